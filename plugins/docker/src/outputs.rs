//! Where a build sends its result, by the rules of buildx's `--output`.

use serde::{Deserialize, Serialize};

use crate::dockerfile::Variables;
use crate::flags::{self, Flag};

/// Where a goal needs an image to be.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Destination {
    /// Wherever its fields and options say.
    AsDeclared,
    Engine,
    Registry,
}

/// The outputs of a build, each as its keys. With none, the image stays in the engine.
#[derive(Serialize, Deserialize)]
pub struct Outputs(Vec<Variables>);

impl Outputs {
    pub fn of(flags: &[Flag]) -> Self {
        let shorthands = [("--load", "type=docker"), ("--push", "type=registry")]
            .into_iter()
            .filter(|(name, _)| flags::is_on(flags, name))
            .map(|(_, output)| output);
        let written = flags::values(flags, "--output").chain(shorthands);
        Self(written.map(parse).collect())
    }

    /// Whether the engine is sure to get the image. With `type=image`, that depends on the builder.
    pub fn load(&self) -> bool {
        let loads = |keys: &Variables| {
            kind(keys) == "docker" && !keys.contains_key("dest") && !keys.contains_key("context")
        };
        self.0.is_empty() || self.0.iter().any(loads)
    }

    /// Whether the build itself pushes the image.
    pub fn push(&self) -> bool {
        self.0.iter().any(|keys| match kind(keys) {
            "registry" => true,
            "image" => keys.get("push").is_some_and(|push| flags::is_true(push)),
            _ => false,
        })
    }

    /// Whether the build makes an image, in any form.
    pub fn have_an_image(&self) -> bool {
        self.0.is_empty() || self.0.iter().any(is_image)
    }

    /// Whether the build writes the files of its stage.
    pub fn have_plain_files(&self) -> bool {
        let mut kinds = self.0.iter().map(kind);
        kinds.any(|kind| ["local", "tar"].contains(&kind))
    }

    /// The files and folders that the build writes.
    pub fn paths(&self) -> impl Iterator<Item = &String> {
        self.0.iter().filter_map(|keys| keys.get("dest"))
    }
}

/// Replaces the outputs among the flags by one that reaches the destination.
pub fn redirect(flags: &mut Vec<Flag>, destination: Destination, uses_buildx: bool) {
    let output = match destination {
        Destination::AsDeclared => return,
        Destination::Engine => uses_buildx.then(|| "type=docker".to_owned()),
        Destination::Registry => {
            // The keys that say how the image is made, such as `compression`, still apply.
            let outputs = Outputs::of(flags).0.into_iter();
            let kept = outputs.filter(is_image).take(1).flatten();
            let kept = kept
                .filter(|(key, _)| !["context", "dest", "push", "tar", "type"].contains(&&**key))
                .map(|(key, value)| format!(",{key}={value}"));
            Some(format!("type=registry{}", String::from_iter(kept)))
        }
    };
    flags.retain(|flag| !["--load", "--output", "--push"].contains(&flag.name.as_str()));
    flags.extend(output.map(|output| Flag::new("--output", &output)));
}

fn parse(output: &str) -> Variables {
    if !output.contains(',') && !output.starts_with("type=") {
        let kind = if output == "-" { "tar" } else { "local" };
        return [("type".into(), kind.into()), ("dest".into(), output.into())].into();
    }
    let pairs = output.split(',').filter_map(|pair| pair.split_once('='));
    pairs
        .map(|(key, value)| (key.trim().to_lowercase(), value.to_owned()))
        .collect()
}

fn kind(keys: &Variables) -> &str {
    keys.get("type").map_or("", String::as_str)
}

fn is_image(keys: &Variables) -> bool {
    !["cacheonly", "local", "tar"].contains(&kind(keys))
}
