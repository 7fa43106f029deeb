//! Offers a process the user's variables as files, so that observation tells which it asked for.

use std::fs;
use std::path::Path;

use tenon_diagnostic::{IoContext, Result};
use tenon_options::{Environment, bytes};

/// A shell changes these by itself, and they say nothing of the sandbox.
const BOOKKEEPING: [&str; 4] = ["_", "OLDPWD", "PWD", "SHLVL"];

const MAX_NAME_BYTES: usize = 255;

/// Those of the command's variables that are on offer.
pub(crate) fn offered(environment: &Environment) -> impl Iterator<Item = (&String, &String)> {
    environment.iter().filter(|(name, _)| {
        let is_file_name = name.len() <= MAX_NAME_BYTES
            && !name.contains('/')
            && !name.trim_matches('.').is_empty();
        is_file_name && !BOOKKEEPING.contains(&name.as_str())
    })
}

pub(crate) fn write(folder: &Path, environment: &Environment) -> Result<()> {
    fs::create_dir(folder).on("create", folder)?;
    for (name, value) in offered(environment) {
        let content = bytes::restore(value);
        fs::write(folder.join(name), content.as_encoded_bytes()).on("write in", folder)?;
    }
    Ok(())
}
