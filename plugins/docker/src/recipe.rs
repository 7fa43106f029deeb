//! An image's Dockerfile, with the settings that decide how it is read.

use std::collections::BTreeSet;

use tenon_sdk::prelude::*;

use crate::arguments::Arguments;
use crate::dockerfile::{Argument, Dockerfile, Outline, Variables};
use crate::flags::{self, Flag};
use crate::image::Docker;

pub struct Recipe {
    /// That of the Dockerfile, in the sandbox.
    pub path: String,
    dockerfile: Dockerfile,
    /// Whether the engine is given the file of the checkout, rather than the text that was parsed.
    is_as_written: bool,
    pub arguments: Arguments,
    /// The user's own flags, less `--build-arg`.
    pub extra_flags: Vec<Flag>,
    pub context_root: String,
    /// The stage to build, if one is chosen.
    pub target: Option<String>,
    /// Those that are built for, such as `linux/arm/v7`. There is at least one.
    pub platforms: Vec<String>,
    /// This machine's.
    build_platform: String,
}

impl Recipe {
    pub async fn of(image: &Target, options: &Docker) -> Result<Self> {
        let (path, text, is_as_written) = read(image).await?;
        let dockerfile = Dockerfile::parse(&path, text)
            .map_err(|error| error.context(format!("in the Dockerfile of {}", image.address)))?;

        let mut extra_flags = flags::extra(image, options);
        let entries = [
            Vec::from_iter(flags::values(&extra_flags, "--build-arg").map(str::to_owned)),
            options.build_args.to_vec(),
            image.strings("extra_build_args"),
        ];
        extra_flags.retain(|flag| flag.name != "--build-arg");
        let preset = environment(&options.env_vars).await?;
        let arguments = Arguments::of(&entries.concat(), &preset).await?;

        let outline = dockerfile.outline(&Variables::new(), &Variables::new());
        let common_target = options.build_target_stage.as_deref();
        let target = common_target
            .filter(|name| outline.stage_named(name).is_some())
            .or(image.string("target_stage"))
            .filter(|name| !name.is_empty());

        let machine = system::platform().await?;
        let build_platform = normal_platform(&machine.arch);
        let mut platforms = chosen_platforms(image, &extra_flags, &preset).await?;
        platforms.extend(platforms.is_empty().then(|| build_platform.clone()));
        Ok(Self {
            path,
            dockerfile,
            is_as_written,
            arguments,
            extra_flags,
            context_root: context_root(image, options)?,
            target: target.map(str::to_owned),
            platforms,
            build_platform,
        })
    }

    /// The stage that is built, once the user's own flags are counted.
    pub fn built_stage(&self) -> Option<&str> {
        let own = flags::values(&self.extra_flags, "--target").last();
        own.or(self.target.as_deref())
    }

    /// How the Dockerfile reads for each of the platforms.
    pub fn outlines(&self) -> Vec<Outline> {
        let outline = |platform: &String| {
            let mut predefined = Variables::new();
            for (prefix, platform) in [("BUILD", &self.build_platform), ("TARGET", platform)] {
                let parts = platform.split('/').chain([""]);
                for (name, part) in ["OS", "ARCH", "VARIANT"].into_iter().zip(parts) {
                    predefined.insert(format!("{prefix}{name}"), part.into());
                }
                predefined.insert(format!("{prefix}PLATFORM"), platform.clone());
            }
            let stage = self.built_stage().map(str::to_owned);
            predefined.extend(stage.map(|stage| ("TARGETSTAGE".into(), stage)));
            self.dockerfile.outline(&self.arguments.values, &predefined)
        };
        self.platforms.iter().map(outline).collect()
    }

    /// The paths from the build root that are copied or mounted.
    pub fn copied_paths(&self) -> BTreeSet<String> {
        let stages = self.outlines().into_iter().flat_map(|it| it.stages);
        let copied = stages.flat_map(|stage| stage.copied);
        copied.map(|it| self.in_context(&it.path.text)).collect()
    }

    /// The path from the build root of one in the context, which `..` cannot lead out of.
    pub fn in_context(&self, path: &str) -> String {
        let mut inside = String::new();
        for part in path.split('/').filter(|part| !["", "."].contains(part)) {
            inside = match part {
                ".." => files::parent(&inside).into(),
                _ => files::join(&inside, part),
            };
        }
        files::join(&self.context_root, &inside)
    }

