//! Turns a tree into a zip, without holding it in memory.

use std::io::{BufWriter, Write};

use tenon_diagnostic::{Diagnostic, IoContext, Result};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipWriter};

use crate::{Digest, Entry, Store};

/// From about 4 GiB on, an entry needs the larger headers, which not every reader knows.
const LARGE_BYTES: u64 = 0xF000_0000;

impl Store {
    /// Its entries are sorted, and all have one time, so that equal trees give equal zips.
    pub fn zip_of_tree(&self, tree: Digest) -> Result<Digest> {
        let scratch = self.scratch_file()?;
        let path = scratch.path();
        let failed = |error| Diagnostic::environment(format!("cannot write a zip: {error}"));
        let options = |mode| {
            SimpleFileOptions::default()
                .compression_method(CompressionMethod::Deflated)
                .last_modified_time(DateTime::DEFAULT)
                .unix_permissions(mode)
        };

        let mut zip = ZipWriter::new(BufWriter::new(scratch.as_file()));
        let mut folders = vec![(String::new(), tree)];
        while let Some((prefix, folder)) = folders.pop() {
            // Python finds a namespace package in a zip only by the entry of its folder.
            if !prefix.is_empty() {
                zip.add_directory(&prefix, options(0o755)).map_err(failed)?;
            }
            let first_inner = folders.len();
            for (name, entry) in self.directory(folder)?.iter() {
                let name = format!("{prefix}{name}");
                match entry {
                    Entry::File { digest, executable } => {
                        let options = options(if *executable { 0o755 } else { 0o644 });
                        zip.start_file(name, options.large_file(digest.size >= LARGE_BYTES))
                            .map_err(failed)?;
                        self.copy_to(*digest, &mut zip, path)?;
                    }
                    Entry::Symlink(target) => {
                        (zip.add_symlink(name, target, options(0o777))).map_err(failed)?;
                    }
                    Entry::Directory(inner) => folders.push((name + "/", *inner)),
                }
            }
            folders[first_inner..].reverse();
        }
        zip.finish().map_err(failed)?.flush().on("write", path)?;
        self.put_file(path)
    }
}
