//! Runs the command targets.

use std::collections::BTreeMap;

use tenon_sdk::effects::Attached;
use tenon_sdk::hooks::{
    FILE, GenerateSources, Package, Packaged, Produces, Run, RunRequest, TestPlan, TestRequest,
    TestRunner, attach_unless_fresh, output_path, run_unless_fresh,
};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;

use crate::programs::required;
use crate::sandbox::{TOOLS, add_runnables, inputs_of, runnable};

const BASH: &str = ".shell/bash";

/// People list these in `tools`, though they are no programs.
const BUILT_INS: [&str; 14] = [
    "alias", "cd", "command", "declare", "eval", "exec", "exit", "export", "read", "set", "source",
    "type", "ulimit", "umask",
];

options! {
    /// The runner of `test_shell_command`.
    struct ShellTest in "shell-test" {
        /// Do not run it.
        skip: bool = false,
    }
}

pub fn declare_shell(backend: Backend) -> Backend {
    backend
        .options(ShellTest::scope())
        .implement::<GenerateSources, command_outputs>(
            &["shell_command"],
            Produces { like: FILE.into() },
        )
        .implement::<Package, package_command>(&["package_shell_command"], ())
        .implement::<Run, run_command>(&["run_shell_command", "shell_command"], ())
        .test_runner(
            &["test_shell_command"],
            TestRunner::new("shell-test"),
            plan_test,
        )
}

pub fn declare_adhoc(backend: Backend) -> Backend {
    backend.implement::<GenerateSources, command_outputs>(
        &["adhoc_tool"],
        Produces { like: FILE.into() },
    )
}

/// A folder in a field: `.` and `./x` start at `base`, and all else at the build root.
fn folder(target: &Target, field: &str, base: &str) -> Result<String> {
    let given = target.string(field).unwrap_or(".");
    let is_relative = matches!(given.split('/').next(), Some("." | ".."));
    inside(
        target,
        field,
        &files::join(if is_relative { base } else { "" }, given),
    )
}

fn inside(target: &Target, field: &str, path: &str) -> Result<String> {
    files::normalize(path).ok_or_else(|| {
        Error::new(format!(
            "the `{field}` of {} leads out of the repository",
            target.address
        ))
        .at_field(&target.address, field)
    })
}

/// The process with its inputs, which starts in the directory `.`.
async fn with_inputs(target: &Target, args: &[String]) -> Result<Process> {
    let mut needed = target.referenced("execution_dependencies").await?;
    if target.fields.contains_key("outputs") || target.is("run_shell_command") {
        needed.extend(
            targets::get(
                &targets::dependencies(std::slice::from_ref(&target.address), Traversal::USUAL)
                    .await?[0],
            )
            .await?,
        );
    }
    let mut names = target.strings("tools");
    names.retain(|name| !BUILT_INS.contains(&name.as_str()));
    let on_path = async {
        required(&[&["bash".into()], &names[..]].concat())
            .await
            .map_err(|error| error.at_field(&target.address, "tools"))
    };
    let (inputs, mut programs, runnables) = try_join!(
        inputs_of(&needed),
        on_path,
        target.referenced("runnable_dependencies")
    )?;
    let mut process = match target.string("runnable") {
        Some(reference) => {
            let started = async {
                runnable(
                    &targets::one(
                        &targets::resolve(&[reference.into()], &target.address).await?[0],
                    )
                    .await?,
                )
                .await
            };
            started
                .await
                .map_err(|error| error.at_field(&target.address, "runnable"))?
                .args(target.strings("args"))
        }
        None => Process::new(
            "",
            [
                &format!("{SANDBOX}/{BASH}"),
                "-c",
                target.string("command").unwrap_or_default(),
                &target.address,
            ],
        ),
    };
    process.description = format!("Run {}", target.address);
    process.input = Some(trees::merge(process.input.into_iter().chain([inputs])).await?);
    process.tools.insert(BASH.into(), programs.remove(0));
    process.tools.extend(
        names
            .iter()
            .map(|name| files::join(TOOLS, name))
            .zip(programs),
    );
    add_runnables(process.args(args), &runnables).await
}

