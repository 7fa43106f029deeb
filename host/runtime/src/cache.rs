//! The user's private folder of what has been derived from plugins: native code and manifests.
//!
//! Each file ends with a checksum, since a cache that a CI system restored may be damaged.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// What has not been read for this long is from an older Tenon, or an older version of a plugin.
const UNUSED_FOR: Duration = Duration::from_secs(30 * 24 * 3600);

const CHECKSUM_BYTES: u64 = 4;

pub(crate) struct Cache(pub PathBuf);

impl Cache {
    pub fn file(&self, digest: &str, suffix: &str) -> PathBuf {
        self.0.join(format!("{digest}.{suffix}"))
    }

    pub fn read(&self, path: &Path) -> Option<Vec<u8>> {
        let bytes = fs::read(path).ok()?;
        let (content, checksum) = bytes.split_last_chunk()?;
        (crc32fast::hash(content).to_le_bytes() == *checksum).then(|| content.to_vec())
    }

    /// As [`Cache::read`] would find, without holding a large file in memory.
    pub fn is_intact(&self, path: &Path) -> bool {
        let check = || -> io::Result<bool> {
            let file = File::open(path)?;
            let length = file.metadata()?.len().saturating_sub(CHECKSUM_BYTES);
            let mut content = (&file).take(length);
            let mut hasher = crc32fast::Hasher::new();
            let mut buffer = vec![0; 128 << 10];
            while let count @ 1.. = content.read(&mut buffer)? {
                hasher.update(&buffer[..count]);
            }
            let mut checksum = [0; CHECKSUM_BYTES as usize];
            (&file).read_exact(&mut checksum)?;
            Ok(hasher.finalize().to_le_bytes() == checksum)
        };
        check().unwrap_or(false)
    }

    /// A cache that cannot be written costs only time.
    pub fn write(&self, path: &Path, bytes: &[u8]) {
        let write = || {
            fs::DirBuilder::new()
                .recursive(true)
                .mode(0o700)
                .create(&self.0)?;
            let mut file = tempfile::NamedTempFile::new_in(&self.0)?;
            file.write_all(bytes)?;
            file.write_all(&crc32fast::hash(bytes).to_le_bytes())?;
            file.persist(path).map_err(io::Error::from)
        };
        let _ = write();
    }

    pub fn remove_unused(&self) {
        for entry in fs::read_dir(&self.0).into_iter().flatten().flatten() {
            let read_at = entry.metadata().and_then(|found| found.accessed());
            // A download may be all that there is to work from offline.
            let is_derived = entry.path().extension().is_none_or(|it| it != "wasm");
            if is_derived && read_at.is_ok_and(|at| at.elapsed().is_ok_and(|age| age > UNUSED_FOR))
            {
                let _ = fs::remove_file(entry.path());
            }
        }
    }
}
