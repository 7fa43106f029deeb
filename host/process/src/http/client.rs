//! Sets reqwest up from the options and variables of a command.

use std::sync::Arc;
use std::time::Duration;

use reqwest::header::{ACCEPT_ENCODING, HeaderMap, HeaderValue};
use reqwest::{Certificate, Client, Proxy, redirect};
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_options::{GLOBAL, Options, options};

use super::proxies::Proxies;
use crate::VERSION;

options! {
    pub(crate) fn declared() in GLOBAL;

    /// A file of PEM certificates to trust for downloads, besides the system's.
    CERTIFICATES "ca_certs_path": Option<String>;
    /// How often a download is tried. Above 1, a wait that the server asks for does not count.
    pub(super) MOST_ATTEMPTS "file_downloads_max_attempts": i64 = 4;
    /// The seconds before a download's second attempt. Each later wait is twice as long.
    pub(super) FIRST_DELAY "file_downloads_retry_delay": f64 = 0.2;
}

/// As with curl, the name in small letters wins.
pub(super) fn variable(options: &Options, name: &str) -> Option<String> {
    [name.to_lowercase(), name.to_owned()]
        .iter()
        .filter_map(|name| options.environment.get(name))
        .find(|value| !value.is_empty())
        .cloned()
}

pub(super) fn build(options: &Options, proxies: Arc<Proxies>) -> Result<Client> {
    let invalid = |error: reqwest::Error| {
        Diagnostic::input(format!("cannot set up downloads: {}", error.without_url()))
    };
    // Without this header, a server may choose any coding.
    let plain = (ACCEPT_ENCODING, HeaderValue::from_static("identity"));
    let mut builder = Client::builder()
        .user_agent(format!("tenon/{VERSION}"))
        .default_headers(HeaderMap::from_iter([plain]))
        .redirect(redirect::Policy::none())
        .no_proxy()
        .proxy(Proxy::custom(move |url| {
            proxies.for_url(url)?.as_ref().ok().cloned()
        }))
        .connect_timeout(Duration::from_secs(30))
        .read_timeout(Duration::from_secs(60));

    let bundle = options.get(CERTIFICATES)?;
    if let Some(path) = bundle.or_else(|| variable(options, "SSL_CERT_FILE")) {
        let pem = options.read_file(&path).on("read", &path)?;
        for root in Certificate::from_pem_bundle(&pem).map_err(invalid)? {
            builder = builder.add_root_certificate(root);
        }
    }
    builder.build().map_err(invalid)
}
