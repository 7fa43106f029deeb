use tenon_sdk::hooks::{NAMED_PROGRAM, Run, RunRequest, Runnable, UpToDate, forget_last_run};
use tenon_sdk::prelude::*;
use tenon_sdk::rules::Implementation;

use crate::environments::{DOCKER, environment_of, resolve_environment};
use crate::missing_backends::require_dependencies;

options! {
    struct RunOptions in "run" {
        /// Arguments for the program, before those that follow `--`.
        args: Words,
        /// Run it even if its `uptodate` field says that it need not.
        force: bool = false,
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(
            RunOptions::scope()
                .without_effect("`--keep-sandboxes` keeps the sandbox.", &["cleanup"])
                .unsupported::<bool>(
                    "debug_adapter",
                    Some(false.into()),
                    "Start the program under a debugger of your own.",
                    &["run"],
                ),
        )
        .hook::<Run>("Runs a target.")
        .hook::<Runnable>("Says how to start a target inside a sandbox.")
        .hook::<UpToDate>("Says whether a command need not run.")
        .goal::<run>(Goal::new(
            "run",
            "Run one target, with your terminal and environment, and exit as it does.",
        ))
}

/// The programs that have the one word that was typed as their name, or else what is selected.
async fn candidates() -> Result<Vec<Target>> {
    let runners = implementations::<Run>().await?;
    let has_named = runners
        .iter()
        .any(|it| it.applies_to.iter().any(|it| it == NAMED_PROGRAM));
    if let [word] = &effects::command().await?.typed_specs[..]
        && has_named
        && !word.contains(['/', ':'])
    {
        let programs = targets::matching(["::"]).with_traits([NAMED_PROGRAM]);
        let mut programs = programs.targets().await?;
        programs.retain(|it| it.name == *word);
        if !programs.is_empty() {
            return Ok(programs);
        }
    }
    targets::selected().expanded().targets().await
}

#[rule(effect)]
async fn run() -> Result<i32> {
    let (runners, selected) = try_join!(implementations::<Run>(), candidates())?;
    let runner_of = |target: &Target| {
        // The runners of several languages may take all named programs, so one for the type wins.
        let is_for_type = |it: &&Implementation<Run>| it.applies_to.contains(&target.type_name);
        let own = runners
            .iter()
            .find(is_for_type)
            .filter(|_| target.is(NAMED_PROGRAM));
        own.or(runners.iter().find(|it| it.applies(target)))
    };
    let runnable = Vec::from_iter(selected.iter().filter_map(|it| Some((it, runner_of(it)?))));
    let [(target, runner)] = runnable[..] else {
        let names: Vec<_> = runnable
            .iter()
            .take(10)
            .map(|(target, _)| target.address.as_str())
            .collect();
        let kinds: Vec<_> = runners
            .iter()
            .flat_map(|runner| runner.applies_to.clone())
            .collect();
        return Err(match runnable.len() {
            0 => Error::new("none of the selected targets can be run").hint(format!(
                "the enabled backends can run: {}",
                kinds.join(", ")
            )),
            count => Error::new(format!("`run` takes one target, but {count} were selected"))
                .hint(format!("choose one, such as {}", names.join(", "))),
        });
    };
    require_dependencies("run", std::slice::from_ref(&target.address)).await?;
    let (configured, command) = try_join!(RunOptions::args(), effects::command())?;
    let mut request = RunRequest::default();
    (request.target, request.args) = (
        target.address.clone(),
        [configured.0, command.passthrough].concat(),
    );
    request.is_last = true;
    if RunOptions::force().await? {
        forget_last_run(target).await?;
    }
    // A program runs with the user's terminal and files, so never in a container.
    let found = resolve_environment(environment_of(target).into()).await?;
    match found.filter(|(_, it)| it.is(DOCKER)) {
        None => runner.call_for(target, &request).await,
        Some((name, _)) => {
            let warning = format!("`run` uses this machine, and not the environment `{name}`");
            Error::new(warning)
                .at_field(&target.address, "environment")
                .warn()
                .await?;
            runner.call(&request).await
        }
    }
}
