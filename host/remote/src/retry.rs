//! Time limits on calls, and the waits between attempts.

use std::time::Duration;

use tenon_diagnostic::Diagnostic;
use tonic::{Code, Status};

pub(crate) async fn within<T>(
    patience: Duration,
    call: impl Future<Output = Result<T, Status>>,
) -> Result<T, Status> {
    let late =
        |_| Status::deadline_exceeded(format!("no answer in {:.1} s", patience.as_secs_f64()));
    tokio::time::timeout(patience, call).await.map_err(late)?
}

pub(crate) fn is_passing(status: &Status) -> bool {
    use Code::*;
    matches!(
        status.code(),
        Aborted
            | Cancelled
            | DeadlineExceeded
            | Internal
            | ResourceExhausted
            | Unavailable
            | Unknown
    )
}

/// The waits double, and differ between callers so that they do not all return at once.
pub(crate) async fn back_off(failures: u64) {
    use std::hash::BuildHasher;
    let longest = 100 << failures.min(6);
    let jitter = std::hash::RandomState::new().hash_one(failures) % (longest / 2);
    tokio::time::sleep(Duration::from_millis(longest - jitter)).await;
}

/// A failure of the local store, among those of the server.
pub(crate) fn local(error: Diagnostic) -> Status {
    Status::data_loss(error.message.clone())
}
