//! `[python]`: resolves and interpreter constraints, and which of them a target has.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tenon_sdk::hooks::{SynthesizeTargets, Synthesized};
use tenon_sdk::prelude::*;

use crate::runtime::constraints::Constraints;

const ANY_PYTHON: &str = "CPython>=3.7,<4";

choices!(
    pub enum Strictness {
        Error = "error",
        Warn = "warn",
        Ignore = "ignore",
    }
);

impl Strictness {
    /// Fails with a problem, warns of it, or does neither.
    pub async fn apply(self, problem: Error) -> Result<()> {
        match self {
            Self::Error => Err(problem),
            Self::Warn => problem.warn().await,
            Self::Ignore => Ok(()),
        }
    }
}

options! {
    /// The versions of Python and the sets of packages that the repository uses.
    pub struct Python in "python" {
        /// The versions of Python for targets that have no `interpreter_constraints`. Each item is
        /// an alternative, such as `>=3.11,<3.13` or `PyPy>=3.9`.
        interpreter_constraints: Vec<String> = [ANY_PYTHON],
        /// The versions that are tried to decide whether one constraint is within another.
        interpreter_versions_universe: Vec<String> = [
            "2.7", "3.5", "3.6", "3.7", "3.8", "3.9", "3.10", "3.11", "3.12", "3.13", "3.14", "3.15"
        ],
        /// Take packages from the lockfiles in `resolves`.
        enable_resolves: bool = false,
        /// The path of the lockfile for each resolve.
        resolves: BTreeMap<String, String> = BTreeMap::from([("python-default", "3rdparty/python/default.lock")]),
        /// The resolve of targets that have no `resolve`.
        default_resolve: String = "python-default",
        /// The versions of Python that each resolve is locked for.
        resolves_to_interpreter_constraints: BTreeMap<String, Vec<String>>,
        /// Give a target with no `interpreter_constraints` those of its resolve.
        default_to_resolve_interpreter_constraints: bool = false,
        /// Add a target for each lockfile, on which its requirements depend.
        enable_lockfile_targets: bool = true,
        /// What to do when a lockfile was made for other requirements, interpreters or options.
        invalid_lockfile_behavior: Strictness = "error",
        /// Install the whole lockfile for every test and program, not only what it depends on.
        run_against_entire_lockfile: bool = false,
        /// A file of constraints on versions, for a repository without resolves.
        requirement_constraints: Option<String>,
        /// Have `lint` take only the targets that allow one of these versions of Python, and run
        /// the linters under it.
        lint_interpreter_constraints: Vec<String>,
        /// Add an empty `__init__.py` to each directory of a sandbox's code that lacks one.
        inject_init_files: bool = false,
        /// Whether `run` takes a source file from a sandbox rather than from the repository.
        default_run_goal_use_sandbox: bool = true,
    }
}

pub fn declare(backend: Backend) -> Backend {
    let scope = Python::scope()
        .without_effect(
            "uv installs the packages, with no pip and no shared resolve.",
            &[
                "pip_version",
                "resolve_all_constraints",
                "macos_big_sur_compatibility",
            ],
        )
        .without_effect(
            "It changes only messages or a shell's history.",
            &["warn_on_python2_usage", "repl_history"],
        );
    backend
        .options(scope)
        .rule::<oldest_version>()
        .rule::<resolves>()
        .implement::<SynthesizeTargets, lockfile_targets>(&[], ())
}

/// The part of the options that inference needs for every file.
#[derive(Serialize, Deserialize)]
pub struct Resolves {
    /// `None` if resolves are switched off.
    lockfiles: Option<BTreeMap<String, String>>,
    default: String,
}

#[rule]
pub async fn resolves() -> Result<Resolves> {
    let (enabled, lockfiles, default) = try_join!(
        Python::enable_resolves(),
        Python::resolves(),
        Python::default_resolve()
    )?;
    Ok(Resolves {
        lockfiles: enabled.then_some(lockfiles),
        default,
    })
}

/// A target from which several languages are generated puts `python_` before Python's fields.
pub const FOREIGN_CONSTRAINTS: &str = "python_interpreter_constraints";

