//! A requirement in the syntax of PEP 508.

use pep508_rs::{ExtraName, MarkerEnvironment, VersionOrUrl};
use tenon_sdk::prelude::*;

/// The form in which names of projects are compared.
pub fn normalize_name(name: &str) -> String {
    name.to_lowercase()
        .split(['-', '_', '.'])
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join("-")
}

fn parse_checked(written: &str, name: &str, extras: &str) -> Result<pep508_rs::Requirement> {
    let is_place = written.contains("://") || written.starts_with(['.', '/']);
    let refuse = |reason: String| {
        Error::new(format!("`{written}` is not a requirement: {reason}")).hint(if is_place {
            "give the project's name first, as in `name @ URL`"
        } else {
            "write it like `name`, `name==1.2` or `name[extra]>=1,<2`"
        })
    };
    // The parser panics on these.
    let mut names = extras.split(|c| !is_in_name(c)).chain([name]);
    if !written.starts_with('.')
        && let Some(name) = names.find(|name| name.ends_with(['-', '_', '.']))
    {
        return Err(refuse(format!("`{name}` does not end in a letter or a digit")));
    }
    written.parse().map_err(|error: pep508_rs::Pep508Error| refuse(error.message.to_string()))
}

fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || "-_.".contains(c)
}

#[derive(Debug)]
pub struct Requirement {
    /// As it was written.
    pub name: String,
    /// The whole of it, as Python's `packaging` prints it.
    pub text: String,
    url: Option<String>,
    parsed: pep508_rs::Requirement,
}

impl Requirement {
    pub fn parse(written: &str) -> Result<Self> {
        let written = written.trim();
        let name_end = written.find(|c| !is_in_name(c)).unwrap_or(written.len());
        let (name, rest) = (&written[..name_end], written[name_end..].trim_start());
        let (extras, rest) = rest
            .strip_prefix('[')
            .map_or(("", rest), |rest| rest.split_once(']').unwrap_or((rest, "")));
        let parsed = parse_checked(written, name, extras)?;
        let extras = Some(sorted_list(extras))
            .filter(|extras| !extras.is_empty())
            .map(|extras| format!("[{extras}]"))
            .unwrap_or_default();

        // A URL may hold a `;` itself, so there the marker comes after white space.
        let url = rest
            .trim_start()
            .strip_prefix('@')
            .and_then(|rest| rest.split_whitespace().next())
            .map(|url| url.trim_end_matches(';'));
        let after_url = url.and_then(|url| rest.split_once(url)).map_or(rest, |(_, after)| after);
        let (versions, marker) =
            after_url.split_once(';').map_or((after_url, None), |(versions, marker)| {
                (versions, Some(format_marker(marker)))
            });
        let text = match (url, marker) {
            (Some(url), marker) => format!(
                "{name}{extras}@ {url}{}",
                marker.map(|marker| format!(" ; {marker}")).unwrap_or_default()
            ),
            (None, marker) => format!(
                "{name}{extras}{}{}",
                sorted_list(versions),
                marker.map(|marker| format!("; {marker}")).unwrap_or_default()
            ),
        };
        Ok(Self { name: name.into(), text, url: url.map(str::to_owned), parsed })
    }

    /// The name in its normal form.
    pub fn project(&self) -> &str {
        self.parsed.name.as_ref()
    }

    pub fn extras(&self) -> &[ExtraName] {
        &self.parsed.extras
    }

    pub fn url(&self) -> Option<&str> {
        self.url.as_deref()
    }

    pub fn marker(&self) -> Option<&str> {
        self.text.split_once("; ").map(|(_, marker)| marker)
    }

    pub fn pinned_version(&self) -> Option<String> {
        let Some(VersionOrUrl::VersionSpecifier(specifiers)) = &self.parsed.version_or_url else {
            return None;
        };
        specifiers.first().map(|specifier| specifier.version().to_string())
    }

    pub fn allows(&self, version: &str) -> bool {
        match (&self.parsed.version_or_url, version.parse()) {
            (Some(VersionOrUrl::VersionSpecifier(specifiers)), Ok(version)) => {
                specifiers.contains(&version)
            }
            _ => true,
        }
    }

    /// Whether its marker holds for an interpreter or, with `None`, for some interpreter.
    pub fn applies(&self, markers: Option<&MarkerEnvironment>, extras: &[ExtraName]) -> bool {
        markers.map_or_else(
            || self.parsed.marker.evaluate_extras(extras),
            |markers| self.parsed.marker.evaluate(markers, extras),
        )
    }
}

fn sorted_list(text: &str) -> String {
    let compact = text.replace(|c: char| c.is_whitespace() || "()".contains(c), "");
    let items: std::collections::BTreeSet<_> =
        compact.split(',').filter(|item| !item.is_empty()).collect();
    Vec::from_iter(items).join(",")
}

/// Spaces a marker evenly, and gives its strings double quotes.
fn format_marker(marker: &str) -> String {
    let (mut out, mut rest) = (String::new(), marker.trim());
    while let Some(first) = rest.chars().next() {
        let is_operator = |c: char| "<>=!~".contains(c);
        let end = match first {
            '"' | '\'' => rest[1..].find(first).map(|closing| closing + 2),
            '(' | ')' => Some(1),
            _ if is_operator(first) => rest.find(|c| !is_operator(c)),
            _ => rest.find(|c: char| c.is_whitespace() || is_operator(c) || "\"'()".contains(c)),
        };
        let (token, after) = rest.split_at(end.unwrap_or(rest.len()));
        if !out.is_empty() && !out.ends_with('(') && first != ')' {
            out.push(' ');
        }
        out += &if first == '\'' && !token.contains('"') {
            token.replace('\'', "\"")
        } else {
            token.to_owned()
        };
        rest = after.trim_start();
    }
    out
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::Requirement;

    #[test]
    fn it_prints_as_packaging_does() {
        let text = |written| Requirement::parse(written).unwrap().text;
        assert_eq!(text("Req [b, a] (>= 2, <3)"), "Req[a,b]<3,>=2");
        assert_eq!(
            text("x;(os_name=='nt'or python_version<'3')"),
            "x; (os_name == \"nt\" or python_version < \"3\")"
        );
        assert_eq!(
            text("x @ git+https://example.invalid/x@v1 ; os_name=='nt'"),
            "x@ git+https://example.invalid/x@v1 ; os_name == \"nt\""
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 1000, ..ProptestConfig::default() })]

        #[test]
        fn printing_keeps_the_meaning(written in "[aB][-_.]?c ?(\\[x ?(, ?y)?\\])? ?([<>=!~]= ?[12]\\.[01](, ?<3)?)?( ?; ?os_name ?[=!]= ?['\"]n t['\"])?") {
            if let Ok(first) = Requirement::parse(&written) {
                let second = Requirement::parse(&first.text).unwrap();
                prop_assert_eq!((&second.text, &second.parsed.marker, second.allows("2.0")), (&first.text, &first.parsed.marker, first.allows("2.0")));
            }
        }

        #[test]
        fn any_text_is_a_requirement_or_an_error(written in "[a1 @;\\[\\]()<=,.'é:/-]{0,14}") {
            prop_assert!(Requirement::parse(&written).map_or_else(|error| error.message().contains(written.trim()), |found| found.text.starts_with(&found.name)));
        }
    }
}
