use tenon_sdk::prelude::*;

export_plugin!(plugin);

fn plugin() -> Plugin {
    let goal = Goal::new("my-plugin", "Count the lines of the selected targets.");
    let backend = Backend::new("my-plugin", "Counts lines.")
        .rule::<lines_in>()
        .goal::<count>(goal);
    Plugin::new("my-plugin", env!("CARGO_PKG_VERSION"), "Counts lines.").backend(backend)
}

/// Remembered for each path, and run again only when that file changes.
#[rule]
async fn lines_in(path: String) -> Result<usize> {
    Ok(files::text(&path).await?.lines().count())
}

#[rule(effect)]
async fn count() -> Result<i32> {
    let selected = targets::selected().expanded().targets().await?;
    let counts = all(selected
        .into_iter()
        .flat_map(|target| target.sources)
        .map(lines_in))
    .await?;
    effects::print(format!("{}\n", counts.iter().sum::<usize>()));
    Ok(0)
}
