//! Follows the links in many paths of the machine, which mostly lie in a few folders.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};

/// Beyond so many in a row, the system is asked to follow them.
const MAX_LINKS: usize = 8;

/// Remembers where each folder really is, so it serves for one look at the machine.
#[derive(Default)]
pub(crate) struct Links(HashMap<OsString, Option<PathBuf>>);

/// What a path leads to.
pub(crate) struct Destination {
    pub metadata: Metadata,
    /// A link of the kernel's, such as one to a pipe, leads to no path.
    pub real_path: Option<PathBuf>,
}

impl Links {
    /// `None` if nothing is there.
    pub fn follow(&mut self, path: &Path) -> Option<Destination> {
        let own = path.symlink_metadata().ok()?;
        let is_link = own.is_symlink();
        Some(Destination {
            metadata: if is_link { path.metadata().ok()? } else { own },
            real_path: self.real_path(path, is_link, MAX_LINKS),
        })
    }

    fn real_path(&mut self, path: &Path, is_link: bool, links_left: usize) -> Option<PathBuf> {
        // After a last `/` or `/.`, the system has followed a link already.
        let text = path.as_os_str().as_encoded_bytes();
        let name = path.file_name();
        let name = name.filter(|it| text.ends_with(it.as_encoded_bytes()));
        let is_plain = path.is_absolute() && links_left > 0;
        let Some((folder, name)) = path.parent().zip(name).filter(|_| is_plain) else {
            return path.canonicalize().ok();
        };

        let folder = self.real_folder(folder)?;
        if !is_link {
            return Some(folder.join(name));
        }
        let target = folder.join(fs::read_link(path).ok()?);
        let is_link = target.symlink_metadata().ok()?.is_symlink();
        self.real_path(&target, is_link, links_left - 1)
    }

    fn real_folder(&mut self, folder: &Path) -> Option<PathBuf> {
        if let Some(known) = self.0.get(folder.as_os_str()) {
            return known.clone();
        }
        let real = match folder.symlink_metadata().ok()?.is_symlink() {
            true => folder.canonicalize().ok(),
            false => self.real_path(folder, false, MAX_LINKS),
        };
        self.0.insert(folder.into(), real.clone());
        real
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::{MetadataExt, symlink};

    use super::*;

    #[test]
    fn links_lead_where_the_system_says() {
        let top = tempfile::tempdir().unwrap();
        let bin = top.path().join("bin");
        fs::create_dir_all(bin.join("inner")).unwrap();
        symlink("bin/inner", top.path().join("alias")).unwrap();
        fs::write(bin.join("0"), "").unwrap();
        fs::write(top.path().join("outer"), "").unwrap();
        for number in 1..=MAX_LINKS + 2 {
            symlink(format!("./{}", number - 1), bin.join(number.to_string())).unwrap();
        }
        let others = [
            ("out", "../outer"),
            ("via", "out"),
            ("here", "."),
            ("up", ".."),
            ("slash", "../alias/"),
            ("round", "../alias/../0"),
            ("dangling", "nothing"),
            ("loop", "loop"),
        ];
        for (name, target) in others {
            symlink(target, bin.join(name)).unwrap();
        }
        symlink(top.path().join("alias"), bin.join("absolute")).unwrap();

        let mut links = Links::default();
        let mut existing = 0;
        for entry in fs::read_dir(&bin).unwrap() {
            let name = entry.unwrap().file_name().into_string().unwrap();
            for start in ["bin/", "alias/../", "bin/here/./", "bin/up/bin//"] {
                for end in ["", "/", "/.", "/..", "/inner", "/missing"] {
                    let path = top.path().join(format!("{start}{name}{end}"));
                    let expected = path.metadata().ok();
                    let expected = expected.map(|it| (it.ino(), path.canonicalize().ok()));
                    let found = links.follow(&path);
                    let found = found.map(|it| (it.metadata.ino(), it.real_path));
                    assert_eq!(found, expected, "{path:?}");
                    existing += usize::from(found.is_some());
                }
            }
        }
        assert!(existing > 100);
    }
}
