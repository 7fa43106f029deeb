//! Tells `--changed-since` about the `__init__.py` files that are imported and are no dependency.

use std::collections::BTreeSet;

use tenon_sdk::hooks::RESOURCE;
use tenon_sdk::hooks::{ChangedPaths, Interest, Readers, Widen};
use tenon_sdk::prelude::*;
use tenon_sdk::python::SOURCE;

use super::settings::{InitFiles, Settings};

pub fn declare(backend: Backend) -> Backend {
    let interest = Interest::in_names(&["__init__.py", "__init__.pyi"]);
    backend.implement::<Widen, beneath_init_files>(&[], interest)
}

#[rule]
async fn beneath_init_files(changed: ChangedPaths) -> Result<Readers> {
    let mut readers = Readers::default();
    if !matches!(Settings::init_files().await?, InitFiles::Never) {
        return Ok(readers);
    }
    let packages = BTreeSet::from_iter(changed.paths.iter().map(|path| files::parent(path)));
    let is_inside = |path: &String| files::ancestors(path).any(|it| packages.contains(it));
    let code = targets::matching(["::"])
        .expanded()
        .with_traits([SOURCE, RESOURCE]);
    for target in code.targets().await? {
        if target.sources.iter().any(is_inside) {
            readers.targets.push(target.address);
        }
    }
    Ok(readers)
}
