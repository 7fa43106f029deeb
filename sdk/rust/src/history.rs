//! Stands in for observation, for a process that may ask git about the checkout.

use crate::Result;
use crate::system::{build_root, escape, find, read_text};

/// Text that changes whenever the checkout's commit, references or git settings do, for a process's
/// `salt`. With `index`, it also changes with what is staged. It needs `path:` for git's folder.
pub async fn git_state(index: bool) -> Result<String> {
    let root = build_root().await?;
    let own = named_in(&root, ".git", "gitdir:").await?;
    let own = own.unwrap_or_else(|| format!("{root}/.git"));
    let shared = named_in(&own, "commondir", "").await?;
    let shared = escape(shared.as_ref().unwrap_or(&own));
    let own = escape(&own);

    let names = ["config", "packed-refs", "refs", "reftable", "shallow"];
    let mut patterns = Vec::from(names.map(|name| format!("{shared}/{name}")));
    patterns.extend(["HEAD", "reftable"].map(|name| format!("{own}/{name}")));
    patterns.extend(index.then(|| format!("{own}/index")));

    let mut state = String::new();
    while !patterns.is_empty() {
        let found = find(&std::mem::take(&mut patterns)).await?;
        for entry in found.into_iter().flatten() {
            match entry.is_directory {
                true => patterns.push(format!("{}/*", escape(&entry.path))),
                false => state += &entry.identity,
            }
        }
    }
    Ok(crate::trees::put(&state).await?.to_string())
}

/// The folder to which a file of a worktree or a submodule leads.
async fn named_in(folder: &str, file: &str, prefix: &str) -> Result<Option<String>> {
    let text = read_text(&format!("{folder}/{file}")).await?;
    let path = text.as_deref().and_then(|it| it.strip_prefix(prefix));
    Ok(path.map(str::trim).map(|path| match path.starts_with('/') {
        true => path.to_owned(),
        false => format!("{folder}/{path}"),
    }))
}
