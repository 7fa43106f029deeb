//! Chooses the version and the files of each package that is wanted, from a lockfile or anew.

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;
use tenon_sdk::python::{Interpreter, Packages};

use super::indexes::{Search, Strategy};
use super::interpreters::markers;
use super::local_files::{hashed, identities};
use super::lockfile::{lockfile_terms, subset, versions_of};
use super::logins::has_any_login;
use super::package::Package;
use super::uv::{keyed_by_build_variables, keyed_by_offer, uv_process};
use crate::lock::on_demand;
use crate::requirements::origins::{Origins, apart_from_notes};
use crate::requirements::{REQUIREMENT, Requirement, files_with_origins, origins_in};
use crate::settings::Strictness;

const PINS_FILE: &str = "pins.txt";

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<pinned_packages>()
}

#[rule]
pub async fn pinned_packages(interpreter: Interpreter, packages: Packages) -> Result<Vec<Package>> {
    match packages {
        Packages::Pinned(pins) => {
            Package::pinned_for(&trees::read_text(&pins).await?, &markers(&interpreter)?).await
        }
        Packages::Resolved { requirements, .. }
        | Packages::Locked {
            requirements: Some(requirements),
            ..
        } if requirements.is_empty() => Ok(Vec::new()),
        Packages::Resolved {
            requirements,
            constraints_file,
        } => resolve(&interpreter, &requirements, constraints_file.as_deref()).await,
        Packages::Locked {
            lockfile,
            resolve,
            requirements,
        } => from_lockfile(&interpreter, &lockfile, &resolve, requirements).await,
        _ => Err(Error::bug(
            "the Python plugin does not know this kind of `Packages`",
        )),
    }
}

async fn from_lockfile(
    interpreter: &Interpreter,
    path: &str,
    resolve: &str,
    requirements: Option<Vec<String>>,
) -> Result<Vec<Package>> {
    let regenerate = format!("run `generate-lockfiles --resolve={resolve}`");
    if files::existing(vec![path.into()]).await?.is_empty() {
        return Err(Error::new(format!(
            "`{path}`, the lockfile of the resolve `{resolve}`, does not exist"
        ))
        .hint(regenerate));
    }
    let (wanted, paths, origins) = match requirements {
        Some(texts) => {
            let (texts, paths) = apart_from_notes(&texts);
            let origins = origins_in(&paths).await?;
            let mut wanted = parsed(&texts)?;
            // Only a workspace's own lockfile has its members.
            let members = Vec::from_iter(origins.first_party.iter().cloned());
            for (member, versions) in members.iter().zip(versions_of(path, &members).await?) {
                wanted.retain(|it| it.project() != member || !versions.is_empty());
            }
            (Some(wanted), paths, origins)
        }
        None => {
            let paths = files_for_logins().await?;
            let origins = Origins {
                indexes: origins_in(&paths).await?.indexes,
                ..Origins::default()
            };
            (None, paths, origins)
        }
    };
    let mut terms = terms_of_resolve(path, resolve).await?;
    if terms.asked.is_none() {
        terms.excluded.extend_from_slice(&origins.excludes);
        terms.overrides.extend_from_slice(&origins.overrides);
    }
    let found = subset::for_interpreter(path, &terms, wanted.as_deref(), interpreter).await?;
    if !found.missing.is_empty() {
        return Err(out_of_date(
            path,
            resolve,
            &[found.missing, found.doubts].concat(),
        ));
    }
    report_doubts(path, resolve, &found.doubts).await?;
    as_declared(found.packages, &origins, &paths)
}

/// The files that may name an index to which the user has a login.
async fn files_for_logins() -> Result<Vec<String>> {
    if !has_any_login().await? {
        return Ok(Vec::new());
    }
    let requirements = targets::matching(["::"]).with_traits([REQUIREMENT]);
    files_with_origins(&requirements.targets().await?).await
}

/// A format that only lists packages does not record excludes or overrides, so the options tell.
pub async fn terms_of_resolve(path: &str, resolve: &str) -> Result<super::lockfile::Terms> {
    let mut terms = lockfile_terms(path.into()).await?;
    let configured = async |name| {
        // These options exist only with the Python backend.
        let all = tenon_sdk::options::get::<BTreeMap<String, Vec<String>>>("python", name).await;
        let mut all = all.unwrap_or_default();
        all.remove(resolve)
            .or(all.remove("__default__"))
            .unwrap_or_default()
    };
    if terms.asked.is_none() {
        terms.excluded = configured("resolves_to_excludes").await;
        terms.overrides = configured("resolves_to_overrides").await;
    }
    Ok(terms)
}

