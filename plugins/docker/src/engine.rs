//! Finds docker or podman, and asks it about images.

use serde::Deserialize;
use serde_json::{Value, json};
use tenon_sdk::prelude::*;

use crate::dockerfile::Variables;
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

/// The program `docker` or `podman`, with its environment.
pub struct Client {
    pub path: String,
    pub variables: Variables,
}

/// An image that the engine has.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Stored {
    pub id: String,
    /// Such as `name@sha256:...`, for each registry that it came from or went to.
    pub repo_digests: Option<Vec<String>>,
    /// Such as `amd64`.
    #[serde(default)]
    pub architecture: String,
    #[serde(default, rename = "RootFS")]
    layers: Value,
    #[serde(default)]
    config: Value,
}

impl Stored {
    /// The variables that it sets, as `NAME=value`.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        let listed = self.config["Env"].as_array().into_iter().flatten();
        listed.filter_map(Value::as_str)
    }

    /// Stands for its layers and settings. An id may also cover when and how it was built.
    pub fn content(&self) -> String {
        hash(&json!([self.layers, self.config]))
    }
}

pub fn hash(value: &Value) -> String {
    blake3::hash(value.to_string().as_bytes()).to_string()
}

impl Client {
    pub async fn find(options: &Docker) -> Result<Self> {
        let names: &[&str] = match options.engine {
            Engine::Docker => &["docker"],
            Engine::Podman => &["podman"],
            Engine::Auto if options.experimental_enable_podman => &["podman", "docker"],
            Engine::Auto => &["docker", "podman"],
        };
        let Self {
            path,
            mut variables,
        } = Self::among(names, &options.executable_search_paths).await?;
        variables.extend(environment(&options.env_vars).await?);
        for folder in folders_of_tools(options).await? {
            let search_path = variables.entry("PATH".into()).or_default();
            if search_path.is_empty() {
                *search_path = folder;
            } else if !search_path.split(':').any(|known| known == folder) {
                *search_path += &format!(":{folder}");
            }
        }
        Ok(Self { path, variables })
    }

    /// As the default options would find it.
    pub async fn on_path() -> Result<Self> {
        Self::among(&["docker", "podman"], &["<PATH>".into()]).await
    }

    async fn among(names: &[&str], search_path: &[String]) -> Result<Self> {
        let owned = Vec::from_iter(names.iter().map(ToString::to_string));
        let found = system::programs(&owned, search_path).await?;
        let program = found.into_iter().flatten().next();
        Ok(Self {
            path: program.ok_or_else(|| missing(&names.join(" or ")))?.path,
            variables: environment(&INHERITED).await?,
        })
    }

    pub fn is_podman(&self) -> bool {
        files::name(&self.path) == "podman"
    }

    /// What the client does depends on the engine's state, so it is never cached.
    pub fn command(&self, description: String, args: &[&str]) -> Process {
        let mut process = Process::new(description, [&self.path])
            .args(args.iter().copied())
            .cache(CachePolicy::Never);
        // Equal processes share a run. These must not, if they are for another step or engine.
        process.salt = hash(&json!([process.description, self.variables]));
        process.unkeyed_env = self.variables.clone();
        process.local = true;
        process.network = true;
        process
    }

    /// The image that all the names or ids stand for, if they stand for one.
    pub async fn inspect(&self, description: String, names: &[&str]) -> Result<Option<Stored>> {
        if names.is_empty() {
            return Ok(None);
        }
        let inspect = self.command(description, &["image", "inspect", "--"]);
        let result = inspect.args(names.iter().copied()).run().await?;
        let printed = trees::read(&result.stdout).await?;
        let mut images: Vec<Stored> = serde_json::from_slice(&printed).unwrap_or_default();
        for image in &mut images {
            image.id = format!("sha256:{}", image.id.trim_start_matches("sha256:"));
        }
        images.dedup_by(|a, b| a.id == b.id);
        let last = images.pop();
        Ok(last.filter(|_| result.exit_code == 0 && images.is_empty()))
    }

    /// Gives a name back to an image, if another build has taken it since.
    pub async fn reclaim(&self, name: &str, id: &str) -> Result<()> {
        let holder = self
            .inspect(format!("Check that {name} is {id}"), &[name])
            .await?;
        if holder.is_none_or(|holder| holder.id != id) {
            let tag = self.command(format!("Name the image {name}"), &["tag", id, name]);
            tag.succeed().await?;
        }
        Ok(())
    }

    /// Fails with one line if the client is there but its engine is not.
    pub async fn require_answer(&self) -> Result<()> {
        let description = "Ask whether the container engine is up";
        let result = self.command(description.into(), &["version"]).run().await?;
        if result.exit_code == 0 {
            return Ok(());
        }
        Err(Error::environment(format!(
            "{} has no engine: {}",
            files::name(&self.path),
            complaint(&result).await?
        )))
    }
}

/// The last line of a failed client's standard error.
pub async fn complaint(result: &ProcessResult) -> Result<String> {
    let said = trees::read_text(&result.stderr).await?;
    let last = said.lines().rfind(|line| !line.trim().is_empty());
    Ok(last.unwrap_or("it says nothing").into())
}

async fn folders_of_tools(options: &Docker) -> Result<Vec<String>> {
    let names = [&options.tools[..], &options.optional_tools].concat();
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let found = system::programs(&names, &options.executable_search_paths).await?;
    let mut required = options.tools.iter().zip(&found);
    if let Some((name, _)) = required.find(|(_, tool)| tool.is_none()) {
        return Err(missing(name).at_option("docker.tools"));
    }
    let tools = found.iter().flatten();
    Ok(tools.map(|tool| files::parent(&tool.path).into()).collect())
}

fn missing(program: &str) -> Error {
    Error::environment(format!(
        "cannot find {program} in `[docker].executable_search_paths`: install it, or add its folder"
    ))
}
