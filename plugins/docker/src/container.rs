//! Runs the processes of a `docker_environment` in its image, each in a container of its own.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tenon_sdk::hooks::{Errand, FindRunner, Handover, Runner};
use tenon_sdk::prelude::*;
use tenon_sdk::system::Found;

use crate::engine::{Client, Stored, complaint, hash};
use crate::image::Docker;

/// Stands for the sandbox's path, in a process that has no such text of its own.
const MARKER: &str = "{the sandbox of the container}";

/// The start of the names under which a process's variables pass through the client.
const CARRIER: &str = "TENON_CARRIED_";

/// The exit codes with which a client says that it could not start a container's first program.
const NOT_STARTED: [i32; 3] = [125, 126, 127];

/// A `docker_environment` needs no backend in Pants, so this one is always on.
pub fn backend() -> Backend {
    Backend::new("tenon.containers", "Runs processes in containers.")
        .always_on()
        .implement::<FindRunner, find_runner>(&["docker_environment"], ())
        .rule::<in_container>()
        .rule::<variables_of>()
}

#[derive(Clone, Serialize, Deserialize)]
struct Image {
    id: String,
    /// As the engine writes it, if the target asks for one.
    platform: Option<String>,
}

async fn client() -> Result<Client> {
    match Docker::in_environment().await {
        Ok(options) => Client::find(&options).await,
        // The options exist only with the backend that builds images.
        Err(_) => Client::on_path().await,
    }
}

#[rule]
async fn find_runner(address: Address) -> Result<Runner> {
    let target = targets::one(&address).await?;
    let name = target.string("image").unwrap_or_default();
    let architecture = target
        .string("platform")
        .map(|it| match it.ends_with("arm64") {
            true => "arm64",
            false => "amd64",
        });
    let stored = stored_or_pulled(name, architecture).await;
    let stored = stored.map_err(|error| error.at_field(&address, "image"))?;
    let image = Image {
        id: stored.id,
        platform: architecture.map(|it| format!("linux/{it}")),
    };

    // Otherwise an image that cannot run at all would look like a test that fails.
    let tried = image.script("Try the image", ":", &[]).await?;
    if tried.exit_code != 0 {
        let mut error =
            Error::environment(format!("cannot run `{name}`: {}", complaint(&tried).await?));
        if NOT_STARTED.contains(&tried.exit_code) {
            error = error.hint("the image needs `/bin/sh`");
        }
        return Err(error.at_field(&address, "image"));
    }
    Ok(Runner {
        rule: "docker.in_container".into(),
        settings: json!(image).to_string(),
        os: "linux".into(),
        arch: (stored.architecture.replace("amd64", "x86_64")).replace("arm64", "aarch64"),
    })
}

async fn stored_or_pulled(name: &str, architecture: Option<&str>) -> Result<Stored> {
    let client = client().await?;
    let stored = client
        .inspect(format!("Look for the image {name}"), &[name])
        .await?;
    if let Some(stored) = stored.filter(|it| architecture.is_none_or(|own| own == it.architecture))
    {
        return Ok(stored);
    }
    client.require_answer().await?;
    let pull = client
        .command(format!("Pull {name}"), &["pull"])
        .args(architecture.map(|it| format!("--platform=linux/{it}")));
    let pulled = pull.args(["--", name]).run().await?;
    let stored = client
        .inspect(format!("Look at the image {name}"), &[name])
        .await?;
    match stored.filter(|_| pulled.exit_code == 0) {
        Some(stored) => Ok(stored),
        None => Err(Error::environment(format!(
            "cannot pull `{name}` for a container: {}",
            complaint(&pulled).await?
        ))),
    }
}

#[rule]
async fn in_container(handover: Handover) -> Result<Value> {
    let image: Image = serde_json::from_str(&handover.settings).map_err(Error::bug)?;
    Ok(match handover.errand {
        Errand::Run(process) => json!(image.run(*process).await?),
        Errand::Find(patterns) => json!(image.find(&patterns).await?),
        Errand::ReadText(path) => {
            let read = image.script(
                "Read a file",
                r#"[ ! -f "$1" ] || { echo; cat "$1"; }"#,
                std::slice::from_ref(&path),
            );
            json!(printed(read.await?).await?.strip_prefix('\n'))
        }
        Errand::Variables(names) => {
            let patterns =
                Vec::from_iter(names.iter().filter_map(|it| glob::Pattern::new(it).ok()));
            let mut variables = variables_of(image).await?;
            variables.retain(|name, _| patterns.iter().any(|it| it.matches(name)));
            json!(variables)
        }
    })
}

/// Those that the image sets, and the two that an engine adds. Others, such as `HOSTNAME`, differ
/// from one container to the next.
#[rule]
async fn variables_of(image: Image) -> Result<BTreeMap<String, String>> {
    let added = image.script(
        "Read the variables",
        r#"echo "HOME=$HOME"; echo "PATH=$PATH""#,
        &[],
    );
    let added = printed(added.await?).await?;
    let stored = (client().await?)
        .inspect("Read an image's variables".into(), &[&image.id])
        .await?;
    let own = stored.iter().flat_map(Stored::variables);
    let pairs = added.lines().chain(own).filter_map(|it| it.split_once('='));
    Ok(pairs
        .map(|(name, value)| (name.into(), value.into()))
        .collect())
}

