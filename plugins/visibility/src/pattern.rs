//! The patterns of rules, in which `*` stays within a part of a path and `**` does not.

use serde::{Deserialize, Serialize};
use tenon_sdk::files;

enum Token {
    Char(char),
    /// `*`
    Within,
    /// `**`
    Across,
    /// `/**`, which also matches nothing.
    Beneath,
    /// `**/`: the start of a word, perhaps after a slash.
    Boundary,
}

fn tokens(mut pattern: &str) -> Vec<Token> {
    let mut tokens = Vec::new();
    while let Some(first) = pattern.chars().next() {
        let (token, length) = match first {
            '/' if pattern.starts_with("/**") => (Token::Beneath, 3),
            '*' if pattern.starts_with("**/") && !pattern.starts_with("**/**") => {
                (Token::Boundary, 3)
            }
            '*' if pattern.starts_with("**") => (Token::Across, 2),
            '*' => (Token::Within, 1),
            _ => (Token::Char(first), first.len_utf8()),
        };
        tokens.push(token);
        pattern = &pattern[length..];
    }
    tokens
}

/// Tracks every place in the text that the pattern so far can reach, so it never backtracks.
fn reaches_end(tokens: &[Token], text: &str, starts_anywhere: bool) -> bool {
    let text: Vec<_> = text.chars().collect();
    let is_word = |at: Option<usize>| {
        at.and_then(|at| text.get(at))
            .is_some_and(|c| c.is_alphanumeric() || *c == '_')
    };
    let mut reached: Vec<_> = (0..=text.len())
        .map(|at| at == 0 || starts_anywhere)
        .collect();
    for token in tokens {
        let (mut next, mut is_running) = (vec![false; reached.len()], false);
        for at in 0..reached.len() {
            let after = |wanted: char| at > 0 && reached[at - 1] && text[at - 1] == wanted;
            is_running = match token {
                Token::Within => reached[at] || is_running && text[at - 1] != '/',
                Token::Across => reached[at] || is_running,
                Token::Beneath => after('/') || is_running,
                _ => false,
            };
            next[at] = match token {
                Token::Char(wanted) => after(*wanted),
                Token::Boundary => {
                    (reached[at] || after('/')) && is_word(at.checked_sub(1)) != is_word(Some(at))
                }
                _ => reached[at] || is_running,
            };
        }
        reached = next;
    }
    reached[text.len()]
}

/// For the names of types, targets and tags.
pub fn matches(pattern: &str, text: &str) -> bool {
    pattern == text
        || pattern == "*" && !text.contains('/')
        || pattern.contains('*') && reaches_end(&tokens(pattern), text, false)
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Anchor {
    /// `//`
    Root,
    /// `/`: the directory of the BUILD file with the rule.
    Declared,
    /// `./` and `../`: so many levels above the target whose rule it is.
    Invoked(usize),
    Floating,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PathPattern {
    anchor: Anchor,
    pattern: String,
}

impl PathPattern {
    /// `None` if it climbs with `..` and does not start with that.
    pub fn parse(text: &str, declared_in: &str) -> Option<Self> {
        let (anchor, pattern) = if let Some(rest) = text.strip_prefix("//") {
            (Anchor::Root, files::normalize(rest)?)
        } else if let Some(rest) = text.strip_prefix('/') {
            (
                Anchor::Declared,
                files::normalize(&files::join(declared_in, rest))?,
            )
        } else if matches!(text.split('/').next(), Some("." | "..")) {
            let leading: Vec<_> = text
                .split('/')
                .take_while(|part| matches!(*part, "." | ".."))
                .collect();
            let rest = text
                .split('/')
                .skip(leading.len())
                .collect::<Vec<_>>()
                .join("/");
            (
                Anchor::Invoked(leading.iter().filter(|part| **part == "..").count()),
                files::normalize(&rest)?,
            )
        } else {
            (Anchor::Floating, files::normalize(text)?)
        };
        Some(Self { anchor, pattern })
    }

    pub fn matches(&self, path: &str, invoked_in: &str) -> bool {
        let path = match self.anchor {
            Anchor::Invoked(levels) => files::ancestors(invoked_in)
                .nth(levels)
                .and_then(|base| files::relative(path, base)),
            _ => Some(path),
        };
        let is_floating = self.anchor == Anchor::Floating;
        // Most rules are settled by the text before their first wildcard.
        let (head, tail) = self
            .pattern
            .split_at(self.pattern.find('*').unwrap_or(self.pattern.len()));
        let head = head.trim_end_matches('/');
        match path.map(|path| (path.contains(head), path.strip_prefix(head))) {
            None | Some((false, _)) => return false,
            Some((_, None)) if !is_floating => return false,
            Some(_) if is_floating && self.pattern == "*" => return true,
            Some((_, Some(rest)))
                if !is_floating && tail == "**" && self.pattern.ends_with("/**") =>
            {
                return rest.is_empty() || rest.starts_with('/');
            }
            _ => {}
        }
        let mut tokens = tokens(&self.pattern);
        if is_floating && self.pattern.starts_with(char::is_alphanumeric) {
            tokens.insert(0, Token::Boundary);
        }
        path.is_some_and(|path| reaches_end(&tokens, path, is_floating))
    }
}

impl std::fmt::Display for PathPattern {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let start = match self.anchor {
            Anchor::Root => "//".into(),
            Anchor::Invoked(0) => if self.pattern.is_empty() { "." } else { "./" }.into(),
            Anchor::Invoked(levels) => "../".repeat(levels),
            Anchor::Declared | Anchor::Floating => String::new(),
        };
        write!(f, "{start}{}", self.pattern)
    }
}

#[cfg(test)]
mod tests {
    use super::PathPattern;

    #[test]
    fn anchors_and_wildcards() {
        let cases = [
            ("//a/**", "a", true),
            ("//a/**", "a/b/c.py", true),
            ("//a/**", "ab", false),
            ("//a/**", "x/a", false),
            ("//a/*", "a/b", true),
            ("//a/*", "a/b/c", false),
            ("//a/**/c", "a/c", true),
            ("//a/**/c", "a/b/b/c", true),
            ("/x/**", "base/x/y", true),
            ("/x/**", "x/y", false),
            ("./*.py", "here/in/m.py", true),
            ("./*.py", "here/m.py", false),
            ("../*.py", "here/m.py", true),
            (".", "here/in", true),
            ("b/**", "a/b/c", true),
            ("b/**", "ab/c", false),
            ("*", "a/b", true),
            (".py", "a/b.py", true),
            ("**/test_*.py", "a/test_b.py", true),
            ("//**", "", true),
        ];
        for (pattern, path, expected) in cases {
            assert_eq!(
                PathPattern::parse(pattern, "base")
                    .unwrap()
                    .matches(path, "here/in"),
                expected,
                "{pattern} on {path}"
            );
        }
    }

    #[test]
    fn many_wildcards_do_not_backtrack() {
        assert!(
            !PathPattern::parse(&"**a".repeat(200), "")
                .unwrap()
                .matches(&("a".repeat(1000) + "b"), "")
        );
    }
}
