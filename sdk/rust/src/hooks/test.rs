use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::process::{Process, ProcessResult};
use crate::rules::{Effect, Pure, call_named};
use crate::targets::Address;
use crate::trees::Digest;
use crate::{Backend, Result, hook};

hook! {
    /// Runs tests for the goal `test`. [`Backend::test_runner`] implements it and [`DebugTest`].
    pub Test = "core.test": TestRequest => TestResult, details TestRunner
}

hook! {
    /// An effect that runs tests with the user's terminal, and returns their exit code.
    pub DebugTest = "core.debug-test": TestRequest => i32, details TestRunner
}

hook! {
    /// Merges the coverage of the runner with the same `tool` into reports.
    pub ReportCoverage = "core.report-coverage": CoverageData => Coverage, details TestRunner
}

hook! {
    /// Says which of the selected targets of the runner with the same `tool` are tests, in the
    /// batches in which they run. Without it, all are.
    pub FindTests = "core.find-tests": TestSearch => Vec<Vec<Address>>, details TestRunner
}

/// Targets that may be tests.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct TestSearch {
    /// At least one.
    pub targets: Vec<Address>,
    /// The specs that selected them, relative to the build root.
    pub specs: Vec<String>,
    /// The user's arguments for the runner.
    pub args: Vec<String>,
}

/// What a test runner says about itself.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct TestRunner {
    /// The scope of its options, such as `pytest`. If that has `skip`, it is obeyed.
    pub tool: String,
    /// Targets with one `batch_compatibility_tag` share a request if these fields are equal too.
    pub batch_by: Vec<String>,
    /// The names of its configuration files. Tests with different ones above them share no request.
    pub config_names: Vec<String>,
    /// Whether it obeys [`TestRequest::shard`].
    pub shards_tests: bool,
    /// Whether it obeys [`TestRequest::single_tests`].
    pub selects_tests: bool,
    /// Arguments of the user's after which no more files start once one has failed.
    pub stop_args: Vec<String>,
    /// Arguments of the user's that need the terminal, as `--debug` gives it.
    pub debug_args: Vec<String>,
}

impl TestRunner {
    /// A runner whose options are in this scope.
    pub fn new(tool: &str) -> Self {
        Self {
            tool: tool.into(),
            ..Self::default()
        }
    }
}

/// Tests to run in one process.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct TestRequest {
    /// At least one.
    pub targets: Vec<Address>,
    /// The user's arguments for the runner.
    pub args: Vec<String>,
    /// Variables for the tests, each `NAME=value`, or `NAME` to take the user's.
    pub env: Vec<String>,
    /// How long the tests may run.
    pub timeout_ms: Option<u64>,
    /// Whether to run them even if they have passed before.
    pub force: bool,
    /// Whether the output will be shown with colours.
    pub colors: bool,
    /// Whether to measure coverage.
    pub coverage: bool,
    /// Whether they will run with the user's terminal.
    pub debug: bool,
    /// How often they have just failed.
    pub retries: u32,
    /// `[k, N]`: run only the single tests whose names have a CRC-32 of k modulo N.
    pub shard: Option<[u32; 2]>,
    /// Specs of the form `FILE::NAME`. Of a file that is among them, run only those tests.
    pub single_tests: Vec<String>,
    /// Whether the user sees the output as it comes.
    pub streams: bool,
}

impl TestRequest {
    /// The file itself, or the specs of the single tests that are wanted of it.
    pub fn wanted_of(&self, path: &str) -> Vec<String> {
        let is_in_file =
            |spec: &&String| spec.split_once("::").is_some_and(|(file, _)| file == path);
        match Vec::from_iter(self.single_tests.iter().filter(is_in_file).cloned()) {
            none if none.is_empty() => vec![path.into()],
            some => some,
        }
    }
}

/// How to run a [`TestRequest`]. Each folder is one in which the process writes.
#[non_exhaustive]
pub struct TestPlan {
    /// It gets the user's variables, time limit and packaged dependencies later.
    pub process: Process,
    /// For JUnit XML files, whose names differ from those of other requests.
    pub reports: Option<&'static str>,
    /// For what [`ReportCoverage`] will get.
    pub coverage: Option<&'static str>,
    /// For any other files that the tests leave for the user.
    pub extra_output: Option<&'static str>,
    /// The exit code by which the process says that it found no test. That then fails the goal only
    /// if the reports of all the selected files are empty.
    pub empty_exit_code: Option<i32>,
}

impl TestPlan {
    /// A process that leaves nothing.
    pub fn new(process: Process) -> Self {
        Self {
            process,
            reports: None,
            coverage: None,
            extra_output: None,
            empty_exit_code: None,
        }
    }
}