    /// Gives an argument another value. `--build-arg` would reach every `ARG` with its name, so
    /// where they have defaults of their own, the Dockerfile is changed instead.
    pub fn replace(&mut self, argument: &Argument, value: &str) -> Result<()> {
        match argument.line {
            Some(line) if self.dockerfile.has_several_defaults(&argument.name) => {
                let text = self.dockerfile.with_default(line, &argument.name, value);
                self.dockerfile = Dockerfile::parse(&self.path, text)?;
                self.is_as_written = false;
            }
            _ => self.arguments.set(&argument.name, value),
        }
        Ok(())
    }

    /// A tree with the Dockerfile.
    pub async fn tree(&self) -> Result<Digest> {
        if self.is_as_written {
            files::snapshot(std::slice::from_ref(&self.path)).await
        } else {
            trees::of_texts(&[(&self.path, &self.dockerfile.text)]).await
        }
    }
}

/// The path and text of the Dockerfile, and whether an engine can read its file.
async fn read(image: &Target) -> Result<(String, String, bool)> {
    let address = &image.address;
    let lines = image.strings("instructions");
    match (image.sources.first(), lines.is_empty()) {
        (Some(path), true) => {
            let bytes = files::read(path).await?.unwrap_or_default();
            let is_utf16 = bytes.contains(&0);
            // Docker takes any other bytes, such as a comment in Latin-1.
            let text = if is_utf16 || str::from_utf8(&bytes).is_ok() {
                files::text(path).await?
            } else {
                String::from_utf8_lossy(&bytes).into_owned()
            };
            let has_docker_line_ends = bytes.contains(&b'\n') || !bytes.contains(&b'\r');
            Ok((path.clone(), text, !is_utf16 && has_docker_line_ends))
        }
        (None, false) => {
            let path = files::join(&image.directory, &format!("Dockerfile.{}", image.name));
            Ok((path, lines.join("\n") + "\n", false))
        }
        (None, true) => {
            let problem = format!("{address} has neither a Dockerfile nor `instructions`");
            Err(Error::new(problem).at_field(address, "source"))
        }
        (Some(_), false) => {
            let problem = format!("{address} has both a `source` and `instructions`");
            Err(Error::new(problem).at_field(address, "instructions"))
        }
    }
}

/// Only a path that starts with `./` is relative to the BUILD file, so `.` is the build root.
fn context_root(image: &Target, options: &Docker) -> Result<String> {
    let root = image
        .string("context_root")
        .unwrap_or(&options.default_context_root);
    let base = if root.starts_with("./") {
        image.directory.as_str()
    } else {
        ""
    };
    files::normalize(&files::join(base, root)).ok_or_else(|| {
        let address = &image.address;
        Error::new(format!(
            "the `context_root` of {address} is outside the repository"
        ))
        .at_field(address, "context_root")
    })
}

/// The platforms of a flag, or else of the field, or else of the client's variable.
async fn chosen_platforms(
    image: &Target,
    extra_flags: &[Flag],
    preset: &Variables,
) -> Result<Vec<String>> {
    const DEFAULT: &str = "DOCKER_DEFAULT_PLATFORM";
    let mut lists = Vec::from_iter(flags::values(extra_flags, "--platform").map(str::to_owned));
    if lists.is_empty() {
        lists = image.strings("build_platform");
    }
    if lists.is_empty() {
        let own = environment(&[DEFAULT]).await?.remove(DEFAULT);
        lists.extend(preset.get(DEFAULT).cloned().or(own));
    }
    let platforms = lists.iter().flat_map(|list| list.split(','));
    let named = platforms.filter(|it| !["", "local"].contains(it));
    Ok(named.map(normal_platform).collect())
}

/// As containerd writes a platform, which is how a Dockerfile sees it.
fn normal_platform(platform: &str) -> String {
    let lower = platform.trim().to_lowercase();
    let (os, machine) = lower.split_once('/').unwrap_or(("linux", &lower));
    let machine = match machine {
        "x86_64" | "x86-64" | "amd64/v1" => "amd64",
        "aarch64" | "arm64/v8" => "arm64",
        "arm" | "armhf" => "arm/v7",
        "armel" => "arm/v6",
        "i386" | "x86" => "386",
        other => other,
    };
    format!("{os}/{machine}")
}
