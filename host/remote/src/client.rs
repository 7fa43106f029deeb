//! The client's state, and the way in which it makes each call.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tenon_diagnostic::{Diagnostic, Result, log};
use tenon_options::Options;
use tenon_store::{Digest, HashFunction};
use tokio::sync::{OnceCell, Semaphore};
use tokio::task::JoinSet;
use tonic::{Code, Status};

use crate::connection::Connection;
use crate::options::{
    BATCH_BYTES, CHUNK_BYTES, EXECUTES, INSTANCE, LOOKUP_MILLIS, LOOKUPS, PROVIDER, READS, RETRIES,
    STORE_ADDRESS, STORE_HEADERS, TRANSFER_MILLIS, TRANSFERS, UPLOAD_PATIENCE, WARNINGS, WRITES,
    Warnings, number,
};
use crate::pool::Pool;
use crate::retry::{back_off, is_passing, within};

/// What the server says that it can do.
pub(crate) struct Capabilities {
    pub functions: Vec<i32>,
    pub batch_bytes: u64,
}

/// The hash function in use, and the file that remembers it.
pub(crate) struct Choice {
    pub hash: HashFunction,
    pub file: PathBuf,
}

/// One command's use of the servers.
pub struct Client {
    pub(crate) store: Connection,
    pub(crate) workers: Option<Pool>,
    pub(crate) instance: String,
    pub(crate) reads: bool,
    pub(crate) writes: bool,
    lookup_timeout: Duration,
    transfer_timeout: Duration,
    retries: u64,
    pub(crate) chunk_bytes: usize,
    pub(crate) batch_bytes: u64,
    transfers: Semaphore,
    pub(crate) lookups: Semaphore,
    /// Set before the first process, by [`Client::hash_function`].
    pub(crate) choice: OnceLock<Choice>,
    pub(crate) capabilities: OnceCell<Result<Capabilities, Status>>,
    /// Blobs that the server is known to have.
    pub(crate) present: Mutex<HashSet<Digest>>,
    pub(crate) uploads: Mutex<JoinSet<()>>,
    has_failed: AtomicBool,
    is_quiet: bool,
    upload_patience: Duration,
}

impl Client {
    /// `None` if the options ask for no server. Nothing is connected until it is needed.
    pub fn new(options: &Options, command_id: &str) -> Result<Option<Self>> {
        let reads = options.get(READS)?;
        let writes = options.get(WRITES)?;
        let executes = options.get(EXECUTES)?;
        if !(reads || writes || executes) {
            return Ok(None);
        }
        let provider = options.get(PROVIDER)?;
        if provider != "reapi" {
            let warning =
                format!("Tenon lacks the remote provider `{provider}`, and works locally");
            log::warning(&options.blame(PROVIDER, Diagnostic::input(warning)));
            return Ok(None);
        }

        let millis = |key| number(options, key, 1).map(Duration::from_millis);
        let permits = |key| number(options, key, 1).map(|count| Semaphore::new(count as usize));
        Ok(Some(Self {
            store: Connection::new(options, STORE_ADDRESS, STORE_HEADERS, command_id)?,
            workers: executes
                .then(|| Pool::new(options, command_id))
                .transpose()?,
            instance: options.get(INSTANCE)?.unwrap_or_default(),
            reads,
            writes,
            lookup_timeout: millis(LOOKUP_MILLIS)?,
            transfer_timeout: millis(TRANSFER_MILLIS)?,
            retries: number(options, RETRIES, 0)?,
            chunk_bytes: number(options, CHUNK_BYTES, 1)? as usize,
            batch_bytes: number(options, BATCH_BYTES, 0)?,
            transfers: permits(TRANSFERS)?,
            lookups: permits(LOOKUPS)?,
            choice: Default::default(),
            capabilities: OnceCell::new(),
            present: Mutex::default(),
            uploads: Mutex::default(),
            has_failed: AtomicBool::new(false),
            is_quiet: options.get(WARNINGS)? == Warnings::Ignore,
            upload_patience: options.duration(UPLOAD_PATIENCE)?,
        }))
    }

    /// How many processes may be on workers at once.
    pub fn parallelism(&self) -> usize {
        self.workers
            .as_ref()
            .map_or(0, |workers| workers.parallelism)
    }

    pub(crate) fn hash(&self) -> HashFunction {
        self.choice
            .get()
            .map_or(HashFunction::Sha256, |choice| choice.hash)
    }

    pub(crate) fn is_usable(&self) -> bool {
        !self.has_failed.load(Ordering::Relaxed)
    }

    pub(crate) fn warn(&self, warning: &Diagnostic) {
        if !self.is_quiet {
            log::warning(warning);
        }
    }

    /// Stops using the cache for this command.
    pub(crate) fn give_up(&self, status: &Status) {
        if !self.has_failed.swap(true, Ordering::Relaxed) {
            self.warn(&Diagnostic::environment(format!(
                "going on without the remote cache at {}: {}",
                self.store.address,
                self.store.describe(status)
            )));
        }
    }

    /// Makes a call that moves about this many bytes, and again if that may help.
    pub(crate) async fn call<T, F>(&self, bytes: u64, attempt: impl Fn() -> F) -> Result<T, Status>
    where
        F: Future<Output = Result<T, Status>>,
    {
        let _turn = self.transfers.acquire().await;
        let mut failures = 0;
        loop {
            if self.workers.is_none() && !self.is_usable() {
                return Err(Status::cancelled("the cache has failed"));
            }
            match within(self.patience(bytes), attempt()).await {
                // A cache that is slow once is not worth a second wait.
                Err(status)
                    if status.code() == Code::DeadlineExceeded && self.workers.is_none() =>
                {
                    return Err(status);
                }
                Err(status) if failures < self.retries && is_passing(&status) => {
                    back_off(failures).await
                }
                result => return result,
            }
            failures += 1;
        }
    }

    /// Without workers, a wait is worth it only while the cache is faster than a poor link.
    pub(crate) fn patience(&self, bytes: u64) -> Duration {
        const POOR_LINK_BYTES_PER_MS: u64 = 250;
        let base = if self.workers.is_some() {
            self.transfer_timeout
        } else {
            self.lookup_timeout
        };
        base + Duration::from_millis(bytes / POOR_LINK_BYTES_PER_MS)
    }

    /// Waits a little for the results that are still being uploaded.
    pub async fn finish(&self) {
        let mut uploads = std::mem::take(&mut *self.uploads.lock());
        let all = async { while uploads.join_next().await.is_some() {} };
        if tokio::time::timeout(self.upload_patience, all)
            .await
            .is_err()
            && self.is_usable()
        {
            let warning = format!(
                "{} results did not reach the remote cache in time",
                uploads.len()
            );
            self.warn(
                &Diagnostic::environment(warning).hint(format!("{UPLOAD_PATIENCE} sets the wait")),
            );
        }
    }
}
