// A type for each hook and reply. `./dev schemas` writes this file from wit/.

/** When to call an implementation. */
export interface AfterGoalsDetailsRecord {
  /** The option, as `scope.name`, that must be true. */
  option: string;
}

/** A call, and where it was made. */
export interface ComputeCallInputRecord {
  function: string;
  args: Array<any>;
  kwargs: Record<string, any>;
  /** That of the BUILD file. */
  directory: string;
}

/** A call of a plugin's BUILD function. */
export interface ComputeCallOutputRecordCallsItem {
  function: string;
  args: Array<any>;
  kwargs: Record<string, any>;
}

/** What comes of a call. */
export interface ComputeCallOutputRecord {
  /** What it returns. */
  value?: any;
  /** Calls that are made as if the BUILD file had them, such as those of target types. */
  calls?: Array<ComputeCallOutputRecordCallsItem>;
}

/** The BUILD functions that a rule computes. */
export interface ComputeCallDetailsRecord {
  /** Their names. */
  functions: Array<string>;
}

/** A batch for a tool. */
export interface Batch {
  /** None, for a tool that works on files. */
  targets: Array<string>;
  /** Sorted. It is empty only for targets that own no file. */
  files: Array<string>;
  /** Those files, as the tools before this one left them. */
  tree: string;
  /** Whether to run even if the result is cached. */
  force?: boolean;
}

/** What came of a process. */
export interface ProcessResult {
  /** 128 plus the signal, if one ended it. */
  exit_code: number;
  /** Whether it was stopped for running too long. */
  timed_out: boolean;
  /** A blob. */
  stdout: string;
  /** A blob. */
  stderr: string;
  /** A tree with those of its `outputs` that exist, and what `keeps_writes` adds. */
  output: string;
  /** How long it ran. */
  elapsed_ms: number;
  /** The command that really ran it. If that is not the current one, the result was cached. */
  command_id: string;
  /**
   * If it was observed and failed: the paths that it did not find in its sandbox, and that the
   * checkout has.
   */
  missed: Array<string>;
  /** Likewise, what the checkout has in the folders that it listed, and its sandbox had not. */
  unlisted: Array<string>;
}

/** One process of a tool. */
export interface ToolRun {
  /** Tells it from the batch's other runs. */
  label?: string;
  /** Its output is shown if it failed, or if a linter or a checker printed something. */
  process: ProcessResult;
  /** A tree to write under `dist/`. */
  reports?: string | null;
}

/** What a tool made of a batch. */
export interface ToolOutcome {
  /** The tool fails if one of these does. */
  runs?: Array<ToolRun>;
  /** Problems that it found without a process. The tool fails if there are any. */
  findings?: Array<string>;
  /** From a formatter or a fixer: the files as they should be. Ignored if a run failed. */
  files?: string | null;
}

/** What a tool says about itself. */
export interface ToolDetails {
  /** Its name in the summary, for `--only` and in tags. */
  name?: string;
  /** The scope of its options, which serves as a name too. If that has `skip`, it is obeyed. */
  scope?: string;
  /** The fields that make it leave a target out. */
  skip_fields?: Array<string>;
  /**
   * Patterns of file names. With any, it gets the selected files that match, whether or not a
   * target owns them, instead of targets. A pattern with a `/` is for the path from the build
   * root, and one after a `!` leaves files out.
   */
  files?: Array<string>;
  /**
   * A rule, as `plugin.rule`, that takes the sorted paths of the files that the tool would get,
   * and gives those that it wants.
   */
  chooser?: string | null;
}

/** Tests to run in one process. */
export interface CoreDebugTestInputRecord {
  /** At least one. */
  targets: Array<string>;
  /** The user's arguments for the runner. */
  args: Array<string>;
  /** Variables for the tests, each `NAME=value`, or `NAME` to take the user's. */
  env: Array<string>;
  /** How long the tests may run. */
  timeout_ms: number | null;
  /** Whether to run them even if they have passed before. */
  force: boolean;
  /** Whether the output will be shown with colours. */
  colors: boolean;
  /** Whether to measure coverage. */
  coverage: boolean;
  /** Whether they will run with the user's terminal. */
  debug: boolean;
  /** How often they have just failed. */
  retries: number;
  /** `[k, N]`: run only the single tests whose names have a CRC-32 of k modulo N. */
  shard: Array<number> | null;
  /** Specs of the form `FILE::NAME`. Of a file that is among them, run only those tests. */
  single_tests: Array<string>;
  /** Whether the user sees the output as it comes. */
  streams: boolean;
}

/** What a test runner says about itself. */
export interface CoreDebugTestDetailsRecord {
  /** The scope of its options, such as `pytest`. If that has `skip`, it is obeyed. */
  tool?: string;
  /** Targets with one `batch_compatibility_tag` share a request if these fields are equal too. */
  batch_by?: Array<string>;
  /**
   * The names of its configuration files. Tests with different ones above them share no
   * request.
   */
  config_names?: Array<string>;
  /** Whether it obeys `TestRequest::shard`. */
  shards_tests?: boolean;
  /** Whether it obeys `TestRequest::single_tests`. */
  selects_tests?: boolean;
  /** Arguments of the user's after which no more files start once one has failed. */
  stop_args?: Array<string>;
  /** Arguments of the user's that need the terminal, as `--debug` gives it. */
  debug_args?: Array<string>;
}

/** What to export. */
export interface CoreExportInputRecord {
  /** Those of this backend's resolves that are wanted. There may be none. */
  resolves: Array<string>;
  /** The folder of the repository under which to write. */
  directory: string;
  /** Whether only to renew what has been exported before and is out of date. */
  only_stale: boolean;
  /**
   * Those of `resolves` that are tools, and whose program should be linked in `bin` of
   * `directory`.
   */
  programs: Array<string>;
}

/** Targets that may be tests. */
export interface CoreFindTestsInputRecord {
  /** At least one. */
  targets: Array<string>;
  /** The specs that selected them, relative to the build root. */
  specs: Array<string>;
  /** The user's arguments for the runner. */
  args: Array<string>;
}

/** What a test runner says about itself. */
export interface CoreFindTestsDetailsRecord {
  /** The scope of its options, such as `pytest`. If that has `skip`, it is obeyed. */
  tool?: string;
  /** Targets with one `batch_compatibility_tag` share a request if these fields are equal too. */
  batch_by?: Array<string>;
  /**
   * The names of its configuration files. Tests with different ones above them share no
   * request.
   */
  config_names?: Array<string>;
  /** Whether it obeys `TestRequest::shard`. */
  shards_tests?: boolean;
  /** Whether it obeys `TestRequest::single_tests`. */
  selects_tests?: boolean;
  /** Arguments of the user's after which no more files start once one has failed. */
  stop_args?: Array<string>;
  /** Arguments of the user's that need the terminal, as `--debug` gives it. */
  debug_args?: Array<string>;
}

/** The trait of the targets whose files the generated ones are like, such as `FILE`. */
export interface CoreGenerateSourcesDetailsRecord {
  /** That trait. */
  like: string;
}

