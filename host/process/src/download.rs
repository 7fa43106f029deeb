//! Downloads a file whose hash is known.

use std::fs::File;
use std::io::Seek;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use reqwest::Url;
use serde::Deserialize;
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_engine::task::blocking;
use tenon_options::Options;
use tenon_store::{Digest, HashFunction, Store};

use crate::http::{Http, Request, without_secrets};

/// A file to get, with what it must turn out to be.
#[derive(Deserialize)]
pub struct Download {
    pub url: String,
    pub sha256: String,
    #[serde(default)]
    pub size: Option<u64>,
}

impl Download {
    /// The file of this machine that a `file:` URL names.
    pub fn local_file(&self) -> Result<Option<PathBuf>> {
        let url = Url::parse(&self.url).ok();
        let Some(url) = url.filter(|url| url.scheme() == "file") else {
            return Ok(None);
        };
        url.to_file_path().map(Some).map_err(|()| {
            Diagnostic::input(format!("`{}` names a host", without_secrets(&url)))
                .hint("write a file of this machine as `file:///PATH`")
        })
    }

    fn check(&self, url: &Url, found: Digest) -> Result<()> {
        let expected = self.sha256.to_lowercase();
        if found.hex() == expected && self.size.is_none_or(|size| size == found.size) {
            return Ok(());
        }
        let size = self.size.map(|size| format!(" and {size} bytes"));
        Err(Diagnostic::input(format!(
            "{} has the SHA-256 {} and {} bytes, but {expected}{} was expected",
            without_secrets(url),
            found.hex(),
            found.size,
            size.unwrap_or_default()
        )))
    }

    /// Works on a copy, so that what is stored is what was checked.
    fn store_file(&self, url: &Url, path: &Path, store: &Store) -> Result<Digest> {
        // A pipe or a device might never end.
        if !path.metadata().on("read", path)?.is_file() {
            let problem = format!("`{}` is not a plain file", path.display());
            return Err(Diagnostic::input(problem));
        }
        let mut copy = store.scratch_file()?;
        let file = File::open(path).on("read", path)?;
        let found = HashFunction::Sha256.copy(file, &mut copy);
        self.check(url, found.on("copy", path)?)?;
        copy.rewind().on("copy", path)?;
        store.put_stream(copy, path)
    }
}

/// Puts the file in the store. One that is already there is not fetched again, from any URL.
pub async fn download(store: Arc<Store>, options: &Options, wanted: Download) -> Result<Digest> {
    let expected = wanted.sha256.to_lowercase();
    let key = store
        .hash_function()
        .digest(format!("download {expected} {:?}", wanted.size).as_bytes());
    let known = store
        .action_result(key)
        .and_then(|digest| serde_json::from_slice(&digest).ok());
    if let Some(digest) = known.filter(|digest| store.has(*digest)) {
        return Ok(digest);
    }

    let url = Url::parse(&wanted.url).map_err(|error| {
        Diagnostic::input(format!("cannot download from a malformed URL: {error}"))
    })?;
    let target = store.clone();
    let digest = match wanted.local_file()? {
        Some(path) => blocking(move || wanted.store_file(&url, &path, &target)).await?,
        None => {
            let mut request = Request::get(url.clone(), wanted.size.unwrap_or(u64::MAX));
            request.sha256 = Some(expected);
            let mut reply = Http::new(options)?.send(&request).await?.successful()?;
            let found = reply.digest();
            wanted.check(&url, found.expect("a successful reply has been hashed"))?;
            blocking(move || target.put_stream(reply.reader()?, Path::new("a download"))).await?
        }
    };
    store.put_action_result(key, &serde_json::to_vec(&digest).map_err(Diagnostic::bug)?)?;
    Ok(digest)
}
