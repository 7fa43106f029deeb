//! The person, or the script, that gave a command.

use futures::future::BoxFuture;
use tenon_diagnostic::Result;
use tenon_process::Launch;

/// The streams and the terminal of a command, as a goal uses them.
pub trait User: Send + Sync {
    /// Whether standard error shows colours.
    fn sees_colors(&self) -> bool;

    /// Whether standard input is a terminal.
    fn is_interactive(&self) -> bool;

    /// Writes to standard output.
    fn print(&self, data: Vec<u8>) -> BoxFuture<'_, Result<()>>;

    /// Writes to standard error.
    fn report(&self, text: Vec<u8>);

    /// Runs a program with the terminal until it ends, or until `stop` does.
    fn run_attached<'a>(
        &'a self,
        launch: Launch,
        stop: BoxFuture<'a, ()>,
    ) -> BoxFuture<'a, Result<i32>>;
}