/** A part of a repository's first configuration. */
export interface CoreInitOutputRecord {
  /** The backends to switch on. */
  backends?: Array<string>;
  /** For each scope, the values of its options. */
  options?: Record<string, Record<string, any>>;
  /** For each directory, the start of its BUILD file. */
  build_files?: Record<string, string>;
  /** Lines for the user about what was found. */
  notes?: Array<string>;
  /** Whether it is for `init --minimal`, and not for plain `init`. */
  is_minimal?: boolean;
}

/** A named set of packages. */
export interface CoreListResolvesOutputRecordItem {
  /** For `--resolve`. */
  name?: string;
  /** Whether `generate-lockfiles` takes it. */
  has_lockfile?: boolean;
  /** Whether it is exported only when it is named. */
  is_tool?: boolean;
}

/** A new lockfile. */
export interface CoreLockOutputRecord {
  /** Its path. */
  path?: string;
  /** It and whatever belongs with it, at their paths in the repository. */
  files?: string | null;
  /** The version of each package in the old lockfile. */
  before?: Record<string, string>;
  /** The same for the new one. */
  after?: Record<string, string>;
}

/** What was built. */
export interface CorePackageOutputRecord {
  /** A tree to write under `dist/`. */
  files?: string | null;
  /** The files and folders of that tree to tell the user of. A folder replaces its old content. */
  paths?: Array<string>;
  /** More lines for the user. */
  notes?: Array<string>;
}

/** The targets to describe. */
export interface CorePeekInputRecord {
  /** Only those that the implementation applies to. */
  targets: Array<string>;
}

/** What to publish. */
export interface CorePublishInputRecord {
  /** The target. */
  target: string;
}

/** What came of one upload. */
export interface CorePublishOutputRecordItem {
  /** The files or images. */
  names?: Array<string>;
  /** Where they were to go, without any password. */
  destination?: string;
  /** Why they were not uploaded, if that was on purpose. */
  skipped?: string | null;
  /** That of the upload. */
  exit_code?: number;
}

/** What to open a shell with. */
export interface CoreReplInputRecord {
  /** There may be none. */
  targets: Array<string>;
  /** The user's arguments for the shell. */
  args: Array<string>;
  /** Whether `--loop` restarts it when an input changes. */
  restartable: boolean;
  /**
   * Whether the caller only ends with the exit code, so that the program may be one that
   * `replaces` Tenon.
   */
  is_last: boolean;
}

/** What a shell says about itself. */
export interface CoreReplDetailsRecord {
  /** For `--repl-shell`. */
  name: string;
}

/** What a runner measured. */
export interface CoreReportCoverageInputRecord {
  /** The tests that ran. */
  targets: Array<string>;
  /** The `coverage` of each `TestResult`. */
  trees: Array<string>;
}

/** Reports of coverage. */
export interface CoreReportCoverageOutputRecord {
  /** Text to show. */
  console?: string;
  /** Files to write. */
  files?: string | null;
  /** Where they go. `{distdir}` is replaced. */
  directory?: string;
  /** Why the coverage is too low, if it is. */
  shortfall?: string | null;
}

/** What a test runner says about itself. */
export interface CoreReportCoverageDetailsRecord {
  /** The scope of its options, such as `pytest`. If that has `skip`, it is obeyed. */
  tool?: string;
  /** Targets with one `batch_compatibility_tag` share a request if these fields are equal too. */
  batch_by?: Array<string>;
  /**
   * The names of its configuration files. Tests with different ones above them share no
   * request.
   */
  config_names?: Array<string>;
  /** Whether it obeys `TestRequest::shard`. */
  shards_tests?: boolean;
  /** Whether it obeys `TestRequest::single_tests`. */
  selects_tests?: boolean;
  /** Arguments of the user's after which no more files start once one has failed. */
  stop_args?: Array<string>;
  /** Arguments of the user's that need the terminal, as `--debug` gives it. */
  debug_args?: Array<string>;
}

/** What to run. */
export interface CoreRunInputRecord {
  /** The target. */
  target: string;
  /** The user's arguments for the program. */
  args: Array<string>;
  /**
   * Whether the caller only ends with the exit code, so that the program may be one that
   * `replaces` Tenon.
   */
  is_last: boolean;
}

/** A program of the machine. */
export interface ProcessToolsItem {
  /** Where it is. This is not part of a cache key. */
  path: string;
  /** What it is, such as its version. This is. */
  identity: string;
  /** Where the same program is on remote workers. Without this, the process runs locally. */
  remote_path?: string | null;
}

/**
 * A process that runs in a new folder, its sandbox, with only what is given here. Its paths are
 * relative to the sandbox.
 */
export interface Process {
  /** Shown while it runs. */
  description?: string;
  /**
   * The program and its arguments. A program with no `/` is looked up in the process's own
   * `PATH`.
   */
  argv?: Array<string>;
  /** Its whole environment, apart from `inherit_env`. */
  env?: Record<string, string>;
  /**
   * Variables copied from the user's environment, whose values are in no cache key or log. One
   * that is also in `env` is appended to it after a `:`. Each needs `env:NAME`.
   */
  inherit_env?: Array<string>;
  /** More variables that are in no cache key or log, so they must not change its result. */
  unkeyed_env?: Record<string, string>;
  /** A tree that is copied into the sandbox. */
  input?: string | null;
  /** Large trees by path, unpacked once and shown read-only. */
  mounts?: Record<string, string>;
  /** Links to programs of the machine, by path. */
  tools?: Record<string, ProcessToolsItem>;
  /**
   * The names of folders that outlive the process, by path. They are not in its cache key, so
   * what they hold must not change its result.
   */
  caches?: Record<string, string>;
  /** Its working directory in the sandbox. */
  cwd?: string;
  /** Files and folders to keep, relative to `cwd`. */
  outputs?: Array<string>;
  /** How long it may run. Time spent waiting to start does not count. */
  timeout_ms?: number | null;
  /**
   * Which of its results are reused. A rule that saw any other result runs again in the next
   * command.
   */
  cache?: "success" | "always" | "never";
  /** For how long those results are reused, if not for good. */
  cache_span?: "command" | "daemon" | null;
  /** Whether it uses the network, which needs the capability `network`. */
  network?: boolean;
  /** Whether it depends on this machine, and must not run or be cached anywhere else. */
  local?: boolean;
  /** Text that is replaced in `argv` and `env` by the sandbox's absolute path. */
  sandbox_marker?: string | null;
  /** A variable to set to a small number that no other running process has. */
  slot_variable?: string | null;
  /** Exit codes that are reported, and cached, as 0. */
  passing_codes?: Array<number>;
  /** Whether to cut the sandbox's path out of what it prints. */
  relative_paths?: boolean;
  /** Text that only goes into its cache key. */
  salt?: string;
  /**
   * Whether its key also holds the files and programs that it is seen to use outside its
   * sandbox. Where nothing can be observed, it holds all the programs on its `PATH` instead.
   * Unless it is given `TMPDIR`, it gets an empty temporary folder. By default it does if it
   * may be cached and does not use the network, and it always does with a `view`.
   */
  observe?: boolean | null;
  /**
   * Folders and files of the checkout that it may read at their own paths, behind `input`. `""`
   * is all that is not ignored. Its key holds only what it is seen to use of them, or all of
   * them where nothing can be observed. It never runs on a remote worker. The plugin must
   * implement the hook `widen-changes` for views.
   */
  view?: Array<string>;
  /**
   * Absolute paths that the identities of its `tools` stand for, so that what it reads there is
   * not observed. One that starts with `!` is taken out again. They are not in its key.
   */
  installations?: Array<string>;
  /**
   * Whether a file of its `view` that it only looks for counts by its kind and mode alone. That
   * is for a process that walks folders, and on whose result no size has a bearing.
   */
  ignores_sizes?: boolean;
  /**
   * A variable to set to the path of a folder with a file for each of the user's variables. Its
   * key holds a hash of those that it reads or looks for, and of all if it lists the folder or
   * is not observed. It needs `env:*`, and never runs on a remote worker.
   */
  variables_folder?: string | null;
  /** Whether the user sees its lines as they come, if it really runs on this machine. */
  streams?: boolean;
  /**
   * The arguments of a program that stays alive, and forks to do what `argv` would. It is not
   * in the key, and the host may run `argv` itself instead, so the two must give the same
   * result.
   */
  warm_worker?: Array<string>;
  /**
   * Folders relative to `cwd`, in which each file that it writes is kept as an output too. One
   * that starts with `!` is left out. Where nothing can be observed, those are the files that
   * differ afterwards. It never runs on a remote worker.
   */
  keeps_writes?: Array<string>;
  /**
   * Whether it may write in its `mounts`. If it tries to, it runs again with copies of them,
   * which it always gets where nothing can be observed. It never runs on a remote worker.
   */
  writable_mounts?: boolean;
}

