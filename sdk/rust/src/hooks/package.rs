use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::sources::built;
use crate::rules::implementations;
use crate::targets::{Address, Target};
use crate::trees::{self, Digest};
use crate::{Error, Field, Result, all, files, hook};

hook! {
    /// Builds what a target ships as, for `package` and for the targets that need that.
    pub Package = "core.package": Address => Packaged, details ()
}

/// What was built.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Packaged {
    /// A tree to write under `dist/`.
    pub files: Option<Digest>,
    /// The files and folders of that tree to tell the user of. A folder replaces its old content.
    pub paths: Vec<String>,
    /// More lines for the user.
    pub notes: Vec<String>,
}

impl Packaged {
    /// A tree with these artifacts.
    pub fn new(files: Digest, paths: Vec<String>) -> Self {
        Self {
            files: Some(files),
            paths,
            notes: Vec::new(),
        }
    }
}

/// A tree with the packages of those targets that can be packaged.
pub async fn packages_of(targets: &[Target]) -> Result<Digest> {
    let packagers = implementations::<Package>().await?;
    let builds = targets
        .iter()
        .filter(|target| !target.is_generator)
        .flat_map(|target| {
            packagers
                .iter()
                .filter(|it| it.applies(target))
                .map(move |it| built(it.call_for(target, &target.address)))
        });
    trees::merge(
        all(builds)
            .await?
            .into_iter()
            .filter_map(|packaged| packaged?.files),
    )
    .await
}

impl Field {
    /// `output_path`, for [`output_path`].
    pub fn output_path() -> Self {
        Self::string(
            "core.output_path",
            "Where `package` writes it, under `dist/`. By default it is `path.to.directory/name.extension`.",
        )
    }
}

/// Where a target's package goes. `extension` has no dot, and may be empty.
pub fn output_path(target: &Target, extension: &str) -> Result<String> {
    let (rest, parameters) = target.split_parameters();
    let generated = rest.rsplit_once('#').filter(|_| target.generator.is_some());
    let name = generated.map_or(target.name.clone(), |(_, name)| name.replace('.', "_"));
    let parts = [
        ("spec_path_normalized", target.directory.replace('/', ".")),
        (
            "target_name_normalized",
            name + &parameters.replace('.', "_"),
        ),
        (
            "file_suffix",
            if extension.is_empty() {
                String::new()
            } else {
                format!(".{extension}")
            },
        ),
    ];
    let template = target
        .string("output_path")
        .unwrap_or("${spec_path_normalized}/${target_name_normalized}${file_suffix}");
    let path = parts
        .iter()
        .fold(template.to_owned(), |path, (key, value)| {
            path.replace(&format!("${{{key}}}"), value)
        });
    files::normalize(&path).ok_or_else(|| {
        Error::new(format!(
            "the `output_path` of {} leads out of `dist/`",
            target.address
        ))
        .at_field(&target.address, "output_path")
    })
}

hook! {
    /// An effect that builds a target and uploads it, for `publish`. It builds nothing that it
    /// will not upload.
    pub Publish = "core.publish": PublishRequest => Vec<Published>, details ()
}

/// What to publish.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct PublishRequest {
    /// The target.
    pub target: Address,
}

/// What came of one upload.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Published {
    /// The files or images.
    pub names: Vec<String>,
    /// Where they were to go, without any password.
    pub destination: String,
    /// Why they were not uploaded, if that was on purpose.
    pub skipped: Option<String>,
    /// That of the upload.
    pub exit_code: i32,
}

impl Published {
    /// An upload that was tried.
    pub fn tried(names: Vec<String>, destination: &str, exit_code: i32) -> Self {
        Self {
            names,
            destination: destination.into(),
            skipped: None,
            exit_code,
        }
    }

    /// One that was left out. `reason` follows the word "skipped".
    pub fn skipped(names: Vec<String>, reason: &str) -> Self {
        Self {
            names,
            skipped: Some(reason.into()),
            ..Self::default()
        }
    }
}

hook! {
    /// Gives more tags for a `docker_image`. They are filled in as those of `image_tags` are.
    pub ImageTags = "docker.tags": Address => Vec<String>, details ()
}
