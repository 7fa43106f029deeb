//! What the status of a failed call means, and the details that a server adds to it.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use bazel_remote_apis::google::{protobuf, rpc};
use prost::Message;
use tenon_diagnostic::Diagnostic;
use tenon_store::Digest;
use tonic::{Code, Status};

/// `google.rpc.RetryInfo`.
#[derive(Message)]
struct RetryInfo {
    #[prost(message, optional, tag = "1")]
    retry_delay: Option<protobuf::Duration>,
}

/// `google.rpc.PreconditionFailure`.
#[derive(Message)]
struct PreconditionFailure {
    #[prost(message, repeated, tag = "1")]
    violations: Vec<Violation>,
}

#[derive(Message)]
struct Violation {
    #[prost(string, tag = "1")]
    kind: String,
    #[prost(string, tag = "2")]
    subject: String,
}

/// Turns the status of one blob or one execution into that of a call, with its details.
pub(crate) fn checked(status: Option<rpc::Status>) -> Result<(), Status> {
    let Some(status) = status.filter(|status| status.code != 0) else {
        return Ok(());
    };
    let details = status.encode_to_vec().into();
    let code = Code::from_i32(status.code);
    Err(Status::with_details(code, status.message, details))
}

fn detail<T: Message + Default>(status: &Status, name: &str) -> Option<T> {
    let details = rpc::Status::decode(status.details()).ok()?.details;
    let is_named = |it: &&protobuf::Any| it.type_url.rsplit('/').next() == Some(name);
    T::decode(&details.iter().find(is_named)?.value[..]).ok()
}

/// How long the server asks its client to wait before it tries again.
pub(crate) fn asked_wait(status: &Status) -> Option<Duration> {
    let delay = detail::<RetryInfo>(status, "google.rpc.RetryInfo")?.retry_delay?;
    let seconds = delay.seconds.clamp(0, u32::MAX.into());
    Some(Duration::from_secs(seconds as u64) + Duration::from_nanos(delay.nanos.max(0) as u64))
}

/// The blobs that the server says it lacks, which it names as `blobs/[FUNCTION/]HASH/SIZE`.
pub(crate) fn lacking_blobs(status: &Status) -> Vec<Digest> {
    let failure = detail::<PreconditionFailure>(status, "google.rpc.PreconditionFailure");
    let blob = |violation: Violation| {
        let (rest, size) = violation.subject.rsplit_once('/')?;
        let (_, hash) = rest.rsplit_once('/')?;
        let digest = format!("{hash}-{size}").parse().ok();
        digest.filter(|_| violation.kind == "MISSING")
    };
    let violations = failure.unwrap_or_default().violations;
    violations.into_iter().filter_map(blob).collect()
}

/// Whether the same call may succeed later.
pub(crate) fn is_passing(status: &Status) -> bool {
    use Code::*;
    let is_by_code = matches!(
        status.code(),
        Aborted
            | Cancelled
            | DataLoss
            | DeadlineExceeded
            | Internal
            | ResourceExhausted
            | Unavailable
            | Unknown
    );
    !is_local(status) && (is_by_code || asked_wait(status).is_some())
}

/// Whether the connection failed, so that the status is not the server's.
pub(crate) fn is_disconnected(status: &Status) -> bool {
    status.source().is_some() && !is_local(status)
}

/// Whether the server is out of reach or too slow, whatever was asked of it.
pub(crate) fn is_outage(status: &Status) -> bool {
    is_disconnected(status) || matches!(status.code(), Code::Unavailable | Code::DeadlineExceeded)
}

/// Whether the server will turn down every call of this kind.
pub(crate) fn is_refusal(status: &Status) -> bool {
    use Code::*;
    let is_by_code = matches!(
        status.code(),
        PermissionDenied | Unauthenticated | Unimplemented
    );
    is_by_code && asked_wait(status).is_none()
}

/// Whether something that a result needs is gone from the server, or damaged there.
pub(crate) fn is_loss(status: &Status) -> bool {
    matches!(status.code(), Code::NotFound | Code::DataLoss) && !is_local(status)
}

/// A failure of the local store, among those of the server.
pub(crate) fn local(error: Diagnostic) -> Status {
    let mut status = Status::aborted(&error.message);
    status.set_source(Arc::new(error));
    status
}

pub(crate) fn is_local(status: &Status) -> bool {
    status.source().is_some_and(|it| it.is::<Diagnostic>())
}

/// A stream ended before its last message.
pub(crate) fn hung_up() -> Status {
    let mut status = Status::unavailable("");
    status.set_source(Arc::new(std::io::Error::other("the server hung up")));
    status
}

/// The server sent something that cannot be right.
pub(crate) fn malformed(error: Diagnostic) -> Status {
    Status::data_loss(&error.message)
}

pub(crate) fn corrupt(blob: Digest) -> Status {
    Status::data_loss(format!("it sent the wrong content for {blob}"))
}
