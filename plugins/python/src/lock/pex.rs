//! Writes pex's format: from what uv resolved, or through pex where only that knows the hashes.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use tenon_sdk::prelude::*;

use super::metadata::with_implementation;
use super::order::Order;
use super::uv;
use crate::packaging::pex_process;
use crate::runtime::lockfile::pex::without_header;
use crate::runtime::lockfile::{Contents, Locked};
use crate::runtime::package::Source;
use crate::runtime::uv::Repos;

/// An older pex refuses versions of pip that it does not know, so the old file's is kept.
const KEPT_KEYS: [&str; 2] = ["pex_version", "pip_version"];

pub async fn lock(order: &Order) -> Result<String> {
    let resolved = Contents::parse("uv.lock", &uv::lock(order, true).await?).await?;
    let mut lock = match converted(order, &resolved) {
        Some(lock) => lock,
        None => with_commits(through_pex(order).await?, &resolved),
    };
    let old = order
        .old
        .as_deref()
        .and_then(|old| serde_json::from_str::<Value>(&without_header(old)).ok())
        .unwrap_or_default();
    if let Some(keys) = lock.as_object_mut() {
        keys.remove("pip_version");
        keys.extend(
            KEPT_KEYS
                .iter()
                .filter_map(|key| Some((key.to_string(), old.get(key)?.clone()))),
        );
    }
    lock["constraints"] = json!(order.constraints);
    lock.sort_all_objects();
    Ok(format!("{lock:#}\n"))
}

/// `None` if there is a repository, a local file or a project with several versions.
fn converted(order: &Order, resolved: &Contents) -> Option<Value> {
    let (mut projects, mut names) = (Vec::new(), BTreeSet::new());
    for Locked {
        package, requires, ..
    } in resolved
        .packages
        .iter()
        .filter(|it| it.package.source != Source::FirstParty)
    {
        let Source::Files(files) = &package.source else {
            return None;
        };
        let wanted = |list: &[String]| {
            !list
                .iter()
                .any(|project| *project == package.name || project == ":all:")
        };
        let mut artifacts = Vec::new();
        for file in files.iter().filter(|file| {
            wanted(if file.url.ends_with(".whl") {
                &order.no_binary
            } else {
                &order.only_binary
            })
        }) {
            let (algorithm, hash) = file
                .hash
                .split_once(':')
                .filter(|_| !file.url.starts_with("file:"))?;
            artifacts.push(json!({"algorithm": algorithm, "hash": hash, "url": file.url}));
        }
        names.insert(&package.name).then_some(())?;
        projects.push(json!({
            "artifacts": artifacts,
            "project_name": package.name,
            "requires_dists": requires,
            "requires_python": null,
            "version": package.version,
        }));
    }
    let named = |projects: &[String]| {
        projects
            .iter()
            .filter(|project| !project.starts_with(':'))
            .cloned()
            .collect::<Vec<_>>()
    };
    let is_all = |projects: &[String]| projects.iter().any(|project| project == ":all:");
    Some(json!({
        "allow_builds": !is_all(&order.only_binary), "allow_prereleases": false, "allow_wheels": !is_all(&order.no_binary), "build_isolation": true,
        "excluded": order.excludes, "overridden": order.overrides,
        "only_builds": named(&order.no_binary), "only_wheels": named(&order.only_binary),
        "locked_resolves": [{"locked_requirements": projects, "platform_tag": null}],
        "path_mappings": {}, "pex_version": "2.1.137", "prefer_older_binary": false,
        "requirements": order.requirements,
        "requires_python": Vec::from_iter(
            order.pythons.iter().map(|it| it.trim_start_matches(char::is_alphabetic))
        ),
        "resolver_version": "pip-2020-resolver", "style": "universal", "target_systems": ["linux", "mac"], "transitive": true, "use_pep517": null,
    }))
}

/// pex does not always note the commit that a branch stood at, and uv does.
fn with_commits(mut lock: Value, resolved: &Contents) -> Value {
    let projects = lock["locked_resolves"][0]["locked_requirements"].as_array_mut();
    for project in projects.into_iter().flatten() {
        let same = resolved
            .packages
            .iter()
            .find(|it| project["project_name"] == it.package.name);
        if let Some(Source::Direct(url)) = same.map(|it| &it.package.source)
            && let Some((_, commit)) = url
                .strip_prefix("git+")
                .and_then(|url| url.rsplit_once('@'))
            && let Some(artifact) = project["artifacts"][0].as_object_mut()
        {
            artifact
                .entry("commit_id")
                .or_insert(commit.split('#').next().into());
        }
    }
    lock
}

async fn through_pex(order: &Order) -> Result<Value> {
    let (requirements, constraints) = (
        order.requirements.join("\n"),
        [&order.constraints[..], &order.kept].concat().join("\n"),
    );
    let input =
        trees::of_texts(&[("in.txt", &requirements), ("constraints.txt", &constraints)]).await?;
    let flags = |flag: &str, values: &[String]| {
        values
            .iter()
            .map(|value| format!("{flag}={value}"))
            .collect::<Vec<_>>()
    };
    let choices = |projects: &[String], all: &str, one: &str| -> Vec<_> {
        projects
            .iter()
            .filter(|it| *it != ":none:")
            .map(|it| {
                if it == ":all:" {
                    all.into()
                } else {
                    format!("{one}={it}")
                }
            })
            .collect()
    };
    let process = pex_process(
        format!("Lock the resolve {} with pex", order.name),
        "pex3",
        &order.interpreter,
        true,
        vec![input],
    )
    .await?
    .args([
        "lock",
        "create",
        "--style=universal",
        "--target-system=linux",
        "--target-system=mac",
        "--resolver-version=pip-2020-resolver",
    ])
    .args([
        "--use-pip-config",
        "--requirement=in.txt",
        "--constraints=constraints.txt",
        "--output=lock.json",
    ])
    .args(flags(
        "--interpreter-constraint",
        &order
            .pythons
            .iter()
            .map(with_implementation)
            .collect::<Vec<_>>(),
    ))
    .args(flags("--path-mapping", &Repos::path_mappings().await?))
    .args(Repos::indexes().await?.is_empty().then_some("--no-index"))
    .args(
        [
            flags("--exclude", &order.excludes),
            flags("--override", &order.overrides),
        ]
        .concat(),
    )
    .args(
        [
            choices(&order.no_binary, "--no-wheel", "--only-build"),
            choices(&order.only_binary, "--no-build", "--only-wheel"),
        ]
        .concat(),
    )
    .outputs(["lock.json"])
    .cache(CachePolicy::Never);
    let text = trees::text_at(&process.succeed().await?.output, "lock.json")
        .await?
        .unwrap_or_default();
    serde_json::from_str(&text).map_err(|error| {
        Error::environment(format!("pex wrote a lockfile that is not JSON: {error}"))
    })
}
