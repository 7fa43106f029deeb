//! Dependencies among files that import each other by their paths beneath a source root, as those
//! of interface languages do.

use serde::{Deserialize, Serialize};

use crate::hooks::{Inference, Inferred, source_root};
use crate::targets::{self, Address, Target};
use crate::{Error, Result, files, options};

/// A file that can be imported.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Importable {
    /// Its target.
    pub target: Target,
    /// The path by which it is imported.
    pub name: String,
    /// Its Python resolve, if there are resolves. A file imports only those of its own.
    pub resolve: Option<String>,
}

/// Those of one directory's targets that have a trait.
pub async fn declared_in(directory: &str, kind: &str) -> Result<Vec<Importable>> {
    let mut found = Vec::new();
    for target in targets::declared_in(directory).await? {
        let is_wanted = target.is(kind) && !target.is_generator;
        let Some(path) = target.sources.first().filter(|_| is_wanted) else {
            continue;
        };
        let root = source_root(files::parent(path)).await?;
        if let Some(name) = root.and_then(|root| files::relative(path, &root)) {
            found.push(Importable {
                name: name.into(),
                resolve: resolve_of(&target).await?,
                target,
            });
        }
    }
    Ok(found)
}

async fn resolve_of(target: &Target) -> Result<Option<String>> {
    // These options exist only with the Python backend.
    if !options::get("python", "enable_resolves")
        .await
        .unwrap_or(false)
    {
        return Ok(None);
    }
    match target.string("python_resolve") {
        Some(own) => Ok(Some(own.into())),
        None => options::get("python", "default_resolve").await,
    }
}

/// The source root of a file that must have one.
pub async fn required_root(path: &str) -> Result<String> {
    source_root(files::parent(path)).await?.ok_or_else(|| {
        Error::new(format!("`{path}` is under no source root"))
            .hint("add the directory from which it is imported to `[source].root_patterns`")
    })
}

/// A dependency on all the other files of a target's generator, which stands in for inference.
pub async fn on_siblings(target: &Target, declared: Vec<Importable>) -> Result<Inferred> {
    let (resolve, mut inferred) = (resolve_of(target).await?, Inferred::default());
    for other in declared.into_iter().filter(|it| it.resolve == resolve) {
        let is_sibling = target.generator.is_some() && other.target.generator == target.generator;
        if is_sibling && other.target.address != target.address {
            inferred.add(other.target.address);
        }
    }
    Ok(inferred)
}

/// A dependency for each import, which is given as its line and the files of its name. Where the
/// target's `dependencies` do not settle which of several is meant, there is a warning instead.
pub async fn on_imported(
    request: &Inference,
    imports: impl IntoIterator<Item = (u32, Option<Vec<Importable>>)>,
) -> Result<Inferred> {
    let (target, mut inferred) = (&request.target, Inferred::default());
    let resolve = resolve_of(target).await?;
    let is_in = |list: &[Address], Importable { target, .. }: &Importable| {
        let is_named =
            |it: &Address| *it == target.address || Some(it) == target.generator.as_ref();
        list.iter().any(is_named)
    };
    for (line, candidates) in imports {
        let path = target.source()?;
        let mut candidates = candidates.unwrap_or_default();
        candidates.retain(|it| it.resolve == resolve);
        if candidates.len() > 1 && candidates.iter().any(|it| is_in(&request.included, it)) {
            continue;
        }
        candidates.retain(|it| !is_in(&request.excluded, it));
        match &candidates[..] {
            [] => {}
            [only] => inferred.add_from(&only.target.address, path, line),
            [first, ..] => {
                let owners = Vec::from_iter(candidates.iter().map(|it| &it.target.address[..]));
                let warning = Error::new(format!(
                    "{} imports `{}`, which several targets own: {}",
                    target.address,
                    first.name,
                    owners.join(", ")
                ));
                let hint =
                    "add the right one to its `dependencies`, or exclude the others with `!`";
                warning.at(path, line).hint(hint).warn().await?;
            }
        }
    }
    Ok(inferred)
}

/// Each piece of a text, given by its offset, with the number of its line. The offsets must rise.
pub fn with_lines<T>(text: &str, found: impl IntoIterator<Item = (usize, T)>) -> Vec<(T, u32)> {
    let (mut line, mut counted) = (1, 0);
    let number = |(offset, piece)| {
        line += text[counted..offset].matches('\n').count() as u32;
        counted = offset;
        (piece, line)
    };
    found.into_iter().map(number).collect()
}
