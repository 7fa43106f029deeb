//! Writes the files whose paths the user gave, such as that of `--output-file`.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use cap_std::ambient_authority;
use cap_std::fs::{Dir, OpenOptions};
use tenon_options::Options;

use crate::StateFolder;
use crate::links::resolve;
use crate::owners::{create_folders, open_or_create};
use crate::staged::Staged;

/// Writes what a command has to say to the file or the stream that its caller named.
pub fn write_report(options: &Options, path: &Path, content: &[u8]) -> io::Result<()> {
    let streamed = options.files.write_to_stream(path, content);
    streamed.unwrap_or_else(|| NamedFile::new(&options.root, path).write(content))
}

/// A file that the user named, which may be anywhere.
///
/// One in the checkout is written through a handle on the build root, so that a link which appears
/// meanwhile cannot lead the write outside.
pub struct NamedFile<'a> {
    root: &'a Path,
    path: &'a Path,
}

impl<'a> NamedFile<'a> {
    /// `root` is canonical, and `path` is absolute.
    pub fn new(root: &'a Path, path: &'a Path) -> Self {
        Self { root, path }
    }

    /// Writes it in place, as a shell's `>` does, with the folders above it made.
    pub fn write(&self, content: &[u8]) -> io::Result<()> {
        self.create()?.write_all(content)
    }

    /// Opens it empty, with the folders above it made.
    pub fn create(&self) -> io::Result<fs::File> {
        let real = resolve(self.path);
        let Ok(inner) = real.strip_prefix(self.root) else {
            // By its own name, since it may be something like `/dev/stdout`.
            fs::create_dir_all(self.path.parent().unwrap_or(self.path))?;
            return fs::File::create(self.path);
        };
        let root = Dir::open_ambient_dir(self.root, ambient_authority())?;
        create_folders(&root, inner.parent().unwrap_or(inner))?;
        open_or_create(&root, inner, OpenOptions::new().write(true).truncate(true))
    }

    /// Replaces it so that nobody sees it half written. It keeps its owner, mode and links.
    /// Returns false, and changes nothing, if it no longer holds `old`. An absent file is empty.
    pub fn replace(&self, old: &[u8], content: &[u8]) -> io::Result<bool> {
        let real = resolve(self.path);
        let top = if real.starts_with(self.root) {
            self.root
        } else {
            real.parent().unwrap_or(&real)
        };
        let folder = Dir::open_ambient_dir(top, ambient_authority())?;
        let inner = real.strip_prefix(top).unwrap_or(&real);
        let staged = Staged::beside(&folder, inner, 0o666)?;
        staged.file().write_all(content)?;
        let is_unchanged = |path: &Path| folder.read(path).unwrap_or_default() == old;
        staged.rewrite(&StateFolder::of(self.root), &real, false, &is_unchanged)
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn a_write_lands_where_the_system_would_put_it() {
        let top = tempfile::tempdir().unwrap();
        let top = top.path().canonicalize().unwrap();
        let root = top.join("repo");
        fs::create_dir_all(root.join("src")).unwrap();
        fs::create_dir(top.join("elsewhere")).unwrap();
        symlink(top.join("elsewhere"), root.join("dist")).unwrap();
        symlink(root.join("src"), root.join("absolute")).unwrap();
        symlink("../elsewhere/new", root.join("dangling")).unwrap();

        for (named, lands) in [
            ("plain", "repo/plain"),
            ("a/b/c", "repo/a/b/c"),
            ("../beside", "beside"),
            ("dist/out", "elsewhere/out"),
            ("absolute/out", "repo/src/out"),
            ("dangling", "elsewhere/new"),
        ] {
            let path = root.join(named);
            let file = NamedFile::new(&root, &path);
            file.write(b"first").unwrap();
            assert_eq!(fs::read(top.join(lands)).unwrap(), b"first", "{named}");
            assert!(!file.replace(b"other", b"lost").unwrap());
            assert!(file.replace(b"first", b"second").unwrap());
            assert_eq!(fs::read(top.join(lands)).unwrap(), b"second", "{named}");
        }
        assert!(root.join("dangling").is_symlink());
    }
}
