//! Reads `.netrc`, as curl and pip do.
//!
//! The crate `rust-netrc` fails on a line such as `#old login`, and its errors quote the file.

use std::path::{Path, PathBuf};

use tenon_diagnostic::{IoContext, Result, text};
use tenon_options::Options;

use super::Login;

pub(crate) fn find(options: &Options, host: &str) -> Result<Option<Login>> {
    let variable = |name| options.environment.get(name).filter(|it| !it.is_empty());
    let usual = || Some(Path::new(variable("HOME")?).join(".netrc"));
    let Some(path) = variable("NETRC")
        .map(PathBuf::from)
        .or_else(usual)
        .filter(|it| it.is_file())
    else {
        return Ok(None);
    };
    let bytes = std::fs::read(&path).on("read", &path)?;
    let content =
        text::decode("", &bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into());
    Ok(login_in(&content, host.trim_matches(['[', ']'])))
}

/// The first entry for the host, or else the default one.
fn login_in(content: &str, host: &str) -> Option<Login> {
    let mut words = Words(content);
    let mut entries: Vec<(Option<String>, Login)> = Vec::new();
    let empty = || Login {
        user: String::new(),
        secret: String::new(),
    };
    while let Some(keyword) = words.next() {
        match (&keyword[..], entries.last_mut()) {
            ("machine", _) => entries.push((Some(words.next()?), empty())),
            ("default", _) => entries.push((None, empty())),
            ("login" | "user", Some((_, login))) => login.user = words.next().unwrap_or_default(),
            ("password", Some((_, login))) => login.secret = words.next().unwrap_or_default(),
            ("account", _) => drop(words.next()),
            ("macdef", _) => words.skip_past("\n\n"),
            (comment, _) if comment.starts_with('#') => words.skip_past("\n"),
            _ => {}
        }
    }
    let is_host = |name: &Option<String>| {
        name.as_ref()
            .is_some_and(|it| it.eq_ignore_ascii_case(host))
    };
    let own = entries.iter().position(|(name, _)| is_host(name));
    let index = own.or_else(|| entries.iter().position(|(name, _)| name.is_none()))?;
    Some(entries.swap_remove(index).1).filter(|login| *login != empty())
}

struct Words<'a>(&'a str);

impl Words<'_> {
    fn skip_past(&mut self, end: &str) {
        self.0 = self.0.split_once(end).map_or("", |(_, rest)| rest);
    }

    /// A word ends at a space, unless it is in quotes. There, a backslash escapes.
    fn next(&mut self) -> Option<String> {
        let text = Some(self.0.trim_start()).filter(|it| !it.is_empty())?;
        let Some(quoted) = text.strip_prefix('"') else {
            let word;
            (word, self.0) = text.split_at(text.find(char::is_whitespace).unwrap_or(text.len()));
            return Some(word.to_owned());
        };
        let mut word = String::new();
        let mut rest = quoted.chars();
        while let Some(next) = rest.next().filter(|it| *it != '"') {
            word.extend(if next == '\\' {
                rest.next()
            } else {
                Some(next)
            });
        }
        self.0 = rest.as_str();
        Some(word)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn entries_are_found_among_comments_macros_and_quotes() {
        let content = "#machine one login old\ndefault login any password thing\n\
            macdef init\nmachine one login macro\n\n\
            machine One # ours\n  login me account machine\n  password #1\n\
            machine two password \"a \\\"b\\\"\" login you\nmachine one login later";
        for (host, user, secret) in [
            ("one", "me", "#1"),
            ("two", "you", "a \"b\""),
            ("three", "any", "thing"),
        ] {
            let login = super::login_in(content, host).unwrap();
            assert_eq!((&login.user[..], &login.secret[..]), (user, secret));
        }
        assert_eq!(super::login_in("machine one login me", "two"), None);
    }
}
