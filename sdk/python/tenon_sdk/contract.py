"""A type for each hook and reply, and a call for each function of the host.

`./dev schemas` writes this file from wit/.
"""

# ruff: noqa: E501, I001
# fmt: off
from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

from wit_world.imports import diagnostics as _diagnostics
from wit_world.imports import effects as _effects
from wit_world.imports import files as _files
from wit_world.imports import options as _options
from wit_world.imports import processes as _processes
from wit_world.imports import rules as _rules
from wit_world.imports import system as _system
from wit_world.imports import targets as _targets
from wit_world.imports import trees as _trees

from tenon_sdk.tasks import reply
from tenon_sdk.values import encode


# When to call an implementation.
class AfterGoalsDetailsRecord(TypedDict):
    # The option, as `scope.name`, that must be true.
    option: str


# A call, and where it was made.
class ComputeCallInputRecord(TypedDict):
    function: str
    args: list[Any]
    kwargs: dict[str, Any]
    # That of the BUILD file.
    directory: str


# A call of a plugin's BUILD function.
class ComputeCallOutputRecordCallsItem(TypedDict):
    function: str
    args: list[Any]
    kwargs: dict[str, Any]


# What comes of a call.
class ComputeCallOutputRecord(TypedDict):
    # What it returns.
    value: NotRequired[Any]
    # Calls that are made as if the BUILD file had them, such as those of target types.
    calls: NotRequired[list[ComputeCallOutputRecordCallsItem]]


# The BUILD functions that a rule computes.
class ComputeCallDetailsRecord(TypedDict):
    # Their names.
    functions: list[str]


# A batch for a tool.
class Batch(TypedDict):
    # None, for a tool that works on files.
    targets: list[str]
    # Sorted. It is empty only for targets that own no file.
    files: list[str]
    # Those files, as the tools before this one left them.
    tree: str
    # Whether to run even if the result is cached.
    force: NotRequired[bool]


# What came of a process.
class ProcessResult(TypedDict):
    # 128 plus the signal, if one ended it.
    exit_code: int
    # Whether it was stopped for running too long.
    timed_out: bool
    # A blob.
    stdout: str
    # A blob.
    stderr: str
    # A tree with those of its `outputs` that exist, and what `keeps_writes` adds.
    output: str
    # How long it ran.
    elapsed_ms: int
    # The command that really ran it. If that is not the current one, the result was cached.
    command_id: str
    # If it was observed and failed: the paths that it did not find in its sandbox, and that the
    # checkout has.
    missed: list[str]
    # Likewise, what the checkout has in the folders that it listed, and its sandbox had not.
    unlisted: list[str]


# One process of a tool.
class ToolRun(TypedDict):
    # Tells it from the batch's other runs.
    label: NotRequired[str]
    # Its output is shown if it failed, or if a linter or a checker printed something.
    process: ProcessResult
    # A tree to write under `dist/`.
    reports: NotRequired[str | None]


# What a tool made of a batch.
class ToolOutcome(TypedDict):
    # The tool fails if one of these does.
    runs: NotRequired[list[ToolRun]]
    # Problems that it found without a process. The tool fails if there are any.
    findings: NotRequired[list[str]]
    # From a formatter or a fixer: the files as they should be. Ignored if a run failed.
    files: NotRequired[str | None]


# What a tool says about itself.
class ToolDetails(TypedDict):
    # Its name in the summary, for `--only` and in tags.
    name: NotRequired[str]
    # The scope of its options, which serves as a name too. If that has `skip`, it is obeyed.
    scope: NotRequired[str]
    # The fields that make it leave a target out.
    skip_fields: NotRequired[list[str]]
    # Patterns of file names. With any, it gets the selected files that match, whether or not a
    # target owns them, instead of targets. A pattern with a `/` is for the path from the build
    # root, and one after a `!` leaves files out.
    files: NotRequired[list[str]]
    # A rule, as `plugin.rule`, that takes the sorted paths of the files that the tool would get,
    # and gives those that it wants.
    chooser: NotRequired[str | None]


# Tests to run in one process.
class CoreDebugTestInputRecord(TypedDict):
    # At least one.
    targets: list[str]
    # The user's arguments for the runner.
    args: list[str]
    # Variables for the tests, each `NAME=value`, or `NAME` to take the user's.
    env: list[str]
    # How long the tests may run.
    timeout_ms: int | None
    # Whether to run them even if they have passed before.
    force: bool
    # Whether the output will be shown with colours.
    colors: bool
    # Whether to measure coverage.
    coverage: bool
    # Whether they will run with the user's terminal.
    debug: bool
    # How often they have just failed.
    retries: int
    # `[k, N]`: run only the single tests whose names have a CRC-32 of k modulo N.
    shard: list[int] | None
    # Specs of the form `FILE::NAME`. Of a file that is among them, run only those tests.
    single_tests: list[str]
    # Whether the user sees the output as it comes.
    streams: bool


# What a test runner says about itself.
class CoreDebugTestDetailsRecord(TypedDict):
    # The scope of its options, such as `pytest`. If that has `skip`, it is obeyed.
    tool: NotRequired[str]
    # Targets with one `batch_compatibility_tag` share a request if these fields are equal too.
    batch_by: NotRequired[list[str]]
    # The names of its configuration files. Tests with different ones above them share no request.
    config_names: NotRequired[list[str]]
    # Whether it obeys `TestRequest::shard`.
    shards_tests: NotRequired[bool]
    # Whether it obeys `TestRequest::single_tests`.
    selects_tests: NotRequired[bool]
    # Arguments of the user's after which no more files start once one has failed.
    stop_args: NotRequired[list[str]]
    # Arguments of the user's that need the terminal, as `--debug` gives it.
    debug_args: NotRequired[list[str]]


# What to export.
class CoreExportInputRecord(TypedDict):
    # Those of this backend's resolves that are wanted. There may be none.
    resolves: list[str]
    # The folder of the repository under which to write.
    directory: str
    # Whether only to renew what has been exported before and is out of date.
    only_stale: bool
    # Those of `resolves` that are tools, and whose program should be linked in `bin` of
    # `directory`.
    programs: list[str]


# Targets that may be tests.
class CoreFindTestsInputRecord(TypedDict):
    # At least one.
    targets: list[str]
    # The specs that selected them, relative to the build root.
    specs: list[str]
    # The user's arguments for the runner.
    args: list[str]


# What a test runner says about itself.
class CoreFindTestsDetailsRecord(TypedDict):
    # The scope of its options, such as `pytest`. If that has `skip`, it is obeyed.
    tool: NotRequired[str]
    # Targets with one `batch_compatibility_tag` share a request if these fields are equal too.
    batch_by: NotRequired[list[str]]
    # The names of its configuration files. Tests with different ones above them share no request.
    config_names: NotRequired[list[str]]
    # Whether it obeys `TestRequest::shard`.
    shards_tests: NotRequired[bool]
    # Whether it obeys `TestRequest::single_tests`.
    selects_tests: NotRequired[bool]
    # Arguments of the user's after which no more files start once one has failed.
    stop_args: NotRequired[list[str]]
    # Arguments of the user's that need the terminal, as `--debug` gives it.
    debug_args: NotRequired[list[str]]


# The trait of the targets whose files the generated ones are like, such as `FILE`.
class CoreGenerateSourcesDetailsRecord(TypedDict):
    # That trait.
    like: str


# A part of a repository's first configuration.
class CoreInitOutputRecord(TypedDict):
    # The backends to switch on.
    backends: NotRequired[list[str]]
    # For each scope, the values of its options.
    options: NotRequired[dict[str, dict[str, Any]]]
    # For each directory, the start of its BUILD file.
    build_files: NotRequired[dict[str, str]]
    # Lines for the user about what was found.
    notes: NotRequired[list[str]]
    # Whether it is for `init --minimal`, and not for plain `init`.
    is_minimal: NotRequired[bool]


