//! Fingerprints the packages that an installer takes from this machine, which no sandbox holds.

use sha2::{Digest as _, Sha256};
use tenon_sdk::prelude::*;

/// What building a project leaves in its folder, or what is never built into it.
const LEFT_OUT: [&str; 4] = ["__pycache__", "build", "dist", "node_modules"];

/// Text that stands for the parts in a key, and gives away no password among them.
pub fn hashed(parts: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update(part.as_ref());
        hasher.update([0]);
    }
    format!("{:x}", hasher.finalize())
}

/// The absolute path that a link or a URL names, if it is on this machine.
pub fn local_path(place: &str) -> Option<String> {
    let Some(path) = place.strip_prefix("file://") else {
        return place.starts_with('/').then(|| place.to_owned());
    };
    let path = path
        .split(['#', '?'])
        .next()?
        .trim_start_matches("localhost");
    percent_decoded(path).filter(|path| path.starts_with('/'))
}

pub fn percent_decoded(text: &str) -> Option<String> {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        bytes.push(u8::from_str_radix(piece.get(..2)?, 16).ok()?);
        bytes.extend(piece[2..].bytes());
    }
    String::from_utf8(bytes).ok()
}

/// The name and identity of each file at or beneath those of the places that are on this machine.
pub async fn identities(places: &[String]) -> Result<Vec<String>> {
    let paths: Vec<_> = places
        .iter()
        .filter_map(|place| local_path(place))
        .collect();
    let needs: Vec<_> = paths.iter().map(|path| format!("path:{path}")).collect();
    // A confined process cannot read what its plugin may not look at.
    let visible = paths
        .iter()
        .zip(system::granted(&needs).await?)
        .filter(|(_, may)| *may);
    let mut patterns: Vec<_> = visible.map(|(path, _)| system::escape(path)).collect();

    let (mut lines, mut folders) = (Vec::new(), std::collections::BTreeSet::new());
    while !patterns.is_empty() {
        let found = system::find(&std::mem::take(&mut patterns)).await?;
        for found in found.into_iter().flatten() {
            let name = files::name(&found.path);
            let is_litter =
                name.starts_with('.') || name.ends_with(".egg-info") || LEFT_OUT.contains(&name);
            let is_named = paths
                .iter()
                .any(|path| path.trim_end_matches('/') == found.path);
            if !found.is_directory {
                lines.push(format!("{} {}", found.path, found.identity));
            } else if (is_named || !is_litter) && folders.insert(found.real_path) {
                patterns.push(format!("{}/*", system::escape(&found.path)));
            }
        }
    }
    Ok(lines)
}
