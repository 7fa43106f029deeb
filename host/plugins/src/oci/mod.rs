//! Pulls and pushes a component, which in an OCI registry is the WebAssembly layer of an artifact.
//!
//! The crate `oci-client` cannot be given an HTTP client. It builds its own, which would take the
//! proxies of the process and not those that the command and its `.env` give every other download.

mod access;
mod digest;
mod headers;
mod manifest;
mod reference;

use std::collections::HashSet;

use reqwest::header::{ACCEPT, HeaderValue, LOCATION};
use reqwest::{Method, StatusCode};
use serde_json::{Value, json};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::Options;
use tenon_process::http::{Reply, Request};

use crate::http::{MAX_PLUGIN_BYTES, sha256};
use access::{Access, MAX_DOCUMENT_BYTES, content};
use digest::Digest;
use manifest::{ACCEPTED, COMPONENT, Entry, MANIFEST};
pub(crate) use reference::Reference;

const BYTES: &str = "application/octet-stream";

/// A registry that never stops listing tags is asked for no more pages than this.
const MAX_PAGES: usize = 1000;

/// How many manifests are read in the search for one component.
const MAX_MANIFESTS: usize = 64;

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
        let Some(hash) = pinned else {
            let layer = self.find_layer().await?;
            return self.blob(&layer).await;
        };
        let wanted = Digest::Sha256(hash.into());
        let reply = self.ask_for_blob(&wanted).await?;
        // A mirror may learn of a blob only from its manifest, which may also name it by SHA-512.
        if reply.status == StatusCode::NOT_FOUND
            && let Ok(layer) = self.find_layer().await
            && (layer == wanted || layer.sha256().is_none())
        {
            return self.blob(&layer).await;
        }
        self.verified(content(reply)?, &wanted)
    }

    /// The SHA-256 of the component that the tag stands for now.
    pub async fn present_hash(&mut self) -> Result<String> {
        match self.find_layer().await? {
            Digest::Sha256(hash) => Ok(hash),
            other => Ok(sha256(&self.blob(&other).await?)),
        }
    }

    /// Goes through an index, and those in it, to the first manifest with a component.
    async fn find_layer(&mut self) -> Result<Digest> {
        let mut pending = vec![Entry {
            digest: self.reference.version.clone(),
            is_native: false,
        }];
        let mut untyped = None;
        for read in 0..MAX_MANIFESTS {
            let Some(entry) = pending.pop() else { break };
            if entry.is_native && untyped.is_some() {
                continue;
            }
            let is_tag = read == 0 && !entry.digest.contains(':');
            let digest = (!is_tag)
                .then(|| Digest::parse(&entry.digest))
                .transpose()?;
            let found = self.manifest(&entry.digest, digest).await?;
            if let Some(layer) = manifest::typed_layer(&found) {
                return Digest::parse(layer);
            }
            if untyped.is_none() && !entry.is_native {
                untyped = manifest::only_layer(&found).map(Digest::parse);
            }
            pending.extend(manifest::entries(&found).into_iter().rev());
        }
        let Reference { registry, name, .. } = self.reference;
        untyped.unwrap_or_else(|| {
            Err(Diagnostic::input(format!(
                "`{registry}/{name}` has no layer of the type `{COMPONENT}`"
            )))
        })
    }

    async fn manifest(&mut self, version: &str, digest: Option<Digest>) -> Result<Value> {
        let path = format!("manifests/{version}");
        let mut request = self.access.request(&path, MAX_DOCUMENT_BYTES)?;
        let kinds = HeaderValue::from_static(ACCEPTED);
        request.headers.insert(ACCEPT, kinds);
        let mut bytes = content(self.access.send(request).await?)?;
        if let Some(digest) = digest {
            bytes = self.verified(bytes, &digest)?;
        }
        serde_json::from_slice(&bytes)
            .map_err(|_| self.misbehaved("sent a manifest that is not JSON"))
    }

    async fn ask_for_blob(&mut self, digest: &Digest) -> Result<Reply> {
        let path = format!("blobs/{digest}");
        let mut request = self.access.request(&path, MAX_PLUGIN_BYTES)?;
        request.sha256 = digest.sha256().cloned();
        self.access.send(request).await
    }

    async fn blob(&mut self, digest: &Digest) -> Result<Vec<u8>> {
        let bytes = content(self.ask_for_blob(digest).await?)?;
        self.verified(bytes, digest)
    }

    pub async fn tags(&mut self) -> Result<Vec<String>> {
        let mut tags = Vec::new();
        let mut seen = HashSet::new();
        let mut request = self.access.request("tags/list", MAX_DOCUMENT_BYTES)?;
        while seen.len() < MAX_PAGES && seen.insert(request.url.clone()) {
            let reply = self.access.send(request).await?;
            let next = headers::next_page(&reply.headers).map(|it| reply.url.join(it));

            let page: Value = serde_json::from_slice(&content(reply)?)
                .map_err(|_| self.misbehaved("sent no list of tags"))?;
            let names = page["tags"].as_array().into_iter().flatten();
            tags.extend(names.filter_map(Value::as_str).map(str::to_owned));

            let Some(next) = next else { return Ok(tags) };
            let next = next.map_err(|_| self.misbehaved("sent a malformed link to more tags"))?;
            request = Request::get(next, MAX_DOCUMENT_BYTES);
        }
        Err(self.misbehaved("has a list of tags that does not end"))
    }

    /// Uploads it in the layout that the CNCF gives for WebAssembly artifacts.
    pub async fn push(&mut self, component: &[u8]) -> Result<()> {
        self.access.ask_to_push();
        let layer = self.upload(component, COMPONENT).await?;
        let config = json!({"architecture": "wasm", "os": "wasip2", "layerDigests": [layer["digest"]], "component": {}});
        let config = self
            .upload(
                config.to_string().as_bytes(),
                "application/vnd.wasm.config.v0+json",
            )
            .await?;
        let manifest =
            json!({"schemaVersion": 2, "mediaType": MANIFEST, "config": config, "layers": [layer]});

        let path = format!("manifests/{}", self.reference.version);
        let request = self.access.request(&path, MAX_DOCUMENT_BYTES)?;
        let request = request.sending(Method::PUT, MANIFEST, manifest.to_string().into_bytes());
        content(self.access.send(request).await?).map(drop)
    }

    /// Returns the blob's descriptor.
    async fn upload(&mut self, bytes: &[u8], kind: &str) -> Result<Value> {
        let digest = Digest::Sha256(sha256(bytes)).to_string();
        let mut reply = self.upload_once(bytes, &digest).await?;
        // After an attempt that broke off, the registry may have dropped the upload or kept half.
        if reply.status.is_client_error() {
            reply = self.upload_once(bytes, &digest).await?;
        }
        content(reply)?;
        Ok(json!({"mediaType": kind, "digest": digest, "size": bytes.len()}))
    }

    async fn upload_once(&mut self, bytes: &[u8], digest: &str) -> Result<Reply> {
        let start = self.access.request("blobs/uploads/", MAX_DOCUMENT_BYTES)?;
        let start = start.sending(Method::POST, BYTES, Vec::new());
        let started = self.access.send(start).await?;
        let place = started.headers.get(LOCATION);
        let place = place.and_then(|it| started.url.join(it.to_str().ok()?).ok());
        content(started)?;
        let mut place = place.ok_or_else(|| self.misbehaved("named no place for an upload"))?;

        place.query_pairs_mut().append_pair("digest", digest);
        let request = Request::get(place, MAX_DOCUMENT_BYTES);
        let request = request.sending(Method::PUT, BYTES, bytes.to_vec());
        self.access.send(request).await
    }

    fn verified(&self, bytes: Vec<u8>, digest: &Digest) -> Result<Vec<u8>> {
        match digest.is_of(&bytes) {
            true => Ok(bytes),
            false => Err(self.misbehaved(&format!("sent something other than {digest}"))),
        }
    }

    fn misbehaved(&self, how: &str) -> Diagnostic {
        Diagnostic::environment(format!("{} {how}", self.reference.registry))
    }
}
