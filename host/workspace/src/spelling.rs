//! Tells `BUILD` from `build` on a file system that does not, as that of macOS by default.

use std::collections::{BTreeSet, HashMap};
use std::ffi::{OsStr, OsString};
use std::sync::Arc;

use cap_std::fs::Dir;
use parking_lot::Mutex;

use crate::Stamp;
use crate::paths::{self, on_disk};

type Names = Arc<BTreeSet<OsString>>;

/// The names that the folders of a checkout really hold.
#[derive(Default)]
pub(crate) struct Spellings(Mutex<HashMap<String, (Stamp, Names)>>);

impl Spellings {
    /// `None` if the file system finds a file only under its own name.
    pub fn where_needed(root: &Dir) -> Option<Self> {
        let name_with_letters = |name: OsString| {
            let others = [name.to_ascii_uppercase(), name.to_ascii_lowercase()];
            others.into_iter().find(|it| *it != name)
        };
        let entries = root.entries().ok()?.flatten();
        let other = entries
            .map(|it| it.file_name())
            .find_map(name_with_letters)?;
        (root.symlink_metadata(&other).is_ok() && !names_in(root, "").contains(&other))
            .then(Self::default)
    }

    /// Whether the last part of a path that leads to something is that thing's own name.
    pub fn is_exact(&self, root: &Dir, path: &str) -> bool {
        let (folder, name) = paths::split(path);
        self.names(root, folder).contains(OsStr::new(name))
    }

    fn names(&self, root: &Dir, folder: &str) -> Names {
        let found = root.metadata(on_disk(folder)).ok();
        let stamp = found.and_then(|it| Stamp::settled(&it));
        if let Some((_, names)) = self.0.lock().get(folder).filter(|it| Some(it.0) == stamp) {
            return names.clone();
        }
        let names = Arc::new(names_in(root, folder));
        if let Some(stamp) = stamp {
            self.0.lock().insert(folder.into(), (stamp, names.clone()));
        }
        names
    }
}

fn names_in(root: &Dir, folder: &str) -> BTreeSet<OsString> {
    let entries = root.read_dir(on_disk(folder)).into_iter().flatten();
    entries.flatten().map(|it| it.file_name()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_exact_only_as_its_folder_lists_it() {
        let top = tempfile::tempdir().unwrap();
        let root = Dir::open_ambient_dir(top.path(), cap_std::ambient_authority()).unwrap();
        let spellings = Spellings::default();
        root.create_dir("app").unwrap();
        root.write("app/build", "").unwrap();
        assert!(spellings.is_exact(&root, "app/build") && !spellings.is_exact(&root, "app/BUILD"));

        root.rename("app/build", &root, "app/BUILD").unwrap();
        assert!(spellings.is_exact(&root, "app/BUILD") && !spellings.is_exact(&root, "app/build"));
    }
}
