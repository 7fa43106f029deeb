//! The client's state, and what it does when the cache fails.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::{Once, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use tenon_diagnostic::{Diagnostic, Result, log};
use tenon_options::Options;
use tenon_store::{Digest, HashFunction};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tonic::{Code, Status};

use crate::connection::Connection;
use crate::health::Health;
use crate::options::{
    BATCH_BYTES, CHUNK_BYTES, EXECUTES, INSTANCE, LOOKUP_MILLIS, LOOKUPS, PROVIDER, READS, RETRIES,
    STORE_ADDRESS, STORE_HEADERS, TRANSFER_MILLIS, TRANSFERS, UPLOAD_PATIENCE, WARNINGS, WRITES,
    Warnings, number,
};
use crate::pool::Pool;
use crate::retry::{Attempts, Patience};
use crate::status::{is_loss, is_outage};

/// Few enough that uploads leave turns for the lookups, which processes wait for.
const RESULTS_UPLOADED_AT_ONCE: usize = 16;

/// The hash function in use, and the file that remembers it.
pub(crate) struct Choice {
    pub hash: HashFunction,
    pub file: PathBuf,
}

/// What is known about the server's blobs.
#[derive(Default)]
pub(crate) struct KnownBlobs {
    pub present: HashSet<Digest>,
    /// Those that it could not deliver. They are sent again, even if it claims to have them.
    pub lost: HashSet<Digest>,
}

impl KnownBlobs {
    pub fn note_stored(&mut self, blob: Digest) {
        self.lost.remove(&blob);
        self.present.insert(blob);
    }

    pub fn note_lost(&mut self, blob: Digest) {
        self.present.remove(&blob);
        self.lost.insert(blob);
    }
}

/// The two uses of the cache, which a server permits and fails apart.
#[derive(Clone, Copy)]
pub(crate) enum Use {
    Lookups,
    Uploads,
}

/// What a warning is about. Each is given once in a command.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Topic {
    Outage,
    Refusal(Code),
    Loss,
    Lookup,
    Upload,
    Busy,
}

/// One command's use of the servers.
pub struct Client {
    pub(crate) store: Connection,
    pub(crate) workers: Option<Pool>,
    pub(crate) instance: String,
    pub(crate) reads: bool,
    pub(crate) writes: bool,
    pub(crate) for_reads: Patience,
    pub(crate) for_writes: Patience,
    pub(crate) chunk_bytes: u64,
    pub(crate) batch_bytes: u64,
    transfers: Semaphore,
    pub(crate) lookups: Semaphore,
    pub(crate) upload_turns: Semaphore,
    /// Set before the first process, by [`Client::hash_function`].
    pub(crate) choice: OnceLock<Choice>,
    pub(crate) choice_checked: Once,
    pub(crate) blobs: Mutex<KnownBlobs>,
    /// Set once an output could not be fetched. From then on a result counts only with all its
    /// outputs, so that the goal need not start a third time.
    pub(crate) fetches_outputs_at_once: AtomicBool,
    pub(crate) uploads: Mutex<JoinSet<()>>,
    health_of_lookups: Health,
    health_of_uploads: Health,
    warned_of: Mutex<HashSet<Topic>>,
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
        let lookup_timeout = millis(LOOKUP_MILLIS)?;
        let transfer_timeout = millis(TRANSFER_MILLIS)?;
        let for_writes = Patience {
            timeout: transfer_timeout,
            retries: number(options, RETRIES, 0)?,
            outlasts_silence: true,
            longest_wait: transfer_timeout.max(lookup_timeout),
        };
        // Without workers a process can run here instead, so a slow cache is not worth a wait.
        let for_reads = match executes {
            true => for_writes,
            false => Patience {
                timeout: lookup_timeout,
                outlasts_silence: false,
                ..for_writes
            },
        };
        Ok(Some(Self {
            store: Connection::new(options, STORE_ADDRESS, STORE_HEADERS, command_id)?,
            workers: executes
                .then(|| Pool::new(options, command_id))
                .transpose()?,
            instance: options.get(INSTANCE)?.unwrap_or_default(),
            reads,
            writes,
            for_reads,
            for_writes,
            chunk_bytes: number(options, CHUNK_BYTES, 1)?,
            batch_bytes: number(options, BATCH_BYTES, 0)?,
            transfers: permits(TRANSFERS)?,
            lookups: permits(LOOKUPS)?,
            upload_turns: Semaphore::new(RESULTS_UPLOADED_AT_ONCE),
            choice: OnceLock::new(),
            choice_checked: Once::new(),
            blobs: Mutex::default(),
            fetches_outputs_at_once: AtomicBool::new(false),
            uploads: Mutex::default(),
            health_of_lookups: Health::default(),
            health_of_uploads: Health::default(),
            warned_of: Mutex::default(),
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

    /// The attempts at one call to the cache.
    pub(crate) fn attempts(&self, patience: Patience) -> Attempts<'_> {
        self.attempts_at(&self.store, patience)
    }

    pub(crate) fn attempts_at<'a>(
        &'a self,
        server: &'a Connection,
        patience: Patience,
    ) -> Attempts<'a> {
        Attempts::new(server, &self.transfers, patience)
    }

