//! Interpreters and packages, from the Python plugin.
//!
//! Any plugin can use these to run a tool that is published as a Python package. Its backend must
//! [`require`](crate::Backend::requires) [`BACKEND`], and the plugin needs [`PYPI`].

mod hooks;
mod pins;
mod tool;
mod worker;

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use hooks::{ListModules, Module, PytestSetup, Setup, SetupKwargs, SetupRequest, TestSetup};
pub use pins::pants_release;
pub use tool::{ListTool, PythonTool, ToolPackages, ToolScope};
pub use worker::WORKER_SCRIPT;

use crate::process::{Process, SANDBOX, Tool};
use crate::rules::call_named;
use crate::targets::Address;
use crate::trees::{self, Digest, Entry};
use crate::{Result, files};

/// The backend that finds interpreters and installs packages. It adds no target types.
pub const BACKEND: &str = "tenon.python_runtime";

/// The capability to install and run tools from PyPI.
pub const PYPI: &str = "pypi";

/// What [`PYPI`] stands for. The Python plugin does without the variables and folders that its
/// caller was not granted.
pub const CAPABILITIES: [&str; 9] = [
    "process",
    "network",
    "env:HOME",
    "env:PATH",
    "env:PYENV_ROOT",
    "env:SSL_CERT_*",
    "env:*_PROXY",
    "env:*_proxy",
    "path:~/.pyenv",
];

/// The trait of targets that own a Python file.
pub const SOURCE: &str = "python.source";

/// Where a [`Virtualenv`] is in a sandbox.
pub const VIRTUALENV: &str = ".venv";

/// The variable whose folders a [`Virtualenv`] appends to `sys.path`.
pub const SOURCE_ROOTS_VARIABLE: &str = "TENON_SOURCE_ROOTS";

/// Set it for a tool that starts, checks and exits. Its Python then collects garbage seldom, and
/// not at all when it ends, which saves a tenth of a short run.
pub const SHORT_LIVED_VARIABLE: &str = "TENON_SHORT_LIVED";

/// The versions of Python that something accepts.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
pub struct Constraint {
    /// Alternatives, such as `>=3.9,<3.12` or `PyPy>=3.9`.
    pub any_of: Vec<String>,
    /// What has this constraint, for the error when nothing fits.
    pub origin: String,
}

/// A Python of the machine.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Interpreter {
    /// Its path, and its version and ABI as its identity.
    pub tool: Tool,
    /// The values of PEP 508's environment markers.
    pub markers: BTreeMap<String, String>,
    /// Where a virtualenv has its packages, such as `lib/python3.12/site-packages`.
    pub site_packages: String,
    /// The user's variables without which it does not start, such as `LD_LIBRARY_PATH`.
    #[serde(default)]
    pub needs: Vec<String>,
}

impl Interpreter {
    /// The value of a marker such as `python_version`.
    pub fn marker(&self, name: &str) -> &str {
        self.markers.get(name).map_or("", String::as_str)
    }

    /// Its standard library and its runtime, for [`Process::installations`]. Its version stands for them.
    pub fn installation(&self) -> [String; 3] {
        use crate::files::{name, parent};
        let site_packages = &self.site_packages;
        let (prefix, library) = (parent(parent(&self.tool.path)), parent(site_packages));
        [
            format!("{prefix}/{library}"),
            format!("{prefix}/lib/lib{}.so.1.0", name(library)),
            format!("!{prefix}/{site_packages}"),
        ]
    }
}

/// The interpreter that meets all the constraints: the oldest minor version, at its newest patch.
pub async fn interpreter(constraints: &[Constraint]) -> Result<Interpreter> {
    call_named("python.interpreter", &constraints).await
}

/// Some packages to install.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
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
    /// Exactly those in this blob: a line for each, as `name==version ; marker --hash=sha256:...`.
    Pinned(Digest),
}

