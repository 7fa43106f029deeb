//! HTTP for every download: redirects, logins, proxies, and attempts after a failure.

mod attempts;
mod client;
mod proxies;
mod reply;
mod request;

use std::error::Error;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use reqwest::header::{AUTHORIZATION, CONTENT_RANGE, HeaderValue, LOCATION, RANGE};
use reqwest::{Client, Method, Response, StatusCode, Url};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::task::blocking;
use tenon_options::Options;

pub(crate) use client::declared;
pub use reply::Reply;
pub use request::{Request, without_secrets};

use attempts::{Attempts, is_passing, retry_after};
use client::{FIRST_DELAY, MOST_ATTEMPTS};
use proxies::Proxies;
use reply::Body;

const MAX_REDIRECTS: usize = 20;

/// How much is kept of the page that explains an error.
const MAX_COMPLAINT_BYTES: u64 = 64 << 10;

/// A client with the certificates and proxies of the command, rather than of the daemon.
pub struct Http {
    client: Client,
    proxies: Arc<Proxies>,
    most_attempts: u64,
    first_delay: Duration,
    temporary_folder: PathBuf,
}

/// Why an attempt brought no reply.
enum Trouble {
    /// Another attempt may fare better.
    Passing(String),
    Lasting(String),
}

impl From<std::io::Error> for Trouble {
    fn from(error: std::io::Error) -> Self {
        Self::Lasting(format!("cannot keep it in a temporary file: {error}"))
    }
}

/// What has arrived of a body, which a later attempt may complete.
struct Progress {
    body: Body,
    /// Whether the last attempt went on from where an earlier one had stopped.
    was_resumed: bool,
}

impl Http {
    pub fn new(options: &Options) -> Result<Self> {
        let proxies = Arc::new(Proxies::new(|name| client::variable(options, name)));
        Ok(Self {
            client: client::build(options, proxies.clone())?,
            proxies,
            most_attempts: options.at_least(MOST_ATTEMPTS, options.get(MOST_ATTEMPTS)?, 1)?,
            first_delay: options.duration(FIRST_DELAY)?,
            temporary_folder: options.temporary_folder(),
        })
    }

    /// Makes a request, and again while that may help. The last reply is returned whatever its
    /// status or its hash, for the caller to judge.
    pub async fn send(&self, request: &Request) -> Result<Reply> {
        let mut attempts = Attempts::new(self.most_attempts, self.first_delay);
        let mut progress = Progress {
            body: self.new_body(),
            was_resumed: false,
        };
        let mut furthest = 0;
        loop {
            let outcome = self.attempt(request, &mut progress).await;
            if progress.was_resumed && progress.body.size() > furthest {
                attempts.start_over();
            }
            furthest = furthest.max(progress.body.size());

            let asked_wait = match &outcome {
                Ok(reply) if is_passing(reply.status, &reply.headers) => {
                    retry_after(&reply.headers)
                }
                Ok(reply) if reply.may_be_cut && !request.accepts(reply.digest()) => None,
                Err(Trouble::Passing(_)) => None,
                Ok(_) | Err(Trouble::Lasting(_)) => return conclude(request, outcome),
            };
            let Some(wait) = attempts.next_wait(asked_wait) else {
                return conclude(request, outcome);
            };
            if asked_wait.is_some() && wait >= Duration::from_secs(1) {
                let server = without_secrets(&request.url);
                tracing::info!("Waiting {} s, as {server} asks.", wait.as_secs());
            }
            tokio::time::sleep(wait).await;
        }
    }

    fn new_body(&self) -> Body {
        Body::new(&self.temporary_folder)
    }