/// The process for a sandbox. Its outputs are paths from the build root, as they may leave `workdir`.
async fn sandboxed(target: &Target, args: &[String]) -> Result<Process> {
    let (mut process, mut variables) = (
        with_inputs(target, args).await?,
        environment(&target.strings("extra_env_vars")).await?,
    );
    let workdir = folder(target, "workdir", &target.directory)?;
    process.argv.splice(
        ..0,
        [
            &format!("{SANDBOX}/{BASH}"),
            "-c",
            "cd \"./$0\" && exec \"$@\"",
            &workdir,
        ]
        .map(String::from),
    );
    process.input = Some(
        trees::build(&[
            Entry::tree(&workdir, trees::build(&[]).await?),
            Entry::tree("", trees::merge(process.input).await?),
        ])
        .await?,
    );
    if let Some(theirs) = variables.get_mut("PATH") {
        match target.string("path_env_modify") {
            Some("append") => *theirs = format!("{theirs}:{}", process.env["PATH"]),
            Some("prepend") => *theirs = format!("{}:{theirs}", process.env["PATH"]),
            _ => {}
        }
    }
    process.env.extend(variables);
    for field in ["output_files", "output_directories", "outputs"] {
        process.outputs.extend(
            target
                .strings(field)
                .iter()
                .map(|path| inside(target, field, &files::join(&workdir, path)))
                .collect::<Result<Vec<_>>>()?,
        );
    }
    let caches: BTreeMap<String, String> = target
        .field("experimental_named_caches")?
        .unwrap_or_default();
    process.caches.extend(
        caches
            .into_iter()
            .map(|(name, path)| (path, format!("commands/{name}"))),
    );
    process.timeout_ms = target
        .field::<u32>("timeout")?
        .filter(|seconds| *seconds > 0)
        .map(|seconds| u64::from(seconds) * 1000);
    if matches!(
        target.string("cache_scope"),
        Some("session" | "success_per_pantsd_restart")
    ) {
        process.cache = CachePolicy::Never;
    }
    let watched = files::glob(
        &target.directory,
        &target.strings("workspace_invalidation_sources"),
    )
    .await?;
    process.salt = files::fingerprints(&watched)
        .await?
        .into_iter()
        .flatten()
        .collect();
    Ok(process)
}

#[rule]
async fn command_outputs(address: Address) -> Result<Digest> {
    let target = targets::one(&address).await?;
    let process = sandboxed(&target, &[]).await?;
    let result = process
        .require_success(run_unless_fresh(&target, process.clone()).await?)
        .await
        .map_err(|error| error.at_target(&address))?;
    if target.flag("log_output") {
        tenon_sdk::info(format!("{address}:\n{}", result.console().await?));
    }
    check_outputs(&target, &process.outputs, &result.output).await?;
    let (workdir, mut entries) = (
        folder(&target, "workdir", &target.directory)?,
        vec![Entry::tree("", result.output)],
    );
    for (field, blob) in [("stdout", result.stdout), ("stderr", result.stderr)] {
        if let Some(name) = target.string(field) {
            entries.push(Entry::file(
                inside(
                    &target,
                    field,
                    &files::join(if name.starts_with('/') { "" } else { &workdir }, name),
                )?,
                blob,
            ));
        }
    }
    let (tree, root) = (
        trees::build(&entries).await?,
        folder(&target, "root_output_directory", &workdir)?,
    );
    if let Some(outside) = trees::leaves(&tree)
        .await?
        .iter()
        .find(|leaf| files::relative(&leaf.path, &root).is_none())
    {
        let error = Error::new(format!(
            "the output `{}` of {address} is outside `{root}`",
            outside.path
        ));
        return Err(error.at_field(&address, "root_output_directory"));
    }
    trees::subtree(&tree, &root).await
}

async fn check_outputs(target: &Target, wanted: &[String], output: &Digest) -> Result<()> {
    let found = all(wanted.iter().map(|path| trees::entry(output, path))).await?;
    let missing: Vec<_> = wanted
        .iter()
        .zip(found)
        .filter(|(_, entry)| entry.is_none())
        .map(|(path, _)| format!("`{path}`"))
        .collect();
    let mode = target.string("outputs_match_mode").unwrap_or_default();
    if missing.is_empty()
        || mode == "allow_empty"
        || mode.starts_with("at_least_one") && missing.len() < wanted.len()
    {
        return Ok(());
    }
    let problem = Error::new(format!(
        "{} did not write {}",
        target.address,
        missing.join(", ")
    ))
    .at_field(&target.address, "output_files");
    if mode.ends_with("_warn") {
        problem.warn().await
    } else {
        Err(problem)
    }
}

#[rule]
async fn package_command(address: Address) -> Result<Packaged> {
    let (target, outputs) = try_join!(targets::one(&address), command_outputs(address.clone()))?;
    let tree = trees::build(&[Entry::tree(output_path(&target, "")?, outputs)]).await?;
    Ok(Packaged::new(
        tree.clone(),
        trees::leaves(&tree)
            .await?
            .into_iter()
            .map(|leaf| leaf.path)
            .collect(),
    ))
}

async fn plan_test(request: &TestRequest) -> Result<TestPlan> {
    Ok(TestPlan::new(
        sandboxed(&targets::one(&request.targets[0]).await?, &request.args).await?,
    ))
}

#[rule(effect)]
async fn run_command(request: RunRequest) -> Result<i32> {
    let target = targets::one(&request.target).await?;
    if target.is("shell_command") {
        let mut attached = Attached::sandboxed(sandboxed(&target, &request.args).await?);
        attached.replaces = request.is_last;
        return attach_unless_fresh(&target, attached).await;
    }
    let mut process = with_inputs(&target, &request.args).await?;
    process.cwd = folder(&target, "workdir", &target.directory)?;
    process.inherit_env.push("PATH".into());
    let mut attached = Attached::in_workspace(process);
    attached.restartable = target.flag("restartable");
    attached.replaces = request.is_last;
    attach_unless_fresh(&target, attached).await
}
