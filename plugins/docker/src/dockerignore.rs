//! The patterns of a `.dockerignore`, which differ from those of git.

use regex_lite::Regex;
use tenon_sdk::prelude::*;

/// An ignore file.
pub struct Ignores {
    pub path: String,
    patterns: Vec<Pattern>,
}

struct Pattern {
    regex: Regex,
    /// Whether it starts with `!`, and so takes files back in.
    is_exception: bool,
}

impl Ignores {
    pub fn parse(path: &str, text: &str) -> Result<Self> {
        let mut patterns = Vec::new();
        for (written, line) in text.trim_start_matches('\u{feff}').lines().zip(1..) {
            let pattern = written.trim();
            if pattern.is_empty() || written.starts_with('#') {
                continue;
            }
            let exception = pattern.strip_prefix('!').map(str::trim_start);
            let invalid =
                || Error::new(format!("`{pattern}` is not a valid pattern")).at(path, line);
            if exception == Some("") {
                return Err(invalid());
            }
            // One that leads out of the context matches nothing.
            if let Some(clean) = files::normalize(exception.unwrap_or(pattern)) {
                patterns.push(Pattern {
                    regex: as_regex(&clean).ok_or_else(invalid)?,
                    is_exception: exception.is_some(),
                });
            }
        }
        Ok(Self {
            path: path.into(),
            patterns,
        })
    }

    /// The last pattern that matches a path of the context, or a folder above it, decides.
    pub fn hides(&self, path: &str) -> bool {
        let matches = |pattern: &&Pattern| {
            files::ancestors(path).any(|it| !it.is_empty() && pattern.regex.is_match(it))
        };
        let last = self.patterns.iter().rfind(matches);
        last.is_some_and(|pattern| !pattern.is_exception)
    }
}

/// A pattern that matches only this path.
pub fn escape(path: &str) -> String {
    let escaped = |c: char| match c {
        '*' | '?' | '[' | '\\' => format!("\\{c}"),
        _ => c.into(),
    };
    format!("/{}", String::from_iter(path.chars().map(escaped)))
}

/// The syntax is that of Go's `filepath.Match`, with `**` for any number of folders.
fn as_regex(pattern: &str) -> Option<Regex> {
    let literal = |c: char| regex_lite::escape(&c.to_string());
    // Docker takes `**.log` as any path with that ending, if the rest has no wildcard.
    if let Some(ending) = pattern.strip_prefix("**")
        && !ending.starts_with('/')
        && !ending.contains(['*', '?', '[', ']', '\\'])
    {
        return Regex::new(&format!("{}$", regex_lite::escape(ending))).ok();
    }

    let mut regex = String::from("(?s)^");
    let mut chars = pattern.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '*' if chars.next_if_eq(&'*').is_some() => {
                chars.next_if_eq(&'/');
                regex += chars.peek().map_or(".*", |_| "(.*/)?");
            }
            '*' => regex += "[^/]*",
            '?' => regex += "[^/]",
            '\\' => regex += &literal(chars.next()?),
            '[' => {
                regex.push('[');
                regex.extend(chars.next_if_eq(&'^'));
                loop {
                    match chars.next()? {
                        ']' => break,
                        '-' => regex.push('-'),
                        '\\' => regex += &literal(chars.next()?),
                        member => regex += &literal(member),
                    }
                }
                regex.push(']');
            }
            _ => regex += &literal(c),
        }
    }
    Regex::new(&(regex + "$")).ok()
}

#[cfg(test)]
mod tests {
    use super::{Ignores, escape};

    fn hides(text: &str, path: &str) -> bool {
        Ignores::parse("", text).unwrap().hides(path)
    }

    #[test]
    fn patterns_start_at_the_root_and_cover_folders() {
        for (text, hidden, kept) in [
            ("*.log", "a.log", "d/a.log"),
            ("**/*.log", "d/e/a.log", "d/a.logs"),
            ("**.log", "d/a.log", "d/log"),
            (" /d/./e/ ", "d/e/f", "x/d/e"),
            ("d/**/f", "d/f", "d/ef"),
            ("?[^a-c]", "xd/e", "xb"),
            ("# a\n #b", "#b", "# a"),
            ("*\n! d/keep\nd/keep/not", "d/keep/not", "d/keep/this"),
            (escape("a[1]*").as_str(), "a[1]*", "a1"),
        ] {
            assert!(hides(text, hidden) && !hides(text, kept), "{text}");
        }
    }

    #[test]
    fn a_pattern_that_docker_refuses_is_an_error() {
        for text in ["!", "[a", "a\\", "[]"] {
            assert!(Ignores::parse("", text).is_err(), "{text}");
        }
    }
}
