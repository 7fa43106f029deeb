//! Writes pex's format: from what uv resolved, or through pex where only that knows the hashes.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use tenon_sdk::prelude::*;

use super::metadata::with_implementation;
use super::order::Order;
use super::sources::Sources;
use super::uv;
use crate::packaging::pex_process;
use crate::requirements::Requirement;
use crate::runtime::indexes::Repos;
use crate::runtime::lockfile::pex::{document, project_entry, without_header};
use crate::runtime::lockfile::{Contents, Locked};
use crate::runtime::package::{Artifact, Source};
use crate::runtime::uv::reach;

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
    lock["constraints"] = json!(order.recorded.constraints);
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
        let is_wanted = |file: &&Artifact| {
            wanted(if file.is_wheel() {
                &order.choices.no_binary
            } else {
                &order.choices.only_binary
            })
        };
        let files: Vec<_> = files.iter().filter(is_wanted).collect();
        if files.iter().any(|it| it.url.starts_with("file:")) || !names.insert(&package.name) {
            return None;
        }
        projects.push(project_entry(package, &files, requires.as_deref()?)?);
    }
    let named = |projects: &[String]| {
        projects
            .iter()
            .filter(|project| !project.starts_with(':'))
            .cloned()
            .collect::<Vec<_>>()
    };
    let is_all = |projects: &[String]| projects.iter().any(|project| project == ":all:");
    let choices = &order.choices;
    let mut lock = document(
        &projects,
        &order.requirements,
        &choices.excludes,
        &choices.overrides,
    );
    lock["allow_builds"] = json!(!is_all(&choices.only_binary));
    lock["allow_wheels"] = json!(!is_all(&choices.no_binary));
    lock["only_builds"] = json!(named(&choices.no_binary));
    lock["only_wheels"] = json!(named(&choices.only_binary));
    lock["requires_python"] = order
        .pythons
        .iter()
        .map(|it| it.trim_start_matches(char::is_alphabetic))
        .collect();
    lock["target_systems"] = json!(["linux", "mac"]);
    Some(lock)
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
    // pex takes a URL only in a requirement.
    let has_url = |text: &&String| Requirement::parse(text).is_ok_and(|it| it.url().is_some());
    let (located, constraints): (Vec<_>, Vec<_>) = order
        .choices
        .constraints
        .iter()
        .chain(&order.kept)
        .partition(has_url);
    let as_lines =
        |texts: Vec<&String>| String::from_iter(texts.iter().map(|it| format!("{it}\n")));
    let requirements = as_lines(order.requirements.iter().chain(located).collect());
    let constraints = as_lines(constraints);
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
    let sources = Sources::of(order).await?;
    let reserved = sources.names();
    let search = order.search(&reserved).await;
    let named = sources.indexes.iter().map(|(name, index)| {
        let flag = if index["format"] == "flat" {
            "--find-links"
        } else {
            "--index"
        };
        format!(
            "{flag}={name}={}",
            index["url"].as_str().unwrap_or_default()
        )
    });
    let process = pex_process(
        format!("Lock the resolve {} with pex", order.name),
        "pex3",
        &order.interpreter,
        true,
        vec![input],
    )
    .await?;
    let process = reach(process, search)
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
        .args(named)
        .args(flags("--source", &sources.for_pex()))
        .args(flags(
            "--uploaded-prior-to",
            order.choices.uploaded_prior_to.as_slice(),
        ))
        .args(flags("--path-mapping", &Repos::path_mappings().await?))
        .args(search.has_no_index().await?.then_some("--no-index"))
        .args(order.origins.allows_prereleases.then_some("--pre"))
        .args(
            [
                flags("--exclude", &order.choices.excludes),
                flags("--override", &order.choices.overrides),
            ]
            .concat(),
        )
        .args(
            [
                choices(&order.choices.no_binary, "--no-wheel", "--only-build"),
                choices(&order.choices.only_binary, "--no-build", "--only-wheel"),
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
