//! Runs git, and splits what it prints.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustix::fs::{Access, access};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::{Options, bytes};

use super::location::{Location, describes_a_repository};

/// Git, with the variables of the command.
#[derive(Clone, Copy)]
pub(super) struct Git<'a> {
    pub options: &'a Options,
    /// The build root, or a submodule in it.
    pub folder: &'a str,
}

/// What a name such as `HEAD:./path` stands for.
pub(super) enum Object {
    File(Vec<u8>),
    /// With its hash.
    Folder(String),
    Missing,
}

impl Git<'_> {
    /// The object for each name, with links followed. No name may hold a line break.
    pub fn objects(&self, names: &[String]) -> Result<Vec<Object>> {
        if names.is_empty() {
            return Ok(Vec::new());
        }
        let input = names.join("\n") + "\n";
        let args = ["cat-file", "--batch", "--follow-symlinks"];
        let output = self.run(&args, input.as_bytes())?;

        let truncated = || Diagnostic::environment("`git cat-file` gave less than was asked for");
        let mut objects = Vec::new();
        let mut rest = &output[..];
        for _ in names {
            let header_end = rest.iter().position(|byte| *byte == b'\n');
            let (header, after) = rest.split_at(header_end.ok_or_else(truncated)?);
            rest = &after[1..];

            let header = String::from_utf8_lossy(header);
            let words: Vec<_> = header.split(' ').collect();
            let Some(size) = words.last().and_then(|size| size.parse::<usize>().ok()) else {
                objects.push(Object::Missing);
                continue;
            };
            let (content, after) = rest.split_at_checked(size + 1).ok_or_else(truncated)?;
            rest = after;
            objects.push(match words[..] {
                [_, "blob", _] => Object::File(content[..size].to_vec()),
                [hash, "tree", _] => Object::Folder(hash.to_owned()),
                _ => Object::Missing,
            });
        }
        Ok(objects)
    }

    /// The output of a command with `-z`.
    pub fn records(&self, args: &[&str]) -> Result<Vec<String>> {
        let output = self.run(args, &[])?;
        Ok(String::from_utf8_lossy(&output)
            .split_terminator('\0')
            .map(str::to_owned)
            .collect())
    }

    pub fn line(&self, args: &[&str]) -> Result<String> {
        Ok(String::from_utf8_lossy(&self.run(args, &[])?)
            .trim()
            .to_owned())
    }

    /// Given only a name and another `PATH`, the standard library forks, which takes a large daemon
    /// longer than git does.
    fn program(&self) -> PathBuf {
        let search_path = self
            .options
            .environment
            .get("PATH")
            .map_or("", String::as_str);
        let folders = search_path.split(':').map(Path::new);
        let is_program = |path: &PathBuf| path.is_file() && access(path, Access::EXEC_OK).is_ok();
        let root = self.options.root.join(self.folder);
        let found = folders.map(|it| root.join(it).join("git")).find(is_program);
        found.unwrap_or_else(|| "git".into())
    }

    fn run(&self, args: &[&str], input: &[u8]) -> Result<Vec<u8>> {
        let cannot_run = |error| Diagnostic::environment(format!("cannot run git: {error}"));
        let location = Location::find(self.options);
        let applies = |name: &str, value: &str| match &location {
            _ if !self.folder.is_empty() => !describes_a_repository(name),
            Some(location) => location.keeps(name, value),
            None => true,
        };
        let variables = (self.options.environment.iter())
            .filter(|(name, value)| applies(name, value))
            .map(|(name, value)| (bytes::restore(name), bytes::restore(value)));
        let mut child = Command::new(self.program())
            .args(args)
            .current_dir(self.options.root.join(self.folder))
            .env_clear()
            .envs(variables)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .map_err(cannot_run)?;
        let stdin = child.stdin.take().filter(|_| !input.is_empty());
        let output = std::thread::scope(|scope| {
            if let Some(mut stdin) = stdin {
                scope.spawn(move || stdin.write_all(input));
            }
            child.wait_with_output().map_err(cannot_run)
        })?;
        if !output.status.success() {
            let reason = String::from_utf8_lossy(&output.stderr);
            return Err(Diagnostic::input(format!(
                "`git {}` failed: {}",
                args[0],
                reason.lines().next().unwrap_or("it found nothing")
            )));
        }
        Ok(output.stdout)
    }
}
