//! Asks a registry without logging in, and then as its challenge says.

use std::collections::{BTreeSet, HashMap};

use reqwest::header::HeaderValue;
use reqwest::{Method, StatusCode, Url};
use serde_json::Value;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::Options;
use tenon_process::http::{Http, Reply, Request, without_secrets};
use url::{Origin, Position, form_urlencoded};

use super::headers::{Challenge, challenges, warnings};
use super::reference::{Reference, is_on_this_machine};
use crate::http::is_refusal;
use crate::logins::docker::IDENTITY_TOKEN;
use crate::logins::{Login, docker, netrc};
use crate::{harmless, warn};

/// The limit on a manifest, a token or a page of tags.
pub(super) const MAX_DOCUMENT_BYTES: u64 = 16 << 20;

/// One request may be challenged by several servers, and again when a token has just expired.
const MAX_CHALLENGES: usize = 3;

pub(super) struct Access<'a> {
    reference: &'a Reference,
    options: &'a Options,
    http: Http,
    api: Url,
    has_answered: bool,
    actions: &'static str,
    /// What gets a request past each server's guard. No other server sees it.
    passes: HashMap<Origin, HeaderValue>,
    warnings: BTreeSet<String>,
}

impl<'a> Access<'a> {
    pub fn new(reference: &'a Reference, options: &'a Options) -> Result<Self> {
        Ok(Self {
            reference,
            options,
            http: Http::new(options)?,
            api: reference.api()?,
            has_answered: false,
            actions: "pull",
            passes: HashMap::new(),
            warnings: BTreeSet::new(),
        })
    }

    pub fn ask_to_push(&mut self) {
        self.actions = "pull,push";
    }

    /// A request for a part of the artifact's API.
    pub fn request(&self, path: &str, limit: u64) -> Result<Request> {
        let url = self.api.join(path).map_err(Diagnostic::bug)?;
        Ok(Request::get(url, limit))
    }

    /// A refusal is an error here. Any other status is for the caller to judge.
    pub async fn send(&mut self, mut request: Request) -> Result<Reply> {
        let mut reply = self.send_first(&mut request).await?;
        let mut trouble = None;
        for _ in 0..MAX_CHALLENGES {
            if reply.status != StatusCode::UNAUTHORIZED {
                break;
            }
            // A public artifact needs no login, so a helper that fails matters only after a refusal.
            let login = self.login(&reply.url).await;
            let login = login.unwrap_or_else(|error| {
                trouble = Some(error.message.clone());
                None
            });
            let pass = self.pass(&reply, login).await;
            let pass = pass.map_err(|error| self.refused(error, &reply.url, trouble.take()))?;
            let origin = reply.url.origin();
            let Some(pass) = pass.filter(|it| self.passes.get(&origin) != Some(it)) else {
                break;
            };
            self.passes.insert(origin, pass);
            request.logins = self.passes.clone();
            reply = self.http.send(&request).await?;
        }

        for text in warnings(&reply.headers) {
            if self.warnings.insert(text.clone()) {
                let said = format!("{} says: {}", self.reference.registry, harmless(&text));
                warn(&Diagnostic::environment(said));
            }
        }
        if is_refusal(reply.status) {
            let error = failure(&mut reply);
            return Err(self.refused(error, &reply.url, trouble));
        }
        Ok(reply)
    }

    /// A registry on this machine is first asked without TLS, and then with it if that fails.
    async fn send_first(&mut self, request: &mut Request) -> Result<Reply> {
        request.logins = self.passes.clone();
        let plain = self.http.send(request).await;
        let is_understood = matches!(&plain, Ok(it) if it.status != StatusCode::BAD_REQUEST);
        let has_answered = std::mem::replace(&mut self.has_answered, true);
        if has_answered || is_understood || self.api.scheme() == "https" {
            return plain;
        }
        let mut secure = request.clone();
        let _ = secure.url.set_scheme("https");
        match (self.http.send(&secure).await, plain) {
            (Ok(reply), _) => {
                let _ = self.api.set_scheme("https");
                *request = secure;
                Ok(reply)
            }
            (Err(error), plain) => {
                let first = plain.map_or_else(|error| error, |mut reply| failure(&mut reply));
                Err(first.context(&error.message))
            }
        }
    }

    fn refused(&self, error: Diagnostic, server: &Url, trouble: Option<String>) -> Diagnostic {
        let hint = format!("if it is private, run `docker login {}`", self.host(server));
        trouble
            .into_iter()
            .fold(error, Diagnostic::context)
            .hint(hint)
    }

