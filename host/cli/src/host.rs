//! What outlives a command: the plugins, the engine and the workspace.

use std::borrow::Cow;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock, Weak};

use futures::future::try_join_all;
use parking_lot::Mutex;
use tenon_diagnostic::Result;
use tenon_engine::{Engine, Fingerprint};
use tenon_options::{GLOBAL, Options};
use tenon_process::Executor;
use tenon_runtime::{Grants, Plugin, PluginSource, Runtime, Setup};
use tenon_store::{HashFunction, Store};
use tenon_workspace::Workspace;
use tokio::sync::OnceCell;

use crate::console::Console;
use crate::invocation::Invocation;
use crate::monitor::Monitor;
use crate::{builtin, global_options, saved_graph};

/// The name, digest and bytes of each.
const BUNDLED: &[(&str, &str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/bundled.rs"));

/// Tells one build of Tenon from another.
pub fn build_id() -> &'static str {
    static ID: OnceLock<String> = OnceLock::new();
    ID.get_or_init(|| {
        let file = tenon_process::own_executable().and_then(std::fs::metadata).ok();
        Fingerprint::of(&(
            crate::VERSION,
            file.map(|file| (file.len(), file.mtime(), file.mtime_nsec())),
        ))
        .to_string()
    })
}

/// The last value that was made, kept while it is asked for under the same key.
struct Latest<K, V>(Mutex<Option<(K, Arc<V>)>>);

impl<K: PartialEq, V> Latest<K, V> {
    fn get_or_make(&self, key: K, make: impl FnOnce(&K) -> Result<V>) -> Result<Arc<V>> {
        let mut latest = self.0.lock();
        if let Some((_, value)) = latest.as_ref().filter(|(known, _)| *known == key) {
            return Ok(value.clone());
        }
        let value = Arc::new(make(&key)?);
        Ok(latest.insert((key, value)).1.clone())
    }
}

struct Graph {
    workspace: Arc<Workspace>,
    file: PathBuf,
    saved_revision: u64,
}

pub struct Host {
    root: PathBuf,
    watches: bool,
    pub executor: Arc<Executor>,
    plugins: OnceCell<Vec<(Arc<Plugin>, Grants)>>,
    setup: Latest<Vec<String>, Setup>,
    store: Latest<PathBuf, Store>,
    graph: Mutex<Option<Graph>>,
    monitors: Mutex<Vec<Weak<Monitor>>>,
}

impl Host {
    /// `watches` is for a host that will serve more than one run.
    pub fn new(root: PathBuf, watches: bool) -> Self {
        Self {
            root,
            watches,
            executor: Arc::default(),
            plugins: OnceCell::new(),
            setup: Latest(Mutex::default()),
            store: Latest(Mutex::default()),
            graph: Mutex::default(),
            monitors: Mutex::default(),
        }
    }

    pub async fn plugins(
        &self,
        invocation: &Invocation,
        console: &Console,
    ) -> Result<&[(Arc<Plugin>, Grants)]> {
        let open_all = async {
            let runtime = Arc::new(Runtime::new(invocation.user_cache()?.join("plugins"))?);
            let open = |&(name, digest, bytes): &(&str, &str, &'static [u8])| {
                let source = PluginSource {
                    label: name.to_owned(),
                    digest: digest.to_owned(),
                    bytes: Cow::Borrowed(bytes),
                };
                Plugin::open(runtime.clone(), source, build_id(), |name| {
                    console.info(format!("Compiling the plugin `{name}` for this machine, once"))
                })
            };
            let with_grants = |plugin: Plugin| {
                let grants = Grants::new(plugin.manifest.capabilities.iter().cloned());
                (Arc::new(plugin), grants)
            };
            Ok(try_join_all(BUNDLED.iter().map(open)).await?.into_iter().map(with_grants).collect())
        };
        self.plugins.get_or_try_init(|| open_all).await.map(Vec::as_slice)
    }

    pub fn setup(
        &self,
        plugins: &[(Arc<Plugin>, Grants)],
        backends: Vec<String>,
    ) -> Result<Arc<Setup>> {
        let reserved: Vec<_> = builtin::GOALS.iter().map(|(name, _)| *name).collect();
        self.setup.get_or_make(backends, |backends| {
            Setup::new(plugins, backends, global_options::schema(), &reserved)
        })
    }

    pub fn store(&self, invocation: &Invocation, options: &Options) -> Result<Arc<Store>> {
        let folder = invocation
            .folder_option(options, "local_store_dir")?
            .map_or_else(|| invocation.user_cache().map(|cache| cache.join("store")), Ok)?;
        self.store.get_or_make(folder, |folder| Ok(Store::new(folder, HashFunction::Blake3)))
    }

    /// The workspace, brought up to date with every write that has finished.
    pub fn workspace(&self, store: &Store, options: &Options) -> Result<Arc<Workspace>> {
        let file = saved_graph::file(store, &self.root);
        let workspace = match &mut *self.graph.lock() {
            Some(graph) => {
                graph.file = file;
                graph.workspace.clone()
            }
            unloaded => {
                let fresh = || Workspace::open(&self.root, Engine::new(saved_graph::kinds()));
                let workspace = saved_graph::load(&file, &self.root).map_or_else(fresh, Ok)?;
                let workspace =
                    Arc::new(if self.watches { workspace.watched() } else { workspace });
                unloaded
                    .insert(Graph { saved_revision: workspace.revision(), workspace, file })
                    .workspace
                    .clone()
            }
        };
        refresh(&workspace, options)?;
        Ok(workspace)
    }

    /// A graph that cannot be saved costs only time, so this does not fail.
    pub fn save_graph(&self) {
        let unsaved = self.graph.lock().as_mut().and_then(|graph| {
            let revision = graph.workspace.revision();
            let is_saved = std::mem::replace(&mut graph.saved_revision, revision) == revision
                && graph.file.exists();
            (!is_saved).then(|| (graph.file.clone(), graph.workspace.clone()))
        });
        if let Some((file, workspace)) = unsaved {
            let _ = saved_graph::save(&file, &workspace);
        }
    }

    /// Between commands: saves the graph, and frees what only a running command needs.
    pub fn tidy(&self) {
        self.save_graph();
        self.plugins.get().into_iter().flatten().for_each(|(plugin, _)| plugin.trim());
    }

    pub fn track(&self, monitor: &Arc<Monitor>) {
        let mut monitors = self.monitors.lock();
        monitors.retain(|monitor| monitor.strong_count() > 0);
        monitors.push(Arc::downgrade(monitor));
    }

    /// Describes each command that is running.
    pub fn activity(&self) -> Vec<String> {
        self.monitors
            .lock()
            .iter()
            .filter_map(Weak::upgrade)
            .map(|monitor| monitor.activity())
            .collect()
    }
}

pub fn refresh(workspace: &Workspace, options: &Options) -> Result<()> {
    if !options.get::<bool>(GLOBAL, "watch_filesystem")? {
        workspace.distrust_watcher();
    }
    tokio::task::block_in_place(|| workspace.refresh());
    Ok(())
}
