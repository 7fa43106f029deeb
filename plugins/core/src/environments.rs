//! Pants' environment targets. Processes always run on this machine.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::hooks::COMMAND;
use tenon_sdk::prelude::*;

const LOCAL: &str = "local_environment";
const WORKSPACE: &str = "experimental_workspace_environment";
const DOCKER: &str = "docker_environment";
const REMOTE: &str = "remote_environment";

/// An environment can replace an option, through a field named `scope_option`. These count only
/// in the default environment, since interpreters are found and packages are installed once.
const REPLACED_ONCE: [&str; 5] = [
    "python_bootstrap_names",
    "python_bootstrap_search_path",
    "python_native_code_cpp_flags",
    "python_native_code_ld_flags",
    "subprocess_environment_env_vars",
];

/// These count for each target that names the environment.
const REPLACED: [&str; 3] = [
    "shell_setup_executable_search_paths",
    "system_binaries_system_binary_paths",
    TEST_VARIABLES,
];
pub const TEST_VARIABLES: &str = "test_extra_env_vars";

/// Images are built in the default environment, so only its values of these count.
const FOR_DOCKER: [&str; 2] = ["docker_env_vars", "docker_executable_search_paths"];

const NOT_REPLACED: [&str; 1] = ["uv_extra_env_vars"];

const FOR_OTHER_TOOLS: [&str; 7] = [
    "apache_thrift_thrift_search_paths",
    "golang_go_search_paths",
    "golang_subprocess_env_vars",
    "jvm_global_options",
    "nodejs_search_path",
    "pex_executable_search_paths",
    "uv_executable_search_paths",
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
        &REPLACED_ONCE.map(|name| field(name, "Replaces the option of this name."))[..],
        &REPLACED.map(|name| field(name, "Replaces the option of this name.")),
        &FOR_DOCKER.map(|name| field(name, "Replaces the option of this name.")),
        &NOT_REPLACED.map(|name| field(name, "Set the option itself instead.").unsupported()),
        &FOR_OTHER_TOOLS.map(|name| {
            field(name, "It is for programs that Tenon does not look for.").without_effect()
        }),
    ]
    .concat();
    let types = [
        TargetType::new(LOCAL, "This machine, as an environment.")
            .fields([platforms(), fallback()]),
        TargetType::new(
            WORKSPACE,
            "The checkout itself, for shell and adhoc commands. All else still runs in a sandbox.",
        )
        .fields([platforms()]),
        TargetType::new(DOCKER, "A container. Tenon cannot run goals inside one.").fields([
            image,
            platform(),
            fallback(),
        ]),
        TargetType::new(REMOTE, "Remote workers. Tenon uses its fallback.").fields([
            platform(),
            properties,
            fallback(),
            discovery,
        ]),
    ];
    types.into_iter().fold(
        backend
            .options(Environments::scope())
            .rule::<find_environment>()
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
    let mut seen = BTreeSet::new();
    for target in targets {
        let name = environment_of(target);
        // A command's plugin asks for itself, if the command starts Python.
        let is_command = target.is(COMMAND);
        if !seen.insert((name, is_command)) {
            continue;
        }
        let Some(environment) = target.environment().await? else {
            continue;
        };
        let checked = match is_command {
            true => environment.refuse_unsupported().await,
            false => check_environment(name.into()).await.map(drop),
        };
        checked.map_err(|error| error.context(format!("for {}", target.address)))?;
    }
    Ok(())
}

/// The environments of one type that have a name, and that this machine can be.
async fn compatible(type_name: &str) -> Result<Vec<Target>> {
    let names = Environments::names().await?;
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let named = targets::matching(names.into_values()).targets();
    let (mut all, platform) = try_join!(named, platform())?;
    all.retain(|it| it.type_name == type_name && suits(it, &platform));
    Ok(all)
}

fn suits(environment: &Target, platform: &String) -> bool {
    let field = "compatible_platforms";
    environment.value(field).is_none() || environment.strings(field).contains(platform)
}

/// The environment of the targets that name none.
async fn default_environment() -> Result<Option<Target>> {
    Ok(compatible(LOCAL).await?.into_iter().next())
}

async fn workspace_environment() -> Result<Target> {
    let mut found = compatible(WORKSPACE).await?;
    let problem = match &found[..] {
        [_] => return Ok(found.remove(0)),
        [] => format!("no `{WORKSPACE}` suits this machine"),
        [first, second, ..] => format!(
            "both {} and {} suit this machine",
            first.address, second.address
        ),
    };
    let error = Error::new(format!(
        "`__local_workspace__` cannot be used, since {problem}"
    ));
    Err(error.hint(format!(
        "give exactly one such `{WORKSPACE}` a name in `[environments-preview].names`"
    )))
}

/// What the default environment has in place of an option, by the name of its field.
#[rule]
async fn local_setting(field: String) -> Result<Option<Vec<String>>> {
    match default_environment().await? {
        Some(environment) => environment.field(&field),
        None => Ok(None),
    }
}

/// The target of an environment on this machine, if it has one.
#[rule]
pub async fn find_environment(mut name: String) -> Result<Option<Target>> {
    let (names, platform) = try_join!(Environments::names(), platform())?;
    for _ in 0..=names.len() {
        match name.as_str() {
            "__local__" => return default_environment().await,
            "__local_workspace__" => return workspace_environment().await.map(Some),
            _ => {}
        }
        let unknown = || {
            Error::new(format!("there is no environment named `{name}`"))
                .hint("add it to `[environments-preview].names`")
        };
        let environment = targets::one(names.get(&name).ok_or_else(unknown)?).await?;
        let place = match environment.type_name.as_str() {
            WORKSPACE => return Ok(Some(environment)),
            LOCAL if suits(&environment, &platform) => return Ok(Some(environment)),
            LOCAL | REMOTE => "on another kind of machine".into(),
            DOCKER => {
                let image = environment.string("image").unwrap_or_default();
                format!("inside a container of `{image}`")
            }
            other => {
                let address = &environment.address;
                let error = Error::new(format!(
                    "`{name}` names {address}, which is a `{other}` and no environment"
                ));
                return Err(error.at_option("environments-preview.names"));
            }
        };
        // A container that suits this machine would be used by Pants, so its fallback does not apply.
        let fallback = environment
            .string("fallback_environment")
            .filter(|_| !environment.is(DOCKER));
        name = fallback.map(str::to_owned).ok_or_else(|| {
            Error::new(format!("Tenon cannot run this {place}, as the environment `{name}` asks"))
                .hint(format!("run Tenon there, with `{name}` mapped to a `local_environment` in `[environments-preview].names`"))
        })?;
    }
    Err(Error::new(format!(
        "the fallbacks of the environment `{name}` form a cycle"
    )))
}

/// As [`find_environment`], but it fails if Tenon would pass over an option that it replaces.
#[rule]
async fn check_environment(name: String) -> Result<Option<Target>> {
    let Some(environment) = find_environment(name).await? else {
        return Ok(None);
    };
    environment.refuse_unsupported().await?;
    for field in REPLACED_ONCE {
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
