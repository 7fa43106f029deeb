//! The images from outside the repository that an image is made of.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::prelude::*;

use crate::engine::{Client, Stored, complaint};
use crate::flags;
use crate::recipe::Recipe;

/// An image that is named by a tag, and so may move.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Outside {
    name: String,
    platform: String,
}

/// Those that go into the built stage. `own` has the names of the repository's images.
pub fn images(recipe: &Recipe, own: &BTreeSet<String>) -> BTreeSet<Outside> {
    let contexts = flags::values(&recipe.extra_flags, "--build-context");
    let contexts = BTreeMap::from_iter(contexts.filter_map(|it| it.split_once('=')));
    let mut images = BTreeSet::new();
    for (outline, platform) in recipe.outlines().iter().zip(&recipe.platforms) {
        let stages = outline.needed_for(recipe.built_stage());
        let references = stages.iter().flat_map(|stage| stage.references());
        for reference in references.filter(|it| it.is_image()) {
            let written = reference.name.text.as_str();
            let name = contexts
                .get(written)
                .map_or(Some(written), |it| it.strip_prefix("docker-image://"));
            let is_fixed = |name: &&str| {
                name.contains('@') || own.contains(*name) || own.contains(&format!("{name}:latest"))
            };
            images.extend(name.filter(|name| !is_fixed(name)).map(|name| Outside {
                name: name.into(),
                platform: reference.platform.as_ref().unwrap_or(platform).clone(),
            }));
        }
    }
    images
}

impl Outside {
    /// `when` tells one look from another in the same command.
    pub async fn in_engine(&self, client: &Client, when: &str) -> Result<Option<Stored>> {
        let description = format!("Look for {} {when}", self.name);
        client.inspect(description, &[&self.name]).await
    }

    /// Text that changes whenever a build could get other content under this name.
    ///
    /// A builder may take the engine's copy or the registry's, so both count if they differ. Where
    /// there is no buildx to ask the registry with, the image is pulled, as the build would pull it.
    pub async fn identity(
        &self,
        client: &Client,
        image: &Target,
        always_pulls: bool,
    ) -> Result<Vec<String>> {
        let (address, name) = (&image.address, &self.name);
        let when = format!("for the hash of {address}");
        let (stored, published) =
            try_join!(self.in_engine(client, &when), self.in_registry(client))?;
        let stored = stored.filter(|_| !always_pulls);
        if let Some(digest) = published {
            let is_other = |stored: &Stored| {
                let mut known = stored.repo_digests.iter().flatten();
                !known.any(|known| known.ends_with(&digest))
            };
            let other = stored.filter(is_other).map(|stored| stored.content());
            return Ok(other.into_iter().chain([digest]).collect());
        }
        if let Some(stored) = stored {
            return Ok(vec![stored.content()]);
        }

        let platform = format!("--platform={}", self.platform);
        let pull = client.command(format!("Pull {name}"), &["pull", &platform, "--", name]);
        let result = pull.run().await?;
        let when = format!("once it is pulled for {address}");
        match self.in_engine(client, &when).await? {
            Some(stored) => Ok(vec![stored.content()]),
            None if result.exit_code == 0 => Ok(vec![result.stdout.to_string()]),
            None => {
                client.require_answer().await?;
                let error = Error::environment(format!(
                    "`{{pants.hash}}` of {address} covers its base image {name}, which cannot be pulled: {}",
                    complaint(&result).await?
                ));
                let hint = "an image that is named with its digest is not looked up";
                Err(error.at_target(address).hint(hint))
            }
        }
    }

    async fn in_registry(&self, client: &Client) -> Result<Option<String>> {
        if client.is_podman() {
            return Ok(None);
        }
        let format = "--format={{json .Manifest.Digest}}";
        let args = ["buildx", "imagetools", "inspect", format, "--", &self.name];
        let description = format!("Ask the registry for {}", self.name);
        let result = client.command(description, &args).run().await?;
        let digest = serde_json::from_slice(&trees::read(&result.stdout).await?).ok();
        Ok(digest.filter(|_| result.exit_code == 0))
    }
}
