//! Asks a registry without logging in, and then as its challenge says.

use reqwest::header::WWW_AUTHENTICATE;
use reqwest::{Client, RequestBuilder, Response, StatusCode, Url};
use serde_json::Value;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::Options;
use tenon_process::http_client;

use super::reference::{Reference, is_on_this_machine};
use crate::http::{body, failed, send};
use crate::logins::docker::IDENTITY_TOKEN;
use crate::logins::{Login, docker, netrc};

pub(super) struct Access<'a> {
    reference: &'a Reference,
    options: &'a Options,
    client: Client,
    actions: &'static str,
    pass: Option<Pass>,
}

/// What gets a request past the registry's guard.
enum Pass {
    Password(Login),
    Token(String),
}

/// Where a registry sends its clients for a token.
struct Bearer {
    realm: Url,
    service: String,
}

impl Bearer {
    fn asked_for(response: &Response) -> Option<Self> {
        let headers = response.headers().get_all(WWW_AUTHENTICATE);
        let challenge = headers
            .iter()
            .filter_map(|header| header.to_str().ok())
            .flat_map(|header| http_auth::ChallengeParser::new(header).map_while(Result::ok))
            .find(|challenge| challenge.scheme.eq_ignore_ascii_case("bearer"))?;
        let parameter = |name: &str| {
            let mut all = challenge.params.iter();
            Some(
                all.find(|(key, _)| key.eq_ignore_ascii_case(name))?
                    .1
                    .to_unescaped(),
            )
        };
        Some(Self {
            realm: response.url().join(&parameter("realm")?).ok()?,
            service: parameter("service").unwrap_or_default(),
        })
    }
}

impl<'a> Access<'a> {
    pub fn new(reference: &'a Reference, options: &'a Options) -> Result<Self> {
        Ok(Self {
            reference,
            options,
            client: http_client(options)?,
            actions: "pull",
            pass: None,
        })
    }

    pub fn ask_to_push(&mut self) {
        self.actions = "pull,push";
    }

    pub async fn send(&mut self, request: impl Fn(&Client) -> RequestBuilder) -> Result<Response> {
        let response = self.send_with_pass(&request).await?;
        if response.status() != StatusCode::UNAUTHORIZED {
            return Ok(response);
        }
        // A public artifact needs no login, so a helper that fails matters only after a refusal.
        let (login, trouble) = match self.login().await {
            Ok(login) => (login, None),
            Err(error) => (None, Some(error.message.clone())),
        };
        let again = async {
            self.pass = match Bearer::asked_for(&response) {
                Some(bearer) => Some(Pass::Token(self.token(bearer, login).await?)),
                None => login.map(Pass::Password),
            };
            let response = self.send_with_pass(&request).await?;
            match response.status() {
                StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => {
                    response.error_for_status().map_err(failed)
                }
                _ => Ok(response),
            }
        };
        again.await.map_err(|error: Diagnostic| {
            let hint = format!(
                "if it is private, run `docker login {}`",
                self.reference.registry
            );
            trouble
                .into_iter()
                .fold(error, Diagnostic::context)
                .hint(hint)
        })
    }

    /// A link or a place for an upload may be on another server, which gets no pass.
    async fn send_with_pass(
        &self,
        request: &impl Fn(&Client) -> RequestBuilder,
    ) -> Result<Response> {
        let own = self.reference.url("")?.origin();
        let is_own = request(&self.client)
            .build()
            .is_ok_and(|it| it.url().origin() == own);
        let request = request(&self.client);
        send(match self.pass.as_ref().filter(|_| is_own) {
            Some(Pass::Password(login)) => request.basic_auth(&login.user, Some(&login.secret)),
            Some(Pass::Token(token)) => request.bearer_auth(token),
            None => request,
        })
        .await
    }

    async fn login(&self) -> Result<Option<Login>> {
        match docker::find(self.options, &self.reference.registry).await? {
            Some(login) => Ok(Some(login)),
            None => netrc::find(
                self.options,
                self.reference.url("")?.host_str().unwrap_or_default(),
            ),
        }
    }

    async fn token(
        &self,
        Bearer { realm, service }: Bearer,
        login: Option<Login>,
    ) -> Result<String> {
        let scope = format!("repository:{}:{}", self.reference.name, self.actions);
        let asked = [("service", &service[..]), ("scope", &scope)];
        let is_private = realm.scheme() == "https" || is_on_this_machine(&realm);
        let request = match login.filter(|_| is_private) {
            Some(Login { user, secret }) if user == IDENTITY_TOKEN => {
                let exchange = [
                    ("grant_type", "refresh_token"),
                    ("refresh_token", &secret),
                    ("client_id", "tenon"),
                ];
                self.client
                    .post(realm)
                    .form(&[&asked[..], &exchange].concat())
            }
            Some(Login { user, secret }) => self
                .client
                .get(realm)
                .query(&asked)
                .basic_auth(user, Some(secret)),
            None => self.client.get(realm).query(&asked),
        };
        let reply: Value =
            serde_json::from_slice(&body(send(request).await?).await?).unwrap_or_default();
        let token = reply["token"].as_str().or(reply["access_token"].as_str());
        Ok(token.unwrap_or_default().to_owned())
    }
}
