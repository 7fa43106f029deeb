use std::collections::{BTreeSet, VecDeque};

use tenon_sdk::options::{Scope, get};
use tenon_sdk::prelude::*;

use super::drawing::{Graph, graph};
use super::replies;
use crate::output;

pub fn declare(backend: Backend) -> Backend {
    let options = Scope::new("paths", "")
        .option::<String>(
            "from",
            None,
            "A spec of the targets at which the paths start.",
            &[],
        )
        .option::<String>("to", None, "A spec of the targets at which they end.", &[]);
    let goal = Goal::new(
        "paths",
        "List the chains of dependencies from one target to another, shortest first.",
    )
    .with_output_file();
    backend
        .options(options)
        .rule::<paths_text>()
        .goal::<paths>(goal)
}

#[rule(effect)]
async fn paths() -> Result<i32> {
    paths_text().await.map(replies::print)
}

async fn ends(option: &str) -> Result<Vec<Address>> {
    let spec: Option<String> = get("paths", option).await?;
    let spec = spec.ok_or_else(|| {
        Error::new(format!("`paths` needs `--{option}`"))
            .hint("write `tenon paths --from=SPEC --to=SPEC`")
    })?;
    targets::matching([spec])
        .expanded()
        .addresses()
        .await
        .map_err(|error| error.at_option(&format!("paths.{option}")))
}

#[rule]
async fn paths_text() -> Result<String> {
    let (starts, goals) = try_join!(ends("from"), ends("to"))?;
    let graph = graph(starts.clone(), true).await?;
    let pairs = starts.iter().flat_map(|start| {
        goals
            .iter()
            .filter(|goal| graph.contains_key(*goal))
            .map(move |goal| (start, goal))
    });
    Ok(output::json(
        &pairs
            .flat_map(|(start, goal)| chains(&graph, start, goal))
            .collect::<Vec<_>>(),
        2,
    ) + "\n")
}

/// As in Pants, a chain goes on from each edge only once, so their number cannot explode.
fn chains<'a>(graph: &'a Graph, start: &'a Address, goal: &Address) -> Vec<Vec<&'a Address>> {
    // Each step is a target and the index of the step before it.
    let (mut steps, mut queue, mut used, mut chains) = (
        vec![(start, None)],
        VecDeque::from([0]),
        BTreeSet::new(),
        Vec::new(),
    );
    while let Some(index) = queue.pop_front() {
        let (here, before): (_, Option<usize>) = steps[index];
        if here == goal {
            let backwards = std::iter::successors(Some(index), |index| steps[*index].1)
                .map(|index| steps[index].0);
            chains.push(backwards.collect::<Vec<_>>().into_iter().rev().collect());
        } else if used.insert((before.map(|index| steps[index].0), here)) {
            for next in &graph[here] {
                queue.push_back(steps.len());
                steps.push((next, Some(index)));
            }
        }
    }
    chains
}
