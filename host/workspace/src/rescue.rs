//! Writes a file in place, under a saved copy from which the next command mends a torn write.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, IoContext, Result};

use crate::links::resolve;
use crate::state_folder::StateFolder;

/// Holds a copy while a file is written. The number is the version of the format.
const FOLDER: &str = "rewrites-1";

#[derive(Serialize, Deserialize)]
struct Backup {
    /// Relative to the build root where it can be, since the checkout may move.
    path: PathBuf,
    old: Vec<u8>,
    new: Vec<u8>,
}

impl Backup {
    /// Whether the content is the start of the new one over the rest of the old.
    fn is_torn(&self, content: &[u8]) -> bool {
        let written = content
            .iter()
            .zip(&self.new)
            .take_while(|(a, b)| a == b)
            .count();
        content != self.old
            && content != self.new
            && content.len() >= self.old.len()
            && content[written..] == *self.old.get(written..).unwrap_or_default()
    }
}

fn overwrite(file: &File, content: &[u8]) -> io::Result<()> {
    file.write_all_at(content, 0)?;
    file.set_len(content.len() as u64)?;
    file.sync_data()
}

/// Gives an open file new content if `is_unchanged` still holds once the copy is safe.
pub(crate) fn write_in_place(
    state: &StateFolder,
    path: &Path,
    mut file: &File,
    content: &[u8],
    is_unchanged: &dyn Fn() -> bool,
) -> io::Result<bool> {
    let mut old = Vec::new();
    file.read_to_end(&mut old)?;
    let copy = Backup {
        path: path.strip_prefix(state.root()).unwrap_or(path).to_owned(),
        old,
        new: content.to_vec(),
    };
    let name = format!("{FOLDER}/{}-{}", std::process::id(), file.metadata()?.ino());
    let failure = |error: Diagnostic| io::Error::other(error.message.clone());
    let _held = save(state, &name, &copy).map_err(failure)?;

    let written = match is_unchanged() {
        true => overwrite(file, content).map(|()| true),
        false => Ok(false),
    };
    // If not even the old content can be put back, the copy stays for the next command.
    if written.is_ok() || overwrite(file, &copy.old).is_ok() {
        state.remove(&name).map_err(failure)?;
    }
    written
}

/// The lock on the returned file says that its writer lives.
fn save(state: &StateFolder, name: &str, copy: &Backup) -> Result<File> {
    let bytes = rmp_serde::to_vec(copy).map_err(Diagnostic::bug)?;
    let mut file = state.open_for_append(name)?;
    file.lock()
        .and_then(|()| file.set_permissions(fs::Permissions::from_mode(0o600)))
        .and_then(|()| file.set_len(0))
        .and_then(|()| file.write_all(&bytes))
        .and_then(|()| file.sync_data())
        .on("write", state.path(name))?;
    Ok(file)
}

/// Puts back each file whose write was cut short, and returns what the user should be told.
pub fn mend_torn_writes(root: &Path) -> Vec<Diagnostic> {
    let state = StateFolder::of(root);
    let entries = fs::read_dir(state.path(FOLDER))
        .into_iter()
        .flatten()
        .flatten();
    entries
        .filter_map(|entry| entry.file_name().into_string().ok())
        .filter_map(|name| mend(&state, &format!("{FOLDER}/{name}")).unwrap_or_else(Some))
        .collect()
}

fn mend(state: &StateFolder, name: &str) -> Result<Option<Diagnostic>> {
    let Ok(mut held) = File::open(state.path(name)) else {
        return Ok(None);
    };
    let mut bytes = Vec::new();
    // An empty one may be about to be locked.
    let is_abandoned = held.metadata().is_ok_and(|it| it.len() > 0) && held.try_lock().is_ok();
    if !is_abandoned || held.read_to_end(&mut bytes).is_err() {
        return Ok(None);
    }
    // A copy that was itself cut short came before any write.
    let news = match rmp_serde::from_slice(&bytes) {
        Ok(copy) => restore(state, name, &copy)?,
        Err(_) => None,
    };
    state.remove(name)?;
    Ok(news)
}

fn restore(state: &StateFolder, name: &str, copy: &Backup) -> Result<Option<Diagnostic>> {
    let path = resolve(&state.root().join(&copy.path));
    let shown = copy.path.display();
    let content = fs::read(&path).ok();
    if [&copy.old, &copy.new]
        .iter()
        .any(|it| Some(*it) == content.as_ref())
    {
        return Ok(None);
    }
    // The state folder could have come with the checkout, so a copy never leads a write outside.
    let is_ours = path.starts_with(state.root()) && !path.iter().any(|part| part == ".git");
    if is_ours && content.is_some_and(|content| copy.is_torn(&content)) {
        let file = File::options().write(true).open(&path);
        file.and_then(|file| overwrite(&file, &copy.old))
            .on("restore", &copy.path)?;
        return Ok(Some(Diagnostic::environment(format!(
            "restored `{shown}`, since a write to it was cut short"
        ))));
    }
    let kept = name.replace(FOLDER, "rescued");
    // The file may have been a private one.
    state.replace_with_mode(&kept, &copy.old, 0o600)?;
    let warning = Diagnostic::environment(format!(
        "a write to `{shown}` was cut short, and it has changed since"
    ));
    Ok(Some(warning.hint(format!(
        "what it held before is in {}",
        state.path(&kept).display()
    ))))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What the file holds after the next command, and how many warnings that gave.
    fn after_a_kill(old: &str, new: &str, left: &str) -> (String, usize) {
        let root = tempfile::tempdir().unwrap();
        let root = root.path().canonicalize().unwrap();
        let copy = Backup {
            path: "file".into(),
            old: old.into(),
            new: new.into(),
        };
        let held = save(&StateFolder::of(&root), &format!("{FOLDER}/1"), &copy).unwrap();
        fs::write(root.join("file"), left).unwrap();
        assert!(mend_torn_writes(&root).is_empty(), "its writer lives");
        drop(held);

        let warnings = mend_torn_writes(&root).len();
        assert!(mend_torn_writes(&root).is_empty());
        (fs::read_to_string(root.join("file")).unwrap(), warnings)
    }

    #[test]
    fn a_write_that_was_cut_short_anywhere_is_undone() {
        for (old, new) in [("abcdef", "123"), ("abc", "123456"), ("", "123")] {
            for cut in 0..=new.len() {
                let left = format!("{}{}", &new[..cut], old.get(cut..).unwrap_or_default());
                let expected = match left == old || left == new {
                    true => (left.clone(), 0),
                    false => (old.into(), 1),
                };
                assert_eq!(after_a_kill(old, new, &left), expected);
            }
        }
    }

    #[test]
    fn an_edit_after_the_kill_is_kept() {
        assert_eq!(
            after_a_kill("abcdef", "123", "1bcdef!"),
            ("1bcdef!".into(), 1)
        );
        assert_eq!(after_a_kill("abcdef", "123", "1"), ("1".into(), 1));
    }
}
