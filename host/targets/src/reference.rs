//! An address as people write it, which may be relative or leave parts out.

use tenon_diagnostic::{Diagnostic, Result};
use tenon_workspace::paths;

use crate::address::Parameters;

/// What would make an address ambiguous, in a target's name.
const RESERVED: [char; 8] = ['@', '#', '!', '?', '/', '\\', ':', '='];

/// Whether a target of this directory may have this name. That of the directory always serves.
pub(crate) fn is_valid_name(name: &str, directory: &str) -> bool {
    !name.contains(RESERVED) || name == paths::split(directory).1
}

/// The parts of an address as it was written, before they are resolved.
#[derive(Debug)]
pub(crate) struct Reference<'a> {
    pub path: &'a str,
    /// After a file, this may start with `../`.
    pub name: Option<&'a str>,
    pub generated: Option<&'a str>,
    pub parameters: Parameters,
}

impl<'a> Reference<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let malformed = |reason: &str| {
            Diagnostic::input(format!("`{text}` is not an address: {reason}"))
                .hint("addresses look like `path/to/dir:name`, `:name` or `path/to/file.ext`")
        };
        let are_parameters = |text: &str| {
            let first_key = text.split_once('=').map(|(key, _)| key);
            !text.contains(':') && first_key.is_some_and(|key| !key.contains('/'))
        };
        let (rest, parameter_text) = text
            .rsplit_once('@')
            .filter(|(_, after)| are_parameters(after))
            .unwrap_or((text, ""));
        let mut parameters = Parameters::new();
        for pair in parameter_text.split_terminator(',') {
            let pair = pair.split_once('=').filter(|(key, _)| !key.is_empty());
            let (key, value) =
                pair.ok_or_else(|| malformed("parameters are written `@key=value,key=value`"))?;
            parameters.insert(key.to_owned(), value.to_owned());
        }
        let split = |text: &'a str, separator| {
            text.rsplit_once(separator)
                .map_or((text, None), |(before, after)| (before, Some(after)))
        };
        let (rest, generated) = split(rest, '#');
        let (path, name) = split(rest, ':');
        if name == Some("") || generated == Some("") {
            return Err(malformed(
                "a name is missing, and wildcards work only on the command line",
            ));
        }
        if name.is_some_and(|name| !is_valid_name(name.trim_start_matches("../"), path)) {
            return Err(malformed("a target's name cannot hold any of `@#!?/\\:=`"));
        }
        Ok(Self {
            path,
            name,
            generated,
            parameters,
        })
    }

    pub fn is_only_a_path(&self) -> bool {
        self.name.is_none() && self.generated.is_none() && self.parameters.is_empty()
    }

    /// Whether its path starts at the BUILD file in which it is written.
    pub fn is_relative(&self) -> bool {
        matches!(self.path.split('/').next(), Some("." | "..")) || self.path.is_empty()
    }

    /// The path from the build root. `start` is where its own path starts.
    pub fn path_from(&self, start: &str) -> Result<String> {
        if self.path.starts_with('/') && !self.path.starts_with("//") {
            return Err(
                Diagnostic::input(format!("`{}` is an absolute path", self.path))
                    .hint("start with `//` to mean the build root"),
            );
        }
        paths::normalize(&paths::join(start, self.path)).ok_or_else(|| {
            Diagnostic::input(format!("`{}` leads out of the repository", self.path))
        })
    }
}
