//! Finds docker or podman.

use tenon_sdk::prelude::*;

use crate::image::{Docker, Engine};

/// How an engine finds its daemon, its storage, its credentials and their helpers.
const INHERITED: [&str; 13] = [
    "BUILDAH_*",
    "BUILDKIT_*",
    "BUILDX_*",
    "CONTAINER*",
    "DBUS_SESSION_BUS_ADDRESS",
    "DOCKER_*",
    "HOME",
    "PATH",
    "REGISTRY_AUTH_FILE",
    "SSH_AUTH_SOCK",
    "XDG_*",
    "*_PROXY",
    "*_proxy",
];

/// A process that starts the engine. What that does depends on its state, so it is never cached.
pub async fn process(description: String, options: &Docker) -> Result<Process> {
    let names: &[&str] = match options.engine {
        Engine::Docker => &["docker"],
        Engine::Podman => &["podman"],
        Engine::Auto if options.experimental_enable_podman => &["podman", "docker"],
        Engine::Auto => &["docker", "podman"],
    };
    let owned: Vec<_> = names.iter().map(ToString::to_string).collect();
    let found = system::programs(&owned, &options.executable_search_paths)
        .await?
        .into_iter()
        .flatten()
        .next();
    let missing = || {
        Error::environment(format!(
            "cannot find {} in `[docker].executable_search_paths`: install it, or add its folder",
            names.join(" or ")
        ))
    };
    let mut process =
        Process::new(description, [found.ok_or_else(missing)?.path]).cache(CachePolicy::Never);
    process.unkeyed_env = environment(&INHERITED).await?;
    process
        .unkeyed_env
        .extend(environment(&options.env_vars).await?);
    (process.local, process.network) = (true, true);
    Ok(process)
}

/// Fails with one line if the client is there but its engine is not.
pub async fn require_answer(engine: &Process) -> Result<()> {
    let mut ask = engine.clone().args(["version"]);
    ask.description = "Ask whether the container engine is up".into();
    let result = ask.run().await?;
    if result.exit_code == 0 {
        return Ok(());
    }
    let said = trees::read_text(&result.stderr).await?;
    let reason = said
        .lines()
        .rfind(|line| !line.trim().is_empty())
        .unwrap_or("it says nothing");
    Err(Error::environment(format!(
        "{} has no engine: {reason}",
        files::name(&engine.argv[0])
    )))
}
