//! Finds out which results rest on certain inputs, by following what each of them read.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use tenon_diagnostic::Result;

use crate::flights::Outcome;
use crate::graph::{Graph, NodeId, Read};
use crate::query::encode_key;
use crate::value::{PartId, part_id};
use crate::{Context, Footprint, Query, fan_out};

/// The reads to look for beneath a result, and the queries not to look beneath.
#[derive(Clone, Default)]
pub struct Trace {
    sought: Vec<(Vec<u8>, Option<PartId>)>,
    skipped: Vec<Vec<u8>>,
    skipped_kinds: Vec<&'static str>,
    skips_tables: bool,
    /// Tables as another session has them.
    compared: FxHashMap<NodeId, Outcome>,
}

/// Tables that rest on something sought, with their keys.
pub struct Tables(Vec<(NodeId, Arc<[u8]>)>);

impl Tables {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Trace {
    /// Looks for any read of a query.
    pub fn seek<Q: Query>(&mut self, query: &Q) {
        self.sought.push((encode_key(query), None));
    }

    /// Looks for a read of one entry of a table, or of the whole table.
    pub fn seek_entry<Q: Query>(&mut self, query: &Q, key: &str) {
        self.sought.push((encode_key(query), Some(part_id(key))));
    }

    /// Leaves out what a query read.
    pub fn skip<Q: Query>(&mut self, query: &Q) {
        self.skipped.push(encode_key(query));
    }

    /// Leaves out what all queries of a kind read.
    pub fn skip_kind<Q: Query>(&mut self) {
        self.skipped_kinds.push(Q::NAME);
    }

    /// Leaves out what a table read, where only some of its entries are looked up.
    pub fn skip_tables(&mut self) {
        self.skips_tables = true;
    }

    /// Says for each query whether it read something that is sought, itself or through others.
    ///
    /// The session must have asked for them already. They may have failed. Where the reads are not
    /// known any more, as after an edit in the meantime, the answer is yes.
    pub fn follow<Q: Query>(&self, cx: &Context, queries: &[Q]) -> Vec<bool> {
        cx.session().with_reads(|graph, unkept, is_current| {
            Walk::new(self, graph, unkept, is_current).verdicts(queries)
        })
    }

    /// The topmost tables in which the queries look up entries, and which rest on something sought.
    pub fn tables_beneath<Q: Query>(&self, cx: &Context, queries: &[Q]) -> Tables {
        cx.session().with_reads(|graph, unkept, is_current| {
            let mut above = Walk::new(self, graph, unkept, is_current);
            above.passed_tables = Some(FxHashSet::default());
            above.verdicts(queries);

            let mut beneath = Walk::new(self, graph, unkept, is_current);
            let tables = above.passed_tables.into_iter().flatten();
            let tables = tables.filter(|id| beneath.rests_on_sought(*id));
            Tables(tables.map(|id| (id, graph.node(id).key.clone())).collect())
        })
    }

    /// From now on a lookup in one of the tables counts only if `other` finds something else there.
    /// `other` is a session of a fork, in which what is sought differs.
    pub async fn compare_tables(&mut self, tables: Tables, other: &Context) -> Result<()> {
        let outcomes = fan_out(tables.0, |(id, key)| async move {
            let there = other.session().graph.lock().intern(&key);
            let there = there.expect("a fork has the kinds of its engine");
            Ok((id, other.fetch(there).await))
        });
        self.compared.extend(outcomes.await?);
        Ok(())
    }
}

impl Context {
    /// The reads on which a query's work in this session rests: of ambient values, and of the
    /// topmost results that can be remembered. `None` if they are not known any more.
    ///
    /// A fork of the engine that is made afterwards can check them with [`Context::has_changed`].
    pub fn footprint_of<Q: Query>(&self, query: &Q) -> Option<Footprint> {
        self.session().with_reads(|graph, unkept, _| {
            let root = graph.find(&encode_key(query))?;
            let mut pending = Vec::from_iter(unkept.get(&root)?);
            let mut visited = FxHashSet::default();
            let mut reads = FxHashSet::default();
            while let Some(read) = pending.pop() {
                match unkept.get(&read.node) {
                    Some(beneath) if visited.insert(read.node) => pending.extend(beneath),
                    Some(_) => {}
                    None => drop(reads.insert(read.clone())),
                }
            }
            Some(Footprint::of_reads(reads))
        })
    }
}

struct Walk<'a> {
    graph: &'a Graph,
    unkept: &'a FxHashMap<NodeId, Box<[Read]>>,
    is_current: &'a dyn Fn(NodeId) -> bool,
    sought: FxHashMap<NodeId, Vec<Option<PartId>>>,
    trace: &'a Trace,
    answers: Vec<Option<bool>>,
    /// If set, tables are not entered, and are collected here.
    passed_tables: Option<FxHashSet<NodeId>>,
}

