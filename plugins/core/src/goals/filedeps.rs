use std::collections::BTreeSet;

use tenon_sdk::prelude::*;

use super::replies;
use crate::output;

options! {
    struct Filedeps in "filedeps" {
        /// Print absolute paths.
        absolute: bool = false,
        /// Print the patterns in `sources` instead of the files that they match.
        globs: bool = false,
        /// Also list the files of all that the targets depend on.
        transitive: bool = false,
        /// What follows each line.
        sep: String = r"\n",
    }
}

pub fn declare(backend: Backend) -> Backend {
    let goal = Goal::new(
        "filedeps",
        "List the source files and BUILD files of the selected targets.",
    )
    .with_output_file();
    backend
        .options(Filedeps::scope())
        .rule::<filedeps_text>()
        .goal::<filedeps>(goal)
}

#[rule(effect)]
async fn filedeps() -> Result<i32> {
    filedeps_text().await.map(replies::print)
}

#[rule]
async fn filedeps_text() -> Result<String> {
    let (options, roots) = try_join!(Filedeps::read(), targets::selected().addresses())?;
    let listed = if options.transitive {
        targets::with_closure(&roots, Traversal::ALL).await?
    } else {
        targets::get(&roots).await?
    };
    let declarations: BTreeSet<_> = listed
        .iter()
        .map(|target| target.generator.as_ref().unwrap_or(&target.address))
        .collect();
    let places = all(declarations
        .into_iter()
        .map(|address| targets::locate(address, None)))
    .await?;
    let mut paths: BTreeSet<_> = places
        .into_iter()
        .flatten()
        .map(|place| place.path)
        .collect();
    for target in listed {
        if options.globs && target.fields.contains_key("sources") {
            let patterns = target
                .strings("sources")
                .into_iter()
                .filter(|pattern| !pattern.starts_with('!'));
            paths.extend(patterns.map(|pattern| files::join(&target.directory, &pattern)));
        } else {
            paths.extend(target.sources);
        }
    }
    let base = if options.absolute {
        system::build_root().await?
    } else {
        String::new()
    };
    Ok(output::lines(
        paths.iter().map(|path| files::join(&base, path)),
        &options.sep,
    ))
}
