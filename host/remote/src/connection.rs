//! A channel to one server, with the user's certificates and headers.

use std::collections::BTreeMap;
use std::error::Error;
use std::time::Duration;

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use prost::Message;
use tenon_diagnostic::{Diagnostic, IoContext, Result};
use tenon_options::{Key, Options};
use tonic::metadata::{AsciiMetadataKey, AsciiMetadataValue, BinaryMetadataValue, MetadataMap};
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Request, Status};

use crate::options::{CERTIFICATES_FILE, KEY_FILE, ROOTS_FILE, TOKEN, TOKEN_FILE};

/// Servers accept 4 MiB unless told otherwise, but may send more, as for a large tree.
pub(crate) const MAX_REPLY_BYTES: usize = 256 << 20;
const KEEP_ALIVE: Duration = Duration::from_secs(300);

pub(crate) struct Connection {
    pub address: String,
    pub channel: Channel,
    headers: MetadataMap,
    secrets: Vec<String>,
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
        let (headers, secrets) = headers(options, headers_key, command_id)?;
        Ok(Self {
            address,
            channel: endpoint.connect_lazy(),
            headers,
            secrets,
        })
    }

    pub fn request<T>(&self, message: T) -> Request<T> {
        Request::from_parts(self.headers.clone(), Default::default(), message)
    }

    /// A server may repeat a header in its complaint, so those are blanked.
    pub fn describe(&self, status: &Status) -> String {
        let cause = status
            .source()
            .map(root_cause)
            .unwrap_or_else(|| status.message().to_owned());
        let text = format!("{cause} ({:?})", status.code());
        self.secrets
            .iter()
            .fold(text, |text, secret| text.replace(secret, "<hidden>"))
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

/// The headers, and the words in them that no message may show.
fn headers(
    options: &Options,
    key: Key<BTreeMap<String, String>>,
    command_id: &str,
) -> Result<(MetadataMap, Vec<String>)> {
    let mut given = options.get(key)?;
    let from_file = file(options, TOKEN_FILE)?;
    let token = options.get(TOKEN)?;
    if let Some(token) =
        token.or(from_file.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
    {
        given.insert("authorization".into(), format!("Bearer {}", token.trim()));
    }
    let mut headers = MetadataMap::new();
    let mut secrets = Vec::new();
    for (name, text) in given {
        let parsed = name
            .parse::<AsciiMetadataKey>()
            .ok()
            .zip(text.parse::<AsciiMetadataValue>().ok());
        let invalid = || {
            Diagnostic::input(format!(
                "the remote header `{name}` has a character that no header may"
            ))
        };
        let (key, mut value) = parsed.ok_or_else(invalid)?;
        value.set_sensitive(true);
        headers.insert(key, value);
        secrets.extend(
            text.split(' ')
                .next_back()
                .filter(|word| word.len() > 3)
                .map(str::to_owned),
        );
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
    headers.insert_bin("build.bazel.remote.execution.v2.requestmetadata-bin", about);
    Ok((headers, secrets))
}
