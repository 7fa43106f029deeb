//! `export-codegen`.

use tenon_sdk::effects::{Write, output_directory};
use tenon_sdk::hooks::GenerateSources;
use tenon_sdk::prelude::*;

use super::replies;
use crate::missing_backends::require_backends;

const GOAL: &str = "export-codegen";

pub fn declare(backend: Backend) -> Backend {
    let help = "Write the files that the selected targets generate to `dist/codegen/`.";
    backend.goal::<export_codegen>(Goal::new(GOAL, help))
}

#[rule(effect)]
async fn export_codegen() -> Result<i32> {
    let (generators, mut selected, directory) = try_join!(
        implementations::<GenerateSources>(),
        targets::selected().expanded().targets(),
        output_directory("{distdir}/codegen")
    )?;
    selected
        .retain(|target| !target.is_generator && generators.iter().any(|it| it.applies(target)));
    require_backends(
        GOAL,
        &Vec::from_iter(selected.iter().map(|it| it.address.clone())),
    )
    .await?;
    if selected.is_empty() {
        replies::nothing_to_do(GOAL, "one that generates files").await?;
        return Ok(0);
    }

    let calls = selected.iter().flat_map(|target| {
        let own = generators.iter().filter(|it| it.applies(target));
        own.map(|it| it.generate(target))
    });
    let tree = trees::merge(all(calls).await?).await?;
    let write = Write::new(tree).into_directory(&directory).as_output();
    write.apply().await?;
    effects::report(format!("Wrote the generated files to {directory}"));
    Ok(0)
}
