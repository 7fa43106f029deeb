//! Runs processes on remote workers.
//!
//! The API has no links to tools and no name for the sandbox's path, so the action is a shell
//! script that sets those up and then starts the process.

use std::sync::Arc;
use std::time::Duration;

use bazel_remote_apis::build::bazel::remote::execution::v2 as reapi;
use bazel_remote_apis::google::longrunning::operations_client::OperationsClient;
use bazel_remote_apis::google::longrunning::{CancelOperationRequest, operation};
use prost::Message;
use reapi::execution_client::ExecutionClient;
use tenon_diagnostic::{Diagnostic, Result, shell_word};
use tenon_engine::task;
use tenon_process::{Action, CachePolicy, Job, Process, ProcessResult, input_tree, without_folder};
use tenon_store::{Entry, Store};
use tenon_workspace::paths;
use tokio::sync::oneshot;
use tonic::{Code, Status};

use crate::Client;
use crate::blobs::checked;
use crate::cache::store_messages;
use crate::connection::MAX_REPLY_BYTES;
use crate::pool::Pool;
use crate::retry::{back_off, is_passing, local, within};

/// Some workers make the input root their `/`, so the script starts one folder down.
const TOP: &str = "tenon";
const SANDBOX: &str = "root";
/// An output in which the script says where the sandbox was.
const WHERE: &str = "where";
const WORKER_PATH: &str = "/usr/local/bin:/usr/bin:/bin";
const MAX_FAILURES: u64 = 5;
const CANCEL_PATIENCE: Duration = Duration::from_secs(2);

/// Inherited and unkeyed variables may be secret and describe this machine, so they stay here.
fn script(process: &Process) -> String {
    let word = |text: &str| match process.sandbox_marker.as_deref() {
        None | Some("") => shell_word(text),
        Some(marker) => text
            .split(marker)
            .map(shell_word)
            .collect::<Vec<_>>()
            .join("\"$root\""),
    };
    let place = |path: &str| shell_word(&format!("./{path}"));
    let mut lines = vec![format!(
        "set -e; PATH={WORKER_PATH}; cd {SANDBOX}; root=$PWD; printf %s \"$root\" >../{WHERE}"
    )];
    let folders = process.tools.keys().map(|path| paths::parent(path));
    let folders = folders.chain(
        process
            .caches
            .keys()
            .chain([&process.cwd])
            .map(String::as_str),
    );
    lines.push(format!(
        "mkdir -p {}",
        folders.map(place).collect::<Vec<_>>().join(" ")
    ));
    for (path, tool) in &process.tools {
        lines.push(format!(
            "ln -s {} {}",
            shell_word(tool.remote_path.as_deref().unwrap_or_default()),
            place(path)
        ));
    }
    let mut env = process.env.clone();
    if process.inherit_env.iter().any(|name| name == "PATH") {
        env.entry("PATH".into())
            .and_modify(|own| *own = format!("{own}:{WORKER_PATH}"))
            .or_insert(WORKER_PATH.into());
    }
    env.extend(process.slot_variable.clone().map(|name| (name, "0".into())));
    let variables = env
        .iter()
        .map(|(name, value)| word(&format!("{name}={value}")));
    let words: Vec<_> = variables
        .chain(process.argv.iter().map(|arg| word(arg)))
        .collect();
    lines.push(format!(
        "cd {}; code=0; env -i -- {} || code=$?; cd \"$root\"",
        place(&process.cwd),
        words.join(" ")
    ));
    let is_captured = |attached: &&String| {
        process
            .outputs
            .iter()
            .any(|output| paths::relative(attached, &paths::join(&process.cwd, output)).is_some())
    };
    lines.extend(
        process
            .attachments()
            .filter(is_captured)
            .map(|path| format!("rm -rf {}", place(path))),
    );
    lines.extend(
        process
            .passing_codes
            .iter()
            .map(|code| format!("[ $code != {code} ] || code=0")),
    );
    lines.join("\n") + "\nexit $code\n"
}

impl Client {
    fn pool(&self) -> &Pool {
        self.workers
            .as_ref()
            .expect("only a command with workers sends them processes")
    }

    pub(crate) fn action(
        &self,
        process: &Process,
        store: &Store,
        namespace: &str,
    ) -> Result<Action> {
        let input_root = store.tree(&[
            (
                format!("{TOP}/{SANDBOX}"),
                Entry::Directory(input_tree(process, store)?),
            ),
            (
                format!("{TOP}/run.sh"),
                Entry::File {
                    digest: store.put(script(process).as_bytes())?,
                    executable: false,
                },
            ),
        ])?;
        let property = |(name, value): &(String, String)| reapi::platform::Property {
            name: name.clone(),
            value: value.clone(),
        };
        let platform = Some(reapi::Platform {
            properties: self.pool().properties.iter().map(property).collect(),
        });
        let outputs = process
            .outputs
            .iter()
            .map(|output| paths::join(&paths::join(SANDBOX, &process.cwd), output));
        // Servers older than version 2.2 read the platform here.
        #[allow(deprecated)]
        let command = reapi::Command {
            arguments: vec!["/bin/sh".into(), "run.sh".into()],
            output_paths: outputs.chain([WHERE.into()]).collect(),
            working_directory: TOP.into(),
            platform: platform.clone(),
            ..Default::default()
        };
        let action = reapi::Action {
            platform,
            do_not_cache: process.cache == CachePolicy::Never,
            ..Default::default()
        };
        Ok(Action::new(
            process, store, namespace, input_root, command, action,
        ))
    }