# A named set of packages.
class CoreListResolvesOutputRecordItem(TypedDict):
    # For `--resolve`.
    name: NotRequired[str]
    # Whether `generate-lockfiles` takes it.
    has_lockfile: NotRequired[bool]
    # Whether it is exported only when it is named.
    is_tool: NotRequired[bool]


# A new lockfile.
class CoreLockOutputRecord(TypedDict):
    # Its path.
    path: NotRequired[str]
    # It and whatever belongs with it, at their paths in the repository.
    files: NotRequired[str | None]
    # The version of each package in the old lockfile.
    before: NotRequired[dict[str, str]]
    # The same for the new one.
    after: NotRequired[dict[str, str]]


# What was built.
class CorePackageOutputRecord(TypedDict):
    # A tree to write under `dist/`.
    files: NotRequired[str | None]
    # The files and folders of that tree to tell the user of. A folder replaces its old content.
    paths: NotRequired[list[str]]
    # More lines for the user.
    notes: NotRequired[list[str]]


# The targets to describe.
class CorePeekInputRecord(TypedDict):
    # Only those that the implementation applies to.
    targets: list[str]


# What to publish.
class CorePublishInputRecord(TypedDict):
    # The target.
    target: str


# What came of one upload.
class CorePublishOutputRecordItem(TypedDict):
    # The files or images.
    names: NotRequired[list[str]]
    # Where they were to go, without any password.
    destination: NotRequired[str]
    # Why they were not uploaded, if that was on purpose.
    skipped: NotRequired[str | None]
    # That of the upload.
    exit_code: NotRequired[int]


# What to open a shell with.
class CoreReplInputRecord(TypedDict):
    # There may be none.
    targets: list[str]
    # The user's arguments for the shell.
    args: list[str]
    # Whether `--loop` restarts it when an input changes.
    restartable: bool
    # Whether the caller only ends with the exit code, so that the program may be one that
    # `replaces` Tenon.
    is_last: bool


# What a shell says about itself.
class CoreReplDetailsRecord(TypedDict):
    # For `--repl-shell`.
    name: str


# What a runner measured.
class CoreReportCoverageInputRecord(TypedDict):
    # The tests that ran.
    targets: list[str]
    # The `coverage` of each `TestResult`.
    trees: list[str]


# Reports of coverage.
class CoreReportCoverageOutputRecord(TypedDict):
    # Text to show.
    console: NotRequired[str]
    # Files to write.
    files: NotRequired[str | None]
    # Where they go. `{distdir}` is replaced.
    directory: NotRequired[str]
    # Why the coverage is too low, if it is.
    shortfall: NotRequired[str | None]


# What a test runner says about itself.
class CoreReportCoverageDetailsRecord(TypedDict):
    # The scope of its options, such as `pytest`. If that has `skip`, it is obeyed.
    tool: NotRequired[str]
    # Targets with one `batch_compatibility_tag` share a request if these fields are equal too.
    batch_by: NotRequired[list[str]]
    # The names of its configuration files. Tests with different ones above them share no request.
    config_names: NotRequired[list[str]]
    # Whether it obeys `TestRequest::shard`.
    shards_tests: NotRequired[bool]
    # Whether it obeys `TestRequest::single_tests`.
    selects_tests: NotRequired[bool]
    # Arguments of the user's after which no more files start once one has failed.
    stop_args: NotRequired[list[str]]
    # Arguments of the user's that need the terminal, as `--debug` gives it.
    debug_args: NotRequired[list[str]]


# What to run.
class CoreRunInputRecord(TypedDict):
    # The target.
    target: str
    # The user's arguments for the program.
    args: list[str]
    # Whether the caller only ends with the exit code, so that the program may be one that
    # `replaces` Tenon.
    is_last: bool


# A program of the machine.
class ProcessToolsItem(TypedDict):
    # Where it is. This is not part of a cache key.
    path: str
    # What it is, such as its version. This is.
    identity: str
    # Where the same program is on remote workers. Without this, the process runs locally.
    remote_path: NotRequired[str | None]


# A process that runs in a new folder, its sandbox, with only what is given here. Its paths are
# relative to the sandbox.
class Process(TypedDict):
    # Shown while it runs.
    description: NotRequired[str]
    # The program and its arguments. A program with no `/` is looked up in the process's own `PATH`.
    argv: NotRequired[list[str]]
    # Its whole environment, apart from `inherit_env`.
    env: NotRequired[dict[str, str]]
    # Variables copied from the user's environment, whose values are in no cache key or log. One
    # that is also in `env` is appended to it after a `:`. Each needs `env:NAME`.
    inherit_env: NotRequired[list[str]]
    # More variables that are in no cache key or log, so they must not change its result.
    unkeyed_env: NotRequired[dict[str, str]]
    # A tree that is copied into the sandbox.
    input: NotRequired[str | None]
    # Large trees by path, unpacked once and shown read-only.
    mounts: NotRequired[dict[str, str]]
    # Links to programs of the machine, by path.
    tools: NotRequired[dict[str, ProcessToolsItem]]
    # The names of folders that outlive the process, by path. They are not in its cache key, so what
    # they hold must not change its result.
    caches: NotRequired[dict[str, str]]
    # Its working directory in the sandbox.
    cwd: NotRequired[str]
    # Files and folders to keep, relative to `cwd`.
    outputs: NotRequired[list[str]]
    # How long it may run. Time spent waiting to start does not count.
    timeout_ms: NotRequired[int | None]
    # Which of its results are reused. A rule that saw any other result runs again in the next
    # command.
    cache: NotRequired[Literal["success"] | Literal["always"] | Literal["never"]]
    # For how long those results are reused, if not for good.
    cache_span: NotRequired[Literal["command"] | Literal["daemon"] | None]
    # Whether it uses the network, which needs the capability `network`.
    network: NotRequired[bool]
    # Whether it depends on this machine, and must not run or be cached anywhere else.
    local: NotRequired[bool]
    # Text that is replaced in `argv` and `env` by the sandbox's absolute path.
    sandbox_marker: NotRequired[str | None]
    # A variable to set to a small number that no other running process has.
    slot_variable: NotRequired[str | None]
    # Exit codes that are reported, and cached, as 0.
    passing_codes: NotRequired[list[int]]
    # Whether to cut the sandbox's path out of what it prints.
    relative_paths: NotRequired[bool]
    # Text that only goes into its cache key.
    salt: NotRequired[str]
    # Whether its key also holds the files and programs that it is seen to use outside its sandbox.
    # Where nothing can be observed, it holds all the programs on its `PATH` instead. Unless it is
    # given `TMPDIR`, it gets an empty temporary folder. By default it does if it may be cached and
    # does not use the network, and it always does with a `view`.
    observe: NotRequired[bool | None]
    # Folders and files of the checkout that it may read at their own paths, behind `input`. `""` is
    # all that is not ignored. Its key holds only what it is seen to use of them, or all of them
    # where nothing can be observed. It never runs on a remote worker. The plugin must implement the
    # hook `widen-changes` for views.
    view: NotRequired[list[str]]
    # Absolute paths that the identities of its `tools` stand for, so that what it reads there is
    # not observed. One that starts with `!` is taken out again. They are not in its key.
    installations: NotRequired[list[str]]
    # Whether a file of its `view` that it only looks for counts by its kind and mode alone. That is
    # for a process that walks folders, and on whose result no size has a bearing.
    ignores_sizes: NotRequired[bool]
    # A variable to set to the path of a folder with a file for each of the user's variables. Its
    # key holds a hash of those that it reads or looks for, and of all if it lists the folder or is
    # not observed. It needs `env:*`, and never runs on a remote worker.
    variables_folder: NotRequired[str | None]
    # Whether the user sees its lines as they come, if it really runs on this machine.
    streams: NotRequired[bool]
    # The arguments of a program that stays alive, and forks to do what `argv` would. It is not in
    # the key, and the host may run `argv` itself instead, so the two must give the same result.
    warm_worker: NotRequired[list[str]]
    # Folders relative to `cwd`, in which each file that it writes is kept as an output too. One
    # that starts with `!` is left out. Where nothing can be observed, those are the files that
    # differ afterwards. It never runs on a remote worker.
    keeps_writes: NotRequired[list[str]]
    # Whether it may write in its `mounts`. If it tries to, it runs again with copies of them, which
    # it always gets where nothing can be observed. It never runs on a remote worker.
    writable_mounts: NotRequired[bool]


