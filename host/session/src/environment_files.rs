//! The two files in the build root from which Pants' launcher takes environment variables.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::process::{Command, Stdio};
use std::sync::Arc;

use regex::{Captures, Regex};
use tenon_diagnostic::{Diagnostic, IoContext, Result, text};
use tenon_options::{Environment, Invocation, Options, Schema, bytes};

use crate::options::{BOOTSTRAP, BootstrapScript};

/// The script that Pants' launcher sources before each command.
pub const BOOTSTRAP_SCRIPT: &str = ".pants.bootstrap";
pub(crate) const DOTENV: &str = ".env";

/// Each line could double a value, and no system passes on a longer one.
const MAX_SUBSTITUTED_BYTES: usize = 1 << 20;

/// Completes the variables of a command, which options may come from. Returns the options of
/// `schema`, and the arguments with their aliases replaced.
pub fn complete_environment(
    invocation: &mut Invocation,
    schema: &Arc<Schema>,
    warn: fn(&Diagnostic),
) -> Result<(Options, Vec<String>)> {
    if invocation.in_repository && !invocation.is_unconfigured {
        load_dotenv(invocation, warn);
    }
    let (options, args) = invocation.bootstrap(schema)?;
    if options.get(BOOTSTRAP)? == BootstrapScript::Run && run_bootstrap_script(invocation)? {
        return invocation.bootstrap(schema);
    }
    Ok((options, args))
}

/// Whether there is a bootstrap script, and the user has not said whether to run it.
pub fn has_undecided_script(options: &Options) -> Result<bool> {
    Ok(options.root.join(BOOTSTRAP_SCRIPT).exists()
        && options.get(BOOTSTRAP)? == BootstrapScript::Warn)
}

/// Adds the variables that are not set yet. Other programs read the file too, in dialects of their
/// own, so what cannot be read is only a warning.
fn load_dotenv(invocation: &mut Invocation, warn: fn(&Diagnostic)) {
    let path = invocation.root.join(DOTENV);
    invocation.files.note(&path);
    if !path.is_file() {
        return;
    }
    let content = invocation.files.read(&path).on("read", DOTENV);
    match content.and_then(|bytes| text::decode(DOTENV, &bytes)) {
        Err(error) => warn(&error),
        Ok(content) => {
            for line in add_variables(&content, Arc::make_mut(&mut invocation.environment)) {
                // The line may hold a secret, so it is not shown.
                let problem = format!(
                    "line {line} of `{DOTENV}` is not NAME=value, or takes in over 1 MiB of other variables, and is ignored"
                );
                warn(&Diagnostic::input(problem));
            }
        }
    }
}

/// Returns the numbers of the lines that it left out. The crates for this format instead stop at
/// such a line, or cut a value short, without saying so.
fn add_variables(content: &str, environment: &mut Environment) -> Vec<usize> {
    let entry = r#"(?mx) ^ [\ \t]* (?:
        (?: export [\ \t]+ )? (?<name> [A-Za-z_][A-Za-z0-9_]* ) [\ \t]* =
        (?: [\ \t]* ' (?<literal> [^']* ) '
          | [\ \t]* " (?<quoted> (?: [^"\\] | \\(?s:.) )* ) "
          | [\ \t]* (?<bare> [^'"\ \t\n\#] .*? )
        )? (?: [\ \t]+ \# .* | [\ \t]* )
        | \# .* | (?<unreadable> .+ )
    ) $"#;
    let special = r"\\(?<escaped>.)|\$(?<plain>[A-Za-z_][A-Za-z0-9_]*)|\$\{(?<braced>[A-Za-z0-9_]+)(?::-(?<fallback>[^}]*))?\}";
    let [entry, special] = [entry, special].map(|it| Regex::new(it).expect("the pattern is valid"));

    let line_ends = Vec::from_iter(content.match_indices('\n').map(|(at, _)| at));
    let line_at = |offset| line_ends.partition_point(|end| *end < offset) + 1;
    let mut own = Environment::new();
    let mut unreadable = Vec::new();
    for found in entry.captures_iter(content) {
        if let Some(line) = found
            .name("unreadable")
            .filter(|it| !it.as_str().trim().is_empty())
        {
            unreadable.push(line_at(line.start()));
        }
        let Some(name) = group(&found, "name") else {
            continue;
        };
        let is_quoted = found.name("quoted").is_some();
        let mut substituted = 0;
        let expand = |part: &Captures| match group(part, "escaped") {
            Some("n") if is_quoted => "\n".to_owned(),
            Some(character @ ("$" | "\\" | "\"" | " ")) => character.to_owned(),
            Some(_) => part[0].to_owned(),
            None => {
                let name = group(part, "plain").or(group(part, "braced")).unwrap_or("");
                let value = environment
                    .get(name)
                    .or(own.get(name))
                    .filter(|it| !it.is_empty());
                substituted += value.map_or(0, String::len);
                value
                    .filter(|_| substituted <= MAX_SUBSTITUTED_BYTES)
                    .map(String::as_str)
                    .or(group(part, "fallback"))
                    .unwrap_or("")
                    .to_owned()
            }
        };
        let value = match group(&found, "quoted").or(group(&found, "bare")) {
            Some(template) => special.replace_all(template, expand).into_owned(),
            None => group(&found, "literal").unwrap_or("").to_owned(),
        };
        if substituted > MAX_SUBSTITUTED_BYTES {
            unreadable.push(line_at(found.get_match().start()));
        } else {
            own.insert(name.to_owned(), value);
        }
    }
    own.retain(|name, _| !environment.contains_key(name));
    environment.extend(own);
    unreadable
}

