//! The targets that stand for projects. Every file of a project depends on all the others.

use serde_json::{Value, json};
use tenon_sdk::hooks::{NAMED_PROGRAM, SynthesizeTargets, Synthesized};
use tenon_sdk::prelude::*;

use crate::layout::{Layout, Project, layout};

pub const BACKEND: &str = "tenon.python_projects";
pub const PROJECT: &str = "python_project";
pub const FILE: &str = "project_file";
pub const SCRIPT: &str = "project_script";

const PROJECT_NAME: &str = "project";
const FILES_NAME: &str = "project-files";

pub fn declare(backend: Backend) -> Backend {
    let project = TargetType::new(
        PROJECT,
        "A Python project, which `package` builds with its own backend. Each gets one named `project`.",
    )
    .fields([
        Field::dependencies(),
        Field::bool("core.skip_package", "Whether `package` leaves it out.").default(false),
    ]);
    let file = TargetType::new(
        FILE,
        "A file of a Python project. The project's own tools say what it is for.",
    )
    .fields([Field::source(), Field::dependencies(), Field::restartable()])
    .fields(Field::for_tests());
    let script = TargetType::new(
        SCRIPT,
        "A script that a Python project declares, under the script's name.",
    )
    .traits(&[NAMED_PROGRAM])
    .fields([Field::dependencies(), Field::restartable()]);
    backend
        .target_type(project)
        .target_type(file)
        .target_type(TargetType::for_each_file(
            "project_files",
            FILE,
            Field::sources().required(),
        ))
        .target_type(script)
        .implement::<SynthesizeTargets, project_targets>(&[], ())
}

pub fn files_address(directory: &str) -> String {
    format!("//{directory}:{FILES_NAME}")
}

#[rule]
async fn project_targets() -> Result<Vec<Synthesized>> {
    let layout = layout().await?;
    if layout.0.len() == 1 && files::glob("", &["**/*.py".into()]).await?.is_empty() {
        if has_other_projects().await? {
            return Ok(Vec::new());
        }
        let error = Error::new("this repository has no configuration, and no Python project");
        return Err(error.hint("`tenon init` sets up its other languages"));
    }
    let virtualenvs = files::glob("", &["**/pyvenv.cfg".into()]).await?;
    let targets = layout
        .0
        .values()
        .flat_map(|it| targets_of(it, &layout, &virtualenvs));
    Ok(targets.collect())
}

/// Whether a backend for another language has found something.
async fn has_other_projects() -> Result<bool> {
    for finder in implementations::<SynthesizeTargets>().await? {
        if finder.backend != BACKEND && !finder.call(&()).await?.is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}

fn targets_of(project: &Project, layout: &Layout, virtualenvs: &[String]) -> Vec<Synthesized> {
    let directory = &project.directory;
    let declare = |name: &str, kind: &str, fields: Value| Synthesized {
        directory: directory.clone(),
        name: name.into(),
        r#type: kind.into(),
        fields: serde_json::from_value(fields).unwrap_or_default(),
    };
    let inner = layout.inside(directory).into_iter().map(String::as_str);
    let others = inner.chain(virtualenvs.iter().map(|it| files::parent(it)));
    let others = others
        .filter_map(|it| files::relative(it, directory))
        .filter(|it| !it.is_empty());
    let excludes = others.map(|it| format!("!{}/**", glob::Pattern::escape(it)));
    let sources = Vec::from_iter(["**/*".to_owned()].into_iter().chain(excludes));

    let needs = project
        .needs
        .iter()
        .map(|it| format!("//{it}:{PROJECT_NAME}"));
    let needs = Vec::from_iter(needs.chain([files_address(directory)]));
    let itself = [format!(":{PROJECT_NAME}")];
    let mut targets = vec![
        declare(
            PROJECT_NAME,
            PROJECT,
            json!({"dependencies": needs, "skip_package": !project.is_package}),
        ),
        declare(
            FILES_NAME,
            "project_files",
            json!({"sources": sources, "dependencies": itself}),
        ),
    ];
    for script in project.scripts.iter().filter(|_| project.is_package) {
        if targets.iter().all(|it| it.name != *script) {
            targets.push(declare(script, SCRIPT, json!({"dependencies": itself})));
        }
    }
    targets
}
