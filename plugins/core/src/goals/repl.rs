use tenon_sdk::hooks::{Repl, ReplRequest};
use tenon_sdk::prelude::*;

use crate::missing_backends::require_dependencies;

options! {
    struct ReplOptions in "repl" {
        /// Which shell to open. By default it is the first that the enabled backends have.
        shell: Option<String>,
        /// Arguments for the shell, before those that follow `--`.
        args: Words,
        /// Whether `--loop` restarts it when its inputs change.
        restartable: bool = false,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(ReplOptions::scope())
        .hook::<Repl>("Opens an interactive shell.")
        .goal::<repl>(Goal::new(
            "repl",
            "Open a shell in which the selected targets can be imported.",
        ))
}

#[rule(effect)]
async fn repl() -> Result<i32> {
    let (options, shells, command) = try_join!(
        ReplOptions::read(),
        implementations::<Repl>(),
        effects::command()
    )?;
    let Some(shell) = shells.iter().find(|it| {
        options
            .shell
            .as_ref()
            .is_none_or(|name| *name == it.details.name)
    }) else {
        let names: Vec<_> = shells.iter().map(|it| it.details.name.as_str()).collect();
        return Err(match options.shell.filter(|_| !names.is_empty()) {
            Some(name) => Error::new(format!("there is no shell named `{name}`"))
                .at_option("repl.shell")
                .hint(format!("there are: {}", names.join(", "))),
            None => Error::new("no enabled backend has a shell for `repl`"),
        });
    };
    let mut request = ReplRequest::default();
    request.targets = targets::selected().expanded().addresses().await?;
    require_dependencies("repl", &request.targets).await?;
    (request.args, request.restartable) = (
        [options.args.0, command.passthrough].concat(),
        options.restartable,
    );
    request.is_last = true;
    shell.call(&request).await
}