# A rule that stands for another machine.
class CoreRunnerOutputRecord(TypedDict):
    # As `plugin.rule`. It takes `{ settings, errand }`, as `rules.call-in` describes.
    rule: str
    # What tells that machine from any other, such as the id of an image. It is in the key of every
    # rule there.
    settings: str
    # Such as `linux`.
    os: str
    # Such as `x86_64` or `aarch64`.
    arch: str


# A tool that is about to run.
class CoreSkipInputRecord(TypedDict):
    # Such as `lint` or `test`.
    goal: str
    # The tool's name, and then its scope if that differs.
    names: list[str]
    # The targets that it applies to.
    targets: list[str]


# Among several opinions, the one with the highest rank wins.
class CoreSkipDetailsRecord(TypedDict):
    # Tags have 0.
    rank: NotRequired[int]


# The files to look at.
class CoreTailorInputRecord(TypedDict):
    # All that were selected.
    files: list[str]
    # Those of them that no target owns.
    unowned: list[str]


# A target to add. If its type's default `sources` would take a file that has an owner, it gets
# `files` as its `sources`. If its name is taken, that gets a number.
class CoreTailorOutputRecordItem(TypedDict):
    # Where it goes.
    directory: NotRequired[str]
    # Such as `python_sources`.
    type: NotRequired[str]
    # null for that of the directory.
    name: NotRequired[str | None]
    # In the order in which to write them.
    fields: NotRequired[list[tuple[str, Any]]]
    # The names of the files in the directory that call for it.
    files: NotRequired[list[str]]


# Tests to run in one process.
class CoreTestInputRecord(TypedDict):
    # At least one.
    targets: list[str]
    # The user's arguments for the runner.
    args: list[str]
    # Variables for the tests, each `NAME=value`, or `NAME` to take the user's.
    env: list[str]
    # How long the tests may run.
    timeout_ms: int | None
    # Whether to run them even if they have passed before.
    force: bool
    # Whether the output will be shown with colours.
    colors: bool
    # Whether to measure coverage.
    coverage: bool
    # Whether they will run with the user's terminal.
    debug: bool
    # How often they have just failed.
    retries: int
    # `[k, N]`: run only the single tests whose names have a CRC-32 of k modulo N.
    shard: list[int] | None
    # Specs of the form `FILE::NAME`. Of a file that is among them, run only those tests.
    single_tests: list[str]
    # Whether the user sees the output as it comes.
    streams: bool


# A single test that failed.
class CoreTestOutputRecordCountsFailuresItem(TypedDict):
    # Its file.
    path: NotRequired[str]
    # What follows `FILE::` in a spec for it.
    name: NotRequired[str]
    # Where in the file it failed, or 0.
    line: NotRequired[int]
    # The first line of the reason.
    message: NotRequired[str]


# What its reports say.
class CoreTestOutputRecordCounts(TypedDict):
    passed: NotRequired[int]
    failed: NotRequired[int]
    skipped: NotRequired[int]
    # The first of those that failed.
    failures: NotRequired[list[CoreTestOutputRecordCountsFailuresItem]]


# What came of a `TestRequest`. The trees are the folders of its `TestPlan`.
class CoreTestOutputRecord(TypedDict):
    # Its exit code decides whether the tests passed.
    process: ProcessResult
    # Names a blob or a tree.
    reports: NotRequired[str | None]
    # Names a blob or a tree.
    coverage: NotRequired[str | None]
    # Names a blob or a tree.
    extra_output: NotRequired[str | None]
    # What its reports say.
    counts: NotRequired[CoreTestOutputRecordCounts | None]
    # If it had no test, the exit code of a goal in which no file has one.
    if_all_are_empty: NotRequired[int | None]


# What a test runner says about itself.
class CoreTestDetailsRecord(TypedDict):
    # The scope of its options, such as `pytest`. If that has `skip`, it is obeyed.
    tool: NotRequired[str]
    # Targets with one `batch_compatibility_tag` share a request if these fields are equal too.
    batch_by: NotRequired[list[str]]
    # The names of its configuration files. Tests with different ones above them share no request.
    config_names: NotRequired[list[str]]
    # Whether it obeys `TestRequest::shard`.
    shards_tests: NotRequired[bool]
    # Whether it obeys `TestRequest::single_tests`.
    selects_tests: NotRequired[bool]
    # Arguments of the user's after which no more files start once one has failed.
    stop_args: NotRequired[list[str]]
    # Arguments of the user's that need the terminal, as `--debug` gives it.
    debug_args: NotRequired[list[str]]


# A command that is about to run, or has just ended.
class CoreUpToDateInputRecord(TypedDict):
    # Its target.
    target: str
    # Differs whenever the command or its inputs do.
    definition: Any
    # After a successful run, the `record` of the verdict before it.
    succeeded: Any
    # Differs whenever those inputs do that `definition` leaves out, such as the command's tools.
    other_inputs: Any
    # Whether its last success is void: it failed, was cut short, or is forced to run.
    forget: bool


# What to do about a command.
class CoreUpToDateOutputRecord(TypedDict):
    # Whether it need not run.
    is_fresh: NotRequired[bool]
    # Goes into its cache key, so a new one bypasses the cached result.
    salt: NotRequired[str]
    # To be handed back if it runs and succeeds.
    record: NotRequired[Any]


# A target, whose fields the host has checked against their kinds.
class Target(TypedDict):
    # Its address.
    address: str
    # Such as `python_source`.
    type: str
    # Those of its type.
    traits: list[str]
    # That of its BUILD file.
    directory: str
    # As declared. A generated target has its generator's.
    name: str
    # The generator that made it.
    generator: NotRequired[str | None]
    # Whether it generates others.
    is_generator: bool
    # With defaults filled in, and unset fields left out.
    fields: dict[str, Any]
    # The paths of the files that it owns.
    sources: list[str]


# As written in the field.
class FreshnessPredicateInputRecordCall(TypedDict):
    function: str
    args: list[Any]
    kwargs: dict[str, Any]


# What a predicate goes by.
class FreshnessPredicateInputRecord(TypedDict):
    # A target, whose fields the host has checked against their kinds.
    target: Target
    # As written in the field.
    call: FreshnessPredicateInputRecordCall
    # What it saved with the last successful run, or null.
    saved: Any
    # Since the start of 1970, UTC.
    now_ms: int


# What a predicate thinks.
class FreshnessPredicateOutputRecord(TypedDict):
    # Yes, no, or no opinion.
    up_to_date: NotRequired[bool | None]
    # What to save if the command now runs and succeeds. Null keeps what was saved.
    save: NotRequired[Any]
    # Whether to be asked again once the command has succeeded, and have that answer's `save` kept.
    ask_again: NotRequired[bool]


# What a predicate says about itself.
class FreshnessPredicateDetailsRecord(TypedDict):
    # The BUILD function that stands for it.
    function: NotRequired[str]
    # The functions of predicates that it cannot be combined with.
    excludes: NotRequired[list[str]]


# A generator that is to be expanded.
class GenerateTargetsInputRecord(TypedDict):
    # It has only its own fields.
    generator: Target
    # The fields that it hands on. The host lays them under those of each generated target.
    template: dict[str, Any]


# A target that a generator makes.
class GenerateTargetsOutputRecordItem(TypedDict):
    # For one whose address is `generator#name`.
    name: NotRequired[str | None]
    # For one that owns a file, relative to the BUILD file, and is named after it.
    file: NotRequired[str | None]
    # Another type than the generator's usual one. It then gets none of the template.
    type: NotRequired[str | None]
    fields: NotRequired[dict[str, Any]]


