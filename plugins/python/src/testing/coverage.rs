//! Measures coverage with pytest-cov, and merges it into reports.

use serde_json::json;
use tenon_sdk::hooks::{Coverage, CoverageData, ReportCoverage, source_root, sources_of};
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;
use tenon_sdk::python::SOURCE;

use super::pytest::{PYTEST, by_precedence, runner};
use crate::closure::closure;
use crate::runtime::sections::{self, ConfigFile};
use crate::runtime::{interpreter, virtualenv};

/// Where a test leaves its data. `scripts/tenon_pytest.py` adds the path of the sandbox.
pub const FOLDER: &str = ".coverage-data";

const REPORTS: [&str; 6] = ["console", "xml", "html", "json", "lcov", "raw"];
const TOO_LOW: i32 = 2;
const CONFIG_FILES: [ConfigFile; 5] = [
    ConfigFile::own(".coveragerc"),
    ConfigFile::own(".coveragerc.toml"),
    ConfigFile::shared("setup.cfg", "coverage"),
    ConfigFile::shared("tox.ini", "coverage"),
    ConfigFile::shared("pyproject.toml", "tool.coverage"),
];

options! {
    /// Coverage of Python tests, under `[test].use_coverage`. It uses the coverage.py that comes
    /// with pytest-cov.
    struct CoveragePy in "coverage-py" {
        /// The modules or folders to measure. By default it is all first-party code.
        filter: Vec<String>,
        /// Which reports to make: `console`, `xml`, `html`, `json`, `lcov` or `raw`.
        report: Vec<String> = ["console"],
        /// Where they go.
        output_dir: String = "{distdir}/coverage/python",
        /// The path of a configuration file, if coverage.py would not find it by itself.
        config: Option<String>,
        /// Give coverage.py its configuration file from the build root.
        config_discovery: bool = true,
        /// Also count the files that no test depends on.
        global_report: bool = false,
        /// Fail if less than this percentage is covered.
        fail_under: Option<f64>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    let chosen_by_pytest = [
        "install_from_resolve",
        "requirements",
        "interpreter_constraints",
        "version",
        "extra_requirements",
        "lockfile",
        "console_script",
        "entry_point",
    ];
    backend
        .options(CoveragePy::scope().without_effect(
            "The reports come from the coverage.py that measured, which `[pytest]` chooses.",
            &chosen_by_pytest,
        ))
        .implement::<ReportCoverage, report_coverage>(&[], runner())
}

async fn config(options: &CoveragePy) -> Result<Vec<String>> {
    match &options.config {
        Some(path) => Ok(vec![
            files::named_by_option(path, "coverage-py.config").await?,
        ]),
        None if options.config_discovery => Ok(sections::find("", &CONFIG_FILES)
            .await?
            .into_iter()
            .take(1)
            .collect()),
        None => Ok(Vec::new()),
    }
}

/// The arguments for pytest, and a tree with the configuration.
pub async fn arguments(source_roots: &[String]) -> Result<(Vec<String>, Digest)> {
    let options = CoveragePy::read().await?;
    let config = config(&options).await?;
    let measured = if options.filter.is_empty() {
        source_roots
            .iter()
            .map(|root| files::join(SANDBOX, root))
            .collect()
    } else {
        options.filter
    };
    let args = measured.iter().map(|what| format!("--cov={what}")).chain(
        config
            .iter()
            .map(|path| format!("--cov-config={SANDBOX}/{path}")),
    );
    // The limit in the configuration is for the merged data, and not for each file's.
    Ok((
        args.chain(["--cov-report=".into(), "--cov-fail-under=0".into()])
            .collect(),
        files::snapshot(&config).await?,
    ))
}

/// Every Python file that is under a source root.
async fn all_sources() -> Result<Vec<String>> {
    let paths = files::glob("", &["**/*.py".into()]).await?;
    let roots = all(paths.iter().map(|path| source_root(files::parent(path)))).await?;
    Ok(paths
        .into_iter()
        .zip(roots)
        .filter_map(|(path, root)| root.map(|_| path))
        .collect())
}

#[rule]
async fn report_coverage(data: CoverageData) -> Result<Coverage> {
    let (options, members, first) = try_join!(
        CoveragePy::read(),
        targets::with_closure(&data.targets, Traversal::USUAL),
        closure(data.targets[..1].into())
    )?;
    if let Some(unknown) = options
        .report
        .iter()
        .find(|kind| !REPORTS.contains(&kind.as_str()))
    {
        let error = Error::new(format!("`{unknown}` is not a kind of coverage report"))
            .at_option("coverage-py.report");
        return Err(error.hint(format!("there are: {}", REPORTS.join(", "))));
    }
    let (config, unmeasured) = (
        config(&options).await?,
        if options.global_report {
            all_sources().await?
        } else {
            Vec::new()
        },
    );
    let order = json!({
        "reports": options.report,
        "config": config.first(),
        "fail_under": options.fail_under,
        "unmeasured": unmeasured,
    });
    let mut inputs: Vec<_> = data
        .trees
        .iter()
        .zip(0..)
        .map(|(tree, index)| Entry::tree(format!("{FOLDER}/{index}"), tree.clone()))
        .collect();
    inputs.push(Entry::tree(
        FOLDER,
        trees::of_texts(&[
            ("order.json", &order.to_string()),
            ("merge.py", include_str!("../scripts/merge_coverage.py")),
        ])
        .await?,
    ));
    let (own, sources, others) = try_join!(
        trees::build(&inputs),
        sources_of(&members, &[SOURCE, hooks::RESOURCE]),
        async { files::snapshot(&[config, unmeasured].concat()).await }
    )?;

    // Plugins of coverage.py come with the code or with pytest.
    let packages = by_precedence(first.packages.clone(), PYTEST.packages().await?.packages);
    let environment = virtualenv(interpreter(first.constraints.clone()).await?, packages).await?;
    let process = environment
        .process(
            "Merge the coverage",
            "python",
            [own, sources, others, first.sources.clone()],
        )
        .await?;
    let process = process
        .args([format!("{FOLDER}/merge.py")])
        .env(
            tenon_sdk::python::SOURCE_ROOTS_VARIABLE,
            first.search_path(SANDBOX),
        )
        .outputs([".coverage-reports"]);
    let mut result = process.run().await?;
    let mut coverage = Coverage::default();
    if result.exit_code == TOO_LOW {
        coverage.shortfall = trees::read_text(&result.stderr)
            .await?
            .lines()
            .last()
            .map(str::to_owned);
    } else {
        result = process.require_success(result).await?;
    }
    coverage.console = trees::read_text(&result.stdout).await?.trim_end().into();
    if options.report.iter().any(|kind| kind != "console") {
        coverage.files = Some(trees::subtree(&result.output, ".coverage-reports").await?);
    }
    coverage.directory = options.output_dir;
    Ok(coverage)
}
