use serde::{Deserialize, Serialize};

use crate::rules::{call_named, implementations};
use crate::targets::{Address, Target};
use crate::trees::{self, Digest};
use crate::{Result, all, files, hook, try_join};

/// The trait of targets whose files are found by their path from the build root.
pub const FILE: &str = "core.file";

/// The trait of targets whose files are found beside code, under its source root.
pub const RESOURCE: &str = "core.resource";

hook! {
    /// Makes the files that stand for a target, such as generated code or a download, as a tree
    /// that starts at the build root.
    pub GenerateSources = "core.generate-sources": Address => Digest, details Produces
}

/// The trait of the targets whose files the generated ones are like, such as [`FILE`].
#[derive(Serialize, Deserialize)]
pub struct Produces {
    /// That trait.
    pub like: String,
}

/// A tree with the files of those targets that have one of the traits, written or generated.
pub async fn sources_of(targets: &[Target], traits: &[&str]) -> Result<Digest> {
    let mut generators = implementations::<GenerateSources>().await?;
    generators.retain(|generator| traits.contains(&generator.details.like.as_str()));
    let (mut written, mut generated) = (Vec::new(), Vec::new());
    for target in targets.iter().filter(|target| !target.is_generator) {
        if !target.sources.is_empty() && traits.iter().any(|wanted| target.is(wanted)) {
            written.extend_from_slice(&target.sources);
        } else {
            generated.extend(
                generators
                    .iter()
                    .filter(|found| found.applies(target))
                    .map(|found| found.call(&target.address)),
            );
        }
    }
    let (written, generated) = try_join!(files::snapshot(&written), all(generated))?;
    if generated.is_empty() {
        Ok(written)
    } else {
        trees::merge(generated.into_iter().chain([written])).await
    }
}

/// The source root that a directory is in, if any: where the names of its packages start.
pub async fn source_root(directory: &str) -> Result<Option<String>> {
    call_named("core.source_root", &directory).await
}
