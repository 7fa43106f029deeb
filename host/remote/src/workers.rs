//! Runs processes on remote workers, and sees each operation through to its end.

use std::sync::Arc;
use std::time::Duration;

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use bazel_remote_apis::google::longrunning::operations_client::OperationsClient;
use bazel_remote_apis::google::longrunning::{CancelOperationRequest, operation};
use prost::Message;
use reapi::execution_client::ExecutionClient;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::task;
use tenon_process::{Action, Job, ProcessResult};
use tenon_store::{Digest, Store};
use tokio::sync::oneshot;
use tonic::{Code, Status};

use crate::cache::store_messages;
use crate::client::{Client, Topic};
use crate::connection::MAX_REPLY_BYTES;
use crate::pool::Pool;
use crate::retry::{back_off, within};
use crate::status::{asked_wait, checked, hung_up, is_disconnected, is_outage, is_passing, local};

const MAX_FAILURES: u64 = 5;
/// These take about ten seconds, in which a server can restart.
const MAX_FAILURES_TO_CONNECT: u64 = 7;
const CANCEL_PATIENCE: Duration = Duration::from_secs(2);
const UNNOTICED_WAIT: Duration = Duration::from_secs(3);

/// A larger log of the server's is only named, and of any other only the end is shown.
const MAX_LOG_BYTES: u64 = 1 << 20;
const SHOWN_LOG_LINES: usize = 40;

/// How far the running of one action has come.
#[derive(Default)]
struct Progress {
    /// The name of the operation that is under way.
    operation: Option<String>,
    /// Whether the last attempt went back to that operation, and has heard nothing of it.
    is_reattaching: bool,
    failures: u64,
    /// How often the scheduler has said that it is busy, which only the deadline limits.
    waits: u64,
    /// Whether the scheduler itself turned the last attempt down, rather than a worker or the cache.
    was_turned_down: bool,
    last_failure: Option<Status>,
    /// The last answer about an action that failed, without its result.
    failed_response: Option<reapi::ExecuteResponse>,
}

impl Client {
    pub(crate) fn pool(&self) -> &Pool {
        self.workers
            .as_ref()
            .expect("only a command with workers sends them processes")
    }

    pub(crate) async fn run_on_worker(
        self: Arc<Self>,
        job: Arc<Job>,
        action: Arc<Action>,
    ) -> Result<ProcessResult> {
        let _slot = self.pool().slots.acquire().await;
        let unfinished = job.settings.unfinished.clone().read_owned().await;
        // A task of its own, so that when this future is dropped the operation is cancelled.
        let (_wanted, unwanted) = oneshot::channel::<()>();
        let remote = self.clone();
        let task = task::spawn(async move {
            let _unfinished = unfinished;
            let _running = job.start();
            let mut progress = Progress::default();
            let result = tokio::select! {
                result = remote.run_in_time(&job, &action, &mut progress) => result,
                _ = unwanted => Err(Diagnostic::environment("the command ended")),
            };
            if let Some(name) = progress.operation {
                remote.cancel(name).await;
            }
            result
        });
        task.await.map_err(Diagnostic::bug)?
    }

    async fn cancel(&self, name: String) {
        let connection = &self.pool().connection;
        let mut client = OperationsClient::new(connection.channel.clone());
        let request = connection.request(CancelOperationRequest { name });
        let _ = within(CANCEL_PATIENCE, client.cancel_operation(request)).await;
    }

    async fn run_in_time(
        &self,
        job: &Job,
        action: &Action,
        progress: &mut Progress,
    ) -> Result<ProcessResult> {
        let pool = self.pool();
        let outcome = within(pool.deadline, self.persist(job, action, progress)).await;
        let remarks = match progress.failed_response.take() {
            Some(response) => self.remarks(response, &job.store).await,
            None => Vec::new(),
        };
        let status = match outcome {
            Ok(result) => {
                for remark in remarks {
                    tracing::info!("{}: {remark}", job.process.description);
                }
                return Ok(result);
            }
            Err(status) => status,
        };

        let address = &pool.connection.address;
        let reason = self.describe(&status);
        let error = format!("remote execution at {address} failed: {reason}");
        let before = progress.last_failure.as_ref().map(|it| self.describe(it));
        let before = before.filter(|it| *it != reason);
        let before = before.map(|it| format!("an earlier attempt got: {it}"));
        let notes = before.into_iter().chain(remarks);
        let error = notes.fold(Diagnostic::environment(error), Diagnostic::context);
        Err(error.hint("`--no-remote-execution` runs everything on this machine"))
    }

