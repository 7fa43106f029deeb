//! A client of the Remote Execution API, version 2.
//!
//! The cache is optional: its first failure is one warning, and the rest of the command does
//! without it. Workers are not: their calls are retried, and then fail the process.

mod blobs;
mod cache;
mod capabilities;
mod connection;
mod results;
mod workers;

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::{GLOBAL, Options};
use tenon_store::{Digest, HashFunction, Store, Upstream};
use tokio::sync::{OnceCell, Semaphore};
use tokio::task::JoinSet;
use tonic::{Code, Status};

use connection::Connection;
use workers::Workers;

type Warn = Box<dyn Fn(&Diagnostic) + Send + Sync>;

/// One command's use of the servers.
pub struct Remote {
    store: Connection,
    workers: Option<Workers>,
    instance: String,
    reads: bool,
    writes: bool,
    lookup_timeout: Duration,
    transfer_timeout: Duration,
    retries: u64,
    chunk_bytes: usize,
    batch_bytes: u64,
    transfers: Semaphore,
    lookups: Semaphore,
    /// Set before the first process, by [`Remote::hash_function`].
    choice: std::sync::OnceLock<capabilities::Choice>,
    capabilities: OnceCell<Result<capabilities::Capabilities, Status>>,
    /// Blobs that the server is known to have.
    present: Mutex<HashSet<Digest>>,
    uploads: Mutex<JoinSet<()>>,
    has_failed: AtomicBool,
    warn: Warn,
}

fn number(options: &Options, name: &str, least: u64) -> Result<u64> {
    let value = u64::try_from(options.get::<i64>(GLOBAL, name)?)
        .ok()
        .filter(|value| *value >= least);
    let error = || Diagnostic::input(format!("`[GLOBAL].{name}` must be at least {least}"));
    value
        .map(|value| value.min(u32::MAX.into()))
        .ok_or_else(|| options.blame(GLOBAL, name, error()))
}

impl Remote {
    /// `None` if the options ask for no server. Nothing is connected until it is needed.
    pub fn new(options: &Options, command_id: &str, warn: Warn) -> Result<Option<Self>> {
        let flag = |name| options.get::<bool>(GLOBAL, name);
        let (reads, writes) = (flag("remote_cache_read")?, flag("remote_cache_write")?);
        let executes = flag("remote_execution")?;
        if !(reads || writes || executes) {
            return Ok(None);
        }
        let provider: String = options.get(GLOBAL, "remote_provider")?;
        if provider != "reapi" {
            let warning =
                format!("Tenon lacks the remote provider `{provider}`, and works locally");
            warn(&options.blame(GLOBAL, "remote_provider", Diagnostic::input(warning)));
            return Ok(None);
        }
        let is_quiet = options.get::<String>(GLOBAL, "remote_cache_warnings")? == "ignore";
        let millis = |name| number(options, name, 1).map(Duration::from_millis);
        let permits = |name| number(options, name, 1).map(|count| Semaphore::new(count as usize));
        Ok(Some(Self {
            store: Connection::new(options, "store", command_id)?,
            workers: executes
                .then(|| Workers::new(options, command_id))
                .transpose()?,
            instance: options
                .get::<Option<_>>(GLOBAL, "remote_instance_name")?
                .unwrap_or_default(),
            reads,
            writes,
            lookup_timeout: millis("remote_cache_rpc_timeout_millis")?,
            transfer_timeout: millis("remote_store_rpc_timeout_millis")?,
            retries: number(options, "remote_store_rpc_retries", 0)?,
            chunk_bytes: number(options, "remote_store_chunk_bytes", 1)? as usize,
            batch_bytes: number(options, "remote_store_batch_api_size_limit", 0)?,
            transfers: permits("remote_store_rpc_concurrency")?,
            lookups: permits("remote_cache_rpc_concurrency")?,
            choice: Default::default(),
            capabilities: OnceCell::new(),
            present: Mutex::default(),
            uploads: Mutex::default(),
            has_failed: AtomicBool::new(false),
            warn: if is_quiet { Box::new(|_| {}) } else { warn },
        }))
    }

    /// What tells one pool of workers from another, if processes run on any.
    pub(crate) fn workers(&self) -> Option<(&str, &[(String, String)])> {
        self.workers
            .as_ref()
            .map(|workers| (workers.connection.address.as_str(), &workers.properties[..]))
    }

    /// How many processes may be on workers at once.
    pub fn parallelism(&self) -> usize {
        self.workers
            .as_ref()
            .map_or(0, |workers| workers.parallelism)
    }

    fn hash(&self) -> HashFunction {
        self.choice
            .get()
            .map_or(HashFunction::Sha256, |choice| choice.hash)
    }

    fn is_usable(&self) -> bool {
        !self.has_failed.load(Ordering::Relaxed)
    }

    /// Stops using the cache for this command.
    fn give_up(&self, status: &Status) {
        if !self.has_failed.swap(true, Ordering::Relaxed) {
            (self.warn)(&Diagnostic::environment(format!(
                "going on without the remote cache at {}: {}",
                self.store.address,
                self.store.describe(status)
            )));
        }
    }

    /// Makes a call that moves about this many bytes, and again if that may help.
    async fn call<T, F>(&self, bytes: u64, attempt: impl Fn() -> F) -> Result<T, Status>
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
    fn patience(&self, bytes: u64) -> Duration {
        const POOR_LINK_BYTES_PER_MS: u64 = 250;
        let base = if self.workers.is_some() {
            self.transfer_timeout
        } else {
            self.lookup_timeout
        };
        base + Duration::from_millis(bytes / POOR_LINK_BYTES_PER_MS)
    }

    /// Waits a little for the results that are still being uploaded.
    pub async fn finish(&self, patience: Duration) {
        let mut uploads = std::mem::take(&mut *self.uploads.lock());
        let all = async { while uploads.join_next().await.is_some() {} };
        if tokio::time::timeout(patience, all).await.is_err() && self.is_usable() {
            let warning = format!(
                "{} results did not reach the remote cache in time",
                uploads.len()
            );
            (self.warn)(
                &Diagnostic::environment(warning)
                    .hint("`[GLOBAL].session_end_tasks_timeout` sets the wait"),
            );
        }
    }

    /// Lets a store get the outputs that are only on the server, when something reads them.
    pub fn upstream(self: &Arc<Self>) -> Arc<dyn Upstream> {
        self.clone()
    }
}

impl Upstream for Remote {
    fn fetch(&self, store: &Store, blobs: Vec<Digest>) {
        let runtime = tokio::runtime::Handle::current();
        let fetched = tokio::task::block_in_place(|| runtime.block_on(self.download(store, blobs)));
        if let Err(status) = fetched {
            self.give_up(&status);
        }
    }
}

async fn within<T>(
    patience: Duration,
    call: impl Future<Output = Result<T, Status>>,
) -> Result<T, Status> {
    let late =
        |_| Status::deadline_exceeded(format!("no answer in {:.1} s", patience.as_secs_f64()));
    tokio::time::timeout(patience, call).await.map_err(late)?
}

fn is_passing(status: &Status) -> bool {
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
async fn back_off(failures: u64) {
    use std::hash::BuildHasher;
    let longest = 100 << failures.min(6);
    let jitter = std::hash::RandomState::new().hash_one(failures) % (longest / 2);
    tokio::time::sleep(Duration::from_millis(longest - jitter)).await;
}

/// A failure of the local store, among those of the server.
fn local(error: Diagnostic) -> Status {
    Status::data_loss(error.message.clone())
}
