//! Runs uv in a view of the repository.

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::Interpreter;
use tenon_sdk::rules::call_named;
use tenon_sdk::trees::Content;

/// Where such a process keeps its own files. Every build backend leaves `.git` out of what it packs.
pub const OWN: &str = ".git/tenon";

/// A process with no arguments yet, and the arguments that start a command of uv's.
pub async fn process(
    description: String,
    interpreter: &Interpreter,
    command: &[&str],
) -> Result<(Process, Vec<String>)> {
    let (mut process, mut uv): (Process, Vec<String>) =
        call_named("python.uv_command", &(description, interpreter, command)).await?;
    fn moved<T>(paths: BTreeMap<String, T>) -> BTreeMap<String, T> {
        let pairs = paths.into_iter();
        pairs
            .map(|(path, it)| (files::join(OWN, &path), it))
            .collect()
    }
    process.mounts = moved(process.mounts);
    process.tools = moved(process.tools);
    process.caches = moved(process.caches);
    for text in process.env.values_mut().chain(&mut uv) {
        *text = text.replace(SANDBOX, &format!("{SANDBOX}/{OWN}"));
    }
    // The project says itself how its indexes are searched, and some commands answer on their output.
    uv.retain(|flag| !flag.starts_with("--index-strategy") && flag != "--quiet");

    let logins = ["UV_INDEX_*_USERNAME", "UV_INDEX_*_PASSWORD"];
    process.unkeyed_env.extend(environment(&logins).await?);
    process.installations.extend(interpreter.installation());
    process.relative_paths = true;
    Ok((process.view([""]).env("PYTHONDONTWRITEBYTECODE", "1"), uv))
}

/// What a command of uv's may do with a build backend.
#[derive(Clone, Copy, PartialEq)]
pub enum Build {
    /// It only asks for metadata.
    Metadata,
    /// It installs a project in `out`, as editable.
    Editable,
    /// It writes distributions in `out`.
    Release,
}

/// Runs `command` in a directory, where the backend also finds git's history.
pub async fn building(
    mut process: Process,
    build: Build,
    directory: &str,
    command: Vec<String>,
) -> Result<Process> {
    let root = system::build_root().await?;
    let git = Entry {
        path: format!("{OWN}/bin/git"),
        content: Content::File {
            file: trees::put(include_str!("scripts/git.sh")).await?,
            executable: true,
        },
    };
    let script =
        Entry::new_file(format!("{OWN}/build.py"), include_str!("scripts/build.py")).await?;
    let kind = match build {
        Build::Metadata => "metadata",
        Build::Editable => "editable",
        Build::Release => "release",
    };
    // An object never changes, and which ones count follows from the references that are read.
    process.installations.push(format!("{root}/.git/objects"));
    process.ignores_sizes = build != Build::Release;
    process.cwd = OWN.into();
    // Nothing else would notice a new tag, or for a release a change outside the project.
    match build {
        _ if system::platform().await?.observes => {}
        Build::Release => process.cache = CachePolicy::Never,
        _ => process.salt += &tenon_sdk::history::git_state(false).await?,
    }
    Ok(process
        .input(trees::build(&[git, script]).await?)
        .args([
            &format!("{SANDBOX}/{OWN}/.tool/python"),
            "-sE",
            "build.py",
            kind,
            &root,
            directory,
        ])
        .args(command)
        .outputs(["out"]))
}

/// The absolute path of `out`, for a command's arguments.
pub fn out() -> String {
    format!("{SANDBOX}/{OWN}/out")
}
