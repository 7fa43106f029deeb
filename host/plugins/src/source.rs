//! Gets the bytes of a plugin from where its pin says.

use std::path::{Path, PathBuf};

use reqwest::Url;
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_options::Options;
use tenon_process::http_client;

use crate::http::{body, send};
use crate::oci;

pub(crate) enum Source {
    File(PathBuf),
    Url(Url),
    Registry(oci::Reference),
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
