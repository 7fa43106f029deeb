//! The virtualenv in which a project's tests, tools and scripts run.

use serde::{Deserialize, Serialize};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::{self, Interpreter, Packages, VIRTUALENV, Virtualenv};
use tenon_sdk::rules::call_named;

use crate::editable::editable;
use crate::groups::{self, Addition};
use crate::interpreter::interpreter_of;
use crate::layout::{Project, layout, project_at};
use crate::resolution::{Resolution, Wanted, resolve};

/// What Python itself reads before any code can ask for it.
const READ_AT_START: [&str; 7] = [
    "TZ",
    "PYTHONDEVMODE",
    "PYTHONHASHSEED",
    "PYTHONIOENCODING",
    "PYTHONOPTIMIZE",
    "PYTHONUTF8",
    "PYTHONWARNINGS",
];

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<environment_of>()
}

/// A package that must be installed, and the requirement for it where the project has none.
#[derive(Clone, Serialize, Deserialize)]
pub struct Tool {
    pub project: String,
    pub fallback: String,
}

/// How much of a project's environment is wanted.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Extent {
    /// Only the tool, which needs no other package.
    Tool,
    /// All packages, but none of the repository's own.
    Packages,
    /// Also those, leading to the sources in the sandbox.
    Sandbox,
    /// The same, leading to the checkout unless their builds have added to the sources.
    Checkout,
}

#[derive(Serialize, Deserialize)]
pub struct Environment {
    pub virtualenv: Virtualenv,
    /// What the builds of its projects wrote among the sources.
    pub generated: Digest,
}

#[rule]
pub async fn environment_of(
    directory: String,
    tool: Option<Tool>,
    extent: Extent,
) -> Result<Environment> {
    if system::platform().await?.rehearsal {
        return Err(Error::new(
            "the graph and `widen-changes` tell what a project reads",
        ));
    }
    let (project, interpreter, layout) = try_join!(
        project_at(&directory),
        interpreter_of(directory.clone()),
        layout()
    )?;
    groups::check_requested(&Vec::from_iter(layout.0.into_values())).await?;
    let mut resolution = resolution_with(&project, tool.as_ref(), &interpreter).await?;
    if let (Some(tool), Extent::Tool) = (&tool, extent) {
        resolution.packages = only(&tool.project, &resolution, &interpreter).await?;
    }
    if matches!(extent, Extent::Tool | Extent::Packages) {
        resolution.editables.clear();
    }

    let builds = resolution
        .editables
        .iter()
        .map(|it| editable(it.clone(), interpreter.clone()));
    let (mut virtualenv, editables) = try_join!(
        python::virtualenv(&interpreter, &resolution.packages),
        all(builds)
    )?;
    let generated = trees::overlay(editables.iter().map(|it| it.generated.clone())).await?;
    let root = match extent == Extent::Checkout && trees::leaves(&generated).await?.is_empty() {
        true => Some(system::build_root().await?),
        false => None,
    };
    let mut parts = all(editables.iter().map(|it| it.leading_to(root.as_deref()))).await?;
    parts.push(own_modules(&interpreter).await?);
    let added = trees::overlay(parts).await?;

    let mut beside_lib = trees::leaves(&added).await?;
    beside_lib.retain(|leaf| !leaf.path.starts_with("lib/"));
    virtualenv.skeleton =
        trees::overlay([trees::build(&beside_lib).await?, virtualenv.skeleton]).await?;
    virtualenv.lib = trees::overlay([trees::subtree(&added, "lib").await?, virtualenv.lib]).await?;
    Ok(Environment {
        virtualenv,
        generated,
    })
}

async fn own_modules(interpreter: &Interpreter) -> Result<Digest> {
    let modules = trees::of_texts(&[
        ("tenon_project.py", include_str!("scripts/tenon_project.py")),
        (
            "tenon_siblings.py",
            include_str!("scripts/tenon_siblings.py"),
        ),
        (
            "tenon_variables.py",
            include_str!("scripts/tenon_variables.py"),
        ),
        // Before the other such files, whose code may ask for a variable.
        (
            "!tenon_variables.pth",
            "import os; 'TENON_VARIABLES' in os.environ and __import__('tenon_variables')\n",
        ),
    ]);
    trees::build(&[Entry::tree(&interpreter.site_packages, modules.await?)]).await
}

