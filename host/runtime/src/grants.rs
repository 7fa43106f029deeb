//! Capabilities. `wit/manifest.wit` lists them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use tenon_process::Confinement;
use tenon_workspace::paths;

const UNCONFINED: &str = "unconfined";

/// A capability that stands for several.
#[derive(Deserialize)]
struct Bundle {
    meaning: String,
    stands_for: Vec<String>,
}

static BUNDLES: LazyLock<BTreeMap<String, Bundle>> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../../../wit/grants.json")).expect("the contract is valid")
});

/// The capabilities that one stands for, which is mostly only itself.
pub fn spelt_out(capability: &str) -> Vec<String> {
    let bundle = BUNDLES.get(capability);
    bundle.map_or_else(|| vec![capability.to_owned()], |it| it.stands_for.clone())
}

/// The capabilities that a rule holds.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Grants {
    list: Vec<String>,
    /// The plugins on whose behalf a rule runs: its own, and those of the rules that called it.
    holders: BTreeSet<Holder>,
}

/// A plugin on whose behalf a rule runs.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Holder {
    pub name: String,
    /// Tells it from another plugin of that name, such as its pin.
    pub origin: String,
    /// Whether it is the repository's own source, which is trusted as far as the rest of that is.
    pub is_own: bool,
}

impl Holder {
    /// The origin of a plugin that the repository's configuration makes with no pin.
    pub const UNPINNED: &str = "own";
}

/// Says what a capability allows, or `None` if there is no such capability.
pub fn describe_capability(capability: &str) -> Option<String> {
    Some(match (capability, capability.split_once(':')) {
        ("process", _) => {
            "run processes, which see only their sandbox and the system's folders".into()
        }
        ("network", _) => "use the network".into(),
        ("write", _) => "write to the repository, and run processes in it".into(),
        (UNCONFINED, _) => "run processes that can do all that you can".into(),
        (_, Some(("env", name))) if !name.is_empty() => {
            format!("read the environment variable {name}")
        }
        (_, Some(("path", folder)))
            if folder.starts_with('/') || folder == "~" || folder.starts_with("~/") =>
        {
            format!("read {folder}")
        }
        _ => BUNDLES.get(capability)?.meaning.clone(),
    })
}

impl Grants {
    pub fn new(capabilities: impl IntoIterator<Item = String>) -> Self {
        let all: BTreeSet<_> = capabilities
            .into_iter()
            .flat_map(|it| spelt_out(&it))
            .collect();
        // Of two spellings that cover each other, the first stays.
        let is_implied = |capability: &String| {
            let is_wider = |other: &String| other < capability || !covers(capability, other);
            all.iter()
                .any(|other| other != capability && covers(other, capability) && is_wider(other))
        };
        let list = all
            .iter()
            .filter(|capability| !is_implied(capability))
            .cloned()
            .collect();
        Self {
            list,
            holders: BTreeSet::new(),
        }
    }

    pub fn held_by(self, holder: Holder) -> Self {
        Self {
            holders: [holder].into(),
            ..self
        }
    }

    pub fn listed(&self) -> &[String] {
        &self.list
    }

    pub fn allows(&self, capability: &str) -> bool {
        let is_held = |wanted: &str| self.list.iter().any(|granted| covers(granted, wanted));
        is_held(capability)
            || (BUNDLES.get(capability))
                .is_some_and(|it| it.stands_for.iter().all(|it| is_held(it)))
    }

    /// What both allow.
    pub(crate) fn limited_to(&self, other: &Self) -> Self {
        let ours = self
            .list
            .iter()
            .filter(|capability| other.allows(capability));
        let theirs = other
            .list
            .iter()
            .filter(|capability| self.allows(capability));
        Self {
            holders: &self.holders | &other.holders,
            ..Self::new(ours.chain(theirs).cloned())
        }
    }

    /// What a rule with these grants runs under for a caller, or `None` if that is all of them.
    /// Most callers hold all that the callee does, and so share one result.
    pub(crate) fn limit_for(&self, caller: &Self) -> Option<Self> {
        let is_covered = self.list.iter().all(|capability| caller.allows(capability));
        // Otherwise one confined plugin could fill the caches of another.
        let is_trusted =
            !caller.is_confined() || !self.allows("process") || caller.holders == self.holders;
        (!is_covered || !is_trusted).then(|| self.limited_to(caller))
    }

    pub(crate) fn is_confined(&self) -> bool {
        !self.allows(UNCONFINED)
    }

    pub(crate) fn holders(&self) -> impl Iterator<Item = &Holder> {
        self.holders.iter()
    }

    pub(crate) fn confinement(&self) -> Option<Confinement> {
        let folders = self
            .list
            .iter()
            .filter_map(|capability| capability.strip_prefix("path:"));
        self.is_confined().then(|| Confinement {
            owners: self
                .holders()
                .map(|Holder { name, origin, .. }| format!("{name} {origin}"))
                .collect(),
            readable: folders.map(str::to_owned).collect(),
        })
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
    let Some((prefix, rest)) = pattern.split_once('*') else {
        return pattern == name;
    };
    name.strip_prefix(prefix).is_some_and(|name| {
        (0..=name.len()).any(|skip| {
            name.get(skip..)
                .is_some_and(|tail| wildcard_covers(rest, tail))
        })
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
        for wanted in [
            "env:*",
            "env:AW?_X",
            "path:/srv/toolshed",
            "path:/srv/tools/../keys",
            "network",
        ] {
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
