use tenon_sdk::prelude::*;

use super::replies;
use crate::output;
use crate::source_roots::all_roots;

options! {
    struct Roots in "roots" {
        /// What follows each line.
        sep: String = r"\n",
    }
}

pub fn declare(backend: Backend) -> Backend {
    backend
        .options(Roots::scope())
        .goal::<roots>(Goal::new("roots", "List the source roots.").with_output_file())
}

#[rule(effect)]
async fn roots() -> Result<i32> {
    let (found, separator) = try_join!(all_roots(), Roots::sep())?;
    Ok(replies::print(output::lines(
        found
            .iter()
            .map(|root| if root.is_empty() { "." } else { root }),
        &separator,
    )))
}