fn out_of_date(path: &str, resolve: &str, problems: &[String]) -> Error {
    Error::new(format!(
        "the lockfile `{path}` is out of date:\n  {}",
        problems.join("\n  ")
    ))
    .hint(match resolve {
        "" => "lock it again, with the tool that made it".into(),
        _ => format!("run `generate-lockfiles --resolve={resolve}`"),
    })
}

/// Fails, warns or goes on, as `[python].invalid_lockfile_behavior` says.
pub async fn report_doubts(path: &str, resolve: &str, doubts: &[String]) -> Result<()> {
    if doubts.is_empty() {
        return Ok(());
    }
    let behavior = tenon_sdk::options::get("python", "invalid_lockfile_behavior").await;
    let behavior = behavior.unwrap_or(Strictness::Error);
    behavior.apply(out_of_date(path, resolve, doubts)).await
}

async fn resolve(
    interpreter: &Interpreter,
    requirements: &[String],
    constraints_file: Option<&str>,
) -> Result<Vec<Package>> {
    let (requirements, paths) = apart_from_notes(requirements);
    if paths.is_empty() {
        let process = resolver(interpreter, &requirements, constraints_file).await?;
        let pins = trees::text_at(&process.succeed().await?.output, PINS_FILE).await?;
        return Package::pinned_for(&pins.unwrap_or_default(), &markers(interpreter)?).await;
    }
    let origins = origins_in(&paths).await?;
    let mut wanted = parsed(&requirements)?;
    wanted.retain(|it| !origins.first_party.contains(it.project()));
    origins.require_support(wanted.iter().map(Requirement::project))?;

    let markers = markers(interpreter)?;
    let found = on_demand::resolve(
        interpreter,
        &markers,
        wanted,
        constraints_file,
        origins.clone(),
    );
    let packages = found.await?;
    origins.require_support(packages.iter().map(|it| it.name.as_str()))?;
    as_declared(packages, &origins, &paths)
}

fn parsed(texts: &[String]) -> Result<Vec<Requirement>> {
    texts.iter().map(|it| Requirement::parse(it)).collect()
}

/// Holds packages to what the files at `paths` say, and lets them use those files' indexes.
fn as_declared(
    mut packages: Vec<Package>,
    origins: &Origins,
    paths: &[String],
) -> Result<Vec<Package>> {
    for package in &mut packages {
        package.narrow(origins)?;
        if !origins.indexes.is_empty() {
            package.declared_in.extend_from_slice(paths);
        }
    }
    Ok(packages)
}

/// Whether requirements fail to resolve for want of a newer Python.
pub async fn is_too_old_for(interpreter: &Interpreter, requirements: &[String]) -> Result<bool> {
    const NO_SOLUTION: i32 = 1;
    let mut process = resolver(interpreter, requirements, None).await?;
    process.passing_codes = vec![NO_SOLUTION];
    let said = process.run().await?.console().await?;
    let said = Vec::from_iter(said.split_whitespace()).join(" ");
    Ok(said.contains("does not satisfy Python") || said.contains("requires Python"))
}

/// A process that pins requirements in [`PINS_FILE`].
async fn resolver(
    interpreter: &Interpreter,
    requirements: &[String],
    constraints_file: Option<&str>,
) -> Result<Process> {
    let constraints = match constraints_file {
        Some(path) => files::text(path)
            .await
            .map_err(|error| error.at_option("python.requirement_constraints"))?,
        None => String::new(),
    };
    let inputs = [
        Entry::new_file("requirements.txt", requirements.join("\n")).await?,
        Entry::new_file("constraints.txt", constraints).await?,
    ];
    let description = format!("Resolve {}", requirements.join(", "));
    let search = Search {
        strategy: Strategy::configured().await,
        reserved: &[],
        origins: &Origins::default(),
        is_pinned: false,
    };
    let (process, uv) = uv_process(description, interpreter, &["pip", "compile"], search).await?;
    let mut process = keyed_by_offer(keyed_by_build_variables(process).await?).await?;
    // A project in a folder says there what it requires.
    let parsed = requirements
        .iter()
        .filter_map(|it| Requirement::parse(it).ok());
    let urls: Vec<_> = parsed
        .filter_map(|it| it.url().map(str::to_owned))
        .collect();
    process.salt += &hashed(identities(&urls).await?);
    Ok(process
        .args(uv)
        .args([
            "requirements.txt",
            "--constraints=constraints.txt",
            &format!("--output-file={PINS_FILE}"),
            "--generate-hashes",
            "--no-header",
            "--no-annotate",
        ])
        .input(trees::build(&inputs).await?)
        .outputs([PINS_FILE]))
}
