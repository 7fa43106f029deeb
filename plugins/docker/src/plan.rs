//! Decides the flags and names of a build, and the value of `{pants.hash}`.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use tenon_sdk::prelude::*;

use crate::capture::Capture;
use crate::context::Context;
use crate::engine::{Client, hash};
use crate::fields;
use crate::flags::{self, Flag};
use crate::image::Docker;
use crate::names::{Name, Placeholders};
use crate::outputs::{self, Destination, Outputs};
use crate::outside::Outside;
use crate::recipe::Recipe;

/// The client's variables that change what an image holds, besides the platform.
const SHAPING_VARIABLES: [&str; 2] = ["BUILDAH_FORMAT", "SOURCE_DATE_EPOCH"];

/// All that goes into a build.
pub struct Inputs {
    pub image: Target,
    pub options: Docker,
    pub recipe: Recipe,
    pub context: Context,
    pub client: Client,
    pub files: Digest,
    pub base_contents: Vec<String>,
    pub outside: BTreeSet<Outside>,
}

/// What the client is asked for.
pub struct Plan {
    pub flags: Vec<Flag>,
    pub names: Vec<Name>,
    pub withheld_names: Vec<Name>,
    pub outputs: Outputs,
    pub capture: Option<Capture>,
}

impl Inputs {
    pub async fn plan(&self, destination: Destination) -> Result<Plan> {
        let (image, recipe, options) = (&self.image, &self.recipe, &self.options);
        let tags = crate::names::tags(image).await?;
        let mut placeholders = Placeholders::new(image, recipe, options);
        let (mut flags, warnings) =
            fields::all_flags(image, recipe, options, &placeholders).await?;
        let mut names = placeholders.names(&tags, options)?;
        if placeholders.was_hash_used() {
            placeholders.set_hash(self.hash_for_tags(&flags).await?);
            (flags, _) = fields::all_flags(image, recipe, options, &placeholders).await?;
            names = placeholders.names(&tags, options)?;
        }
        all(warnings.into_iter().map(Error::warn)).await?;

        let capture = match destination {
            Destination::AsDeclared => Capture::arrange(image, recipe, options, &mut flags)?,
            _ => None,
        };
        outputs::redirect(&mut flags, destination, options.use_buildx);
        let outputs = Outputs::of(&flags);

        let address = &image.address;
        let is_lost = |path: &&String| capture.is_none() && !path.starts_with('/');
        for path in outputs.paths().filter(is_lost) {
            let problem = format!("the `output` of {address} writes `{path}`, which is not kept");
            let hint = "name it in `output_files` or `output_directories`, or make it absolute";
            let warning = Error::new(problem).at_field(address, "output").hint(hint);
            warning.warn().await?;
        }
        let (names, withheld_names): (Vec<_>, Vec<_>) = names
            .into_iter()
            .partition(|name| name.is_pushed || !outputs.push());
        if outputs.push() && names.is_empty() && !withheld_names.is_empty() {
            let problem = format!(
                "the build of {address} pushes it, but its registries all have `skip_push`"
            );
            return Err(Error::new(problem).at_field(address, "output"));
        }
        Ok(Plan {
            flags,
            names,
            withheld_names,
            outputs,
            capture,
        })
    }

    /// All that decides what the image holds, except the images from outside.
    pub fn ingredients(&self, flags: &[Flag]) -> Value {
        let flags = flags.iter().filter(|flag| flag.shapes_the_image());
        json!([
            self.files,
            self.recipe.path,
            self.recipe.context_root,
            self.recipe.arguments.values,
            self.recipe.platforms,
            self.base_contents,
            Vec::from_iter(flags.map(|flag| (&flag.name, &flag.value))),
            SHAPING_VARIABLES.map(|name| self.client.variables.get(name)),
        ])
    }

    /// The value of `{pants.hash}`.
    async fn hash_for_tags(&self, flags: &[Flag]) -> Result<String> {
        let always_pulls = flags::is_on(flags, "--pull");
        let outside = self.outside.iter();
        let outside = outside.map(|it| it.identity(&self.client, &self.image, always_pulls));
        Ok(hash(&json!([self.ingredients(flags), all(outside).await?])))
    }
}