    /// The status may come from either server.
    fn describe(&self, status: &Status) -> String {
        self.store.censor(&self.pool().connection.describe(status))
    }

    async fn persist(
        &self,
        job: &Job,
        action: &Action,
        progress: &mut Progress,
    ) -> Result<ProcessResult, Status> {
        loop {
            let status = match self.attempt(job, action, progress).await {
                Ok(result) => return Ok(result),
                Err(status) => status,
            };
            if !self.prepare_to_retry(&status, progress) {
                return Err(status);
            }
            let status = progress.last_failure.insert(status);
            back_off(progress.failures + progress.waits - 1, status).await;
        }
    }

    /// Counts a failure, and returns whether another attempt may help.
    fn prepare_to_retry(&self, status: &Status, progress: &mut Progress) -> bool {
        let code = status.code();
        let connection = &self.pool().connection;
        // Some servers report a missing input as an internal error.
        let may_lack_blobs = matches!(
            code,
            Code::FailedPrecondition | Code::Internal | Code::NotFound
        );
        if may_lack_blobs {
            self.doubt_blobs(status);
        }

        // An operation that the scheduler has lost, or cannot wait for, is started again.
        let is_renewed = code == Code::Unauthenticated && connection.renew_token();
        let cannot_wait = progress.is_reattaching && !is_outage(status) && !is_renewed;
        let is_lost = progress.was_turned_down
            && (cannot_wait || matches!(code, Code::FailedPrecondition | Code::NotFound));
        if is_lost {
            progress.operation = None;
        }

        let is_full = progress.was_turned_down && code == Code::Unavailable;
        if is_full || asked_wait(status).is_some() {
            progress.waits += 1;
            if progress.waits > MAX_FAILURES || asked_wait(status) > Some(UNNOTICED_WAIT) {
                let address = &connection.address;
                let reason = self.describe(status);
                let warning = format!("waiting for remote execution at {address}: {reason}");
                self.warn_once(Topic::Busy, &Diagnostic::environment(warning));
            }
            return true;
        }

        let most = match is_disconnected(status) {
            true => MAX_FAILURES_TO_CONNECT,
            false => MAX_FAILURES,
        };
        progress.failures += 1;
        progress.failures <= most && (may_lack_blobs || is_lost || is_renewed || is_passing(status))
    }

    async fn attempt(
        &self,
        job: &Job,
        action: &Action,
        progress: &mut Progress,
    ) -> Result<ProcessResult, Status> {
        progress.was_turned_down = false;
        if progress.operation.is_none() {
            self.check_workers(&self.pool().connection).await?;
            let mut blobs = store_messages(action, &job.store).map_err(local)?;
            blobs.extend(job.store.blobs_of(action.input_root).map_err(local)?);
            self.upload(&job.store, blobs).await?;
        }
        let outcome = self
            .await_operation(action, progress)
            .await
            .inspect_err(|status| {
                progress.was_turned_down = !is_disconnected(status);
            })?;
        progress.operation = None;

        let response = match outcome {
            Some(operation::Result::Response(any)) => {
                reapi::ExecuteResponse::decode(&any.value[..]).ok()
            }
            Some(operation::Result::Error(error)) => checked(Some(error)).map(|()| None)?,
            None => None,
        };
        let mut response =
            response.ok_or_else(|| Status::internal("an operation ended without a response"))?;
        let message = response.result.take();
        let status = checked(response.status.take());
        let has_failed = status.is_err() || message.as_ref().is_none_or(|it| it.exit_code != 0);
        progress.failed_response = has_failed.then_some(response);

        let mut result = match status {
            Err(status) if status.code() == Code::DeadlineExceeded => {
                // The server's own limit is no verdict. Each attempt is long, so it gets one more.
                if job.process.timeout_ms.is_none() {
                    progress.failures = progress.failures.max(MAX_FAILURES - 1);
                    return Err(status);
                }
                self.timed_out(message.unwrap_or_default(), job).await
            }
            Err(status) => return Err(status),
            Ok(()) => {
                let message = message
                    .ok_or_else(|| Status::internal("an operation ended without a result"))?;
                let result = self.receive(message, &job.store).await?;
                self.unwrap(result, job).await?
            }
        };
        result.command_id = job.settings.command_id.clone();
        Ok(result)
    }

