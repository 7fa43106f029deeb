//! The goals. Those that only print do their work in a rule, so that an unchanged answer is
//! simply remembered.

mod dependencies;
mod dependents;
mod drawing;
mod filedeps;
mod init;
mod list;
mod package;
mod paths;
mod peek;
mod repl;
mod resolves;
mod roots;
mod run;
mod tailor;
mod test;
mod tools;

use tenon_sdk::prelude::*;

pub fn declare(backend: Backend) -> Backend {
    let modules = [
        dependencies::declare,
        dependents::declare,
        filedeps::declare,
        list::declare,
        paths::declare,
        peek::declare,
        roots::declare,
        run::declare,
        test::declare,
        init::declare,
        package::declare,
        repl::declare,
        resolves::declare,
        tailor::declare,
        tools::declare,
    ];
    modules.into_iter().fold(backend, Backend::with)
}

fn print(text: String) -> i32 {
    effects::print(text);
    0
}

/// Warns that a goal has nothing to work on. `wanted` completes "none of the targets is ...".
async fn nothing_to_do(goal: &str, wanted: &str) -> Result<()> {
    let is_narrowed = tenon_sdk::options::get::<Option<String>>("changed", "since")
        .await?
        .is_some();
    match effects::command().await?.specs.is_empty() {
        _ if is_narrowed => Ok(()),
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
