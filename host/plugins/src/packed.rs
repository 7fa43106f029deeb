//! A plugin's sources and their interpreter in one file. `wit/sources.wit` gives the format.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_runtime::Sources;
use tenon_workspace::paths;

use crate::Builtins;

const SECTION: &[u8] = b"\x0dtenon-sources";
const CUSTOM: u8 = 0;
const HEADER_BYTES: usize = 8;

/// What `plugin new` puts at the top of a project beside the plugin.
const NOT_SOURCES: [&str; 4] = ["tenon", "tests", "build.sh", "README.md"];

#[derive(Serialize, Deserialize)]
struct Section {
    folder: String,
    files: BTreeMap<String, String>,
}

/// The parts of such a file.
pub(crate) struct Packed<'a> {
    pub interpreter: &'a [u8],
    pub folder: String,
    pub sources: Sources,
}

pub(crate) fn pack(builtins: &'static Builtins, folder: &Path) -> Result<Vec<u8>> {
    let mut bytes = builtins.interpreter_of(folder)?.bytes.to_vec();
    let mut section = Section {
        // Tracebacks show it, and it can be no folder of a repository that uses the plugin.
        folder: "<plugin>".into(),
        files: BTreeMap::new(),
    };
    gather(folder, "", &mut section.files)?;
    let content = [
        SECTION,
        &serde_json::to_vec(&section).map_err(Diagnostic::bug)?,
    ]
    .concat();

    bytes.push(CUSTOM);
    let mut size = content.len();
    while size >= 0x80 {
        bytes.push(size as u8 | 0x80);
        size >>= 7;
    }
    bytes.push(size as u8);
    bytes.extend(content);
    Ok(bytes)
}

/// Hidden files are left out, since they may be secret.
fn gather(top: &Path, folder: &str, files: &mut BTreeMap<String, String>) -> Result<()> {
    let place = top.join(folder);
    for entry in fs::read_dir(&place).on("list", &place)? {
        let entry = entry.on("list", &place)?;
        let name = entry.file_name().display().to_string();
        let path = paths::join(folder, &name);
        let is_made = name.ends_with(".wasm") || name == "__pycache__";
        if name.starts_with('.') || is_made || NOT_SOURCES.contains(&path.as_str()) {
            continue;
        }
        if entry.path().is_dir() {
            gather(top, &path, files)?;
        } else {
            let content = fs::read(entry.path()).on("read", entry.path())?;
            files.insert(path, STANDARD.encode(content));
        }
    }
    Ok(())
}

/// `None` for a component that carries no sources.
pub(crate) fn unpack(bytes: &[u8]) -> Result<Option<Packed<'_>>> {
    let Some((start, json)) = last_section(bytes) else {
        return Ok(None);
    };
    let damaged = || Diagnostic::input("the sources in the plugin are damaged");
    let Section { folder, files } = serde_json::from_slice(json).map_err(|_| damaged())?;
    let decode = |(path, text)| Ok((path, STANDARD.decode(text).map_err(|_| damaged())?));
    let files = files.into_iter().map(decode).collect::<Result<_>>()?;
    Ok(Some(Packed {
        interpreter: &bytes[..start],
        sources: Sources::packed(&folder, files),
        folder,
    }))
}

/// Where the section with the sources starts, and its content. A section is a byte for its kind,
/// its size in groups of seven bits, and that many bytes.
fn last_section(bytes: &[u8]) -> Option<(usize, &[u8])> {
    let mut start = HEADER_BYTES;
    loop {
        let (kind, sized) = bytes.get(start..)?.split_first()?;
        let digits = sized.iter().take(5).position(|byte| *byte < 0x80)? + 1;
        let size = (sized[..digits].iter().rev())
            .fold(0, |size, byte| size << 7 | usize::from(byte & 0x7f));
        if digits + size == sized.len() {
            let content = sized[digits..].strip_prefix(SECTION);
            return content.filter(|_| *kind == CUSTOM).map(|it| (start, it));
        }
        start += 1 + digits + size;
    }
}
