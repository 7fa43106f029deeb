//! What the goals, and the targets that depend on a command, get from it.

use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::{
    DebugTest, FILE, GenerateSources, Package, Packaged, PlannedTest, Produces, Run, RunRequest,
    Runnable, Test, TestPlan, TestRequest, TestResult, TestRunner, attach_unless_fresh,
    output_path, run_unless_fresh,
};
use tenon_sdk::prelude::*;
use tenon_sdk::rules::{Effect, Pure};

use crate::command::Command;

/// The exit code with which a shell says that it found no such program.
const NOT_FOUND: i32 = 127;

options! {
    /// The runner of `test_shell_command`.
    struct ShellTest in "shell-test" {
        /// Do not run it.
        skip: bool = false,
    }
}

pub fn declare_shell(backend: Backend) -> Backend {
    let steps = ["shell_command", "package_shell_command"];
    let tests = ["test_shell_command"];
    let runner = TestRunner::new("shell-test");
    backend
        .options(ShellTest::scope())
        .implement::<GenerateSources, command_outputs>(&steps, Produces { like: FILE.into() })
        .implement::<Package, package_command>(&["package_shell_command"], ())
        .implement::<Run, run_command>(&["run_shell_command", "shell_command"], ())
        .implement::<Runnable, runnable_command>(&["shell_command"], ())
        .implement_with::<Test, Pure>("test_with_shell-test", &tests, runner.clone(), test_command)
        .implement_with::<DebugTest, Effect>("debug_with_shell-test", &tests, runner, debug_command)
}

pub fn declare_adhoc(backend: Backend) -> Backend {
    backend.implement::<GenerateSources, command_outputs>(
        &["adhoc_tool"],
        Produces { like: FILE.into() },
    )
}

#[rule]
async fn command_outputs(address: Address) -> Result<Digest> {
    let command = Command::at(&address).await?;
    let process = command.step(&[]).await?;
    let result = run_unless_fresh(&command.target, process.clone()).await?;
    let lacks_tool = result.exit_code == NOT_FOUND && !command.target.is("adhoc_tool");
    let explain = |error: Error| match lacks_tool {
        true => error.hint("a program that it runs must be in its `tools`"),
        false => error,
    };
    let result = process.require_success(result).await;
    let result = result.map_err(|error| explain(error).at_target(&address))?;
    log_output(&command, &result).await?;
    files_of(&command, &result).await
}

async fn log_output(command: &Command, result: &ProcessResult) -> Result<()> {
    if command.target.flag("log_output") {
        let console = result.console().await?;
        tenon_sdk::info(format!("{}:\n{console}", command.target.address));
    }
    Ok(())
}

async fn files_of(command: &Command, result: &ProcessResult) -> Result<Digest> {
    let declared = command.declared_in(result).await?;
    // That a failed test wrote no report is no news.
    if result.exit_code == 0 {
        command.outputs()?.check(&declared).await?;
    }
    command.files(declared, result).await
}

#[rule]
async fn package_command(address: Address) -> Result<Packaged> {
    let (target, outputs) = try_join!(targets::one(&address), command_outputs(address.clone()))?;
    if outputs == trees::build(&[]).await? {
        let error = Error::new(format!("{address} left nothing to package"));
        return Err(error
            .at_field(&address, "output_files")
            .hint("name what it writes in `output_files` or `output_directories`"));
    }
    let tree = trees::build(&[Entry::tree(output_path(&target, "")?, outputs)]).await?;
    let paths = trees::leaves(&tree).await?.into_iter().map(|it| it.path);
    Ok(Packaged::new(tree, paths.collect()))
}

async fn plan_test(command: &Command, mut request: TestRequest) -> Result<PlannedTest> {
    let process = command.step(&request.args).await?;
    // Its own `PATH` has its tools, and outranks the one for all tests.
    if process.env.contains_key("PATH") {
        request
            .env
            .retain(|it| it.split('=').next() != Some("PATH"));
    }
    Ok(PlannedTest::new(request, TestPlan::new(process)))
}

async fn test_command(request: TestRequest) -> Result<TestResult> {
    let command = Command::at(&request.targets[0]).await?;
    let mut result = plan_test(&command, request).await?.run().await?;
    log_output(&command, &result.process).await?;
    result.extra_output = Some(files_of(&command, &result.process).await?);
    Ok(result)
}

async fn debug_command(request: TestRequest) -> Result<i32> {
    let command = Command::at(&request.targets[0]).await?;
    plan_test(&command, request).await?.debug().await
}

#[rule]
async fn runnable_command(address: Address) -> Result<Process> {
    Command::at(&address).await?.for_other_command().await
}

#[rule(effect)]
async fn run_command(request: RunRequest) -> Result<i32> {
    let command = Command::at(&request.target).await?;
    let mut attached = Attached::in_workspace(command.for_user(&request.args).await?);
    attached.restartable = command.target.flag("restartable");
    attached.replaces = request.is_last;
    attach_unless_fresh(&command.target, attached).await
}
