//! Pins the packages that are wanted, and lays their installations together into virtualenvs.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::prelude::*;
use tenon_sdk::python::{
    Interpreter, Packages, SHORT_LIVED_VARIABLE, SOURCE_ROOTS_VARIABLE, Virtualenv,
};

use super::indexes::{Search, Strategy};
use super::install::install_package;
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

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<pinned_packages>().rule::<virtualenv>()
}

#[rule]
pub async fn virtualenv(interpreter: Interpreter, wanted: Vec<Packages>) -> Result<Virtualenv> {
    let mut names = BTreeSet::new();
    let sets = all(wanted
        .into_iter()
        .map(|packages| pinned_packages(interpreter.clone(), packages)))
    .await?;
    let packages = sets
        .into_iter()
        .flatten()
        .filter(|package| names.insert(package.name.clone()));
    let mut parts =
        all(packages.map(|package| install_package(interpreter.clone(), package))).await?;

    // As in Pants, source roots come after the standard library and the packages.
    let add_roots = format!(
        "import os, sys; sys.path.extend(filter(None, os.environ.get('{SOURCE_ROOTS_VARIABLE}', '').split(':')))\n"
    );
    let collect_seldom = format!(
        "import atexit, gc, os; os.environ.get('{SHORT_LIVED_VARIABLE}') and hasattr(gc, 'freeze') \
         and (gc.set_threshold(100000), atexit.register(gc.freeze))\n"
    );
    // coverage.py has a line like this of its own only from 7.13.
    let measure_child = "import os, sys; 'COVERAGE_PROCESS_CONFIG' in os.environ and any(os.path.isdir(it + '/coverage') for it in sys.path) \
         and __import__('coverage').process_startup()\n";
    let own = [
        Entry::new_file(
            format!("{}/~tenon.pth", interpreter.site_packages),
            add_roots + &collect_seldom + measure_child,
        )
        .await?,
        Entry::new_file("pyvenv.cfg", "include-system-site-packages = false\n").await?,
        Entry::symlink("bin/python3", "python"),
    ];
    parts.insert(0, trees::build(&own).await?);
    // Packages sometimes ship different files at one path.
    divided(interpreter, trees::overlay(parts).await?).await
}

/// Adds installations of the user's own code, which come before the packages.
pub async fn with_installed(environment: Virtualenv, mut parts: Vec<Digest>) -> Result<Virtualenv> {
    if parts.is_empty() {
        return Ok(environment);
    }
    let earlier = [
        Entry::tree("", environment.skeleton),
        Entry::tree("lib", environment.lib),
    ];
    parts.push(trees::build(&earlier).await?);
    divided(environment.interpreter, trees::overlay(parts).await?).await
}

async fn divided(interpreter: Interpreter, whole: Digest) -> Result<Virtualenv> {
    let mut skeleton = Vec::new();
    for name in ["bin", "etc", "include", "pyvenv.cfg", "share"] {
        skeleton.extend(trees::entry(&whole, name).await?);
    }
    Ok(Virtualenv {
        lib: trees::subtree(&whole, "lib").await?,
        skeleton: trees::build(&skeleton).await?,
        interpreter,
    })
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
    .hint(format!("run `generate-lockfiles --resolve={resolve}`"))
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
        return resolve_plainly(interpreter, &requirements, constraints_file).await;
    }
    let origins = origins_in(&paths).await?;
    let mut wanted = parsed(&requirements)?;
    wanted.retain(|it| !origins.first_party.contains(it.project()));
    origins.require_support(wanted.iter().map(Requirement::project))?;

    let markers = markers(interpreter)?;
    let found = on_demand::resolve(interpreter, &markers, wanted, constraints_file, origins.clone());
    let packages = found.await?;
    origins.require_support(packages.iter().map(|it| it.name.as_str()))?;
    as_declared(packages, &origins, &paths)
}

fn parsed(texts: &[String]) -> Result<Vec<Requirement>> {
    texts.iter().map(|it| Requirement::parse(it)).collect()
}

/// Holds packages to what the files at `paths` say, and lets them use those files' indexes.
fn as_declared(mut packages: Vec<Package>, origins: &Origins, paths: &[String]) -> Result<Vec<Package>> {
    for package in &mut packages {
        package.narrow(origins)?;
        if !origins.indexes.is_empty() {
            package.declared_in.extend_from_slice(paths);
        }
    }
    Ok(packages)
}

async fn resolve_plainly(
    interpreter: &Interpreter,
    requirements: &[String],
    constraints_file: Option<&str>,
) -> Result<Vec<Package>> {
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
    let process = process
        .args(uv)
        .args([
            "requirements.txt",
            "--constraints=constraints.txt",
            "--output-file=pins.txt",
            "--generate-hashes",
            "--no-header",
            "--no-annotate",
        ])
        .input(trees::build(&inputs).await?)
        .outputs(["pins.txt"]);
    let pins = trees::text_at(&process.succeed().await?.output, "pins.txt")
        .await?
        .unwrap_or_default();
    Package::pinned_for(&pins, &markers(interpreter)?).await
}
