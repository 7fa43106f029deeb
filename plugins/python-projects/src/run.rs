//! Starts a project's script or one of its files, as `uv run` does.

use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::{NAMED_PROGRAM, Run, RunRequest};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::VIRTUALENV;

use crate::environment::{Extent, environment_of};
use crate::target_types::{FILE, SCRIPT};

pub fn declare(backend: Backend) -> Backend {
    backend.implement::<Run, run_in_project>(&[FILE, SCRIPT, NAMED_PROGRAM], ())
}

#[rule(effect)]
async fn run_in_project(request: RunRequest) -> Result<i32> {
    let (target, command) = try_join!(targets::one(&request.target), effects::command())?;
    let (program, file) = match target.is(SCRIPT) {
        true => (target.name.as_str(), None),
        false => ("python", Some(target.source()?)),
    };
    let environment = environment_of(target.directory.clone(), None, Extent::Checkout).await?;
    let description = format!("Run {}", file.unwrap_or(program));
    // The sources in the checkout lack what a build has added, so only then is there a copy.
    let mut process = match trees::leaves(&environment.generated).await?.is_empty() {
        true => {
            environment
                .virtualenv
                .process(description, program, [])
                .await?
        }
        false => {
            environment
                .process(description, program, "", Vec::new())
                .await?
        }
    };
    let root = system::build_root().await?;
    process.cwd = command.directory;
    let process = process
        .env("VIRTUAL_ENV", format!("{SANDBOX}/{VIRTUALENV}"))
        .env("PYTHONDONTWRITEBYTECODE", "1")
        .args(file.map(|path| files::join(&root, path)))
        .args(request.args);

    let mut attached = Attached::in_workspace(process);
    attached.restartable = target.flag("restartable");
    attached.replaces = request.is_last;
    attached.run().await
}
