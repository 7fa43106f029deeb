//! The condition on a requirement or a locked package, such as `os_name == "nt"`.

use pep508_rs::{ExtraName, MarkerEnvironment, MarkerTree};

const MAX_DEPTH: usize = 64;

/// The library makes a decision diagram, whose size can double with each comparison. So it is given
/// no more `and` and `or` than this at once.
const MAX_OPERATORS: usize = 20;

#[derive(Clone, Debug, PartialEq)]
pub enum Marker {
    Small(MarkerTree),
    All(Vec<Self>),
    Any(Vec<Self>),
}

impl Default for Marker {
    fn default() -> Self {
        Self::Small(MarkerTree::TRUE)
    }
}

/// An `and` or an `or`.
struct Operator<'a> {
    word: &'a str,
    start: usize,
    /// How many brackets are open there.
    depth: usize,
}

impl Marker {
    pub fn parse(text: &str) -> Result<Self, String> {
        let operators = operators(text)?;
        if operators.len() <= MAX_OPERATORS {
            let tree = text.parse::<MarkerTree>();
            return tree.map(Self::Small).map_err(|it| it.message.to_string());
        }
        let parts_around = |word: &str| {
            let outermost = |it: &&Operator| it.depth == 0 && it.word == word;
            let (mut parts, mut start) = (Vec::new(), 0);
            for operator in operators.iter().filter(outermost) {
                parts.push(&text[start..operator.start]);
                start = operator.start + word.len();
            }
            parts.push(&text[start..]);
            Some(parts).filter(|it| it.len() > 1)
        };
        let parse_all =
            |parts: Vec<&str>| parts.into_iter().map(Self::parse).collect::<Result<_, _>>();
        if let Some(parts) = parts_around("or") {
            return parse_all(parts).map(Self::Any);
        }
        if let Some(parts) = parts_around("and") {
            return parse_all(parts).map(Self::All);
        }
        let inner = text.trim().strip_prefix('(');
        let inner = inner.and_then(|it| it.strip_suffix(')'));
        Self::parse(inner.ok_or("its marker's brackets are out of place")?)
    }

    /// Whether it holds for an interpreter or, with `None`, may hold for some interpreter.
    pub fn holds(&self, environment: Option<&MarkerEnvironment>, extras: &[ExtraName]) -> bool {
        match (self, environment) {
            (Self::Small(tree), Some(environment)) => tree.evaluate(environment, extras),
            (Self::Small(tree), None) => tree.evaluate_extras(extras),
            (Self::All(parts), _) => parts.iter().all(|it| it.holds(environment, extras)),
            (Self::Any(parts), _) => parts.iter().any(|it| it.holds(environment, extras)),
        }
    }
}

fn operators(text: &str) -> Result<Vec<Operator<'_>>, String> {
    let is_in_word = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '.';
    let (mut found, mut depth, mut rest) = (Vec::new(), 0_usize, text);
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '"' | '\'' => rest[1..].find(first).map(|closing| closing + 2),
            _ if is_in_word(first) => rest.find(|c| !is_in_word(c)),
            _ => Some(first.len_utf8()),
        };
        let start = text.len() - rest.len();
        let word;
        (word, rest) = rest.split_at(length.unwrap_or(rest.len()));
        match word {
            "(" if depth == MAX_DEPTH => {
                return Err(format!(
                    "its marker has over {MAX_DEPTH} levels of brackets"
                ));
            }
            "(" => depth += 1,
            ")" => {
                depth = depth
                    .checked_sub(1)
                    .ok_or("its marker has a `)` too many")?
            }
            "and" | "or" => found.push(Operator { word, start, depth }),
            _ => {}
        }
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn markers() -> impl Strategy<Value = String> {
        "extra ?[=!]= ?'(a|b|or|and)'".prop_recursive(4, 60, 5, |inner| {
            let joined = (inner.clone(), " (and|or) ").prop_map(|(it, word)| it + &word);
            (prop::collection::vec(joined, 1..5), inner)
                .prop_map(|(first, last)| format!("({}{last})", first.concat()))
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn the_parts_mean_what_the_whole_does(parts in prop::collection::vec(markers(), 1..9), extra in "a|b|or") {
            let (text, extras) = (parts.join(" and "), [extra.parse().unwrap()]);
            let whole = text.parse::<MarkerTree>().unwrap().evaluate_extras(&extras);
            prop_assert_eq!(Marker::parse(&text).unwrap().holds(None, &extras), whole);
        }
    }
}