/// A [`TestRequest`] with its [`TestPlan`], as a runner hands them to the rules of the core plugin.
///
/// `core.run_test` gives the [`TestResult`], and the effect `core.debug_test` an exit code. A runner
/// calls them from its own implementations of [`Test`] and [`DebugTest`], so that the process has
/// the runner's capabilities and not those of the goal. Like the input of any rule, this is saved
/// with the graph, so a secret belongs in `inherit_env`.
#[derive(Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct PlannedTest {
    /// As the runner got it.
    pub request: TestRequest,
    /// What to run.
    pub process: Process,
    /// The folder of its JUnit XML files.
    #[serde(default)]
    pub reports: Option<String>,
    /// The folder of what it measured.
    #[serde(default)]
    pub coverage: Option<String>,
    /// The folder of any other files that it leaves for the user.
    #[serde(default)]
    pub extra_output: Option<String>,
    /// The exit code by which it says that it found no test, if that is no failure by itself.
    #[serde(default)]
    pub empty_exit_code: Option<i32>,
}

impl PlannedTest {
    /// For a runner that implements [`Test`] and [`DebugTest`] itself.
    pub fn new(request: TestRequest, plan: TestPlan) -> Self {
        Self {
            request,
            process: plan.process,
            reports: plan.reports.map(Into::into),
            coverage: plan.coverage.map(Into::into),
            extra_output: plan.extra_output.map(Into::into),
            empty_exit_code: plan.empty_exit_code,
        }
    }

    /// Runs it, or finds its result in the cache.
    pub async fn run(&self) -> Result<TestResult> {
        call_named("core.run_test", self).await
    }

    /// Runs it with the user's terminal, and returns its exit code.
    pub async fn debug(&self) -> Result<i32> {
        call_named("core.debug_test", self).await
    }
}

/// What came of a [`TestRequest`]. The trees are the folders of its [`TestPlan`].
#[derive(Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct TestResult {
    /// Its exit code decides whether the tests passed.
    pub process: ProcessResult,
    #[serde(default)]
    pub reports: Option<Digest>,
    #[serde(default)]
    pub coverage: Option<Digest>,
    #[serde(default)]
    pub extra_output: Option<Digest>,
    /// What its reports say.
    #[serde(default)]
    pub counts: Option<TestCounts>,
    /// If it had no test, the exit code of a goal in which no file has one.
    #[serde(default)]
    pub if_all_are_empty: Option<i32>,
}

/// How the single tests of a request went.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct TestCounts {
    pub passed: u32,
    pub failed: u32,
    pub skipped: u32,
    /// The first of those that failed.
    pub failures: Vec<FailedTest>,
}

/// A single test that failed.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct FailedTest {
    /// Its file.
    pub path: String,
    /// What follows `FILE::` in a spec for it.
    pub name: String,
    /// Where in the file it failed, or 0.
    pub line: u32,
    /// The first line of the reason.
    pub message: String,
}

impl TestResult {
    /// The result of a process that left nothing.
    pub fn new(process: ProcessResult) -> Self {
        Self {
            process,
            reports: None,
            coverage: None,
            extra_output: None,
            counts: None,
            if_all_are_empty: None,
        }
    }
}

/// What a runner measured.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct CoverageData {
    /// The tests that ran.
    pub targets: Vec<Address>,
    /// The `coverage` of each [`TestResult`].
    pub trees: Vec<Digest>,
}

/// Reports of coverage.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Coverage {
    /// Text to show.
    pub console: String,
    /// Files to write.
    pub files: Option<Digest>,
    /// Where they go. `{distdir}` is replaced.
    pub directory: String,
    /// Why the coverage is too low, if it is.
    pub shortfall: Option<String>,
}

impl Backend {
    /// Adds a test runner for the targets with one of the traits. `plan` says how to run them.
    pub fn test_runner(
        self,
        applies_to: &[&str],
        runner: TestRunner,
        plan: impl AsyncFn(&TestRequest) -> Result<TestPlan> + Copy + 'static,
    ) -> Self {
        let planned = async move |request: TestRequest| -> Result<PlannedTest> {
            let plan = plan(&request).await?;
            Ok(PlannedTest::new(request, plan))
        };
        let run = async move |request| planned(request).await?.run().await;
        let debug = async move |request| planned(request).await?.debug().await;
        self.implement_with::<Test, Pure>(
            &format!("test_with_{}", runner.tool),
            applies_to,
            runner.clone(),
            run,
        )
        .implement_with::<DebugTest, Effect>(
            &format!("debug_with_{}", runner.tool),
            applies_to,
            runner,
            debug,
        )
    }
}
