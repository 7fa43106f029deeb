//! Pants' environment targets, and which of them a name comes to.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::hooks::{Environment, FindRunner, call_in};
use tenon_sdk::options::get;
use tenon_sdk::prelude::*;

const LOCAL: &str = "local_environment";
const WORKSPACE: &str = "experimental_workspace_environment";
pub const DOCKER: &str = "docker_environment";
const REMOTE: &str = "remote_environment";

/// An environment can replace an option, through a field named `scope_option`.
const REPLACED: [&str; 11] = [
    "apache_thrift_thrift_search_paths",
    "nodejs_search_path",
    "python_bootstrap_names",
    "python_bootstrap_search_path",
    "python_native_code_cpp_flags",
    "python_native_code_ld_flags",
    "shell_setup_executable_search_paths",
    "subprocess_environment_env_vars",
    "system_binaries_system_binary_paths",
    TEST_VARIABLES,
    "uv_extra_env_vars",
];
pub const TEST_VARIABLES: &str = "test_extra_env_vars";

/// Images are built in the default environment, so only its values of these count.
const FOR_DOCKER: [&str; 2] = ["docker_env_vars", "docker_executable_search_paths"];

const FOR_OTHER_TOOLS: [&str; 5] = [
    "golang_go_search_paths",
    "golang_subprocess_env_vars",
    "jvm_global_options",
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

options! {
    struct Switches in "GLOBAL" {
        /// Whether a `docker_environment` is used, rather than its `fallback_environment`.
        docker_execution: bool = true,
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
    let platform = Field::string(
        "core.platform",
        "The platform of the image. By default it is Linux on this machine's processor.",
    );
    let image = Field::string("core.image", "The name or the id of its image.").required();
    let workers_platform =
        Field::string("core.platform", "Tenon asks the workers what they are.").without_effect();
    let properties = Field::strings(
        "core.extra_platform_properties",
        "What its workers must have, as `NAME=VALUE`. By default it is `[GLOBAL].remote_execution_extra_platform_properties`.",
    );
    let discovery = Field::bool(
        "core.cache_binary_discovery",
        "Tenon looks for programs in each command.",
    )
    .default(false)
    .without_effect();
    let field = |name: &str, help| Field::any(&format!("core.{name}"), help);
    let replaced = [
        &REPLACED.map(|name| field(name, "Replaces the option of this name."))[..],
        &FOR_DOCKER.map(|name| field(name, "Replaces the option of this name.")),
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
        TargetType::new(
            DOCKER,
            "A container, in which tests, packages and commands can run.",
        )
        .fields([image, platform, fallback()]),
        TargetType::new(
            REMOTE,
            "Remote workers, or its fallback while `remote_execution` is off.",
        )
        .fields([workers_platform, properties, fallback(), discovery]),
    ];
    types.into_iter().fold(
        backend
            .options(Environments::scope())
            .rule::<find_environment>()
            .rule::<environment>()
            .rule::<resolve_environment>()
            .options(Switches::scope())
            .hook::<FindRunner>("Says what runs the processes of a container.")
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

/// Fails before any work starts, if one of the targets names an environment that cannot be used.
pub async fn require_usable(targets: &[Target]) -> Result<()> {
    let mut seen = BTreeSet::new();
    for target in targets.iter().filter(|it| seen.insert(environment_of(it))) {
        Environment::of(target).await?;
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

/// What the caller's environment has in place of an option, by the name of its field.
#[rule]
async fn local_setting(field: String) -> Result<Option<Vec<String>>> {
    let current = match system::platform().await?.environment {
        Some(name) => call_in::<Option<Named>>(None, "resolve_environment", &name)
            .await?
            .map(|it| it.1),
        None => default_environment().await?,
    };
    current.map_or(Ok(None), |it| it.field(&field))
}

/// An environment's own name, and its target.
type Named = (String, Target);

/// Follows the fallbacks. It must run in the default environment, to know this machine.
#[rule]
pub async fn resolve_environment(mut name: String) -> Result<Option<Named>> {
    let names = Environments::names().await?;
    for _ in 0..=names.len() {
        match name.as_str() {
            "__local__" => return Ok(default_environment().await?.map(|it| (name, it))),
            "__local_workspace__" => return Ok(Some((name, workspace_environment().await?))),
            _ => {}
        }
        let unknown = || {
            Error::new(format!("there is no environment named `{name}`"))
                .hint("add it to `[environments-preview].names`")
        };
        let environment = targets::one(names.get(&name).ok_or_else(unknown)?).await?;
        let Some(obstacle) = obstacle(&name, &environment).await? else {
            return Ok(Some((name, environment)));
        };
        let fallback = environment.string("fallback_environment");
        name = fallback.map(str::to_owned).ok_or_else(|| {
            Error::new(format!(
                "the environment `{name}` cannot be used, since {obstacle}"
            ))
            .hint(format!(
                "give {} a `fallback_environment`",
                environment.address
            ))
        })?;
    }
    Err(Error::new(format!(
        "the fallbacks of the environment `{name}` form a cycle"
    )))
}

/// Why an environment cannot be used here, if it cannot.
async fn obstacle(name: &str, environment: &Target) -> Result<Option<String>> {
    let here = platform().await?;
    let is_foreign = |wanted: &&str| here.starts_with("linux") && *wanted != here;
    Ok(match environment.type_name.as_str() {
        WORKSPACE => None,
        LOCAL => (!suits(environment, &here))
            .then(|| format!("it is for another kind of machine than {here}")),
        REMOTE => {
            let is_on: bool = get("GLOBAL", "remote_execution").await?;
            (!is_on).then(|| "`[GLOBAL].remote_execution` is off".into())
        }
        DOCKER if !Switches::docker_execution().await? => {
            Some("`[GLOBAL].docker_execution` is off".into())
        }
        DOCKER => (environment.string("platform").filter(is_foreign))
            .map(|wanted| format!("its container is for {wanted}, and this machine is {here}")),
        other => {
            let address = &environment.address;
            let error = Error::new(format!(
                "`{name}` names {address}, which is a `{other}` and no environment"
            ));
            return Err(error.at_option("environments-preview.names"));
        }
    })
}

/// What `call_in` takes for an environment.
#[rule]
async fn environment(name: String) -> Result<Option<Environment>> {
    let Some((name, target)) = resolve_environment(name).await? else {
        return Ok(None);
    };
    // Its rules then share their results with those of the targets that name none.
    if default_environment()
        .await?
        .is_some_and(|it| it.address == target.address)
    {
        return Ok(None);
    }
    let mut runner = None;
    if target.is(DOCKER) && !system::platform().await?.rehearsal {
        // The last is that of an installed plugin, if there is one.
        let finders = implementations::<FindRunner>().await?;
        let finder = finders.iter().rfind(|it| it.applies(&target));
        let finder = finder.ok_or_else(|| Error::new("no enabled backend runs containers"))?;
        runner = Some(finder.call(&target.address).await?);
    }
    Ok(Some(Environment {
        name,
        runner,
        worker_properties: worker_properties(&target)?,
    }))
}

fn worker_properties(environment: &Target) -> Result<Vec<[String; 2]>> {
    const FIELD: &str = "extra_platform_properties";
    let parse = |pair: &String| match pair.split_once('=') {
        Some((name, value)) => Ok([name.into(), value.into()]),
        None => {
            let problem = format!("the platform property `{pair}` is not `NAME=VALUE`");
            Err(Error::new(problem).at_field(&environment.address, FIELD))
        }
    };
    environment.strings(FIELD).iter().map(parse).collect()
}

/// The target of an environment, if it has one. A plugin that does not enter a container must not
/// do that container's work here.
#[rule]
async fn find_environment(name: String) -> Result<Option<Target>> {
    let Some((name, target)) = call_in::<Option<Named>>(None, "resolve_environment", &name).await?
    else {
        return Ok(None);
    };
    if target.is(DOCKER) && system::platform().await?.environment.as_ref() != Some(&name) {
        let image = target.string("image").unwrap_or_default();
        return Err(Error::new(format!(
            "this cannot run inside a container of `{image}`, as the environment `{name}` asks"
        )));
    }
    Ok(Some(target))
}
