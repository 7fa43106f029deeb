//! The engine's results on disk, so that a new process resumes where the last one stopped.
//!
//! The file is a checksum, the length of the graph, the graph, and what the workspace had seen.
//! The checksum also covers the build of Tenon and the checkout's path, so a file that is damaged
//! or is another's simply fails to match.

use std::io::Write;
use std::path::{Path, PathBuf};

use tenon_diagnostic::{IoContext, Result};
use tenon_engine::{DEFAULT_FAN_OUT, Engine, Fingerprint, Kind};
use tenon_process::{AddressSpace, build_id};
use tenon_store::Store;
use tenon_workspace::Workspace;

fn kinds() -> Vec<Kind> {
    [
        tenon_options::kinds,
        tenon_workspace::kinds,
        tenon_process::kinds,
        tenon_targets::kinds,
        tenon_runtime::kinds,
    ]
    .map(|kinds| kinds())
    .concat()
}

/// How many queries may wait at each level. Each may hold an instance of a plugin, with its memory.
pub fn fan_out(on_workers: usize) -> usize {
    AddressSpace::allows(on_workers.max(DEFAULT_FAN_OUT), 512)
}

pub fn new_engine() -> Engine {
    Engine::new(kinds()).with_fan_out(fan_out(0))
}

pub fn file(store: &Store, root: &Path) -> PathBuf {
    store
        .root()
        .join("graphs")
        .join(Fingerprint::of(root).to_string())
}

fn checksum(root: &Path, parts: &[&[u8]]) -> blake3::Hash {
    let mut hasher = blake3::Hasher::new();
    hasher.update(format!("{} {}", build_id(), root.display()).as_bytes());
    parts
        .iter()
        .fold(&mut hasher, |hasher, part| hasher.update(part))
        .finalize()
}

pub fn load(file: &Path, root: &Path, watches: bool) -> Option<Workspace> {
    let bytes = std::fs::read(file).ok()?;
    let (_, content) = bytes
        .split_first_chunk::<32>()
        .filter(|(sum, content)| checksum(root, &[content]) == **sum)?;
    let (length, rest) = content.split_first_chunk::<8>()?;
    let (graph, sightings) = rest.split_at_checked(u64::from_le_bytes(*length) as usize)?;
    Workspace::resume(root, watches, sightings, || {
        Some(Engine::load(kinds(), graph)?.with_fan_out(fan_out(0)))
    })
}

pub fn save(file: &Path, workspace: &Workspace) -> Result<()> {
    let (graph, sightings) = workspace.save();
    let length = (graph.len() as u64).to_le_bytes();
    let sum = checksum(workspace.root(), &[&length, &graph, &sightings]);
    let folder = file.parent().unwrap_or(file);
    std::fs::create_dir_all(folder).on("create", folder)?;

    let mut staged = tempfile::NamedTempFile::new_in(folder).on("write", file)?;
    for part in [sum.as_bytes(), &length[..], &graph, &sightings] {
        staged.write_all(part).on("write", file)?;
    }
    staged
        .persist(file)
        .map(drop)
        .map_err(std::io::Error::from)
        .on("write", file)
}