async fn printed(result: ProcessResult) -> Result<String> {
    if result.exit_code == 0 {
        return trees::read_text(&result.stdout).await;
    }
    let said = complaint(&result).await?;
    Err(Error::environment(format!(
        "cannot look into the container: {said}"
    )))
}

fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

impl Image {
    async fn script(&self, what: &str, script: &str, args: &[String]) -> Result<ProcessResult> {
        let process = Process::new(what, ["/bin/sh", "-c", script, "sh"]);
        self.run(process.args(args)).await
    }

    async fn find(&self, patterns: &[String]) -> Result<Vec<Vec<Found>>> {
        let search = self.script(
            "Look for programs",
            include_str!("scripts/find.sh"),
            patterns,
        );
        let listing = printed(search.await?).await?;
        let mut lines = listing.lines();
        let mut next_match = || {
            let kind = lines.next().filter(|it| !it.is_empty())?;
            let (path, real_path) = (lines.next()?, lines.next()?);
            let mut found = Found::new(
                path.into(),
                real_path.into(),
                format!("{real_path} in {}", self.id),
            );
            (found.is_directory, found.is_executable) = (kind == "folder", kind == "program");
            Some(found)
        };
        Ok(patterns
            .iter()
            .map(|_| std::iter::from_fn(&mut next_match).collect())
            .collect())
    }

    /// The image's id is in the key in place of all that would be observed of this machine.
    async fn run(&self, mut process: Process) -> Result<ProcessResult> {
        if !process.view.is_empty() || process.variables_folder.is_some() {
            return Err(Error::new(format!(
                "`{}` needs to see the checkout, which a container does not",
                process.description
            )));
        }
        let client = client().await?;
        let sandbox = process.sandbox_marker.get_or_insert(MARKER.into()).clone();
        let carried = carry_variables(&mut process);
        // The engine does not see what is mounted for the client alone.
        let mounts = std::mem::take(&mut process.mounts).into_iter();
        let trees = mounts.chain(process.input.take().map(|tree| (String::new(), tree)));
        let trees = Vec::from_iter(trees.map(|(path, tree)| Entry::tree(path, tree)));
        process.input = Some(trees::build(&trees).await?);
        // What was built in one image may not suit another.
        let image = hash(&json!(self.id));
        for name in process.caches.values_mut() {
            *name = format!("containers/{image:.16}/{name}");
        }

        let own = std::mem::take(&mut process.argv);
        let workdir = format!("--workdir={sandbox}/{}", process.cwd);
        let caches = Vec::from_iter(process.caches.keys().cloned());
        let mut process = process
            .args([
                "/bin/sh",
                "-c",
                include_str!("scripts/outside.sh"),
                "sh",
                &sandbox,
            ])
            .args(caches)
            .args(["--", &client.path, "--pull=never", "--entrypoint=/bin/sh"])
            .args(["--security-opt=label=disable", &workdir])
            .args(self.platform.iter().map(|it| format!("--platform={it}")))
            .args(carried.iter().map(|name| format!("--env={name}")))
            .args([
                &self.id,
                "-c",
                include_str!("scripts/inside.sh"),
                "sh",
                &sandbox,
            ])
            .args(own);
        process.description += " in a container";
        process.unkeyed_env.extend(client.variables);
        // A failure may be the engine's.
        if process.cache == CachePolicy::Always {
            process.cache = CachePolicy::Success;
        }
        process.warm_worker.clear();
        process.installations.clear();
        (process.local, process.network, process.observe) = (true, true, Some(false));
        process.run().await
    }
}

/// Renames the variables, so that the client's own stay as they are, and adds the script that gives
/// them back their names and links the tools. It returns the names to pass to the container.
fn carry_variables(process: &mut Process) -> Vec<String> {
    let inherited = std::mem::take(&mut process.inherit_env);
    let (mut steps, mut names) = (vec![":".to_owned()], Vec::new());
    let mut carry = |name: &String| {
        let carrier = format!("{CARRIER}{}", names.len());
        // The image's own value follows, as the user's would.
        let rest = match inherited.contains(name) {
            true => format!("${{{name}:+:${name}}}"),
            false => String::new(),
        };
        let step = format!(
            "export {}=\"${carrier}{rest}\" && unset {carrier}",
            quoted(name)
        );
        names.push(carrier.clone());
        steps.push(step);
        carrier
    };
    let keyed = std::mem::take(&mut process.env).into_iter();
    process.env = keyed.map(|(name, value)| (carry(&name), value)).collect();
    process.slot_variable = process.slot_variable.as_ref().map(&mut carry);
    let unkeyed = std::mem::take(&mut process.unkeyed_env).into_iter();
    process.unkeyed_env = unkeyed.map(|(name, value)| (carry(&name), value)).collect();

    // These come first, while `PATH` is still the image's.
    let link = |(path, tool): (String, tenon_sdk::process::Tool)| {
        let place = |path: &str| format!("\"$sandbox\"/{}", quoted(path));
        let (folder, target) = (place(files::parent(&path)), quoted(&tool.path));
        format!("mkdir -p {folder} && ln -s {target} {}", place(&path))
    };
    steps.splice(
        ..0,
        std::mem::take(&mut process.tools).into_iter().map(link),
    );
    process
        .env
        .insert("TENON_PRELUDE".into(), steps.join(" && "));
    names.push("TENON_PRELUDE".into());
    names
}
