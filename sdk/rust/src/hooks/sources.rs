use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{COMMAND, call_in};
use crate::rules::{Implementation, Pure, call_named, implementations};
use crate::targets::{self, Address, Target};
use crate::trees::{self, Digest};
use crate::{Backend, Field, Result, TargetType, all, files, hook, try_join};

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
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Produces {
    /// That trait.
    pub like: String,
}

impl Implementation<GenerateSources> {
    /// Calls it in a command's own environment, and for any other target in the default one.
    pub async fn generate(&self, target: &Target) -> Result<Digest> {
        if target.is(COMMAND) {
            return self.call_for(target, &target.address).await;
        }
        call_in(None, &self.rule, &target.address).await
    }
}

/// A tree with the files of those targets that have one of the traits, written or generated.
/// No traits stand for any.
pub async fn sources_of(targets: &[Target], traits: &[&str]) -> Result<Digest> {
    let mut generators = implementations::<GenerateSources>().await?;
    generators
        .retain(|generator| traits.is_empty() || traits.contains(&generator.details.like.as_str()));
    let (mut written, mut generated) = (Vec::new(), Vec::new());
    for target in targets.iter().filter(|target| !target.is_generator) {
        if !target.sources.is_empty()
            && (traits.is_empty() || traits.iter().any(|wanted| target.is(wanted)))
        {
            written.extend_from_slice(&target.sources);
        } else {
            generated.extend(
                generators
                    .iter()
                    .filter(|found| found.applies(target))
                    .map(|found| found.generate(target)),
            );
        }
    }
    let generated = generated.into_iter().map(built);
    let (written, generated) = try_join!(files::snapshot(&written), all(generated))?;
    let generated: Vec<_> = generated.into_iter().flatten().collect();
    if generated.is_empty() {
        Ok(written)
    } else {
        trees::merge(generated.into_iter().chain([written])).await
    }
}

/// What a build made, or `None` if it failed in a rehearsal, where its caller has more to read.
pub(super) async fn built<T>(build: impl Future<Output = Result<T>>) -> Result<Option<T>> {
    match build.await {
        Err(_) if crate::system::platform().await?.rehearsal => Ok(None),
        result => result.map(Some),
    }
}

/// The source root that a directory is in, if any: where the names of its packages start.
pub async fn source_root(directory: &str) -> Result<Option<String>> {
    call_named("core.source_root", &directory).await
}

impl Backend {
    /// Adds `experimental_wrap_as_SUFFIX`, which presents the files of other targets as those of
    /// a target with the trait `like`. With `extensions`, it takes only such files by default.
    pub fn wrapper_type(
        self,
        suffix: &str,
        like: &str,
        extensions: &'static [&'static str],
    ) -> Self {
        let name = format!("experimental_wrap_as_{suffix}");
        let wrapper = TargetType::new(
            &name,
            &format!(
                "Presents the files of other targets, such as a command's outputs, as `{suffix}`."
            ),
        )
        .fields([
            Field::addresses("core.inputs", "The targets whose files it takes.").required(),
            Field::strings(
                "core.outputs",
                "The paths from the build root of those to take. By default it is all that fit.",
            ),
        ]);
        let wrap = async move |address: Address| {
            let target = targets::one(&address).await?;
            let (mut entries, wanted) = (
                trees::leaves(&sources_of(&target.referenced("inputs").await?, &[]).await?).await?,
                target.strings("outputs"),
            );
            entries.retain(|entry| match wanted.is_empty() {
                true => {
                    extensions.is_empty()
                        || extensions.iter().any(|ending| entry.path.ends_with(ending))
                }
                false => wanted
                    .iter()
                    .any(|path| files::relative(&entry.path, path).is_some()),
            });
            trees::build(&entries).await
        };
        self.target_type(wrapper)
            .implement_with::<GenerateSources, Pure>(
                &format!("wrap_as_{suffix}"),
                &[&name],
                Produces { like: like.into() },
                wrap,
            )
    }
}
