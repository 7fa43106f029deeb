//! Pins the packages that are wanted, and lays their installations together into virtualenvs.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::prelude::*;
use tenon_sdk::python::{
    Interpreter, Packages, SHORT_LIVED_VARIABLE, SOURCE_ROOTS_VARIABLE, Virtualenv,
};

use super::install::install_package;
use super::interpreters::markers;
use super::local_files::{hashed, identities};
use super::lockfile::{lockfile_terms, subset};
use super::package::Package;
use super::uv::{keyed_by_build_variables, keyed_by_offer, uv_resolver};
use crate::requirements::Requirement;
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
            Package::pinned_for(&trees::read_text(&pins).await?, &markers(&interpreter)?)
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
    let parse = |texts: Vec<String>| texts.iter().map(|it| Requirement::parse(it)).collect();
    let wanted: Option<Vec<_>> = requirements
        .map(parse)
        .map_or(Ok(None), |it: Result<_>| it.map(Some))?;
    let terms = terms_of_resolve(path, resolve).await?;
    let found = subset::for_interpreter(path, &terms, wanted.as_deref(), interpreter).await?;
    if !found.missing.is_empty() {
        return Err(out_of_date(
            path,
            resolve,
            &[found.missing, found.doubts].concat(),
        ));
    }
    report_doubts(path, resolve, &found.doubts).await?;
    Ok(found.packages)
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
    match behavior.unwrap_or(Strictness::Error) {
        Strictness::Error => Err(out_of_date(path, resolve, doubts)),
        Strictness::Warn => out_of_date(path, resolve, doubts).warn().await,
        Strictness::Ignore => Ok(()),
    }
}

async fn resolve(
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
    let (process, uv) = uv_resolver(description, interpreter, &["pip", "compile"], &[]).await?;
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
    Package::pinned_for(&pins, &markers(interpreter)?)
}
