//! Opens the bundled plugins and those that `tenon.toml` pins, and keeps them open.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use futures::future::try_join_all;
use parking_lot::Mutex;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::Fingerprint;
use tenon_options::{Invocation, Options};
use tenon_process::build_id;
use tenon_runtime::{Manifest, Plugin, PluginSource, Runtime};
use tenon_workspace::Stamp;
use tokio::sync::OnceCell;

use crate::downloads::{Downloads, plugin_cache};
use crate::http::sha256;
use crate::pin::Pin;
use crate::source::Source;
use crate::{Builtins, Bundled, Plugins};

/// How far to go for a plugin that has not been downloaded.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    Download,
    /// It counts as one that does not load.
    OnlyLocal,
}

/// The plugins that this process has opened.
pub struct Catalog {
    builtins: &'static Builtins,
    runtime: OnceCell<Arc<Runtime>>,
    bundled: OnceCell<Vec<Arc<Plugin>>>,
    installed: Mutex<HashMap<String, Opened>>,
}

/// A plugin, with what identifies its pin and its file.
type Opened = (Option<Fingerprint>, Arc<Plugin>);

impl Catalog {
    pub fn new(builtins: &'static Builtins) -> Self {
        Self {
            builtins,
            runtime: OnceCell::new(),
            bundled: OnceCell::new(),
            installed: Mutex::default(),
        }
    }

    async fn runtime(&self, invocation: &Invocation) -> Result<&Arc<Runtime>> {
        self.runtime
            .get_or_try_init(|| async { Ok(Arc::new(Runtime::new(plugin_cache(invocation)?)?)) })
            .await
    }

    /// A pin that does not load is left out, and is among the failures of the result.
    pub async fn load(
        &self,
        invocation: &Invocation,
        options: &Options,
        pins: &[Pin],
        effort: Effort,
    ) -> Result<Plugins> {
        let runtime = self.runtime(invocation).await?;
        let open = |bundled: &Bundled| {
            let source = PluginSource {
                label: bundled.name.into(),
                digest: bundled.digest.into(),
                bytes: Cow::Borrowed(bundled.bytes),
                native: bundled.native,
            };
            async {
                Plugin::open(runtime.clone(), source, build_id())
                    .await
                    .map(Arc::new)
            }
        };
        let bundled = self
            .bundled
            .get_or_try_init(|| try_join_all(self.builtins.plugins.iter().map(open)))
            .await?;
        let mut plugins = Plugins::new(self.builtins, invocation, bundled);
        for pin in pins {
            match self.pinned(invocation, options, pin, effort).await {
                Ok(plugin) => plugins.add(invocation, pin, plugin)?,
                Err(error) => plugins.failures.push(error),
            }
        }
        Ok(plugins)
    }

    pub(crate) async fn pinned(
        &self,
        invocation: &Invocation,
        options: &Options,
        pin: &Pin,
        effort: Effort,
    ) -> Result<Arc<Plugin>> {
        let plugin = self.open_pinned(invocation, options, pin, effort).await;
        plugin.map_err(|error| pin.blame(error))
    }

    async fn open_pinned(
        &self,
        invocation: &Invocation,
        options: &Options,
        pin: &Pin,
        effort: Effort,
    ) -> Result<Arc<Plugin>> {
        pin.flaw.clone().map_or(Ok(()), Err)?;
        let name = &pin.name;
        let stamp = match Source::parse(&pin.source, &invocation.root)? {
            Source::File(path) => {
                let stamp = path.metadata().ok().and_then(|it| Stamp::settled(&it));
                stamp.map(|stamp| Fingerprint::of(&(&pin.sha256, path, stamp)))
            }
            _ => Some(Fingerprint::of(&pin.sha256)),
        };
        let known = self.installed.lock().get(name).cloned();
        if let Some((_, plugin)) = known
            .clone()
            .filter(|(known, _)| stamp.is_some() && *known == stamp)
        {
            return Ok(plugin);
        }
        let bytes = verified_bytes(invocation, options, pin, effort).await?;
        let plugin = match known.filter(|(_, plugin)| plugin.digest() == sha256(&bytes)) {
            Some((_, unchanged)) => unchanged,
            None => Arc::new(self.open(invocation, name, bytes).await?),
        };
        if plugin.manifest.name != *name {
            let error = format!(
                "the plugin that is pinned as `{name}` calls itself `{}`",
                plugin.manifest.name
            );
            return Err(Diagnostic::input(error).hint("give the table the plugin's own name"));
        }
        self.installed
            .lock()
            .insert(name.clone(), (stamp, plugin.clone()));
        Ok(plugin)
    }