    pub(crate) fn health(&self, of: Use) -> &Health {
        match of {
            Use::Lookups => &self.health_of_lookups,
            Use::Uploads => &self.health_of_uploads,
        }
    }

    pub(crate) fn warn_once(&self, topic: Topic, warning: &Diagnostic) {
        if self.warned_of.lock().insert(topic) && !self.is_quiet {
            log::warning(warning);
        }
    }

    /// Gives up as little of the cache as the failure calls for, and says so.
    pub(crate) fn note_failure(&self, of: Use, status: &Status) {
        let reason = self.store.describe(status);
        if matches!(of, Use::Lookups) && is_loss(status) {
            let warning = Diagnostic::environment(
                "the remote cache has lost or damaged some results, which are made again",
            );
            return self.warn_once(Topic::Loss, &warning.context(reason));
        }
        let (name, topic, what) = match of {
            Use::Lookups => (" for lookups", Topic::Lookup, "be read from"),
            Use::Uploads => (" for uploads", Topic::Upload, "be written to"),
        };
        if self.health(of).note_failure(status) {
            return self.warn_of_doing_without(name, status);
        }
        let address = &self.store.address;
        let warning = format!("some results could not {what} the remote cache at {address}");
        self.warn_once(topic, &Diagnostic::environment(warning).context(reason));
    }

    /// For a failure to learn the cache's capabilities, which both of its uses need.
    pub(crate) fn note_unusable(&self, status: &Status) {
        self.health_of_lookups.note_failure(status);
        self.health_of_uploads.note_failure(status);
        self.warn_of_doing_without("", status);
    }

    fn warn_of_doing_without(&self, part: &str, status: &Status) {
        let topic = match is_outage(status) {
            true => Topic::Outage,
            false => Topic::Refusal(status.code()),
        };
        let warning = format!(
            "going on without the remote cache at {}{part}: {}",
            self.store.address,
            self.store.describe(status)
        );
        self.warn_once(topic, &Diagnostic::environment(warning));
    }

    /// Waits a little for the results that are still being uploaded.
    pub async fn finish(&self) {
        let mut uploads = std::mem::take(&mut *self.uploads.lock());
        let all = async { while uploads.join_next().await.is_some() {} };
        if tokio::time::timeout(self.upload_patience, all)
            .await
            .is_err()
        {
            let warning = Diagnostic::environment(format!(
                "{} results did not reach the remote cache in time",
                uploads.len()
            ));
            let warning = warning.hint(format!("{UPLOAD_PATIENCE} sets the wait"));
            self.warn_once(Topic::Outage, &warning);
        }
    }
}
