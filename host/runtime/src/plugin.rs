//! A plugin: its manifest, its code, and its idle instances.

use std::borrow::Cow;
use std::sync::Arc;

use parking_lot::Mutex;
use tenon_diagnostic::{Blame, Diagnostic, Result};
use tokio::sync::OnceCell;

use crate::bindings::PluginPre;
use crate::host::Caller;
use crate::instance::{Guest, Instance};
use crate::{Limits, Manifest, Runtime};

const MAX_IDLE_INSTANCES: usize = 160;

pub struct PluginSource {
    /// Names it in messages until its manifest is known.
    pub label: String,
    /// A hash of the bytes, in hex.
    pub digest: String,
    pub bytes: Cow<'static, [u8]>,
}

struct Code {
    runtime: Arc<Runtime>,
    source: Arc<PluginSource>,
    linked: OnceCell<PluginPre<Guest>>,
}

pub struct Plugin {
    pub manifest: Manifest,
    code: Code,
    idle: Mutex<Vec<Instance>>,
}

impl Plugin {
    /// Gets the manifest. If that is cached, the code is not even loaded until a rule needs it.
    /// `host_id` identifies this build of Tenon. `on_compile` is told of a wait.
    pub async fn open(
        runtime: Arc<Runtime>,
        source: PluginSource,
        host_id: &str,
        on_compile: impl FnOnce(&str),
    ) -> Result<Self> {
        let code = Code { runtime, source: Arc::new(source), linked: OnceCell::new() };
        let cached = code.runtime.cache_file(&code.source.digest, &format!("{host_id}.manifest"));
        let manifest = match std::fs::read(&cached)
            .ok()
            .and_then(|bytes| rmp_serde::from_slice(&bytes).ok())
        {
            Some(manifest) => manifest,
            None => {
                if code.runtime.load_compiled(&code.source.digest).is_none() {
                    on_compile(&code.source.label);
                }
                let _ticks = code.runtime.tick_while_running();
                let described = code.instantiate(Limits::default()).await?.describe().await;
                let manifest = described
                    .and_then(Manifest::from_wit)
                    .map_err(|error| code.unloadable(&error.message, &error.hints))?;
                code.runtime
                    .write_cache(&cached, &rmp_serde::to_vec(&manifest).map_err(Diagnostic::bug)?);
                manifest
            }
        };
        Ok(Self { manifest, code, idle: Mutex::default() })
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
        limits: Limits,
        rule: &str,
        input: &str,
    ) -> Result<Result<String, String>> {
        let _ticks = self.code.runtime.tick_while_running();
        let reused = if limits.fresh_instances { None } else { self.idle.lock().pop() };
        let mut instance = match reused {
            Some(instance) => instance,
            None => self.code.instantiate(limits).await?,
        };
        let output =
            instance.run(caller.clone(), limits, rule, input).await.map_err(|error| match error
                .blame
            {
                Blame::Bug => Diagnostic::bug(format!(
                    "the plugin `{}` failed in its rule `{rule}`: {}",
                    self.manifest.name, error.message
                )),
                _ => error,
            })?;
        if !instance.output().is_empty() {
            caller.log("info", &instance.output());
        }
        let mut idle = self.idle.lock();
        if instance.is_worth_keeping() && idle.len() < MAX_IDLE_INSTANCES {
            idle.push(instance);
        }
        Ok(output)
    }
}

impl Code {
    async fn instantiate(&self, limits: Limits) -> Result<Instance> {
        let linked = self.linked.get_or_try_init(|| self.link()).await?;
        Instance::new(linked, limits)
            .await
            .map_err(|error| self.unloadable(&error.root_cause().to_string(), &[]))
    }

    async fn link(&self) -> Result<PluginPre<Guest>> {
        let (runtime, source) = (self.runtime.clone(), self.source.clone());
        let component = match runtime.load_compiled(&source.digest) {
            Some(component) => component,
            None => {
                let compiled = tokio::task::spawn_blocking(move || {
                    runtime.compile(&source.digest, &source.bytes)
                })
                .await;
                compiled
                    .map_err(Diagnostic::bug)?
                    .map_err(|error| self.unloadable(&format!("{error:#}"), &[]))?
            }
        };
        self.runtime.link(&component).map_err(|error| self.unloadable(&format!("{error:#}"), &[]))
    }

    fn unloadable(&self, reason: &str, hints: &[String]) -> Diagnostic {
        hints.iter().fold(
            Diagnostic::input(format!("cannot load the plugin `{}`: {reason}", self.source.label)),
            Diagnostic::hint,
        )
    }
}
