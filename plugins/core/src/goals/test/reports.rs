//! Writes what tests leave behind.

use tenon_sdk::effects::{Write, output_directory};
use tenon_sdk::hooks::{CoverageData, ReportCoverage};
use tenon_sdk::prelude::*;

use super::finished::Finished;
use super::settings::TestOptions;

pub async fn write_files(finished: &[Finished<'_>], options: &TestOptions) -> Result<()> {
    if options.report {
        let directory = output_directory(&options.report_dir)
            .await
            .map_err(|error| error.at_option("test.report_dir"))?;
        let reports =
            trees::merge(finished.iter().filter_map(|it| it.result.reports.clone())).await?;
        Write::new(reports)
            .into_directory(&directory)
            .as_output()
            .apply()
            .await?;
        effects::report(format!("Wrote the reports to {directory}"));
    }
    let empty = trees::build(&[]).await?;
    let left = |it: &Finished| {
        Some(Entry::tree(
            &it.job.file_name,
            it.result
                .extra_output
                .clone()
                .filter(|tree| *tree != empty)?,
        ))
    };
    let extra: Vec<_> = finished.iter().filter_map(left).collect();
    if !extra.is_empty() {
        let directory = output_directory("{distdir}/test").await?;
        Write::new(trees::build(&extra).await?)
            .into_directory(&directory)
            .as_output()
            .apply()
            .await?;
        effects::report(format!("Wrote the tests' extra output to {directory}"));
    }
    Ok(())
}

/// Returns whether the coverage is high enough.
pub async fn coverage(finished: &[Finished<'_>]) -> Result<bool> {
    let mut is_enough = true;
    for reporter in implementations::<ReportCoverage>().await? {
        let mut data = CoverageData::default();
        for it in finished
            .iter()
            .filter(|it| it.job.runner.details.tool == reporter.details.tool)
        {
            data.targets.extend_from_slice(&it.job.request.targets);
            data.trees.extend(it.result.coverage.clone());
        }
        if data.trees.is_empty() {
            continue;
        }
        let coverage = reporter.call(&data).await?;
        if !coverage.console.is_empty() {
            effects::print(format!("{}\n", coverage.console));
        }
        if let Some(files) = coverage.files {
            let directory = output_directory(&coverage.directory).await?;
            Write::new(files)
                .into_directory(&directory)
                .as_output()
                .apply()
                .await?;
            effects::report(format!("Wrote the coverage reports to {directory}"));
        }
        if let Some(shortfall) = coverage.shortfall {
            effects::report(format!(
                "{} {shortfall}",
                effects::command().await?.mark(false)
            ));
            is_enough = false;
        }
    }
    Ok(is_enough)
}
