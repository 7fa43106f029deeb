//! Asks the interpreters of the machine what they are, and chooses among them.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use pep440_rs::Version;
use pep508_rs::MarkerEnvironment;
use tenon_sdk::prelude::*;
use tenon_sdk::process::Tool;
use tenon_sdk::python::{Constraint, Interpreter};

use super::constraints::Constraints;
use super::search_path::{Bootstrap, candidates, candidates_on_workers};
use super::variables::readable_environment;

const PROBE_TIMEOUT_MS: u64 = 60_000;

/// It changes when a library of the system does, which may mend or alter an interpreter.
const LIBRARY_INDEX: &str = "/etc/ld.so.cache";

const TWIN_MARKERS: [&str; 4] = [
    "platform_python_implementation",
    "python_version",
    "sys_platform",
    "platform_machine",
];

/// Among an interpreter's markers, the version of its twin on remote workers.
const WORKER_VERSION: &str = "worker_version";

pub fn declare(backend: Backend) -> Backend {
    backend
        .rule::<all_interpreters>()
        .rule::<best_interpreter>()
        .rule::<interpreter>()
        .rule::<interpreter_on_path>()
}

pub fn version(interpreter: &Interpreter) -> Version {
    interpreter
        .marker("python_full_version")
        .parse()
        .unwrap_or(Version::new([0, 0]))
}

pub fn markers(interpreter: &Interpreter) -> Result<MarkerEnvironment> {
    serde_json::from_value(serde_json::json!(interpreter.markers)).map_err(|error| {
        Error::environment(format!("cannot use {}: {error}", interpreter.tool.path))
    })
}

/// `None` if the program is not a working Python.
async fn probe(program: &system::Found) -> Result<Option<Interpreter>> {
    // An interpreter's own file stands for its answer. A wrapper's or a broken one's does not, and
    // only those are worth a look at what they used in every command.
    match ask(program, false).await? {
        Some(found) if found.tool.path == program.real_path => Ok(Some(found)),
        _ => ask(program, true).await,
    }
}

async fn ask(program: &system::Found, observe: bool) -> Result<Option<Interpreter>> {
    let tool = Tool {
        path: program.real_path.clone(),
        identity: program.identity.clone(),
        remote_path: None,
    };
    let argv = [
        ".tool/python",
        "-sE",
        "-c",
        include_str!("../scripts/probe.py"),
    ];
    let mut process = Process::new(format!("Identify {}", program.real_path), argv)
        .tool(argv[0], tool)
        .cache(CachePolicy::Always);
    (process.local, process.timeout_ms) = (true, Some(PROBE_TIMEOUT_MS));
    process.observe = Some(observe);
    let libraries = system::find(&[LIBRARY_INDEX.into()]).await?.concat();
    process.salt = libraries.into_iter().map(|it| it.identity).collect();
    process.inherit_env = system::readable_variables(&["PATH"]).await?;
    process.env = readable_environment(&["LD_LIBRARY_PATH"]).await?;
    let result = match process.run().await {
        Err(error) if error.message().starts_with("cannot start `") => return Ok(None),
        result => result?,
    };
    Ok(serde_json::from_slice(&trees::read(&result.stdout).await?).ok())
}

/// In the order of the search path.
#[rule]
pub async fn all_interpreters() -> Result<Vec<Interpreter>> {
    let mut seen = BTreeSet::new();
    let found = all(candidates().await?.iter().map(probe)).await?;
    let mut found: Vec<_> = found
        .into_iter()
        .flatten()
        .filter(|found| seen.insert(found.tool.path.clone()))
        .collect();
    // Packages are installed here and imported there, so the two must agree on the ABI.
    for theirs in all(candidates_on_workers()
        .await?
        .into_iter()
        .map(probe_on_worker))
    .await?
    .into_iter()
    .flatten()
    {
        let is_twin = |ours: &&mut Interpreter| {
            TWIN_MARKERS
                .iter()
                .all(|name| ours.marker(name) == theirs.marker(name))
        };
        for ours in found
            .iter_mut()
            .filter(is_twin)
            .filter(|ours| ours.tool.remote_path.is_none())
        {
            ours.tool.identity += &format!(", and on workers {}", theirs.tool.identity);
            ours.tool.remote_path = Some(theirs.tool.path.clone());
            ours.markers
                .insert(WORKER_VERSION.into(), version(&theirs).to_string());
        }
    }
    Ok(found)
}

