//! The digests by which a registry names its content.

use std::fmt;

use sha2::{Digest as _, Sha512};
use tenon_diagnostic::{Diagnostic, Result};

use crate::http::sha256;

/// A hash in small letters, by one of the two functions that every registry may use.
#[derive(Clone, PartialEq)]
pub(super) enum Digest {
    Sha256(String),
    Sha512(String),
}

impl Digest {
    pub fn parse(text: &str) -> Result<Self> {
        let is_hash = |hash: &str, length| {
            hash.len() == length && hash.bytes().all(|it| it.is_ascii_hexdigit())
        };
        match text.split_once(':') {
            Some(("sha256", hash)) if is_hash(hash, 64) => Ok(Self::Sha256(hash.to_lowercase())),
            Some(("sha512", hash)) if is_hash(hash, 128) => Ok(Self::Sha512(hash.to_lowercase())),
            _ => Err(Diagnostic::input(format!(
                "`{}` is not a digest of the form sha256:HASH or sha512:HASH",
                text.escape_debug()
            ))),
        }
    }

    pub fn sha256(&self) -> Option<&String> {
        match self {
            Self::Sha256(hash) => Some(hash),
            Self::Sha512(_) => None,
        }
    }

    pub fn is_of(&self, bytes: &[u8]) -> bool {
        match self {
            Self::Sha256(hash) => *hash == sha256(bytes),
            Self::Sha512(hash) => *hash == hex::encode(Sha512::digest(bytes)),
        }
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sha256(hash) => write!(f, "sha256:{hash}"),
            Self::Sha512(hash) => write!(f, "sha512:{hash}"),
        }
    }
}
