//! Checks each YAML file by the nearest configuration above it.

use std::collections::BTreeMap;

use tenon_sdk::options::get;
use tenon_sdk::prelude::*;
use tenon_sdk::tool::{Job, ToolSpec};

use crate::shared::{matching, pinned};

choices!(
    enum Orphans {
        Ignore = "ignore",
        Warn = "warn",
        Error = "error",
    }
);

options! {
    struct Yamllint in "yamllint" {
        /// The files to check, as globs from the build root.
        include: Vec<String> = ["**/*.yml", "**/*.yaml"],
        /// The files to leave out.
        exclude: Vec<String>,
        /// The name of the configuration that is looked for beside and above each file.
        config_file_name: String = ".yamllint",
        /// What to do about a file that has no configuration above it.
        orphan_files_behavior: Orphans = "ignore",
    }
}

pub fn backend() -> Backend {
    ToolSpec::linter(pinned("yamllint"), "Checks YAML files.")
        .on_files(&["*"])
        .chosen_by("file-tools.files_for_yamllint")
        .grouped_by(|paths| Box::pin(by_configuration(paths)))
        .preloaded(&["yamllint.cli"])
        .config_flag("-c")
        .prepare_with(|spec, job| Box::pin(prepare(spec, job)))
        .backend("pants.backend.experimental.tools.yamllint")
        .options(Yamllint::scope())
        .rule::<files_for_yamllint>()
}

#[rule]
async fn files_for_yamllint(paths: Vec<String>) -> Result<Vec<String>> {
    let (mut globs, excluded) = try_join!(Yamllint::include(), Yamllint::exclude())?;
    globs.extend(excluded.iter().map(|it| format!("!{it}")));
    matching(paths, &globs).await
}

/// The path of each file's configuration.
async fn configurations(paths: &[String]) -> Result<Vec<Option<String>>> {
    let name = Yamllint::config_file_name().await?;
    let folders = Vec::from_iter(paths.iter().map(|path| files::parent(path)));
    let homes = files::nearest_with(&folders, &[&name]).await?.into_iter();
    Ok(homes.map(|home| Some(files::join(&home?, &name))).collect())
}

async fn by_configuration(paths: Vec<String>) -> Result<Vec<Vec<String>>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (configuration, path) in configurations(&paths).await?.into_iter().zip(paths) {
        groups.entry(configuration).or_default().push(path);
    }
    Ok(groups.into_values().collect())
}

async fn prepare(spec: &ToolSpec, mut job: Job) -> Result<Process> {
    if job.configs.is_empty() && get("yamllint", "config_discovery").await? {
        match configurations(&job.files[..1]).await?.remove(0) {
            Some(path) => {
                let own = files::snapshot(std::slice::from_ref(&path)).await?;
                job.input = trees::merge([job.input, own]).await?;
                job.args.splice(..0, ["-c".into(), path]);
            }
            None => report_orphan(&job.files[0]).await?,
        }
    }
    Ok(spec.process(&job, &[], &[]).await?.args(job.paths()))
}

async fn report_orphan(path: &str) -> Result<()> {
    let options = Yamllint::read().await?;
    let problem = Error::new(format!(
        "there is no `{}` beside or above `{path}`",
        options.config_file_name
    ));
    match options.orphan_files_behavior {
        Orphans::Ignore => Ok(()),
        Orphans::Warn => problem.warn().await,
        Orphans::Error => Err(problem.at_option("yamllint.orphan_files_behavior")),
    }
}
