//! `docker_image`, and the options that all images share.

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;

use crate::dockerfile::{Dockerfile, Variables};
use crate::names::Registry;

pub const IMAGE: &str = "docker_image";
pub const DEFAULT_REGISTRIES: &str = "<all default registries>";

choices!(
    pub enum Engine {
        Auto = "auto",
        Docker = "docker",
        Podman = "podman",
    }
);

options! {
    /// Container images.
    pub struct Docker in "docker" {
        /// Which engine to use. `auto` takes docker if it is installed, and otherwise podman.
        engine: Engine = "auto",
        /// Prefer podman, if it is installed.
        experimental_enable_podman: bool = false,
        /// The folders in which to find the engine. `<PATH>` is yours.
        executable_search_paths: Vec<String> = ["<PATH>"],
        /// Variables for the engine, besides its own: `NAME=value`, or `NAME` to take yours.
        env_vars: Words,
        /// For each alias: an `address`, and perhaps `default`, `repository`, `extra_image_tags`,
        /// `skip_push` and `use_local_alias`.
        registries: BTreeMap<String, Registry>,
        /// The repository of an image that names none.
        default_repository: String = "{name}",
        /// The `context_root` of an image that names none.
        default_context_root: String = "",
        /// Build arguments for every image: `NAME=value`, or `NAME` to take yours.
        build_args: Words,
        /// The stage to build, of every image that has it.
        build_target_stage: Option<String>,
        /// More hosts for every build, with their addresses.
        build_hosts: BTreeMap<String, String>,
        /// More options for every build.
        build_extra_options: Words,
        /// Build every image anew, without the engine's cache.
        build_no_cache: bool = false,
        /// Show the output of builds that succeed.
        build_verbose: bool = false,
        /// Build with `docker buildx`.
        use_buildx: bool = false,
        /// Options for `run`. By default they are `--interactive --tty` on a terminal.
        run_args: Words,
        /// Whether `tailor` adds a target for each Dockerfile.
        tailor: bool = true,
    }
}

pub fn declare(backend: Backend) -> Backend {
    let switch = |name: &str, help| Field::bool(&format!("docker.{name}"), help).default(false);
    let image = TargetType::new(IMAGE, "A container image. Its context holds only the files and packages that it depends on.").fields([
        Field::source().optional().unless_set("instructions").default("Dockerfile"),
        Field::strings("docker.instructions", "The lines of its Dockerfile, instead of a `source`."),
        Field::dependencies().with_transitive_excludes(),
        Field::string("docker.context_root", "The folder that `COPY` starts from. `./` is that of the BUILD file."),
        Field::strings("docker.image_tags", "Its tags, which may hold `{build_args.NAME}`, `{pants.hash}` and `{tags.STAGE}`.").default(["latest"]),
        Field::strings("docker.registries", "Addresses, or `@alias` from `[docker].registries`.").default([DEFAULT_REGISTRIES]),
        Field::string("docker.repository", "Its name, which may also hold `{name}`, `{directory}`, `{parent_directory}` and `{full_directory}`."),
        Field::strings("docker.extra_build_args", "Build arguments: `NAME=value`, or `NAME` to take yours.").default([""; 0]),
        Field::dict("docker.image_labels", "Its labels, whose values may hold what tags may."),
        Field::dict("docker.secrets", "For each id, a file that the build may mount: relative to the BUILD file with `./`, to the build root, or absolute."),
        Field::strings("docker.ssh", "The SSH agents that the build may mount.").default([""; 0]),
        Field::string("docker.target_stage", "The stage to build."),
        Field::strings("docker.build_platform", "The platforms to build for."),
        Field::string("docker.build_network", "The network of the build's `RUN` instructions."),
        Field::dict("docker.extra_build_hosts", "More hosts for the build, with their addresses."),
        Field::any("docker.cache_from", "A dict, or a list of them, for each `--cache-from`."),
        Field::dict("docker.cache_to", "The keys of `--cache-to`."),
        Field::dict("docker.output", "The keys of buildx's `--output`.").default(serde_json::json!({
            "type": "docker",
        })),
        Field::strings("docker.output_files", "Files that an `output` writes in the sandbox, for `package` to keep."),
        Field::strings("docker.output_directories", "The same for folders."),
        Field::string("docker.outputs_match_mode", "Which of those must exist: `all`, `at_least_one`, either with `_warn`, or `allow_empty`."),
        Field::strings("docker.extra_build_options", "More options for its build."),
        Field::strings("docker.extra_run_args", "More options for `run`."),
        switch("pull", "Whether to pull its base images on each build, which then always runs."),
        switch("squash", "Whether to squash its layers."),
        switch("skip_push", "Whether `publish` leaves it out."),
        Field::output_path(),
        Field::restartable(),
    ]);
    let scope = Docker::scope()
        .without_effect(
            "The engine finds every program on its search path.",
            &["tools", "optional_tools"],
        )
        .without_effect(
            "It changes only messages and prompts.",
            &["suggest_renames", "publish_noninteractively"],
        );
    backend.target_type(image).options(scope)
}

/// An image's Dockerfile, and what is needed to read it.
pub struct Recipe {
    /// In the sandbox.
    pub path: String,
    pub text: String,
    pub parsed: Dockerfile,
    pub build_args: Variables,
    pub context_root: String,
}

impl Recipe {
    pub async fn of(target: &Target, options: &Docker) -> Result<Self> {
        let (path, text) = match (target.sources.first(), target.strings("instructions")) {
            (Some(path), lines) if lines.is_empty() => (path.clone(), files::text(path).await?),
            (None, lines) if !lines.is_empty() => (
                files::join(&target.directory, &format!("Dockerfile.{}", target.name)),
                lines.join("\n") + "\n",
            ),
            (None, _) => {
                return Err(Error::new(format!(
                    "{} has neither a Dockerfile nor `instructions`",
                    target.address
                ))
                .at_field(&target.address, "source"));
            }
            (Some(_), _) => {
                return Err(Error::new(format!(
                    "{} has both a `source` and `instructions`",
                    target.address
                ))
                .at_field(&target.address, "instructions"));
            }
        };
        let parsed = Dockerfile::parse(&path, &text)
            .map_err(|error| error.context(format!("in the Dockerfile of {}", target.address)))?;
        let (preset, mut build_args) = (environment(&options.env_vars).await?, Variables::new());
        for entry in options
            .build_args
            .iter()
            .cloned()
            .chain(target.strings("extra_build_args"))
        {
            build_args.extend(
                environment(&[&entry]).await?.into_iter().chain(
                    preset
                        .get_key_value(&entry)
                        .map(|(name, value)| (name.clone(), value.clone())),
                ),
            );
        }
        let root = target
            .string("context_root")
            .unwrap_or(&options.default_context_root);
        let base = if root == "." || root.starts_with("./") {
            target.directory.as_str()
        } else {
            ""
        };
        let outside = || {
            Error::new(format!(
                "the `context_root` of {} is outside the repository",
                target.address
            ))
            .at_field(&target.address, "context_root")
        };
        Ok(Self {
            path,
            text,
            parsed,
            build_args,
            context_root: files::normalize(&files::join(base, root)).ok_or_else(outside)?,
        })
    }
}

/// The target that the value of a build argument is the address of, if it is one.
pub async fn addressed(value: &str, image: &Target) -> Option<Target> {
    let looks_like_one = value.contains(':') || value.starts_with("//") || value.contains('/');
    let address = targets::resolve(&[value.into()], &image.address)
        .await
        .ok()
        .filter(|_| looks_like_one)?
        .pop()?;
    targets::one(&address).await.ok()
}
