//! Finds programs of the machine: the `tools` of commands, and `system_binary`.

use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::{Run, RunRequest, Runnable};
use tenon_sdk::prelude::*;
use tenon_sdk::process::{SANDBOX, Tool};

use crate::sandbox::add_runnables;

options! {
    /// Shell scripts and commands.
    pub struct ShellSetup in "shell-setup" {
        /// The folders in which to find shells and the `tools` of commands. `<PATH>` is yours.
        executable_search_paths | "executable_search_path": Vec<String> = ["<PATH>"],
        /// Infer dependencies from `source`.
        dependency_inference: bool = true,
        /// Whether `tailor` adds `shell_sources`.
        tailor_sources | "tailor": bool = true,
        /// Whether `tailor` adds `shunit2_tests`.
        tailor_shunit2_tests: bool = true,
    }
}

options! {
    /// Programs of the machine.
    struct SystemBinaries in "system-binaries" {
        /// The folders in which to find a `system_binary`. `<PATH>` is yours.
        system_binary_paths: Vec<String> = ["/usr/bin", "/bin", "/usr/local/bin", "/opt/homebrew/bin"],
    }
}

pub fn declare(backend: Backend) -> Backend {
    let binary = TargetType::new(
        "system_binary",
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
            "It switches off a warning of Pants' that Tenon never gives.",
        )
        .default(true)
        .without_effect(),
    ]);
    backend
        .options(SystemBinaries::scope())
        .target_type(binary)
        .implement::<Runnable, system_binary>(&["system_binary"], ())
        .implement::<Run, run_system_binary>(&["system_binary"], ())
}

/// Each program, from the shell's search path.
pub async fn required(names: &[String]) -> Result<Vec<Tool>> {
    let search_path = ShellSetup::executable_search_paths().await?;
    let missing = |name| {
        Error::environment(format!("there is no program `{name}` in {search_path:?}"))
            .hint("install it, or add its folder to `[shell-setup].executable_search_paths`")
    };
    names
        .iter()
        .zip(system::programs(names, &search_path).await?)
        .map(|(name, found)| found.ok_or_else(|| missing(name)))
        .collect()
}

#[rule]
async fn system_binary(address: Address) -> Result<Process> {
    let (target, usual) = try_join!(
        targets::one(&address),
        SystemBinaries::system_binary_paths()
    )?;
    let (name, folders) = (
        target.string("binary_name").unwrap_or_default(),
        [target.strings("extra_search_paths"), usual].concat(),
    );
    let pattern = target
        .string("fingerprint")
        .map(|pattern| regex_lite::Regex::new(&format!("^(?:{pattern})")))
        .transpose();
    let pattern = pattern.map_err(|error| {
        Error::new(format!(
            "the `fingerprint` of {address} is invalid: {error}"
        ))
        .at_field(&address, "fingerprint")
    })?;
    let mut refused = Vec::new();
    for folder in folders.chunks(1) {
        let Some(tool) = system::programs(&[name.into()], folder).await?.remove(0) else {
            continue;
        };
        let process = Process::new(
            format!("Try {}", tool.path),
            [format!("{SANDBOX}/.binary/{name}")],
        )
        .expands_sandbox()
        .tool(format!(".binary/{name}"), tool.clone());
        if pattern.is_none() && target.strings("fingerprint_args").is_empty() {
            return Ok(process);
        }
        let trial = add_runnables(
            process.clone(),
            &target.referenced("fingerprint_dependencies").await?,
        )
        .await?;
        let result = trial
            .args(target.strings("fingerprint_args"))
            // A launcher stays the same while the program behind it changes.
            .cache(CachePolicy::Never)
            .run()
            .await?;
        let output = trees::read_text(&result.stdout).await?;
        if result.exit_code == 0
            && pattern
                .as_ref()
                .is_none_or(|pattern| pattern.is_match(output.trim()))
        {
            let identity = format!("{} {}", tool.identity, result.console().await?);
            return Ok(process.tool(format!(".binary/{name}"), Tool { identity, ..tool }));
        }
        refused.push(format!(
            "\n  {} printed: {}",
            tool.path,
            result.console().await?.lines().next().unwrap_or("nothing")
        ));
    }
    let problem = if refused.is_empty() {
        format!("there is no program `{name}` in {folders:?}")
    } else {
        format!("no `{name}` has the `fingerprint`:{}", refused.concat())
    };
    Err(Error::environment(problem)
        .at_target(&address)
        .hint("install it, or add its folder to `extra_search_paths`"))
}

#[rule(effect)]
async fn run_system_binary(request: RunRequest) -> Result<i32> {
    let mut attached =
        Attached::in_workspace(system_binary(request.target).await?.args(request.args));
    attached.replaces = request.is_last;
    attached.run().await
}
