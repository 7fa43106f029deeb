//! What the graph needs to know of a `.thrift` file.

use std::sync::LazyLock;

use regex_lite::Regex;
use tenon_sdk::imports::with_lines;
use tenon_sdk::prelude::*;

/// Comments and strings are matched too, so that nothing inside one is.
static PIECE: LazyLock<Regex> = LazyLock::new(|| {
    let pieces = [
        r#"\binclude\s*["'](?<include>[^"'\n]+)["']"#,
        r"\bnamespace\s*(?<language>\*|py)\s+(?<namespace>[\w.]+)",
        r"\bservice\s+(?<service>\w+)",
        r#"/\*(?s:.)*?\*/|//.*|#.*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'"#,
    ];
    Regex::new(&pieces.join("|")).expect("it is valid")
});

#[derive(Debug, PartialEq)]
pub struct Outline {
    /// Each with its line.
    pub includes: Vec<(String, u32)>,
    /// The package of its Python, if it names one.
    pub namespace: Option<String>,
    pub services: Vec<String>,
}

impl Outline {
    pub async fn read(path: &str) -> Result<Self> {
        // The compiler takes any bytes in a comment.
        let content = files::read(path).await?.unwrap_or_default();
        Ok(Self::of(&String::from_utf8_lossy(&content)))
    }

    fn of(text: &str) -> Self {
        let pieces = Vec::from_iter(PIECE.captures_iter(text));
        let named = |name| pieces.iter().filter_map(move |it| it.name(name));
        let namespace_for = |language| {
            let mut own = pieces.iter().rev();
            let last = own.find(|it| {
                it.name("language")
                    .is_some_and(|it| it.as_str() == language)
            });
            last.map(|it| it["namespace"].to_owned())
        };
        Self {
            includes: with_lines(
                text,
                named("include").map(|it| (it.start(), it.as_str().into())),
            ),
            namespace: namespace_for("py").or(namespace_for("*")),
            services: named("service").map(|it| it.as_str().into()).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Outline;

    #[test]
    fn nothing_in_a_comment_or_a_string_counts() {
        let text = "namespace * any\r\nnamespace py shop.cart // old\n# include \"a.thrift\"\n\
            include 'b/c.thrift'\n/* service Old\n*/ const string S = \"service No\"\nservice Till {}";
        let expected = Outline {
            includes: vec![("b/c.thrift".into(), 4)],
            namespace: Some("shop.cart".into()),
            services: vec!["Till".into()],
        };
        assert_eq!(Outline::of(text), expected);
    }
}
