//! Text as Pants' goals print it.

use serde::Serialize;
use serde_json::ser::{PrettyFormatter, Serializer};

/// Each line followed by the separator, in which `\n` and the like are escapes.
pub fn lines<S: AsRef<str>>(lines: impl IntoIterator<Item = S>, separator: &str) -> String {
    let escapes = [
        ("\\n", "\n"),
        ("\\t", "\t"),
        ("\\r", "\r"),
        ("\\x00", "\0"),
        ("\\0", "\0"),
    ];
    let unescape = |part: &str| {
        escapes
            .iter()
            .fold(part.to_owned(), |part, (escape, meaning)| {
                part.replace(escape, meaning)
            })
    };
    let separator = separator
        .split("\\\\")
        .map(unescape)
        .collect::<Vec<_>>()
        .join("\\");
    lines.into_iter().fold(String::new(), |text, line| {
        text + line.as_ref() + &separator
    })
}

pub fn json(value: &impl Serialize, indent: usize) -> String {
    let (mut bytes, indent) = (Vec::new(), " ".repeat(indent));
    let mut serializer =
        Serializer::with_formatter(&mut bytes, PrettyFormatter::with_indent(indent.as_bytes()));
    value
        .serialize(&mut serializer)
        .expect("the value can be written as JSON");
    String::from_utf8(bytes).expect("JSON is UTF-8")
}

/// Removes the escape sequences that colour text.
pub fn without_colors(text: &str) -> String {
    let mut parts = text.split("\x1b[");
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |plain, part| {
        plain
            + part
                .trim_start_matches(|c: char| c.is_ascii_digit() || c == ';')
                .strip_prefix('m')
                .unwrap_or(part)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_separator_follows_each_line_and_may_hold_escapes() {
        assert_eq!(lines(["a", "b"], r",\n"), "a,\nb,\n");
        assert_eq!(lines(["a"], r"\\n"), r"a\n");
    }

    #[test]
    fn colours_are_removed_and_text_is_kept() {
        assert_eq!(
            without_colors("\x1b[1;31m1 failed\x1b[0m [m"),
            "1 failed [m"
        );
    }
}
