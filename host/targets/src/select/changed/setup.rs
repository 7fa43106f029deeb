//! Whether the options, the variables or the plugins of a command differ from those at the base.
//!
//! Any rule may read an option after one of its processes has run, which no rehearsal shows. So a
//! different setup affects everything.

use tenon_diagnostic::Result;
use tenon_options::Options;
use tenon_workspace::git::Changes;

use super::mentions::in_repository;

/// The service with the files that give a command its variables and plugins, relative to the
/// build root. They need not exist.
pub struct SetupFiles(pub Vec<String>);

pub(super) async fn differs(
    options: &Options,
    setup_files: &SetupFiles,
    changes: &Changes,
) -> Result<bool> {
    let changed = |spellings: Vec<String>| -> Vec<String> {
        let paths = spellings.iter().filter_map(|it| in_repository(options, it));
        paths.filter(|path| changes.contains(path)).collect()
    };
    if changes.paths().next().is_none() {
        return Ok(false);
    }
    if !changed([setup_files.0.clone(), options.value_files()].concat()).is_empty() {
        return Ok(true);
    }

    let configs = changed(options.config_files()?);
    let old_configs = changes.old_contents(configs).await?;
    Ok(old_configs.into_iter().any(|(path, old)| {
        // Like the options themselves, this is read whether or not it is ignored.
        let new = std::fs::read(options.root.join(path)).unwrap_or_default();
        !options.are_same_settings(&old.unwrap_or_default(), &new)
    }))
}