/// The first `python3` on the user's `PATH` that meets the constraints.
#[rule]
async fn interpreter_on_path(constraints: Vec<Constraint>) -> Result<Option<Interpreter>> {
    let all_of = constraints.iter().map(|it| Constraints::parse(&it.any_of));
    let all_of = all_of.collect::<Result<Vec<_>>>()?;
    let search_path = readable_environment(&["PATH"])
        .await?
        .remove("PATH")
        .unwrap_or_default();
    let folders = search_path.split(':').filter(|it| it.starts_with('/'));
    let patterns = Vec::from_iter(folders.map(|it| format!("{}/python3", system::escape(it))));
    for program in system::find(&patterns).await?.concat() {
        let Some(found) = probe(&program).await? else {
            continue;
        };
        let implementation = found.marker("platform_python_implementation");
        if all_of
            .iter()
            .all(|it| it.allow(implementation, &version(&found)))
        {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

async fn probe_on_worker(path: String) -> Result<Option<Interpreter>> {
    let process = Process::new(
        format!("Identify {path} on the workers"),
        [&path, "-sE", "-c", include_str!("../scripts/probe.py")],
    );
    Ok(serde_json::from_slice(
        &trees::read(&process.cache(CachePolicy::Never).run().await?.stdout).await?,
    )
    .ok())
}

/// It is apart from `interpreter` so that all targets with the same constraints share it.
#[rule]
pub async fn best_interpreter(all_of: BTreeSet<Vec<String>>) -> Result<Option<Interpreter>> {
    let all_of = all_of
        .iter()
        .map(|any_of| Constraints::parse(any_of))
        .collect::<Result<Vec<_>>>()?;
    let allow = |found: &Interpreter, version: &Version| {
        all_of
            .iter()
            .all(|it| it.allow(found.marker("platform_python_implementation"), version))
    };
    let mut fitting = all_interpreters().await?;
    fitting.retain(|found| allow(found, &version(found)));
    for found in &mut fitting {
        if !found
            .marker(WORKER_VERSION)
            .parse()
            .is_ok_and(|theirs| allow(found, &theirs))
        {
            found.tool.remote_path = None;
        }
    }
    // The oldest version that is allowed is the one most likely to show a mistake.
    let best = fitting.into_iter().min_by_key(|found| {
        (
            found.tool.remote_path.is_none(),
            version(found).release()[..2].to_vec(),
            Reverse(version(found)),
        )
    });
    if let Some(local) = best.as_ref().filter(|best| best.tool.remote_path.is_none())
        && system::platform().await?.remote
    {
        let warning = Error::environment(format!(
            "no Python that is both here and on the workers fits, so what needs {} runs here",
            version(local)
        ));
        warning
            .hint("install the same minor version in both places")
            .warn()
            .await?;
    }
    Ok(best)
}

#[rule]
pub async fn interpreter(constraints: Vec<Constraint>) -> Result<Interpreter> {
    if let Some(found) =
        best_interpreter(constraints.iter().map(|it| it.any_of.clone()).collect()).await?
    {
        return Ok(found);
    }
    let (found, search_path) = try_join!(all_interpreters(), Bootstrap::search_path())?;
    let wanted: String = constraints
        .iter()
        .map(|it| format!("\n  {} needs {}", it.origin, it.any_of.join(" or ")))
        .collect();
    let describe = |it: &Interpreter| {
        format!(
            "\n  {} {} at {}",
            it.marker("platform_python_implementation"),
            version(it),
            it.tool.path
        )
    };
    let found = if found.is_empty() {
        "\n  none".into()
    } else {
        found.iter().map(describe).collect::<String>()
    };
    let error = Error::environment(format!(
        "no Python interpreter meets these constraints:{wanted}\nThe interpreters found are:{found}"
    ));
    Err(error.hint(format!("install one that fits, or add its folder to `[python-bootstrap].search_path`, which is {search_path:?}")))
}
