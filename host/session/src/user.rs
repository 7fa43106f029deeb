//! The person, or the script, that gave a command.

use std::time::Duration;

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

    /// Whether the user has interrupted a program, whatever that then did.
    fn has_interrupted(&self) -> bool;

    /// Never finishes if the user wants nothing more started. The command is then cancelled.
    fn consent(&self) -> BoxFuture<'_, ()>;

    /// Runs a program with the terminal until it ends. If `stop` finishes first, the program has
    /// the time that it gives to end.
    fn run_attached<'a>(
        &'a self,
        launch: Launch,
        stop: BoxFuture<'a, Duration>,
    ) -> BoxFuture<'a, Result<i32>>;
}
