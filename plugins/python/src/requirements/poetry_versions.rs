//! Turns Poetry's constraints on versions, Pythons and platforms into those of PEP 440 and PEP 508.

use pep440_rs::Version;
use tenon_sdk::prelude::*;

fn alternatives(constraint: &str) -> impl Iterator<Item = &str> {
    constraint
        .split('|')
        .map(str::trim)
        .filter(|it| !it.is_empty())
}

/// Commas and spaces both separate the parts, except for a space after an operator.
fn parts(constraint: &str) -> Vec<String> {
    let mut parts = Vec::<String>::new();
    for word in constraint
        .split([',', ' ', '\t'])
        .filter(|it| !it.is_empty())
    {
        match parts.last_mut() {
            Some(last) if last.chars().all(|c| "<>=!~^".contains(c)) => *last += word,
            _ => parts.push(word.into()),
        }
    }
    parts.retain(|part| part != "*");
    parts
}

pub fn platform_marker(constraint: &str) -> String {
    let comparison = |part: &String| match part.strip_prefix("!=") {
        Some(name) => format!("sys_platform != '{name}'"),
        None => format!("sys_platform == '{}'", part.trim_start_matches('=')),
    };
    let all_of = |text| Vec::from_iter(parts(text).iter().map(comparison)).join(" and ");
    Vec::from_iter(alternatives(constraint).map(all_of)).join(" or ")
}

