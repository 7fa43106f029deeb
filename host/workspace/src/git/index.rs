//! The queries for what git tracks.

use std::collections::BTreeMap;
use std::fs;

use serde::{Deserialize, Serialize};
use tenon_diagnostic::Result;
use tenon_engine::{Context, Fingerprint, Query, table_parts};
use tenon_options::Options;

use super::location::Location;
use super::tracked::tracked;
use crate::paths;
use crate::stamp::Stamp;

/// The query for the state of git's index, which each command looks at again.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct IndexState;

impl Query for IndexState {
    type Value = Fingerprint;
    const NAME: &str = "git-index";
    const AMBIENT: bool = true;

    async fn compute(&self, cx: &Context) -> Result<Fingerprint> {
        let options = cx.service::<Options>();
        let index = Location::find(options).map(|it| it.index(options));
        let found = index.and_then(|path| fs::metadata(path).ok());
        Ok(Fingerprint::of(&found.as_ref().map(Stamp::from)))
    }
}

/// The query for a table of the tracked files, and of the folders above them.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct TrackedPaths;

impl Query for TrackedPaths {
    type Value = BTreeMap<String, bool>;
    const NAME: &str = "tracked-paths";

    async fn compute(&self, cx: &Context) -> Result<Self::Value> {
        cx.get(IndexState).await?;
        let files = tracked(cx.service::<Options>()).unwrap_or_default();
        let mut table = BTreeMap::new();
        for path in files.iter().flat_map(|file| paths::ancestors(file)) {
            if !table.contains_key(path) {
                table.insert(path.to_owned(), true);
            }
        }
        Ok(table)
    }

    fn parts(value: &Self::Value) -> Option<Vec<(&str, Fingerprint)>> {
        table_parts(value)
    }
}
