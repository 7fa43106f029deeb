//! What a running query uses to ask for others, and the record of what it asked.

use std::any::Any;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, stream};
use parking_lot::Mutex;
use rustc_hash::FxHashSet;
use tenon_diagnostic::{Diagnostic, Result};
use tokio::sync::{Semaphore, SemaphorePermit};
use tracing::{Instrument, trace_span};

use crate::flights::{Outcome, Progress, Shared};
use crate::graph::{Memo, NodeId, Read, Remark, Stamp};
use crate::query::encode_key;
use crate::shape::Shape;
use crate::value::{PartId, part_id};
use crate::{Fingerprint, Footprint, Kind, Query, Table, task};

/// The span in which a query is computed. Its fields are `kind`, `description` and the session's
/// `label`.
pub const QUERY_SPAN: &str = "query";

/// How many futures [`fan_out`] polls at once. The session's pools bound the work behind them.
const FAN_OUT_WINDOW: usize = 512;

#[derive(Default)]
struct Record {
    reads: Vec<(Read, Stamp)>,
    remarks: Vec<Remark>,
    unrepeatable: bool,
}

struct Frame {
    session: Arc<Shared>,
    kinds: &'static [Kind],
    node: Option<NodeId>,
    depth: usize,
    /// Whether this query's reads belong in the session's footprint.
    in_footprint: bool,
    /// Lets this query run one child when the pool is empty, so that the bound cannot deadlock.
    own_slot: Semaphore,
    record: Mutex<Record>,
}

/// A query's handle on its session, which records all that the query asks for.
#[derive(Clone)]
pub struct Context(Arc<Frame>);

impl Context {
    fn new(
        session: Arc<Shared>,
        kinds: &'static [Kind],
        node: Option<NodeId>,
        depth: usize,
        in_footprint: bool,
    ) -> Self {
        Self(Arc::new(Frame {
            session,
            kinds,
            node,
            depth,
            in_footprint,
            own_slot: Semaphore::new(1),
            record: Mutex::default(),
        }))
    }

    pub(crate) fn root(session: Arc<Shared>, kinds: &'static [Kind]) -> Self {
        let in_footprint = session.listener.footprint().is_some();
        Self::new(session, kinds, None, 0, in_footprint)
    }

    fn child(&self, id: NodeId) -> Self {
        let session = &self.0.session;
        let footprint = session.listener.footprint().filter(|_| self.0.in_footprint);
        let in_footprint = footprint
            .is_some_and(|footprint| !footprint.ends_at(session.graph.lock().node(id).kind));
        Self::new(
            session.clone(),
            self.0.kinds,
            Some(id),
            self.0.depth + 1,
            in_footprint,
        )
    }

    /// A context whose reads are no dependency of this query, and do not wake `--loop`. The query
    /// must itself read whatever its result turns out to rest on.
    pub fn untracked(&self) -> Self {
        Self::new(
            self.0.session.clone(),
            self.0.kinds,
            None,
            self.0.depth,
            false,
        )
    }

    /// The value of a query, which becomes a dependency of the one that asks.
    pub async fn get<Q: Query>(&self, query: Q) -> Result<Arc<Q::Value>> {
        self.read(query, None).await
    }

    /// The values of many queries, computed in parallel.
    pub async fn get_all<Q: Query>(&self, queries: Vec<Q>) -> Result<Vec<Arc<Q::Value>>> {
        fan_out(queries, |query| self.get(query)).await
    }

    /// Some entries of a table. Only a change to these entries reruns the query that asks.
    pub async fn lookup<Q, K>(
        &self,
        query: Q,
        keys: &[K],
    ) -> Result<Vec<Option<<Q::Value as Table>::Entry>>>
    where
        Q: Query<Value: Table>,
        K: AsRef<str>,
    {
        let parts = keys.iter().map(|key| part_id(key.as_ref())).collect();
        let table = self.read(query, Some(parts)).await?;
        Ok(keys
            .iter()
            .map(|key| table.entry(key.as_ref()).cloned())
            .collect())
    }

