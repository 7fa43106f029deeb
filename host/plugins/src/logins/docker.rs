//! Finds what `docker login` saved for a registry, in its file or with a credential helper.

use std::path::{Path, PathBuf};
use std::process::Stdio;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_options::Options;
use tokio::io::AsyncWriteExt;

use super::Login;

/// The user of a login whose secret is a token to exchange, and no password.
pub(crate) const IDENTITY_TOKEN: &str = "<token>";

/// What every helper prints for a registry that it does not know.
const NOT_FOUND: &str = "credentials not found";

/// Docker Hub's API, and the key under which `docker login` saves its login.
pub(crate) const HUB_API: &str = "registry-1.docker.io";
const HUB_KEY: &str = "https://index.docker.io/v1/";

pub(crate) fn is_hub(registry: &str) -> bool {
    ["docker.io", "index.docker.io", HUB_API].contains(&registry.to_lowercase().as_str())
}

/// `registry` is a host, with its port if it has one.
pub(crate) async fn find(options: &Options, registry: &str) -> Result<Option<Login>> {
    let variable = |name| options.environment.get(name).filter(|it| !it.is_empty());
    let usual = || Some(Path::new(variable("HOME")?).join(".docker"));
    let folder = variable("DOCKER_CONFIG").map(PathBuf::from).or_else(usual);
    let Some(path) = folder
        .map(|it| it.join("config.json"))
        .filter(|it| it.is_file())
    else {
        return Ok(None);
    };
    let bytes = std::fs::read(&path).on("read", &path)?;
    let config: Value = match serde_json::from_slice(&bytes) {
        Err(_) if bytes.trim_ascii().is_empty() => Value::Null,
        config => config.map_err(|error| {
            Diagnostic::input(format!("`{}` is not JSON: {error}", path.display()))
        })?,
    };

    let registry = if is_hub(registry) { HUB_KEY } else { registry };
    let helper = entry(&config["credHelpers"], registry).unwrap_or(&config["credsStore"]);
    if let Some(helper) = helper.as_str().filter(|it| !it.is_empty())
        && let Some(login) = ask(options, helper, registry).await?
    {
        return Ok(Some(login));
    }
    Ok(entry(&config["auths"], registry).and_then(saved))
}

/// Older versions of Docker wrote a URL as the key.
fn entry<'a>(table: &'a Value, registry: &str) -> Option<&'a Value> {
    let host = |key: &str| {
        let address = key.split_once("://").map_or(key, |(_, rest)| rest);
        match address.split('/').next().unwrap_or_default() {
            hub if is_hub(hub) => HUB_API.to_owned(),
            other => other.to_lowercase(),
        }
    };
    let mut entries = table.as_object()?.iter();
    let by_host = || Some(entries.find(|(key, _)| host(key) == host(registry))?.1);
    table.get(registry).or_else(by_host)
}

fn saved(entry: &Value) -> Option<Login> {
    let text = |key: &str| entry[key].as_str().filter(|it| !it.is_empty());
    let login = |(user, secret): (&str, &str)| Login {
        user: user.into(),
        secret: secret.into(),
    };
    if let Some(token) = text("identitytoken") {
        return Some(login((IDENTITY_TOKEN, token)));
    }
    match text("auth") {
        Some(pair) => {
            let pair = String::from_utf8(BASE64_STANDARD.decode(pair).ok()?).ok()?;
            pair.split_once(':').map(login)
        }
        None => text("username").zip(text("password")).map(login),
    }
}

async fn ask(options: &Options, helper: &str, registry: &str) -> Result<Option<Login>> {
    let program = format!("docker-credential-{helper}");
    let failed = |reason: &dyn std::fmt::Display| {
        Diagnostic::environment(format!(
            "cannot get the login for {registry} from `{program}`: {reason}"
        ))
    };
    let mut child = tokio::process::Command::new(&program)
        .arg("get")
        .env_clear()
        .envs(tenon_options::bytes::restore_all(&*options.environment))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .kill_on_drop(true)
        .spawn()
        .map_err(|error| failed(&error))?;
    if let Some(mut input) = child.stdin.take() {
        // One that has no use for the question may have ended already.
        let _ = input.write_all(registry.as_bytes()).await;
    }
    let output = child
        .wait_with_output()
        .await
        .map_err(|error| failed(&error))?;
    if !output.status.success() {
        let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        return match said.contains(NOT_FOUND) {
            true => Ok(None),
            false => Err(failed(&said.trim())),
        };
    }

    let answer: Value =
        serde_json::from_slice(&output.stdout).map_err(|_| failed(&"it did not print JSON"))?;
    let text = |key: &str| answer[key].as_str().unwrap_or_default().to_owned();
    let login = Login {
        user: text("Username"),
        secret: text("Secret"),
    };
    Ok(Some(login).filter(|it| !it.secret.is_empty()))
}
