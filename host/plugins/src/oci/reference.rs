//! The name of an artifact in a registry.

use reqwest::Url;
use tenon_diagnostic::{Diagnostic, Result};

pub(crate) struct Reference {
    /// A host, with its port if it has one.
    pub registry: String,
    pub name: String,
    /// A tag, or the digest of a manifest.
    pub version: String,
}

impl Reference {
    pub fn parse(text: &str) -> Result<Self> {
        let malformed = || {
            Diagnostic::input(format!(
                "`oci://{text}` is not of the form oci://REGISTRY/NAME:TAG"
            ))
        };
        let (registry, rest) = text.split_once('/').ok_or_else(malformed)?;
        let (tagged, digest) = rest
            .split_once('@')
            .map_or((rest, None), |(tagged, digest)| (tagged, Some(digest)));
        let (name, tag) = tagged.split_once(':').unwrap_or((tagged, "latest"));
        if registry.is_empty() || registry.contains('@') || name.is_empty() || tag.is_empty() {
            return Err(malformed());
        }
        Ok(Self {
            registry: registry.into(),
            name: name.into(),
            version: digest.unwrap_or(tag).into(),
        })
    }

    /// The address of a part of the API for this artifact.
    pub(super) fn url(&self, path: &str) -> Result<Url> {
        let Self { registry, name, .. } = self;
        let with = |scheme: &str| {
            Url::parse(&format!("{scheme}://{registry}/v2/{name}/{path}")).map_err(|error| {
                Diagnostic::input(format!("`{registry}` cannot be a registry: {error}"))
            })
        };
        // As with Docker, only a registry on this machine goes without TLS.
        with(if is_on_this_machine(&with("https")?) {
            "http"
        } else {
            "https"
        })
    }
}

pub(super) fn is_on_this_machine(url: &Url) -> bool {
    matches!(url.host_str(), Some("localhost" | "127.0.0.1" | "[::1]"))
}
