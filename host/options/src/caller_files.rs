//! The files that a command's caller names: configuration, spec files, values and reports.
//!
//! A path such as `/dev/stdin` or `/dev/fd/63` means something else in each process, and a pipe can
//! be read only once. So the caller's own process opens those, and remembers what it read.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};
use tenon_engine::Fingerprint;

/// As many as Linux follows in one path.
const MAX_LINKS: usize = 40;

/// A larger file is known by the time of its last change, since `--loop` looks often.
const MAX_COMPARED_BYTES: u64 = 1 << 16;

/// A device or a pipe may never end.
const MAX_READ_BYTES: u64 = 64 << 20;

const READ: u8 = b'r';
const WRITE: u8 = b'w';

/// "File too large", on every Unix.
const EFBIG: i32 = 27;

/// Opens what the caller names, as the caller would, and notes what the command has relied on.
#[derive(Default, Serialize, Deserialize)]
pub struct CallerFiles {
    /// What each ordinary file held when it was first read, if it was there.
    seen: Mutex<BTreeMap<PathBuf, Option<Fingerprint>>>,
    #[serde(skip)]
    remembered: Mutex<BTreeMap<PathBuf, Vec<u8>>>,
    /// To the caller's process, if this is not it.
    #[serde(skip)]
    line: Mutex<Option<UnixStream>>,
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl CallerFiles {
    pub fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        // Only an ordinary path is ever noted, which spares the daemon following its links again.
        let is_ordinary = lock(&self.seen).contains_key(path);
        if is_ordinary || !is_callers(path) {
            let content = read_bounded(path);
            match &content {
                _ if is_ordinary => {}
                Ok(content) if content.len() as u64 <= MAX_COMPARED_BYTES => {
                    self.note_as(path, Some(Fingerprint::of_bytes(content)))
                }
                _ => self.note_as(path, state(path)),
            }
            return content;
        }
        let mut remembered = lock(&self.remembered);
        if let Some(content) = remembered.get(path) {
            return Ok(content.clone());
        }
        let content = match &*lock(&self.line) {
            Some(line) => ask(line, READ, path, &[]),
            None => read_bounded(path),
        }?;
        remembered.insert(path.to_owned(), content.clone());
        Ok(content)
    }

    /// Whether there is something to read at a path that need not exist.
    pub fn has(&self, path: &Path) -> bool {
        match self.read(path) {
            Ok(_) => true,
            Err(error) => error.kind() != io::ErrorKind::NotFound && path.is_file(),
        }
    }

    /// Writes to a stream or a device of the caller's. Returns nothing for an ordinary file.
    pub fn write_to_stream(&self, path: &Path, content: &[u8]) -> Option<io::Result<()>> {
        is_callers(path).then(|| match &*lock(&self.line) {
            Some(line) => ask(line, WRITE, path, content).map(drop),
            None => append(path, content),
        })
    }

    /// Notes a file or a folder that the command relies on, and reads by other means.
    pub fn note(&self, path: &Path) {
        if !is_callers(path) {
            self.note_as(path, state(path));
        }
    }

    fn note_as(&self, path: &Path, state: Option<Fingerprint>) {
        lock(&self.seen).entry(path.to_owned()).or_insert(state);
    }

    /// Whether a new command would find something else in one of the files.
    pub fn have_changed(&self) -> bool {
        let seen = lock(&self.seen).clone();
        seen.iter().any(|(path, before)| state(path) != *before)
    }

    /// Starts afresh for another run, but for the streams, which cannot be read again.
    pub fn forget_seen(&self) {
        lock(&self.seen).clear();
    }

    /// From now on the caller's own paths are opened at the other end of `line`.
    pub fn open_through(&self, line: UnixStream) {
        *lock(&self.line) = Some(line);
    }

    /// Opens paths for the other end of `line`, until that closes.
    pub fn serve(&self, mut line: &UnixStream) -> io::Result<()> {
        loop {
            let verb = receive(line)?;
            let path = PathBuf::from(crate::bytes::restore(&String::from_utf8_lossy(&receive(
                line,
            )?)));
            let content = receive(line)?;
            let done = match verb[..] {
                [READ] => self.read(&path),
                _ => append(&path, &content).map(|()| Vec::new()),
            };
            let (code, content) = match done {
                Ok(content) => (0, content),
                Err(error) => (error.raw_os_error().unwrap_or(-1), Vec::new()),
            };
            line.write_all(&code.to_le_bytes())?;
            send(line, &content)?;
        }
    }
}

