//! Reads the `pins.txt` that `scripts/update_pins.py` writes. It has four kinds of section:
//!
//! - `[project]`: a line with `current` or a Pants release, and the default version from then on;
//! - `[project in pants]`: likewise, the version that Pants has, where no wheel carries that;
//! - `[project version]`: `python>=X.Y`, perhaps with `,<X.Y`, and then a requirement for each package;
//! - `[hashes]`: a line with `name==version` and the SHA-256 of each of its files.

use crate::{Error, Result};

/// One version of a tool, with all that it needs.
pub(super) struct Pinned {
    pub version: &'static str,
    /// The versions of Python that get `version` itself, and those that get any version.
    pub pythons: [String; 2],
    /// In the format of a requirements file, with hashes.
    pub requirements: String,
}

fn section(
    text: &'static str,
    heading: &str,
) -> impl Iterator<Item = &'static str> + Clone + use<> {
    let body = text
        .split_once(&format!("\n[{heading}]\n"))
        .map_or("", |(_, body)| body);
    body.lines().take_while(|line| !line.starts_with('['))
}

/// The first two numbers of a version of Pants.
pub fn pants_release(version: &str) -> (u32, u32) {
    let mut numbers = version.split('.').map(|number| number.parse().unwrap_or(0));
    (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0))
}

/// The version on the last line whose release is no later than this one, or else on the first.
fn for_release(lines: impl Iterator<Item = &'static str>, pants: &str) -> Option<&'static str> {
    let pairs = lines.filter_map(|line| line.split_once(' ')).enumerate();
    let reached = pairs
        .filter(|(index, (since, _))| *index == 0 || pants_release(since) <= pants_release(pants));
    reached.last().map(|(_, (_, version))| version)
}

/// The version that a release of Pants has, if it is not the one that [`select`] gives.
pub(super) fn only_in_pants(
    text: &'static str,
    project: &str,
    pants: &str,
) -> Option<&'static str> {
    let version = for_release(section(text, &format!("{project} in pants")), pants)?;
    let selected = select(text, project, Some(pants)).ok()?.version;
    (version != selected).then_some(version)
}

pub(super) fn select(text: &'static str, project: &str, pants: Option<&str>) -> Result<Pinned> {
    let missing = || Error::bug(format!("the plugin's pins lack `{project}`"));
    let mut defaults = section(text, project);
    let current = defaults.next().and_then(|it| it.strip_prefix("current "));
    let version = pants.and_then(|pants| for_release(defaults, pants));
    let version = version.or(current).ok_or_else(missing)?;
    let mut lines = section(text, &format!("{project} {version}"));
    let oldest = lines
        .next()
        .and_then(|line| line.strip_prefix("python"))
        .ok_or_else(missing)?;
    let ceiling = oldest.find(',').map_or("", |at| &oldest[at..]);
    let own_line = format!("{project}=={version} ; python_full_version >= '");
    let floor = lines
        .clone()
        .find_map(|line| line.strip_prefix(&own_line)?.split('\'').next());
    let hashes = section(text, "hashes");
    let with_hashes = |line: &str| {
        let pin = line.split(' ').next();
        let found = hashes
            .clone()
            .map(|line| line.split(' '))
            .find_map(|mut words| (words.next() == pin).then_some(words));
        found
            .into_iter()
            .flatten()
            .fold(line.to_owned(), |line, hash| {
                line + " --hash=sha256:" + hash
            })
            + "\n"
    };
    Ok(Pinned {
        version,
        pythons: [
            floor.map_or(oldest.into(), |floor| format!(">={floor}{ceiling}")),
            oldest.into(),
        ],
        requirements: lines.map(with_hashes).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::select;

    const PINS: &str = "#\n[t]\ncurrent 3\n2.11 1\n2.20 2\n[t 1]\npython>=3.7\nt==1\n[t 2]\npython>=3.7\n\
        t==1 ; python_full_version < '3.9'\nt==2 ; python_full_version >= '3.9'\n[t 3]\npython>=3.10\nt==3\n\
        [hashes]\nt==1 aa bb\nt==2 cc\nt==3 dd\n";

    #[test]
    fn the_version_follows_the_pants_release() {
        let version = |pants| select(PINS, "t", pants).unwrap().version;
        let releases = [
            None,
            Some("2.4.0"),
            Some("2.19.3"),
            Some("2.20.0rc1"),
            Some("2.100.0"),
        ];
        assert_eq!(releases.map(version), ["3", "1", "1", "2", "2"]);
    }

    #[test]
    fn each_package_gets_its_hashes() {
        assert_eq!(
            select(PINS, "t", Some("2.11.0")).unwrap().requirements,
            "t==1 --hash=sha256:aa --hash=sha256:bb\n"
        );
        assert_eq!(
            select(PINS, "t", Some("2.20.0")).unwrap().pythons,
            [">=3.9", ">=3.7"]
        );
    }
}
