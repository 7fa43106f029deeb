//! One command's view of the engine: its ambient values and its work in progress.

use std::any::{Any, TypeId};
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use tenon_diagnostic::{Diagnostic, Result};
use tokio::sync::{Semaphore, oneshot};
use tokio::task::AbortHandle;

use crate::graph::{Assumption, Graph, Memo, NodeId, Remark, Stamp};
use crate::value::Value;
use crate::{Context, Engine, Fingerprint, Footprint};

/// Levels of nesting with a pool of their own. Deeper queries share the last.
const POOLS: usize = 12;

/// What queries use to reach the outside world, found by type.
#[derive(Clone, Default)]
pub struct Services(FxHashMap<TypeId, Arc<dyn Any + Send + Sync>>);

impl Services {
    pub fn with<T: Send + Sync + 'static>(mut self, service: impl Into<Arc<T>>) -> Self {
        self.0.insert(TypeId::of::<T>(), service.into());
        self
    }

    pub fn shared<T: Send + Sync + 'static>(&self) -> Arc<T> {
        self.get::<T>()
            .clone()
            .downcast()
            .expect("a service has the type that it is filed under")
    }

    pub(crate) fn get<T: Send + Sync + 'static>(&self) -> &Arc<dyn Any + Send + Sync> {
        self.0
            .get(&TypeId::of::<T>())
            .unwrap_or_else(|| panic!("no service {}", std::any::type_name::<T>()))
    }
}

#[derive(Clone)]
pub(crate) struct Outcome {
    pub result: Result<Arc<Value>>,
    pub stamp: Stamp,
}

impl Outcome {
    pub fn failed(error: Diagnostic) -> Self {
        let stamp = Stamp {
            value: Fingerprint::of(&error),
            assumption: None,
            has_remarks: false,
        };
        Self {
            result: Err(error),
            stamp,
        }
    }

    pub fn of(memo: &Memo) -> Self {
        Self {
            result: Ok(memo.value.clone()),
            stamp: memo.stamp,
        }
    }
}

struct Waiter {
    ticket: u64,
    /// The node that waits, or `None` for the session's owner.
    node: Option<NodeId>,
    wake: oneshot::Sender<Outcome>,
}

struct Flight {
    waiters: Vec<Waiter>,
    task: AbortHandle,
}

#[derive(Default)]
struct State {
    flights: FxHashMap<NodeId, Flight>,
    finished: FxHashMap<NodeId, Outcome>,
    assumptions: FxHashSet<Fingerprint>,
    replayed: FxHashSet<NodeId>,
    tickets: u64,
}

/// Hears what a session does.
pub trait Listener: Send + Sync {
    /// A query's warning, also when its result is a remembered one.
    fn warned(&self, warning: &Diagnostic);

    /// A query's note, also when its result is a remembered one.
    fn noted(&self, _note: &str) {}

    /// A query was computed, from `started` until now.
    fn computed(&self, _kind: &'static str, _started: Instant, _describe: &dyn Fn() -> String) {}

    /// Where to record what the session's results rest on, if anywhere.
    fn footprint(&self) -> Option<&Footprint> {
        None
    }
}

/// A listener that ignores everything.
impl Listener for () {
    fn warned(&self, _warning: &Diagnostic) {}
}

pub(crate) struct Shared {
    pub engine: Engine,
    pub number: u32,
    pub services: Services,
    pub listener: Arc<dyn Listener>,
    pools: Vec<Semaphore>,
    /// Locked before the graph, when both are.
    state: Mutex<State>,
}

#[derive(Clone)]
pub struct Session(pub(crate) Arc<Shared>);

impl Session {
    pub fn new(engine: &Engine, services: Services, listener: Arc<dyn Listener>) -> Self {
        let number = {
            let mut graph = engine.graph.lock();
            graph.sessions += 1;
            graph.sessions
        };
        Self(Arc::new(Shared {
            engine: engine.clone(),
            number,
            services,
            listener,
            pools: (0..POOLS).map(|_| Semaphore::new(engine.fan_out)).collect(),
            state: Mutex::default(),
        }))
    }

    /// A context for the session's owner, whose own work is not remembered.
    pub fn context(&self) -> Context {
        Context::root(self.0.clone())
    }

    /// Describes the queries that are started and unfinished.
    pub fn running(&self) -> Vec<String> {
        let state = self.0.state.lock();
        let graph = self.0.engine.graph.lock();
        state.flights.keys().map(|id| graph.describe(*id)).collect()
    }
}

pub(crate) enum Progress {
    Settled(Outcome),
    Running,
    NotStarted,
}

impl Shared {
    pub fn pool(&self, depth: usize) -> &Semaphore {
        &self.pools[depth.min(POOLS - 1)]
    }