# A target whose dependencies are wanted.
class InferDependenciesInputRecord(TypedDict):
    # The target.
    target: Target
    # What its `dependencies` field lists.
    included: list[str]
    # What that field excludes. The host leaves these out, so they matter only to settle doubt.
    excluded: list[str]


class InferredDependency(TypedDict):
    # The target that is needed.
    address: str
    # The file that calls for it, for messages.
    path: NotRequired[str | None]
    # The line of that file, from 1.
    line: NotRequired[int | None]


# What a rule inferred.
class InferDependenciesOutputRecord(TypedDict):
    # The dependencies to add.
    include: NotRequired[list[InferredDependency]]
    # The dependencies to remove, though another rule or the user gave them.
    exclude: NotRequired[list[str]]


# A module, and a target that provides it.
class PythonModulesOutputRecordItem(TypedDict):
    # Its dotted name.
    module: str
    # The target.
    address: str
    # The resolve in which it can be imported. By default it is that of the target.
    resolve: NotRequired[str | None]
    # Whether the target has only its type stubs.
    is_stub: NotRequired[bool]


# What a test gets besides its dependencies.
class PythonPytestSetupOutputRecord(TypedDict):
    # A tree to put in its sandbox.
    files: NotRequired[str | None]
    # Folders of the sandbox to add to `sys.path`.
    sys_path: NotRequired[list[str]]


# A distribution that is to be built, or that another one requires.
class PythonSetupKwargsInputRecord(TypedDict):
    # Its target.
    target: str
    # The arguments of its `python_artifact`.
    kwargs: dict[str, Any]


# The arguments of `setup()`.
class PythonSetupKwargsOutputRecord(TypedDict):
    # All of them, with at least `name` and `version`.
    kwargs: NotRequired[dict[str, Any]]
    # Those of `packages`, `package_data` and `install_requires` to which nothing is to be added.
    replaces: NotRequired[list[str]]


class PythonToolOutputRecordPackagesResolvedResolved(TypedDict):
    # In the syntax of PEP 508.
    requirements: list[str]
    # The path of a file of constraints on their versions.
    constraints_file: NotRequired[str | None]


# These requirements and what they need, at the newest versions that fit together.
class PythonToolOutputRecordPackagesResolved(TypedDict):
    resolved: PythonToolOutputRecordPackagesResolvedResolved


class PythonToolOutputRecordPackagesLockedLocked(TypedDict):
    # Its path.
    lockfile: str
    # The name under which `generate-lockfiles` makes it.
    resolve: str
    # null for all that it has.
    requirements: NotRequired[list[str] | None]


# These requirements and what they need, from a lockfile of the repository.
class PythonToolOutputRecordPackagesLocked(TypedDict):
    locked: PythonToolOutputRecordPackagesLockedLocked


# Exactly those in this blob: a line for each, as `name==version ; marker --hash=sha256:...`.
class PythonToolOutputRecordPackagesPinned(TypedDict):
    # Names a blob or a tree.
    pinned: str


# The versions of Python that something accepts.
class PythonToolOutputRecordPythonsItem(TypedDict):
    # Alternatives, such as `>=3.9,<3.12` or `PyPy>=3.9`.
    any_of: list[str]
    # What has this constraint, for the error when nothing fits.
    origin: str


# What to install for a tool, once its options are applied.
class PythonToolOutputRecord(TypedDict):
    # The packages.
    packages: PythonToolOutputRecordPackagesResolved | PythonToolOutputRecordPackagesLocked | PythonToolOutputRecordPackagesPinned
    # What it is and what it is asked for with, for a lockfile of its own.
    requirements: list[str]
    # The versions of Python that it runs on, the preferred ones first.
    pythons: list[PythonToolOutputRecordPythonsItem]


# Names a tool.
class PythonToolDetailsRecord(TypedDict):
    # The scope of its options.
    scope: str


# Targets that have just been made.
class RefineTargetsInputRecord(TypedDict):
    # Those that the implementation applies to.
    targets: list[Target]


# What a goal is to be rehearsed on.
class RehearseInputRecord(TypedDict):
    # None of them is a generator.
    targets: list[str]
    # For work that takes files instead of targets. Sorted.
    files: list[str]


# A declaration that stands in no BUILD file. One that does, with the same name, wins.
class SynthesizeTargetsOutputRecordItem(TypedDict):
    directory: str
    name: str
    type: str
    fields: NotRequired[dict[str, Any]]


# Why one target depends on another.
class Origin(TypedDict):
    # `explicit`, `inferred`, `generated` or `special`.
    kind: str
    # The field of an explicit or a special dependency.
    field: NotRequired[str | None]
    # The file from which it was inferred.
    path: NotRequired[str | None]
    # The line in that file.
    line: NotRequired[int | None]


# A target that is depended on, and why.
class ValidateDependenciesInputRecordDependenciesItem(TypedDict):
    # A target, whose fields the host has checked against their kinds.
    target: Target
    origins: list[Origin]


# A target and its direct dependencies, in which a generator stands for itself.
class ValidateDependenciesInputRecord(TypedDict):
    # A target, whose fields the host has checked against their kinds.
    target: Target
    dependencies: list[ValidateDependenciesInputRecordDependenciesItem]


# Which dependencies a validator needs to see.
class ValidateDependenciesDetailsRecord(TypedDict):
    # It is shown only the dependencies that differ from the target in one of these fields, and is
    # not called if none does.
    compares: NotRequired[list[str] | None]
    # The dependencies come with only these fields.
    shows: NotRequired[list[str] | None]


# Changes that dependencies may not account for.
class WidenChangesInputRecord(TypedDict):
    # The goals of the command. A view counts only if one of these offers it.
    goals: list[str]
    # Sorted. They need not exist.
    paths: list[str]


# What a goal should work on, since it may read a changed path there.
class WidenChangesOutputRecord(TypedDict):
    # A generator stands for all its targets.
    targets: NotRequired[list[str]]
    # For work that takes files instead of targets.
    files: NotRequired[list[str]]


# Which changes an implementation of `Widen` is asked about.
class WidenChangesDetailsRecord(TypedDict):
    # Whether the plugin's processes have views. It is then asked about each file that was added or
    # deleted, or that no target owns.
    views: NotRequired[bool]
    # It is asked about any change to a file with one of these names, which may hold wildcards.
    names: NotRequired[list[str]]


# The command that is running.
class EffectsCommandReply(TypedDict):
    # Differs for each command.
    id: str
    # The goal that is running.
    goal: str
    # As the user gave them, made relative to the build root.
    specs: list[str]
    # The specs of the command line, exactly as they were typed.
    typed_specs: list[str]
    # Where the command was given, relative to the build root.
    directory: str
    # Under `--changed-since`, the files that the change affects, whether or not a target owns them.
    # `files::selected` narrows them by the specs.
    changed: list[str] | None
    # The backends that the options name and that no plugin has.
    missing_backends: list[str]
    # The arguments after `--`.
    passthrough: list[str]
    # Whether standard error shows colours.
    colors: bool
    # Whether standard input is a terminal.
    interactive: bool
    # Whether the user has interrupted an `Attached` program, whatever its exit code then was.
    interrupted: bool


# A write to the repository, which needs the capability `write`.
class EffectsWriteRequest(TypedDict):
    # The files, each of which is written atomically.
    tree: str
    # Where the tree's root goes.
    directory: NotRequired[str]
    # Whether to remove what the directory holds first.
    replace: NotRequired[bool]
    # The tree that this one was made from. A file that no longer matches it is left alone, and the
    # others keep their modes.
    expected: NotRequired[str | None]
    # Whether the files are products of the build. The write then fails, with nothing changed, if it
    # would overwrite or delete a file of the user's.
    output: NotRequired[bool]