/** A rule that stands for another machine. */
export interface CoreRunnerOutputRecord {
  /** As `plugin.rule`. It takes `{ settings, errand }`, as `rules.call-in` describes. */
  rule: string;
  /**
   * What tells that machine from any other, such as the id of an image. It is in the key of
   * every rule there.
   */
  settings: string;
  /** Such as `linux`. */
  os: string;
  /** Such as `x86_64` or `aarch64`. */
  arch: string;
}

/** A tool that is about to run. */
export interface CoreSkipInputRecord {
  /** Such as `lint` or `test`. */
  goal: string;
  /** The tool's name, and then its scope if that differs. */
  names: Array<string>;
  /** The targets that it applies to. */
  targets: Array<string>;
}

/** Among several opinions, the one with the highest rank wins. */
export interface CoreSkipDetailsRecord {
  /** Tags have 0. */
  rank?: number;
}

/** The files to look at. */
export interface CoreTailorInputRecord {
  /** All that were selected. */
  files: Array<string>;
  /** Those of them that no target owns. */
  unowned: Array<string>;
}

/**
 * A target to add. If its type's default `sources` would take a file that has an owner, it gets
 * `files` as its `sources`. If its name is taken, that gets a number.
 */
export interface CoreTailorOutputRecordItem {
  /** Where it goes. */
  directory?: string;
  /** Such as `python_sources`. */
  type?: string;
  /** null for that of the directory. */
  name?: string | null;
  /** In the order in which to write them. */
  fields?: Array<[string, any]>;
  /** The names of the files in the directory that call for it. */
  files?: Array<string>;
}

/** Tests to run in one process. */
export interface CoreTestInputRecord {
  /** At least one. */
  targets: Array<string>;
  /** The user's arguments for the runner. */
  args: Array<string>;
  /** Variables for the tests, each `NAME=value`, or `NAME` to take the user's. */
  env: Array<string>;
  /** How long the tests may run. */
  timeout_ms: number | null;
  /** Whether to run them even if they have passed before. */
  force: boolean;
  /** Whether the output will be shown with colours. */
  colors: boolean;
  /** Whether to measure coverage. */
  coverage: boolean;
  /** Whether they will run with the user's terminal. */
  debug: boolean;
  /** How often they have just failed. */
  retries: number;
  /** `[k, N]`: run only the single tests whose names have a CRC-32 of k modulo N. */
  shard: Array<number> | null;
  /** Specs of the form `FILE::NAME`. Of a file that is among them, run only those tests. */
  single_tests: Array<string>;
  /** Whether the user sees the output as it comes. */
  streams: boolean;
}

/** A single test that failed. */
export interface CoreTestOutputRecordCountsFailuresItem {
  /** Its file. */
  path?: string;
  /** What follows `FILE::` in a spec for it. */
  name?: string;
  /** Where in the file it failed, or 0. */
  line?: number;
  /** The first line of the reason. */
  message?: string;
}

/** What its reports say. */
export interface CoreTestOutputRecordCounts {
  passed?: number;
  failed?: number;
  skipped?: number;
  /** The first of those that failed. */
  failures?: Array<CoreTestOutputRecordCountsFailuresItem>;
}

/** What came of a `TestRequest`. The trees are the folders of its `TestPlan`. */
export interface CoreTestOutputRecord {
  /** Its exit code decides whether the tests passed. */
  process: ProcessResult;
  /** Names a blob or a tree. */
  reports?: string | null;
  /** Names a blob or a tree. */
  coverage?: string | null;
  /** Names a blob or a tree. */
  extra_output?: string | null;
  /** What its reports say. */
  counts?: CoreTestOutputRecordCounts | null;
  /** If it had no test, the exit code of a goal in which no file has one. */
  if_all_are_empty?: number | null;
}

/** What a test runner says about itself. */
export interface CoreTestDetailsRecord {
  /** The scope of its options, such as `pytest`. If that has `skip`, it is obeyed. */
  tool?: string;
  /** Targets with one `batch_compatibility_tag` share a request if these fields are equal too. */
  batch_by?: Array<string>;
  /**
   * The names of its configuration files. Tests with different ones above them share no
   * request.
   */
  config_names?: Array<string>;
  /** Whether it obeys `TestRequest::shard`. */
  shards_tests?: boolean;
  /** Whether it obeys `TestRequest::single_tests`. */
  selects_tests?: boolean;
  /** Arguments of the user's after which no more files start once one has failed. */
  stop_args?: Array<string>;
  /** Arguments of the user's that need the terminal, as `--debug` gives it. */
  debug_args?: Array<string>;
}

/** A command that is about to run, or has just ended. */
export interface CoreUpToDateInputRecord {
  /** Its target. */
  target: string;
  /** Differs whenever the command or its inputs do. */
  definition: any;
  /** After a successful run, the `record` of the verdict before it. */
  succeeded: any;
  /** Differs whenever those inputs do that `definition` leaves out, such as the command's tools. */
  other_inputs: any;
  /** Whether its last success is void: it failed, was cut short, or is forced to run. */
  forget: boolean;
}

/** What to do about a command. */
export interface CoreUpToDateOutputRecord {
  /** Whether it need not run. */
  is_fresh?: boolean;
  /** Goes into its cache key, so a new one bypasses the cached result. */
  salt?: string;
  /** To be handed back if it runs and succeeds. */
  record?: any;
}