    /// The manifest of a component that has been opened on this machine before.
    pub(crate) async fn known_manifest(
        &self,
        invocation: &Invocation,
        hash: &str,
    ) -> Option<Manifest> {
        self.runtime(invocation)
            .await
            .ok()?
            .known_manifest(hash, build_id())
    }

    pub async fn open(
        &self,
        invocation: &Invocation,
        label: &str,
        bytes: Vec<u8>,
    ) -> Result<Plugin> {
        let source = PluginSource {
            label: label.into(),
            digest: sha256(&bytes),
            bytes: bytes.into(),
            native: None,
        };
        Plugin::open(self.runtime(invocation).await?.clone(), source, build_id()).await
    }

    /// Frees what only a running command needs.
    pub fn trim(&self) {
        self.bundled
            .get()
            .into_iter()
            .flatten()
            .for_each(|plugin| plugin.trim());
        self.installed
            .lock()
            .values()
            .for_each(|(_, plugin)| plugin.trim());
    }
}

/// The component that a pin stands for.
pub(crate) async fn verified_bytes(
    invocation: &Invocation,
    options: &Options,
    pin: &Pin,
    effort: Effort,
) -> Result<Vec<u8>> {
    pin.flaw.clone().map_or(Ok(()), Err)?;
    let name = &pin.name;
    let source = Source::parse(&pin.source, &invocation.root)?;
    let update = format!("if you trust what is there now, run `tenon plugin update {name}`");
    let Some(expected) = &pin.sha256 else {
        let bytes = match source.is_remote() {
            true => None,
            false => Some(source.fetch(options, None).await?),
        };
        return bytes
            .filter(|_| source.inside(&invocation.root).is_some())
            .ok_or_else(|| {
                Diagnostic::input(format!(
                    "the plugin `{name}` is outside the repository, so it needs a `sha256`"
                ))
                .hint(update)
            });
    };

    let downloads = Downloads::of(invocation)?;
    if source.is_remote() {
        match downloads.get(expected) {
            Some(bytes) => return Ok(bytes),
            None if effort == Effort::Download => {}
            None => {
                return Err(Diagnostic::environment(format!(
                    "the plugin `{name}` has not been downloaded"
                )));
            }
        }
    }
    let mirrored = Source::mirrored(&pin.source, &invocation.root, options)?;
    let bytes = mirrored.fetch(options, Some(expected)).await?;
    let found = sha256(&bytes);
    if found != *expected {
        let error =
            format!("the plugin `{name}` has the SHA-256 {found}, but is pinned to {expected}");
        return Err(Diagnostic::input(error).hint(update));
    }
    if source.is_remote() {
        // Without a copy, the next command only has to download it again.
        let _ = downloads.keep(&bytes);
    }
    Ok(bytes)
}

/// What is wrong with the pins, as far as that shows with no download and no compiling.
pub async fn evident_failures(
    invocation: &Invocation,
    options: &Options,
    pins: &[Pin],
) -> Vec<Diagnostic> {
    let mut failures = Vec::new();
    for pin in pins {
        let source = Source::parse(&pin.source, &invocation.root);
        let is_sound = pin.flaw.is_none() && pin.sha256.is_some();
        if !(is_sound && source.is_ok_and(|it| it.is_remote())) {
            let bytes = verified_bytes(invocation, options, pin, Effort::OnlyLocal).await;
            failures.extend(bytes.err().map(|error| pin.blame(error)));
        }
    }
    failures
}