# A program of the machine.
class EffectsRunAttachedProcessToolsItem(TypedDict):
    # Where it is. This is not part of a cache key.
    path: str
    # What it is, such as its version. This is.
    identity: str
    # Where the same program is on remote workers. Without this, the process runs locally.
    remote_path: NotRequired[str | None]


# A process that runs with the user's terminal, and is never cached.
class EffectsRunAttachedProcess(TypedDict):
    # Shown while it runs.
    description: NotRequired[str]
    # The program and its arguments. A program with no `/` is looked up in the process's own `PATH`.
    argv: NotRequired[list[str]]
    # Its whole environment, apart from `inherit_env`.
    env: NotRequired[dict[str, str]]
    # Variables copied from the user's environment, whose values are in no cache key or log. One
    # that is also in `env` is appended to it after a `:`. Each needs `env:NAME`.
    inherit_env: NotRequired[list[str]]
    # More variables that are in no cache key or log, so they must not change its result.
    unkeyed_env: NotRequired[dict[str, str]]
    # A tree that is copied into the sandbox.
    input: NotRequired[str | None]
    # Large trees by path, unpacked once and shown read-only.
    mounts: NotRequired[dict[str, str]]
    # Links to programs of the machine, by path.
    tools: NotRequired[dict[str, EffectsRunAttachedProcessToolsItem]]
    # The names of folders that outlive the process, by path. They are not in its cache key, so what
    # they hold must not change its result.
    caches: NotRequired[dict[str, str]]
    # Its working directory in the sandbox.
    cwd: NotRequired[str]
    # Files and folders to keep, relative to `cwd`.
    outputs: NotRequired[list[str]]
    # How long it may run. Time spent waiting to start does not count.
    timeout_ms: NotRequired[int | None]
    # Which of its results are reused. A rule that saw any other result runs again in the next
    # command.
    cache: NotRequired[Literal["success"] | Literal["always"] | Literal["never"]]
    # For how long those results are reused, if not for good.
    cache_span: NotRequired[Literal["command"] | Literal["daemon"] | None]
    # Whether it uses the network, which needs the capability `network`.
    network: NotRequired[bool]
    # Whether it depends on this machine, and must not run or be cached anywhere else.
    local: NotRequired[bool]
    # Text that is replaced in `argv` and `env` by the sandbox's absolute path.
    sandbox_marker: NotRequired[str | None]
    # A variable to set to a small number that no other running process has.
    slot_variable: NotRequired[str | None]
    # Exit codes that are reported, and cached, as 0.
    passing_codes: NotRequired[list[int]]
    # Whether to cut the sandbox's path out of what it prints.
    relative_paths: NotRequired[bool]
    # Text that only goes into its cache key.
    salt: NotRequired[str]
    # Whether its key also holds the files and programs that it is seen to use outside its sandbox.
    # Where nothing can be observed, it holds all the programs on its `PATH` instead. Unless it is
    # given `TMPDIR`, it gets an empty temporary folder. By default it does if it may be cached and
    # does not use the network, and it always does with a `view`.
    observe: NotRequired[bool | None]
    # Folders and files of the checkout that it may read at their own paths, behind `input`. `""` is
    # all that is not ignored. Its key holds only what it is seen to use of them, or all of them
    # where nothing can be observed. It never runs on a remote worker. The plugin must implement the
    # hook `widen-changes` for views.
    view: NotRequired[list[str]]
    # Absolute paths that the identities of its `tools` stand for, so that what it reads there is
    # not observed. One that starts with `!` is taken out again. They are not in its key.
    installations: NotRequired[list[str]]
    # Whether a file of its `view` that it only looks for counts by its kind and mode alone. That is
    # for a process that walks folders, and on whose result no size has a bearing.
    ignores_sizes: NotRequired[bool]
    # A variable to set to the path of a folder with a file for each of the user's variables. Its
    # key holds a hash of those that it reads or looks for, and of all if it lists the folder or is
    # not observed. It needs `env:*`, and never runs on a remote worker.
    variables_folder: NotRequired[str | None]
    # Whether the user sees its lines as they come, if it really runs on this machine.
    streams: NotRequired[bool]
    # The arguments of a program that stays alive, and forks to do what `argv` would. It is not in
    # the key, and the host may run `argv` itself instead, so the two must give the same result.
    warm_worker: NotRequired[list[str]]
    # Folders relative to `cwd`, in which each file that it writes is kept as an output too. One
    # that starts with `!` is left out. Where nothing can be observed, those are the files that
    # differ afterwards. It never runs on a remote worker.
    keeps_writes: NotRequired[list[str]]
    # Whether it may write in its `mounts`. If it tries to, it runs again with copies of them, which
    # it always gets where nothing can be observed. It never runs on a remote worker.
    writable_mounts: NotRequired[bool]
    # Whether its `cwd` is in the repository rather than the sandbox. Needs `write`.
    in_workspace: NotRequired[bool]
    # Whether its `env` is laid over all of the user's environment. Needs `env:*`.
    whole_env: NotRequired[bool]
    # Whether `--loop` stops it when an input changes.
    restartable: NotRequired[bool]
    # Whether the goal does nothing after it but end with its exit code. If the command has no more
    # to do either, the reply is 0 at once, and the program then takes the place of Tenon's process.
    replaces: NotRequired[bool]


# Something at a path in a tree.
class Entry(TypedDict):
    # Where it is.
    path: str
    # Names a blob or a tree.
    file: NotRequired[str]
    executable: NotRequired[bool]
    # Names a blob or a tree.
    tree: NotRequired[str]
    symlink: NotRequired[str]


# A file to download. It is an error if its content differs.
class TreesDownloadRequest(TypedDict):
    url: str
    # In hexadecimal.
    sha256: str
    # In bytes.
    size: NotRequired[int | None]


# Without one, it is this machine.
class RulesCallInEnvironmentRunner(TypedDict):
    # As `plugin.rule`. It takes `{ settings, errand }`, as `rules.call-in` describes.
    rule: str
    # What tells that machine from any other, such as the id of an image. It is in the key of every
    # rule there.
    settings: str
    # Such as `linux`.
    os: str
    # Such as `x86_64` or `aarch64`.
    arch: str


# Where processes run.
class RulesCallInEnvironment(TypedDict):
    # Its entry in `[environments-preview].names`.
    name: str
    # Without one, it is this machine.
    runner: NotRequired[RulesCallInEnvironmentRunner | None]
    # What its remote workers must have, as names and values, if not what the options say.
    worker_properties: NotRequired[list[list[str]]]


# A rule, of any plugin, that implements the hook `H`.
class RulesImplementationsReplyItem(TypedDict):
    # As `plugin.name`.
    rule: str
    # The backend that added it.
    backend: str
    # The traits of the targets that it is for, or empty for all.
    applies_to: list[str]
    # What it says about itself.
    details: Any


# A place in a file. Lines and columns count from 1, and 0 means unknown.
class Location(TypedDict):
    path: NotRequired[str]
    line: NotRequired[int]
    column: NotRequired[int]
    # In characters.
    length: NotRequired[int]


# An error or a warning.
class Diagnostic(TypedDict):
    # What is wrong.
    message: NotRequired[str]
    # `environment`, `bug`, or else the user's `input`.
    blame: NotRequired[str]
    # What to do about it.
    hints: NotRequired[list[str]]
    # What was being done, innermost first.
    context: NotRequired[list[str]]
    # A key that is never shown. The warnings that share it are shown as one, with a count and the
    # first few places. By default it is the message, less the address in `target`.
    cause: NotRequired[str]
    # A place in a file. Lines and columns count from 1, and 0 means unknown.
    location: NotRequired[Location | None]
    # The address of a target, which the host finds in its BUILD file.
    target: NotRequired[str | None]
    # A field of that target.
    field: NotRequired[str | None]
    # An option, as `scope.name`. The host finds where it was set.
    option: NotRequired[str | None]


