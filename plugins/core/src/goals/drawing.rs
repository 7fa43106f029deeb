//! The dependency graph as text for Graphviz and Mermaid.

use std::collections::{BTreeMap, BTreeSet};

use tenon_sdk::prelude::*;

/// Every target that is drawn is a key.
pub type Graph = BTreeMap<Address, Vec<Address>>;

pub async fn graph(mut sources: Vec<Address>, transitive: bool) -> Result<Graph> {
    let closure = if transitive {
        Some(BTreeSet::from_iter(
            targets::closure(&sources, Traversal::ALL).await?,
        ))
    } else {
        None
    };
    sources.extend(closure.iter().flatten().cloned());
    let mut graph = Graph::new();
    for (from, mut all) in sources
        .iter()
        .zip(targets::dependencies(&sources, Traversal::ALL).await?)
    {
        all.retain(|to| closure.as_ref().is_none_or(|closure| closure.contains(to)));
        for to in &all {
            graph.entry(to.clone()).or_default();
        }
        graph.insert(from.clone(), all);
    }
    Ok(graph)
}

pub fn dot(graph: &Graph) -> String {
    let quoted = |address: &str| {
        format!(
            "\"{}\"",
            address
                .replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace('\n', "\\n")
        )
    };
    let nodes = graph
        .keys()
        .map(|address| format!("  {};\n", quoted(address)));
    let edges = graph.iter().flat_map(|(from, all)| {
        all.iter()
            .map(move |to| format!("  {} -> {};\n", quoted(from), quoted(to)))
    });
    format!(
        "digraph dependencies {{\n  rankdir=LR;\n  node [shape=box];\n{}}}\n",
        nodes.chain(edges).collect::<String>()
    )
}

pub fn mermaid(graph: &Graph) -> String {
    let ids: BTreeMap<_, _> = graph.keys().zip(0..).collect();
    // A label is read as HTML and Markdown, so anything that could be markup becomes an entity.
    let escape = |c: char| {
        if c.is_alphanumeric() || "/:._-=, ".contains(c) {
            c.to_string()
        } else {
            format!("#{};", c as u32)
        }
    };
    let label = |address: &str| {
        address
            .chars()
            .map(escape)
            .collect::<String>()
            .replace("__", "#95;#95;")
    };
    let nodes = ids
        .iter()
        .map(|(address, id)| format!("  n{id}[\"{}\"]\n", label(address)));
    let edges = graph.iter().flat_map(|(from, all)| {
        all.iter()
            .map(|to| format!("  n{} --> n{}\n", ids[from], ids[to]))
            .collect::<Vec<_>>()
    });
    format!("flowchart LR\n{}", nodes.chain(edges).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_stay_text() {
        let graph = Graph::from([
            ("a\"b".into(), vec!["r#<x>".into()]),
            ("r#<x>".into(), vec![]),
        ]);
        assert!(dot(&graph).contains("  \"a\\\"b\" -> \"r#<x>\";\n"));
        assert_eq!(
            mermaid(&graph),
            "flowchart LR\n  n0[\"a#34;b\"]\n  n1[\"r#35;#60;x#62;\"]\n  n0 --> n1\n"
        );
    }
}
