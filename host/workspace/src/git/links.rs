//! The other paths under which links show a file.

use std::collections::BTreeMap;
use std::path::Path;

use crate::paths;

/// The links of the repository, by the path that each leads to.
#[derive(Default)]
pub(super) struct Links(BTreeMap<String, Vec<String>>);

impl Links {
    pub fn read(root: &Path, links: &[String]) -> Self {
        let mut by_target = BTreeMap::<_, Vec<_>>::new();
        for link in links {
            let folder = paths::parent(link);
            // The next step finds a link that dangles or is led elsewhere, and the end of the
            // chain is right even where `..` follows another link.
            let next = root.join(link).read_link().ok().and_then(|target| {
                let target = target.to_str().filter(|it| !it.starts_with('/'))?;
                paths::normalize(&paths::join(folder, target))
            });
            let end = root.join(link).canonicalize().ok().and_then(|real| {
                let inside = real.strip_prefix(root).ok()?.to_str()?;
                Some(inside.to_owned()).filter(|end| Some(end) != next.as_ref())
            });
            // As in a listing, a link to a folder above itself does not count.
            let targets = next.into_iter().chain(end);
            for target in targets.filter(|target| paths::relative(folder, target).is_none()) {
                by_target.entry(target).or_default().push(link.clone());
            }
        }
        Self(by_target)
    }

    /// The paths that lead to `path` through one link or more.
    pub fn aliases(&self, path: &str) -> Vec<String> {
        let mut found = Vec::new();
        let mut pending = vec![(path.to_owned(), Vec::new())];
        while let Some((path, followed)) = pending.pop() {
            for target in paths::ancestors(&path) {
                let rest = paths::relative(&path, target).unwrap_or_default();
                for link in self.0.get(target).into_iter().flatten() {
                    let alias = paths::join(link, rest);
                    if !followed.contains(&link) && !found.contains(&alias) {
                        found.push(alias.clone());
                        pending.push((alias, [&followed[..], &[link]].concat()));
                    }
                }
            }
        }
        found
    }
}