/** A target, whose fields the host has checked against their kinds. */
export interface Target {
  /** Its address. */
  address: string;
  /** Such as `python_source`. */
  type: string;
  /** Those of its type. */
  traits: Array<string>;
  /** That of its BUILD file. */
  directory: string;
  /** As declared. A generated target has its generator's. */
  name: string;
  /** The generator that made it. */
  generator?: string | null;
  /** Whether it generates others. */
  is_generator: boolean;
  /** With defaults filled in, and unset fields left out. */
  fields: Record<string, any>;
  /** The paths of the files that it owns. */
  sources: Array<string>;
}

/** As written in the field. */
export interface FreshnessPredicateInputRecordCall {
  function: string;
  args: Array<any>;
  kwargs: Record<string, any>;
}

/** What a predicate goes by. */
export interface FreshnessPredicateInputRecord {
  /** A target, whose fields the host has checked against their kinds. */
  target: Target;
  /** As written in the field. */
  call: FreshnessPredicateInputRecordCall;
  /** What it saved with the last successful run, or null. */
  saved: any;
  /** Since the start of 1970, UTC. */
  now_ms: number;
}

/** What a predicate thinks. */
export interface FreshnessPredicateOutputRecord {
  /** Yes, no, or no opinion. */
  up_to_date?: boolean | null;
  /** What to save if the command now runs and succeeds. Null keeps what was saved. */
  save?: any;
  /**
   * Whether to be asked again once the command has succeeded, and have that answer's `save`
   * kept.
   */
  ask_again?: boolean;
}

/** What a predicate says about itself. */
export interface FreshnessPredicateDetailsRecord {
  /** The BUILD function that stands for it. */
  function?: string;
  /** The functions of predicates that it cannot be combined with. */
  excludes?: Array<string>;
}

/** A generator that is to be expanded. */
export interface GenerateTargetsInputRecord {
  /** It has only its own fields. */
  generator: Target;
  /** The fields that it hands on. The host lays them under those of each generated target. */
  template: Record<string, any>;
}

/** A target that a generator makes. */
export interface GenerateTargetsOutputRecordItem {
  /** For one whose address is `generator#name`. */
  name?: string | null;
  /** For one that owns a file, relative to the BUILD file, and is named after it. */
  file?: string | null;
  /** Another type than the generator's usual one. It then gets none of the template. */
  type?: string | null;
  fields?: Record<string, any>;
}

/** A target whose dependencies are wanted. */
export interface InferDependenciesInputRecord {
  /** The target. */
  target: Target;
  /** What its `dependencies` field lists. */
  included: Array<string>;
  /** What that field excludes. The host leaves these out, so they matter only to settle doubt. */
  excluded: Array<string>;
}

export interface InferredDependency {
  /** The target that is needed. */
  address: string;
  /** The file that calls for it, for messages. */
  path?: string | null;
  /** The line of that file, from 1. */
  line?: number | null;
}

/** What a rule inferred. */
export interface InferDependenciesOutputRecord {
  /** The dependencies to add. */
  include?: Array<InferredDependency>;
  /** The dependencies to remove, though another rule or the user gave them. */
  exclude?: Array<string>;
}

/** A module, and a target that provides it. */
export interface PythonModulesOutputRecordItem {
  /** Its dotted name. */
  module: string;
  /** The target. */
  address: string;
  /** The resolve in which it can be imported. By default it is that of the target. */
  resolve?: string | null;
  /** Whether the target has only its type stubs. */
  is_stub?: boolean;
}

/** What a test gets besides its dependencies. */
export interface PythonPytestSetupOutputRecord {
  /** A tree to put in its sandbox. */
  files?: string | null;
  /** Folders of the sandbox to add to `sys.path`. */
  sys_path?: Array<string>;
}

/** A distribution that is to be built, or that another one requires. */
export interface PythonSetupKwargsInputRecord {
  /** Its target. */
  target: string;
  /** The arguments of its `python_artifact`. */
  kwargs: Record<string, any>;
}

/** The arguments of `setup()`. */
export interface PythonSetupKwargsOutputRecord {
  /** All of them, with at least `name` and `version`. */
  kwargs?: Record<string, any>;
  /** Those of `packages`, `package_data` and `install_requires` to which nothing is to be added. */
  replaces?: Array<string>;
}

export interface PythonToolOutputRecordPackagesResolvedResolved {
  /** In the syntax of PEP 508. */
  requirements: Array<string>;
  /** The path of a file of constraints on their versions. */
  constraints_file?: string | null;
}

/** These requirements and what they need, at the newest versions that fit together. */
export interface PythonToolOutputRecordPackagesResolved {
  resolved: PythonToolOutputRecordPackagesResolvedResolved;
}

export interface PythonToolOutputRecordPackagesLockedLocked {
  /** Its path. */
  lockfile: string;
  /** The name under which `generate-lockfiles` makes it. */
  resolve: string;
  /** null for all that it has. */
  requirements?: Array<string> | null;
}

/** These requirements and what they need, from a lockfile of the repository. */
export interface PythonToolOutputRecordPackagesLocked {
  locked: PythonToolOutputRecordPackagesLockedLocked;
}

/** Exactly those in this blob: a line for each, as `name==version ; marker --hash=sha256:...`. */
export interface PythonToolOutputRecordPackagesPinned {
  /** Names a blob or a tree. */
  pinned: string;
}

/** The versions of Python that something accepts. */
export interface PythonToolOutputRecordPythonsItem {
  /** Alternatives, such as `>=3.9,<3.12` or `PyPy>=3.9`. */
  any_of: Array<string>;
  /** What has this constraint, for the error when nothing fits. */
  origin: string;
}

/** What to install for a tool, once its options are applied. */
export interface PythonToolOutputRecord {
  /** The packages. */
  packages: PythonToolOutputRecordPackagesResolved | PythonToolOutputRecordPackagesLocked | PythonToolOutputRecordPackagesPinned;
  /** What it is and what it is asked for with, for a lockfile of its own. */
  requirements: Array<string>;
  /** The versions of Python that it runs on, the preferred ones first. */
  pythons: Array<PythonToolOutputRecordPythonsItem>;
}

/** Names a tool. */
export interface PythonToolDetailsRecord {
  /** The scope of its options. */
  scope: string;
}

/** Targets that have just been made. */
export interface RefineTargetsInputRecord {
  /** Those that the implementation applies to. */
  targets: Array<Target>;
}

/** What a goal is to be rehearsed on. */
export interface RehearseInputRecord {
  /** None of them is a generator. */
  targets: Array<string>;
  /** For work that takes files instead of targets. Sorted. */
  files: Array<string>;
}

/** A declaration that stands in no BUILD file. One that does, with the same name, wins. */
export interface SynthesizeTargetsOutputRecordItem {
  directory: string;
  name: string;
  type: string;
  fields?: Record<string, any>;
}

/** Why one target depends on another. */
export interface Origin {
  /** `explicit`, `inferred`, `generated` or `special`. */
  kind: string;
  /** The field of an explicit or a special dependency. */
  field?: string | null;
  /** The file from which it was inferred. */
  path?: string | null;
  /** The line in that file. */
  line?: number | null;
}

