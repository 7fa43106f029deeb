//! Pulls and pushes a component, which in an OCI registry is the WebAssembly layer of an artifact.
//!
//! The crate `oci-client` cannot be given an HTTP client. It builds its own, which would take the
//! proxies of the process and not those that the command and its `.env` give every other download.

mod access;
mod reference;

use reqwest::header::{ACCEPT, CONTENT_LENGTH, CONTENT_TYPE, HeaderName, LINK, LOCATION};
use reqwest::{Client, Response, Url};
use serde_json::{Value, json};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::Options;

use crate::http::{body, sha256};
use access::Access;
pub(crate) use reference::Reference;

const MANIFEST: &str = "application/vnd.oci.image.manifest.v1+json";
const OLDER_MANIFEST: &str = "application/vnd.docker.distribution.manifest.v2+json";

/// A registry that never stops listing tags is asked for no more pages than this.
const MAX_PAGES: usize = 1000;

/// One artifact of a registry.
pub(crate) struct Registry<'a> {
    reference: &'a Reference,
    access: Access<'a>,
}

impl<'a> Registry<'a> {
    pub fn new(reference: &'a Reference, options: &'a Options) -> Result<Self> {
        Ok(Self {
            reference,
            access: Access::new(reference, options)?,
        })
    }

    pub async fn pull(&mut self, pinned: Option<&str>) -> Result<Vec<u8>> {
        let wanted = match pinned {
            Some(hash) => hash.to_owned(),
            None => self.find_layer().await?,
        };
        let url = self.reference.url(&format!("blobs/sha256:{wanted}"))?;
        let bytes = body(self.get(url).await?).await?;
        self.verified(bytes, &wanted)
    }

    /// The hash of the component that the tag stands for now.
    pub async fn find_layer(&mut self) -> Result<String> {
        let Reference {
            registry,
            name,
            version,
        } = self.reference;
        let url = self.reference.url(&format!("manifests/{version}"))?;
        let mut bytes = body(self.get(url).await?).await?;
        if let Some(hash) = version.strip_prefix("sha256:") {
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
                "`{registry}/{name}` has no layer of the type `application/wasm`"
            ))
        })
    }

    pub async fn tags(&mut self) -> Result<Vec<String>> {
        let mut tags = Vec::new();
        let mut next = Some(self.reference.url("tags/list")?);
        for _ in 0..MAX_PAGES {
            let Some(url) = next else { break };
            let response = self.get(url).await?;
            let link = header(&response, LINK).and_then(|it| it.split(['<', '>']).nth(1));
            next = link.and_then(|it| response.url().join(it).ok());

            let page: Value = serde_json::from_slice(&body(response).await?).map_err(|_| {
                Diagnostic::environment(format!("{} sent no list of tags", self.reference.registry))
            })?;
            let names = page["tags"].as_array().into_iter().flatten();
            tags.extend(names.filter_map(Value::as_str).map(str::to_owned));
        }
        Ok(tags)
    }

    /// Uploads it in the layout that the CNCF gives for WebAssembly artifacts.
    pub async fn push(&mut self, component: &[u8]) -> Result<()> {
        self.access.ask_to_push();
        let layer = self.upload(component, "application/wasm").await?;
        let config = json!({"architecture": "wasm", "os": "wasip2", "layerDigests": [layer["digest"]], "component": {}});
        let config = self
            .upload(
                config.to_string().as_bytes(),
                "application/vnd.wasm.config.v0+json",
            )
            .await?;
        let manifest =
            json!({"schemaVersion": 2, "mediaType": MANIFEST, "config": config, "layers": [layer]});
        let url = self
            .reference
            .url(&format!("manifests/{}", self.reference.version))?;
        self.put(url, MANIFEST, manifest.to_string().as_bytes())
            .await
    }

    /// Returns the blob's descriptor.
    async fn upload(&mut self, bytes: &[u8], kind: &str) -> Result<Value> {
        let url = self.reference.url("blobs/uploads/")?;
        let start = |client: &Client| client.post(url.clone()).header(CONTENT_LENGTH, 0);
        let started = self.access.send(start).await?;
        let place = header(&started, LOCATION).and_then(|it| started.url().join(it).ok());
        body(started).await?;
        let mut place = place.ok_or_else(|| {
            Diagnostic::environment(format!(
                "{} named no place for an upload",
                self.reference.registry
            ))
        })?;

        let digest = format!("sha256:{}", sha256(bytes));
        place.query_pairs_mut().append_pair("digest", &digest);
        self.put(place, "application/octet-stream", bytes).await?;
        Ok(json!({"mediaType": kind, "digest": digest, "size": bytes.len()}))
    }

    async fn put(&mut self, url: Url, kind: &str, bytes: &[u8]) -> Result<()> {
        let put = |client: &Client| {
            client
                .put(url.clone())
                .header(CONTENT_TYPE, kind)
                .body(bytes.to_vec())
        };
        body(self.access.send(put).await?).await.map(drop)
    }

    async fn get(&mut self, url: Url) -> Result<Response> {
        let kinds = format!("{MANIFEST}, {OLDER_MANIFEST}");
        self.access
            .send(|client| client.get(url.clone()).header(ACCEPT, &kinds))
            .await
    }

    fn verified(&self, bytes: Vec<u8>, hash: &str) -> Result<Vec<u8>> {
        let registry = &self.reference.registry;
        let wrong = || {
            Diagnostic::environment(format!(
                "{registry} sent something other than sha256:{hash}"
            ))
        };
        (sha256(&bytes) == hash).then_some(bytes).ok_or_else(wrong)
    }
}

fn header(response: &Response, name: HeaderName) -> Option<&str> {
    response.headers().get(name)?.to_str().ok()
}
