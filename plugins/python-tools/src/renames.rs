//! Replaces the older names of target types and fields in the text of a BUILD file.

use tenon_sdk::prelude::*;
use tenon_sdk::targets::TypeInfo;

/// A name that Tenon takes for an older one, but that is Pants' only one before some release.
struct Current {
    name: &'static str,
    /// The minor version of Pants 2 that first has the other name, if any does.
    until: Option<u32>,
}

const CURRENT_IN_PANTS: [Current; 2] = [
    Current {
        name: "experimental_test_shell_command",
        until: Some(26),
    },
    Current {
        name: "python_resolve",
        until: None,
    },
];

/// The names to replace in one repository.
pub struct Renames {
    types: Vec<TypeInfo>,
    /// Those whose replacement the repository's Pants would refuse.
    kept: Vec<&'static str>,
}

impl Renames {
    pub async fn read() -> Result<Self> {
        let version = tenon_sdk::options::get::<Option<String>>("GLOBAL", "pants_version");
        let (types, version) = try_join!(targets::types(), version)?;
        let minor = version.and_then(|it| it.split('.').nth(1)?.parse::<u32>().ok());
        let is_kept = |it: &&Current| {
            it.until
                .is_none_or(|until| minor.is_some_and(|minor| minor < until))
        };
        let kept = CURRENT_IN_PANTS.iter().filter(is_kept).map(|it| it.name);
        Ok(Self {
            types,
            kept: kept.collect(),
        })
    }

    /// Renames the calls that start a line, and the keywords of the calls that no bracket holds.
    pub fn apply(&self, text: &str) -> String {
        let tokens = Vec::from_iter(tokens(text));
        let mut renamed = String::with_capacity(text.len());
        let mut depth = 0_usize;
        let mut called: Option<&TypeInfo> = None;
        let mut previous = "";
        for (index, token) in tokens.iter().copied().enumerate() {
            let is_followed_by =
                |sign: &str| tokens[index + 1..].iter().find(|it| !is_blank(it)) == Some(&sign);
            let is_older = |aliases: &[String]| {
                aliases.iter().any(|it| it == token) && !self.kept.contains(&token)
            };
            let mut name = None;
            match token {
                "(" | "[" | "{" => depth += 1,
                ")" | "]" | "}" => {
                    depth = depth.saturating_sub(1);
                    called = called.filter(|_| depth > 0);
                }
                _ if !token.starts_with(is_in_name) => {}
                _ if depth == 0
                    && !matches!(previous, "def" | "class" | ".")
                    && is_followed_by("(") =>
                {
                    let is_meant = |it: &&TypeInfo| {
                        it.name == token || it.aliases.iter().any(|it| it == token)
                    };
                    called = self.types.iter().find(is_meant);
                    let starts_line =
                        matches!(renamed.as_str(), "" | "\u{feff}") || renamed.ends_with('\n');
                    name = called
                        .filter(|it| starts_line && is_older(&it.aliases))
                        .map(|it| &it.name);
                }
                _ if depth == 1 && is_followed_by("=") => {
                    let mut fields = called.into_iter().flat_map(|it| &it.fields);
                    name = fields.find(|it| is_older(&it.aliases)).map(|it| &it.name);
                }
                _ => {}
            }
            renamed += name.map_or(token, String::as_str);
            if !is_blank(token) {
                previous = token;
            }
        }
        renamed
    }
}

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn is_blank(token: &str) -> bool {
    token.starts_with('#') || token.trim().is_empty()
}

/// Cuts Python into names, strings, comments, `==` and single characters, which add up to the text.
fn tokens(mut rest: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let length = match rest.chars().next()? {
            '#' => rest.find('\n'),
            '"' | '\'' => string_length(rest),
            '=' if rest.starts_with("==") => Some(2),
            first if is_in_name(first) => rest.find(|it| !is_in_name(it)),
            first => Some(first.len_utf8()),
        };
        let (token, after) = rest.split_at(length.unwrap_or(rest.len()));
        rest = after;
        Some(token)
    })
}

/// The length of the string that the text starts with, if that ends.
fn string_length(text: &str) -> Option<usize> {
    let mut quotes = ["\"\"\"", "'''", "\"", "'"].into_iter();
    let quote = quotes.find(|it| text.starts_with(it))?;
    let mut characters = text.char_indices().skip(quote.len());
    while let Some((at, character)) = characters.next() {
        if character == '\\' {
            characters.next();
        } else if text[at..].starts_with(quote) {
            return Some(at + quote.len());
        }
    }
    None
}
