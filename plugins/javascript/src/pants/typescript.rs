//! Checks a workspace with its own TypeScript.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::hooks::{
    Check, FILE, RESOURCE, ToolInfo, ToolOutput, ToolRequest, ToolRun, sources_of,
};
use tenon_sdk::prelude::*;

use crate::manifest::nearest_package;
use crate::sandbox::Sandbox;
use crate::shell::quoted;
use crate::tools::{depends_on, label_for};
use crate::traits::{SOURCE, is_typescript};
use crate::workspace::root_of;

const CONFIG: &str = "tsconfig.json";

options! {
    /// TypeScript's compiler, at the version that the workspace has locked.
    struct Options in "typescript" {
        /// Do not run it.
        skip: bool = false,
        /// More arguments for `tsc --build`.
        extra_build_args: Words,
    }
}

pub fn declare(backend: Backend) -> Backend {
    let mut info = ToolInfo::new("typescript", "typescript");
    info.chooser = Some("javascript.compiled_files".into());
    let reason = "The compiler is the one that `package.json` depends on.";
    backend
        .options(
            Options::scope()
                .without_effect(reason, &["version", "binary_name", "install_from_resolve"]),
        )
        .rule::<compiled_files>()
        .implement::<Check, check_with_tsc>(&[SOURCE], info)
}

/// TypeScript, and the JavaScript that has both a configuration and a compiler.
#[rule]
async fn compiled_files(mut paths: Vec<String>) -> Result<Vec<String>> {
    let folders = BTreeSet::from_iter(
        paths
            .iter()
            .filter(|it| !is_typescript(it))
            .map(|it| files::parent(it)),
    );
    let folders = Vec::from_iter(folders);
    let mut compiled = BTreeSet::new();
    for (folder, home) in folders
        .iter()
        .zip(files::nearest_with(&folders, &[CONFIG]).await?)
    {
        if home.is_some()
            && let Some(package) = nearest_package(folder).await?
            && depends_on(&package, "typescript").await?
        {
            compiled.insert((*folder).to_owned());
        }
    }
    paths.retain(|it| is_typescript(it) || compiled.contains(files::parent(it)));
    Ok(paths)
}

/// What is built in one workspace.
#[derive(Default)]
struct Build {
    projects: BTreeSet<String>,
    packages: BTreeSet<String>,
}

/// As in Pants, a workspace with a configuration at its root is built from there.
#[rule]
async fn check_with_tsc(request: ToolRequest) -> Result<ToolOutput> {
    let examples = BTreeMap::from_iter(request.files.iter().map(|it| (files::parent(it), it)));
    let folders = Vec::from_iter(examples.keys().copied());
    let mut builds = BTreeMap::<_, Build>::new();
    for (folder, home) in folders
        .iter()
        .zip(files::nearest_with(&folders, &[CONFIG]).await?)
    {
        let lacks = |name: &str| {
            let error = Error::new(format!("there is no `{name}` above `{}`", examples[folder]));
            error.hint("add one, or leave TypeScript out with `[typescript].skip`")
        };
        let package = nearest_package(folder)
            .await?
            .ok_or_else(|| lacks("package.json"))?;
        let (root, home) = (
            root_of(package.clone()).await?,
            home.ok_or_else(|| lacks(CONFIG))?,
        );
        let has_own = !files::existing(vec![files::join(&root, CONFIG)])
            .await?
            .is_empty();
        let build = builds.entry(root.clone()).or_default();
        build.projects.insert(if has_own { root } else { home });
        build.packages.insert(package);
    }

    let mut members = targets::with_closure(&request.targets, Traversal::USUAL).await?;
    members.retain(|it| it.sources.is_empty());
    let generated = sources_of(&members, &[SOURCE, FILE, RESOURCE]).await?;
    let mut output = ToolOutput::default();
    output.runs = all(builds.iter().map(async |(root, build)| {
        let mut process = compiler(root, build, generated.clone()).await?;
        if request.force {
            process.cache = CachePolicy::Never;
        }
        Ok(ToolRun::new(label_for(root), process.run().await?))
    }))
    .await?;
    Ok(output)
}

async fn compiler(root: &str, build: &Build, generated: Digest) -> Result<Process> {
    let mut provider = None;
    for package in [root]
        .into_iter()
        .chain(build.packages.iter().map(String::as_str))
    {
        if provider.is_none() && depends_on(package, "typescript").await? {
            provider = Some(package);
        }
    }
    let Some(provider) = provider else {
        let error = Error::new(format!(
            "the workspace in ./{root} does not depend on `typescript`"
        ));
        return Err(error.hint("add it to the `devDependencies` of its `package.json`"));
    };
    let up = "../".repeat(files::ancestors(root).count() - 1);
    let projects = build
        .projects
        .iter()
        .map(|it| match files::relative(it, root) {
            Some(inside) => format!("./{inside}"),
            None => format!("{up}{it}"),
        });
    let args = Options::extra_build_args()
        .await?
        .0
        .into_iter()
        .chain(projects);
    // It would trust an old `.tsbuildinfo` by the times of files, which say nothing in a sandbox.
    let line = format!(
        "tsc --build --force{}",
        String::from_iter(args.map(|it| format!(" {}", quoted(&it))))
    );
    let sandbox = Sandbox::of(provider, true).await?;
    let process = sandbox
        .command(format!("Run tsc in ./{root}"), root, &line, vec![generated])
        .await?;
    Ok(process.view([""]))
}
