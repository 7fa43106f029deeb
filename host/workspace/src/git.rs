//! Asks git what has changed.

use std::collections::BTreeSet;
use std::io::Write;
use std::process::{Command, Stdio};

use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::Options;

use crate::Overlay;

/// The paths that differ from a commit.
pub struct Changes {
    /// The commit that the files differ from.
    pub base: String,
    /// Relative to the build root. A renamed file is here under both names.
    pub paths: BTreeSet<String>,
}

/// Runs git in the build root, with the variables of the command.
pub struct Git<'a>(pub &'a Options);

impl Git<'_> {
    /// What differs between the working tree and the commit at which it branched from `revision`.
    pub fn changes_since(&self, revision: &str) -> Result<Changes> {
        let (base, untracked) = std::thread::scope(|scope| {
            let untracked =
                scope.spawn(|| self.paths(&["ls-files", "--others", "--exclude-standard", "-z"]));
            let changed = || {
                let base = self.line(&["merge-base", "--end-of-options", revision, "HEAD"]).map_err(|error| {
                    error.hint(format!("`{revision}` must name a commit that shares history with HEAD; a shallow clone may lack it"))
                })?;
                Ok(Changes {
                    paths: self.diff(&[&base])?,
                    base,
                })
            };
            (
                changed(),
                untracked
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            )
        });
        let mut changes: Changes = base?;
        changes.paths.extend(untracked?);
        Ok(changes)
    }

    /// What a range such as `A..B`, or a single commit, changed.
    pub fn changes_in(&self, range: &str) -> Result<Changes> {
        let or_head = |revision: &str| {
            if revision.is_empty() {
                "HEAD".to_owned()
            } else {
                revision.trim().to_owned()
            }
        };
        let (base, tip) = if let Some((left, right)) = range.split_once("...") {
            (
                self.line(&[
                    "merge-base",
                    "--end-of-options",
                    &or_head(left),
                    &or_head(right),
                ])?,
                or_head(right),
            )
        } else if let Some((left, right)) = range.split_once("..").or(range.split_once(' ')) {
            (or_head(left), or_head(right))
        } else {
            (format!("{range}^"), range.to_owned())
        };
        Ok(Changes {
            paths: self.diff(&[&base, &tip])?,
            base,
        })
    }

    /// The files as they were in a commit.
    pub fn contents(&self, commit: &str, paths: &BTreeSet<String>) -> Result<Overlay> {
        let paths: Vec<_> = paths.iter().filter(|path| !path.contains('\n')).collect();
        let names: String = paths
            .iter()
            .map(|path| format!("{commit}:./{path}\n"))
            .collect();
        let output = self.run(&["cat-file", "--batch"], names.as_bytes())?;
        let (mut overlay, mut rest) = (Overlay::new(), &output[..]);
        for path in paths {
            let truncated =
                || Diagnostic::environment("`git cat-file` gave less than was asked for");
            let header_end = rest
                .iter()
                .position(|byte| *byte == b'\n')
                .ok_or_else(truncated)?;
            let header = String::from_utf8_lossy(&rest[..header_end]);
            rest = &rest[header_end + 1..];
            let mut content = None;
            if let Some(size) = header
                .rsplit(' ')
                .next()
                .and_then(|size| size.parse::<usize>().ok())
            {
                let (object, after) = rest.split_at_checked(size + 1).ok_or_else(truncated)?;
                content = header.contains(" blob ").then(|| object[..size].to_vec());
                rest = after;
            }
            overlay.insert(path.clone(), content);
        }
        Ok(overlay)
    }

    /// The paths in the index.
    pub(crate) fn tracked(&self) -> Result<BTreeSet<String>> {
        self.paths(&["ls-files", "--recurse-submodules", "-z"])
    }

    fn diff(&self, revisions: &[&str]) -> Result<BTreeSet<String>> {
        let flags = [
            "diff",
            "--name-only",
            "--no-renames",
            "--no-ext-diff",
            "--relative",
            "-z",
            "--end-of-options",
        ];
        self.paths(&[&flags[..], revisions, &["--"]].concat())
    }

    fn paths(&self, args: &[&str]) -> Result<BTreeSet<String>> {
        let output = self.run(args, &[])?;
        Ok(String::from_utf8_lossy(&output)
            .split('\0')
            .filter(|path| !path.is_empty())
            .map(str::to_owned)
            .collect())
    }

    fn line(&self, args: &[&str]) -> Result<String> {
        Ok(String::from_utf8_lossy(&self.run(args, &[])?)
            .trim()
            .to_owned())
    }

    fn run(&self, args: &[&str], input: &[u8]) -> Result<Vec<u8>> {
        let cannot_run = |error| Diagnostic::environment(format!("cannot run git: {error}"));
        let mut child = Command::new("git")
            .args(args)
            .current_dir(&self.0.root)
            .env_clear()
            .envs(self.0.environment.iter())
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
