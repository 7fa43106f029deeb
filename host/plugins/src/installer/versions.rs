//! `plugin outdated`, and the order of versions.

use semver::Version;
use tenon_diagnostic::Result;

use super::{Installer, conclude};
use crate::oci::Registry;
use crate::pin::Pin;
use crate::source::Source;
use crate::{harmless, tell};

/// Tags and manifests also say `v1.2` and `3`.
fn parse(text: &str) -> Option<Version> {
    let text = text.strip_prefix('v').unwrap_or(text);
    let (numbers, rest) = text.split_at(text.find(['-', '+']).unwrap_or(text.len()));
    let numbers = numbers.split('.').map(|it| it.parse().ok());
    let mut numbers = numbers
        .collect::<Option<Vec<u64>>>()
        .filter(|it| it.len() <= 3)?;
    numbers.resize(3, 0);
    Version::parse(&format!(
        "{}.{}.{}{rest}",
        numbers[0], numbers[1], numbers[2]
    ))
    .ok()
}

/// False unless both are versions.
pub(super) fn is_lower(one: &str, other: &str) -> bool {
    parse(one)
        .zip(parse(other))
        .is_some_and(|(one, other)| one.cmp_precedence(&other).is_lt())
}

/// The highest tag above the present one. A pre-release counts only for a pre-release, and a bare
/// number, which may be a date or a build, only for a bare number.
fn newest<'a>(present: &str, tags: &'a [String]) -> Option<&'a String> {
    let own = parse(present)?;
    let versions = tags.iter().filter_map(|tag| Some((parse(tag)?, tag)));
    versions
        .filter(|(version, _)| *version > own && (version.pre.is_empty() || !own.pre.is_empty()))
        .filter(|(_, tag)| tag.contains('.') || !present.contains('.'))
        .max()
        .map(|(_, tag)| tag)
}

impl Installer<'_> {
    /// Gives `print` a line for each plugin that its registry has a newer version of.
    pub async fn outdated(&self, print: impl Fn(&str)) -> Result<()> {
        let mut failures = Vec::new();
        for pin in &self.pins.all {
            match self.newer(pin).await {
                Ok(line) => line
                    .iter()
                    .for_each(|it| print(&format!("{} {}\n", pin.name, harmless(it)))),
                Err(error) => failures.push(pin.blame(error)),
            }
        }
        conclude(failures)
    }

    /// The pin's tag, the newest one, and the source to update to.
    async fn newer(&self, pin: &Pin) -> Result<Option<String>> {
        pin.flaw.clone().map_or(Ok(()), Err)?;
        let root = &self.invocation.root;
        let sources = (
            Source::parse(&pin.source, root)?,
            Source::mirrored(&pin.source, root, self.options)?,
        );
        let (Source::Registry(named), Source::Registry(mirrored)) = sources else {
            tell(format!(
                "{} does not come from a registry, so it has no tags to compare.",
                pin.name
            ));
            return Ok(None);
        };
        let mut registry = Registry::new(&mirrored, self.options)?;
        let line = |present: &str, tag: &str| {
            format!(
                "{present} {tag} oci://{}/{}:{tag}",
                named.registry, named.name
            )
        };

        // For `latest` or a digest, the plugin itself says which version it is.
        let present = match parse(&named.version) {
            Some(_) => named.version.clone(),
            None => {
                let plugin = self
                    .catalog
                    .pinned(self.asker(crate::Effort::Download), pin);
                plugin.await?.manifest.version.clone()
            }
        };
        if let Some(tag) = newest(&present, &registry.tags().await?) {
            return Ok(Some(line(&present, tag)));
        }
        let has_moved = Some(registry.present_hash().await?) != pin.sha256;
        Ok(has_moved.then(|| line(&present, &named.version)))
    }
}

#[cfg(test)]
mod tests {
    use super::{is_lower, newest};

    #[test]
    fn versions_are_ordered_by_their_numbers() {
        assert!(is_lower("1.9", "v1.10.0") && is_lower("2.0.0-rc.1", "2"));
        assert!(!is_lower("1.0", "1.0.0+build") && !is_lower("nightly", "1.0"));

        let tags = ["latest", "1.9.0", "1.10.0", "2.0.0-rc.1", "20250101"].map(String::from);
        let after = |present| newest(present, &tags).map(String::as_str);
        assert_eq!(after("1.2.0"), Some("1.10.0"));
        assert_eq!(after("1.10"), None);
        assert_eq!(after("2.0.0-beta"), Some("2.0.0-rc.1"));
    }
}
