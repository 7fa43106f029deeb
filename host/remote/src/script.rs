//! The shell script that a worker runs in place of a process.
//!
//! The API has no links to tools and no name for the sandbox's path. It lets a worker make inputs
//! read-only, and has it create the folders above each output. So the script builds a sandbox like
//! a local one beside what the worker laid out, and moves the outputs from it afterwards.

use std::collections::BTreeSet;

use tenon_diagnostic::shell_word;
use tenon_process::Process;
use tenon_workspace::paths;

/// The names in the folder where the script starts. That of a mount ends in its number.
pub(crate) const SCRIPT: &str = "run.sh";
pub(crate) const INPUT: &str = "in";
pub(crate) const MOUNT: &str = "mount-";
pub(crate) const OUTPUTS: &str = "out";
const SANDBOX: &str = "root";

/// The last output that the script makes, which says where the sandbox was.
pub(crate) const WHERE: &str = "where";

/// The exit code of the script when one of its own steps fails.
pub(crate) const SCRIPT_FAILED: i32 = 125;

const WORKER_PATH: &str = "/usr/local/bin:/usr/bin:/bin";

/// `bring FROM TO` moves what may be read-only, or else copies it.
const FUNCTIONS: &str = r#"copy() { cp -RP "$1" "$2"; [ -h "$2" ] || chmod -R u+w "$2"; }
bring() { [ ! -e "$2" ]; mkdir -p "${2%/*}"; mv "$1" "$2" 2>/dev/null || copy "$1" "$2"; }
plain() { [ ! -h "$1" ] || { echo "an output is behind the link $1" >&2; false; }; }"#;

/// The outputs that are not inside another.
pub(crate) fn outermost_outputs(process: &Process) -> BTreeSet<&str> {
    let all = || process.outputs.iter().map(String::as_str);
    let is_inside = |path: &str| all().any(|it| it != path && paths::relative(path, it).is_some());
    all().filter(|path| !is_inside(path)).collect()
}

pub(crate) fn script(process: &Process) -> String {
    let mut lines = vec![
        format!("set -e; trap 'exit {SCRIPT_FAILED}' EXIT; umask 022"),
        format!("PATH={WORKER_PATH}; top=$PWD; root=$top/{SANDBOX}"),
        FUNCTIONS.into(),
    ];
    lines.extend(set_up(process));
    lines.push(format!(
        "cd {}; code=0; env -i -- {} || code=$?; cd \"$top\"",
        in_sandbox(&process.cwd),
        command(process).join(" ")
    ));
    lines.extend(collect_outputs(process));
    let codes = process.passing_codes.iter();
    lines.extend(codes.map(|code| format!("[ $code != {code} ] || code=0")));
    lines.push(format!(
        "printf %s \"$root\" >{WHERE}; trap - EXIT; exit $code\n"
    ));
    lines.join("\n")
}

fn in_sandbox(path: &str) -> String {
    shell_word(&paths::join(&format!("./{SANDBOX}"), path))
}

fn set_up(process: &Process) -> Vec<String> {
    // Inputs may be hard links into the worker's own cache, so they are never changed in place.
    let mut lines = vec![match process.input.filter(|tree| tree.size > 0) {
        Some(_) => format!("copy {INPUT}/. {SANDBOX}"),
        None => format!("mkdir {SANDBOX}"),
    }];
    for (number, path) in process.mounts.keys().enumerate() {
        lines.push(format!("bring {MOUNT}{number} {}", in_sandbox(path)));
    }

    let above_tools = process.tools.keys().map(|path| paths::parent(path));
    let others = process.caches.keys().chain([&process.cwd]);
    let folders = BTreeSet::from_iter(above_tools.chain(others.map(String::as_str)));
    let folders = Vec::from_iter(folders.into_iter().map(in_sandbox));
    lines.push(format!("mkdir -p {}", folders.join(" ")));
    for (path, tool) in &process.tools {
        let program = shell_word(tool.remote_path.as_deref().unwrap_or_default());
        lines.push(format!("ln -s {program} {}", in_sandbox(path)));
    }
    lines
}

/// Inherited and unkeyed variables may be secret and describe this machine, so they stay here.
fn command(process: &Process) -> Vec<String> {
    let word = |text: &str| match process.sandbox_marker.as_deref() {
        None | Some("") => shell_word(text),
        Some(marker) => Vec::from_iter(text.split(marker).map(shell_word)).join("\"$root\""),
    };
    let mut env = process.env.clone();
    if process.inherit_env.iter().any(|name| name == "PATH") {
        env.entry("PATH".into())
            .and_modify(|own| *own = format!("{own}:{WORKER_PATH}"))
            .or_insert(WORKER_PATH.into());
    }
    env.extend(process.slot_variable.clone().map(|name| (name, "0".into())));

    let variable = |(name, value)| word(&format!("{name}={value}"));
    let mut words = Vec::from_iter(env.iter().map(variable));
    // `env` would take such a program for one more variable, and succeed without running it.
    if process.argv[0].contains('=') {
        words.push(r#"/bin/sh -c 'exec "$0" "$@"'"#.into());
    }
    words.extend(process.argv.iter().map(|arg| word(arg)));
    words
}

fn collect_outputs(process: &Process) -> Vec<String> {
    let mut lines = Vec::new();
    for output in outermost_outputs(process) {
        let path = paths::join(&process.cwd, output);
        for (end, _) in path.match_indices('/') {
            lines.push(format!("plain {}", in_sandbox(&path[..end])));
        }
        // A mount may have read-only folders, which are easier moved than removed.
        for (number, attached) in process.attachments().enumerate() {
            if paths::relative(attached, &path).is_some() {
                let attached = in_sandbox(attached);
                lines.push(format!(
                    "mv {attached} gone-{number} 2>/dev/null || rm -rf {attached}"
                ));
            }
        }
        let from = in_sandbox(&path);
        let to = shell_word(&paths::join(&format!("./{OUTPUTS}"), output));
        lines.push(format!(
            "if [ -e {from} ] || [ -h {from} ]; then rm -rf {to}; bring {from} {to}; fi"
        ));
    }
    lines
}