/** A target that is depended on, and why. */
export interface ValidateDependenciesInputRecordDependenciesItem {
  /** A target, whose fields the host has checked against their kinds. */
  target: Target;
  origins: Array<Origin>;
}

/** A target and its direct dependencies, in which a generator stands for itself. */
export interface ValidateDependenciesInputRecord {
  /** A target, whose fields the host has checked against their kinds. */
  target: Target;
  dependencies: Array<ValidateDependenciesInputRecordDependenciesItem>;
}

/** Which dependencies a validator needs to see. */
export interface ValidateDependenciesDetailsRecord {
  /**
   * It is shown only the dependencies that differ from the target in one of these fields, and
   * is not called if none does.
   */
  compares?: Array<string> | null;
  /** The dependencies come with only these fields. */
  shows?: Array<string> | null;
}

/** Changes that dependencies may not account for. */
export interface WidenChangesInputRecord {
  /** The goals of the command. A view counts only if one of these offers it. */
  goals: Array<string>;
  /** Sorted. They need not exist. */
  paths: Array<string>;
}

/** What a goal should work on, since it may read a changed path there. */
export interface WidenChangesOutputRecord {
  /** A generator stands for all its targets. */
  targets?: Array<string>;
  /** For work that takes files instead of targets. */
  files?: Array<string>;
}

/** Which changes an implementation of `Widen` is asked about. */
export interface WidenChangesDetailsRecord {
  /**
   * Whether the plugin's processes have views. It is then asked about each file that was added
   * or deleted, or that no target owns.
   */
  views?: boolean;
  /** It is asked about any change to a file with one of these names, which may hold wildcards. */
  names?: Array<string>;
}

/** The command that is running. */
export interface EffectsCommandReply {
  /** Differs for each command. */
  id: string;
  /** The goal that is running. */
  goal: string;
  /** As the user gave them, made relative to the build root. */
  specs: Array<string>;
  /** The specs of the command line, exactly as they were typed. */
  typed_specs: Array<string>;
  /** Where the command was given, relative to the build root. */
  directory: string;
  /**
   * Under `--changed-since`, the files that the change affects, whether or not a target owns
   * them. `files::selected` narrows them by the specs.
   */
  changed: Array<string> | null;
  /** The backends that the options name and that no plugin has. */
  missing_backends: Array<string>;
  /** The arguments after `--`. */
  passthrough: Array<string>;
  /** Whether standard error shows colours. */
  colors: boolean;
  /** Whether standard input is a terminal. */
  interactive: boolean;
  /** Whether the user has interrupted an `Attached` program, whatever its exit code then was. */
  interrupted: boolean;
}

/** A write to the repository, which needs the capability `write`. */
export interface EffectsWriteRequest {
  /** The files, each of which is written atomically. */
  tree: string;
  /** Where the tree's root goes. */
  directory?: string;
  /** Whether to remove what the directory holds first. */
  replace?: boolean;
  /**
   * The tree that this one was made from. A file that no longer matches it is left alone, and
   * the others keep their modes.
   */
  expected?: string | null;
  /**
   * Whether the files are products of the build. The write then fails, with nothing changed, if
   * it would overwrite or delete a file of the user's.
   */
  output?: boolean;
}

/** A program of the machine. */
export interface EffectsRunAttachedProcessToolsItem {
  /** Where it is. This is not part of a cache key. */
  path: string;
  /** What it is, such as its version. This is. */
  identity: string;
  /** Where the same program is on remote workers. Without this, the process runs locally. */
  remote_path?: string | null;
}

/** A process that runs with the user's terminal, and is never cached. */
export interface EffectsRunAttachedProcess {
  /** Shown while it runs. */
  description?: string;
  /**
   * The program and its arguments. A program with no `/` is looked up in the process's own
   * `PATH`.
   */
  argv?: Array<string>;
  /** Its whole environment, apart from `inherit_env`. */
  env?: Record<string, string>;
  /**
   * Variables copied from the user's environment, whose values are in no cache key or log. One
   * that is also in `env` is appended to it after a `:`. Each needs `env:NAME`.
   */
  inherit_env?: Array<string>;
  /** More variables that are in no cache key or log, so they must not change its result. */
  unkeyed_env?: Record<string, string>;
  /** A tree that is copied into the sandbox. */
  input?: string | null;
  /** Large trees by path, unpacked once and shown read-only. */
  mounts?: Record<string, string>;
  /** Links to programs of the machine, by path. */
  tools?: Record<string, EffectsRunAttachedProcessToolsItem>;
  /**
   * The names of folders that outlive the process, by path. They are not in its cache key, so
   * what they hold must not change its result.
   */
  caches?: Record<string, string>;
  /** Its working directory in the sandbox. */
  cwd?: string;
  /** Files and folders to keep, relative to `cwd`. */
  outputs?: Array<string>;
  /** How long it may run. Time spent waiting to start does not count. */
  timeout_ms?: number | null;
  /**
   * Which of its results are reused. A rule that saw any other result runs again in the next
   * command.
   */
  cache?: "success" | "always" | "never";
  /** For how long those results are reused, if not for good. */
  cache_span?: "command" | "daemon" | null;
  /** Whether it uses the network, which needs the capability `network`. */
  network?: boolean;
  /** Whether it depends on this machine, and must not run or be cached anywhere else. */
  local?: boolean;
  /** Text that is replaced in `argv` and `env` by the sandbox's absolute path. */
  sandbox_marker?: string | null;
  /** A variable to set to a small number that no other running process has. */
  slot_variable?: string | null;
  /** Exit codes that are reported, and cached, as 0. */
  passing_codes?: Array<number>;
  /** Whether to cut the sandbox's path out of what it prints. */
  relative_paths?: boolean;
  /** Text that only goes into its cache key. */
  salt?: string;
  /**
   * Whether its key also holds the files and programs that it is seen to use outside its
   * sandbox. Where nothing can be observed, it holds all the programs on its `PATH` instead.
   * Unless it is given `TMPDIR`, it gets an empty temporary folder. By default it does if it
   * may be cached and does not use the network, and it always does with a `view`.
   */
  observe?: boolean | null;
  /**
   * Folders and files of the checkout that it may read at their own paths, behind `input`. `""`
   * is all that is not ignored. Its key holds only what it is seen to use of them, or all of
   * them where nothing can be observed. It never runs on a remote worker. The plugin must
   * implement the hook `widen-changes` for views.
   */
  view?: Array<string>;
  /**
   * Absolute paths that the identities of its `tools` stand for, so that what it reads there is
   * not observed. One that starts with `!` is taken out again. They are not in its key.
   */
  installations?: Array<string>;
  /**
   * Whether a file of its `view` that it only looks for counts by its kind and mode alone. That
   * is for a process that walks folders, and on whose result no size has a bearing.
   */
  ignores_sizes?: boolean;
  /**
   * A variable to set to the path of a folder with a file for each of the user's variables. Its
   * key holds a hash of those that it reads or looks for, and of all if it lists the folder or
   * is not observed. It needs `env:*`, and never runs on a remote worker.
   */
  variables_folder?: string | null;
  /** Whether the user sees its lines as they come, if it really runs on this machine. */
  streams?: boolean;
  /**
   * The arguments of a program that stays alive, and forks to do what `argv` would. It is not
   * in the key, and the host may run `argv` itself instead, so the two must give the same
   * result.
   */
  warm_worker?: Array<string>;
  /**
   * Folders relative to `cwd`, in which each file that it writes is kept as an output too. One
   * that starts with `!` is left out. Where nothing can be observed, those are the files that
   * differ afterwards. It never runs on a remote worker.
   */
  keeps_writes?: Array<string>;
  /**
   * Whether it may write in its `mounts`. If it tries to, it runs again with copies of them,
   * which it always gets where nothing can be observed. It never runs on a remote worker.
   */
  writable_mounts?: boolean;
  /** Whether its `cwd` is in the repository rather than the sandbox. Needs `write`. */
  in_workspace?: boolean;
  /** Whether its `env` is laid over all of the user's environment. Needs `env:*`. */
  whole_env?: boolean;
  /** Whether `--loop` stops it when an input changes. */
  restartable?: boolean;
  /**
   * Whether the goal does nothing after it but end with its exit code. If the command has no
   * more to do either, the reply is 0 at once, and the program then takes the place of Tenon's
   * process.
   */
  replaces?: boolean;
}

