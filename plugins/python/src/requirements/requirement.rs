//! A requirement in the syntax of PEP 508.

use std::collections::BTreeSet;

use pep440_rs::{Operator, VersionSpecifier, VersionSpecifiers};
use pep508_rs::{ExtraName, MarkerEnvironment};
use tenon_sdk::prelude::*;

use super::marker::Marker;

/// The form in which names of projects are compared.
pub fn normalize_name(name: &str) -> String {
    name.to_lowercase()
        .split(['-', '_', '.'])
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join("-")
}

/// A project in its normal form, or a word such as `:all:`.
pub fn project_or_word(text: &str) -> String {
    if text.starts_with(':') {
        text.into()
    } else {
        normalize_name(text)
    }
}

/// Its versions and marker are read by libraries, and its outline here. pep508_rs' parser for the
/// whole panics on some names, and would add a quarter to this plugin with its URLs and regexes.
#[derive(Clone, Debug)]
pub struct Requirement {
    /// As it was written.
    pub name: String,
    /// The whole of it, as Python's `packaging` prints it.
    pub text: String,
    project: String,
    extras: Vec<ExtraName>,
    url: Option<String>,
    versions: VersionSpecifiers,
    condition: Marker,
}

impl Requirement {
    pub fn parse(written: &str) -> Result<Self> {
        let written = written.trim();
        let named = with_name_from_url(written);
        Self::read(named.as_deref().unwrap_or(written)).map_err(|reason| {
            let is_place = written.contains('/') && !written.contains(" @") || is_archive(written);
            let error = Error::new(format!("`{written}` is not a requirement: {reason}"));
            error.hint(if is_place {
                "give the project's name first, as in `name @ URL`"
            } else {
                "write it like `name`, `name==1.2` or `name[extra]>=1,<2`"
            })
        })
    }

    /// As a package's metadata has it. Old packages give versions in forms that PEP 440 has since
    /// ruled out, and a lockfile has already chosen the version, so those are left out.
    pub fn parse_recorded(written: &str) -> Result<Self> {
        Self::parse(written).or_else(|error| {
            let end = written.find(';').unwrap_or(written.len());
            let start = written[..end]
                .find(['<', '>', '=', '!', '~', '('])
                .unwrap_or(end);
            Self::parse(&format!("{}{}", &written[..start], &written[end..])).map_err(|_| error)
        })
    }

    /// The same, and only where `marker` holds too.
    pub fn only_if(&self, marker: Option<&str>) -> String {
        let head = self.text.split("; ").next().unwrap_or_default();
        match (self.marker(), marker) {
            (Some(own), Some(other)) => format!("{head} ; ({own}) and ({other})"),
            (None, Some(other)) => format!("{head} ; {other}"),
            (_, None) => self.text.clone(),
        }
    }

    /// As a constraint has it.
    pub fn without_extras(&self) -> String {
        let rest = &self.text[self.name.len()..];
        let rest = match rest.strip_prefix('[') {
            Some(extras) => extras.split_once(']').map_or(rest, |(_, rest)| rest),
            None => rest,
        };
        format!("{}{rest}", self.name)
    }

    fn read(written: &str) -> Result<Self, String> {
        let name_end = written.find(|c: char| !c.is_ascii_alphanumeric() && !"-_.".contains(c));
        let (name, rest) = written.split_at(name_end.unwrap_or(written.len()));
        let is_whole =
            name.trim_matches(['-', '_', '.']) == name && !rest.starts_with(['/', ':', '+']);
        if name.is_empty() || !is_whole || is_archive(name) {
            return Err("it does not start with the name of a project".into());
        }
        let (extras, rest) = match rest.trim_start().strip_prefix('[') {
            Some(rest) => rest.split_once(']').ok_or("its `[` is never closed")?,
            None => ("", rest),
        };
        let (url, rest) = split_url(rest.trim_start())?;
        let (versions, marker) = rest
            .split_once(';')
            .map_or((rest, None), |(it, marker)| (it, Some(marker)));
        let versions = versions.trim();
        if url.is_some() && !versions.is_empty() {
            return Err(format!("`{versions}` follows its URL"));
        }
        let versions = versions
            .strip_prefix('(')
            .and_then(|it| it.strip_suffix(')'))
            .unwrap_or(versions);

        let extras_text = match sorted_list(extras) {
            none if none.is_empty() => none,
            some => format!("[{some}]"),
        };
        let (source, separator) = url.map_or((sorted_list(versions), "; "), |url| {
            (format!("@ {url}"), " ; ")
        });
        let marker_text = marker.map(|marker| format!("{separator}{}", format_marker(marker)));
        let extra = |name: &str| {
            name.parse()
                .map_err(|_| format!("`{name}` is not the name of an extra"))
        };
        let specifier = |text: &str| text.parse().map_err(|error| format!("`{text}`: {error}"));
        let condition = marker.map(Marker::parse).transpose();
        Ok(Self {
            name: name.into(),
            text: format!(
                "{name}{extras_text}{source}{}",
                marker_text.unwrap_or_default()
            ),
            project: normalize_name(name),
            extras: items(extras).map(extra).collect::<Result<_, _>>()?,
            url: url.map(str::to_owned),
            versions: items(versions).map(specifier).collect::<Result<_, _>>()?,
            condition: condition?.unwrap_or_default(),
        })
    }

    /// The name in its normal form.
    pub fn project(&self) -> &str {
        &self.project
    }