    pub fn progress(&self, id: NodeId) -> Progress {
        let mut state = self.state.lock();
        if let Some(outcome) = state.finished.get(&id) {
            return Progress::Settled(outcome.clone());
        }
        if state.flights.contains_key(&id) {
            return Progress::Running;
        }
        let graph = self.engine.graph.lock();
        let node = graph.node(id);
        let holds = |memo: &&Arc<Memo>| {
            memo.stamp
                .assumption
                .is_none_or(|it| state.assumptions.contains(&it))
        };
        let Some(memo) = node.memo.as_ref().filter(|_| node.clean).filter(holds) else {
            return Progress::NotStarted;
        };
        let outcome = Outcome::of(memo);
        let remarks = if memo.stamp.has_remarks {
            unheard_remarks(&graph, id, &mut state.replayed)
        } else {
            Vec::new()
        };
        drop((graph, state));
        remarks
            .iter()
            .for_each(|remark| remark.tell(&*self.listener));
        Progress::Settled(outcome)
    }

    /// Waits for a node, and starts it if nobody has. It is cancelled when its last waiter leaves.
    pub async fn wait_for(self: &Arc<Self>, id: NodeId, asker: &Context) -> Outcome {
        let waiter = asker.node();
        let (wake, woken) = oneshot::channel();
        let _leave = {
            let mut state = self.state.lock();
            if let Some(outcome) = state.finished.get(&id) {
                return outcome.clone();
            }
            if let Some(cycle) = waiter.and_then(|waiter| state.cycle(waiter, id)) {
                let graph = self.engine.graph.lock();
                let path: Vec<_> = cycle
                    .into_iter()
                    .map(|id| format!("  {}", graph.describe(id)))
                    .collect();
                return Outcome::failed(Diagnostic::input(format!(
                    "these depend on each other in a cycle:\n{}",
                    path.join("\n")
                )));
            }
            state.tickets += 1;
            let ticket = state.tickets;
            let flight = state.flights.entry(id).or_insert_with(|| {
                let task = tokio::spawn(asker.child(id).settle(id));
                Flight {
                    waiters: Vec::new(),
                    task: task.abort_handle(),
                }
            });
            flight.waiters.push(Waiter {
                ticket,
                node: waiter,
                wake,
            });
            Leave {
                session: self,
                id,
                ticket,
            }
        };
        woken
            .await
            .unwrap_or_else(|_| Outcome::failed(Diagnostic::environment("the work was cancelled")))
    }

    /// Two threads may read an ambient value at once. The first one's counts.
    pub fn finish(&self, id: NodeId, outcome: Outcome) -> Outcome {
        let (outcome, flight) = {
            let mut state = self.state.lock();
            let outcome = state.finished.entry(id).or_insert(outcome).clone();
            state.assumptions.extend(outcome.stamp.assumption);
            state
                .replayed
                .extend(outcome.stamp.has_remarks.then_some(id));
            (outcome, state.flights.remove(&id))
        };
        for waiter in flight.into_iter().flat_map(|flight| flight.waiters) {
            let _ = waiter.wake.send(outcome.clone());
        }
        outcome
    }

    pub fn holds(&self, assumption: Assumption) -> bool {
        assumption.is_none_or(|it| self.state.lock().assumptions.contains(&it))
    }

    pub fn assume(&self, assumption: Assumption) {
        self.state.lock().assumptions.extend(assumption);
    }
}

impl State {
    /// The path from `wanted` down to `waiter` and back, if `wanted` already waits for `waiter`.
    fn cycle(&self, waiter: NodeId, wanted: NodeId) -> Option<Vec<NodeId>> {
        self.flights.get(&wanted)?;
        let mut reached_from = FxHashMap::from_iter([(waiter, waiter)]);
        let mut pending = vec![waiter];
        while let Some(mut id) = pending.pop() {
            if id == wanted {
                let mut path = vec![id];
                while id != waiter {
                    id = reached_from[&id];
                    path.push(id);
                }
                path.push(wanted);
                return Some(path);
            }
            let waiters = self
                .flights
                .get(&id)
                .into_iter()
                .flat_map(|flight| &flight.waiters);
            for above in waiters.filter_map(|waiter| waiter.node) {
                reached_from.entry(above).or_insert_with(|| {
                    pending.push(above);
                    id
                });
            }
        }
        None
    }
}

struct Leave<'a> {
    session: &'a Shared,
    id: NodeId,
    ticket: u64,
}

impl Drop for Leave<'_> {
    fn drop(&mut self) {
        let mut state = self.session.state.lock();
        let Some(flight) = state.flights.get_mut(&self.id) else {
            return;
        };
        flight.waiters.retain(|waiter| waiter.ticket != self.ticket);
        if flight.waiters.is_empty() {
            let task = flight.task.clone();
            state.flights.remove(&self.id);
            drop(state);
            task.abort();
        }
    }
}

fn unheard_remarks(graph: &Graph, root: NodeId, replayed: &mut FxHashSet<NodeId>) -> Vec<Remark> {
    let (mut remarks, mut pending) = (Vec::new(), vec![root]);
    while let Some(id) = pending.pop() {
        let Some(memo) = graph
            .node(id)
            .memo
            .as_ref()
            .filter(|memo| memo.stamp.has_remarks)
        else {
            continue;
        };
        if replayed.insert(id) {
            remarks.extend_from_slice(&memo.remarks);
            pending.extend(memo.reads.iter().rev().map(|read| read.node));
        }
    }
    remarks
}