/** Something at a path in a tree. */
export interface Entry {
  /** Where it is. */
  path: string;
  /** Names a blob or a tree. */
  file?: string;
  executable?: boolean;
  /** Names a blob or a tree. */
  tree?: string;
  symlink?: string;
}

/** A file to download. It is an error if its content differs. */
export interface TreesDownloadRequest {
  url: string;
  /** In hexadecimal. */
  sha256: string;
  /** In bytes. */
  size?: number | null;
}

/** Without one, it is this machine. */
export interface RulesCallInEnvironmentRunner {
  /** As `plugin.rule`. It takes `{ settings, errand }`, as `rules.call-in` describes. */
  rule: string;
  /**
   * What tells that machine from any other, such as the id of an image. It is in the key of
   * every rule there.
   */
  settings: string;
  /** Such as `linux`. */
  os: string;
  /** Such as `x86_64` or `aarch64`. */
  arch: string;
}

/** Where processes run. */
export interface RulesCallInEnvironment {
  /** Its entry in `[environments-preview].names`. */
  name: string;
  /** Without one, it is this machine. */
  runner?: RulesCallInEnvironmentRunner | null;
  /** What its remote workers must have, as names and values, if not what the options say. */
  worker_properties?: Array<Array<string>>;
}

/** A rule, of any plugin, that implements the hook `H`. */
export interface RulesImplementationsReplyItem {
  /** As `plugin.name`. */
  rule: string;
  /** The backend that added it. */
  backend: string;
  /** The traits of the targets that it is for, or empty for all. */
  applies_to: Array<string>;
  /** What it says about itself. */
  details: any;
}

/** A place in a file. Lines and columns count from 1, and 0 means unknown. */
export interface Location {
  path?: string;
  line?: number;
  column?: number;
  /** In characters. */
  length?: number;
}

/** An error or a warning. */
export interface Diagnostic {
  /** What is wrong. */
  message?: string;
  /** `environment`, `bug`, or else the user's `input`. */
  blame?: string;
  /** What to do about it. */
  hints?: Array<string>;
  /** What was being done, innermost first. */
  context?: Array<string>;
  /**
   * A key that is never shown. The warnings that share it are shown as one, with a count and
   * the first few places. By default it is the message, less the address in `target`.
   */
  cause?: string;
  /** A place in a file. Lines and columns count from 1, and 0 means unknown. */
  location?: Location | null;
  /** The address of a target, which the host finds in its BUILD file. */
  target?: string | null;
  /** A field of that target. */
  field?: string | null;
  /** An option, as `scope.name`. The host finds where it was set. */
  option?: string | null;
}

/** The kind of machine. */
export interface SystemPlatformReply {
  /** Such as `linux` or `macos`. */
  os: string;
  /** Such as `x86_64` or `aarch64`. */
  arch: string;
  /** Whether processes that are not `local` run on remote workers. */
  remote: boolean;
  /** Whether this is a [rehearsal](crate::hooks::Rehearse), in which no process runs. */
  rehearsal: boolean;
  /**
   * Whether a process of this plugin may have a `view` and be keyed by only what it uses of
   * that.
   */
  observes: boolean;
  /** The name of the environment that the rule is in, unless that is the default one. */
  environment: string | null;
}

/** A file or folder of the machine. */
export interface SystemFindReplyItemItem {
  /** As it matched. */
  path: string;
  /** With links followed. */
  real_path: string;
  /** Whether it is a folder. */
  is_directory: boolean;
  /** Whether it is a file that can be run. */
  is_executable: boolean;
  /** Changes when the file does. */
  identity: string;
}

/** A choice of targets. Start with `selected` or `matching`. */
export interface TargetsSelectRequest {
  /** As on the command line, such as `::`. Without them, it is what the user selected. */
  specs?: Array<string> | null;
  /** Keep only the targets with one of these. */
  traits?: Array<string>;
  /** Replace a generator by its targets. */
  expand?: boolean;
}

/** Which edges count. */
export interface Traversal {
  /** Replace a generator by its targets. */
  expand?: boolean;
  /** Also follow fields such as an archive's `packages`. */
  special?: boolean;
  /** Fail on an edge that a plugin forbids. */
  validate?: boolean;
}

/** A dependency, with the reasons for it. */
export interface TargetsEdgesReplyItemItem {
  /** The target that is depended on. */
  address: string;
  /** Never empty. */
  origins: Array<Origin>;
}

/** Which dependents are wanted. */
export interface TargetsDependentsRequest {
  /** Also those that depend on a target indirectly. */
  transitive?: boolean;
  /** Reply with one list for all the targets. */
  merged?: boolean;
}

/** A call of a directive, and where it is. */
export interface TargetsDirectivesReplyItem {
  function: string;
  args: Array<any>;
  kwargs: Record<string, any>;
  directory: string;
  path: string;
  line: number;
}

/** A field of a target type. `Field` explains its parts. */
export interface TargetsTargetTypesReplyItemFieldsItem {
  id: string;
  name: string;
  kind: string;
  default: any;
  required: boolean;
  help: string;
  choices: Array<string>;
  extensions: Array<string>;
  transitive_excludes: boolean;
  default_unless: string | null;
  on_generators: boolean;
  fallback_option: string | null;
  support: string;
  aliases: Array<string>;
}

/** A target type, with the fields that other plugins added. */
export interface TargetsTargetTypesReplyItem {
  name: string;
  help: string;
  traits: Array<string>;
  generates: string | null;
  aliases: Array<string>;
  /** Required fields of the generated type that it accepts although a rule lists its targets. */
  hands_on: Array<string>;
  fields: Array<TargetsTargetTypesReplyItemFieldsItem>;
}

