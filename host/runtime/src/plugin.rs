//! A plugin: its manifest, its code, and its idle instances.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use tenon_diagnostic::{Blame, Diagnostic, Result};
use tenon_engine::task;
use tenon_process::AddressSpace;
use tokio::sync::{OnceCell, Semaphore};
use tracing::{Instrument, trace_span};
use wasmtime::component::Component;

use crate::bindings::PluginPre;
use crate::caller::Caller;
use crate::contract::{check_bytes, check_version};
use crate::guest::Guest;
use crate::instance::Instance;
use crate::{Limits, Manifest, Runtime};

/// The span in which an instance runs a rule. Its field is `description`.
pub const CALL_SPAN: &str = "call";

const MAX_IDLE_INSTANCES: usize = 160;
/// Each takes an instance, and a process can map only so many.
const MAX_UNFINISHED_CALLS: usize = 4000;

/// The bytes of a component.
pub struct PluginSource {
    /// Names it in messages until its manifest is known.
    pub label: String,
    /// A hash of the bytes, in hex.
    pub digest: String,
    pub bytes: Cow<'static, [u8]>,
    /// Its native code, if the binary has that too.
    pub native: Option<&'static [u8]>,
}

struct Code {
    runtime: Arc<Runtime>,
    source: Arc<PluginSource>,
    linked: OnceCell<PluginPre<Guest>>,
}

/// A plugin whose manifest is known. Its code is loaded when a rule first needs it.
pub struct Plugin {
    pub manifest: Manifest,
    code: Code,
    idle: Mutex<Vec<Instance>>,
    most_idle: usize,
    calls: Semaphore,
}

impl Runtime {
    /// Its native code, if that can be had without compiling.
    fn ready(&self, source: &PluginSource) -> Option<Component> {
        self.load_compiled(&source.digest)
            .or_else(|| self.adopt(&source.digest, source.native?))
    }

    fn manifest_file(&self, digest: &str, host_id: &str) -> PathBuf {
        self.cache.file(digest, &format!("{host_id}.manifest"))
    }

    /// The manifest of a component that this build of Tenon has opened before.
    pub fn known_manifest(&self, digest: &str, host_id: &str) -> Option<Manifest> {
        rmp_serde::from_slice(&self.cache.read(&self.manifest_file(digest, host_id))?).ok()
    }
}

impl Plugin {
    /// Gets the manifest. If that is cached, the code is not even loaded until a rule needs it.
    /// `host_id` identifies this build of Tenon.
    pub async fn open(runtime: Arc<Runtime>, source: PluginSource, host_id: &str) -> Result<Self> {
        let code = Code {
            runtime,
            source: Arc::new(source),
            linked: OnceCell::new(),
        };
        let manifest = match code.runtime.known_manifest(&code.source.digest, host_id) {
            Some(manifest) => manifest,
            None => {
                let manifest = code
                    .describe()
                    .await
                    .map_err(|error| code.unloadable(&error))?;
                let bytes = rmp_serde::to_vec(&manifest).map_err(Diagnostic::bug)?;
                let file = code.runtime.manifest_file(&code.source.digest, host_id);
                code.runtime.cache.write(&file, &bytes);
                manifest
            }
        };
        Ok(Self {
            manifest,
            code,
            idle: Mutex::default(),
            most_idle: AddressSpace::allows(MAX_IDLE_INSTANCES, 512),
            calls: Semaphore::new(MAX_UNFINISHED_CALLS),
        })
    }

    /// Compiles it now, if that has not been done. `announce` is told of the wait.
    pub async fn prepare(&self, announce: impl FnOnce(&str)) -> Result<()> {
        self.code.linked(announce).await.map(drop)
    }

    pub fn digest(&self) -> &str {
        &self.code.source.digest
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
        let reused = if limits.fresh_instances {
            None
        } else {
            self.idle.lock().pop()
        };
        let mut instance = match reused {
            Some(instance) => instance,
            None => {
                let linked = self
                    .code
                    .linked(|message| caller.log("info", message))
                    .await?;
                Instance::new(linked, limits)
                    .await
                    .map_err(|error| self.code.unloadable(&error))?
            }
        };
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
        let mut idle = self.idle.lock();
        if instance.is_worth_keeping() && idle.len() < self.most_idle {
            idle.push(instance);
        }
        Ok(output)
    }
}

impl Code {
    async fn describe(&self) -> Result<Manifest> {
        check_bytes(&self.source.bytes)?;
        let (runtime, source) = (self.runtime.clone(), self.source.clone());
        let compile = move || {
            let ready = runtime
                .ready(&source)
                .or_else(|| runtime.compile_quickly(&source.bytes));
            ready.map_or_else(|| runtime.compile(&source.digest, &source.bytes), Ok)
        };
        let component = task::spawn_blocking(compile)
            .await
            .map_err(Diagnostic::bug)?
            .map_err(refused)?;
        check_version(&component)?;
        let (linked, _ticks) = (
            self.runtime.link(&component).map_err(unlinked)?,
            self.runtime.tick_while_running(),
        );
        Manifest::from_wit(
            Instance::new(&linked, Limits::default())
                .await?
                .describe()
                .await?,
        )
    }

    async fn linked(&self, announce: impl FnOnce(&str)) -> Result<&PluginPre<Guest>> {
        let link = async {
            let (runtime, source) = (self.runtime.clone(), self.source.clone());
            let component = match runtime.ready(&source) {
                Some(component) => component,
                None => {
                    announce("compiling this plugin for this machine, once");
                    let compile = move || runtime.compile(&source.digest, &source.bytes);
                    task::spawn_blocking(compile)
                        .await
                        .map_err(Diagnostic::bug)?
                        .map_err(refused)?
                }
            };
            self.runtime.link(&component).map_err(unlinked)
        };
        self.linked
            .get_or_try_init(|| link)
            .await
            .map_err(|error| self.unloadable(&error))
    }

    fn unloadable(&self, cause: &Diagnostic) -> Diagnostic {
        // The rule that asked must run again once the machine is mended.
        let new = match cause.blame {
            Blame::Environment => Diagnostic::environment,
            _ => Diagnostic::input,
        };
        let error = new(format!(
            "cannot load the plugin `{}`: {}",
            self.source.label, cause.message
        ));
        cause.hints.iter().fold(error, Diagnostic::hint)
    }
}

/// The contract gains functions without a new version, since plugins' sources name the version.
fn unlinked(error: wasmtime::Error) -> Diagnostic {
    let needs_newer = error.to_string().contains("`tenon:plugin/");
    match needs_newer {
        true => refused(error).hint("upgrade Tenon, or use an older version of the plugin"),
        false => refused(error),
    }
}

fn refused(error: wasmtime::Error) -> Diagnostic {
    let causes = error
        .chain()
        .map(ToString::to_string)
        .filter(|cause| !cause.contains("wasm backtrace"));
    Diagnostic::input(causes.collect::<Vec<_>>().join(": "))
}
