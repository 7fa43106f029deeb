//! `system_binary`: a program of the machine, as a target.

use regex_lite::Regex;
use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::{Run, RunRequest, Runnable};
use tenon_sdk::prelude::*;
use tenon_sdk::process::Tool;

use crate::programs::{self, SearchPaths, starting_words};
use crate::sandbox::{SYSTEM_BINARY, Toolbox};

pub fn declare(backend: Backend) -> Backend {
    let binary = TargetType::new(
        SYSTEM_BINARY,
        "A program of the machine, for `run` and for commands to use.",
    )
    .fields([
        Field::string("shell.binary_name", "The name of its file.").required(),
        Field::strings("shell.extra_search_paths", "Folders to look in first."),
        Field::string(
            "shell.fingerprint",
            "A regular expression that the start of its output must match.",
        ),
        Field::strings(
            "shell.fingerprint_args",
            "The arguments with which to try it, such as `--version`.",
        ),
        Field::addresses(
            "shell.fingerprint_dependencies",
            "Runnable targets that it needs on its `PATH` for that.",
        ),
        Field::bool(
            "shell.log_fingerprinting_errors",
            "Whether to warn of a program that fails when it is tried.",
        )
        .default(true),
    ]);
    backend
        .target_type(binary)
        .rule::<find_binary>()
        .implement::<Runnable, system_binary>(&[SYSTEM_BINARY], ())
        .implement::<Run, run_system_binary>(&[SYSTEM_BINARY], ())
}

/// It is looked for in the default environment.
#[rule]
async fn system_binary(address: Address) -> Result<Process> {
    let environment = targets::one(&address).await?.environment().await?;
    find_binary(address, SearchPaths::of(environment.as_ref()).await?).await
}

#[rule(effect)]
async fn run_system_binary(request: RunRequest) -> Result<i32> {
    let mut attached =
        Attached::in_workspace(system_binary(request.target).await?.args(request.args));
    attached.replaces = request.is_last;
    attached.run().await
}

/// How to start the first program that has the target's name and fingerprint.
#[rule]
pub async fn find_binary(address: Address, search: SearchPaths) -> Result<Process> {
    let target = targets::one(&address).await?;
    let name = target.string("binary_name").unwrap_or_default();
    let search_path = [target.strings("extra_search_paths"), search.system.clone()].concat();
    let pattern = fingerprint_of(&target)?;

    let mut refused = Vec::<(String, String)>::new();
    for folder in programs::folders(&search_path).await?.chunks(1) {
        let found = programs::first(name, folder).await?;
        let is_new = |tool: &Tool| refused.iter().all(|(path, _)| *path != tool.path);
        let Some(tool) = found.filter(is_new) else {
            continue;
        };
        if pattern.is_none() && target.strings("fingerprint_args").is_empty() {
            return Ok(started(tool));
        }

        let result = try_out(&target, &tool, &search).await?;
        let (output, console) = try_join!(trees::read_text(&result.stdout), result.console())?;
        if result.exit_code == 0 && pattern.as_ref().is_none_or(|it| it.is_match(output.trim())) {
            let identity = format!("{} {console}", tool.identity);
            return Ok(started(Tool { identity, ..tool }));
        }
        if result.exit_code != 0 && target.flag("log_fingerprinting_errors") {
            let warning = Error::environment(format!(
                "{address} passes over `{}`, which failed with the exit code {}\n{console}",
                tool.path, result.exit_code
            ));
            warning
                .at_field(&address, "fingerprint_args")
                .hint("`log_fingerprinting_errors=False` hides this")
                .warn()
                .await?;
        }
        refused.push((tool.path, console));
    }

    let describe = |(path, console): &(String, String)| {
        let first_line = console.lines().next().unwrap_or("nothing");
        format!("\n  {path} printed: {first_line}")
    };
    let problem = match String::from_iter(refused.iter().map(describe)).as_str() {
        "" => format!("there is no program `{name}` in {search_path:?}"),
        listed => format!("no `{name}` has the `fingerprint`:{listed}"),
    };
    Err(Error::environment(problem)
        .at_target(&address)
        .hint("install it, or add its folder to `extra_search_paths`"))
}

fn fingerprint_of(target: &Target) -> Result<Option<Regex>> {
    let written = target.string("fingerprint").filter(|it| !it.is_empty());
    let pattern = written.map(|it| Regex::new(&format!("^(?:{it})")));
    pattern.transpose().map_err(|error| {
        let address = &target.address;
        Error::new(format!(
            "the `fingerprint` of {address} is invalid: {error}"
        ))
        .at_field(address, "fingerprint")
    })
}

/// The link puts the program's identity into the key.
fn started(tool: Tool) -> Process {
    let link = format!(".binary/{}", files::name(&tool.path));
    Process::new(format!("Try {}", tool.path), starting_words(&tool, &link))
        .expands_sandbox()
        .tool(link, tool)
}

async fn try_out(target: &Target, tool: &Tool, search: &SearchPaths) -> Result<ProcessResult> {
    let mut toolbox = Toolbox::new(started(tool.clone()), "");
    let needed = target.referenced("fingerprint_dependencies").await?;
    toolbox.add_runnables(&needed, search).await?;
    let folder = toolbox.folder();
    let mut trial = toolbox.finish().await?;
    // With no `PATH`, a script finds the programs of the system.
    if !needed.is_empty() {
        trial = trial.env("PATH", folder);
    }
    trial
        .args(target.strings("fingerprint_args"))
        // A launcher stays the same while the program behind it changes.
        .cache(CachePolicy::Never)
        .run()
        .await
}