export interface Hooks {
  "after-goals": { input: null; output: null; details: AfterGoalsDetailsRecord | null };
  "compute-call": { input: ComputeCallInputRecord; output: ComputeCallOutputRecord; details: ComputeCallDetailsRecord };
  "core.check": { input: Batch; output: ToolOutcome; details: ToolDetails };
  "core.debug-test": { input: CoreDebugTestInputRecord; output: number; details: CoreDebugTestDetailsRecord };
  "core.export": { input: CoreExportInputRecord; output: Array<string>; details: null };
  "core.find-tests": { input: CoreFindTestsInputRecord; output: Array<Array<string>>; details: CoreFindTestsDetailsRecord };
  "core.fingerprint": { input: string; output: string; details: null };
  "core.fix": { input: Batch; output: ToolOutcome; details: ToolDetails };
  "core.fmt": { input: Batch; output: ToolOutcome; details: ToolDetails };
  "core.generate-sources": { input: string; output: string; details: CoreGenerateSourcesDetailsRecord };
  "core.init": { input: Array<string>; output: CoreInitOutputRecord; details: null };
  "core.lint": { input: Batch; output: ToolOutcome; details: ToolDetails };
  "core.list-resolves": { input: null; output: Array<CoreListResolvesOutputRecordItem>; details: null };
  "core.lock": { input: string; output: CoreLockOutputRecord; details: null };
  "core.package": { input: string; output: CorePackageOutputRecord; details: null };
  "core.peek": { input: CorePeekInputRecord; output: Array<Record<string, any>>; details: null };
  "core.publish": { input: CorePublishInputRecord; output: Array<CorePublishOutputRecordItem>; details: null };
  "core.repl": { input: CoreReplInputRecord; output: number; details: CoreReplDetailsRecord };
  "core.report-coverage": { input: CoreReportCoverageInputRecord; output: CoreReportCoverageOutputRecord; details: CoreReportCoverageDetailsRecord };
  "core.run": { input: CoreRunInputRecord; output: number; details: null };
  "core.runnable": { input: string; output: Process; details: null };
  "core.runner": { input: string; output: CoreRunnerOutputRecord; details: null };
  "core.skip": { input: CoreSkipInputRecord; output: Array<boolean | null>; details: CoreSkipDetailsRecord };
  "core.tailor": { input: CoreTailorInputRecord; output: Array<CoreTailorOutputRecordItem>; details: null };
  "core.test": { input: CoreTestInputRecord; output: CoreTestOutputRecord; details: CoreTestDetailsRecord };
  "core.up-to-date": { input: CoreUpToDateInputRecord; output: CoreUpToDateOutputRecord; details: null };
  "docker.tags": { input: string; output: Array<string>; details: null };
  "freshness.predicate": { input: FreshnessPredicateInputRecord; output: FreshnessPredicateOutputRecord; details: FreshnessPredicateDetailsRecord };
  "generate-targets": { input: GenerateTargetsInputRecord; output: Array<GenerateTargetsOutputRecordItem>; details: null };
  "infer-dependencies": { input: InferDependenciesInputRecord; output: InferDependenciesOutputRecord; details: null };
  "python.modules": { input: null; output: Array<PythonModulesOutputRecordItem>; details: null };
  "python.pytest-setup": { input: string; output: PythonPytestSetupOutputRecord; details: null };
  "python.setup-kwargs": { input: PythonSetupKwargsInputRecord; output: PythonSetupKwargsOutputRecord | null; details: null };
  "python.tool": { input: null; output: PythonToolOutputRecord; details: PythonToolDetailsRecord };
  "refine-targets": { input: RefineTargetsInputRecord; output: Array<Record<string, any>>; details: null };
  "rehearse": { input: RehearseInputRecord; output: null; details: null };
  "synthesize-targets": { input: null; output: Array<SynthesizeTargetsOutputRecordItem>; details: null };
  "validate-dependencies": { input: ValidateDependenciesInputRecord; output: null; details: ValidateDependenciesDetailsRecord | null };
  "widen-changes": { input: WidenChangesInputRecord; output: WidenChangesOutputRecord; details: WidenChangesDetailsRecord };
}

