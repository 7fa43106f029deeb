//! Remembers which scripts were forced in this checkout.
//!
//! Each has a file whose content is in its key. So the new result takes the place of the old one, for
//! later commands and for the scripts that come after it.

use std::collections::BTreeMap;

use sha2::{Digest as _, Sha256};
use tenon_sdk::effects::Write;
use tenon_sdk::prelude::*;

const FOLDER: &str = ".tenon/forced-1";

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<forced_scripts>()
}

fn file_name(directory: &str, script: &str) -> String {
    format!("{:x}", Sha256::digest(format!("{directory}\0{script}")))
}

#[rule(table)]
async fn forced_scripts() -> Result<BTreeMap<String, String>> {
    let folder = files::join(&system::build_root().await?, FOLDER);
    let found = system::find(&[format!("{}/*", system::escape(&folder))]).await?;
    let found = found.into_iter().flatten();
    Ok(found
        .map(|it| (files::name(&it.path).to_owned(), it.identity))
        .collect())
}

/// What a script's key gains, which is nothing if it was never forced.
pub async fn salt(directory: &str, script: &str) -> Result<String> {
    let mut found = lookup::<forced_scripts, _>(&(), &[file_name(directory, script)]).await?;
    Ok(found.remove(0).unwrap_or_default())
}

/// Gives the script a new key in each of these packages.
pub async fn force(directories: &[String], script: &str, command_id: &str) -> Result<()> {
    let marks = directories
        .iter()
        .map(async |it| Entry::new_file(file_name(it, script), command_id).await);
    let marks = trees::build(&all(marks).await?).await?;
    Write::new(marks).into_directory(FOLDER).apply().await?;
    Ok(())
}
