//! A server's whole answer, without its content coding.

use std::io::{self, Read, Seek, Write};
use std::path::Path;

use flate2::read::{MultiGzDecoder, ZlibDecoder};
use reqwest::header::{CONTENT_ENCODING, CONTENT_LENGTH, HeaderMap, TRANSFER_ENCODING};
use reqwest::{Response, StatusCode, Url};
use tempfile::SpooledTempFile;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_store::{Digest, HashFunction};

use super::attempts::retry_after;
use super::request::{Request, without_secrets};

/// A larger body moves to a temporary file.
const MAX_BYTES_IN_MEMORY: usize = 8 << 20;

/// The content of a reply, in memory or in a temporary file.
pub(super) struct Body {
    content: SpooledTempFile,
    size: u64,
}

impl Body {
    pub fn new(temporary_folder: &Path) -> Self {
        Self {
            content: SpooledTempFile::new_in(MAX_BYTES_IN_MEMORY, temporary_folder),
            size: 0,
        }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    fn reader(&mut self) -> io::Result<&mut SpooledTempFile> {
        self.content.rewind()?;
        Ok(&mut self.content)
    }
}

impl Write for Body {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.content.write(bytes)?;
        self.size += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.content.flush()
    }
}

/// A server's whole answer to a request.
pub struct Reply {
    /// Where the redirects led.
    pub url: Url,
    pub status: StatusCode,
    pub headers: HeaderMap,
    body: Body,
    digest: Option<Digest>,
    /// Whether the end of the body could be missing without any sign of that.
    pub(super) may_be_cut: bool,
    purpose: String,
    is_from_elsewhere: bool,
}

impl Reply {
    pub(super) fn new(request: &Request, url: Url, response: &Response, body: Body) -> Self {
        let status = response.status();
        let headers = response.headers().clone();
        let is_framed =
            headers.contains_key(CONTENT_LENGTH) || headers.contains_key(TRANSFER_ENCODING);
        Self {
            is_from_elsewhere: url.origin() != request.url.origin(),
            url,
            status,
            headers,
            body,
            digest: None,
            may_be_cut: status == StatusCode::PARTIAL_CONTENT || status.is_success() && !is_framed,
            purpose: request.purpose(),
        }
    }

    /// The SHA-256 and the size of the content, if the request succeeded.
    pub fn digest(&self) -> Option<Digest> {
        self.digest
    }

    /// The error for a status that is no success. `detail` is what the server said about it.
    pub fn failure(&self, detail: &str) -> Diagnostic {
        let server = match self.is_from_elsewhere {
            true => without_secrets(&self.url),
            false => "the server".into(),
        };
        let mut message = format!("cannot {}: {server} answered {}", self.purpose, self.status);
        if let Some(wait) = retry_after(&self.headers) {
            message += &format!(", and asks for a wait of {} s", wait.as_secs());
        }
        if !detail.is_empty() {
            message += &format!(": {detail}");
        }
        Diagnostic::environment(message)
    }

    pub fn successful(self) -> Result<Self> {
        match self.status.is_success() {
            true => Ok(self),
            false => Err(self.failure("")),
        }
    }

    pub(crate) fn reader(&mut self) -> Result<impl Read> {
        self.body.reader().map_err(unreadable)
    }

    pub fn bytes(&mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.reader()?.read_to_end(&mut bytes).map_err(unreadable)?;
        Ok(bytes)
    }

    /// Hashes the body, and undoes a coding that the server applied though it was asked for none.
    ///
    /// Servers also label a `.tar.gz` as coded with gzip, so what has the right hash stays as it is.
    pub(super) fn decoded(mut self, request: &Request, mut plain: Body) -> Result<Self> {
        let raw = HashFunction::Sha256.copy(self.reader()?, io::sink());
        self.digest = Some(raw.map_err(unreadable)?);
        let coding = self.headers.get(CONTENT_ENCODING).map(|it| it.as_bytes());
        let coding = String::from_utf8_lossy(coding.unwrap_or_default()).to_lowercase();
        let is_right = request.sha256.is_some() && request.accepts(self.digest);
        if is_right || ["", "identity"].contains(&coding.trim()) {
            return Ok(self);
        }

        let coded = self.body.reader().map_err(unreadable)?;
        let decoder: Box<dyn Read + '_> = match coding.trim() {
            "gzip" | "x-gzip" => Box::new(MultiGzDecoder::new(coded)),
            "deflate" => Box::new(ZlibDecoder::new(coded)),
            other => {
                return Err(Diagnostic::environment(format!(
                    "it has the content coding `{}`, which was not asked for",
                    other.escape_debug()
                )));
            }
        };
        let bounded = decoder.take(request.limit.saturating_add(1));
        let decoded = HashFunction::Sha256.copy(bounded, &mut plain);
        match decoded {
            Ok(digest) if digest.size <= request.limit && request.accepts(Some(digest)) => {
                self.body = plain;
                self.digest = Some(digest);
                Ok(self)
            }
            _ if request.sha256.is_some() => Ok(self),
            Ok(_) => Err(Diagnostic::environment(request.too_long())),
            Err(error) => Err(Diagnostic::environment(format!(
                "its content coding `{coding}` cannot be undone: {error}"
            ))),
        }
    }
}

fn unreadable(error: io::Error) -> Diagnostic {
    Diagnostic::environment(format!("cannot read a download's temporary file: {error}"))
}
