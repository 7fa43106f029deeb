//! A goal that calls the bundled plugins: their hooks, and the rules that the SDK knows by name.

use tenon_sdk::hooks::*;
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::{self, ListTool};
use tenon_sdk::serde_json::json;

pub fn declare(backend: Backend) -> Backend {
    backend.goal::<borrow>(Goal::new("borrow", "Use what other plugins have."))
}

#[rule(effect)]
async fn borrow() -> Result<i32> {
    read_details().await?;
    let selected = targets::selected().expanded().targets().await?;
    for target in &selected {
        if target.is(python::SOURCE) {
            run_python(target).await?;
        } else {
            run_in_sandbox(target).await?;
        }
    }
    Ok(0)
}

/// Fails if the details of any implementation no longer parse.
async fn read_details() -> Result<()> {
    implementations::<AfterGoals>().await?;
    implementations::<GenerateSources>().await?;
    implementations::<Lint>().await?;
    implementations::<ListTool>().await?;
    implementations::<Predicate>().await?;
    implementations::<Repl>().await?;
    implementations::<Skip>().await?;
    implementations::<Test>().await?;
    implementations::<ValidateDependencies>().await?;
    Ok(())
}

async fn run_python(target: &Target) -> Result<()> {
    let addresses = [target.address.clone()];
    let closure = python::closure(&addresses).await?;
    let interpreter = python::interpreter(&closure.constraints).await?;
    let partitions = python::partition(&addresses, true, false).await?;
    let inits = python::missing_init_files(&target.sources, &closure.source_roots).await?;
    let added = trees::leaves(&inits).await?;
    let facts = json!({
        "root": source_root(&target.directory).await?,
        "python": interpreter.marker("python_version"),
        "partition": partitions[0].targets,
        "added": Vec::from_iter(added.iter().map(|entry| &entry.path)),
    });
    effects::print(format!("{facts}\n"));

    let virtualenv = python::virtualenv(&interpreter, &[closure.packages.clone()]).await?;
    let process = virtualenv
        .process("Run Python", "python", [closure.sources.clone(), inits])
        .await?
        .env(python::SOURCE_ROOTS_VARIABLE, closure.search_path(SANDBOX))
        .args([target.source()?]);
    print_output(process).await
}

async fn run_in_sandbox(target: &Target) -> Result<()> {
    let starters = implementations::<Runnable>().await?;
    for starter in starters.iter().filter(|it| it.applies(target)) {
        let process = starter.call(&target.address).await?;
        print_output(process.args(["borrowed"]).expands_sandbox()).await?;
    }
    let packages = packages_of(std::slice::from_ref(target)).await?;
    for entry in trees::leaves(&packages).await? {
        effects::print(format!("packaged {}\n", entry.path));
    }
    Ok(())
}

async fn print_output(process: Process) -> Result<()> {
    effects::print(process.succeed().await?.console().await? + "\n");
    Ok(())
}
