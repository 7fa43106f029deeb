//! What several of the tools need.

use tenon_sdk::prelude::*;
use tenon_sdk::python::PythonTool;

pub const fn pinned(name: &'static str) -> PythonTool {
    PythonTool::pinned(name, name, include_str!("../data/pins.txt"))
}

/// Those of the paths that match globs from the build root, where one after a `!` excludes.
pub async fn matching(mut paths: Vec<String>, globs: &[String]) -> Result<Vec<String>> {
    let found = std::collections::BTreeSet::from_iter(files::glob("", globs).await?);
    paths.retain(|path| found.contains(path));
    Ok(paths)
}
