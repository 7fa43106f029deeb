//! Downloads a plugin into memory, up to a limit.

use reqwest::{RequestBuilder, Response, StatusCode, Url};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::Options;
use tenon_process::{http_client, without_secrets};
use tenon_store::HashFunction;

use crate::logins::netrc;

const MAX_BYTES: usize = 256 << 20;

pub fn sha256(bytes: &[u8]) -> String {
    HashFunction::Sha256.digest(bytes).hex()
}

pub fn failed(error: reqwest::Error) -> Diagnostic {
    let url = error
        .url()
        .map(without_secrets)
        .unwrap_or_else(|| "the plugin".into());
    let error = error.without_url();
    let cause = std::iter::successors(Some(&error as &dyn std::error::Error), |&error| {
        error.source()
    })
    .last();
    Diagnostic::environment(format!(
        "cannot download {url}: {}",
        cause.unwrap_or(&error)
    ))
}

/// Logs in as `.netrc` says, also at the server that a redirect leads to.
pub async fn download(options: &Options, url: &Url) -> Result<Vec<u8>> {
    let client = http_client(options)?;
    let get = async |url: &Url| {
        let login = netrc::find(options, url.host_str().unwrap_or_default())?;
        let request = match login
            .filter(|it| url.password().is_none() && ["", &it.user].contains(&url.username()))
        {
            Some(login) => {
                let mut bare = url.clone();
                let _ = bare.set_username("");
                client.get(bare).basic_auth(login.user, Some(login.secret))
            }
            None => client.get(url.clone()),
        };
        send(request).await
    };
    let is_refused =
        |it: &Response| [StatusCode::UNAUTHORIZED, StatusCode::FORBIDDEN].contains(&it.status());

    let mut response = get(url).await?;
    let last = response.url().clone();
    let is_downgrade = url.scheme() == "https" && last.scheme() != "https";
    if is_refused(&response) && last.origin() != url.origin() && !is_downgrade {
        response = get(&last).await?;
    }
    let hint = is_refused(&response).then(|| {
        let host = last.host_str().unwrap_or_default();
        format!("put `machine {host} login USER password PASSWORD` in `~/.netrc`")
    });
    body(response)
        .await
        .map_err(|error| hint.into_iter().fold(error, Diagnostic::hint))
}

pub async fn send(request: RequestBuilder) -> Result<Response> {
    request.send().await.map_err(failed)
}

pub async fn body(response: Response) -> Result<Vec<u8>> {
    let mut response = response.error_for_status().map_err(failed)?;
    let mut bytes = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(failed)? {
        bytes.extend_from_slice(&chunk);
        if bytes.len() > MAX_BYTES {
            return Err(Diagnostic::input(format!(
                "the plugin is larger than {} MiB",
                MAX_BYTES >> 20
            )));
        }
    }
    Ok(bytes)
}
