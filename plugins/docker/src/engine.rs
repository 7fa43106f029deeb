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
    process.unkeyed_env.extend(environment(&options.env_vars).await?);
    (process.local, process.network) = (true, true);
    Ok(process)
}
