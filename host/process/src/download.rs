//! Downloads a file whose hash is known.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use reqwest::{Client, NoProxy, Proxy, Url};
use serde::Deserialize;
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_engine::task::blocking;
use tenon_options::{GLOBAL, Options, options};
use tenon_store::{Digest, HashFunction, Store};

options! {
    pub(crate) fn declared() in GLOBAL;

    /// A file of PEM certificates to trust for downloads, besides the system's.
    CERTIFICATES "ca_certs_path": Option<String>;
}

const ATTEMPTS: u32 = 3;

/// A file to get, with what it must turn out to be.
#[derive(Deserialize)]
pub struct Download {
    pub url: String,
    pub sha256: String,
    #[serde(default)]
    pub size: Option<u64>,
}

/// Puts the file in the store. One that is already there is not fetched again, from any URL.
pub async fn download(store: Arc<Store>, options: &Options, request: Download) -> Result<Digest> {
    let expected = request.sha256.to_lowercase();
    let key = store
        .hash_function()
        .digest(format!("download {expected} {:?}", request.size).as_bytes());
    let known = store
        .action_result(key)
        .and_then(|digest| serde_json::from_slice(&digest).ok());
    if let Some(digest) = known.filter(|digest| store.has(*digest)) {
        return Ok(digest);
    }

    let url = Url::parse(&request.url).map_err(|error| {
        Diagnostic::input(format!("cannot download from a malformed URL: {error}"))
    })?;
    let shown = without_secrets(&url);
    let folder = options.temporary_folder();
    let file = tempfile::NamedTempFile::new_in(&folder).on("create a file in", &folder)?;
    fetch(&http_client(options)?, &url, file.path(), request.size)
        .await
        .map_err(|reason| Diagnostic::environment(format!("cannot download {shown}: {reason}")))?;
    blocking(move || {
        let found = HashFunction::Sha256
            .copy(file.as_file(), std::io::sink())
            .on("read", file.path())?;
        if found.hex() != expected || request.size.is_some_and(|size| size != found.size) {
            let size = request
                .size
                .map(|size| format!(" and {size} bytes"))
                .unwrap_or_default();
            let mismatch = format!(
                "{shown} has the SHA-256 {} and {} bytes, but {expected}{size} was expected",
                found.hex(),
                found.size
            );
            return Err(Diagnostic::input(mismatch));
        }
        let digest = store.put_file(file.path())?;
        store.put_action_result(key, &serde_json::to_vec(&digest).map_err(Diagnostic::bug)?)?;
        Ok(digest)
    })
    .await
}

/// A URL that is fit for a message.
pub fn without_secrets(url: &Url) -> String {
    let mut url = url.clone();
    let _ = (url.set_username(""), url.set_password(None));
    url.set_query(None);
    url.into()
}

/// A client with the certificates and proxies of the command, rather than of the daemon.
pub fn http_client(options: &Options) -> Result<Client> {
    let invalid = |error: reqwest::Error| {
        Diagnostic::input(format!("cannot set up downloads: {}", error.without_url()))
    };
    let variable = |name: &str| {
        options
            .environment
            .get(&name.to_lowercase())
            .or(options.environment.get(name))
            .filter(|value| !value.is_empty())
    };
    let mut builder = Client::builder()
        .no_proxy()
        .connect_timeout(Duration::from_secs(30))
        .read_timeout(Duration::from_secs(60));
    let bundle = options
        .get(CERTIFICATES)?
        .or(variable("SSL_CERT_FILE").cloned());
    if let Some(path) = bundle {
        let pem = options.read_file(&path).on("read", &path)?;
        builder = reqwest::Certificate::from_pem_bundle(&pem)
            .map_err(invalid)?
            .into_iter()
            .fold(builder, |builder, root| builder.add_root_certificate(root));
    }
    let proxies = [
        variable("HTTPS_PROXY").map(Proxy::https),
        variable("HTTP_PROXY").map(Proxy::http),
        variable("ALL_PROXY").map(Proxy::all),
    ];
    for proxy in proxies.into_iter().flatten() {
        builder = builder.proxy(
            proxy
                .map_err(invalid)?
                .no_proxy(variable("NO_PROXY").and_then(|hosts| NoProxy::from_string(hosts))),
        );
    }
    builder.build().map_err(invalid)
}

async fn fetch(
    client: &Client,
    url: &Url,
    destination: &Path,
    size: Option<u64>,
) -> Result<(), String> {
    let mut attempt = 1;
    loop {
        let Err(error) = fetch_once(client, url, destination, size).await else {
            return Ok(());
        };
        let passing = |error: &reqwest::Error| {
            !error.is_builder() && error.status().is_none_or(|status| status.is_server_error())
        };
        if attempt == ATTEMPTS || !error.downcast_ref().is_some_and(passing) {
            let causes = std::iter::successors(Some(&*error as &dyn std::error::Error), |error| {
                error.source()
            });
            return Err(causes
                .map(ToString::to_string)
                .collect::<Vec<_>>()
                .join(": "));
        }
        tokio::time::sleep(Duration::from_millis(200 << attempt)).await;
        attempt += 1;
    }
}

async fn fetch_once(
    client: &Client,
    url: &Url,
    destination: &Path,
    size: Option<u64>,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let response = client
        .get(url.clone())
        .send()
        .await
        .and_then(reqwest::Response::error_for_status);
    let (mut response, mut file) = (
        response.map_err(reqwest::Error::without_url)?,
        std::fs::File::create(destination)?,
    );
    let mut received = 0;
    while let Some(chunk) = response
        .chunk()
        .await
        .map_err(reqwest::Error::without_url)?
    {
        received += chunk.len() as u64;
        if let Some(size) = size.filter(|size| received > *size) {
            return Err(format!("it is longer than the expected {size} bytes").into());
        }
        file.write_all(&chunk)?;
    }
    Ok(())
}
