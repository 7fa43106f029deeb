use std::collections::BTreeSet;

use serde_json::json;
use tenon_sdk::hooks::Fingerprint;
use tenon_sdk::prelude::*;

use super::replies;
use crate::{fingerprints, output};

choices!(
    enum Format {
        Text = "text",
        Json = "json",
    }
);

options! {
    struct List in "list" {
        /// Print only the targets that have a `description`, each with it.
        documented: bool = false,
        /// `json` prints an object on each line, with `address`, `target_type` and `was_root`.
        output_format: Format = "text",
        /// Also list all that the targets depend on.
        transitive: bool = false,
        /// Add `intransitive_fingerprint` and `transitive_fingerprint` to the JSON.
        fingerprints: bool = false,
        /// What follows each line.
        sep: String = r"\n",
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(List::scope())
        .hook::<Fingerprint>("Adds to a target's fingerprint.")
        .rule::<list_text>()
        .goal::<list>(
            Goal::new("list", "List the selected targets.")
                .alias("filter")
                .with_output_file(),
        )
}

#[rule(effect)]
async fn list() -> Result<i32> {
    let text = list_text().await?;
    if text.is_empty() {
        replies::nothing_to_do("list", "left after the filters").await?;
    }
    Ok(replies::print(text))
}

#[rule]
async fn list_text() -> Result<String> {
    let (options, roots) = try_join!(List::read(), targets::selected().addresses())?;
    if options.fingerprints && options.output_format != Format::Json {
        return Err(Error::new("`--fingerprints` needs `--output-format=json`")
            .at_option("list.fingerprints"));
    }
    if options.output_format == Format::Text && !options.transitive && !options.documented {
        return Ok(output::lines(roots, &options.sep));
    }
    let mut listed = if options.transitive {
        targets::with_closure(&roots, Traversal::ALL).await?
    } else {
        targets::get(&roots).await?
    };
    listed.retain(|target| !options.documented || target.string("description").is_some());
    let hashes = if options.fingerprints {
        fingerprints::of_closure(&roots).await?
    } else {
        Default::default()
    };
    let roots = BTreeSet::from_iter(roots);
    let line = |target: &Target| match (
        options.output_format,
        target.string("description").filter(|_| options.documented),
    ) {
        (Format::Json, _) => {
            let mut line = json!({
                "address": target.address,
                "target_type": target.type_name,
                "was_root": roots.contains(&target.address),
            });
            if let Some(found) = hashes.get(&target.address) {
                (
                    line["intransitive_fingerprint"],
                    line["transitive_fingerprint"],
                ) = (json!(found.own), json!(found.transitive));
            }
            line.to_string()
        }
        (_, Some(description)) => {
            format!(
                "{}\n  {}",
                target.address,
                description.trim().replace('\n', "\n  ")
            )
        }
        (_, None) => target.address.clone(),
    };
    Ok(output::lines(listed.iter().map(line), &options.sep))
}
