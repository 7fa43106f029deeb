//! The words of an instruction: quotes, escapes and the substitution of variables.

use std::iter::Peekable;
use std::str::Chars;

use regex_lite::{NoExpand, Regex};

/// How deeply `${...}` may nest, which bounds the recursion.
const MAX_DEPTH: usize = 32;

/// A value that is longer than any path is not substituted, since each line could double it.
const MAX_VALUE_BYTES: usize = 4096;

/// Splits at the blanks that are neither quoted nor escaped. Each word stays as it is written.
pub fn split(mut text: &str, escape: char) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        text = text.trim_start();
        let mut quote = None;
        let mut is_escaped = false;
        let end = text.find(|c: char| {
            match quote {
                _ if is_escaped => is_escaped = false,
                Some(open) if open == c => quote = None,
                None | Some('"') if c == escape => is_escaped = true,
                None if c == '"' || c == '\'' => quote = Some(c),
                None => return c.is_whitespace(),
                Some(_) => {}
            }
            false
        });
        let word;
        (word, text) = text.split_at(end.unwrap_or(text.len()));
        (!word.is_empty()).then_some(word)
    })
}

/// A word without its quotes and escapes. Variables stay as they are.
pub fn unquote(word: &str, escape: char) -> String {
    let mut plain = String::new();
    let mut quote = None;
    let mut chars = word.chars();
    while let Some(c) = chars.next() {
        match quote {
            Some(open) if open == c => quote = None,
            None | Some('"') if c == escape => plain.extend(chars.next()),
            None if c == '"' || c == '\'' => quote = Some(c),
            _ => plain.push(c),
        }
    }
    plain
}

/// The variable that is the whole of a word: `$NAME`, `${NAME}` or `${NAME:-default}`, perhaps in
/// double quotes.
pub fn sole_variable(word: &str) -> Option<&str> {
    let inside = |text| -> Option<&str> { str::strip_prefix(text, '"')?.strip_suffix('"') };
    let reference = inside(word).unwrap_or(word).strip_prefix('$')?;
    let name = match reference.strip_prefix('{') {
        Some(braced) => {
            let braced = braced.strip_suffix('}').filter(|it| !it.contains('}'))?;
            let end = braced.find(":-").or_else(|| braced.find(":?"));
            &braced[..end.unwrap_or(braced.len())]
        }
        None => reference,
    };
    (!name.is_empty() && name.chars().all(is_in_name)).then_some(name)
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The value of a word. It is `None` if BuildKit would stop at the word, as it does at an open quote
/// or at `${UNSET:?}`.
pub fn expand(
    word: &str,
    escape: char,
    value_of: &dyn Fn(&str) -> Option<String>,
) -> Option<String> {
    let mut reader = Reader {
        chars: word.chars().peekable(),
        escape,
        value_of,
        depth: 0,
    };
    reader.until(None, Escapes::Dropped)
}

/// What becomes of the escape character itself. A pattern needs it, to tell `\*` from `*`.
#[derive(Clone, Copy, PartialEq)]
enum Escapes {
    Dropped,
    Kept,
}

struct Reader<'a> {
    chars: Peekable<Chars<'a>>,
    escape: char,
    value_of: &'a dyn Fn(&str) -> Option<String>,
    depth: usize,
}

