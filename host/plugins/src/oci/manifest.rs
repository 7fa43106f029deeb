//! Finds the component in a manifest, and the manifests that may have one in an index.

use serde_json::Value;

pub(super) const MANIFEST: &str = "application/vnd.oci.image.manifest.v1+json";
pub(super) const COMPONENT: &str = "application/wasm";

/// A manifest and an index, each as the OCI and as Docker names it.
pub(super) const ACCEPTED: &str = "application/vnd.oci.image.manifest.v1+json, \
    application/vnd.oci.image.index.v1+json, \
    application/vnd.docker.distribution.manifest.v2+json, \
    application/vnd.docker.distribution.manifest.list.v2+json";

/// A manifest that an index names.
pub(super) struct Entry {
    pub digest: String,
    /// Whether the index says that it is for a machine, and not for WebAssembly.
    pub is_native: bool,
}

/// The digest of the layer whose type says that it is WebAssembly.
pub(super) fn typed_layer(manifest: &Value) -> Option<&str> {
    let layers = list(&manifest["layers"]);
    let exact = layers.iter().find(|it| it["mediaType"] == COMPONENT);
    let similar = || {
        layers
            .iter()
            .find(|it| text(&it["mediaType"]).contains("wasm"))
    };
    exact.or_else(similar)?["digest"].as_str()
}

/// The digest of a manifest's only layer. Tools that push plain files give it any type.
pub(super) fn only_layer(manifest: &Value) -> Option<&str> {
    match list(&manifest["layers"]) {
        [only] => only["digest"].as_str(),
        _ => None,
    }
}

/// The entries of an index, with the likeliest first. Those that describe another are left out.
pub(super) fn entries(index: &Value) -> Vec<Entry> {
    const NATIVE: u8 = 3;
    let rank = |entry: &Value| {
        let platform = &entry["platform"];
        match (text(&platform["architecture"]), text(&platform["os"])) {
            (_, "wasip2") => 0,
            (machine, os) if machine.starts_with("wasm") || os.starts_with("wasi") => 1,
            _ if text(&entry["artifactType"]).contains("wasm") => 1,
            ("" | "unknown", _) => 2,
            _ => NATIVE,
        }
    };
    let is_wanted = |entry: &&Value| {
        let kind = text(&entry["mediaType"]);
        let is_known = kind.is_empty() || ACCEPTED.split(", ").any(|it| it == kind);
        is_known && entry["annotations"]["vnd.docker.reference.type"].is_null()
    };
    let mut wanted = Vec::from_iter(list(&index["manifests"]).iter().filter(is_wanted));
    wanted.sort_by_key(|entry| rank(entry));
    let entry = |entry: &Value| Entry {
        digest: text(&entry["digest"]).into(),
        is_native: rank(entry) == NATIVE,
    };
    wanted.into_iter().map(entry).collect()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}