    /// A service of the session. Whatever a query takes from it is not tracked.
    pub fn service<T: Send + Sync + 'static>(&self) -> &T {
        self.0
            .session
            .services
            .get::<T>()
            .downcast_ref()
            .expect("a service has the type that it is filed under")
    }

    /// As [`Context::service`], for use on another thread.
    pub fn shared_service<T: Send + Sync + 'static>(&self) -> Arc<T> {
        let service = self.0.session.services.get::<T>().clone();
        service
            .downcast()
            .expect("a service has the type that it is filed under")
    }

    pub(crate) fn session(&self) -> &Shared {
        &self.0.session
    }

    /// Whether this session finds anything different that an earlier one of the same engine read.
    pub async fn has_changed(&self, footprint: &Footprint) -> bool {
        self.verify(&footprint.reads()).await.is_none()
    }

    /// Reports a warning now, and again to every later session that uses this result.
    pub fn warn(&self, warning: Diagnostic) {
        self.remark(Remark::Warning(warning));
    }

    /// As [`Context::warn`], for a fact that only the listener is meant to hear.
    pub fn note(&self, note: String) {
        self.remark(Remark::Note(note));
    }

    fn remark(&self, remark: Remark) {
        remark.tell(&*self.0.session.listener);
        self.0.record.lock().remarks.push(remark);
    }

    /// Keeps this query's result for the session only.
    pub fn mark_unrepeatable(&self) {
        self.0.record.lock().unrepeatable = true;
    }

    async fn read<Q: Query>(
        &self,
        query: Q,
        parts: Option<Box<[PartId]>>,
    ) -> Result<Arc<Q::Value>> {
        let (id, kind) = self.intern(&query);
        drop(query);
        let outcome = self.fetch(id).await;
        let read = Read {
            node: id,
            seen: outcome.seen(kind, parts.as_deref()),
            parts,
        };
        if let Some(footprint) = self
            .0
            .session
            .listener
            .footprint()
            .filter(|_| self.0.in_footprint)
        {
            footprint.add(&self.0.session.graph.lock(), &read);
        }
        if self.0.node.is_some() {
            self.0.record.lock().reads.push((read, outcome.stamp));
        }
        Ok(outcome
            .result?
            .decoded(kind)
            .clone()
            .downcast()
            .expect("a value has its query's type"))
    }

    fn intern<Q: Query>(&self, query: &Q) -> (NodeId, &'static Shape) {
        let key = encode_key(query);
        let mut graph = self.0.session.graph.lock();
        let id = graph
            .intern(&key)
            .unwrap_or_else(|| panic!("the engine has no kind `{}`", Q::NAME));
        // An ambient query keeps no record of its reads, so they count as the session's own.
        let is_request = self
            .0
            .node
            .is_none_or(|asker| graph.node(asker).kind.ambient);
        let node = graph.node_mut(id);
        if is_request {
            node.requested_in = self.0.session.number;
        }
        (id, node.kind)
    }

    pub(crate) async fn fetch(&self, id: NodeId) -> Outcome {
        let session = &self.0.session;
        // The slot is taken before the node is started. A node that queued after starting could
        // wait for the slot of a sibling that in turn waits for it.
        let progress = match session.progress(id) {
            Progress::NotStarted if session.revive(id) || self.confirm(id).is_some() => {
                session.progress(id)
            }
            progress => progress,
        };
        let _slot = match progress {
            Progress::Settled(outcome) => return outcome,
            Progress::Running => None,
            Progress::NotStarted => Some(self.slot().await),
        };
        let start = || task::spawn(self.child(id).settle(id)).abort_handle();
        session.wait_for(id, self.0.node, start).await
    }

    /// Finds that a clean result's assumption holds, if that takes no waiting. Many results share
    /// one, and verifying them all at once, each in a task, was most of a command with no work.
    fn confirm(&self, id: NodeId) -> Option<Stamp> {
        let session = &self.0.session;
        let (kind, memo) = {
            let graph = session.graph.lock();
            let node = graph.node(id);
            (node.kind, node.memo.clone().filter(|_| node.clean))
        };
        if kind.ambient {
            return self.read_at_once(id, kind).map(|outcome| outcome.stamp);
        }
        let memo = memo?;
        if session.holds(memo.stamp.assumption) {
            return Some(memo.stamp);
        }
        let mut stamps = Vec::with_capacity(memo.reads.len());
        for read in &memo.reads {
            let kind = session.graph.lock().node(read.node).kind;
            stamps.push(match kind.ambient {
                true => {
                    let outcome = self.read_at_once(read.node, kind)?;
                    (outcome.seen(kind, read.parts.as_deref()) == read.seen)
                        .then_some(outcome.stamp)?
                }
                false => self.confirm(read.node)?,
            });
        }
        // Hashed again, since another session may have replaced a result beneath it meanwhile.
        let found = Stamp::over(memo.stamp.value, &stamps, &memo.remarks);
        session.assume(found.assumption);
        (found.assumption == memo.stamp.assumption).then_some(memo.stamp)
    }

    fn read_at_once(&self, id: NodeId, kind: &Shape) -> Option<Outcome> {
        match self.0.session.progress(id) {
            Progress::Settled(outcome) => Some(outcome),
            Progress::NotStarted if !kind.waits => self.child(id).settle(id).now_or_never(),
            _ => None,
        }
    }

    async fn slot(&self) -> SemaphorePermit<'_> {
        if let Ok(slot) = self.0.own_slot.try_acquire() {
            return slot;
        }
        let slot = Box::pin(async {
            tokio::select! {
                biased;
                slot = self.0.own_slot.acquire() => slot,
                slot = self.0.session.pool(self.0.depth).acquire() => slot,
            }
        });
        slot.await.expect("the pools are never closed")
    }

    /// Verifies or computes this context's node, and wakes its waiters.
    fn settle(self, id: NodeId) -> BoxFuture<'static, Outcome> {
        Box::pin(async move {
            let outcome = AssertUnwindSafe(self.verify_or_compute(id))
                .catch_unwind()
                .await;
            let outcome =
                outcome.unwrap_or_else(|panic| Outcome::failed(self.panicked(id, &*panic)));
            self.0.session.finish(id, outcome)
        })
    }

    async fn verify_or_compute(&self, id: NodeId) -> Outcome {
        let session = &self.0.session;
        let (key, kind, epoch, old) = {
            let graph = session.graph.lock();
            let node = graph.node(id);
            (node.key.clone(), node.kind, node.epoch, node.memo.clone())
        };
        if let Some(old) = old
            && let Some(stamps) = self.verify(&old.reads).await
        {
            old.remarks
                .iter()
                .for_each(|remark| remark.tell(&*session.listener));
            let stamp = Stamp::over(old.stamp.value, &stamps, &old.remarks);
            let memo = if stamp == old.stamp {
                old
            } else {
                Arc::new(Memo {
                    value: old.value.clone(),
                    stamp,
                    reads: old.reads.clone(),
                    remarks: old.remarks.clone(),
                })
            };
            session.commit(id, epoch, &memo, &stamps);
            return Outcome::of(&memo);
        }

        let span = trace_span!(
            QUERY_SPAN,
            kind = kind.name,
            label = session.label,
            description = (kind.describe)(&key)
        );
        let compute = self.0.kinds[kind.index].compute;
        let result = compute(&key, self.clone()).instrument(span).await;
        if kind.ambient {
            // A failure is assumed too, since a reader may go on without the value.
            let mut outcome = result.map_or_else(Outcome::failed, |value| Outcome {
                stamp: Stamp {
                    value: value.fingerprint,
                    assumption: None,
                    has_remarks: false,
                },
                result: Ok(Arc::new(value)),
            });
            outcome.stamp.assumption = Some(Fingerprint::of(&(
                Fingerprint::of_bytes(&key),
                outcome.stamp.value,
            )));
            return outcome;
        }
        let mut record = std::mem::take(&mut *self.0.record.lock());
        let value = match result {
            Ok(value) => Arc::new(value),
            Err(error) => {
                let reads = record.reads.into_iter().map(|(read, _)| read);
                session.keep_reads(id, reads.collect());
                return Outcome::failed(error);
            }
        };
        let mut distinct = FxHashSet::default();
        record.reads.retain(|(read, stamp)| {
            distinct.insert((read.node, read.parts.clone(), stamp.value, stamp.assumption))
        });
        let (reads, stamps): (Vec<_>, Vec<_>) = record.reads.into_iter().unzip();
        let stamp = Stamp::over(value.fingerprint, &stamps, &record.remarks);
        let memo = Arc::new(Memo {
            value,
            stamp,
            reads: reads.into(),
            remarks: record.remarks.into(),
        });
        if record.unrepeatable {
            session.keep_reads(id, memo.reads.clone());
        } else {
            session.commit(id, epoch, &memo, &stamps);
        }
        Outcome::of(&memo)
    }

    /// Repeats a result's reads, in order, since a later one may make sense only after the earlier.
    async fn verify(&self, reads: &[Read]) -> Option<Vec<Stamp>> {
        let mut stamps = Vec::with_capacity(reads.len());
        for read in reads {
            let kind = self.0.session.graph.lock().node(read.node).kind;
            let outcome = self.fetch(read.node).await;
            if outcome.seen(kind, read.parts.as_deref()) != read.seen {
                return None;
            }
            stamps.push(outcome.stamp);
        }
        Some(stamps)
    }

    fn panicked(&self, id: NodeId, panic: &(dyn Any + Send)) -> Diagnostic {
        let message = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        let query = self.0.session.graph.lock().describe(id);
        Diagnostic::bug(message.unwrap_or("a panic")).context(format!("while computing {query}"))
    }
}

/// Runs `work` on every item at once. Results keep the items' order, and so the error that is
/// returned does not depend on timing.
pub fn fan_out<'a, I, T, F>(
    items: Vec<I>,
    mut work: impl FnMut(I) -> F + Send + 'a,
) -> BoxFuture<'a, Result<Vec<T>>>
where
    I: Send + 'a,
    T: Send + 'a,
    F: Future<Output = Result<T>> + Send + 'a,
{
    let numbered = items
        .into_iter()
        .enumerate()
        .map(move |(index, item)| work(item).map(move |result| (index, result)));
    let results = stream::iter(numbered)
        .buffer_unordered(FAN_OUT_WINDOW)
        .collect::<Vec<_>>();
    Box::pin(results.map(|mut results| {
        results.sort_unstable_by_key(|(index, _)| *index);
        results.into_iter().map(|(_, result)| result).collect()
    }))
}
