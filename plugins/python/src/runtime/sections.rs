//! Tells whether a file that several tools share has settings for one of them.

use tenon_sdk::prelude::*;

use crate::requirements::parse_toml;

/// A name under which a tool looks for its settings.
pub struct ConfigFile {
    pub name: &'static str,
    /// The section that it must have, or `None` if the file is the tool's own.
    pub section: Option<&'static str>,
}

impl ConfigFile {
    pub const fn own(name: &'static str) -> Self {
        Self {
            name,
            section: None,
        }
    }

    pub const fn shared(name: &'static str, section: &'static str) -> Self {
        Self {
            name,
            section: Some(section),
        }
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend.rule::<has_section>()
}

/// `section` is a dotted key of a TOML file, or else what the name of an INI section starts with.
/// A file that does not parse counts, so that the tool reports it.
#[rule]
async fn has_section(path: String, section: String) -> Result<bool> {
    let Some(bytes) = files::read(&path).await? else {
        return Ok(false);
    };
    let text = String::from_utf8_lossy(&bytes);
    if path.ends_with(".toml") {
        let Ok(document) = parse_toml(&path, &text) else {
            return Ok(true);
        };
        let table = section.split('.').fold(&document, |table, key| &table[key]);
        return Ok(!table.is_null());
    }
    let lines = text.trim_start_matches('\u{feff}').split(['\n', '\r']);
    let mut names = lines.filter_map(|line| line.trim_start().strip_prefix('[')?.split_once(']'));
    Ok(names.any(|(name, _)| name == section || name.starts_with(&format!("{section}:"))))
}

/// The files in and above a directory that configure a tool, the nearest first.
pub async fn find(directory: &str, candidates: &[ConfigFile]) -> Result<Vec<String>> {
    let names = Vec::from_iter(candidates.iter().map(|it| it.name));
    let mut found = Vec::new();
    for folder in files::ancestors(directory) {
        let paths = names.iter().map(|name| files::join(folder, name));
        for path in files::existing(paths.collect()).await? {
            let candidate = candidates.iter().find(|it| it.name == files::name(&path));
            match candidate.and_then(|it| it.section) {
                Some(section) if !has_section(path.clone(), section.into()).await? => {}
                _ => found.push(path),
            }
        }
    }
    Ok(found)
}
