//! Hashes that change exactly when a target, or something that it depends on, does.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use serde::Serialize;
use serde_json::Value;
use tenon_sdk::hooks::{BOOKKEEPING, Fingerprint};
use tenon_sdk::prelude::*;

pub struct Fingerprints {
    pub own: String,
    pub transitive: String,
}

pub fn hash(value: &impl Serialize) -> String {
    blake3::hash(&serde_json::to_vec(value).expect("the value can be written as JSON")).to_string()
}

/// Covers the paths and contents of some files.
pub async fn of_files(paths: &[String]) -> Result<String> {
    Ok(hash(&(paths, files::fingerprints(paths).await?)))
}

/// The fingerprints of the roots and of all that they depend on.
pub async fn of_closure(roots: &[Address]) -> Result<BTreeMap<Address, Fingerprints>> {
    let closure = targets::with_closure(roots, Traversal::ALL).await?;
    let mut own = own_fingerprints(&closure).await?;
    // `!!` hides a target from the closure, but not from the target that names it.
    let (mut known, mut edges) = (closure, BTreeMap::new());
    while edges.len() < known.len() {
        let pending: Vec<_> = known[edges.len()..]
            .iter()
            .map(|target| target.address.clone())
            .collect();
        let found = targets::dependencies(&pending, Traversal::ALL).await?;
        let hidden: BTreeSet<_> = found
            .iter()
            .flatten()
            .filter(|address| !own.contains_key(*address))
            .cloned()
            .collect();
        edges.extend(pending.into_iter().zip(found));
        let hidden = targets::get(&Vec::from_iter(hidden)).await?;
        own.extend(own_fingerprints(&hidden).await?);
        known.extend(hidden);
    }

    let mut graph = DiGraph::new();
    let nodes: BTreeMap<_, _> = known
        .iter()
        .map(|target| (&target.address, graph.add_node(target)))
        .collect();
    for (from, to) in edges
        .iter()
        .flat_map(|(from, all)| all.iter().map(move |to| (from, to)))
        .map(|(from, to)| (nodes[from], nodes[to]))
    {
        let is_derived = graph[from].generator.is_some() && graph[from].sources.is_empty();
        if !(is_derived && graph[to].is(BOOKKEEPING)) {
            graph.add_edge(from, to, ());
        }
    }
    // Dependencies come first, and the targets of a cycle together.
    let mut result = BTreeMap::<Address, Fingerprints>::new();
    for cycle in kosaraju_scc(&graph) {
        let members: BTreeSet<_> = cycle
            .iter()
            .map(|node| &own[&graph[*node].address])
            .collect();
        let beneath = cycle
            .iter()
            .flat_map(|node| graph.neighbors(*node))
            .filter_map(|node| result.get(&graph[node].address));
        let shared = hash(&(
            members,
            beneath
                .map(|found| &found.transitive)
                .collect::<BTreeSet<_>>(),
        ));
        for address in cycle.iter().map(|node| &graph[*node].address) {
            result.insert(
                address.clone(),
                Fingerprints {
                    own: own[address].clone(),
                    transitive: hash(&(address, &shared)),
                },
            );
        }
    }
    Ok(result)
}

async fn own_fingerprints(targets: &[Target]) -> Result<BTreeMap<Address, String>> {
    let (types, contributors) = try_join!(targets::types(), implementations::<Fingerprint>())?;
    let mut fallbacks = BTreeMap::<_, Vec<_>>::new();
    for (target_type, field) in types
        .iter()
        .flat_map(|it| it.fields.iter().map(move |field| (it, field)))
    {
        if let Some((scope, option)) = field
            .fallback_option
            .as_ref()
            .and_then(|option| option.rsplit_once('.'))
        {
            fallbacks.entry(&target_type.name).or_default().push((
                &field.name,
                tenon_sdk::options::get::<Value>(scope, option).await?,
            ));
        }
    }
    let own = async |target: &Target| {
        let mut fields = target.fields.clone();
        for (name, value) in fallbacks.get(&target.type_name).into_iter().flatten() {
            fields
                .entry(name.to_string())
                .or_insert_with(|| value.clone());
        }
        fields.values_mut().for_each(Value::sort_all_objects);
        let extra = contributors
            .iter()
            .filter(|it| it.applies(target))
            .map(|it| it.call(&target.address));
        let (sources, extra) = try_join!(of_files(&target.sources), all(extra))?;
        Ok((
            target.address.clone(),
            hash(&(&target.address, &target.type_name, fields, sources, extra)),
        ))
    };
    Ok(all(targets.iter().map(own)).await?.into_iter().collect())
}
