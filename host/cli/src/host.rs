//! What outlives a command: the plugins, the engine and the workspace.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock, Weak};

use parking_lot::Mutex;
use tenon_diagnostic::Result;
use tenon_engine::{Engine, Fingerprint};
use tenon_options::{GLOBAL, Options};
use tenon_process::Executor;
use tenon_runtime::Setup;
use tenon_store::{HashFunction, Store, Upstream};
use tenon_workspace::Workspace;

use crate::monitor::Monitor;
use crate::plugins::{Catalog, Plugins};
use crate::saved_graph;

/// Tells one build of Tenon from another.
pub fn build_id() -> &'static str {
    static ID: OnceLock<String> = OnceLock::new();
    ID.get_or_init(|| {
        let file = tenon_process::own_executable()
            .and_then(std::fs::metadata)
            .ok();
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
    pub catalog: Catalog,
    setup: Latest<Fingerprint, Setup>,
    store: Latest<(PathBuf, HashFunction), Store>,
    uncounted: Mutex<Vec<(Arc<Store>, u64)>>,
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
            catalog: Catalog::default(),
            uncounted: Mutex::default(),
            setup: Latest(Mutex::default()),
            store: Latest(Mutex::default()),
            graph: Mutex::default(),
            monitors: Mutex::default(),
        }
    }

    pub fn setup(&self, plugins: &Plugins, wanted: Vec<String>) -> Result<Arc<Setup>> {
        let versions: Vec<_> = plugins
            .all
            .iter()
            .map(|(plugin, grants)| (plugin.digest(), grants))
            .collect();
        let key = Fingerprint::of(&(versions, &wanted, &plugins.backends));
        self.setup.get_or_make(key, |_| plugins.setup(wanted))
    }

    /// A view of the store for one run. What it writes counts towards `limit`.
    pub fn store(
        &self,
        folder: PathBuf,
        hash: HashFunction,
        upstream: Option<Arc<dyn Upstream>>,
        limit: u64,
    ) -> Result<Arc<Store>> {
        let shared = self.store.get_or_make((folder, hash), |(folder, hash)| {
            Ok(Store::new(folder, *hash))
        })?;
        let view = Arc::new(shared.view(upstream));
        self.uncounted.lock().push((view.clone(), limit));
        Ok(view)
    }

    /// Keeps the stores that finished runs used under their limits.
    pub fn collect(&self) {
        for (store, limit) in std::mem::take(&mut *self.uncounted.lock()) {
            let _ = store.keep_under(limit);
        }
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
                let fresh =
                    || Workspace::open(&self.root, Engine::new(saved_graph::kinds()), self.watches);
                let workspace = Arc::new(
                    saved_graph::load(&file, &self.root, self.watches).map_or_else(fresh, Ok)?,
                );
                unloaded
                    .insert(Graph {
                        saved_revision: workspace.revision(),
                        workspace,
                        file,
                    })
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
        self.catalog.trim();
        self.collect();
        unsafe extern "C" {
            /// Has the allocator give its free memory back to the system.
            safe fn mi_collect(force: bool);
        }
        mi_collect(true);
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
