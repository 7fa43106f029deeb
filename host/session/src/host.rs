//! What outlives a command: the plugins, the engine and the workspace.

use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use tenon_diagnostic::Result;
use tenon_engine::Fingerprint;
use tenon_options::Options;
use tenon_plugins::{Builtins, Catalog, Plugins};
use tenon_process::{Machine, is_portable};
use tenon_runtime::{Setup, Wishes};
use tenon_store::{HashFunction, Store, Upstream};
use tenon_workspace::Workspace;

use crate::options::WATCHES;
use crate::saved_graph;
use crate::used_results::Marker;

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

/// What the commands of one checkout share, for as long as this process lasts.
pub struct Host {
    root: PathBuf,
    watches: bool,
    pub builtins: &'static Builtins,
    pub(crate) machine: Arc<Machine>,
    pub(crate) catalog: Catalog,
    setup: Latest<Fingerprint, Setup>,
    store: Latest<(PathBuf, HashFunction), Store>,
    uncounted: Mutex<Vec<(Arc<Store>, u64)>>,
    pub(crate) marker: Marker,
    graph: Mutex<Option<Graph>>,
}

impl Host {
    /// `watches` is for a host that will serve more than one run.
    pub fn new(builtins: &'static Builtins, root: PathBuf, watches: bool) -> Self {
        Self {
            root,
            watches,
            builtins,
            machine: Arc::default(),
            catalog: Catalog::new(builtins),
            uncounted: Mutex::default(),
            marker: Marker::default(),
            setup: Latest(Mutex::default()),
            store: Latest(Mutex::default()),
            graph: Mutex::default(),
        }
    }

    pub(crate) fn setup(&self, plugins: &Plugins, wishes: &Wishes) -> Result<Arc<Setup>> {
        let versions: Vec<_> = plugins
            .all
            .iter()
            .map(|(plugin, grants)| (plugin.digest(), grants))
            .collect();
        let key = Fingerprint::of(&(versions, wishes));
        self.setup.get_or_make(key, |_| plugins.setup(wishes))
    }

    /// A view of the store for one run. What it writes counts towards `limit`.
    pub(crate) fn store(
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

    /// Tells the stores what finished runs have used.
    pub fn mark_used(&self) {
        self.marker.catch_up();
    }

    /// Keeps the stores that finished runs used under their limits.
    pub fn collect(&self) {
        self.mark_used();
        for (store, limit) in std::mem::take(&mut *self.uncounted.lock()) {
            let _ = store.keep_under(limit);
        }
    }

    /// The workspace, brought up to date with every write that has finished.
    pub(crate) fn workspace(&self, store: &Store, options: &Options) -> Result<Arc<Workspace>> {
        let file = saved_graph::file(store, &self.root);
        let workspace = match &mut *self.graph.lock() {
            Some(graph) => {
                graph.file = file;
                graph.workspace.clone()
            }
            unloaded => {
                let watches = self.watches && !is_portable();
                let fresh = || Workspace::open(&self.root, saved_graph::new_engine(), watches);
                let workspace =
                    Arc::new(saved_graph::load(&file, &self.root, watches).map_or_else(fresh, Ok)?);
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
    }
}

/// Brings the workspace up to date with every write that has finished.
pub(crate) fn refresh(workspace: &Workspace, options: &Options) -> Result<()> {
    if !options.get(WATCHES)? {
        workspace.distrust_watcher();
    }
    // Blocking moves this thread's other work to another thread, which takes longer than the look.
    if !workspace.is_fresh() {
        tokio::task::block_in_place(|| workspace.refresh());
    }
    Ok(())
}
