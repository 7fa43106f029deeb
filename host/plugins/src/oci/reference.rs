//! The name of an artifact in a registry.

use reqwest::Url;
use tenon_diagnostic::{Diagnostic, Result};
use url::Host;

use super::digest::Digest;
use crate::logins::docker::{HUB_API, is_hub};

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

        // Each of these would make the URL name something else.
        let is_plain = |part: &str| {
            !["", ".", ".."].contains(&part) && !part.contains(['/', '\\', '?', '#', '@', '%', ' '])
        };
        if !name.split('/').chain([registry, tag]).all(is_plain) || tag.contains(':') {
            return Err(malformed());
        }
        let digest = digest.map(Digest::parse).transpose()?;
        Ok(Self {
            registry: registry.into(),
            name: name.into(),
            version: digest.map_or(tag.into(), |digest| digest.to_string()),
        })
    }

    /// The name that the registry knows. Docker Hub keeps those of one part under `library/`.
    pub(super) fn repository(&self) -> String {
        match is_hub(&self.registry) && !self.name.contains('/') {
            true => format!("library/{}", self.name),
            false => self.name.clone(),
        }
    }

    /// Where the API for this artifact starts. As with Docker, only a registry on this machine may
    /// go without TLS.
    pub(super) fn api(&self) -> Result<Url> {
        let registry = &self.registry;
        let host = if is_hub(registry) { HUB_API } else { registry };
        let with = |scheme: &str| {
            Url::parse(&format!("{scheme}://{host}/v2/{}/", self.repository())).map_err(|error| {
                Diagnostic::input(format!("`{registry}` cannot be a registry: {error}"))
            })
        };
        match with("https")? {
            url if is_on_this_machine(&url) => with("http"),
            url => Ok(url),
        }
    }
}

pub(super) fn is_on_this_machine(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

#[cfg(test)]
mod tests {
    use super::Reference;

    #[test]
    fn a_reference_leads_to_its_registrys_api() {
        for (text, api) in [
            (
                "docker.io/tool:1",
                "https://registry-1.docker.io/v2/library/tool/",
            ),
            (
                "index.docker.io/acme/tool",
                "https://registry-1.docker.io/v2/acme/tool/",
            ),
            ("example.com/tool:1", "https://example.com/v2/tool/"),
            ("127.0.0.2:5000/tool", "http://127.0.0.2:5000/v2/tool/"),
        ] {
            assert_eq!(Reference::parse(text).unwrap().api().unwrap().as_str(), api);
        }
    }

    #[test]
    fn what_would_change_the_url_is_refused() {
        for text in [
            "host/a/../b",
            "host/a?b",
            "host/a:1/2",
            "host/a@sha256:../b",
            "host/a/",
        ] {
            assert!(Reference::parse(text).is_err(), "{text}");
        }
    }
}
