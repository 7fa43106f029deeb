use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::hook;
use crate::trees::Digest;

hook! {
    /// Names the sets of packages that its backend's [`Lock`] and [`Export`] take.
    pub ListResolves = "core.list-resolves": () => Vec<Resolve>, details ()
}

/// A named set of packages.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Resolve {
    /// For `--resolve`.
    pub name: String,
    /// Whether `generate-lockfiles` takes it.
    pub has_lockfile: bool,
    /// Whether it is exported only when it is named.
    pub is_tool: bool,
}

hook! {
    /// Locks the named resolve anew, for `generate-lockfiles`.
    pub Lock = "core.lock": String => Locked, details ()
}

/// A new lockfile.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Locked {
    /// Its path.
    pub path: String,
    /// It and whatever belongs with it, at their paths in the repository.
    pub files: Option<Digest>,
    /// The version of each package in the old lockfile.
    pub before: BTreeMap<String, String>,
    /// The same for the new one.
    pub after: BTreeMap<String, String>,
}

hook! {
    /// An effect that writes something for editors and other tools, for `export`. It returns a
    /// line for the user about each thing. An implementation may add options to the scope `export`.
    pub Export = "core.export": ExportRequest => Vec<String>, details ()
}

/// What to export.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ExportRequest {
    /// Those of this backend's resolves that are wanted. There may be none.
    pub resolves: Vec<String>,
    /// The folder of the repository under which to write.
    pub directory: String,
    /// Whether only to renew what has been exported before and is out of date.
    pub only_stale: bool,
    /// Those of `resolves` that are tools, and whose program should be linked in `bin` of `directory`.
    pub programs: Vec<String>,
}
