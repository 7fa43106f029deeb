//! Capabilities. `wit/manifest.wit` lists them.

use serde::{Deserialize, Serialize};
use tenon_workspace::paths;

/// What any plugin that may run processes can look at, since its processes can.
pub(crate) const SYSTEM_FOLDERS: [&str; 9] =
    ["/bin", "/etc", "/lib", "/lib32", "/lib64", "/nix", "/opt", "/sbin", "/usr"];

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Grants(Vec<String>);

impl Grants {
    pub fn new(capabilities: impl IntoIterator<Item = String>) -> Self {
        let mut all: Vec<_> = capabilities.into_iter().collect();
        all.sort();
        all.dedup();
        let is_implied = |capability: &String| {
            all.iter().any(|other| other != capability && covers(other, capability))
        };
        Self(all.iter().filter(|capability| !is_implied(capability)).cloned().collect())
    }

    pub fn allows(&self, capability: &str) -> bool {
        self.0.iter().any(|granted| covers(granted, capability))
    }

    /// What both allow.
    pub(crate) fn limited_to(&self, other: &Self) -> Self {
        let ours = self.0.iter().filter(|capability| other.allows(capability));
        Self::new(ours.chain(other.0.iter().filter(|capability| self.allows(capability))).cloned())
    }

    pub fn list(&self) -> &[String] {
        &self.0
    }
}

fn covers(granted: &str, wanted: &str) -> bool {
    match (granted.split_once(':'), wanted.split_once(':')) {
        (Some(("env", pattern)), Some(("env", name))) => wildcard_covers(pattern, name),
        (Some(("path", "/")), Some(("path", _))) => true,
        (Some(("path", folder)), Some(("path", path))) => {
            paths::relative(path, folder.trim_end_matches('/'))
                .is_some_and(|rest| !rest.split('/').any(|part| part == ".."))
        }
        _ => granted == wanted,
    }
}

/// A wildcard in `name` is ordinary text here, so only a wildcard in `pattern` covers it.
fn wildcard_covers(pattern: &str, name: &str) -> bool {
    let Some((prefix, rest)) = pattern.split_once('*') else { return pattern == name };
    name.strip_prefix(prefix).is_some_and(|name| {
        (0..=name.len())
            .any(|skip| name.get(skip..).is_some_and(|tail| wildcard_covers(rest, tail)))
    })
}

#[cfg(test)]
mod tests {
    use super::Grants;

    fn grants(list: &[&str]) -> Grants {
        Grants::new(list.iter().map(ToString::to_string))
    }

    #[test]
    fn a_grant_covers_only_what_is_inside_it() {
        let granted = grants(&["env:AWS_*", "path:/srv/tools"]);
        assert!(granted.allows("env:AWS_REGION") && granted.allows("path:/srv/tools/bin"));
        for wanted in
            ["env:*", "env:AW?_X", "path:/srv/toolshed", "path:/srv/tools/../keys", "network"]
        {
            assert!(!granted.allows(wanted), "{wanted}");
        }
    }

    #[test]
    fn a_limit_keeps_the_narrower_of_each() {
        let limited = grants(&["env:*", "path:/srv/a", "network"])
            .limited_to(&grants(&["env:LANG", "path:/", "write"]));
        assert_eq!(limited, grants(&["env:LANG", "path:/srv/a"]));
    }
}
