//! Time limits on calls, and the waits between attempts.

use std::time::Duration;

use tokio::sync::Semaphore;
use tonic::{Code, Status};

use crate::connection::Connection;
use crate::status::{asked_wait, is_passing};

pub(crate) async fn within<T>(
    patience: Duration,
    call: impl Future<Output = Result<T, Status>>,
) -> Result<T, Status> {
    let late =
        |_| Status::deadline_exceeded(format!("no answer in {:.1} s", patience.as_secs_f64()));
    tokio::time::timeout(patience, call).await.map_err(late)?
}

/// The waits double, and differ between callers so that they do not all return at once. None is
/// shorter than the server asks.
pub(crate) async fn back_off(failures: u64, status: &Status) {
    use std::hash::BuildHasher;
    let longest = 100 << failures.min(6);
    let jitter = std::hash::RandomState::new().hash_one(failures) % (longest / 2);
    let own = Duration::from_millis(longest - jitter);
    tokio::time::sleep(own + asked_wait(status).unwrap_or_default()).await;
}

/// How long and how often one kind of call is tried.
#[derive(Clone, Copy)]
pub(crate) struct Patience {
    pub timeout: Duration,
    pub retries: u64,
    /// Whether a call that timed out is made again.
    pub outlasts_silence: bool,
    /// The longest wait that the server may ask for.
    pub longest_wait: Duration,
}

impl Patience {
    /// The time for a call that moves this many bytes over a poor link.
    pub fn for_bytes(&self, bytes: u64) -> Duration {
        const POOR_LINK_BYTES_PER_MS: u64 = 250;
        self.timeout + Duration::from_millis(bytes / POOR_LINK_BYTES_PER_MS)
    }
}

/// The attempts at one call.
pub(crate) struct Attempts<'a> {
    connection: &'a Connection,
    turns: &'a Semaphore,
    pub patience: Patience,
    failures: u64,
    furthest: u64,
}

impl<'a> Attempts<'a> {
    pub fn new(connection: &'a Connection, turns: &'a Semaphore, patience: Patience) -> Self {
        Self {
            connection,
            turns,
            patience,
            failures: 0,
            furthest: 0,
        }
    }

    /// Makes a call that moves about this many bytes, and again while that may help.
    pub async fn call<T, F>(mut self, bytes: u64, attempt: impl Fn() -> F) -> Result<T, Status>
    where
        F: Future<Output = Result<T, Status>>,
    {
        loop {
            match self.once(bytes, attempt()).await {
                Ok(reply) => return Ok(reply),
                Err(status) => self.wait_after(status).await?,
            }
        }
    }

    pub async fn once<T>(
        &self,
        bytes: u64,
        attempt: impl Future<Output = Result<T, Status>>,
    ) -> Result<T, Status> {
        let _turn = self.turns.acquire().await;
        within(self.patience.for_bytes(bytes), attempt).await
    }

    /// A transfer that has got further than ever starts its count of failures anew.
    pub fn reached(&mut self, bytes: u64) {
        if bytes > self.furthest {
            self.furthest = bytes;
            self.failures = 0;
        }
    }

    /// Waits for the next attempt, or gives the status back if there is to be none.
    pub async fn wait_after(&mut self, status: Status) -> Result<(), Status> {
        let may_help = match status.code() {
            Code::Unauthenticated if self.connection.renew_token() => true,
            Code::DeadlineExceeded => self.patience.outlasts_silence,
            _ => is_passing(&status),
        };
        let is_too_long = asked_wait(&status).is_some_and(|it| it > self.patience.longest_wait);
        if !may_help || is_too_long || self.failures >= self.patience.retries {
            return Err(status);
        }
        back_off(self.failures, &status).await;
        self.failures += 1;
        Ok(())
    }
}
