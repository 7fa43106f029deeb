// Code generated from wit/ by `./dev schemas`. DO NOT EDIT.

//go:build wasip1

package tenon

// AfterGoalsHook: An effect that the host calls after a command's goals have succeeded.
var AfterGoalsHook = Hook[Null, Null, AfterGoalsDetails]{Name: "after-goals"}

// ComputeCallHook: Gives the result of a BUILD function of the kind `computed`.
var ComputeCallHook = Hook[ComputeCallInput, ComputeCallOutput, ComputeCallDetails]{Name: "compute-call"}

// CheckHook: Checks all the selected targets at once, for `check`.
var CheckHook = Hook[Batch, ToolOutcome, ToolDetails]{Name: "core.check"}

// DebugTestHook: An effect that runs tests with the user's terminal, and returns their exit code.
var DebugTestHook = Hook[DebugTestInput, int64, DebugTestDetails]{Name: "core.debug-test"}

// ExportHook: An effect that writes something for editors and other tools, for `export`. It
// returns a line for the user about each thing. An implementation may add options to the scope
// `export`.
var ExportHook = Hook[ExportInput, []string, Null]{Name: "core.export"}

// FindTestsHook: Says which of the selected targets of the runner with the same `tool` are tests,
// in the batches in which they run. Without it, all are.
var FindTestsHook = Hook[FindTestsInput, [][]string, FindTestsDetails]{Name: "core.find-tests"}

// FingerprintHook: Gives text for a target's fingerprint, for what shapes it besides its fields
// and files. It must be the same in every checkout.
var FingerprintHook = Hook[string, string, Null]{Name: "core.fingerprint"}

// FixHook: Rewrites a batch of files in any way, for `fix`. In `lint` it fails if it would change
// one, unless a linter has the same name.
var FixHook = Hook[Batch, ToolOutcome, ToolDetails]{Name: "core.fix"}

// FmtHook: Rewrites a batch of files without changing their meaning, for `fmt` and `fix`. In
// `lint` it fails if it would change one.
var FmtHook = Hook[Batch, ToolOutcome, ToolDetails]{Name: "core.fmt"}

// GenerateSourcesHook: Makes the files that stand for a target, such as generated code or a
// download, as a tree that starts at the build root.
var GenerateSourcesHook = Hook[string, string, GenerateSourcesDetails]{Name: "core.generate-sources"}

// InitHook: Looks at all the files of a repository that has no configuration yet, for `init`. Only
// a backend that is always on can take part. `tailor` runs afterwards.
var InitHook = Hook[[]string, InitOutput, Null]{Name: "core.init"}

// LintHook: Reports problems in a batch of files, for `lint`.
var LintHook = Hook[Batch, ToolOutcome, ToolDetails]{Name: "core.lint"}

// ListResolvesHook: Names the sets of packages that its backend's `Lock` and `Export` take.
var ListResolvesHook = Hook[Null, []ListResolvesOutputItem, Null]{Name: "core.list-resolves"}

// LockHook: Locks the named resolve anew, for `generate-lockfiles`.
var LockHook = Hook[string, LockOutput, Null]{Name: "core.lock"}

// PackageHook: Builds what a target ships as, for `package` and for the targets that need that.
var PackageHook = Hook[string, PackageOutput, Null]{Name: "core.package"}

// PeekHook: Adds to, or replaces, what `peek` prints. It returns the keys for each target, in
// order. An implementation may add its own options to the scope `peek`.
var PeekHook = Hook[PeekInput, []map[string]any, Null]{Name: "core.peek"}

// PublishHook: An effect that builds a target and uploads it, for `publish`. It builds nothing
// that it will not upload.
var PublishHook = Hook[PublishInput, []PublishOutputItem, Null]{Name: "core.publish"}

// ReplHook: An effect that opens a shell in which the targets can be imported, for `repl`.
var ReplHook = Hook[ReplInput, int64, ReplDetails]{Name: "core.repl"}

// ReportCoverageHook: Merges the coverage of the runner with the same `tool` into reports.
var ReportCoverageHook = Hook[ReportCoverageInput, ReportCoverageOutput, ReportCoverageDetails]{Name: "core.report-coverage"}

// RunHook: Runs a target for the goal `run`, and returns its exit code. The rule is an effect that
// starts an `Attached` process.
var RunHook = Hook[RunInput, int64, Null]{Name: "core.run"}