    /// The name by which the user logs in at a server, which a redirect may have led to.
    fn host<'b>(&'b self, server: &'b Url) -> &'b str {
        match server.origin() == self.api.origin() {
            true => &self.reference.registry,
            false => &server[Position::BeforeHost..Position::AfterPort],
        }
    }

    async fn login(&self, server: &Url) -> Result<Option<Login>> {
        if !is_private(server) {
            return Ok(None);
        }
        match docker::find(self.options, self.host(server)).await? {
            Some(login) => Ok(Some(login)),
            None => netrc::find(self.options, server.host_str().unwrap_or_default()),
        }
    }

    /// The answer to a server's challenge, if there is one to give.
    async fn pass(&self, refusal: &Reply, login: Option<Login>) -> Result<Option<HeaderValue>> {
        let bearer = challenges(&refusal.headers).into_iter().find_map(|it| {
            let realm = it.parameter("realm").filter(|_| it.scheme == "bearer")?;
            Some((refusal.url.join(realm).ok()?, it))
        });
        let Some((realm, challenge)) = bearer else {
            return Ok(login.map(|it| it.header()));
        };

        let login = login.filter(|_| is_private(&realm));
        let asked = self.token_request(&realm, &challenge, login.as_ref());
        let mut reply = self.http.send(&asked).await?;
        // A login that has expired must not stand in the way of a public artifact.
        if reply.status.is_client_error() && login.is_some() && self.actions == "pull" {
            let anonymous = self.token_request(&realm, &challenge, None);
            let second = self.http.send(&anonymous).await?;
            if second.status.is_success() {
                reply = second;
            }
        }

        let answer: Value = serde_json::from_slice(&content(reply)?).unwrap_or_default();
        let mut tokens = ["token", "access_token"].into_iter();
        let token = tokens.find_map(|key| answer[key].as_str().filter(|it| !it.is_empty()));
        let pass = token.and_then(|it| HeaderValue::try_from(format!("Bearer {it}")).ok());
        let mut pass = pass.ok_or_else(|| {
            Diagnostic::environment(format!("{} sent no token", without_secrets(&realm)))
        })?;
        pass.set_sensitive(true);
        Ok(Some(pass))
    }

    fn token_request(&self, realm: &Url, challenge: &Challenge, login: Option<&Login>) -> Request {
        // A mirror may know the artifact by another name, which its challenge then gives.
        let own = format!(
            "repository:{}:{}",
            self.reference.repository(),
            self.actions
        );
        let theirs = challenge.parameter("scope").unwrap_or_default();
        let mut scopes = Vec::from_iter(theirs.split_whitespace());
        if scopes.is_empty() || self.actions != "pull" && !scopes.contains(&own.as_str()) {
            scopes.push(&own);
        }
        let service = challenge.parameter("service").map(|it| ("service", it));

        let mut request = Request::get(realm.clone(), MAX_DOCUMENT_BYTES);
        if let Some(Login { secret, .. }) = login.filter(|it| it.user == IDENTITY_TOKEN) {
            let form = form_urlencoded::Serializer::new(String::new())
                .extend_pairs(service)
                .append_pair("scope", &scopes.join(" "))
                .append_pair("grant_type", "refresh_token")
                .append_pair("refresh_token", secret)
                .append_pair("client_id", "tenon")
                .finish();
            let kind = "application/x-www-form-urlencoded";
            return request.sending(Method::POST, kind, form.into_bytes());
        }
        request
            .url
            .query_pairs_mut()
            .extend_pairs(service)
            .extend_pairs(scopes.iter().map(|scope| ("scope", scope)));
        let login = login.map(|it| (realm.origin(), it.header()));
        request.logins.extend(login);
        request
    }
}

/// Whether nobody on the way can read what is sent there.
fn is_private(server: &Url) -> bool {
    server.scheme() == "https" || is_on_this_machine(server)
}

/// The body of a reply that succeeded.
pub(super) fn content(mut reply: Reply) -> Result<Vec<u8>> {
    match reply.status.is_success() {
        true => reply.bytes(),
        false => Err(failure(&mut reply)),
    }
}

/// The error for a status, with the reasons that a registry lists in the body.
fn failure(reply: &mut Reply) -> Diagnostic {
    let body = reply.bytes().unwrap_or_default();
    let body: Value = serde_json::from_slice(&body).unwrap_or_default();
    let errors = body["errors"].as_array().into_iter().flatten();
    let reason = |error: &Value| {
        let parts = ["code", "message"].map(|key| error[key].as_str().unwrap_or_default());
        harmless(parts.join(" ").trim())
    };
    reply.failure(&Vec::from_iter(errors.map(reason)).join("; "))
}
