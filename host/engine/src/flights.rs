//! A session's work in progress, and the results that it has settled.

use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use tenon_diagnostic::{Diagnostic, Result};
use tokio::sync::{Semaphore, oneshot};
use tokio::task::AbortHandle;

use crate::graph::{Assumption, Graph, Memo, NodeId, Read, Remark, Stamp};
use crate::revive::Revival;
use crate::shape::Shape;
use crate::value::{PartId, Value};
use crate::{Fingerprint, Listener, Services};

/// Levels of nesting with a pool of their own. Deeper queries share the last.
const POOLS: usize = 12;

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

    /// The fingerprint of what a reader of these parts sees.
    pub fn seen(&self, kind: &Shape, parts: Option<&[PartId]>) -> Fingerprint {
        let value = self.result.as_ref();
        value.map_or(self.stamp.value, |value| value.fingerprint_of(kind, parts))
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
    /// What the results read that failed, or that the graph does not hold as clean.
    unkept: FxHashMap<NodeId, Box<[Read]>>,
    tickets: u64,
}

pub(crate) struct Shared {
    pub graph: Arc<Mutex<Graph>>,
    pub number: u32,
    /// Tells the spans of a session beside the command's own from those of that.
    pub label: &'static str,
    pub services: Services,
    pub listener: Arc<dyn Listener>,
    pools: Vec<Semaphore>,
    /// Locked before the graph, when both are.
    state: Mutex<State>,
}

pub(crate) enum Progress {
    Settled(Outcome),
    Running,
    NotStarted,
}

impl Shared {
    pub fn new(
        graph: Arc<Mutex<Graph>>,
        fan_out: usize,
        services: Services,
        listener: Arc<dyn Listener>,
    ) -> Self {
        let number = {
            let mut graph = graph.lock();
            graph.sessions += 1;
            graph.sessions
        };
        Self {
            graph,
            number,
            label: "",
            services,
            listener,
            pools: (0..POOLS).map(|_| Semaphore::new(fan_out)).collect(),
            state: Mutex::default(),
        }
    }

    pub fn running(&self) -> Vec<String> {
        let state = self.state.lock();
        let graph = self.graph.lock();
        state.flights.keys().map(|id| graph.describe(*id)).collect()
    }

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
        let graph = self.graph.lock();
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

    /// Whether a dirty result could be verified with no waiting, and is clean now.
    pub fn revive(&self, id: NodeId) -> bool {
        let state = &mut *self.state.lock();
        let mut revival = Revival {
            graph: &mut self.graph.lock(),
            finished: &state.finished,
            assumptions: &mut state.assumptions,
            is_running: &|id| state.flights.contains_key(&id),
        };
        revival.revive(id).is_some()
    }

    /// Waits for a node, and starts it if nobody has. It is cancelled when its last waiter leaves.
    pub async fn wait_for(
        &self,
        id: NodeId,
        waiter: Option<NodeId>,
        start: impl FnOnce() -> AbortHandle,
    ) -> Outcome {
        let (wake, woken) = oneshot::channel();
        let _leave = {
            let mut state = self.state.lock();
            if let Some(outcome) = state.finished.get(&id) {
                return outcome.clone();
            }
            if let Some(cycle) = waiter.and_then(|waiter| state.cycle(waiter, id)) {
                let graph = self.graph.lock();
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
            let flight = state.flights.entry(id).or_insert_with(|| Flight {
                waiters: Vec::new(),
                task: start(),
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

    /// Remembers a result in the graph, as [`Graph::commit`] does, or else what it read here.
    pub fn commit(&self, id: NodeId, epoch: u32, memo: &Arc<Memo>, seen: &[Stamp]) {
        let is_kept = {
            let mut graph = self.graph.lock();
            graph.commit(id, epoch, memo.clone(), seen);
            let node = graph.node(id);
            node.clean && node.memo.as_ref().is_some_and(|it| Arc::ptr_eq(it, memo))
        };
        if !is_kept {
            self.keep_reads(id, memo.reads.clone());
        }
    }

    pub fn keep_reads(&self, id: NodeId, reads: Box<[Read]>) {
        self.state.lock().unkept.insert(id, reads);
    }

    /// Shows `look` the graph, the reads that it lacks, and whether a node of it is this session's.
    pub fn with_reads<T>(
        &self,
        look: impl FnOnce(&Graph, &FxHashMap<NodeId, Box<[Read]>>, &dyn Fn(NodeId) -> bool) -> T,
    ) -> T {
        let state = self.state.lock();
        let graph = self.graph.lock();
        let is_current = |id| {
            let node = graph.node(id);
            let holds = |memo: &Arc<Memo>| {
                memo.stamp
                    .assumption
                    .is_none_or(|it| state.assumptions.contains(&it))
            };
            node.clean && node.memo.as_ref().is_some_and(holds)
        };
        look(&graph, &state.unkept, &is_current)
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