/// A node whose reads are being visited.
struct Visit<'a> {
    id: NodeId,
    reads: &'a [Read],
    /// Whether its result is current in the graph, and so are all those beneath it.
    is_kept: bool,
}

impl<'a> Walk<'a> {
    fn new(
        trace: &'a Trace,
        graph: &'a Graph,
        unkept: &'a FxHashMap<NodeId, Box<[Read]>>,
        is_current: &'a dyn Fn(NodeId) -> bool,
    ) -> Self {
        let mut sought = FxHashMap::<_, Vec<_>>::default();
        for (key, part) in &trace.sought {
            if let Some(id) = graph.find(key) {
                sought.entry(id).or_default().push(*part);
            }
        }
        let mut answers = vec![None; graph.nodes.len()];
        for id in trace.skipped.iter().filter_map(|key| graph.find(key)) {
            answers[id as usize] = Some(false);
        }
        Self {
            graph,
            unkept,
            is_current,
            sought,
            trace,
            answers,
            passed_tables: None,
        }
    }

    fn verdicts<Q: Query>(&mut self, queries: &[Q]) -> Vec<bool> {
        let found = |query| {
            let id = self.graph.find(&encode_key(query));
            id.is_none_or(|id| self.rests_on_sought(id))
        };
        queries.iter().map(found).collect()
    }

    /// A loop, since a chain of queries may be far deeper than the stack.
    fn rests_on_sought(&mut self, root: NodeId) -> bool {
        let mut path = Vec::new();
        let mut is_found = self.enter(root, false, &mut path);
        while !is_found && let Some(visit) = path.last_mut() {
            let is_kept = visit.is_kept;
            match visit.reads.split_off_first() {
                Some(read) => {
                    is_found = self.is_sought(read)
                        || (self.verdict_on_lookup(read))
                            .unwrap_or_else(|| self.enter(read.node, is_kept, &mut path));
                }
                None => drop(path.pop()),
            }
        }
        for visit in path {
            self.answers[visit.id as usize] = Some(true);
        }
        is_found
    }

    /// The answer for a read of a table's entries, if the table is not to be entered.
    fn verdict_on_lookup(&mut self, read: &Read) -> Option<bool> {
        let parts = read.parts.as_deref()?;
        if self.trace.skips_tables {
            return Some(false);
        }
        let kind = self.graph.node(read.node).kind;
        if let Some(other) = self.trace.compared.get(&read.node) {
            return Some(other.seen(kind, Some(parts)) != read.seen);
        }
        self.passed_tables.as_mut()?.insert(read.node);
        Some(false)
    }

    /// Whether the answer for a node is already known to be yes. If it is open, adds it to the path.
    fn enter(&mut self, id: NodeId, is_beneath_kept: bool, path: &mut Vec<Visit<'a>>) -> bool {
        if let Some(answer) = self.answers[id as usize] {
            return answer;
        }
        self.answers[id as usize] = Some(false);
        let node = self.graph.node(id);
        if node.kind.ambient || self.trace.skipped_kinds.contains(&node.kind.name) {
            return false;
        }
        let (reads, is_kept) = match (self.unkept.get(&id), &node.memo) {
            (Some(reads), _) => (&reads[..], false),
            (None, Some(memo)) if is_beneath_kept || (self.is_current)(id) => {
                (&memo.reads[..], true)
            }
            _ => {
                self.answers[id as usize] = Some(true);
                return true;
            }
        };
        path.push(Visit { id, reads, is_kept });
        false
    }

    fn is_sought(&self, read: &Read) -> bool {
        let mut wanted = self.sought.get(&read.node).into_iter().flatten();
        wanted.any(|wanted| match (wanted, &read.parts) {
            (Some(part), Some(parts)) => parts.contains(part),
            _ => true,
        })
    }
}
