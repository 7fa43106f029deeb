//! The hooks through which other plugins take part in the Python backend's work.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::hook;
use crate::targets::{Address, Fields};
use crate::trees::Digest;

hook! {
    /// Gives the arguments of `setup()` for a distribution whose metadata is generated, or null to
    /// leave them as they are. It is an error if two implementations give some.
    pub SetupKwargs = "python.setup-kwargs": SetupRequest => Option<Setup>, details ()
}

/// A distribution that is to be built, or that another one requires.
#[derive(Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SetupRequest {
    /// Its target.
    pub target: Address,
    /// The arguments of its `python_artifact`.
    pub kwargs: Fields,
}

impl SetupRequest {
    /// For the plugin that owns the hook.
    pub fn new(target: Address, kwargs: Fields) -> Self {
        Self { target, kwargs }
    }
}

/// The arguments of `setup()`.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Setup {
    /// All of them, with at least `name` and `version`.
    pub kwargs: Fields,
    /// Those of `packages`, `package_data` and `install_requires` to which nothing is to be added.
    pub replaces: Vec<String>,
}

hook! {
    /// Names the targets that provide modules without owning a Python file of that name, such as
    /// those of generated code. An import of such a module is then a dependency on its target.
    pub ListModules = "python.modules": () => Vec<Module>, details ()
}

/// A module, and a target that provides it.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Module {
    /// Its dotted name.
    pub module: String,
    /// The target.
    pub address: Address,
    /// The resolve in which it can be imported. By default it is that of the target.
    pub resolve: Option<String>,
    /// Whether the target has only its type stubs.
    #[serde(default)]
    pub is_stub: bool,
}

hook! {
    /// Prepares the run of one file of tests by pytest. A failure stops that test.
    pub PytestSetup = "python.pytest-setup": Address => TestSetup, details ()
}

/// What a test gets besides its dependencies.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct TestSetup {
    /// A tree to put in its sandbox.
    pub files: Option<Digest>,
    /// Folders of the sandbox to add to `sys.path`.
    pub sys_path: Vec<String>,
}
