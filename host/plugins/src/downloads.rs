//! The plugins that have been downloaded, each under its hash.
//!
//! One is checked against its pin whenever it is read, so this folder may be in a checkout.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use tenon_diagnostic::{IoContext, Result, text};
use tenon_engine::Fingerprint;
use tenon_options::{Invocation, TENON_CONFIG};
use tenon_process::{home_cache, private_folder, user_cache};

use crate::http::sha256;
use crate::pin::is_sha256;

const FOLDER: &str = "plugins";

/// Has a file for each checkout that uses a download, with that checkout's path.
const CHECKOUTS: &str = "checkouts";

/// Where compiled plugins are kept. CI systems often put the user's cache in the checkout, where a
/// commit could plant native code.
pub fn plugin_cache(invocation: &Invocation) -> Result<PathBuf> {
    let cache = user_cache(invocation)?;
    let real = cache
        .ancestors()
        .find_map(|folder| folder.canonicalize().ok());
    let is_exposed =
        invocation.in_repository && real.is_some_and(|real| real.starts_with(&invocation.root));
    let parent = if is_exposed { private_folder()? } else { cache };
    Ok(parent.join(FOLDER))
}

pub(crate) struct Downloads<'a> {
    folder: PathBuf,
    invocation: &'a Invocation,
}

impl<'a> Downloads<'a> {
    pub fn of(invocation: &'a Invocation) -> Result<Self> {
        Ok(Self {
            folder: user_cache(invocation)?.join(FOLDER),
            invocation,
        })
    }

    pub fn get(&self, hash: &str) -> Option<Vec<u8>> {
        let with_compiled_code = || read(&plugin_cache(self.invocation).ok()?, hash);
        let in_read_only_home = || {
            let is_chosen = self.invocation.variable("XDG_CACHE_HOME").is_some();
            let cache = home_cache(self.invocation).filter(|_| !is_chosen)?;
            read(&cache.join(FOLDER), hash)
        };
        // An earlier release kept them with the compiled code, and an image may bring them along.
        let bytes = read(&self.folder, hash)
            .or_else(with_compiled_code)
            .or_else(in_read_only_home)?;
        self.note_checkout();
        Some(bytes)
    }

    pub fn keep(&self, bytes: &[u8]) -> Result<()> {
        let folder = &self.folder;
        let mut builder = fs::DirBuilder::new();
        builder
            .recursive(true)
            .mode(0o700)
            .create(folder)
            .on("keep a plugin in", folder)?;
        copy_into(folder, bytes)?;
        self.note_checkout();
        Ok(())
    }

    fn note_checkout(&self) {
        let root = &self.invocation.root;
        let folder = self.folder.join(CHECKOUTS);
        let note = folder.join(Fingerprint::of(root).to_string());
        if let Some(root) = root
            .to_str()
            .filter(|_| self.invocation.in_repository && !note.exists())
        {
            let _ =
                fs::create_dir_all(&folder).and_then(|()| replace(&folder, &note, root.as_bytes()));
        }
    }

    /// Removes those that no checkout on this machine pins, with what was compiled from them.
    /// Returns their number and their size.
    pub fn prune(&self) -> Result<(usize, u64)> {
        let configurations = self.configurations()?;
        let mut removed = (0, 0);
        for path in entries(&self.folder) {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let Some(hash) = name.strip_suffix(".wasm").filter(|it| is_sha256(it)) else {
                continue;
            };
            // By their text, so that a pin which is being edited still counts.
            if configurations.iter().any(|it| it.contains(hash)) {
                continue;
            }
            let is_derived = |it: &PathBuf| {
                *it != path
                    && it
                        .file_name()
                        .is_some_and(|it| it.to_string_lossy().starts_with(hash))
            };
            let derived = entries(&plugin_cache(self.invocation)?).filter(is_derived);
            for file in derived.chain([path.clone()]) {
                removed.1 += file.metadata().map_or(0, |it| it.len());
                fs::remove_file(&file).on("remove", &file)?;
            }
            removed.0 += 1;
        }
        Ok(removed)
    }

    fn configurations(&self) -> Result<Vec<String>> {
        let notes = entries(&self.folder.join(CHECKOUTS));
        let roots = notes.filter_map(|it| fs::read_to_string(it).ok().map(PathBuf::from));
        let mut texts = Vec::new();
        for root in roots.chain([self.invocation.root.clone()]) {
            let file = root.join(TENON_CONFIG);
            match fs::read(&file) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                bytes => texts.push(
                    text::decode(&file.to_string_lossy(), &bytes.on("read", &file)?)?
                        .to_lowercase(),
                ),
            }
        }
        Ok(texts)
    }
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|it| it.path())
}

fn read(folder: &Path, hash: &str) -> Option<Vec<u8>> {
    let bytes = fs::read(folder.join(format!("{hash}.wasm"))).ok()?;
    (sha256(&bytes) == hash).then_some(bytes)
}

/// Puts a plugin in a folder under its hash, unless it is there.
pub(crate) fn copy_into(folder: &Path, bytes: &[u8]) -> Result<()> {
    let hash = sha256(bytes);
    if read(folder, &hash).is_some() {
        return Ok(());
    }
    let path = folder.join(format!("{hash}.wasm"));
    fs::create_dir_all(folder)
        .and_then(|()| replace(folder, &path, bytes))
        .on("keep a plugin in", folder)
}

fn replace(folder: &Path, path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut builder = tempfile::Builder::new();
    let mut file = builder
        .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666))
        .tempfile_in(folder)?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(path).map(drop).map_err(io::Error::from)
}

/// The `.wasm` files in and beneath a folder, whatever they are called.
pub(crate) fn components_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).on("list", folder)? {
        let entry = entry.on("list", folder)?;
        if entry.file_type().is_ok_and(|it| it.is_dir()) {
            found.extend(components_in(&entry.path())?);
        } else if entry.path().extension().is_some_and(|it| it == "wasm") {
            found.push(entry.path());
        }
    }
    Ok(found)
}