impl Reader<'_> {
    /// Reads past the character `end`, or to the end of the word.
    fn until(&mut self, end: Option<char>, escapes: Escapes) -> Option<String> {
        let mut text = String::new();
        loop {
            match self.chars.next() {
                next if next == end => return Some(text),
                None => return None,
                Some('$') => text += &self.variable()?,
                Some('"') => text += &self.double_quoted()?,
                Some('\'') => {
                    text.extend(std::iter::from_fn(|| self.chars.next_if(|c| *c != '\'')));
                    self.chars.next()?;
                }
                Some(c) if c == self.escape => {
                    text.extend((escapes == Escapes::Kept).then_some('\\'));
                    text.extend(self.chars.next());
                }
                Some(c) => text.push(c),
            }
        }
    }

    fn double_quoted(&mut self) -> Option<String> {
        let mut text = String::new();
        loop {
            match self.chars.next()? {
                '"' => return Some(text),
                '$' => text += &self.variable()?,
                c if c == self.escape => {
                    let escaped = self.chars.next_if(|next| ['"', '$', c].contains(next));
                    text.push(escaped.unwrap_or(c));
                }
                c => text.push(c),
            }
        }
    }

    /// Reads what follows a `$`.
    fn variable(&mut self) -> Option<String> {
        let is_braced = self.skips('{');
        let name = self.name();
        if name.is_empty() {
            return (!is_braced).then(|| "$".into());
        }
        let value = (self.value_of)(&name);
        let rest = self.chars.clone().find(|c| *c != ':');
        let only_asks_if_set = is_braced && rest == Some('+');
        if !only_asks_if_set && value.as_ref().is_some_and(|it| it.len() > MAX_VALUE_BYTES) {
            return None;
        }
        if !is_braced || self.skips('}') {
            return Some(value.unwrap_or_default());
        }

        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return None;
        }
        let modified = self.modified(value);
        self.depth -= 1;
        modified
    }

    /// As in a shell, `$12` and `$@` have names too.
    fn name(&mut self) -> String {
        if let Some(special) = self.chars.next_if(|c| "@*#?-$!".contains(*c)) {
            return special.into();
        }
        let is_number = self.chars.peek().is_some_and(char::is_ascii_digit);
        let belongs = |c: &char| c.is_ascii_digit() || !is_number && is_in_name(*c);
        std::iter::from_fn(|| self.chars.next_if(belongs)).collect()
    }

    /// Reads what follows the name in `${NAME...}`, and applies it.
    fn modified(&mut self, value: Option<String>) -> Option<String> {
        let has_colon = self.skips(':');
        let operator = self.chars.next()?;
        if "-+?".contains(operator) {
            let word = self.until(Some('}'), Escapes::Dropped)?;
            let value = value.filter(|value| !(has_colon && value.is_empty()));
            return match operator {
                '-' => value.or(Some(word)),
                '+' => Some(value.map(|_| word).unwrap_or_default()),
                _ => value,
            };
        }
        if has_colon {
            return None;
        }

        let value = value.unwrap_or_default();
        let is_doubled = self.skips(operator);
        match operator {
            '#' | '%' => {
                let pattern = as_regex(&self.until(Some('}'), Escapes::Kept)?);
                let whole = Regex::new(&format!("^(?:{pattern})$")).ok()?;
                let cuts = (0..=value.len()).filter_map(|at| value.split_at_checked(at));
                let rests = cuts.filter_map(|(start, end)| match operator {
                    '#' => whole.is_match(start).then_some(end),
                    _ => whole.is_match(end).then_some(start),
                });
                let rest = if is_doubled {
                    rests.min_by_key(|rest| rest.len())
                } else {
                    rests.max_by_key(|rest| rest.len())
                };
                Some(rest.unwrap_or(&value).into())
            }
            '/' => {
                let pattern = Regex::new(&as_regex(&self.until(Some('/'), Escapes::Kept)?)).ok()?;
                let replacement = self.until(Some('}'), Escapes::Kept)?;
                if replacement.len() > MAX_VALUE_BYTES {
                    return None;
                }
                let limit = if is_doubled { 0 } else { 1 };
                Some(
                    pattern
                        .replacen(&value, limit, NoExpand(&replacement))
                        .into(),
                )
            }
            _ => None,
        }
    }

    fn skips(&mut self, wanted: char) -> bool {
        self.chars.next_if_eq(&wanted).is_some()
    }
}

/// The patterns of a substitution have only `*` and `?`.
fn as_regex(pattern: &str) -> String {
    let mut regex = String::new();
    let mut chars = pattern.chars();
    while let Some(c) = chars.next() {
        regex += &match c {
            '*' => ".*".into(),
            '?' => ".".into(),
            '\\' => regex_lite::escape(&String::from_iter(chars.next())),
            _ => regex_lite::escape(&c.to_string()),
        };
    }
    regex
}

#[cfg(test)]
mod tests {
    use super::{expand, split};

    fn expanded(word: &str) -> Option<String> {
        let value_of = |name: &str| match name {
            "FILE" => Some("src/a.tar.gz".to_owned()),
            "EMPTY" => Some(String::new()),
            _ => None,
        };
        expand(word, '\\', &value_of)
    }

    #[test]
    fn every_form_of_substitution() {
        for (word, value) in [
            ("$FILE,${FILE}x,$FILEx,$", "src/a.tar.gz,src/a.tar.gzx,,$"),
            (r#"'$FILE'\$A"\$B\c$EMPTY""#, r"$FILE$A$B\c"),
            ("${EMPTY:-a},${EMPTY-a},${UNSET-a}", "a,,a"),
            ("${EMPTY:+a},${EMPTY+a},${UNSET+a}", ",a,"),
            ("${UNSET:-${EMPTY:-$FILE}}", "src/a.tar.gz"),
            ("${FILE#*.},${FILE##*.},${FILE#x}", "tar.gz,gz,src/a.tar.gz"),
            (
                "${FILE%.*},${FILE%%.*},${FILE%\\*}",
                "src/a.tar,src/a,src/a.tar.gz",
            ),
            ("${FILE/a/b},${FILE//a?/b}", "src/b.tar.gz,src/btb.gz"),
            ("${EMPTY?},$1x", ",x"),
        ] {
            assert_eq!(expanded(word).as_deref(), Some(value), "{word}");
        }
    }

    #[test]
    fn a_word_that_buildkit_refuses_has_no_value() {
        let deep = "${A:-".repeat(100_000);
        for word in [
            "'a",
            "\"a",
            "${}",
            "${FILE",
            "${FILE:1}",
            "${EMPTY:?}",
            &deep,
        ] {
            assert_eq!(expanded(word), None);
        }
    }

    #[test]
    fn quotes_and_escapes_keep_a_word_together() {
        let words = Vec::from_iter(split(r#" a="b \" c" 'd\' e\ f "#, '\\'));
        assert_eq!(words, [r#"a="b \" c""#, r"'d\'", r"e\ f"]);
    }
}