/// The default groups and, if they lack the tool, the first addition that has it. A member of a
/// workspace turns to the root when it has none itself.
async fn resolution_with(
    project: &Project,
    tool: Option<&Tool>,
    interpreter: &Interpreter,
) -> Result<Resolution> {
    let own = wanted_of(project, false).await?;
    let base = resolve(own.clone(), interpreter.clone()).await?;
    let Some(tool) = tool else {
        return Ok(base);
    };
    if let Some(found) = with_tool(project, own, tool, interpreter).await? {
        return Ok(found);
    }

    let mut resolution = base;
    let root = project_at(&project.workspace).await?;
    if root.directory != project.directory {
        let lent = wanted_of(&root, true).await?;
        if let Some(found) = with_tool(&root, lent.clone(), tool, interpreter).await? {
            resolution.add(found);
            return Ok(resolution);
        }
        resolution.add(resolve(lent, interpreter.clone()).await?);
    }
    let (name, directory) = (&tool.project, &project.directory);
    tenon_sdk::info(format!(
        "Nothing in ./{directory} depends on {name}, so it gets `{}`.",
        tool.fallback
    ));
    resolution.packages.push(Packages::Resolved {
        requirements: vec![tool.fallback.clone()],
        constraints_file: None,
    });
    Ok(resolution)
}

async fn wanted_of(project: &Project, only_groups: bool) -> Result<Wanted> {
    let mut additions = groups::requested(project).await?;
    additions.retain(|it| !only_groups || !matches!(it, Addition::Extra(_)));
    Ok(Wanted {
        directory: project.directory.clone(),
        additions,
        only_groups,
    })
}

async fn with_tool(
    project: &Project,
    base: Wanted,
    tool: &Tool,
    interpreter: &Interpreter,
) -> Result<Option<Resolution>> {
    let mut candidates = groups::candidates(project, &tool.project).await?;
    candidates.retain(|it| !base.only_groups || !matches!(it, Addition::Extra(_)));
    for addition in [None].into_iter().chain(candidates.into_iter().map(Some)) {
        let mut wanted = base.clone();
        wanted.additions.extend(addition.clone());
        let resolution = resolve(wanted, interpreter.clone()).await?;
        let is_own = project.name.as_ref() == Some(&tool.project) && project.is_package;
        if is_own
            || find(&tool.project, &resolution, interpreter)
                .await?
                .is_some()
        {
            if let Some(addition) = addition {
                let (name, directory) = (&tool.project, &project.directory);
                tenon_sdk::info(format!("For {name}, ./{directory} also gets {addition}."));
            }
            return Ok(Some(resolution));
        }
    }
    Ok(None)
}

/// The first set that has a package, and its version there.
async fn find<'a>(
    name: &str,
    resolution: &'a Resolution,
    interpreter: &Interpreter,
) -> Result<Option<(&'a Packages, String)>> {
    #[derive(Deserialize)]
    struct Pinned {
        name: String,
        version: String,
    }
    for packages in &resolution.packages {
        let pinned: Vec<Pinned> =
            call_named("python.pinned_packages", &(interpreter, packages)).await?;
        if let Some(found) = pinned.into_iter().find(|it| it.name == name) {
            return Ok(Some((packages, found.version)));
        }
    }
    Ok(None)
}

/// One package of a resolution, from the same source.
async fn only(
    name: &str,
    resolution: &Resolution,
    interpreter: &Interpreter,
) -> Result<Vec<Packages>> {
    let Some((packages, version)) = find(name, resolution, interpreter).await? else {
        return Ok(resolution.packages.clone());
    };
    Ok(vec![match packages.clone() {
        Packages::Pinned(pins) => {
            let text = trees::read_text(&pins).await?;
            let is_kept = |line: &&str| {
                ["declared-in", name].contains(&crate::documents::project_of(line).as_str())
            };
            let kept = text.split_inclusive('\n').filter(is_kept);
            Packages::Pinned(trees::put(String::from_iter(kept)).await?)
        }
        Packages::Locked {
            lockfile, resolve, ..
        } => Packages::Locked {
            lockfile,
            resolve,
            requirements: Some(vec![format!("{name}=={version}")]),
        },
        other => other,
    }])
}

impl Environment {
    /// One of its programs, in a view of the repository.
    pub async fn process(
        &self,
        description: String,
        program: &str,
        cwd: &str,
        inputs: Vec<Digest>,
    ) -> Result<Process> {
        let input = trees::overlay(inputs.into_iter().chain([self.generated.clone()])).await?;
        let mut process = self
            .virtualenv
            .process(description, program, [input])
            .await?;
        let (usual, at_start) = try_join!(
            python::subprocess_environment(),
            environment(&READ_AT_START)
        )?;
        process.env.extend(usual.into_iter().chain(at_start));
        process.cwd = cwd.into();
        process.relative_paths = true;
        Ok(process
            .view([""])
            .env("VIRTUAL_ENV", format!("{SANDBOX}/{VIRTUALENV}"))
            .env("PYTHONDONTWRITEBYTECODE", "1"))
    }
}