pub fn python_marker(constraint: &str) -> Result<String> {
    let comparison = |specifier: String| {
        let (operator, version) =
            specifier.split_at(specifier.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
        let numbers: Vec<_> = version.split('.').collect();
        let is_minor = match operator {
            ">=" | "<" => numbers.iter().skip(2).all(|part| *part == "0"),
            // 3.11.1 is above 3.11, though its `python_version` is not.
            ">" | "<=" => false,
            _ => numbers.len() < 3,
        };
        match is_minor {
            true => format!(
                "python_version {operator} '{}'",
                numbers[..numbers.len().min(2)].join(".")
            ),
            false => format!("python_full_version {operator} '{version}'"),
        }
    };
    let alternative = |text| {
        Ok(specifiers(text)?
            .into_iter()
            .map(comparison)
            .collect::<Vec<_>>()
            .join(" and "))
    };
    Ok(alternatives(constraint)
        .map(alternative)
        .collect::<Result<Vec<_>>>()?
        .join(" or "))
}

/// The specifiers of PEP 440 for a constraint, which may have alternatives.
pub fn versions(constraint: &str) -> Result<Vec<String>> {
    let spelt = alternatives(constraint).map(specifiers);
    let mut spelt = spelt.collect::<Result<Vec<_>>>()?;
    if spelt.len() < 2 {
        return Ok(spelt.pop().unwrap_or_default());
    }
    united(&spelt).ok_or_else(|| {
        Error::new(format!(
            "`{constraint}` has alternatives that PEP 440 cannot express"
        ))
        .hint("write one range, with `!=` for the versions to leave out")
    })
}

/// One end of a range, and whether its own version is in the range.
#[derive(Clone)]
struct End {
    version: Version,
    is_closed: bool,
}

/// The lower end and the upper. `None` if the specifiers are no plain range.
fn range(specifiers: &[String]) -> Option<[Option<End>; 2]> {
    let mut ends = [None, None];
    for specifier in specifiers {
        let (operator, version) = specifier.split_at(specifier.find(|c: char| c.is_ascii_digit())?);
        let end = End {
            version: version.parse().ok()?,
            is_closed: operator.ends_with('='),
        };
        let sides: &[usize] = match operator {
            ">" | ">=" => &[0],
            "<" | "<=" => &[1],
            "==" => &[0, 1],
            _ => return None,
        };
        for side in sides {
            if ends[*side].replace(end.clone()).is_some() {
                return None;
            }
        }
    }
    Some(ends)
}

/// The range that spans the alternatives, less what lies between them.
fn united(alternatives: &[Vec<String>]) -> Option<Vec<String>> {
    let ranges = alternatives.iter().map(|it| range(it));
    let mut ranges = ranges.collect::<Option<Vec<_>>>()?;
    ranges.sort_by_key(|[lower, _]| lower.clone().map(|it| (it.version, !it.is_closed)));
    let [lowest, mut highest] = ranges.remove(0);
    let mut gaps = Vec::new();
    for [lower, upper] in ranges {
        if let (Some(from), Some(to)) = (&highest, &lower) {
            gaps.extend(gap(from, to)?);
        }
        highest = highest.zip(upper).map(|(one, other)| {
            std::cmp::max_by_key(one, other, |it| (it.version.clone(), it.is_closed))
        });
    }
    let spell = |sign, end: End| {
        let equal = if end.is_closed { "=" } else { "" };
        format!("{sign}{equal}{}", end.version)
    };
    let ends = [
        lowest.map(|it| spell(">", it)),
        highest.map(|it| spell("<", it)),
    ];
    Some(ends.into_iter().flatten().chain(gaps).collect())
}

/// What leaves out the versions between two ranges: one version, or some whole series.
fn gap(from: &End, to: &End) -> Option<Vec<String>> {
    const MOST_SERIES: u64 = 100;
    if to.version <= from.version {
        let is_left_out = to.version == from.version && !from.is_closed && !to.is_closed;
        return Some(Vec::from_iter(
            is_left_out.then(|| format!("!={}", to.version)),
        ));
    }
    let numbers = |end: &End| {
        let number = |index| end.version.release().get(index).copied().unwrap_or(0);
        let is_plain = end.version == Version::new([number(0), number(1)]);
        is_plain.then(|| (number(0), number(1)))
    };
    let (prefix, series) = match (numbers(from)?, numbers(to)?) {
        _ if from.is_closed || !to.is_closed => return None,
        ((first, 0), (last, 0)) => (String::new(), first..last),
        ((major, first), (same, last)) if major == same => (format!("{major}."), first..last),
        _ => return None,
    };
    let is_short = series.end - series.start <= MOST_SERIES;
    is_short.then(|| series.map(|it| format!("!={prefix}{it}.*")).collect())
}

/// Spells out `^1.2`, `~1.2` and `1.*`.
fn specifiers(constraint: &str) -> Result<Vec<String>> {
    let mut all = Vec::new();
    for part in parts(constraint) {
        let version = |text: &str| {
            text.parse::<Version>().map_err(|_| {
                Error::new(format!(
                    "`{part}` is not a version constraint that PEP 440 can express"
                ))
            })
        };
        let (lowest, raised) = if let Some(rest) = part.strip_prefix('^') {
            let lowest = version(rest)?;
            let raised = lowest
                .release()
                .iter()
                .position(|number| *number > 0)
                .unwrap_or(lowest.release().len() - 1);
            (lowest, raised)
        } else if let Some(rest) = part.strip_prefix('~').filter(|rest| !rest.starts_with('=')) {
            (version(rest)?, usize::from(rest.contains('.')))
        } else if let Some(rest) = part
            .strip_suffix(".*")
            .filter(|_| part.starts_with(|c: char| c.is_ascii_digit()))
        {
            (version(&format!("{rest}.0"))?, rest.matches('.').count())
        } else {
            all.push(
                if part.starts_with(['<', '>', '!', '~']) || part.starts_with("==") {
                    part
                } else {
                    format!("=={}", part.trim_start_matches('='))
                },
            );
            continue;
        };
        let bound = lowest.release()[..raised]
            .iter()
            .copied()
            .chain([lowest.release()[raised].saturating_add(1), 0, 0])
            .take((raised + 1).max(3));
        all.extend([format!(">={lowest}"), format!("<{}", Version::new(bound))]);
    }
    Ok(all)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_spelt_out() {
        let spelt = [
            "^1.2.3", "^0.0.3", "^0.0", "~1", "~1.2", "1.2.*", "~=1.2", "2.0", "*",
        ]
        .map(|text| specifiers(text).unwrap().join(","));
        assert_eq!(
            spelt,
            [
                ">=1.2.3,<2.0.0",
                ">=0.0.3,<0.0.4",
                ">=0.0,<0.1.0",
                ">=1,<2.0.0",
                ">=1.2,<1.3.0",
                ">=1.2.0,<1.3.0",
                "~=1.2",
                "==2.0",
                ""
            ]
        );
    }

    #[test]
    fn spaces_separate_parts_and_markers_keep_their_patch_release() {
        assert_eq!(
            specifiers(">= 1.2 <2, =1.5").unwrap(),
            [">=1.2", "<2", "==1.5"]
        );
        assert_eq!(
            python_marker("<=3.9 | 3.11.0").unwrap(),
            "python_full_version <= '3.9' or python_full_version == '3.11.0'"
        );
        assert_eq!(
            platform_marker("linux || != win32"),
            "sys_platform == 'linux' or sys_platform != 'win32'"
        );
    }

    #[test]
    fn alternatives_become_a_range_with_gaps() {
        let united = |text| versions(text).map(|it| it.join(",")).ok();
        assert_eq!(united("^2 || ^1.2").unwrap(), ">=1.2,<3.0.0");
        assert_eq!(united("^1.2 || >=4").unwrap(), ">=1.2,!=2.*,!=3.*");
        assert_eq!(united("~1.2 || ~1.4").unwrap(), ">=1.2,<1.5.0,!=1.3.*");
        assert_eq!(united("<2.0.1 || >2.0.1").unwrap(), "!=2.0.1");
        assert_eq!(united("1.2 || 1.5"), None);
    }
}
