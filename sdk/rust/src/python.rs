//! Interpreters and packages, from the Python plugin.
//!
//! Any plugin can use these to run a tool that is published as a Python package. Its backend must
//! [`require`](crate::Backend::requires) [`BACKEND`], and the plugin needs [`CAPABILITIES`].

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::process::{Process, SANDBOX, Tool};
use crate::rules::call_named;
use crate::targets::Address;
use crate::trees::{self, Digest};
use crate::{Result, files};

/// The backend that finds interpreters and installs packages. It adds no target types.
pub const BACKEND: &str = "tenon.python_runtime";

/// What finding an interpreter anywhere, and installing from the user's indexes, takes.
pub const CAPABILITIES: [&str; 4] = ["process", "network", "env:*", "path:/"];

/// The trait of targets that own a Python file.
pub const SOURCE: &str = "python.source";

/// Where a [`Virtualenv`] is in a sandbox.
pub const VIRTUALENV: &str = ".venv";

/// The variable whose folders a [`Virtualenv`] appends to `sys.path`.
pub const SOURCE_ROOTS_VARIABLE: &str = "TENON_SOURCE_ROOTS";

/// The versions of Python that something accepts.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Constraint {
    /// Alternatives, such as `>=3.9,<3.12` or `PyPy>=3.9`.
    pub any_of: Vec<String>,
    /// What has this constraint, for the error when nothing fits.
    pub origin: String,
}

/// A Python of the machine.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Interpreter {
    /// Its path, and its version and ABI as its identity.
    pub tool: Tool,
    /// The values of PEP 508's environment markers.
    pub markers: BTreeMap<String, String>,
    /// Where a virtualenv has its packages, such as `lib/python3.12/site-packages`.
    pub site_packages: String,
}

impl Interpreter {
    /// The value of a marker such as `python_version`.
    pub fn marker(&self, name: &str) -> &str {
        self.markers.get(name).map_or("", String::as_str)
    }
}

/// The interpreter that meets all the constraints: the oldest minor version, at its newest patch.
pub async fn interpreter(constraints: &[Constraint]) -> Result<Interpreter> {
    call_named("python.interpreter", &constraints).await
}

/// Some packages to install.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Packages {
    /// These requirements and what they need, at the newest versions that fit together.
    Resolved {
        /// In the syntax of PEP 508.
        requirements: Vec<String>,
        /// The path of a file of constraints on their versions.
        constraints_file: Option<String>,
    },
    /// These requirements and what they need, from a lockfile of the repository.
    Locked {
        /// Its path.
        lockfile: String,
        /// The name under which `generate-lockfiles` makes it.
        resolve: String,
        /// `None` for all that it has.
        requirements: Option<Vec<String>>,
    },
    /// Exactly these: a line for each, as `name==version ; marker --hash=sha256:...`.
    Pinned(String),
}

/// A virtualenv that can be put in any sandbox.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Virtualenv {
    /// The Python that it uses.
    pub interpreter: Interpreter,
    /// Its `lib` folder, which is mounted.
    pub lib: Digest,
    /// The rest, at its place in a sandbox.
    pub skeleton: Digest,
}

/// Installs packages. Where several sets have a project, the first one's version is used.
pub async fn virtualenv(interpreter: &Interpreter, packages: &[Packages]) -> Result<Virtualenv> {
    call_named("python.virtualenv", &(interpreter, packages)).await
}

impl Virtualenv {
    /// The absolute path of one of its programs, such as `python`, for a process's arguments.
    pub fn program(name: &str) -> String {
        format!("{SANDBOX}/{VIRTUALENV}/bin/{name}")
    }

    /// A process that runs one of its programs, with its `bin` first on `PATH`.
    pub async fn process(
        &self,
        description: impl Into<String>,
        program: &str,
        inputs: impl IntoIterator<Item = Digest>,
    ) -> Result<Process> {
        let input = trees::merge(inputs.into_iter().chain([self.skeleton.clone()])).await?;
        let mut process = Process::new(description, [Self::program(program)])
            .expands_sandbox()
            .input(input)
            .mount(format!("{VIRTUALENV}/lib"), self.lib.clone())
            .tool(format!("{VIRTUALENV}/bin/python"), self.interpreter.tool.clone())
            .env("PATH", format!("{SANDBOX}/{VIRTUALENV}/bin"));
        process.inherit_env.push("PATH".into());
        Ok(process)
    }
}

/// All that some Python targets need in order to be imported. It takes the Python backend.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Closure {
    /// Their files and those of all they depend on, at their paths in the repository.
    pub sources: Digest,
    /// The source roots of those files.
    pub source_roots: Vec<String>,
    /// The third-party packages that they depend on.
    pub packages: Packages,
    /// What the interpreter must meet.
    pub constraints: Vec<Constraint>,
}

/// Gathers what the targets need. They must all be in one resolve.
pub async fn closure(targets: &[Address]) -> Result<Closure> {
    call_named("python.closure", &targets).await
}

impl Closure {
    /// The value of [`SOURCE_ROOTS_VARIABLE`], if `sources` is at `base`, such as [`SANDBOX`].
    pub fn search_path(&self, base: &str) -> String {
        self.source_roots.iter().map(|root| files::join(base, root)).collect::<Vec<_>>().join(":")
    }
}
