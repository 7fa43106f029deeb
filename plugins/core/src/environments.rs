//! Pants' environment targets. They load, but processes always run on this machine as it is.

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;

const LOCAL: [&str; 2] = ["local_environment", "experimental_workspace_environment"];

/// In Pants an environment can replace these options, through a field named `scope_option`.
const REPLACED_OPTIONS: [&str; 16] = [
    "apache_thrift_thrift_search_paths",
    "docker_env_vars",
    "docker_executable_search_paths",
    "golang_go_search_paths",
    "golang_subprocess_env_vars",
    "jvm_global_options",
    "nodejs_search_path",
    "pex_executable_search_paths",
    "python_bootstrap_names",
    "python_bootstrap_search_path",
    "python_native_code_cpp_flags",
    "python_native_code_ld_flags",
    "shell_setup_executable_search_paths",
    "subprocess_environment_env_vars",
    "system_binaries_system_binary_paths",
    "test_extra_env_vars",
];

options! {
    /// Names for environment targets.
    struct Environments in "environments-preview" {
        /// The address of the environment target for each name that an `environment` field may have.
        names: BTreeMap<String, String>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    let platforms = || {
        Field::strings(
            "core.compatible_platforms",
            "The platforms on which it can be used.",
        )
    };
    let fallback = || {
        Field::string(
            "core.fallback_environment",
            "The environment to use where this one cannot be.",
        )
    };
    let platform = || Field::string("core.platform", "The platform of its machines.");
    let image = Field::string("core.image", "The image of its container.").required();
    let properties = Field::strings(
        "core.extra_platform_properties",
        "Properties that its workers must have.",
    );
    let discovery = Field::bool(
        "core.cache_binary_discovery",
        "Whether all its workers have the same tools.",
    )
    .default(false);
    let replaced = REPLACED_OPTIONS.map(|name| {
        Field::any(
            &format!("core.{name}"),
            "Has no effect in Tenon: set the option itself.",
        )
    });
    let types = [
        TargetType::new(LOCAL[0], "This machine, as an environment.")
            .fields([platforms(), fallback()]),
        TargetType::new(
            LOCAL[1],
            "This machine, as an environment. Tenon still uses a sandbox.",
        )
        .fields([platforms()]),
        TargetType::new(
            "docker_environment",
            "A container. Tenon cannot run goals inside one.",
        )
        .fields([image, platform(), fallback()]),
        TargetType::new(
            "remote_environment",
            "Remote workers. Tenon uses its fallback.",
        )
        .fields([platform(), properties, fallback(), discovery]),
    ];
    types.into_iter().fold(
        backend
            .options(Environments::scope())
            .rule::<check_environment>(),
        |backend, it| backend.target_type(it.fields(replaced.clone())),
    )
}

/// Pants' name for this kind of machine.
pub async fn platform() -> Result<String> {
    let platform = system::platform().await?;
    Ok(format!(
        "{}_{}",
        platform.os,
        platform.arch.replace("aarch64", "arm64")
    ))
}

/// Fails if one of the targets must run somewhere other than on this machine.
pub async fn require_local(targets: &[Target]) -> Result<()> {
    let mut seen = std::collections::BTreeSet::new();
    for target in targets {
        let name = target.string("environment").unwrap_or("__local__");
        if seen.insert(name) {
            check_environment(name.into()).await.map_err(|error| {
                error
                    .context(format!("for {}", target.address))
                    .at_field(&target.address, "environment")
            })?;
        }
    }
    Ok(())
}

#[rule]
pub async fn check_environment(mut name: String) -> Result<()> {
    let (names, platform) = try_join!(Environments::names(), platform())?;
    let fits = |it: &Target| {
        LOCAL.contains(&it.type_name.as_str())
            && (!it.fields.contains_key("compatible_platforms")
                || it.strings("compatible_platforms").contains(&platform))
    };
    for _ in 0..=names.len() {
        if name == "__local__" || name == "__local_workspace__" {
            let all = targets::matching(names.values().cloned()).targets().await?;
            return warn_of_options(all.iter().find(|it| fits(it))).await;
        }
        let unknown = || {
            Error::new(format!("there is no environment named `{name}`"))
                .hint("add it to `[environments-preview].names`")
        };
        let environment = targets::one(names.get(&name).ok_or_else(unknown)?).await?;
        if fits(&environment) {
            return warn_of_options(Some(&environment)).await;
        }
        let place = if environment.is("docker_environment") {
            "inside a container"
        } else {
            "on another kind of machine"
        };
        // A container that suits this machine would be used by Pants, so its fallback does not apply.
        let fallback = environment
            .string("fallback_environment")
            .filter(|_| !environment.is("docker_environment"));
        name = fallback.map(str::to_owned).ok_or_else(|| {
            Error::new(format!("Tenon cannot run this {place}, as the environment `{name}` asks"))
                .hint(format!("run Tenon there, with `{name}` mapped to a `local_environment` in `[environments-preview].names`"))
        })?;
    }
    Err(Error::new(format!(
        "the fallbacks of the environment `{name}` form a cycle"
    )))
}

async fn warn_of_options(environment: Option<&Target>) -> Result<()> {
    for (environment, field) in environment
        .into_iter()
        .flat_map(|it| REPLACED_OPTIONS.map(|field| (it, field)))
    {
        if environment.fields.contains_key(field) {
            let warning = Error::new(format!(
                "the field `{field}` of {} has no effect in Tenon",
                environment.address
            ));
            warning
                .at_field(&environment.address, field)
                .hint("set that option in tenon.toml instead")
                .warn()
                .await?;
        }
    }
    Ok(())
}
