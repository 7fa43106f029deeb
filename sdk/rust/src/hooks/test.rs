use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::options::environment;
use crate::process::{CachePolicy, Process, ProcessResult};
use crate::targets::Address;
use crate::trees::{self, Digest};
use crate::{Result, hook};

hook! {
    /// Runs tests for the goal `test`. [`TestRequest::run`] does what all runners have in common.
    pub Test = "core.test": TestRequest => TestResult, details TestRunner
}

/// What a test runner says about itself.
#[derive(Serialize, Deserialize)]
#[non_exhaustive]
pub struct TestRunner {
    /// The scope of its options, such as `pytest`.
    pub tool: String,
}

impl TestRunner {
    /// A runner whose options are in this scope.
    pub fn new(tool: &str) -> Self {
        Self { tool: tool.into() }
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
    /// Variables for the tests, as [`environment`] takes them.
    pub env: Vec<String>,
    /// How long the tests may run.
    pub timeout_ms: Option<u64>,
    /// Whether to run them even if they have passed before.
    pub force: bool,
    /// Whether the output will be shown with colours.
    pub colors: bool,
}

/// What came of a [`TestRequest`].
#[derive(Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct TestResult {
    /// Its exit code decides whether the tests passed.
    pub process: ProcessResult,
    /// A tree of JUnit XML files, whose names differ from those of other requests.
    #[serde(default)]
    pub reports: Option<Digest>,
}

impl TestRequest {
    /// Runs a process with the variables, time limit and caching that the user asked for.
    /// `reports` is the folder in which it writes JUnit XML files, if it does.
    pub async fn run(&self, mut process: Process, reports: Option<&str>) -> Result<TestResult> {
        for (name, value) in environment(&self.env).await? {
            process.inherit_env.retain(|inherited| *inherited != name);
            process.env.insert(name, value);
        }
        process.timeout_ms = self.timeout_ms;
        process.cache = if self.force { CachePolicy::Never } else { CachePolicy::Success };
        let process = process.outputs(reports).run().await?;
        let reports = match reports {
            Some(folder) => Some(trees::subtree(&process.output, folder).await?),
            None => None,
        };
        Ok(TestResult { process, reports })
    }
}
