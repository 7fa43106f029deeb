//! A component's bytes, and the native code that they become.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use tenon_diagnostic::{Blame, Diagnostic, Result};
use tenon_engine::task;
use tokio::sync::OnceCell;
use wasmtime::component::Component;

use crate::bindings::PluginPre;
use crate::contract::{check_bytes, check_version};
use crate::guest::Guest;
use crate::instance::Instance;
use crate::{Limits, Manifest, Runtime};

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

/// A component, which is compiled when it is first needed.
pub struct Code {
    pub(crate) runtime: Arc<Runtime>,
    pub(crate) source: Arc<PluginSource>,
    linked: OnceCell<PluginPre<Guest>>,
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

    pub(crate) fn keep_manifest(
        &self,
        digest: &str,
        host_id: &str,
        manifest: &Manifest,
    ) -> Result<()> {
        let bytes = rmp_serde::to_vec(manifest).map_err(Diagnostic::bug)?;
        self.cache
            .write(&self.manifest_file(digest, host_id), &bytes);
        Ok(())
    }
}

impl Code {
    pub fn new(runtime: Arc<Runtime>, source: PluginSource) -> Self {
        Self {
            runtime,
            source: Arc::new(source),
            linked: OnceCell::new(),
        }
    }

    pub(crate) async fn describe(&self) -> Result<Manifest> {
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

    pub(crate) async fn linked(&self, announce: impl FnOnce(&str)) -> Result<&PluginPre<Guest>> {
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

    pub(crate) fn unloadable(&self, cause: &Diagnostic) -> Diagnostic {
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
