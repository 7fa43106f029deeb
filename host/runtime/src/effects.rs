//! What the command line lends to a goal. `wit/effects.wit` says what each call does.

use futures::future::BoxFuture;
use serde::Deserialize;
use serde_json::Value;
use tenon_diagnostic::Result;
use tenon_engine::Context;
use tenon_process::Process;
use tenon_workspace::WriteRequest;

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
}

pub trait Effects: Send + Sync {
    /// A write to the workspace starts a new session, so this is asked for each call.
    fn context(&self) -> Context;
    fn command(&self) -> Value;
    fn print(&self, data: Vec<u8>) -> BoxFuture<'_, Result<()>>;
    fn report(&self, text: Vec<u8>);
    fn progress(&self, done: u32, total: u32);

    fn write(&self, request: WriteRequest) -> BoxFuture<'_, Result<Vec<String>>>;
    fn run_attached(&self, process: AttachedProcess) -> BoxFuture<'_, Result<i32>>;
}

/// The service that receives what plugins log: the plugin, the level and the message.
pub struct Log(pub Box<LogLine>);

type LogLine = dyn Fn(&str, &str, &str) + Send + Sync;

/// The service that keeps what plugins save, by plugin and key.
pub struct SavedValues {
    pub load: fn(&std::path::Path, &str, &str) -> Result<Value>,
    pub save: fn(&std::path::Path, &str, &str, Value) -> Result<()>,
}