    async fn attempt(&self, request: &Request, progress: &mut Progress) -> Result<Reply, Trouble> {
        // Only a hash can show that the parts belong together.
        let offset = request.sha256.as_ref().map_or(0, |_| progress.body.size());
        progress.was_resumed = false;
        let (url, mut response) = self.follow(request, offset).await?;
        let status = response.status();

        let is_part = status == StatusCode::PARTIAL_CONTENT;
        let is_misfit = is_part && (offset == 0 || first_byte(&response) != Some(offset));
        if is_misfit || offset > 0 && status == StatusCode::RANGE_NOT_SATISFIABLE {
            progress.body = self.new_body();
            return Err(Trouble::Passing("it did not send the right part".into()));
        }
        if !status.is_success() {
            let mut complaint = self.new_body();
            while complaint.size() < MAX_COMPLAINT_BYTES
                && let Ok(Some(chunk)) = response.chunk().await
            {
                complaint.write_all(&chunk)?;
            }
            return Ok(Reply::new(request, url, &response, complaint));
        }

        if !is_part {
            progress.body = self.new_body();
        }
        progress.was_resumed = is_part;
        let limit = request.limit_with(response.headers());
        let broken = |error| self.trouble(&url, error);
        while let Some(chunk) = response.chunk().await.map_err(broken)? {
            if progress.body.size() + chunk.len() as u64 > limit {
                return Err(Trouble::Lasting(request.too_long()));
            }
            progress.body.write_all(&chunk)?;
        }

        let body = std::mem::replace(&mut progress.body, self.new_body());
        let reply = Reply::new(request, url, &response, body);
        let (request, spare) = (request.clone(), self.new_body());
        blocking(move || reply.decoded(&request, spare))
            .await
            .map_err(|error| Trouble::Lasting(error.message.clone()))
    }

    /// Follows redirects here, so that each server gets its own login and no other's.
    async fn follow(&self, request: &Request, offset: u64) -> Result<(Url, Response), Trouble> {
        let mut url = request.url.clone();
        let mut method = request.method.clone();
        let mut logins = request.logins.clone();
        for _ in 0..=MAX_REDIRECTS {
            if !["http", "https"].contains(&url.scheme()) {
                let problem = format!("`{}:` is not a scheme of the web", url.scheme());
                return Err(Trouble::Lasting(problem));
            }
            if let Some(Err(problem)) = self.proxies.for_url(&url) {
                return Err(Trouble::Lasting(problem.clone()));
            }
            let mut builder = self.client.request(method.clone(), url.clone());
            if method != Method::GET {
                builder = builder.body(request.body.clone());
            }
            if offset > 0 {
                builder = builder.header(RANGE, format!("bytes={offset}-"));
            }
            let built = builder.headers(request.headers.clone()).build();
            let mut built = built.map_err(|error| self.trouble(&url, error))?;

            // reqwest has made this header from the user and password in the URL.
            if let Some(own) = built.headers_mut().remove(AUTHORIZATION) {
                logins.entry(url.origin()).or_insert(own);
            }
            let is_downgrade = request.url.scheme() == "https" && url.scheme() != "https";
            if let Some(login) = logins.get(&url.origin()).filter(|_| !is_downgrade) {
                built.headers_mut().insert(AUTHORIZATION, login.clone());
            }

            let response = self.client.execute(built).await;
            let response = response.map_err(|error| self.trouble(&url, error))?;
            let is_redirect = matches!(response.status().as_u16(), 301..=303 | 307 | 308);
            let Some(place) = response.headers().get(LOCATION).filter(|_| is_redirect) else {
                return Ok((url, response));
            };
            url = url
                .join(&String::from_utf8_lossy(place.as_bytes()))
                .map_err(|_| Trouble::Lasting("it redirects to a malformed URL".into()))?;
            if response.status() == StatusCode::SEE_OTHER {
                method = Method::GET;
            }
        }
        Err(Trouble::Lasting("there are too many redirects".into()))
    }

    fn trouble(&self, url: &Url, error: reqwest::Error) -> Trouble {
        let error = error.without_url();
        let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
        let mut reason = causes.last().unwrap_or(&error).to_string();
        if let Some(Ok(proxy)) = self.proxies.for_url(url) {
            reason += &format!(", through the proxy {}", without_secrets(proxy));
        }
        match error.is_builder() {
            true => Trouble::Lasting(reason),
            false => Trouble::Passing(reason),
        }
    }
}

fn conclude(request: &Request, outcome: Result<Reply, Trouble>) -> Result<Reply> {
    outcome.map_err(|(Trouble::Passing(reason) | Trouble::Lasting(reason))| {
        Diagnostic::environment(format!("cannot {}: {reason}", request.purpose()))
    })
}

/// Where a part starts, from a header such as `Content-Range: bytes 5-9/10`.
fn first_byte(response: &Response) -> Option<u64> {
    let range = response.headers().get(CONTENT_RANGE);
    let (_unit, range) = range.map(HeaderValue::to_str)?.ok()?.split_once(' ')?;
    range.split_once('-')?.0.trim().parse().ok()
}
