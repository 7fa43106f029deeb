//! How a goal ends when it has only an answer to print, or nothing to work on.

use tenon_sdk::prelude::*;

/// Prints an answer, and returns the exit code.
pub fn print(text: String) -> i32 {
    effects::print(text);
    0
}

/// Warns that a goal has nothing to work on. `wanted` completes "none of the targets is ...".
pub async fn nothing_to_do(goal: &str, wanted: &str) -> Result<()> {
    let command = effects::command().await?;
    match command.specs.is_empty() {
        _ if command.changed.is_some() => Ok(()),
        true => {
            Error::new(format!("`{goal}` was given no targets"))
                .hint(format!("`tenon {goal} ::` selects them all"))
                .warn()
                .await
        }
        false => {
            Error::new(format!("none of the selected targets is {wanted}"))
                .warn()
                .await
        }
    }
}
