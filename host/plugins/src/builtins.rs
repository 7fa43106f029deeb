//! What the binary brings before any plugin is installed.

use std::sync::Arc;

use tenon_options::Schema;

/// The options, goals and plugins that are part of Tenon.
pub struct Builtins {
    pub schema: Arc<Schema>,
    pub goals: Vec<BuiltinGoal>,
    pub plugins: &'static [Bundled],
    /// Components that become a plugin by reading sources, each with the JSON of what it takes.
    pub interpreters: &'static [(Bundled, &'static str)],
}

/// A goal of the host, whose name no plugin may take.
#[derive(Clone, Copy)]
pub struct BuiltinGoal {
    pub name: &'static str,
    pub help: &'static str,
    /// Writes its own help, if it has subcommands.
    pub usage: Option<fn() -> String>,
}

/// A plugin that is embedded in the binary.
pub struct Bundled {
    pub name: &'static str,
    /// A hash of the bytes, in hex.
    pub digest: &'static str,
    pub bytes: &'static [u8],
    /// What they compile to, which a release has.
    pub native: Option<&'static [u8]>,
}

impl Builtins {
    pub fn goal(&self, name: &str) -> Option<&BuiltinGoal> {
        self.goals.iter().find(|goal| goal.name == name)
    }
}