    pub fn extras(&self) -> &[ExtraName] {
        &self.extras
    }

    pub fn url(&self) -> Option<&str> {
        self.url.as_deref()
    }

    pub fn marker(&self) -> Option<&str> {
        self.text.split_once("; ").map(|(_, marker)| marker)
    }

    pub fn pinned_version(&self) -> Option<String> {
        let is_exact = |it: &&VersionSpecifier| {
            matches!(it.operator(), Operator::Equal | Operator::ExactEqual)
        };
        let exact = self.versions.iter().find(is_exact);
        exact.map(|specifier| specifier.version().to_string())
    }

    pub fn allows(&self, version: &str) -> bool {
        version
            .parse()
            .ok()
            .is_none_or(|version| self.versions.contains(&version))
    }

    /// Whether its marker holds for an interpreter or, with `None`, for some interpreter.
    pub fn applies(&self, markers: Option<&MarkerEnvironment>, extras: &[ExtraName]) -> bool {
        self.condition.holds(markers, extras)
    }
}

/// pip also takes a bare URL, if its fragment or the name of its wheel says which project it is.
fn with_name_from_url(written: &str) -> Option<String> {
    let url = written
        .split(char::is_whitespace)
        .next()?
        .trim_end_matches(';');
    let (scheme, _) = url.split_once("://")?;
    if scheme.contains('@') {
        return None;
    }
    let (address, fragment) = url.split_once('#').unwrap_or((url, ""));
    let name = match fragment.split('&').find_map(|it| it.strip_prefix("egg=")) {
        Some(egg) => egg.split('=').next()?,
        None => files::name(address)
            .strip_suffix(".whl")?
            .split('-')
            .next()?,
    };
    Some(format!("{name} @ {written}"))
}

pub fn is_archive(name: &str) -> bool {
    [
        ".whl", ".zip", ".tar", ".tar.gz", ".tar.bz2", ".tar.xz", ".tgz",
    ]
    .iter()
    .any(|suffix| name.ends_with(suffix))
}

/// A URL may hold a `;` itself, so the marker after it starts at white space.
fn split_url(text: &str) -> Result<(Option<&str>, &str), String> {
    let Some(text) = text.strip_prefix('@').map(str::trim_start) else {
        return Ok((None, text));
    };
    let url = text
        .split(char::is_whitespace)
        .next()
        .unwrap_or(text)
        .trim_end_matches(';');
    if !url.contains(':') {
        return Err(format!("`{url}` is not a URL, such as `file:///path`"));
    }
    Ok((Some(url), &text[url.len()..]))
}

fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split(',')
        .map(str::trim)
        .filter(|item| !item.is_empty())
}

fn sorted_list(list: &str) -> String {
    let compact = items(list).map(|item| item.replace(char::is_whitespace, ""));
    Vec::from_iter(compact.collect::<BTreeSet<_>>()).join(",")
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

    #[test]
    fn a_url_may_name_its_project() {
        let text = |written| Requirement::parse(written).unwrap().text;
        assert_eq!(
            text("git+ssh://me@example.invalid/r#egg=a[b]"),
            "a[b]@ git+ssh://me@example.invalid/r#egg=a[b]"
        );
        assert_eq!(
            text("file:///w/a_b-1-py3-none-any.whl ; os_name=='nt'"),
            "a_b@ file:///w/a_b-1-py3-none-any.whl ; os_name == \"nt\""
        );
    }

    #[test]
    fn a_recorded_one_keeps_its_extras_and_marker_without_an_outdated_version() {
        let found = Requirement::parse_recorded("a[b] (>=1.0.*) ; extra == 'c'").unwrap();
        assert_eq!(found.text, "a[b]; extra == \"c\"");
    }

    #[test]
    fn what_is_malformed_is_refused_with_the_reason() {
        for (written, reason) in [
            ("a-", "the name of a project"),
            ("./a", "the name of a project"),
            ("git+https://example.invalid/a", "the name of a project"),
            ("a-1-py3-none-any.whl", "the name of a project"),
            ("a[b", "never closed"),
            ("a[b-]", "`b-` is not the name of an extra"),
            ("a=1", "`=1`"),
            ("a b", "`b`"),
            ("a @ here", "`here` is not a URL"),
            ("a @ file:///b ==1", "`==1` follows its URL"),
            ("a; python_version", "marker"),
        ] {
            let error = Requirement::parse(written).unwrap_err();
            assert!(error.message().contains(reason), "{}", error.message());
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            cases: 1000,
            ..ProptestConfig::default()
        })]

        #[test]
        fn printing_keeps_the_meaning(written in "[aB][-_.]?c ?(\\[x ?(, ?y)?\\])? ?([<>=!~]= ?[12]\\.[01](, ?<3)?)?( ?; ?os_name ?[=!]= ?('n t'|\"n t\"))?") {
            let first = Requirement::parse(&written).unwrap();
            let second = Requirement::parse(&first.text).unwrap();
            prop_assert_eq!((&second.text, &second.condition, second.allows("2.0")), (&first.text, &first.condition, first.allows("2.0")));
        }

        #[test]
        fn any_text_is_a_requirement_or_an_error(written in "[a1 @;\\[\\]()<=,.'é:/-]{0,14}") {
            prop_assert!(Requirement::parse(&written).map_or_else(|error| error.message().contains(written.trim()), |found| found.text.starts_with(&found.name)));
        }
    }
}
