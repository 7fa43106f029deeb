//! Chooses the proxy for a URL from the usual variables.
//!
//! reqwest's own choice goes round a proxy whose scheme it does not know. Its `NO_PROXY` has no
//! ports, and its `*` leaves out IP addresses.

use std::net::IpAddr;

use ipnet::IpNet;
use reqwest::Url;

const SCHEMES: [&str; 6] = ["http", "https", "socks4", "socks4a", "socks5", "socks5h"];

/// A proxy, or why its variable cannot be used. That matters only to a request which needs it.
type Setting = Result<Url, String>;

pub(super) struct Proxies {
    for_http: Option<Setting>,
    for_https: Option<Setting>,
    exceptions: String,
}

impl Proxies {
    pub fn new(variable: impl Fn(&str) -> Option<String>) -> Self {
        let setting = |name: &str| variable(name).map(|value| parse(name, value.trim()));
        Self {
            for_http: setting("HTTP_PROXY").or_else(|| setting("ALL_PROXY")),
            for_https: setting("HTTPS_PROXY").or_else(|| setting("ALL_PROXY")),
            exceptions: variable("NO_PROXY").unwrap_or_default().to_lowercase(),
        }
    }

    pub fn for_url(&self, url: &Url) -> Option<&Setting> {
        let setting = match url.scheme() {
            "https" => &self.for_https,
            _ => &self.for_http,
        };
        let mut exceptions = self.exceptions.split([',', ' ']);
        setting
            .as_ref()
            .filter(|_| !exceptions.any(|exception| covers(exception, url)))
    }
}

/// The value may hold a password, so an error names only the variable.
fn parse(name: &str, value: &str) -> Setting {
    let (scheme, rest) = value.split_once("://").unwrap_or(("http", value));
    let scheme = match scheme.to_lowercase() {
        // That is what curl takes it for.
        socks if socks == "socks" => "socks4".into(),
        other => other,
    };
    if !SCHEMES.contains(&scheme.as_str()) {
        let known = SCHEMES.join(", ");
        return Err(format!("the scheme in {name} is not one of {known}"));
    }
    let url = Url::parse(&format!("{scheme}://{rest}")).ok();
    url.filter(|url| url.has_host())
        .ok_or_else(|| format!("{name} is not the URL of a proxy"))
}

/// An exception is `*`, a network, or an address or a domain with an optional port.
fn covers(exception: &str, url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let address = host.parse::<IpAddr>().ok();
    if let Ok(network) = exception.parse::<IpNet>() {
        return address.is_some_and(|address| network.contains(&address));
    }

    let is_bare_address = exception.parse::<IpAddr>().is_ok() || exception.ends_with(']');
    let name = match exception.rsplit_once(':').filter(|_| !is_bare_address) {
        Some((name, port)) if port.parse().ok() == url.port_or_known_default() => name,
        Some(_) => return false,
        None => exception,
    };
    if name == "*" {
        return true;
    }
    if address.is_some() {
        return name.trim_matches(['[', ']']).parse().ok() == address;
    }
    let domain = name.trim_start_matches('*').trim_matches('.');
    let subdomain = host.trim_end_matches('.').strip_suffix(domain);
    !domain.is_empty() && subdomain.is_some_and(|it| it.is_empty() || it.ends_with('.'))
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_exception_covers_its_hosts_and_no_others() {
        for (exception, url, is_covered) in [
            ("*", "http://10.1.2.3", true),
            ("example.com", "http://a.example.com", true),
            (".example.com", "http://example.com.", true),
            ("*.example.com", "http://a.example.com", true),
            ("example.com", "http://bad-example.com", false),
            ("example.com:443", "https://example.com", true),
            ("example.com:443", "http://example.com", false),
            ("10.0.0.0/8", "http://10.1.2.3", true),
            ("2.3", "http://10.1.2.3", false),
            ("::1", "http://[::1]:81", true),
            ("[::1]:80", "http://[::1]:81", false),
            ("", "http://example.com", false),
        ] {
            let found = super::covers(exception, &url.parse().unwrap());
            assert_eq!(found, is_covered, "{exception} and {url}");
        }
    }
}
