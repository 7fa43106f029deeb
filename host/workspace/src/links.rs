//! Follows symbolic links as the system does.

use std::fs;
use std::path::{Component, Path, PathBuf};

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

/// The path with its links followed, also where its end does not exist yet.
pub(crate) fn resolve(path: &Path) -> PathBuf {
    let mut real = PathBuf::new();
    let mut rest = path.to_owned();
    let mut links = 0;
    loop {
        let mut parts = rest.components();
        let Some(part) = parts.next() else {
            return real;
        };
        let after = parts.as_path().to_owned();
        match part {
            Component::CurDir => {}
            Component::ParentDir => drop(real.pop()),
            _ => real.push(part),
        }
        rest = match fs::read_link(&real) {
            Ok(target) if links < MAX_LINKS => {
                links += 1;
                real.pop();
                target.join(after)
            }
            _ => after,
        };
    }
}