# The kind of machine.
class SystemPlatformReply(TypedDict):
    # Such as `linux` or `macos`.
    os: str
    # Such as `x86_64` or `aarch64`.
    arch: str
    # Whether processes that are not `local` run on remote workers.
    remote: bool
    # Whether this is a [rehearsal](crate::hooks::Rehearse), in which no process runs.
    rehearsal: bool
    # Whether a process of this plugin may have a `view` and be keyed by only what it uses of that.
    observes: bool
    # The name of the environment that the rule is in, unless that is the default one.
    environment: str | None


# A file or folder of the machine.
class SystemFindReplyItemItem(TypedDict):
    # As it matched.
    path: str
    # With links followed.
    real_path: str
    # Whether it is a folder.
    is_directory: bool
    # Whether it is a file that can be run.
    is_executable: bool
    # Changes when the file does.
    identity: str


# A choice of targets. Start with `selected` or `matching`.
class TargetsSelectRequest(TypedDict):
    # As on the command line, such as `::`. Without them, it is what the user selected.
    specs: NotRequired[list[str] | None]
    # Keep only the targets with one of these.
    traits: NotRequired[list[str]]
    # Replace a generator by its targets.
    expand: NotRequired[bool]


# Which edges count.
class Traversal(TypedDict):
    # Replace a generator by its targets.
    expand: NotRequired[bool]
    # Also follow fields such as an archive's `packages`.
    special: NotRequired[bool]
    # Fail on an edge that a plugin forbids.
    validate: NotRequired[bool]


# A dependency, with the reasons for it.
class TargetsEdgesReplyItemItem(TypedDict):
    # The target that is depended on.
    address: str
    # Never empty.
    origins: list[Origin]


# Which dependents are wanted.
class TargetsDependentsRequest(TypedDict):
    # Also those that depend on a target indirectly.
    transitive: NotRequired[bool]
    # Reply with one list for all the targets.
    merged: NotRequired[bool]


# A call of a directive, and where it is.
class TargetsDirectivesReplyItem(TypedDict):
    function: str
    args: list[Any]
    kwargs: dict[str, Any]
    directory: str
    path: str
    line: int


# A field of a target type. `Field` explains its parts.
class TargetsTargetTypesReplyItemFieldsItem(TypedDict):
    id: str
    name: str
    kind: str
    default: Any
    required: bool
    help: str
    choices: list[str]
    extensions: list[str]
    transitive_excludes: bool
    default_unless: str | None
    on_generators: bool
    fallback_option: str | None
    support: str
    aliases: list[str]


# A target type, with the fields that other plugins added.
class TargetsTargetTypesReplyItem(TypedDict):
    name: str
    help: str
    traits: list[str]
    generates: str | None
    aliases: list[str]
    # Required fields of the generated type that it accepts although a rule lists its targets.
    hands_on: list[str]
    fields: list[TargetsTargetTypesReplyItemFieldsItem]


AfterGoalsInput: TypeAlias = None
AfterGoalsOutput: TypeAlias = None
AfterGoalsDetails: TypeAlias = AfterGoalsDetailsRecord | None
ComputeCallInput: TypeAlias = ComputeCallInputRecord
ComputeCallOutput: TypeAlias = ComputeCallOutputRecord
ComputeCallDetails: TypeAlias = ComputeCallDetailsRecord
CoreCheckInput: TypeAlias = Batch
CoreCheckOutput: TypeAlias = ToolOutcome
CoreCheckDetails: TypeAlias = ToolDetails
CoreDebugTestInput: TypeAlias = CoreDebugTestInputRecord
CoreDebugTestOutput: TypeAlias = int
CoreDebugTestDetails: TypeAlias = CoreDebugTestDetailsRecord
CoreExportInput: TypeAlias = CoreExportInputRecord
CoreExportOutput: TypeAlias = list[str]
CoreExportDetails: TypeAlias = None
CoreFindTestsInput: TypeAlias = CoreFindTestsInputRecord
CoreFindTestsOutput: TypeAlias = list[list[str]]
CoreFindTestsDetails: TypeAlias = CoreFindTestsDetailsRecord
CoreFingerprintInput: TypeAlias = str
CoreFingerprintOutput: TypeAlias = str
CoreFingerprintDetails: TypeAlias = None
CoreFixInput: TypeAlias = Batch
CoreFixOutput: TypeAlias = ToolOutcome
CoreFixDetails: TypeAlias = ToolDetails
CoreFmtInput: TypeAlias = Batch
CoreFmtOutput: TypeAlias = ToolOutcome
CoreFmtDetails: TypeAlias = ToolDetails
CoreGenerateSourcesInput: TypeAlias = str
CoreGenerateSourcesOutput: TypeAlias = str
CoreGenerateSourcesDetails: TypeAlias = CoreGenerateSourcesDetailsRecord
CoreInitInput: TypeAlias = list[str]
CoreInitOutput: TypeAlias = CoreInitOutputRecord
CoreInitDetails: TypeAlias = None
CoreLintInput: TypeAlias = Batch
CoreLintOutput: TypeAlias = ToolOutcome
CoreLintDetails: TypeAlias = ToolDetails
CoreListResolvesInput: TypeAlias = None
CoreListResolvesOutput: TypeAlias = list[CoreListResolvesOutputRecordItem]
CoreListResolvesDetails: TypeAlias = None
CoreLockInput: TypeAlias = str
CoreLockOutput: TypeAlias = CoreLockOutputRecord
CoreLockDetails: TypeAlias = None
CorePackageInput: TypeAlias = str
CorePackageOutput: TypeAlias = CorePackageOutputRecord
CorePackageDetails: TypeAlias = None
CorePeekInput: TypeAlias = CorePeekInputRecord
CorePeekOutput: TypeAlias = list[dict[str, Any]]
CorePeekDetails: TypeAlias = None
CorePublishInput: TypeAlias = CorePublishInputRecord
CorePublishOutput: TypeAlias = list[CorePublishOutputRecordItem]
CorePublishDetails: TypeAlias = None
CoreReplInput: TypeAlias = CoreReplInputRecord
CoreReplOutput: TypeAlias = int
CoreReplDetails: TypeAlias = CoreReplDetailsRecord
CoreReportCoverageInput: TypeAlias = CoreReportCoverageInputRecord
CoreReportCoverageOutput: TypeAlias = CoreReportCoverageOutputRecord
CoreReportCoverageDetails: TypeAlias = CoreReportCoverageDetailsRecord
CoreRunInput: TypeAlias = CoreRunInputRecord
CoreRunOutput: TypeAlias = int
CoreRunDetails: TypeAlias = None
CoreRunnableInput: TypeAlias = str
CoreRunnableOutput: TypeAlias = Process
CoreRunnableDetails: TypeAlias = None
CoreRunnerInput: TypeAlias = str
CoreRunnerOutput: TypeAlias = CoreRunnerOutputRecord
CoreRunnerDetails: TypeAlias = None
CoreSkipInput: TypeAlias = CoreSkipInputRecord
CoreSkipOutput: TypeAlias = list[bool | None]
CoreSkipDetails: TypeAlias = CoreSkipDetailsRecord
CoreTailorInput: TypeAlias = CoreTailorInputRecord
CoreTailorOutput: TypeAlias = list[CoreTailorOutputRecordItem]
CoreTailorDetails: TypeAlias = None
CoreTestInput: TypeAlias = CoreTestInputRecord
CoreTestOutput: TypeAlias = CoreTestOutputRecord
CoreTestDetails: TypeAlias = CoreTestDetailsRecord
CoreUpToDateInput: TypeAlias = CoreUpToDateInputRecord
CoreUpToDateOutput: TypeAlias = CoreUpToDateOutputRecord
CoreUpToDateDetails: TypeAlias = None
DockerTagsInput: TypeAlias = str
DockerTagsOutput: TypeAlias = list[str]
DockerTagsDetails: TypeAlias = None
FreshnessPredicateInput: TypeAlias = FreshnessPredicateInputRecord
FreshnessPredicateOutput: TypeAlias = FreshnessPredicateOutputRecord
FreshnessPredicateDetails: TypeAlias = FreshnessPredicateDetailsRecord
GenerateTargetsInput: TypeAlias = GenerateTargetsInputRecord
GenerateTargetsOutput: TypeAlias = list[GenerateTargetsOutputRecordItem]
GenerateTargetsDetails: TypeAlias = None
InferDependenciesInput: TypeAlias = InferDependenciesInputRecord
InferDependenciesOutput: TypeAlias = InferDependenciesOutputRecord
InferDependenciesDetails: TypeAlias = None
PythonModulesInput: TypeAlias = None
PythonModulesOutput: TypeAlias = list[PythonModulesOutputRecordItem]
PythonModulesDetails: TypeAlias = None
PythonPytestSetupInput: TypeAlias = str
PythonPytestSetupOutput: TypeAlias = PythonPytestSetupOutputRecord
PythonPytestSetupDetails: TypeAlias = None
PythonSetupKwargsInput: TypeAlias = PythonSetupKwargsInputRecord
PythonSetupKwargsOutput: TypeAlias = PythonSetupKwargsOutputRecord | None
PythonSetupKwargsDetails: TypeAlias = None
PythonToolInput: TypeAlias = None
PythonToolOutput: TypeAlias = PythonToolOutputRecord
PythonToolDetails: TypeAlias = PythonToolDetailsRecord
RefineTargetsInput: TypeAlias = RefineTargetsInputRecord
RefineTargetsOutput: TypeAlias = list[dict[str, Any]]
RefineTargetsDetails: TypeAlias = None
RehearseInput: TypeAlias = RehearseInputRecord
RehearseOutput: TypeAlias = None
RehearseDetails: TypeAlias = None
SynthesizeTargetsInput: TypeAlias = None
SynthesizeTargetsOutput: TypeAlias = list[SynthesizeTargetsOutputRecordItem]
SynthesizeTargetsDetails: TypeAlias = None
ValidateDependenciesInput: TypeAlias = ValidateDependenciesInputRecord
ValidateDependenciesOutput: TypeAlias = None
ValidateDependenciesDetails: TypeAlias = ValidateDependenciesDetailsRecord | None
WidenChangesInput: TypeAlias = WidenChangesInputRecord
WidenChangesOutput: TypeAlias = WidenChangesOutputRecord
WidenChangesDetails: TypeAlias = WidenChangesDetailsRecord


