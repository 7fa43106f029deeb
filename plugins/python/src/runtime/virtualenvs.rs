//! Lays the installations of packages together into virtualenvs.

use std::collections::BTreeSet;

use tenon_sdk::prelude::*;
use tenon_sdk::python::{
    Interpreter, Packages, SHORT_LIVED_VARIABLE, SOURCE_ROOTS_VARIABLE, Virtualenv, WORKER_SCRIPT,
};

use super::install::install_package;
use super::pinning::pinned_packages;

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<virtualenv>()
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
    let spare_listings = format!(
        "import sys; getattr(sys, 'argv', [''])[0].endswith('/{WORKER_SCRIPT}') and __import__('tenon_lookups')\n"
    );
    let start_up = spare_listings + &add_roots + &collect_seldom + measure_child;
    let modules = trees::of_texts(&[
        ("~tenon.pth", &start_up),
        (WORKER_SCRIPT, include_str!("../scripts/tenon_worker.py")),
        (
            "tenon_lookups.py",
            include_str!("../scripts/tenon_lookups.py"),
        ),
        (
            "tenon_compiled.py",
            include_str!("../scripts/tenon_compiled.py"),
        ),
    ])
    .await?;
    let own = [
        Entry::tree(&interpreter.site_packages, modules),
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
