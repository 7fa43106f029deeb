//! Checks each target's files by all the rules for semgrep that are above them.

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::VIRTUALENV;
use tenon_sdk::tool::{Job, ToolSpec};

use crate::shared::pinned;

const IGNORED: &str = ".semgrepignore";

options! {
    struct Semgrep in "semgrep" {
        /// The name of its files of rules, or of their folder. By default they are `.semgrep.yml`,
        /// `.semgrep.yaml`, and the YAML files under `.semgrep`.
        config_name: Option<String>,
        /// Run it every time, as rules from its registry call for.
        force: bool = false,
    }
}

pub fn backend() -> Backend {
    ToolSpec::linter(pinned("semgrep"), "Finds patterns in code of any language.")
        .chosen_by("file-tools.files_for_semgrep")
        .grouped_by(|paths| Box::pin(by_rules(paths)))
        // In a sandbox that lies in some repository, git would list none of the files.
        .args(&["scan", "--error", "--jobs=1", "--no-git-ignore"])
        .default_args(&["--quiet"])
        .env(&[
            ("SEMGREP_ENABLE_VERSION_CHECK", "0"),
            ("SEMGREP_SEND_METRICS", "off"),
        ])
        .config_flag("--config")
        .prepare_with(|spec, job| Box::pin(prepare(spec, job)))
        .backend("pants.backend.experimental.tools.semgrep")
        .options(Semgrep::scope())
        .rule::<files_for_semgrep>()
        .rule::<rules_in>()
}

/// The files of rules that a folder has for all that is beneath it.
#[rule]
async fn rules_in(folder: String) -> Result<Vec<String>> {
    let within = |name: &str| ["yml", "yaml"].map(|it| format!("{name}/**/*.{it}"));
    let globs = match Semgrep::config_name().await? {
        Some(name) if name.ends_with(".yml") || name.ends_with(".yaml") => vec![name],
        Some(name) => within(&name).into(),
        None => [
            within(".semgrep"),
            [".semgrep.yml".into(), ".semgrep.yaml".into()],
        ]
        .concat(),
    };
    files::glob(&folder, &globs).await
}

async fn rules_for(path: &str) -> Result<Vec<String>> {
    if !tenon_sdk::options::get("semgrep", "config_discovery").await? {
        return Ok(Vec::new());
    }
    let folders = files::ancestors(files::parent(path));
    Ok(all(folders.map(|it| rules_in(it.into()))).await?.concat())
}

async fn grouped(paths: Vec<String>) -> Result<BTreeMap<Vec<String>, Vec<String>>> {
    let rules = all(paths.iter().map(|path| rules_for(path))).await?;
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (rules, path) in rules.into_iter().zip(paths) {
        groups.entry(rules).or_default().push(path);
    }
    Ok(groups)
}

async fn by_rules(paths: Vec<String>) -> Result<Vec<Vec<String>>> {
    Ok(grouped(paths).await?.into_values().collect())
}

#[rule]
async fn files_for_semgrep(paths: Vec<String>) -> Result<Vec<String>> {
    let named: Option<String> = tenon_sdk::options::get("semgrep", "config").await?;
    let mut groups = grouped(paths).await?;
    groups.retain(|rules, _| named.is_some() || !rules.is_empty());
    Ok(groups.into_values().flatten().collect())
}

async fn prepare(spec: &ToolSpec, mut job: Job) -> Result<Process> {
    let (rules, ignored) = try_join!(
        rules_for(&job.files[0]),
        files::existing(vec![IGNORED.into()])
    )?;
    let settings = files::snapshot(&[&rules[..], &ignored].concat()).await?;
    job.input = trees::merge([job.input, settings]).await?;
    let mut process = (spec.process(&job, &[], &[]).await?)
        .env(
            "SEMGREP_SETTINGS_FILE",
            format!("{SANDBOX}/.home/settings.yml"),
        )
        .args(rules.iter().map(|it| format!("--config={it}")))
        // A file that it is given by name would be checked in spite of `.semgrepignore`.
        .args(
            job.files
                .iter()
                .map(|it| format!("--include={}", system::escape(it))),
        )
        .args([format!("--exclude={VIRTUALENV}")]);
    if Semgrep::force().await? {
        (process.network, process.cache) = (true, CachePolicy::Never);
    }
    Ok(process)
}
