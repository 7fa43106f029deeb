//! A plugin: its manifest, its code, and its idle instances.

use std::sync::Arc;

use parking_lot::Mutex;
use tenon_diagnostic::{Blame, Diagnostic, Result};
use tenon_process::AddressSpace;
use tokio::sync::{Notify, Semaphore};
use tracing::{Instrument, trace_span};

use crate::caller::Caller;
use crate::instance::Instance;
use crate::sources::Program;
use crate::{Code, Manifest, PluginSource, Runtime};

/// The span in which an instance runs a rule. Its field is `description`.
pub const CALL_SPAN: &str = "call";

const MAX_IDLE_INSTANCES: usize = 160;
/// Each takes an instance, and a process can map only so many.
const MAX_UNFINISHED_CALLS: usize = 4000;

/// A plugin whose manifest is known. Its code is loaded when a rule first needs it.
pub struct Plugin {
    pub manifest: Manifest,
    digest: String,
    code: Arc<Code>,
    /// Set if the code is an interpreter.
    pub(crate) program: Option<Arc<Program>>,
    idle: Mutex<Vec<Instance>>,
    has_idle: Notify,
    /// Loading sources takes far longer than most calls do, so one instance is made at a time.
    loading: Semaphore,
    most_idle: usize,
    calls: Semaphore,
}

impl Plugin {
    pub(crate) fn new(
        manifest: Manifest,
        digest: String,
        code: Arc<Code>,
        program: Option<Arc<Program>>,
    ) -> Self {
        Self {
            manifest,
            digest,
            code,
            program,
            idle: Mutex::default(),
            has_idle: Notify::new(),
            loading: Semaphore::new(1),
            most_idle: AddressSpace::allows(MAX_IDLE_INSTANCES, 512),
            calls: Semaphore::new(MAX_UNFINISHED_CALLS),
        }
    }

    /// Gets the manifest. If that is cached, the code is not even loaded until a rule needs it.
    /// `host_id` identifies this build of Tenon.
    pub async fn open(runtime: Arc<Runtime>, source: PluginSource, host_id: &str) -> Result<Self> {
        let digest = source.digest.clone();
        let code = Code::new(runtime, source);
        let manifest = match code.runtime.known_manifest(&digest, host_id) {
            Some(manifest) => manifest,
            None => {
                let described = code.describe().await;
                let manifest = described.map_err(|error| code.unloadable(&error))?;
                code.runtime.keep_manifest(&digest, host_id, &manifest)?;
                manifest
            }
        };
        Ok(Self::new(manifest, digest, Arc::new(code), None))
    }

    /// Compiles it now, if that has not been done. `announce` is told of the wait.
    pub async fn prepare(&self, announce: impl FnOnce(&str)) -> Result<()> {
        self.code.linked(announce).await.map(drop)
    }

    pub fn digest(&self) -> &str {
        &self.digest
    }

    /// Has it go by the hash of the file that it came from.
    pub fn with_digest(self, digest: String) -> Self {
        Self { digest, ..self }
    }

    /// Frees the instances that a burst of work left behind.
    pub fn trim(&self) {
        let mut idle = self.idle.lock();
        let surplus = idle.len().saturating_sub(2);
        idle.drain(..surplus);
    }

    /// Runs a rule. The inner error is the JSON of one that the rule returned.
    pub(crate) async fn run(
        &self,
        caller: Arc<Caller>,
        rule: &str,
        input: &str,
    ) -> Result<Result<String, String>> {
        let limits = caller.facilities.limits;
        let _call = self.calls.try_acquire().map_err(|_| {
            let name = &self.manifest.name;
            Diagnostic::bug(format!("the plugin `{name}` has {MAX_UNFINISHED_CALLS} unfinished calls: its rule `{rule}` may recur without end"))
        })?;
        let _ticks = self.code.runtime.tick_while_running();
        let mut instance = self.instance(&caller).await?;
        let span = trace_span!(
            CALL_SPAN,
            description = format!("{}.{rule}", self.manifest.name)
        );
        let output = instance
            .run(caller.clone(), limits, rule, input)
            .instrument(span)
            .await
            .map_err(|error| match error.blame {
                Blame::Bug => error.prefixed(&format!(
                    "the plugin `{}` failed in its rule `{rule}`",
                    self.manifest.name
                )),
                _ => error,
            })?;
        let printed = instance.take_printed();
        if !printed.is_empty() {
            caller.log("info", &printed);
        }
        self.keep(instance);
        Ok(output)
    }

    pub(crate) fn keep(&self, instance: Instance) {
        let mut idle = self.idle.lock();
        if instance.is_worth_keeping() && idle.len() < self.most_idle {
            idle.push(instance);
            self.has_idle.notify_one();
        }
    }

    async fn instance(&self, caller: &Caller) -> Result<Instance> {
        loop {
            if let Some(instance) = self.reusable(caller).await {
                return Ok(instance);
            }
            if self.program.is_none() {
                return self.new_instance(caller).await;
            }
            tokio::select! {
                biased;
                () = self.has_idle.notified() => {}
                _turn = self.loading.acquire() => return self.new_instance(caller).await,
            }
        }
    }

    /// An idle instance. The caller comes to depend on all that it has seen of its sources.
    async fn reusable(&self, caller: &Caller) -> Option<Instance> {
        if caller.facilities.limits.fresh_instances {
            return None;
        }
        loop {
            let mut instance = self.idle.lock().pop()?;
            let Some(reader) = instance.reader() else {
                return Some(instance);
            };
            let sources = &reader.program.sources;
            if sources.agree_with(Some(&caller.cx()), &reader.seen).await {
                return Some(instance);
            }
        }
    }

    async fn new_instance(&self, caller: &Caller) -> Result<Instance> {
        let linked = self.code.linked(|it| caller.log("info", it)).await?;
        let instance = Instance::new(linked, caller.facilities.limits).await;
        let mut instance = instance.map_err(|error| self.code.unloadable(&error))?;
        if let Some(program) = &self.program {
            instance.load(program.clone()).await?;
            // The first instance has said all that the sources print.
            instance.take_printed();
        }
        Ok(instance)
    }
}