    /// Makes the result of the script into that of the process.
    pub(crate) async fn unwrap(
        &self,
        mut result: ProcessResult,
        job: &Job,
    ) -> Result<ProcessResult, Status> {
        let (store, process) = (&job.store, &job.process);
        if let Some(Entry::File { digest, .. }) =
            store.entry_at(result.output, WHERE).map_err(local)?
            && process.relative_paths
        {
            self.download(store, vec![digest]).await?;
            let root = String::from_utf8_lossy(&store.read(digest).map_err(local)?).into_owned();
            for stream in [&mut result.stdout, &mut result.stderr] {
                *stream = store
                    .read(*stream)
                    .and_then(|text| store.put(&without_folder(&text, &root)))
                    .map_err(local)?;
            }
        }
        result.output = match store
            .entry_at(result.output, &paths::join(SANDBOX, &process.cwd))
            .map_err(local)?
        {
            Some(Entry::Directory(outputs)) => outputs,
            _ => store.empty_tree(),
        };
        Ok(result)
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
            let mut operation = None;
            let result = tokio::select! {
                result = within(remote.pool().deadline, remote.persist(&job, &action, &mut operation)) => result,
                _ = unwanted => Err(Status::cancelled("the command ended")),
            };
            if let Some(name) = operation {
                let connection = &remote.pool().connection;
                let mut client = OperationsClient::new(connection.channel.clone());
                let _ = within(
                    CANCEL_PATIENCE,
                    client.cancel_operation(connection.request(CancelOperationRequest { name })),
                )
                .await;
            }
            result
        });
        task.await.map_err(Diagnostic::bug)?.map_err(|status| {
            let connection = &self.pool().connection;
            let error = format!(
                "remote execution at {} failed: {}",
                connection.address,
                connection.describe(&status)
            );
            Diagnostic::environment(error)
                .hint("`--no-remote-execution` runs everything on this machine")
        })
    }

    /// `operation` holds the name of the one that is under way.
    async fn persist(
        &self,
        job: &Job,
        action: &Action,
        operation: &mut Option<String>,
    ) -> Result<ProcessResult, Status> {
        let mut failures = 0;
        loop {
            let status = match self.attempt(job, action, operation, &mut failures).await {
                Ok(result) => return Ok(result),
                Err(status) => status,
            };
            // Some servers report a missing input as an internal error.
            let may_lack_blobs = matches!(
                status.code(),
                Code::FailedPrecondition | Code::Internal | Code::NotFound
            );
            if failures == MAX_FAILURES || !(may_lack_blobs || is_passing(&status)) {
                return Err(status);
            }
            if may_lack_blobs {
                self.present.lock().clear();
            }
            if matches!(status.code(), Code::NotFound | Code::FailedPrecondition) {
                *operation = None;
            }
            back_off(failures).await;
            failures += 1;
        }
    }

    async fn attempt(
        &self,
        job: &Job,
        action: &Action,
        operation: &mut Option<String>,
        failures: &mut u64,
    ) -> Result<ProcessResult, Status> {
        let connection = &self.pool().connection;
        let mut client = ExecutionClient::new(connection.channel.clone())
            .max_decoding_message_size(MAX_REPLY_BYTES);
        let updates = match operation.clone() {
            Some(name) => {
                client
                    .wait_execution(connection.request(reapi::WaitExecutionRequest { name }))
                    .await
            }
            None => {
                let mut blobs = store_messages(action, &job.store).map_err(local)?;
                blobs.extend(job.store.blobs_of(action.input_root).map_err(local)?);
                self.upload(&job.store, blobs).await?;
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
        let was_reattached = operation.is_some();
        let outcome = loop {
            let update = updates
                .message()
                .await?
                .ok_or_else(|| Status::unavailable("the server hung up"))?;
            if update.done {
                break update.result;
            }
            // A proxy may cut a long wait any number of times.
            *failures -= u64::from(was_reattached && *failures > 0);
            *operation = Some(update.name);
        };
        *operation = None;
        let response = match outcome {
            Some(operation::Result::Response(any)) => {
                reapi::ExecuteResponse::decode(&any.value[..]).ok()
            }
            Some(operation::Result::Error(error)) => checked(Some(error)).map(|()| None)?,
            None => None,
        };
        let response =
            response.ok_or_else(|| Status::internal("an operation ended without a response"))?;
        let timed_out = match checked(response.status) {
            Err(status) if status.code() == Code::DeadlineExceeded => true,
            other => other.map(|()| false)?,
        };
        let message = response.result.or(timed_out.then(Default::default));
        let message =
            message.ok_or_else(|| Status::internal("an operation ended without a result"))?;
        let mut result = self
            .unwrap(self.receive(message, &job.store).await?, job)
            .await?;
        if timed_out {
            result.exit_code = 128 + libc::SIGTERM;
        }
        result.timed_out = timed_out;
        result.command_id = job.settings.command_id.clone();
        Ok(result)
    }
}
