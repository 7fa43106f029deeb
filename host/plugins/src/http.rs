//! Downloads a plugin from a web server, with the login that `.netrc` has for it.

use reqwest::{StatusCode, Url};
use tenon_diagnostic::Result;
use tenon_options::Options;
use tenon_process::http::{Http, Request};
use tenon_store::HashFunction;

use crate::logins::netrc;

pub const MAX_PLUGIN_BYTES: u64 = 256 << 20;

pub fn sha256(bytes: &[u8]) -> String {
    HashFunction::Sha256.digest(bytes).hex()
}

pub fn is_refusal(status: StatusCode) -> bool {
    [StatusCode::UNAUTHORIZED, StatusCode::FORBIDDEN].contains(&status)
}

/// A server that a redirect leads to gets its login only once it has refused, since the address
/// may be signed, and then takes no other.
pub async fn download(options: &Options, url: &Url, pinned: Option<&str>) -> Result<Vec<u8>> {
    let http = Http::new(options)?;
    let mut request = Request::get(url.clone(), MAX_PLUGIN_BYTES);
    request.sha256 = pinned.map(str::to_owned);
    log_in(options, &mut request, url)?;

    let mut reply = http.send(&request).await?;
    while is_refusal(reply.status) && log_in(options, &mut request, &reply.url)? {
        reply = http.send(&request).await?;
    }
    if is_refusal(reply.status) {
        let host = reply.url.host_str().unwrap_or_default();
        let hint = format!("put `machine {host} login USER password PASSWORD` in `~/.netrc`");
        return Err(reply.failure("").hint(hint));
    }
    reply.successful()?.bytes()
}

/// Gives the request the login for a server. Returns whether that is news to it.
fn log_in(options: &Options, request: &mut Request, url: &Url) -> Result<bool> {
    let login = netrc::find(options, url.host_str().unwrap_or_default())?;
    let login =
        login.filter(|it| url.password().is_none() && ["", &it.user].contains(&url.username()));
    Ok(login.is_some_and(|it| request.logins.insert(url.origin(), it.header()).is_none()))
}
