//! A channel to one server, with the user's certificates and headers.

use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::path::PathBuf;
use std::time::Duration;

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use parking_lot::Mutex;
use prost::Message;
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_options::{Key, Options};
use tonic::metadata::{AsciiMetadataKey, AsciiMetadataValue, BinaryMetadataValue, MetadataMap};
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Request, Status};

use crate::capabilities::Answer;
use crate::options::{CERTIFICATES_FILE, KEY_FILE, ROOTS_FILE, TOKEN, TOKEN_FILE};

/// Servers accept 4 MiB unless told otherwise, but may send more, as for a large tree.
pub(crate) const MAX_REPLY_BYTES: usize = 256 << 20;
const KEEP_ALIVE: Duration = Duration::from_secs(300);

pub(crate) struct Connection {
    pub address: String,
    pub channel: Channel,
    pub capabilities: Answer,
    headers: Mutex<Headers>,
    /// Where the token came from, if that is a file which its issuer may rewrite.
    token_file: Option<PathBuf>,
}

/// The headers of every call, and the words in them that no message may show.
#[derive(Default)]
struct Headers {
    all: MetadataMap,
    secrets: BTreeSet<String>,
}

impl Headers {
    fn set(&mut self, name: &str, text: &str) -> Result<()> {
        let key = name.parse::<AsciiMetadataKey>().ok();
        let parsed = key.zip(text.parse::<AsciiMetadataValue>().ok());
        let (key, mut value) = parsed.ok_or_else(|| {
            Diagnostic::input(format!(
                "the remote header `{name}` has a character that no header may"
            ))
        })?;
        value.set_sensitive(true);
        self.all.insert(key, value);
        let secret = text.split(' ').next_back().filter(|word| word.len() > 3);
        self.secrets.extend(secret.map(str::to_owned));
        Ok(())
    }

    fn set_token(&mut self, token: &str) -> Result<()> {
        self.set("authorization", &format!("Bearer {}", token.trim()))
    }
}

impl Connection {
    pub fn new(
        options: &Options,
        address_key: Key<Option<String>>,
        headers_key: Key<BTreeMap<String, String>>,
        command_id: &str,
    ) -> Result<Self> {
        let invalid = |problem: &str| {
            let error = Diagnostic::input(format!("{address_key} {problem}"));
            options.blame(
                address_key,
                error.hint("write it as `grpc://HOST:PORT`, or `grpcs://HOST:PORT` for TLS"),
            )
        };
        let address = options.get(address_key)?;
        let address =
            address.ok_or_else(|| invalid("must be set for the remote options that are on"))?;
        let endpoint = address
            .strip_prefix("grpc")
            .filter(|rest| {
                (rest.starts_with("://") || rest.starts_with("s://")) && !rest.contains('@')
            })
            .and_then(|rest| Endpoint::from_shared(format!("http{rest}")).ok());
        let mut endpoint = endpoint.ok_or_else(|| invalid("is not the address of a server"))?;
        if address.starts_with("grpcs") {
            let unusable = |error| {
                Diagnostic::input(format!(
                    "cannot use the remote certificates: {}",
                    root_cause(&error)
                ))
            };
            endpoint = endpoint.tls_config(tls(options)?).map_err(unusable)?;
        }
        let endpoint = endpoint
            .connect_timeout(Duration::from_secs(10))
            .http2_keep_alive_interval(KEEP_ALIVE);
        Ok(Self {
            address,
            channel: endpoint.connect_lazy(),
            capabilities: Answer::default(),
            headers: Mutex::new(headers(options, headers_key, command_id)?),
            token_file: token_file(options)?,
        })
    }

    pub fn request<T>(&self, message: T) -> Request<T> {
        Request::from_parts(self.headers.lock().all.clone(), Default::default(), message)
    }

    /// Reads the token's file again, since a token can expire during a command. Returns whether
    /// there is such a file.
    pub fn renew_token(&self) -> bool {
        let token = self.token_file.as_ref().map(std::fs::read_to_string);
        matches!(token, Some(Ok(token)) if self.headers.lock().set_token(&token).is_ok())
    }

    pub fn describe(&self, status: &Status) -> String {
        let cause = status
            .source()
            .map(root_cause)
            .unwrap_or_else(|| status.message().to_owned());
        self.censor(&format!("{cause} ({:?})", status.code()))
    }

    /// Makes a server's text fit to show. It may repeat a header, or have codes for the terminal.
    pub fn censor(&self, text: &str) -> String {
        let text = text.replace(|it: char| it.is_control() && it != '\n', " ");
        let headers = self.headers.lock();
        let secrets = headers.secrets.iter();
        secrets.fold(text, |text, secret| text.replace(secret, "<hidden>"))
    }
}

fn root_cause(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |&error| error.source())
        .last()
        .unwrap_or(error)
        .to_string()
}

fn file(options: &Options, key: Key<Option<String>>) -> Result<Option<Vec<u8>>> {
    let read = |path: String| options.read_file(&path).on("read", path);
    options
        .get(key)?
        .map(read)
        .transpose()
        .map_err(|error| options.blame(key, error))
}

fn tls(options: &Options) -> Result<ClientTlsConfig> {
    let config = match file(options, ROOTS_FILE)? {
        Some(roots) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(roots)),
        None => ClientTlsConfig::new().with_native_roots(),
    };
    match (file(options, CERTIFICATES_FILE)?, file(options, KEY_FILE)?) {
        (Some(chain), Some(key)) => Ok(config.identity(Identity::from_pem(chain, key))),
        (None, None) => Ok(config),
        _ => Err(Diagnostic::input(
            "`[GLOBAL].remote_client_certs_path` and `remote_client_key_path` must be set together",
        )),
    }
}

/// Only an ordinary file can be read twice, and means the same to the daemon as to its caller.
fn token_file(options: &Options) -> Result<Option<PathBuf>> {
    if options.get(TOKEN)?.is_some() {
        return Ok(None);
    }
    let path = options.get(TOKEN_FILE)?.map(|it| options.root.join(it));
    Ok(path.filter(|it| it.is_file() && !it.starts_with("/dev") && !it.starts_with("/proc")))
}

fn headers(
    options: &Options,
    key: Key<BTreeMap<String, String>>,
    command_id: &str,
) -> Result<Headers> {
    let mut headers = Headers::default();
    for (name, text) in options.get(key)? {
        headers.set(&name, &text)?;
    }
    let from_file = file(options, TOKEN_FILE)?;
    let from_file = from_file.map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    if let Some(token) = options.get(TOKEN)?.or(from_file) {
        headers.set_token(&token)?;
    }

    let tool = reapi::ToolDetails {
        tool_name: "tenon".into(),
        tool_version: env!("CARGO_PKG_VERSION").into(),
    };
    let about = reapi::RequestMetadata {
        tool_details: Some(tool),
        tool_invocation_id: command_id.into(),
        ..Default::default()
    };
    let about = BinaryMetadataValue::from_bytes(&about.encode_to_vec());
    headers
        .all
        .insert_bin("build.bazel.remote.execution.v2.requestmetadata-bin", about);
    Ok(headers)
}