fn own_resolve(target: &Target) -> Option<&str> {
    match target.fields.contains_key("python_resolve") {
        true => target.string("python_resolve"),
        false => target.string("resolve"),
    }
}

impl Resolves {
    /// The resolve of a target, or `""` for every target if resolves are switched off.
    pub fn of<'a>(&'a self, target: &'a Target) -> Result<&'a str> {
        let Some(lockfiles) = &self.lockfiles else {
            return Ok("");
        };
        let name = own_resolve(target).unwrap_or(&self.default);
        if lockfiles.contains_key(name) {
            return Ok(name);
        }
        let known = lockfiles
            .keys()
            .map(|name| format!("`{name}`"))
            .collect::<Vec<_>>()
            .join(", ");
        let error = Error::new(format!(
            "{} is in the resolve `{name}`, which does not exist",
            target.address
        ))
        .at_field(&target.address, "resolve");
        Err(error.hint(format!(
            "`[python].resolves` has {known}, and `[python].default_resolve` is `{}`",
            self.default
        )))
    }

    /// The path of a resolve's lockfile. `None` stands for the default resolve.
    pub fn lockfile<'a>(&'a self, resolve: Option<&'a str>) -> Option<(&'a str, String)> {
        let name = resolve.unwrap_or(&self.default);
        Some((name, files::normalize(self.lockfiles.as_ref()?.get(name)?)?))
    }
}

impl Python {
    /// What a resolve is locked and exported for.
    pub fn constraints_of_resolve(&self, name: &str) -> tenon_sdk::python::Constraint {
        let any_of = self
            .resolves_to_interpreter_constraints
            .get(name)
            .unwrap_or(&self.interpreter_constraints);
        tenon_sdk::python::Constraint {
            any_of: any_of.clone(),
            origin: format!("the resolve `{name}`"),
        }
    }

    pub fn constraints_of(&self, target: &Target) -> Vec<String> {
        let own = match target.fields.contains_key(FOREIGN_CONSTRAINTS) {
            true => target.strings(FOREIGN_CONSTRAINTS),
            false => target.strings("interpreter_constraints"),
        };
        let resolve = own_resolve(target).unwrap_or(&self.default_resolve);
        let of_resolve = self
            .resolves_to_interpreter_constraints
            .get(resolve)
            .filter(|_| self.enable_resolves && self.default_to_resolve_interpreter_constraints);
        if own.is_empty() {
            of_resolve.unwrap_or(&self.interpreter_constraints).clone()
        } else {
            own
        }
    }
}

/// The oldest minor version that the code claims to work with. `None` if the user has claimed nothing.
#[rule]
async fn oldest_version(constraints: Vec<tenon_sdk::python::Constraint>) -> Result<Option<String>> {
    if constraints.iter().all(|it| it.any_of == [ANY_PYTHON]) {
        return Ok(None);
    }
    let all_of = constraints
        .iter()
        .map(|it| Constraints::parse(&it.any_of))
        .collect::<Result<Vec<_>>>()?;
    let versions =
        Constraints::common_versions(&all_of, &Python::interpreter_versions_universe().await?);
    let mut releases = versions.iter().map(|it| it.release());
    Ok(releases
        .find(|it| it[0] >= 3)
        .map(|it| format!("{}.{}", it[0], it[1])))
}

pub fn lockfile_target_name(resolve: &str) -> String {
    format!("_{resolve}_lockfile")
}

#[rule]
async fn lockfile_targets() -> Result<Vec<Synthesized>> {
    let (wanted, resolves) = try_join!(Python::enable_lockfile_targets(), resolves())?;
    let names = resolves
        .lockfiles
        .iter()
        .flat_map(BTreeMap::keys)
        .filter(|_| wanted);
    let declare = |(resolve, path): (&str, String)| Synthesized {
        directory: files::parent(&path).into(),
        name: lockfile_target_name(resolve),
        r#type: "_lockfiles".into(),
        fields: [("sources".into(), [files::name(&path)].into())].into(),
    };
    Ok(names
        .filter_map(|name| resolves.lockfile(Some(name)))
        .map(declare)
        .collect())
}