async def effects_command() -> EffectsCommandReply:
    "Replies with"
    task = _effects.command()
    answer: EffectsCommandReply = await reply(task)
    return answer


async def effects_now() -> int:
    "Replies with the milliseconds since the start of 1970, UTC."
    task = _effects.now()
    answer: int = await reply(task)
    return answer


async def effects_load(key: str) -> Any:
    "Replies with what this plugin saved under a key in this checkout, or null."
    task = _effects.load(key)
    answer: Any = await reply(task)
    return answer


async def effects_save(key: str, value: Any) -> None:
    "Saves a value, which outlives restarts and the collection of caches. Null removes it."
    task = _effects.save(key, encode(value))
    answer: None = await reply(task)
    return answer


async def effects_claim(key: str) -> None:
    "Waits until no other command in this checkout holds this plugin's key, and holds it until `release` or the end of the goals. A command that holds it already does not wait."
    task = _effects.claim(key)
    answer: None = await reply(task)
    return answer


async def effects_release(key: str) -> None:
    "Lets go of a key, if this command holds it."
    task = _effects.release(key)
    answer: None = await reply(task)
    return answer


async def effects_write(request: EffectsWriteRequest) -> list[str]:
    "Writes a tree into the repository, each file atomically. Needs the capability `write`."
    task = _effects.write(encode(request))
    answer: list[str] = await reply(task)
    return answer


async def effects_run_attached(process: EffectsRunAttachedProcess) -> int:
    "Runs a `Process` with the user's terminal, and replies with its exit code. It is never cached, and keeps no outputs. These keys are added"
    task = _effects.run_attached(encode(process))
    answer: int = await reply(task)
    return answer


async def files_read(path: str) -> bytes | None:
    "Replies with the file's bytes, or with the value null if there is no such file."
    task = _files.read(path)
    answer: bytes | None = await reply(task)
    return answer


async def files_read_text(path: str) -> str | None:
    "Replies with the file's text, or null. It understands UTF-8 and byte-order marks, and every line ends in `\\n`."
    task = _files.read_text(path)
    answer: str | None = await reply(task)
    return answer


async def files_kinds(paths: list[str]) -> list[Literal["file"] | Literal["directory"] | None]:
    "Replies with `\"file\"`, `\"directory\"` or null for each path."
    task = _files.kinds(paths)
    answer: list[Literal["file"] | Literal["directory"] | None] = await reply(task)
    return answer


async def files_entries(directory: str) -> dict[str, Literal["file"] | Literal["directory"]]:
    "Replies with an object that has `\"file\"` or `\"directory\"` for each name in a directory."
    task = _files.entries(directory)
    answer: dict[str, Literal["file"] | Literal["directory"]] = await reply(task)
    return answer


async def files_glob(directory: str, patterns: list[str]) -> list[str]:
    "Replies with the sorted paths of the files that match. Patterns are relative to `directory`, and may hold `*`, `?`, `[...]` and `**`. One that starts with `!` excludes."
    task = _files.glob(directory, patterns)
    answer: list[str] = await reply(task)
    return answer


async def files_fingerprints(paths: list[str]) -> list[str | None]:
    "Replies with a string for each file that changes exactly when its content or its executable bit does, and is the same on every machine. It is null for no file."
    task = _files.fingerprints(paths)
    answer: list[str | None] = await reply(task)
    return answer


async def files_snapshot(paths: list[str]) -> str:
    "Replies with the digest of a tree that has these files at their paths."
    task = _files.snapshot(paths)
    answer: str = await reply(task)
    return answer


async def trees_put_blob(content: bytes) -> str:
    "Replies with the digest of a blob with this content."
    task = _trees.put_blob(content)
    answer: str = await reply(task)
    return answer


async def trees_read_blob(blob: str) -> bytes:
    "Replies with a blob's bytes."
    task = _trees.read_blob(blob)
    answer: bytes = await reply(task)
    return answer


async def trees_build(entries: list[Entry]) -> str:
    "Takes `[Entry]` and replies with the digest of a tree that has them all. A tree may be at the path `\"\"`. Trees that overlap are merged, and it is an error if they disagree."
    task = _trees.build(encode(entries))
    answer: str = await reply(task)
    return answer


async def trees_leaves(tree: str) -> list[Entry]:
    "Replies with `[Entry]`, sorted: every file, symbolic link and empty directory of a tree."
    task = _trees.leaves(tree)
    answer: list[Entry] = await reply(task)
    return answer


async def trees_entry(tree: str, path: str) -> Entry | None:
    "Replies with the `Entry` at a path in a tree, or null."
    task = _trees.entry(tree, path)
    answer: Entry | None = await reply(task)
    return answer


async def trees_download(request: TreesDownloadRequest) -> str:
    "Takes `{ url, sha256: hex string, size?: number }` and replies with the digest of a blob. It is an error if the content differs. Needs the capability `network`."
    task = _trees.download(encode(request))
    answer: str = await reply(task)
    return answer


async def trees_unpack(blob: str, name: str) -> str:
    "Replies with the digest of a tree that has what an archive holds, with its symbolic links. That is a zip, or a tar that is plain or compressed with gzip, bzip2 or xz. A compressed file that is no tar becomes one executable file called `name`, and so does any other blob."
    task = _trees.unpack(blob, name)
    answer: str = await reply(task)
    return answer


async def trees_zip(tree: str) -> str:
    "Replies with the digest of a blob that is a zip of the tree. Equal trees give equal zips."
    task = _trees.zip(tree)
    answer: str = await reply(task)
    return answer


