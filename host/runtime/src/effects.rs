//! What the command line lends to a goal. `wit/effects.wit` says what each call does.

use futures::future::BoxFuture;
use serde::Deserialize;
use serde_json::Value;
use tenon_diagnostic::Result;
use tenon_engine::Context;
use tenon_process::Process;
use tenon_workspace::WriteRequest;

/// A process that runs with the user's terminal.
#[derive(Deserialize)]
pub struct AttachedProcess {
    #[serde(flatten)]
    pub process: Process,
    #[serde(default)]
    pub in_workspace: bool,
    #[serde(default)]
    pub whole_env: bool,
    #[serde(default)]
    pub restartable: bool,
    #[serde(default)]
    pub replaces: bool,
}

/// What a goal may do beyond a pure rule.
pub trait Effects: Send + Sync {
    /// A write to the workspace starts a new session, so this is asked for each call.
    fn context(&self) -> Context;
    fn command(&self) -> BoxFuture<'_, Result<Value>>;
    fn print(&self, data: Vec<u8>) -> BoxFuture<'_, Result<()>>;
    fn report(&self, text: Vec<u8>);
    fn progress(&self, done: u32, total: u32);

    fn write(&self, request: WriteRequest) -> BoxFuture<'_, Result<Vec<String>>>;
    fn run_attached(&self, process: AttachedProcess) -> BoxFuture<'_, Result<i32>>;
}

/// What plugins keep between commands, by plugin and key. Null stands for nothing.
pub trait SavedValues: Send + Sync {
    fn load(&self, plugin: &str, key: &str) -> Result<Value>;
    fn save(&self, plugin: &str, key: &str, value: Value) -> Result<()>;
    /// Waits until no other command holds the key, and holds it.
    fn claim<'a>(&'a self, plugin: &'a str, key: &'a str) -> BoxFuture<'a, Result<()>>;
    fn release(&self, plugin: &str, key: &str);
}