/// A virtualenv that can be put in any sandbox.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Virtualenv {
    /// The Python that it uses.
    pub interpreter: Interpreter,
    /// Its `lib` folder, which is mounted.
    pub lib: Digest,
    /// The rest of it.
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
        let process = Process::new(description, [Self::program(program)]).expands_sandbox();
        let mut process = self
            .add_to(process, VIRTUALENV, inputs)
            .await?
            .env("PATH", format!("{SANDBOX}/{VIRTUALENV}/bin"));
        process
            .inherit_env
            .extend(crate::system::readable_variables(&["PATH"]).await?);
        Ok(process)
    }

    /// Puts it in a folder of a process's sandbox, along with more inputs.
    pub async fn add_to(
        &self,
        mut process: Process,
        folder: &str,
        inputs: impl IntoIterator<Item = Digest>,
    ) -> Result<Process> {
        let needed = self
            .interpreter
            .needs
            .iter()
            .filter(|it| !process.inherit_env.contains(it));
        process
            .inherit_env
            .extend(needed.cloned().collect::<Vec<_>>());
        // Such a variable chooses the interpreter's own libraries, so its value is in the key.
        let values = crate::options::environment(&self.interpreter.needs).await?;
        process.salt.extend(values.into_values());
        process
            .installations
            .extend(self.interpreter.installation());
        let mut entries: Vec<_> = inputs
            .into_iter()
            .chain(process.input.clone())
            .map(|tree| Entry::tree("", tree))
            .collect();
        entries.push(Entry::tree(folder, self.skeleton.clone()));
        Ok(process
            .input(trees::build(&entries).await?)
            .mount(format!("{folder}/lib"), self.lib.clone())
            .tool(
                format!("{folder}/bin/python"),
                self.interpreter.tool.clone(),
            ))
    }
}

/// All that some Python targets need in order to be imported. It takes the Python backend.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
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
        self.source_roots
            .iter()
            .map(|root| files::join(base, root))
            .collect::<Vec<_>>()
            .join(":")
    }
}

/// What provides a module.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Owners {
    /// Its implementation and then its stubs. There are none if `dependencies` has settled it.
    Known(Vec<Address>),
    /// Several targets do.
    Ambiguous(Vec<Address>),
    /// Nothing does.
    None,
}

/// Looks in the resolve that the target has in `resolve` or `python_resolve`.
pub async fn owners(request: &crate::hooks::Inference, module: &str) -> Result<Owners> {
    call_named("python.owners", &(request, module)).await
}

/// Targets that can be worked on together.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Partition {
    /// Tells it from the others.
    pub label: String,
    /// At least one, if there are any.
    pub targets: Vec<Address>,
    /// The versions of Python that they are written for.
    pub constraints: Vec<Constraint>,
}

impl Partition {
    /// Targets that any Python will do for.
    pub fn of(targets: Vec<Address>) -> Self {
        Self {
            targets,
            ..Self::default()
        }
    }
}

/// Groups Python targets by their interpreter constraints, and perhaps by their resolve.
/// `for_linting` applies `[python].lint_interpreter_constraints`.
pub async fn partition(
    targets: &[Address],
    by_resolve: bool,
    for_linting: bool,
) -> Result<Vec<Partition>> {
    call_named("python.partition", &(targets, by_resolve, for_linting)).await
}

/// The variables of `[subprocess-environment]`.
pub async fn subprocess_environment() -> Result<BTreeMap<String, String>> {
    call_named("python.subprocess_environment", &()).await
}

/// A tree with an empty `__init__.py` for each directory that lacks one, between a Python file
/// and its source root. It goes by the paths alone.
pub async fn missing_init_files(paths: &[String], source_roots: &[String]) -> Result<Digest> {
    call_named("python.missing_init_files", &(paths, source_roots)).await
}

/// The requirement that provides a module which a target's generated Python imports. `project` is
/// the usual one, and `scope` has the option `infer_runtime_dependency`.
pub async fn runtime_library(
    request: &crate::hooks::Inference,
    module: &str,
    project: &str,
    scope: &str,
) -> Result<Option<Address>> {
    let (problem, hint) = match owners(request, module).await? {
        Owners::Known(owners) => return Ok(owners.into_iter().next()),
        Owners::Ambiguous(owners) => (
            format!("several targets provide: {}", owners.join(", ")),
            "add the right one to its `dependencies`".into(),
        ),
        Owners::None => (
            "nothing in its resolve provides".to_owned(),
            format!("add a requirement for `{project}`"),
        ),
    };
    let address = &request.target.address;
    let error = crate::Error::new(format!(
        "the Python of {address} imports `{module}`, which {problem}"
    ));
    let hint = format!("{hint}, or switch off `[{scope}].infer_runtime_dependency`");
    Err(error.at_target(address).hint(hint))
}