async def rules_call(rule: str, input: Any) -> Any:
    "Replies with the rule's output. Calls with the same input text share one result, so write keys in a fixed order. A rule that comes to wait for itself is an error."
    task = _rules.call(rule, encode(input))
    answer: Any = await reply(task)
    return answer


async def rules_call_in(environment: RulesCallInEnvironment | None, rule: str, input: Any) -> Any:
    "As `call`, in an environment, which the rules that it calls are in too. `null` is the default one. Any other is `{ name: string, runner?: { rule, settings, os, arch: string } }`."
    task = _rules.call_in(encode(environment), rule, encode(input))
    answer: Any = await reply(task)
    return answer


async def rules_lookup(rule: str, input: Any, keys: list[str]) -> list[Any]:
    "Looks keys up in the output of a table rule, and depends on those entries alone. Replies with a list that has the entry, or null, for each key."
    task = _rules.lookup(rule, encode(input), keys)
    answer: list[Any] = await reply(task)
    return answer


async def rules_implementations(hook: str) -> list[RulesImplementationsReplyItem]:
    "The rules that implement a hook, in the order in which their backends were enabled: `[{ rule: string, backend: string, applies_to: [string], details: any }]`. Use `call` on those whose `applies_to` is empty or has one of the target's traits."
    task = _rules.implementations(hook)
    answer: list[RulesImplementationsReplyItem] = await reply(task)
    return answer


async def options_get(scope: str, names: list[str]) -> dict[str, Any]:
    "Replies with an object that has the value of each named option of a scope, which may be any plugin's or `GLOBAL`. An option with no default and no value is null."
    task = _options.get(scope, names)
    answer: dict[str, Any] = await reply(task)
    return answer


async def options_environment(names: list[str]) -> dict[str, str]:
    "Replies with an object that has each variable that is set. A name may hold `*` and `?`. Needs the capability `env:NAME` for each name."
    task = _options.environment(names)
    answer: dict[str, str] = await reply(task)
    return answer


async def diagnostics_warn(diagnostic: Diagnostic) -> None:
    "Shows a `Diagnostic` as a warning, now and whenever the rule's result is used again. Replies with null."
    task = _diagnostics.warn(encode(diagnostic))
    answer: None = await reply(task)
    return answer


async def processes_run(process: Process) -> ProcessResult:
    "Takes a `Process`, and replies with its result. A process that fails is still a value. It is a failure only if it cannot be started."
    task = _processes.run(encode(process))
    answer: ProcessResult = await reply(task)
    return answer


async def system_platform() -> SystemPlatformReply:
    "Replies with `{ os: string, arch: string }`, such as `linux` and `x86_64`, and with `remote: bool`, which says whether processes that are not `local` run on remote workers. `rehearsal: bool` says whether the rule runs for the hook `rehearse`, and `observes: bool` whether this plugin may use views, and they are observed. `environment: string` is the name that was given to `rules.call-in`, or null."
    task = _system.platform()
    answer: SystemPlatformReply = await reply(task)
    return answer


async def system_granted(capabilities: list[str]) -> list[bool]:
    "Replies with a bool for each capability: whether the running rule holds it. A rule that serves other plugins can so do without what its caller lacks."
    task = _system.granted(capabilities)
    answer: list[bool] = await reply(task)
    return answer


async def system_build_root() -> str:
    "Replies with the absolute path of the build root. A process that mentions it shares no result with other checkouts."
    task = _system.build_root()
    answer: str = await reply(task)
    return answer


async def system_find(patterns: list[str]) -> list[list[SystemFindReplyItemItem]]:
    "Takes absolute paths that may hold `*`, `?` and `[...]`, and replies with a list for each: `[{ path, real_path, is_directory, is_executable, identity }]`. `identity` changes when the file does. Needs `process` for the system's own folders, and `path:` for any other."
    task = _system.find(patterns)
    answer: list[list[SystemFindReplyItemItem]] = await reply(task)
    return answer


async def system_read_text(path: str) -> str | None:
    "Replies with the text of a small file at an absolute path, or null. Needs what `find` does."
    task = _system.read_text(path)
    answer: str | None = await reply(task)
    return answer


async def targets_select(request: TargetsSelectRequest) -> list[str]:
    "Replies with `[address]` for"
    task = _targets.select(encode(request))
    answer: list[str] = await reply(task)
    return answer


async def targets_get(addresses: list[str]) -> list[Target]:
    "Replies with a `Target` for each address."
    task = _targets.get(addresses)
    answer: list[Target] = await reply(task)
    return answer


async def targets_sort(addresses: list[str]) -> list[str]:
    "Replies with `[address]`: the same ones, in order and without repeats."
    task = _targets.sort(addresses)
    answer: list[str] = await reply(task)
    return answer


async def targets_directories() -> list[str]:
    "Replies with `[path]`: every directory in which targets are declared."
    task = _targets.directories()
    answer: list[str] = await reply(task)
    return answer


async def targets_declared_in(directory: str) -> list[Target]:
    "Replies with `[Target]`: those that a directory declares, and those that they generate."
    task = _targets.declared_in(directory)
    answer: list[Target] = await reply(task)
    return answer


async def targets_resolve(references: list[str], relative_to: str) -> list[str]:
    "Replies with an address for each reference, written as in the BUILD file of `relative-to`, such as `:lib`. Parameters that are left out are taken from that target."
    task = _targets.resolve(references, relative_to)
    answer: list[str] = await reply(task)
    return answer


async def targets_owners(paths: list[str]) -> list[list[str]]:
    "Replies with `[address]` for each file: the targets that own it, less generators."
    task = _targets.owners(paths)
    answer: list[list[str]] = await reply(task)
    return answer


async def targets_dependencies(addresses: list[str], traversal: Traversal) -> list[list[str]]:
    "Replies with `[address]` for each target: what it depends on directly."
    task = _targets.dependencies(addresses, encode(traversal))
    answer: list[list[str]] = await reply(task)
    return answer


async def targets_edges(addresses: list[str], traversal: Traversal) -> list[list[TargetsEdgesReplyItemItem]]:
    "As `dependencies`, but with `[{ address, origins: [Origin] }]` for each target."
    task = _targets.edges(addresses, encode(traversal))
    answer: list[list[TargetsEdgesReplyItemItem]] = await reply(task)
    return answer


async def targets_closure(addresses: list[str], traversal: Traversal) -> list[str]:
    "Replies with `[address]`: all that the targets depend on, however indirectly, less what `!!` excludes. One of the targets is in it only if it is depended on. Cycles are fine."
    task = _targets.closure(addresses, encode(traversal))
    answer: list[str] = await reply(task)
    return answer


async def targets_dependents(addresses: list[str], request: TargetsDependentsRequest) -> list[list[str]]:
    "Replies with `[address]` for each target: those that depend on it directly, or also indirectly. With `merged`, it is one list for them all. The request is `{ transitive?: bool, merged?: bool }`."
    task = _targets.dependents(addresses, encode(request))
    answer: list[list[str]] = await reply(task)
    return answer


async def targets_locate(target: str, field: str | None) -> Location | None:
    "Replies with where a target, or one of its fields, is written: `{ path, line }`. It is null for a synthesized target."
    task = _targets.locate(target, field)
    answer: Location | None = await reply(task)
    return answer


async def targets_directives(directory: str) -> list[TargetsDirectivesReplyItem]:
    "Replies with the calls of directive BUILD functions in a directory and those above it, outermost first: `[{ function, args, kwargs, directory, path, line }]`."
    task = _targets.directives(directory)
    answer: list[TargetsDirectivesReplyItem] = await reply(task)
    return answer


async def targets_target_types() -> list[TargetsTargetTypesReplyItem]:
    "Replies with every target type, with the fields that other plugins added: `[{ name, help, aliases, traits, generates?, fields: [{ id, name, aliases, kind, default?, required, help, fallback_option? }] }]`."
    task = _targets.target_types()
    answer: list[TargetsTargetTypesReplyItem] = await reply(task)
    return answer
