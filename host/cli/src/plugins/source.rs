//! Gets the bytes of a plugin from where its pin says.

use std::path::{Path, PathBuf};

use reqwest::{RequestBuilder, Response, Url};
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_options::Options;
use tenon_process::{http_client, without_secrets};
use tenon_store::HashFunction;

use super::oci;

const MAX_BYTES: usize = 256 << 20;

pub enum Source {
    File(PathBuf),
    Url(Url),
    Registry(oci::Reference),
}

pub fn sha256(bytes: &[u8]) -> String {
    HashFunction::Sha256.digest(bytes).hex()
}

impl Source {
    /// A relative path starts from `base`.
    pub fn parse(text: &str, base: &Path) -> Result<Self> {
        match text.split_once("://") {
            None => Ok(Self::File(base.join(text))),
            Some(("file", path)) => Ok(Self::File(path.into())),
            Some(("oci", reference)) => oci::Reference::parse(reference).map(Self::Registry),
            Some(("http" | "https", _)) => {
                let url = Url::parse(text).map_err(|error| {
                    Diagnostic::input(format!("the plugin's URL is malformed: {error}"))
                })?;
                if url.password().is_some() {
                    return Err(Diagnostic::input(
                        "a plugin's URL is written to `tenon.toml`, so it cannot hold a password",
                    ));
                }
                Ok(Self::Url(url))
            }
            Some((scheme, _)) => Err(Diagnostic::input(format!(
                "a plugin cannot come from `{scheme}://`"
            ))
            .hint("give a path, an http(s):// URL or oci://REGISTRY/NAME:TAG")),
        }
    }

    /// Its path from the build root, if it is a file of the repository.
    pub fn inside(&self, root: &Path) -> Option<String> {
        let Self::File(path) = self else { return None };
        // Only the folder is resolved, since a build may leave a link to its output.
        let real = path.parent()?.canonicalize().ok()?.join(path.file_name()?);
        Some(real.strip_prefix(root).ok()?.to_str()?.to_owned())
    }

    /// With a hash, a registry is asked for that very file, wherever its tag has moved.
    pub async fn fetch(&self, options: &Options, sha256: Option<&str>) -> Result<Vec<u8>> {
        match self {
            Self::File(path) => std::fs::read(path).on("read the plugin", path),
            Self::Url(url) => body(send(http_client(options)?.get(url.clone())).await?).await,
            Self::Registry(reference) => reference.pull(options, sha256).await,
        }
    }
}

fn failed(error: reqwest::Error) -> Diagnostic {
    let url = error
        .url()
        .map(without_secrets)
        .unwrap_or_else(|| "the plugin".into());
    let error = error.without_url();
    let cause = std::iter::successors(Some(&error as &dyn std::error::Error), |&error| {
        error.source()
    })
    .last();
    Diagnostic::environment(format!(
        "cannot download {url}: {}",
        cause.unwrap_or(&error)
    ))
}

pub async fn send(request: RequestBuilder) -> Result<Response> {
    request.send().await.map_err(failed)
}

pub async fn body(response: Response) -> Result<Vec<u8>> {
    let (mut response, mut bytes) = (response.error_for_status().map_err(failed)?, Vec::new());
    while let Some(chunk) = response.chunk().await.map_err(failed)? {
        bytes.extend_from_slice(&chunk);
        if bytes.len() > MAX_BYTES {
            return Err(Diagnostic::input(format!(
                "the plugin is larger than {} MiB",
                MAX_BYTES >> 20
            )));
        }
    }
    Ok(bytes)
}