fn read_bounded(path: &Path) -> io::Result<Vec<u8>> {
    let mut content = Vec::new();
    File::open(path)?
        .take(MAX_READ_BYTES + 1)
        .read_to_end(&mut content)?;
    match content.len() as u64 <= MAX_READ_BYTES {
        true => Ok(content),
        // As a number, it gets from the client to the daemon.
        false => Err(io::Error::from_raw_os_error(EFBIG)),
    }
}

/// Stands for what a file holds, or for which folder is at a path.
fn state(path: &Path) -> Option<Fingerprint> {
    let found = fs::metadata(path).ok()?;
    let identity = (found.dev(), found.ino());
    if !found.is_file() {
        return Some(Fingerprint::of(&identity));
    }
    if found.len() > MAX_COMPARED_BYTES {
        return Some(Fingerprint::of(&(
            identity,
            found.ctime(),
            found.ctime_nsec(),
        )));
    }
    Some(Fingerprint::of_bytes(&fs::read(path).ok()?))
}

/// The caller opened the stream, and would have emptied it then if that was wanted.
fn append(path: &Path, content: &[u8]) -> io::Result<()> {
    File::options().append(true).open(path)?.write_all(content)
}

fn ask(mut line: &UnixStream, verb: u8, path: &Path, content: &[u8]) -> io::Result<Vec<u8>> {
    let path = crate::bytes::escape(path.as_os_str());
    for part in [&[verb], path.as_bytes(), content] {
        send(line, part)?;
    }
    let mut code = [0; 4];
    line.read_exact(&mut code)?;
    let content = receive(line)?;
    match i32::from_le_bytes(code) {
        0 => Ok(content),
        code => Err(io::Error::from_raw_os_error(code)),
    }
}

fn send(mut line: &UnixStream, part: &[u8]) -> io::Result<()> {
    line.write_all(&(part.len() as u64).to_le_bytes())?;
    line.write_all(part)
}

fn receive(mut line: &UnixStream) -> io::Result<Vec<u8>> {
    let mut length = [0; 8];
    line.read_exact(&mut length)?;
    let length = u64::from_le_bytes(length);
    let mut part = Vec::new();
    match line.take(length).read_to_end(&mut part)? as u64 == length {
        true => Ok(part),
        false => Err(io::ErrorKind::UnexpectedEof.into()),
    }
}

/// Whether the way to an absolute path leads through `/proc` or `/dev`, or ends at a stream.
fn is_callers(path: &Path) -> bool {
    let mut ahead = path.to_owned();
    let mut reached = PathBuf::new();
    let mut links = 0;
    loop {
        let mut parts = ahead.components();
        let Some(part) = parts.next() else {
            return fs::metadata(&reached).is_ok_and(|it| !it.is_file() && !it.is_dir());
        };
        match part {
            Component::ParentDir => drop(reached.pop()),
            part => reached.push(part),
        }
        let is_device = reached.parent() == Some("/dev".as_ref()) && !reached.ends_with("shm");
        if is_device || reached.starts_with("/proc") {
            return true;
        }
        let rest = parts.as_path();
        ahead = match fs::read_link(&reached) {
            Ok(_) if links == MAX_LINKS => return false,
            Ok(target) => {
                links += 1;
                reached.pop();
                target.join(rest)
            }
            Err(_) => rest.to_owned(),
        };
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn a_path_is_the_callers_however_it_is_reached() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name: &str| folder.path().join(name);
        fs::write(at("plain"), "").unwrap();
        symlink("/dev/fd", at("descriptors")).unwrap();
        symlink("descriptors/63", at("input")).unwrap();
        symlink("circle", at("circle")).unwrap();

        for path in ["/dev/stdin", "/proc/self/cwd/x", "/tmp/../dev/tty", "input"] {
            assert!(is_callers(&at(path)), "{path}");
        }
        for path in ["plain", "missing", "circle", "/dev/shm/x"] {
            assert!(!is_callers(&at(path)), "{path}");
        }
    }

    #[test]
    fn a_file_that_appears_or_differs_is_a_change() {
        let folder = tempfile::tempdir().unwrap();
        let (files, path) = (CallerFiles::default(), folder.path().join("rc"));
        assert!(!files.has(&path) && !files.have_changed());
        fs::write(&path, "a").unwrap();
        assert!(files.have_changed());

        files.forget_seen();
        assert_eq!(files.read(&path).unwrap(), b"a");
        assert!(!files.have_changed());
        fs::write(&path, "b").unwrap();
        assert!(files.have_changed());
    }
}
