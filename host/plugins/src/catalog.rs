//! Opens the bundled plugins and those that `tenon.toml` pins, and keeps them open.

use std::borrow::Cow;
use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use futures::future::try_join_all;
use parking_lot::Mutex;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::Fingerprint;
use tenon_options::{GLOBAL, Invocation, Options, Schema, Scope, options};
use tenon_process::{build_id, private_folder};
use tenon_runtime::{Grants, Holder, Plugin, PluginSource, Runtime, Setup};
use tokio::sync::OnceCell;

use crate::http::sha256;
use crate::pins::Pin;
use crate::source::Source;
use crate::{Builtins, Bundled};

options! {
    fn backend_options() in GLOBAL;

    /// The backends to switch on. `tenon help backends` lists them.
    BACKENDS "backend_packages": Vec<String>;
}

/// The options of this crate.
pub fn declared() -> Vec<Scope> {
    // The pins, which `tenon plugin` writes and which only `tenon.toml` can hold.
    let pins = Scope::new("plugins", "", Vec::new()).ignoring(&["*"]);
    vec![backend_options(), pins]
}

/// Where compiled plugins are kept. CI systems often put the user's cache in the checkout, where a
/// commit could plant native code.
pub fn plugin_cache(invocation: &Invocation) -> Result<PathBuf> {
    let cache = invocation.user_cache()?;
    let real = cache
        .ancestors()
        .find_map(|folder| folder.canonicalize().ok());
    let is_exposed =
        invocation.in_repository && real.is_some_and(|real| real.starts_with(&invocation.root));
    let parent = if is_exposed { private_folder()? } else { cache };
    Ok(parent.join("plugins"))
}

/// A file that changed more recently than this may change again and keep its times.
const SETTLED: Duration = Duration::from_secs(2);

/// The plugins of one command.
#[derive(Clone)]
pub struct Plugins {
    /// The bundled ones, and then one for each pin.
    pub all: Vec<(Arc<Plugin>, Grants)>,
    /// The backends that the pins switch on.
    backends: Vec<String>,
    /// The files of the repository that pins name, relative to the build root.
    pub files: Vec<String>,
    pub builtins: &'static Builtins,
}

impl Plugins {
    /// The backends that the options and the pins switch on.
    pub fn wanted_backends(&self, options: &Options) -> Result<Vec<String>> {
        let mut wanted = options.get(BACKENDS)?;
        wanted.extend_from_slice(&self.backends);
        Ok(wanted)
    }

    pub fn setup(&self, wanted: Vec<String>) -> Result<Setup> {
        let reserved: Vec<_> = self.builtins.goals.iter().map(|goal| goal.name).collect();
        Setup::new(
            &self.all,
            &wanted,
            Schema::clone(&self.builtins.schema),
            &reserved,
        )
    }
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

    pub async fn load(
        &self,
        invocation: &Invocation,
        options: &Options,
        pins: &[Pin],
    ) -> Result<Plugins> {
        let runtime = self.runtime(invocation).await?;
        let open = |&Bundled {
                        name,
                        digest,
                        bytes,
                    }: &Bundled| {
            let source = PluginSource {
                label: name.into(),
                digest: digest.into(),
                bytes: Cow::Borrowed(bytes),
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
        let grants = |plugin: &Plugin, list: &[String], origin: &str| {
            let with_home = |capability: &String| match capability.strip_prefix("path:") {
                Some(folder) => format!("path:{}", invocation.with_home(folder)),
                None => capability.clone(),
            };
            let holder = Holder {
                name: plugin.manifest.name.clone(),
                origin: origin.into(),
            };
            Grants::new(list.iter().map(with_home)).held_by(holder)
        };
        let all = bundled.iter().map(|plugin| {
            (
                plugin.clone(),
                grants(plugin, &plugin.manifest.capabilities, ""),
            )
        });
        let mut plugins = Plugins {
            all: all.collect(),
            backends: Vec::new(),
            files: Vec::new(),
            builtins: self.builtins,
        };
        for pin in pins {
            let plugin = self
                .pinned(invocation, options, pin)
                .await
                .map_err(|error| error.at(pin.location.clone()))?;
            let every = || {
                plugin
                    .manifest
                    .backends
                    .iter()
                    .map(|backend| backend.name.clone())
                    .collect()
            };
            plugins
                .backends
                .extend(pin.backends.clone().unwrap_or_else(every));
            let grants = grants(
                &plugin,
                &pin.grants,
                pin.sha256.as_ref().unwrap_or(&pin.source),
            );
            plugins.all.push((plugin, grants));
            let source = Source::parse(&pin.source, &invocation.root)?;
            plugins.files.extend(source.inside(&invocation.root));
        }
        Ok(plugins)
    }

    async fn pinned(
        &self,
        invocation: &Invocation,
        options: &Options,
        pin: &Pin,
    ) -> Result<Arc<Plugin>> {
        let source = Source::parse(&pin.source, &invocation.root)?;
        let name = &pin.name;
        let stamp = match &source {
            Source::File(path) => {
                let is_settled = |it: &std::fs::Metadata| {
                    it.modified()
                        .is_ok_and(|at| at.elapsed().is_ok_and(|age| age > SETTLED))
                };
                let found = path.metadata().ok().filter(is_settled);
                found.map(|it| {
                    Fingerprint::of(&(
                        &pin.sha256,
                        path,
                        it.ino(),
                        it.len(),
                        it.ctime(),
                        it.ctime_nsec(),
                    ))
                })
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
        let bytes = self
            .verified_bytes(invocation, options, pin, &source)
            .await?;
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

    async fn verified_bytes(
        &self,
        invocation: &Invocation,
        options: &Options,
        pin: &Pin,
        source: &Source,
    ) -> Result<Vec<u8>> {
        let name = &pin.name;
        let update = format!("if you trust what is there now, run `tenon plugin update {name}`");
        let Some(expected) = &pin.sha256 else {
            let bytes = if matches!(source, Source::File(_)) {
                Some(source.fetch(options, None).await?)
            } else {
                None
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
        let copy = self
            .runtime(invocation)
            .await?
            .cache()
            .join(format!("{expected}.wasm"));
        let is_remote = !matches!(source, Source::File(_));
        if let Some(bytes) = std::fs::read(&copy)
            .ok()
            .filter(|bytes| is_remote && sha256(bytes) == *expected)
        {
            return Ok(bytes);
        }
        let bytes = source
            .fetch(options, Some(expected))
            .await
            .map_err(|error| error.context(format!("while getting the plugin `{name}`")))?;
        let found = sha256(&bytes);
        if found != *expected {
            let error =
                format!("the plugin `{name}` has the SHA-256 {found}, but is pinned to {expected}");
            return Err(Diagnostic::input(error).hint(update));
        }
        if is_remote {
            self.keep_download(invocation, &bytes).await?;
        }
        Ok(bytes)
    }

    pub async fn keep_download(&self, invocation: &Invocation, bytes: &[u8]) -> Result<()> {
        let runtime = self.runtime(invocation).await?;
        runtime.write_cache(
            &runtime.cache().join(format!("{}.wasm", sha256(bytes))),
            bytes,
        );
        Ok(())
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