    /// Starts the operation, or goes back to the one that is under way.
    async fn await_operation(
        &self,
        action: &Action,
        progress: &mut Progress,
    ) -> Result<Option<operation::Result>, Status> {
        let connection = &self.pool().connection;
        let mut client = ExecutionClient::new(connection.channel.clone())
            .max_decoding_message_size(MAX_REPLY_BYTES);
        progress.is_reattaching = progress.operation.is_some();
        let updates = match progress.operation.clone() {
            Some(name) => {
                let request = reapi::WaitExecutionRequest { name };
                client.wait_execution(connection.request(request)).await
            }
            None => {
                let request = reapi::ExecuteRequest {
                    instance_name: self.instance.clone(),
                    // It was looked up already, and a cached failure must not come back.
                    skip_cache_lookup: true,
                    action_digest: Some(action.digest.to_proto()),
                    digest_function: self.digest_function(),
                    ..Default::default()
                };
                client.execute(connection.request(request)).await
            }
        };
        let mut updates = updates?.into_inner();
        while let Some(update) = updates.message().await? {
            if update.done {
                return Ok(update.result);
            }
            // A proxy may cut a long wait any number of times.
            if std::mem::take(&mut progress.is_reattaching) {
                progress.failures = progress.failures.saturating_sub(1);
                progress.waits = 0;
            }
            if !update.name.is_empty() {
                progress.operation = Some(update.name);
            }
        }
        Err(hung_up())
    }

    /// What the process had printed is kept if it can be had, and is no reason to run it again.
    async fn timed_out(&self, mut message: reapi::ActionResult, job: &Job) -> ProcessResult {
        message.exit_code = 128 + libc::SIGTERM;
        let nothing = job.store.empty_tree();
        let bare = ProcessResult::new(message.exit_code, nothing, nothing, nothing);
        let partial = async {
            let result = self.receive(message, &job.store).await?;
            self.unwrap(result, job).await
        };
        let mut result = partial.await.unwrap_or(bare);
        result.timed_out = true;
        result
    }

    /// What the server has to tell the user about an action that failed.
    async fn remarks(&self, response: reapi::ExecuteResponse, store: &Store) -> Vec<String> {
        let mut remarks = Vec::new();
        if !response.message.is_empty() {
            remarks.push(format!("the server says: {}", response.message));
        }
        let mut logs = Vec::from_iter(response.server_logs);
        logs.sort_by(|one, other| one.0.cmp(&other.0));
        for (name, log) in logs {
            let Ok(blob) = Digest::from_proto(log.digest.as_ref()) else {
                continue;
            };
            let is_shown = log.human_readable
                && blob.size <= MAX_LOG_BYTES
                && self.download(store, vec![blob]).await.is_ok();
            let Some(Ok(text)) = is_shown.then(|| store.read(blob)) else {
                remarks.push(format!("the server's log `{name}` is its blob {blob}"));
                continue;
            };
            let text = String::from_utf8_lossy(&text);
            let lines = Vec::from_iter(text.lines());
            let end = lines[lines.len().saturating_sub(SHOWN_LOG_LINES)..].join("\n");
            remarks.push(format!("the server's log `{name}` ends with:\n{end}"));
        }
        let censored = |it: &String| self.store.censor(&self.pool().connection.censor(it));
        remarks.iter().map(censored).collect()
    }
}
