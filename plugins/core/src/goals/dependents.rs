use std::collections::BTreeSet;

use serde_json::{Map, json};
use tenon_sdk::prelude::*;

use super::replies;
use crate::output;

choices!(
    enum Format {
        Text = "text",
        Json = "json",
    }
);

options! {
    struct Dependents in "dependents" {
        /// Also list what depends on the dependents, and so on.
        transitive: bool = false,
        /// Also list the selected targets themselves.
        closed: bool = false,
        /// `json` lists each target's dependents apart.
        format | "output_format": Format = "text",
        /// What follows each line.
        sep: String = r"\n",
    }
}

pub fn declare(backend: Backend) -> Backend {
    let goal = Goal::new("dependents", "List what depends on the selected targets.")
        .alias("dependees")
        .with_output_file();
    backend
        .options(Dependents::scope())
        .rule::<dependents_text>()
        .goal::<dependents>(goal)
}

#[rule(effect)]
async fn dependents() -> Result<i32> {
    dependents_text().await.map(replies::print)
}

#[rule]
async fn dependents_text() -> Result<String> {
    let (options, roots) = try_join!(Dependents::read(), targets::selected().addresses())?;
    let with_or_without = |mut found: Vec<Address>, roots: &[Address]| {
        let own = BTreeSet::from_iter(roots);
        found.retain(|address| !own.contains(address));
        found.extend(roots.iter().filter(|_| options.closed).cloned());
        found
    };
    if options.format == Format::Text {
        let found = with_or_without(
            targets::dependents(&roots, options.transitive).await?,
            &roots,
        );
        return Ok(output::lines(
            if options.closed {
                targets::sorted(&found).await?
            } else {
                found
            },
            &options.sep,
        ));
    }
    let each = targets::dependents_of_each(&roots, options.transitive).await?;
    let entry = |(root, found): (&[Address], _)| {
        (
            root[0].clone(),
            json!(BTreeSet::from_iter(with_or_without(found, root))),
        )
    };
    Ok(output::lines(
        [output::json(
            &Map::from_iter(roots.chunks(1).zip(each).map(entry)),
            4,
        )],
        &options.sep,
    ))
}
