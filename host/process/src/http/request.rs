//! What to ask of a server, and what its answer must be.

use std::collections::HashMap;

use bytes::Bytes;
use reqwest::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, HeaderMap, HeaderValue};
use reqwest::{Method, Url};
use tenon_store::Digest;
use url::Origin;

/// A request that is safe to make more than once.
#[derive(Clone)]
pub struct Request {
    pub method: Method,
    pub url: Url,
    /// They follow every redirect, so none may be secret.
    pub headers: HeaderMap,
    pub body: Bytes,
    /// The `Authorization` header for each server that has one.
    pub logins: HashMap<Origin, HeaderValue>,
    /// The hash that the reply should have, in small letters. With it, a broken transfer resumes.
    pub sha256: Option<String>,
    /// The most bytes that the reply may have.
    pub limit: u64,
}

impl Request {
    pub fn get(url: Url, limit: u64) -> Self {
        Self {
            method: Method::GET,
            url,
            headers: HeaderMap::new(),
            body: Bytes::new(),
            logins: HashMap::new(),
            sha256: None,
            limit,
        }
    }

    /// The same request with another method, and content of this media type.
    pub fn sending(mut self, method: Method, kind: &'static str, content: Vec<u8>) -> Self {
        self.method = method;
        self.headers
            .insert(CONTENT_TYPE, HeaderValue::from_static(kind));
        // Otherwise an empty body has no length, which some servers refuse.
        if content.is_empty() {
            self.headers.insert(CONTENT_LENGTH, 0.into());
        }
        self.body = content.into();
        self
    }

    /// Completes "cannot ...".
    pub(super) fn purpose(&self) -> String {
        let verb = if self.method == Method::GET {
            "download"
        } else {
            "send to"
        };
        format!("{verb} {}", without_secrets(&self.url))
    }

    pub(super) fn accepts(&self, digest: Option<Digest>) -> bool {
        let found = digest.map(|it| it.hex());
        self.sha256.is_none() || self.sha256 == found
    }

    /// The limit on what is transferred. A content coding can make a file a little longer.
    pub(super) fn limit_with(&self, headers: &HeaderMap) -> u64 {
        match headers.contains_key(CONTENT_ENCODING) {
            true => self.limit.saturating_add(self.limit / 8 + 4096),
            false => self.limit,
        }
    }

    pub(super) fn too_long(&self) -> String {
        const MIB: u64 = 1 << 20;
        match self.limit {
            limit if limit > 0 && limit.is_multiple_of(MIB) => {
                format!("it is larger than {} MiB", limit / MIB)
            }
            limit => format!("it is longer than the expected {limit} bytes"),
        }
    }
}

/// A URL that is fit for a message.
pub fn without_secrets(url: &Url) -> String {
    let mut url = url.clone();
    let _ = (url.set_username(""), url.set_password(None));
    url.set_query(None);
    url.set_fragment(None);
    url.into()
}
