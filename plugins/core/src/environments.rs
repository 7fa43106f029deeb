//! Pants' environment targets. Processes always run on this machine.

use std::collections::BTreeMap;

use tenon_sdk::prelude::*;

const LOCAL: [&str; 2] = ["local_environment", "experimental_workspace_environment"];

/// An environment can replace an option, through a field named `scope_option`. These are honoured.
const REPLACED: [&str; 6] = [
    "python_bootstrap_names",
    "python_bootstrap_search_path",
    "python_native_code_cpp_flags",
    "python_native_code_ld_flags",
    "subprocess_environment_env_vars",
    TEST_VARIABLES,
];
pub const TEST_VARIABLES: &str = "test_extra_env_vars";

/// Images are built in the default environment, so only its values of these count.
const FOR_DOCKER: [&str; 2] = ["docker_env_vars", "docker_executable_search_paths"];

const NOT_REPLACED: [&str; 2] = [
    "shell_setup_executable_search_paths",
    "system_binaries_system_binary_paths",
];

const FOR_OTHER_TOOLS: [&str; 6] = [
    "apache_thrift_thrift_search_paths",
    "golang_go_search_paths",
    "golang_subprocess_env_vars",
    "jvm_global_options",
    "nodejs_search_path",
    "pex_executable_search_paths",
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
    let never_used = "It describes machines on which Tenon runs nothing.";
    let platform = || Field::string("core.platform", never_used).without_effect();
    let image = Field::string(
        "core.image",
        "Run Tenon inside the container, with its name mapped to a `local_environment`.",
    )
    .required()
    .unsupported();
    let properties = Field::strings("core.extra_platform_properties", never_used).without_effect();
    let discovery = Field::bool("core.cache_binary_discovery", never_used)
        .default(false)
        .without_effect();
    let field = |name: &str, help| Field::any(&format!("core.{name}"), help);
    let replaced = [
        &REPLACED.map(|name| field(name, "Replaces the option of this name."))[..],
        &FOR_DOCKER.map(|name| field(name, "Replaces the option of this name.")),
        &NOT_REPLACED.map(|name| field(name, "Set the option itself instead.").unsupported()),
        &FOR_OTHER_TOOLS.map(|name| {
            field(name, "It is for programs that Tenon does not look for.").without_effect()
        }),
    ]
    .concat();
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
            .rule::<check_environment>()
            .rule::<local_setting>(),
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

pub fn environment_of(target: &Target) -> &str {
    target.string("environment").unwrap_or("__local__")
}

/// Fails if one of the targets must run somewhere other than on this machine.
pub async fn require_local(targets: &[Target]) -> Result<()> {
    let mut seen = std::collections::BTreeSet::new();
    for target in targets {
        let name = environment_of(target);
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

fn fits(environment: &Target, platform: &String) -> bool {
    LOCAL.contains(&environment.type_name.as_str())
        && (environment.value("compatible_platforms").is_none()
            || environment
                .strings("compatible_platforms")
                .contains(platform))
}

/// The environment of the targets that name none.
async fn default_environment() -> Result<Option<Target>> {
    let names = Environments::names().await?;
    if names.is_empty() {
        return Ok(None);
    }
    let (mut all, platform) =
        try_join!(targets::matching(names.into_values()).targets(), platform())?;
    all.retain(|it| fits(it, &platform));
    all.sort_by_key(|it| it.type_name != LOCAL[0]);
    Ok(all.into_iter().next())
}

/// What the default environment has in place of an option, by the name of its field.
#[rule]
async fn local_setting(field: String) -> Result<Option<Vec<String>>> {
    match default_environment().await? {
        Some(environment) if environment.type_name == LOCAL[0] => environment.field(&field),
        _ => Ok(None),
    }
}

/// The target of an environment on this machine, if it has one.
#[rule]
pub async fn check_environment(mut name: String) -> Result<Option<Target>> {
    let (names, platform) = try_join!(Environments::names(), platform())?;
    for _ in 0..=names.len() {
        if name == "__local__" || name == "__local_workspace__" {
            return match default_environment().await? {
                Some(environment) => supported(environment).await,
                None => Ok(None),
            };
        }
        let unknown = || {
            Error::new(format!("there is no environment named `{name}`"))
                .hint("add it to `[environments-preview].names`")
        };
        let environment = targets::one(names.get(&name).ok_or_else(unknown)?).await?;
        if fits(&environment, &platform) {
            return supported(environment).await;
        }
        let place = match environment.string("image") {
            Some(image) => format!("inside a container of `{image}`"),
            None => "on another kind of machine".into(),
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

async fn supported(environment: Target) -> Result<Option<Target>> {
    environment.refuse_unsupported().await?;
    // Interpreters are found and packages are installed once, for the default environment.
    for field in REPLACED.into_iter().filter(|it| *it != TEST_VARIABLES) {
        if environment.field(field)? != local_setting(field.into()).await? {
            let error = Error::new(format!(
                "Tenon cannot give {} another `{field}` than the default environment has",
                environment.address
            ));
            return Err(error.at_field(&environment.address, field));
        }
    }
    Ok(Some(environment))
}