export interface Calls {
  /** Replies with */
  effectsCommand(): Promise<EffectsCommandReply>;
  /** Replies with the milliseconds since the start of 1970, UTC. */
  effectsNow(): Promise<number>;
  /** Replies with what this plugin saved under a key in this checkout, or null. */
  effectsLoad(key: string): Promise<any>;
  /** Saves a value, which outlives restarts and the collection of caches. Null removes it. */
  effectsSave(key: string, value: any): Promise<null>;
  /**
   * Waits until no other command in this checkout holds this plugin's key, and holds it until
   * `release` or the end of the goals. A command that holds it already does not wait.
   */
  effectsClaim(key: string): Promise<null>;
  /** Lets go of a key, if this command holds it. */
  effectsRelease(key: string): Promise<null>;
  /** Writes a tree into the repository, each file atomically. Needs the capability `write`. */
  effectsWrite(request: EffectsWriteRequest): Promise<Array<string>>;
  /**
   * Runs a `Process` with the user's terminal, and replies with its exit code. It is never
   * cached, and keeps no outputs. These keys are added
   */
  effectsRunAttached(process: EffectsRunAttachedProcess): Promise<number>;
  /** Replies with the file's bytes, or with the value null if there is no such file. */
  filesRead(path: string): Promise<Uint8Array | null>;
  /**
   * Replies with the file's text, or null. It understands UTF-8 and byte-order marks, and every
   * line ends in `\n`.
   */
  filesReadText(path: string): Promise<string | null>;
  /** Replies with `"file"`, `"directory"` or null for each path. */
  filesKinds(paths: Array<string>): Promise<Array<"file" | "directory" | null>>;
  /** Replies with an object that has `"file"` or `"directory"` for each name in a directory. */
  filesEntries(directory: string): Promise<Record<string, "file" | "directory">>;
  /**
   * Replies with the sorted paths of the files that match. Patterns are relative to
   * `directory`, and may hold `*`, `?`, `[...]` and `**`. One that starts with `!` excludes.
   */
  filesGlob(directory: string, patterns: Array<string>): Promise<Array<string>>;
  /**
   * Replies with a string for each file that changes exactly when its content or its executable
   * bit does, and is the same on every machine. It is null for no file.
   */
  filesFingerprints(paths: Array<string>): Promise<Array<string | null>>;
  /** Replies with the digest of a tree that has these files at their paths. */
  filesSnapshot(paths: Array<string>): Promise<string>;
  /** Replies with the digest of a blob with this content. */
  treesPutBlob(content: Uint8Array): Promise<string>;
  /** Replies with a blob's bytes. */
  treesReadBlob(blob: string): Promise<Uint8Array>;
  /**
   * Takes `[Entry]` and replies with the digest of a tree that has them all. A tree may be at
   * the path `""`. Trees that overlap are merged, and it is an error if they disagree.
   */
  treesBuild(entries: Array<Entry>): Promise<string>;
  /** Replies with `[Entry]`, sorted: every file, symbolic link and empty directory of a tree. */
  treesLeaves(tree: string): Promise<Array<Entry>>;
  /** Replies with the `Entry` at a path in a tree, or null. */
  treesEntry(tree: string, path: string): Promise<Entry | null>;
  /**
   * Takes `{ url, sha256: hex string, size?: number }` and replies with the digest of a blob.
   * It is an error if the content differs. Needs the capability `network`.
   */
  treesDownload(request: TreesDownloadRequest): Promise<string>;
  /**
   * Replies with the digest of a tree that has what an archive holds, with its symbolic links.
   * That is a zip, or a tar that is plain or compressed with gzip, bzip2 or xz. A compressed
   * file that is no tar becomes one executable file called `name`, and so does any other blob.
   */
  treesUnpack(blob: string, name: string): Promise<string>;
  /** Replies with the digest of a blob that is a zip of the tree. Equal trees give equal zips. */
  treesZip(tree: string): Promise<string>;
  /**
   * Replies with the rule's output. Calls with the same input text share one result, so write
   * keys in a fixed order. A rule that comes to wait for itself is an error.
   */
  rulesCall(rule: string, input: any): Promise<any>;
  /**
   * As `call`, in an environment, which the rules that it calls are in too. `null` is the
   * default one. Any other is `{ name: string, runner?: { rule, settings, os, arch: string }
   * }`.
   */
  rulesCallIn(environment: RulesCallInEnvironment | null, rule: string, input: any): Promise<any>;
  /**
   * Looks keys up in the output of a table rule, and depends on those entries alone. Replies
   * with a list that has the entry, or null, for each key.
   */
  rulesLookup(rule: string, input: any, keys: Array<string>): Promise<Array<any>>;
  /**
   * The rules that implement a hook, in the order in which their backends were enabled: `[{
   * rule: string, backend: string, applies_to: [string], details: any }]`. Use `call` on those
   * whose `applies_to` is empty or has one of the target's traits.
   */
  rulesImplementations(hook: string): Promise<Array<RulesImplementationsReplyItem>>;
  /**
   * Replies with an object that has the value of each named option of a scope, which may be any
   * plugin's or `GLOBAL`. An option with no default and no value is null.
   */
  optionsGet(scope: string, names: Array<string>): Promise<Record<string, any>>;
  /**
   * Replies with an object that has each variable that is set. A name may hold `*` and `?`.
   * Needs the capability `env:NAME` for each name.
   */
  optionsEnvironment(names: Array<string>): Promise<Record<string, string>>;
  /**
   * Shows a `Diagnostic` as a warning, now and whenever the rule's result is used again.
   * Replies with null.
   */
  diagnosticsWarn(diagnostic: Diagnostic): Promise<null>;
  /**
   * Takes a `Process`, and replies with its result. A process that fails is still a value. It
   * is a failure only if it cannot be started.
   */
  processesRun(process: Process): Promise<ProcessResult>;
  /**
   * Replies with `{ os: string, arch: string }`, such as `linux` and `x86_64`, and with
   * `remote: bool`, which says whether processes that are not `local` run on remote workers.
   * `rehearsal: bool` says whether the rule runs for the hook `rehearse`, and `observes: bool`
   * whether this plugin may use views, and they are observed. `environment: string` is the name
   * that was given to `rules.call-in`, or null.
   */
  systemPlatform(): Promise<SystemPlatformReply>;
  /**
   * Replies with a bool for each capability: whether the running rule holds it. A rule that
   * serves other plugins can so do without what its caller lacks.
   */
  systemGranted(capabilities: Array<string>): Promise<Array<boolean>>;
  /**
   * Replies with the absolute path of the build root. A process that mentions it shares no
   * result with other checkouts.
   */
  systemBuildRoot(): Promise<string>;
  /**
   * Takes absolute paths that may hold `*`, `?` and `[...]`, and replies with a list for each:
   * `[{ path, real_path, is_directory, is_executable, identity }]`. `identity` changes when the
   * file does. Needs `process` for the system's own folders, and `path:` for any other.
   */
  systemFind(patterns: Array<string>): Promise<Array<Array<SystemFindReplyItemItem>>>;
  /** Replies with the text of a small file at an absolute path, or null. Needs what `find` does. */
  systemReadText(path: string): Promise<string | null>;
  /** Replies with `[address]` for */
  targetsSelect(request: TargetsSelectRequest): Promise<Array<string>>;
  /** Replies with a `Target` for each address. */
  targetsGet(addresses: Array<string>): Promise<Array<Target>>;
  /** Replies with `[address]`: the same ones, in order and without repeats. */
  targetsSort(addresses: Array<string>): Promise<Array<string>>;
  /** Replies with `[path]`: every directory in which targets are declared. */
  targetsDirectories(): Promise<Array<string>>;
  /** Replies with `[Target]`: those that a directory declares, and those that they generate. */
  targetsDeclaredIn(directory: string): Promise<Array<Target>>;
  /**
   * Replies with an address for each reference, written as in the BUILD file of `relative-to`,
   * such as `:lib`. Parameters that are left out are taken from that target.
   */
  targetsResolve(references: Array<string>, relativeTo: string): Promise<Array<string>>;
  /** Replies with `[address]` for each file: the targets that own it, less generators. */
  targetsOwners(paths: Array<string>): Promise<Array<Array<string>>>;
  /** Replies with `[address]` for each target: what it depends on directly. */
  targetsDependencies(addresses: Array<string>, traversal: Traversal): Promise<Array<Array<string>>>;
  /** As `dependencies`, but with `[{ address, origins: [Origin] }]` for each target. */
  targetsEdges(addresses: Array<string>, traversal: Traversal): Promise<Array<Array<TargetsEdgesReplyItemItem>>>;
  /**
   * Replies with `[address]`: all that the targets depend on, however indirectly, less what
   * `!!` excludes. One of the targets is in it only if it is depended on. Cycles are fine.
   */
  targetsClosure(addresses: Array<string>, traversal: Traversal): Promise<Array<string>>;
  /**
   * Replies with `[address]` for each target: those that depend on it directly, or also
   * indirectly. With `merged`, it is one list for them all. The request is `{ transitive?:
   * bool, merged?: bool }`.
   */
  targetsDependents(addresses: Array<string>, request: TargetsDependentsRequest): Promise<Array<Array<string>>>;
  /**
   * Replies with where a target, or one of its fields, is written: `{ path, line }`. It is null
   * for a synthesized target.
   */
  targetsLocate(target: string, field: string | null): Promise<Location | null>;
  /**
   * Replies with the calls of directive BUILD functions in a directory and those above it,
   * outermost first: `[{ function, args, kwargs, directory, path, line }]`.
   */
  targetsDirectives(directory: string): Promise<Array<TargetsDirectivesReplyItem>>;
  /**
   * Replies with every target type, with the fields that other plugins added: `[{ name, help,
   * aliases, traits, generates?, fields: [{ id, name, aliases, kind, default?, required, help,
   * fallback_option? }] }]`.
   */
  targetsTargetTypes(): Promise<Array<TargetsTargetTypesReplyItem>>;
}
