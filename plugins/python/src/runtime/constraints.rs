//! Interpreter constraints: PEP 440 specifiers with an optional implementation.

use pep440_rs::{Version, VersionSpecifiers};
use tenon_sdk::prelude::*;

/// Higher than any patch release that Python has had.
const PATCHES: u64 = 50;

struct Alternative {
    implementation: String,
    versions: VersionSpecifiers,
}

/// Any one of the alternatives is enough.
pub struct Constraints(Vec<Alternative>);

fn patches(minor: &String) -> impl Iterator<Item = Version> {
    (0..PATCHES).filter_map(move |patch| format!("{minor}.{patch}").parse().ok())
}

impl Constraints {
    pub fn parse(any_of: &[String]) -> Result<Self> {
        let parse = |text: &String| {
            let (name, versions) = text.trim().split_at(
                text.trim()
                    .find(|c: char| !c.is_ascii_alphabetic())
                    .unwrap_or(text.trim().len()),
            );
            let invalid = || {
                Error::new(format!("`{text}` is not an interpreter constraint"))
                    .hint("write it like `==3.12.*`, `>=3.11,<3.13` or `PyPy>=3.9`")
            };
            let versions = versions
                .trim()
                .parse()
                .ok()
                .filter(|_| !text.trim().is_empty())
                .ok_or_else(invalid)?;
            Ok(Alternative {
                implementation: if name.is_empty() { "CPython" } else { name }.to_owned(),
                versions,
            })
        };
        any_of.iter().map(parse).collect::<Result<_>>().map(Self)
    }

    pub fn allow(&self, implementation: &str, version: &Version) -> bool {
        // A release candidate counts as the release that it leads to.
        let version = Version::new(version.release());
        self.0.is_empty()
            || self.0.iter().any(|it| {
                it.implementation.eq_ignore_ascii_case(implementation)
                    && it.versions.contains(&version)
            })
    }

    pub fn allow_version(&self, version: &Version) -> bool {
        self.0.is_empty() || self.0.iter().any(|it| it.versions.contains(version))
    }

    /// A version among the `universe` of minor versions that these allow and `other` does not.
    pub fn version_outside(&self, other: &Self, universe: &[String]) -> Option<String> {
        let mut versions = universe.iter().flat_map(patches);
        versions
            .find(|version| self.allow_version(version) && !other.allow_version(version))
            .map(|version| version.to_string())
    }

    /// The versions among the `universe` of minor versions that all of these allow, oldest first.
    pub fn common_versions(all_of: &[Self], universe: &[String]) -> Vec<Version> {
        let mut versions: Vec<_> = universe.iter().flat_map(patches).collect();
        versions.retain(|version| all_of.iter().all(|it| it.allow_version(version)));
        versions.sort();
        versions
    }

    pub fn overlap(&self, other: &Self, universe: &[String]) -> bool {
        universe
            .iter()
            .flat_map(patches)
            .any(|version| self.allow_version(&version) && other.allow_version(&version))
    }

    /// Those of the `universe` of which some patch release is allowed.
    pub fn minor_versions(&self, universe: &[String]) -> Vec<String> {
        universe
            .iter()
            .filter(|minor| patches(minor).any(|version| self.allow_version(&version)))
            .cloned()
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn constraints(any_of: &[&str]) -> Constraints {
        Constraints::parse(&any_of.iter().map(ToString::to_string).collect::<Vec<_>>()).unwrap()
    }

    #[test]
    fn versions_compare_as_numbers_and_cpython_is_implied() {
        let allow = |any_of, implementation, version: &str| {
            constraints(any_of).allow(implementation, &version.parse().unwrap())
        };
        assert!(allow(&[">=3.9"], "CPython", "3.10.1") && !allow(&[">=3.9"], "PyPy", "3.10.1"));
        assert!(
            allow(&["==2.7.*", "PyPy >= 3.9, <4"], "PyPy", "3.10.1")
                && allow(&["PyPy"], "PyPy", "3.8.0")
        );
        assert!(
            allow(&[">=3.14"], "CPython", "3.14.0rc1") && !allow(&["==3.1.*"], "CPython", "3.11.0")
        );
    }

    #[test]
    fn one_set_is_within_another_however_they_are_spelt() {
        let universe = ["3.9", "3.10", "3.11"].map(String::from);
        let outside =
            |inner, outer| constraints(inner).version_outside(&constraints(outer), &universe);
        assert_eq!(outside(&[">=3.10,<3.12"], &["==3.10.*", "~=3.11.0"]), None);
        assert_eq!(
            outside(&[">=3.10"], &[">=3.10,!=3.11.4"]).as_deref(),
            Some("3.11.4")
        );
    }

    #[test]
    fn a_bare_version_is_refused() {
        assert!(
            ["3.11", "", ">=three"]
                .iter()
                .all(|text| Constraints::parse(&[text.to_string()]).is_err())
        );
    }
}