fn group<'a>(found: &Captures<'a>, name: &str) -> Option<&'a str> {
    found.name(name).map(|it| it.as_str())
}

/// Sources the script, and takes the environment that it leaves. Returns whether there is one.
fn run_bootstrap_script(invocation: &mut Invocation) -> Result<bool> {
    let path = invocation.root.join(BOOTSTRAP_SCRIPT);
    invocation.files.note(&path);
    if !path.is_file() {
        return Ok(false);
    }
    let script = format!("set -euo pipefail; source ./{BOOTSTRAP_SCRIPT} >&2; exec env -0");
    let mut shell = Command::new("bash");
    shell
        .args(["-c", &script])
        .current_dir(&invocation.root)
        .envs(bytes::restore_all(&*invocation.environment));
    let ended = shell
        .stderr(Stdio::inherit())
        .output()
        .on("run bash on", BOOTSTRAP_SCRIPT)?;
    if !ended.status.success() || ended.stdout.is_empty() {
        let problem = format!("`{BOOTSTRAP_SCRIPT}` ended early, with {}", ended.status);
        return Err(Diagnostic::input(problem).hint("`--bootstrap-script=ignore` leaves it out"));
    }
    let entries = ended
        .stdout
        .split(|byte| *byte == 0)
        .map(|entry| bytes::escape(OsStr::from_bytes(entry)));
    let pair = |entry: String| {
        let (name, value) = entry.split_once('=')?;
        Some((name.to_owned(), value.to_owned()))
    };
    let mut left: Environment = entries.filter_map(pair).collect();
    // The shell ran in the build root, but the command runs where the user is.
    left.insert("PWD".into(), invocation.cwd.display().to_string());
    invocation.environment = Arc::new(left);
    Ok(true)
}

#[cfg(test)]
mod tests {
    use super::{Environment, add_variables};

    fn read(content: &str) -> (Vec<String>, Vec<usize>) {
        let mut environment = Environment::from([("SET".into(), "outer".into())]);
        let unreadable = add_variables(content, &mut environment);
        assert_eq!(environment.remove("SET").as_deref(), Some("outer"));
        (environment.into_values().collect(), unreadable)
    }

    #[test]
    fn values_are_read_as_people_write_them() {
        for (content, value) in [
            ("A=two words  # why", "two words"),
            (" export A = 1 ", "1"),
            ("A=", ""),
            ("A= # unset", ""),
            ("A=a#b$1\\c", "a#b$1\\c"),
            ("A='$SET\n#2' # why", "$SET\n#2"),
            (r#"A="src:$SET\n\"\$SET""#, "src:outer\n\"$SET"),
            ("A=./a\\ b:${SET}x${MISSING:-y}$MISSING", "./a b:outerxy"),
            ("# A=0\n\n \nSET=inner\nA=1\nA=$A$SET", "1outer"),
        ] {
            assert_eq!(read(content), (vec![value.to_owned()], vec![]), "{content}");
        }
    }

    #[test]
    fn a_line_that_cannot_be_read_costs_only_itself() {
        assert_eq!(
            read("A=1\nno sign\nB='open\nC=3"),
            (vec!["1".into(), "3".into()], vec![2, 3])
        );
    }
}
