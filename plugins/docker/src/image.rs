//! `docker_image`, and the options that all images share.

use std::collections::BTreeMap;

use serde::Deserialize;
use tenon_sdk::options::Scope;
use tenon_sdk::prelude::*;
use tenon_sdk::rules::call_named;

pub const IMAGE: &str = "docker_image";
pub const DEFAULT_REGISTRIES: &str = "<all default registries>";

/// An entry of `[docker].registries`.
#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Registry {
    pub address: String,
    pub default: Option<bool>,
    pub repository: Option<String>,
    #[serde(default)]
    pub extra_image_tags: Vec<String>,
    #[serde(default)]
    pub skip_push: bool,
    #[serde(default)]
    pub use_local_alias: bool,
}

choices!(
    pub enum Engine {
        Auto = "auto",
        Docker = "docker",
        Podman = "podman",
    }
);

choices!(
    pub enum PushOnPackage {
        Allow = "allow",
        Warn = "warn",
        Ignore = "ignore",
        Error = "error",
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
        /// Programs that the engine needs, such as credential helpers. Each is looked for as the engine
        /// is, and its folder is added to the engine's `PATH`.
        tools: Vec<String>,
        /// As `tools`, for programs that may be missing.
        optional_tools: Vec<String>,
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
        /// More options for every build. Each replaces the field or option that sets the same flag.
        build_extra_options: Words,
        /// Build every image anew, without the engine's cache.
        build_no_cache: bool = false,
        /// Show the output of builds that succeed.
        build_verbose: bool = false,
        /// Build with `docker buildx`.
        use_buildx: bool = false,
        /// What `package` does with an image whose `output` pushes it: build it, do so with a warning,
        /// leave it out, or fail.
        push_on_package: PushOnPackage = "warn",
        /// Options for `run`. By default they are `--interactive --tty` on a terminal.
        run_args: Words,
        /// Whether `tailor` adds a target for each Dockerfile.
        tailor: bool = true,
    }
}

impl Docker {
    /// The options, with those that the fields of the default environment replace.
    pub async fn in_environment() -> Result<Self> {
        let setting = async |field: &str| -> Result<Option<Vec<String>>> {
            call_named("core.local_setting", &field).await
        };
        let (mut options, variables, search_paths) = try_join!(
            Self::read(),
            setting("docker_env_vars"),
            setting("docker_executable_search_paths")
        )?;
        if let Some(variables) = variables {
            options.env_vars = Words(variables);
        }
        if let Some(search_paths) = search_paths {
            options.executable_search_paths = search_paths;
        }
        Ok(options)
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
        Field::strings("docker.output_files", "Files of the built stage, or patterns of them, which `package` writes instead of making an image."),
        Field::strings("docker.output_directories", "The same for folders."),
        Field::string("docker.outputs_match_mode", "Which of those must exist: `all`, `at_least_one`, either with `_warn`, or `allow_empty`."),
        Field::strings("docker.extra_build_options", "More options for its build. Each replaces the field or option that sets the same flag."),
        Field::strings("docker.extra_run_args", "More options for `run`."),
        switch("pull", "Whether to pull its base images on each build, which then always runs."),
        switch("squash", "Whether to squash its layers."),
        switch("skip_push", "Whether `publish` leaves it out."),
        Field::output_path(),
        Field::restartable(),
    ]);
    let scope = Docker::scope().without_effect(
        "It changes only messages and prompts.",
        &["suggest_renames", "publish_noninteractively"],
    );
    let parser = Scope::new("dockerfile-parser", "Pants' parser of Dockerfiles.").without_effect(
        "Tenon has one parser, and installs nothing for it.",
        &[
            "use_rust_parser",
            "install_from_resolve",
            "requirements",
            "interpreter_constraints",
            "version",
            "extra_requirements",
            "lockfile",
        ],
    );
    backend.target_type(image).options(scope).options(parser)
}
