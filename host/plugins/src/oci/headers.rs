//! Reads the headers of a registry that are lists with parameters.
//!
//! The crate `http-auth` stops at a challenge with a bare token, such as `Negotiate abc==`, and at
//! a URL without quotes. Either would hide the challenge that matters.

use reqwest::header::{HeaderMap, HeaderName, LINK, WARNING, WWW_AUTHENTICATE};

/// One way to log in that a server offers. Its scheme and names are in small letters.
pub(super) struct Challenge {
    pub scheme: String,
    parameters: Vec<(String, String)>,
}

impl Challenge {
    pub fn parameter(&self, name: &str) -> Option<&str> {
        let found = self.parameters.iter().find(|(key, _)| key == name);
        found.map(|(_, value)| value.as_str())
    }
}

pub(super) fn challenges(headers: &HeaderMap) -> Vec<Challenge> {
    let mut all: Vec<Challenge> = Vec::new();
    for mut item in items(headers, WWW_AUTHENTICATE) {
        // A first word that no `=` follows opens a challenge.
        let (word, rest) = item.split_once([' ', '\t']).unwrap_or((item, ""));
        if !word.contains('=') && !rest.trim_start().starts_with('=') {
            all.push(Challenge {
                scheme: word.to_lowercase(),
                parameters: Vec::new(),
            });
            item = rest;
        }
        if let Some(challenge) = all.last_mut() {
            challenge.parameters.extend(parameter(item));
        }
    }
    all
}

/// The link to the next page, among any others.
pub(super) fn next_page(headers: &HeaderMap) -> Option<&str> {
    items(headers, LINK).find_map(|link| {
        let (target, parameters) = link.strip_prefix('<')?.split_once('>')?;
        let mut parameters = split(parameters, ';').into_iter().filter_map(parameter);
        let (_, relations) = parameters.find(|(name, _)| name == "rel")?;
        let mut relations = relations.split(' ');
        let is_next = relations.any(|it| it.eq_ignore_ascii_case("next"));
        is_next.then_some(target)
    })
}

/// What a registry wants its user to know, which it sends as `299 - "TEXT"`.
pub(super) fn warnings(headers: &HeaderMap) -> impl Iterator<Item = String> {
    items(headers, WARNING).filter_map(|it| it.strip_prefix("299 - ").map(unquoted))
}

fn items(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let lines = headers.get_all(name).into_iter();
    lines
        .filter_map(|line| std::str::from_utf8(line.as_bytes()).ok())
        .flat_map(|line| split(line, ','))
}

/// Splits at a separator that is neither in quotes nor in angle brackets.
fn split(text: &str, separator: char) -> Vec<&str> {
    let mut closer = None;
    let mut is_escaped = false;
    let mut start = 0;
    let mut parts = Vec::new();
    for (at, next) in text.char_indices() {
        match (closer, next) {
            _ if is_escaped => is_escaped = false,
            (Some('"'), '\\') => is_escaped = true,
            (Some(wanted), _) if next == wanted => closer = None,
            (None, '"') => closer = Some('"'),
            (None, '<') => closer = Some('>'),
            (None, _) if next == separator => {
                parts.push(text[start..at].trim());
                start = at + 1;
            }
            _ => {}
        }
    }
    parts.push(text[start..].trim());
    parts.retain(|part| !part.is_empty());
    parts
}

fn parameter(text: &str) -> Option<(String, String)> {
    let (name, value) = text.split_once('=')?;
    Some((name.trim().to_lowercase(), unquoted(value.trim())))
}

fn unquoted(text: &str) -> String {
    let Some(quoted) = text.strip_prefix('"') else {
        return text.to_owned();
    };
    let mut rest = quoted.chars();
    let mut plain = String::new();
    while let Some(next) = rest.next().filter(|it| *it != '"') {
        plain.extend(if next == '\\' {
            rest.next()
        } else {
            Some(next)
        });
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    fn headers(name: HeaderName, line: &str) -> HeaderMap {
        HeaderMap::from_iter([(name, line.parse().unwrap())])
    }

    #[test]
    fn a_challenge_is_found_behind_others_and_in_either_form() {
        let line = r#"Negotiate ab==, Basic realm="a, \"b\"", BEARER Realm = http://h/t?x=1,, scope="a:pull,push""#;
        let found = challenges(&headers(WWW_AUTHENTICATE, line));
        let schemes = Vec::from_iter(found.iter().map(|it| it.scheme.as_str()));
        assert_eq!(schemes, ["negotiate", "basic", "bearer"]);
        assert_eq!(found[1].parameter("realm"), Some(r#"a, "b""#));
        assert_eq!(found[2].parameter("realm"), Some("http://h/t?x=1"));
        assert_eq!(found[2].parameter("scope"), Some("a:pull,push"));
    }

    #[test]
    fn only_the_next_page_is_followed() {
        let links = headers(
            LINK,
            r#"</a>; rel="prev", </b?c=1,2>; title="x;y"; REL=next"#,
        );
        assert_eq!(next_page(&links), Some("/b?c=1,2"));
        assert_eq!(next_page(&headers(LINK, "</a>; rel=first")), None);
    }
}
