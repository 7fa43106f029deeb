//! The options of `[test]`.

use tenon_sdk::prelude::*;

choices!(
    pub enum Output {
        Failed = "failed",
        All = "all",
        None = "none",
    }
);
choices!(
    pub enum ShardUnit {
        File = "file",
        Test = "test",
    }
);

options! {
    pub struct TestOptions in "test" {
        /// Run the tests even if they have passed before with the same inputs.
        force: bool = false,
        /// Run the tests one after another with your terminal, so that a debugger works.
        debug: bool = false,
        /// Whose output to show.
        output: Output = "failed",
        /// Write a JUnit XML report for each test target.
        report: bool = false,
        /// Where the reports go.
        report_dir: String = "{distdir}/test/reports",
        /// Measure coverage, and merge it into reports.
        use_coverage: bool = false,
        /// Variables for every test: `NAME=value`, or `NAME` to take yours.
        extra_env_vars: Vec<String>,
        /// `k/N` runs the targets whose address has a CRC-32 of k modulo N.
        shard: String = "",
        /// With `test`, `shard` divides the single tests of each file, where the runner can.
        shard_by: ShardUnit = "file",
        /// Whether time limits apply.
        timeouts: bool = true,
        /// The seconds for a target that has no `timeout`. 0 means no limit.
        timeout_default: Option<u32>,
        /// The most seconds that any target gets. 0 means no limit.
        timeout_maximum: Option<u32>,
        /// How often a test runs before it counts as failed.
        attempts_default: u32 = 1,
        /// About how many targets with one `batch_compatibility_tag` share a process.
        batch_size: u32 = 128,
        /// After a failure, also print one command that runs all the failed targets again.
        show_rerun_command: bool = false,
    }
}
