//! Opens the bundled plugins and those that `tenon.toml` pins, and keeps them open.

use std::borrow::Cow;
use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use futures::future::try_join_all;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::Fingerprint;
use tenon_options::{Invocation, Options};
use tenon_process::build_id;
use tenon_runtime::{
    Code, Grants, Interpretation, Interpreted, Limits, Manifest, Plugin, PluginSource, Runtime,
    Sources,
};
use tenon_workspace::Stamp;
use tokio::sync::OnceCell;

use crate::downloads::{Downloads, plugin_cache};
use crate::http::sha256;
use crate::interpreters::{self, Interpreter};
use crate::pin::Pin;
use crate::source::{Source, folder_inside, no_hash_for_folder};
use crate::{Builtins, Bundled, Pins, Plugins, packed};

/// How far to go for a plugin that has not been downloaded.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    Download,
    /// It counts as one that does not load.
    OnlyLocal,
}

/// The command that wants some plugins.
#[derive(Clone, Copy)]
pub struct Asker<'a> {
    pub invocation: &'a Invocation,
    pub options: &'a Options,
    pub effort: Effort,
    /// Tells the user of a wait, or of what a plugin prints while it loads.
    pub announce: &'a (dyn Fn(&str) + Sync),
}

/// The plugins that this process has opened.
pub struct Catalog {
    builtins: &'static Builtins,
    runtime: OnceCell<Arc<Runtime>>,
    bundled: OnceCell<Vec<Arc<Plugin>>>,
    interpreters: OnceLock<Vec<Interpreter>>,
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
            interpreters: OnceLock::new(),
            installed: Mutex::default(),
        }
    }

    async fn runtime(&self, invocation: &Invocation) -> Result<&Arc<Runtime>> {
        self.runtime
            .get_or_try_init(|| async { Ok(Arc::new(Runtime::new(plugin_cache(invocation)?)?)) })
            .await
    }

    async fn interpreters(&self, invocation: &Invocation) -> Result<&[Interpreter]> {
        let runtime = self.runtime(invocation).await?;
        Ok(self
            .interpreters
            .get_or_init(|| interpreters::all(self.builtins, runtime)))
    }

    /// A pin that does not load is left out, and is among the failures of the result.
    pub async fn load(&self, asker: Asker<'_>, pins: &[Pin]) -> Result<Plugins> {
        let invocation = asker.invocation;
        let runtime = self.runtime(invocation).await?;
        let open = async |bundled: &Bundled| {
            let plugin = Plugin::open(runtime.clone(), bundled.source(), build_id());
            plugin.await.map(Arc::new)
        };
        let bundled = self
            .bundled
            .get_or_try_init(|| try_join_all(self.builtins.plugins.iter().map(open)))
            .await?;
        let mut plugins = Plugins::new(self.builtins, invocation, bundled);
        for pin in pins {
            match self.open_pinned(asker, pin, &mut plugins.files).await {
                Ok(plugin) => plugins.add(invocation, pin, plugin)?,
                Err(error) => plugins.failures.push(pin.blame(error)),
            }
        }
        Ok(plugins)
    }

    /// Adds the plugins that the repository's configuration makes with no pin.
    pub async fn add_own(
        &self,
        asker: Asker<'_>,
        pins: &Pins,
        plugins: &mut Plugins,
    ) -> Result<()> {
        let root = &asker.invocation.root;
        for interpreter in self.interpreters(asker.invocation).await? {
            let takes = &interpreter.takes;
            let Some(mut request) = takes.own_request(asker.options, pins, plugins)? else {
                continue;
            };
            let others = Vec::from_iter(plugins.all.iter().map(|(it, _)| it.clone()));
            let digests = Vec::from_iter(others.iter().map(|it| it.digest()));
            let granted = pins.own.iter().flat_map(|it| &it.grants);
            let granted = Grants::new(granted.cloned());
            let key = Fingerprint::of(&(&request, digests, &granted));
            let request = || {
                let backends = others.iter().flat_map(|it| &it.manifest.backends);
                request["target_types"] =
                    json!(Vec::from_iter(backends.flat_map(|it| &it.target_types)));
                request
            };
            let environment = asker.options.environment.clone();
            let sources = Sources::in_checkout(root, "")?.with_variables(environment, granted);
            // No pin can have such a name.
            let slot = (format!("<{}>", interpreter.bundled.name), key);
            let opened = self.interpreted(
                asker,
                slot,
                &interpreter.code,
                request,
                sources,
                &mut plugins.files,
            );
            match opened.await {
                Ok(plugin) => plugins.add_own(asker.invocation, plugin, &takes.grants, pins),
                Err(error) => plugins.failures.push(error),
            }
        }
        Ok(())
    }

    /// The plugin of a slot, which is loaded again if its key or its sources differ.
    async fn interpreted(
        &self,
        asker: Asker<'_>,
        (slot, key): (String, Fingerprint),
        interpreter: &Arc<Code>,
        request: impl FnOnce() -> Value,
        sources: Sources,
        files: &mut Vec<String>,
    ) -> Result<Arc<Plugin>> {
        let known = self.installed.lock().get(&slot).cloned();
        if let Some((_, plugin)) = known.filter(|(known, _)| *known == Some(key))
            && plugin.is_made_from(&sources).await
        {
            files.extend(plugin.source_paths());
            return Ok(plugin);
        }
        let (plugin, paths) = interpret(asker, interpreter, &request(), sources).await?;
        files.extend(paths);
        let plugin = Arc::new(plugin?);
        self.installed
            .lock()
            .insert(slot, (Some(key), plugin.clone()));
        Ok(plugin)
    }

    /// The plugin that a folder of the repository is the source of.
    pub(crate) async fn open_folder(
        &self,
        asker: Asker<'_>,
        path: &Path,
        files: &mut Vec<String>,
    ) -> Result<Arc<Plugin>> {
        let root = &asker.invocation.root;
        let folder = folder_inside(path, root)?;
        let wanted = self.builtins.interpreter_of(path)?.name;
        let mut all = self.interpreters(asker.invocation).await?.iter();
        let interpreter = all
            .find(|it| it.bundled.name == wanted)
            .expect("it is bundled");

        let slot = (format!("{folder}/"), Fingerprint::of(&wanted));
        let sources = Sources::in_checkout(root, &folder)?;
        let request = || json!({"folder": folder});
        (self.interpreted(asker, slot, &interpreter.code, request, sources, files)).await
    }

    pub(crate) async fn pinned(&self, asker: Asker<'_>, pin: &Pin) -> Result<Arc<Plugin>> {
        let plugin = self.open_pinned(asker, pin, &mut Vec::new()).await;
        plugin.map_err(|error| pin.blame(error))
    }

    /// `files` gets the paths of its sources, even if it does not load.
    async fn open_pinned(
        &self,
        asker: Asker<'_>,
        pin: &Pin,
        files: &mut Vec<String>,
    ) -> Result<Arc<Plugin>> {
        pin.flaw.clone().map_or(Ok(()), Err)?;
        let source = Source::parse(&pin.source, &asker.invocation.root)?;
        let plugin = match source.folder() {
            Some(_) if pin.sha256.is_some() => return Err(no_hash_for_folder()),
            Some(folder) => self.open_folder(asker, folder, files).await?,
            None => self.open_component(asker, pin, &source).await?,
        };
        if plugin.manifest.name != pin.name {
            let error = format!(
                "the plugin that is pinned as `{}` calls itself `{}`",
                pin.name, plugin.manifest.name
            );
            return Err(Diagnostic::input(error).hint("give the table the plugin's own name"));
        }
        Ok(plugin)
    }

    async fn open_component(
        &self,
        asker: Asker<'_>,
        pin: &Pin,
        source: &Source,
    ) -> Result<Arc<Plugin>> {
        let name = &pin.name;
        let stamp = match source {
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
        let bytes = verified_bytes(asker.invocation, asker.options, pin, asker.effort).await?;
        let plugin = match known.filter(|(_, plugin)| plugin.digest() == sha256(&bytes)) {
            Some((_, unchanged)) => unchanged,
            None => Arc::new(self.open(asker, name, bytes).await?),
        };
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

    pub async fn open(&self, asker: Asker<'_>, label: &str, bytes: Vec<u8>) -> Result<Plugin> {
        let runtime = self.runtime(asker.invocation).await?.clone();
        let mut source = PluginSource {
            label: label.into(),
            digest: sha256(&bytes),
            bytes: Cow::Borrowed(&[]),
            native: None,
        };
        let Some(packed) = packed::unpack(&bytes)? else {
            source.bytes = bytes.into();
            return Plugin::open(runtime, source, build_id()).await;
        };

        // Under the digest that a bundled one has, so that they share their native code.
        let own_digest = blake3::hash(packed.interpreter).to_string();
        let digest = std::mem::replace(&mut source.digest, own_digest);
        source.bytes = packed.interpreter.to_vec().into();
        let interpreter = Arc::new(Code::new(runtime, source));
        let request = json!({"folder": packed.folder});
        let (plugin, _) = interpret(asker, &interpreter, &request, packed.sources).await?;
        Ok(plugin?.with_digest(digest))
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

async fn interpret(
    asker: Asker<'_>,
    interpreter: &Arc<Code>,
    request: &Value,
    sources: Sources,
) -> Result<Interpreted> {
    let interpretation = Interpretation {
        interpreter,
        request: request.to_string(),
        sources: Arc::new(sources),
        host_id: build_id(),
        limits: Limits::read(asker.options)?,
        announce: asker.announce,
    };
    Ok(interpretation.open().await)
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
        let is_folder = pin.flaw.is_none() && source.as_ref().is_ok_and(|it| it.folder().is_some());
        if !(is_folder || is_sound && source.is_ok_and(|it| it.is_remote())) {
            let bytes = verified_bytes(invocation, options, pin, Effort::OnlyLocal).await;
            failures.extend(bytes.err().map(|error| pin.blame(error)));
        }
    }
    failures
}