// RunnableHook: Says how to start a target inside a sandbox, for the commands that use it as a
// tool. The process's own paths start with `SANDBOX`.
var RunnableHook = Hook[string, Process, Null]{Name: "core.runnable"}

// RunnerHook: Says what runs the processes of an environment that is another machine, such as a
// container.
var RunnerHook = Hook[string, RunnerOutput, Null]{Name: "core.runner"}

// SkipHook: Says for each target whether a tool or a test runner skips it, or nil for no opinion.
// An opinion outranks the tool's own field and option.
var SkipHook = Hook[SkipInput, []*bool, SkipDetails]{Name: "core.skip"}

// TailorHook: Proposes targets for files that have none, for `tailor`.
var TailorHook = Hook[TailorInput, []TailorOutputItem, Null]{Name: "core.tailor"}

// TestHook: Runs tests for the goal `test`. `Backend::test_runner` implements it and `DebugTest`.
var TestHook = Hook[TestInput, TestOutput, TestDetails]{Name: "core.test"}

// UpToDateHook: A volatile rule that says whether a command's last run still stands.
var UpToDateHook = Hook[UpToDateInput, UpToDateOutput, Null]{Name: "core.up-to-date"}

// DockerTagsHook: Gives more tags for a `docker_image`. They are filled in as those of
// `image_tags` are.
var DockerTagsHook = Hook[string, []string, Null]{Name: "docker.tags"}

// FreshnessPredicateHook: An entry of an `uptodate` field, written as a call of the BUILD function
// in the details.
var FreshnessPredicateHook = Hook[FreshnessPredicateInput, FreshnessPredicateOutput, FreshnessPredicateDetails]{Name: "freshness.predicate"}

// GenerateTargetsHook: Lists the targets of a generator that does not simply have one for each
// file.
var GenerateTargetsHook = Hook[GenerateTargetsInput, []GenerateTargetsOutputItem, Null]{Name: "generate-targets"}

// InferDependenciesHook: Finds what a target depends on without being told.
var InferDependenciesHook = Hook[InferDependenciesInput, InferDependenciesOutput, Null]{Name: "infer-dependencies"}

// PythonModulesHook: Names the targets that provide modules without owning a Python file of that
// name, such as those of generated code. An import of such a module is then a dependency on its
// target.
var PythonModulesHook = Hook[Null, []PythonModulesOutputItem, Null]{Name: "python.modules"}

// PythonPytestSetupHook: Prepares the run of one file of tests by pytest. A failure stops that
// test.
var PythonPytestSetupHook = Hook[string, PythonPytestSetupOutput, Null]{Name: "python.pytest-setup"}

// PythonSetupKwargsHook: Gives the arguments of `setup()` for a distribution whose metadata is
// generated, or null to leave them as they are. It is an error if two implementations give some.
var PythonSetupKwargsHook = Hook[PythonSetupKwargsInput, PythonSetupKwargsOutput, Null]{Name: "python.setup-kwargs"}

// PythonToolHook: Says what a tool is made of, so that `export` and `generate-lockfiles` know of
// it.
var PythonToolHook = Hook[Null, PythonToolOutput, PythonToolDetails]{Name: "python.tool"}

// RefineTargetsHook: Checks the targets of one declaration, and gives the fields to set on each,
// in order. It may not ask the host for targets.
var RefineTargetsHook = Hook[RefineTargetsInput, []map[string]any, Null]{Name: "refine-targets"}

// RehearseHook: Calls the rules that a goal would call for some targets and files, so that
// `--changed-since` learns what they read. No process runs meanwhile: each succeeds at once with
// empty outputs. Results and failures are thrown away.
var RehearseHook = Hook[RehearseInput, Null, Null]{Name: "rehearse"}

// SynthesizeTargetsHook: Adds targets that no BUILD file declares.
var SynthesizeTargetsHook = Hook[Null, []SynthesizeTargetsOutputItem, Null]{Name: "synthesize-targets"}

// ValidateDependenciesHook: Checks a target's dependencies whenever they are computed, and fails
// to forbid one.
var ValidateDependenciesHook = Hook[ValidateDependenciesInput, Null, ValidateDependenciesDetails]{Name: "validate-dependencies"}

// WidenChangesHook: Says for which targets and files a goal may read changed paths without a
// dependency on them, as a process does in its `view`. `--changed-since` selects those too.
var WidenChangesHook = Hook[WidenChangesInput, WidenChangesOutput, WidenChangesDetails]{Name: "widen-changes"}
