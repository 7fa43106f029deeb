use std::collections::{BTreeSet, HashSet};

use serde_json::{Map, json};
use tenon_sdk::prelude::*;

use super::drawing;
use super::replies;
use crate::output;

choices!(
    enum Format {
        Text = "text",
        Json = "json",
        Dot = "dot",
        Mermaid = "mermaid",
    }
);

options! {
    struct Dependencies in "dependencies" {
        /// Also list what the dependencies depend on, and so on.
        transitive: bool = false,
        /// Also list the selected targets themselves.
        closed: bool = false,
        /// `json` lists each target's dependencies apart. `dot` and `mermaid` draw the graph.
        format: Format = "text",
        /// What follows each line.
        sep: String = r"\n",
    }
}

pub fn declare(backend: Backend) -> Backend {
    let goal =
        Goal::new("dependencies", "List what the selected targets depend on.").with_output_file();
    backend
        .options(Dependencies::scope())
        .rule::<dependencies_text>()
        .goal::<dependencies>(goal)
}

#[rule(effect)]
async fn dependencies() -> Result<i32> {
    dependencies_text().await.map(replies::print)
}

#[rule]
async fn dependencies_text() -> Result<String> {
    let (options, roots) = try_join!(Dependencies::read(), targets::selected().addresses())?;
    let sorted = |found: Vec<Address>, roots: &[Address]| -> BTreeSet<_> {
        found
            .into_iter()
            .chain(roots.iter().filter(|_| options.closed).cloned())
            .collect()
    };
    Ok(match options.format {
        Format::Text if options.transitive => output::lines(
            sorted(targets::closure(&roots, Traversal::ALL).await?, &roots),
            &options.sep,
        ),
        Format::Text => {
            let edges = targets::dependencies(&roots, Traversal::ALL).await?;
            let distinct: HashSet<_> = edges.into_iter().flatten().collect();
            output::lines(sorted(Vec::from_iter(distinct), &roots), &options.sep)
        }
        Format::Json => {
            let each = match options.transitive {
                true => {
                    all(roots
                        .chunks(1)
                        .map(|root| targets::closure(root, Traversal::ALL)))
                    .await?
                }
                false => targets::dependencies(&roots, Traversal::ALL).await?,
            };
            let by_root = Map::from_iter(
                roots
                    .chunks(1)
                    .zip(each)
                    .map(|(root, found)| (root[0].clone(), json!(sorted(found, root)))),
            );
            output::lines([output::json(&by_root, 4)], &options.sep)
        }
        Format::Dot => drawing::dot(&drawing::graph(roots, options.transitive).await?),
        Format::Mermaid => drawing::mermaid(&drawing::graph(roots, options.transitive).await?),
    })
}
