//! Applies the options that choose a tool's version, for the tools of any plugin.

use tenon_sdk::options::{Scope, get};
use tenon_sdk::prelude::*;
use tenon_sdk::python::{Constraint, Interpreter, ListTool, Packages, ToolPackages};

use super::interpreters::{best_interpreter, interpreter};
use super::lockfile::lockfile_terms;
use super::pinning::is_too_old_for;
use crate::lock::validity::pythons_locked_for;
use crate::requirements::requirements_of;
use crate::settings::resolves;

pub fn declare(backend: Backend) -> Backend {
    backend
        .hook::<ListTool>("Says what a tool is made of.")
        .rule::<tool_packages>()
        .rule::<tool_interpreter>()
        .rule::<interpreter_for_tool>()
}

/// Adds Pants' options for starting another program of a tool, which stop its goal.
pub fn with_fixed_program(scope: Scope, goal: &str) -> Scope {
    let help = "Tenon starts the tool's usual program.";
    scope
        .unsupported::<String>("console_script", None, help, &[goal])
        .unsupported::<String>("entry_point", None, help, &[goal])
}

#[rule]
async fn tool_packages(scope: String, default: ToolPackages) -> Result<ToolPackages> {
    let (text, list) = (
        |name| get::<Option<String>>(&scope, name),
        |name| get::<Vec<String>>(&scope, name),
    );
    let (resolve, version, lockfile, wanted, extra, pythons) = try_join!(
        text("install_from_resolve"),
        text("version"),
        text("lockfile"),
        list("requirements"),
        list("extra_requirements"),
        list("interpreter_constraints")
    )?;
    let mut tool = default.clone();
    if let Some(version) = version {
        tool.requirements = vec![requirement(&default.requirements[0], &version)];
    }
    tool.requirements.extend(extra);
    if let Some(resolve) = resolve {
        (tool.packages, tool.pythons) =
            (from_resolve(&scope, &resolve, &wanted).await?, Vec::new());
    } else if let Some(path) = lockfile
        .filter(|path| !path.starts_with('<'))
        .and_then(|path| files::normalize(&path))
    {
        (tool.packages, tool.pythons) = (
            Packages::Locked {
                lockfile: path,
                resolve: scope.clone(),
                requirements: None,
            },
            Vec::new(),
        );
    } else if tool.requirements != default.requirements {
        tool.packages = Packages::Resolved {
            requirements: tool.requirements.clone(),
            constraints_file: None,
        };
        tool.pythons
            .retain(|_| tool.requirements[0] == default.requirements[0]);
    }
    if !pythons.is_empty() {
        tool.pythons = vec![Constraint {
            any_of: pythons,
            origin: format!("`[{scope}].interpreter_constraints`"),
        }];
    }
    Ok(tool)
}

/// Pants has a requirement here for some tools, and `1.2`, `v1.2`, `name@1.2` or `BUILD+v1.2` for others.
fn requirement(default: &str, given: &str) -> String {
    let number = given
        .split_once("+v")
        .map_or(given, |it| it.1)
        .rsplit('@')
        .next()
        .unwrap_or(given)
        .trim_start_matches('v');
    match default.split_once("==") {
        Some((project, _)) if number.starts_with(|c: char| c.is_ascii_digit()) => {
            format!("{project}=={number}.*")
        }
        _ => given.into(),
    }
}

async fn from_resolve(scope: &str, resolve: &str, wanted: &[String]) -> Result<Packages> {
    let (_, lockfile) = resolves().await?.lockfile(Some(resolve)).ok_or_else(|| {
        Error::new(format!(
            "`[{scope}].install_from_resolve` names `{resolve}`, which is not a resolve"
        ))
        .at_option(&format!("{scope}.install_from_resolve"))
        .hint("add it to `[python].resolves`, and set `[python].enable_resolves`")
    })?;
    let (addresses, mut requirements): (Vec<_>, Vec<_>) = wanted
        .iter()
        .cloned()
        .partition(|item| item.starts_with("//"));
    let named = targets::matching(addresses).expanded().targets().await;
    for target in named.map_err(|error| error.at_option(&format!("{scope}.requirements")))? {
        requirements.extend(
            requirements_of(&target)?
                .into_iter()
                .map(|requirement| requirement.text),
        );
    }
    Ok(Packages::Locked {
        lockfile,
        resolve: resolve.into(),
        requirements: (!wanted.is_empty()).then_some(requirements),
    })
}

/// A version that the user chose says only in its own metadata which Pythons it runs on.
#[rule]
async fn interpreter_for_tool(tool: ToolPackages, code: Vec<Constraint>) -> Result<Interpreter> {
    let pythons = match &tool.packages {
        Packages::Locked { lockfile, .. } if tool.pythons.is_empty() => {
            locked_pythons(lockfile).await?
        }
        _ => tool.pythons.clone(),
    };
    let first = tool_interpreter(pythons, code).await?;
    let Packages::Resolved { requirements, .. } = &tool.packages else {
        return Ok(first);
    };
    let mut candidate = first.clone();
    while tool.pythons.is_empty() && is_too_old_for(&candidate, requirements).await? {
        let version = candidate.marker("python_version");
        let newer = vec![format!(">={version},!={version}.*")];
        match best_interpreter([newer].into()).await? {
            Some(next) => candidate = next,
            // Installing then says what is wrong.
            None => return Ok(first),
        }
    }
    Ok(candidate)
}

/// Few tools still support the oldest Pythons that uv does, so these come first to last.
const FLOORS: [&str; 3] = ["3.10", "3.9", "3.6"];

/// The Pythons that a lockfile was made for. It is empty if the lockfile does not say.
async fn locked_pythons(path: &str) -> Result<Vec<Constraint>> {
    if files::existing(vec![path.into()]).await?.is_empty() {
        return Ok(Vec::new());
    }
    let mut ranges = pythons_locked_for(path).await?;
    if ranges.is_empty() {
        ranges.extend(lockfile_terms(path.into()).await?.pythons);
    }
    let from = |floor| Constraint {
        any_of: ranges.iter().map(|it| format!("{it},>={floor}")).collect(),
        origin: format!("the lockfile `{path}`"),
    };
    let is_known = !ranges.is_empty() && ranges.iter().all(|it| it.contains(['<', '>', '=']));
    Ok(FLOORS.into_iter().filter(|_| is_known).map(from).collect())
}

/// A tool reads code best under the code's own Python. If it cannot run on that, a newer one
/// still parses older code.
#[rule]
async fn tool_interpreter(
    mut pythons: Vec<Constraint>,
    mut code: Vec<Constraint>,
) -> Result<Interpreter> {
    if pythons.is_empty() {
        let from = |oldest| Constraint {
            any_of: vec![format!(">={oldest}")],
            origin: "uv".into(),
        };
        pythons = FLOORS.map(from).into();
        if code.is_empty() {
            // A lockfile of the repository is most likely made for its own Python.
            let any_of = get("python", "interpreter_constraints")
                .await
                .unwrap_or_default();
            code.push(Constraint {
                any_of,
                origin: String::new(),
            });
        }
    }
    for code in [&code[..], &[]] {
        for python in &pythons {
            if let Some(found) = best_interpreter(
                code.iter()
                    .chain([python])
                    .map(|it| it.any_of.clone())
                    .collect(),
            )
            .await?
            {
                return Ok(found);
            }
        }
    }
    interpreter(pythons.pop().into_iter().collect()).await
}
