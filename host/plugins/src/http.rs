//! Downloads a plugin into memory, up to a limit.

use reqwest::{RequestBuilder, Response};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_process::without_secrets;
use tenon_store::HashFunction;

const MAX_BYTES: usize = 256 << 20;

pub fn sha256(bytes: &[u8]) -> String {
    HashFunction::Sha256.digest(bytes).hex()
}

fn failed(error: reqwest::Error) -> Diagnostic {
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
