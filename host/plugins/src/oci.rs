//! Pulls a component from an OCI registry, in which it is the WebAssembly layer of an artifact.
//!
//! The crate `oci-client` cannot be given an HTTP client. It builds its own, which would take the
//! proxies of the process and not those that the command and its `.env` give every other download.

use std::path::Path;

use reqwest::header::{ACCEPT, AUTHORIZATION, WWW_AUTHENTICATE};
use reqwest::{Client, RequestBuilder, Response, StatusCode};
use serde_json::Value;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::Options;
use tenon_process::http_client;

use crate::http::{body, send, sha256};

const MANIFEST_TYPES: &str = "application/vnd.oci.image.manifest.v1+json, application/vnd.docker.distribution.manifest.v2+json";

pub(crate) struct Reference {
    registry: String,
    name: String,
    /// A tag, or the digest of a manifest.
    version: String,
}

/// Where a registry sends its clients for a token.
struct Bearer {
    realm: String,
    service: String,
}

impl Bearer {
    fn asked_for(response: &Response) -> Option<Self> {
        let headers = response.headers().get_all(WWW_AUTHENTICATE);
        let challenge = headers
            .iter()
            .filter_map(|header| header.to_str().ok())
            .flat_map(|header| http_auth::ChallengeParser::new(header).map_while(Result::ok))
            .find(|challenge| challenge.scheme.eq_ignore_ascii_case("bearer"))?;
        let parameter = |name: &str| {
            let mut all = challenge.params.iter();
            Some(
                all.find(|(key, _)| key.eq_ignore_ascii_case(name))?
                    .1
                    .to_unescaped(),
            )
        };
        Some(Self {
            realm: parameter("realm")?,
            service: parameter("service").unwrap_or_default(),
        })
    }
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

    pub async fn pull(&self, options: &Options, pinned: Option<&str>) -> Result<Vec<u8>> {
        let client = http_client(options)?;
        let wanted = match pinned {
            Some(hash) => hash.to_owned(),
            None => self.find_layer(&client, options).await?,
        };
        let bytes = self
            .get(&client, options, &format!("blobs/sha256:{wanted}"))
            .await?;
        self.verified(bytes, &wanted)
    }

    fn verified(&self, bytes: Vec<u8>, hash: &str) -> Result<Vec<u8>> {
        let wrong = || {
            Diagnostic::environment(format!(
                "{} sent something other than sha256:{hash}",
                self.registry
            ))
        };
        (sha256(&bytes) == hash).then_some(bytes).ok_or_else(wrong)
    }

    async fn find_layer(&self, client: &Client, options: &Options) -> Result<String> {
        let mut bytes = self
            .get(client, options, &format!("manifests/{}", self.version))
            .await?;
        if let Some(hash) = self.version.strip_prefix("sha256:") {
            bytes = self.verified(bytes, hash)?;
        }
        let manifest: Value = serde_json::from_slice(&bytes).unwrap_or_default();
        let layers = manifest["layers"].as_array().map_or(&[][..], Vec::as_slice);
        let is_wasm = |layer: &&Value| {
            layer["mediaType"]
                .as_str()
                .is_some_and(|kind| kind.contains("wasm"))
        };
        let layer = layers
            .iter()
            .find(is_wasm)
            .or(layers.first().filter(|_| layers.len() == 1));
        let hash = layer.and_then(|layer| layer["digest"].as_str()?.strip_prefix("sha256:"));
        hash.map(str::to_owned).ok_or_else(|| {
            Diagnostic::input(format!(
                "`{}/{}` has no layer of the type `application/wasm`",
                self.registry, self.name
            ))
        })
    }

    /// Asks without logging in, and then as the registry's challenge says.
    async fn get(&self, client: &Client, options: &Options, path: &str) -> Result<Vec<u8>> {
        // As with Docker, only a registry on this machine goes without TLS.
        let host = self
            .registry
            .rsplit_once(':')
            .map_or(self.registry.as_str(), |(host, _)| host);
        let scheme = if ["localhost", "127.0.0.1", "[::1]"].contains(&host) {
            "http"
        } else {
            "https"
        };
        let request = || {
            client
                .get(format!(
                    "{scheme}://{}/v2/{}/{path}",
                    self.registry, self.name
                ))
                .header(ACCEPT, MANIFEST_TYPES)
        };
        let response = send(request()).await?;
        if response.status() != StatusCode::UNAUTHORIZED {
            return body(response).await;
        }
        let bearer = Bearer::asked_for(&response);
        let login = self.login(options);
        let logged_in = |request: RequestBuilder| {
            login.iter().fold(request, |request, login| {
                request.header(AUTHORIZATION, format!("Basic {login}"))
            })
        };
        let answer = async {
            let Some(Bearer { realm, service }) = bearer else {
                return body(send(logged_in(request())).await?).await;
            };
            let scope = format!("repository:{}:pull", self.name);
            let query = [("service", &service), ("scope", &scope)];
            let reply = body(send(logged_in(client.get(realm).query(&query))).await?).await?;
            let reply: Value = serde_json::from_slice(&reply).unwrap_or_default();
            let token = reply["token"]
                .as_str()
                .or(reply["access_token"].as_str())
                .unwrap_or("");
            body(send(request().bearer_auth(token)).await?).await
        };
        answer.await.map_err(|error| {
            error.hint(format!(
                "if it is private, run `docker login {}`",
                self.registry
            ))
        })
    }

    /// What `docker login` saved for the registry.
    fn login(&self, options: &Options) -> Option<String> {
        let variable = |name| options.environment.get(name).map(Path::new);
        let folder = variable("DOCKER_CONFIG")
            .map(Path::to_owned)
            .or_else(|| Some(variable("HOME")?.join(".docker")))?;
        let config: Value =
            serde_json::from_slice(&std::fs::read(folder.join("config.json")).ok()?).ok()?;
        config["auths"][&self.registry]["auth"]
            .as_str()
            .map(str::to_owned)
    }
}
