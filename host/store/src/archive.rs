//! Turns an archive into a tree, without holding it in memory or writing it out.

use std::collections::BTreeMap;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use tenon_diagnostic::{Diagnostic, Result};

use crate::{Digest, Entry, Store};

/// An archive may be built to fill the disk.
const MAX_BYTES: u64 = 8 << 30;
const MAX_ENTRIES: usize = 500_000;

const TAR_BLOCK: u64 = 512;
const TAR_MARK_AT: usize = 257;
const MAX_LINK_BYTES: u64 = 4096;

fn damaged(error: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::input(format!("the archive cannot be unpacked: {error}"))
}

/// The first bytes of a stream, and the whole stream.
fn peek<'a>(mut stream: impl Read + 'a) -> Result<(Vec<u8>, impl Read + 'a)> {
    let mut head = Vec::new();
    let read = (&mut stream).take(TAR_BLOCK).read_to_end(&mut head);
    read.map_err(damaged)?;
    Ok((head.clone(), Cursor::new(head).chain(stream)))
}

impl Store {
    /// The kind of archive is told from its content. Anything else becomes a program called `name`.
    pub fn tree_of_archive(&self, blob: Digest, name: &str) -> Result<Digest> {
        let mut tree = Unpacked {
            store: self,
            entries: BTreeMap::new(),
            bytes: 0,
        };
        let (head, file) = peek(BufReader::new(self.open(blob)?))?;
        let stream: Box<dyn Read> = match head[..] {
            [b'P', b'K', 3 | 5, 4 | 6, ..] => {
                tree.add_zip(self.open(blob)?)?;
                return tree.finish();
            }
            [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(file)),
            [b'B', b'Z', b'h', ..] => Box::new(bzip2::read::MultiBzDecoder::new(file)),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
                Box::new(lzma_rust2::XzReader::new(file, true))
            }
            [0x28, 0xb5, 0x2f, 0xfd, ..] => return Err(damaged("zstd is not supported")),
            _ => Box::new(file),
        };

        let (head, mut stream) = peek(stream)?;
        if (head.get(TAR_MARK_AT..)).is_some_and(|it| it.starts_with(b"ustar")) {
            tree.add_tar(&mut stream)?;
        } else {
            let program = tree.file(&mut stream, 0o755)?;
            tree.add(name, program)?;
        }
        tree.finish()
    }
}

struct Unpacked<'a> {
    store: &'a Store,
    /// A later entry replaces an earlier one, as it would on disk.
    entries: BTreeMap<String, Entry>,
    bytes: u64,
}

impl Unpacked<'_> {
    fn add_zip(&mut self, file: impl Read + io::Seek) -> Result<()> {
        let mut archive = zip::ZipArchive::new(file).map_err(damaged)?;
        for index in 0..archive.len() {
            let mut member = archive.by_index(index).map_err(damaged)?;
            let name = member.name().to_owned();
            let entry = if member.is_dir() {
                Entry::Directory(self.store.empty_tree())
            } else if member.is_symlink() {
                let target = io::read_to_string(member.take(MAX_LINK_BYTES));
                Entry::Symlink(target.map_err(damaged)?)
            } else {
                let mode = member.unix_mode().unwrap_or(0);
                self.file(&mut member, mode)?
            };
            self.add(&name, entry)?;
        }
        Ok(())
    }

    fn add_tar(&mut self, stream: &mut dyn Read) -> Result<()> {
        let text = |bytes: &[u8]| String::from_utf8(bytes.to_vec()).map_err(damaged);
        for member in tar::Archive::new(stream).entries().map_err(damaged)? {
            let mut member = member.map_err(damaged)?;
            let name = text(&member.path_bytes())?;
            let target = text(&member.link_name_bytes().unwrap_or_default())?;
            let entry = match member.header().entry_type() {
                tar::EntryType::Directory => Entry::Directory(self.store.empty_tree()),
                tar::EntryType::Symlink => Entry::Symlink(target),
                tar::EntryType::Link => (self.entries.get(&inside(&target)?).cloned())
                    .ok_or_else(|| damaged(format!("`{name}` is a second name of nothing")))?,
                kind if kind.is_file() || kind.is_contiguous() || kind.is_gnu_sparse() => {
                    let mode = member.header().mode().map_err(damaged)?;
                    self.file(&mut member, mode)?
                }
                _ => continue,
            };
            self.add(&name, entry)?;
        }
        Ok(())
    }

    fn file(&mut self, content: &mut dyn Read, mode: u32) -> Result<Entry> {
        let allowed = content.take(MAX_BYTES - self.bytes + 1);
        let digest = self.store.put_stream(allowed, Path::new("the archive"))?;
        self.bytes += digest.size;
        if self.bytes > MAX_BYTES {
            return Err(damaged(format!("it holds over {} GiB", MAX_BYTES >> 30)));
        }
        let executable = mode & 0o100 != 0;
        Ok(Entry::File { digest, executable })
    }

    fn add(&mut self, name: &str, entry: Entry) -> Result<()> {
        let path = inside(name)?;
        if !path.is_empty() {
            self.entries.insert(path, entry);
        }
        if self.entries.len() > MAX_ENTRIES {
            return Err(damaged(format!("it has over {MAX_ENTRIES} entries")));
        }
        Ok(())
    }

    fn finish(self) -> Result<Digest> {
        self.store.tree(&Vec::from_iter(self.entries))
    }
}

fn inside(name: &str) -> Result<String> {
    let parts = Vec::from_iter(name.split('/').filter(|it| !["", "."].contains(it)));
    if name.starts_with('/') || parts.contains(&"..") {
        return Err(damaged(format!("`{name}` leads out of it")));
    }
    Ok(parts.join("/"))
}
