// Code generated from wit/ by `./dev schemas`. DO NOT EDIT.

//go:build wasip1

package tenon

// AfterGoalsDetails: When to call an implementation.
type AfterGoalsDetails struct {
	// The option, as `scope.name`, that must be true.
	Option string `json:"option"`
}

// Batch: A batch for a tool.
type Batch struct {
	// None, for a tool that works on files.
	Targets List[string] `json:"targets"`
	// Sorted. It is empty only for targets that own no file.
	Files List[string] `json:"files"`
	// Those files, as the tools before this one left them.
	Tree string `json:"tree"`
	// Whether to run even if the result is cached.
	Force bool `json:"force,omitzero"`
}

// ComputeCallDetails: The BUILD functions that a rule computes.
type ComputeCallDetails struct {
	// Their names.
	Functions List[string] `json:"functions"`
}

// ComputeCallInput: A call, and where it was made.
type ComputeCallInput struct {
	Function string    `json:"function"`
	Args     List[any] `json:"args"`
	Kwargs   Dict[any] `json:"kwargs"`
	// That of the BUILD file.
	Directory string `json:"directory"`
}

// ComputeCallOutput: What comes of a call.
type ComputeCallOutput struct {
	// What it returns.
	Value any `json:"value,omitzero"`
	// Calls that are made as if the BUILD file had them, such as those of target types.
	Calls []ComputeCallOutputCallsItem `json:"calls,omitzero"`
}

// ComputeCallOutputCallsItem: A call of a plugin's BUILD function.
type ComputeCallOutputCallsItem struct {
	Function string    `json:"function"`
	Args     List[any] `json:"args"`
	Kwargs   Dict[any] `json:"kwargs"`
}

// DebugTestDetails: What a test runner says about itself.
type DebugTestDetails struct {
	// The scope of its options, such as `pytest`. If that has `skip`, it is obeyed.
	Tool string `json:"tool,omitzero"`
	// Targets with one `batch_compatibility_tag` share a request if these fields are equal too.
	BatchBy []string `json:"batch_by,omitzero"`
	// The names of its configuration files. Tests with different ones above them share no request.
	ConfigNames []string `json:"config_names,omitzero"`
	// Whether it obeys `TestRequest::shard`.
	ShardsTests bool `json:"shards_tests,omitzero"`
	// Whether it obeys `TestRequest::single_tests`.
	SelectsTests bool `json:"selects_tests,omitzero"`
	// Arguments of the user's after which no more files start once one has failed.
	StopArgs []string `json:"stop_args,omitzero"`
	// Arguments of the user's that need the terminal, as `--debug` gives it.
	DebugArgs []string `json:"debug_args,omitzero"`
}

// DebugTestInput: Tests to run in one process.
type DebugTestInput struct {
	// At least one.
	Targets []string `json:"targets,omitzero"`
	// The user's arguments for the runner.
	Args []string `json:"args,omitzero"`
	// Variables for the tests, each `NAME=value`, or `NAME` to take the user's.
	Env []string `json:"env,omitzero"`
	// How long the tests may run.
	TimeoutMs *int64 `json:"timeout_ms,omitzero"`
	// Whether to run them even if they have passed before.
	Force bool `json:"force,omitzero"`
	// Whether the output will be shown with colours.
	Colors bool `json:"colors,omitzero"`
	// Whether to measure coverage.
	Coverage bool `json:"coverage,omitzero"`
	// Whether they will run with the user's terminal.
	Debug bool `json:"debug,omitzero"`
	// How often they have just failed.
	Retries int64 `json:"retries,omitzero"`
	// `[k, N]`: run only the single tests whose names have a CRC-32 of k modulo N.
	Shard []int64 `json:"shard,omitzero"`
	// Specs of the form `FILE::NAME`. Of a file that is among them, run only those tests.
	SingleTests []string `json:"single_tests,omitzero"`
	// Whether the user sees the output as it comes.
	Streams bool `json:"streams,omitzero"`
}

// Diagnostic: An error or a warning.
type Diagnostic struct {
	// What is wrong.
	Message string `json:"message,omitzero"`
	// `environment`, `bug`, or else the user's `input`.
	Blame string `json:"blame,omitzero"`
	// What to do about it.
	Hints []string `json:"hints,omitzero"`
	// What was being done, innermost first.
	Context []string `json:"context,omitzero"`
	// A key that is never shown. The warnings that share it are shown as one, with a count and the
	// first few places. By default it is the message, less the address in `target`.
	Cause string `json:"cause,omitzero"`
	// A place in a file. Lines and columns count from 1, and 0 means unknown.
	Location *Location `json:"location,omitzero"`
	// The address of a target, which the host finds in its BUILD file.
	Target string `json:"target,omitzero"`
	// A field of that target.
	Field string `json:"field,omitzero"`
	// An option, as `scope.name`. The host finds where it was set.
	Option string `json:"option,omitzero"`
}

// EffectsCommandReply: The command that is running.
type EffectsCommandReply struct {
	// Differs for each command.
	ID string `json:"id"`
	// The goal that is running.
	Goal string `json:"goal"`
	// As the user gave them, made relative to the build root.
	Specs List[string] `json:"specs"`
	// The specs of the command line, exactly as they were typed.
	TypedSpecs List[string] `json:"typed_specs"`
	// Where the command was given, relative to the build root.
	Directory string `json:"directory"`
	// Under `--changed-since`, the files that the change affects, whether or not a target owns
	// them. `files::selected` narrows them by the specs.
	Changed []string `json:"changed,omitzero"`
	// The backends that the options name and that no plugin has.
	MissingBackends List[string] `json:"missing_backends"`
	// The arguments after `--`.
	Passthrough List[string] `json:"passthrough"`
	// Whether standard error shows colours.
	Colors bool `json:"colors"`
	// Whether standard input is a terminal.
	Interactive bool `json:"interactive"`
	// Whether the user has interrupted an `Attached` program, whatever its exit code then was.
	Interrupted bool `json:"interrupted"`
}

// EffectsRunAttachedProcess: A process that runs with the user's terminal, and is never cached.
type EffectsRunAttachedProcess struct {
	// Shown while it runs.
	Description string `json:"description,omitzero"`
	// The program and its arguments. A program with no `/` is looked up in the process's own
	// `PATH`.
	Argv []string `json:"argv,omitzero"`
	// Its whole environment, apart from `inherit_env`.
	Env map[string]string `json:"env,omitzero"`
	// Variables copied from the user's environment, whose values are in no cache key or log. One
	// that is also in `env` is appended to it after a `:`. Each needs `env:NAME`.
	InheritEnv []string `json:"inherit_env,omitzero"`
	// More variables that are in no cache key or log, so they must not change its result.
	UnkeyedEnv map[string]string `json:"unkeyed_env,omitzero"`
	// A tree that is copied into the sandbox.
	Input string `json:"input,omitzero"`
	// Large trees by path, unpacked once and shown read-only.
	Mounts map[string]string `json:"mounts,omitzero"`
	// Links to programs of the machine, by path.
	Tools map[string]EffectsRunAttachedProcessToolsItem `json:"tools,omitzero"`
	// The names of folders that outlive the process, by path. They are not in its cache key, so
	// what they hold must not change its result.
	Caches map[string]string `json:"caches,omitzero"`
	// Its working directory in the sandbox.
	Cwd string `json:"cwd,omitzero"`
	// Files and folders to keep, relative to `cwd`.
	Outputs []string `json:"outputs,omitzero"`
	// How long it may run. Time spent waiting to start does not count.
	TimeoutMs *int64 `json:"timeout_ms,omitzero"`
	// Which of its results are reused. A rule that saw any other result runs again in the next
	// command.
	Cache string `json:"cache,omitzero"`
	// For how long those results are reused, if not for good.
	CacheSpan string `json:"cache_span,omitzero"`
	// Whether it uses the network, which needs the capability `network`.
	Network bool `json:"network,omitzero"`
	// Whether it depends on this machine, and must not run or be cached anywhere else.
	Local bool `json:"local,omitzero"`
	// Text that is replaced in `argv` and `env` by the sandbox's absolute path.
	SandboxMarker string `json:"sandbox_marker,omitzero"`
	// A variable to set to a small number that no other running process has.
	SlotVariable string `json:"slot_variable,omitzero"`
	// Exit codes that are reported, and cached, as 0.
	PassingCodes []int64 `json:"passing_codes,omitzero"`
	// Whether to cut the sandbox's path out of what it prints.
	RelativePaths bool `json:"relative_paths,omitzero"`
	// Text that only goes into its cache key.
	Salt string `json:"salt,omitzero"`
	// Whether its key also holds the files and programs that it is seen to use outside its
	// sandbox. Where nothing can be observed, it holds all the programs on its `PATH` instead.
	// Unless it is given `TMPDIR`, it gets an empty temporary folder. By default it does if it may
	// be cached and does not use the network, and it always does with a `view`.
	Observe *bool `json:"observe,omitzero"`
	// Folders and files of the checkout that it may read at their own paths, behind `input`. `""`
	// is all that is not ignored. Its key holds only what it is seen to use of them, or all of
	// them where nothing can be observed. It never runs on a remote worker. The plugin must
	// implement the hook `widen-changes` for views.
	View []string `json:"view,omitzero"`
	// Absolute paths that the identities of its `tools` stand for, so that what it reads there is
	// not observed. One that starts with `!` is taken out again. They are not in its key.
	Installations []string `json:"installations,omitzero"`
	// Whether a file of its `view` that it only looks for counts by its kind and mode alone. That
	// is for a process that walks folders, and on whose result no size has a bearing.
	IgnoresSizes bool `json:"ignores_sizes,omitzero"`
	// A variable to set to the path of a folder with a file for each of the user's variables. Its
	// key holds a hash of those that it reads or looks for, and of all if it lists the folder or
	// is not observed. It needs `env:*`, and never runs on a remote worker.
	VariablesFolder string `json:"variables_folder,omitzero"`
	// Whether the user sees its lines as they come, if it really runs on this machine.
	Streams bool `json:"streams,omitzero"`
	// The arguments of a program that stays alive, and forks to do what `argv` would. It is not in
	// the key, and the host may run `argv` itself instead, so the two must give the same result.
	WarmWorker []string `json:"warm_worker,omitzero"`
	// Folders relative to `cwd`, in which each file that it writes is kept as an output too. One
	// that starts with `!` is left out. Where nothing can be observed, those are the files that
	// differ afterwards. It never runs on a remote worker.
	KeepsWrites []string `json:"keeps_writes,omitzero"`
	// Whether it may write in its `mounts`. If it tries to, it runs again with copies of them,
	// which it always gets where nothing can be observed. It never runs on a remote worker.
	WritableMounts bool `json:"writable_mounts,omitzero"`
	// Whether its `cwd` is in the repository rather than the sandbox. Needs `write`.
	InWorkspace bool `json:"in_workspace,omitzero"`
	// Whether its `env` is laid over all of the user's environment. Needs `env:*`.
	WholeEnv bool `json:"whole_env,omitzero"`
	// Whether `--loop` stops it when an input changes.
	Restartable bool `json:"restartable,omitzero"`
	// Whether the goal does nothing after it but end with its exit code. If the command has no
	// more to do either, the reply is 0 at once, and the program then takes the place of Tenon's
	// process.
	Replaces bool `json:"replaces,omitzero"`
}

// EffectsRunAttachedProcessToolsItem: A program of the machine.
type EffectsRunAttachedProcessToolsItem struct {
	// Where it is. This is not part of a cache key.
	Path string `json:"path"`
	// What it is, such as its version. This is.
	Identity string `json:"identity"`
	// Where the same program is on remote workers. Without this, the process runs locally.
	RemotePath string `json:"remote_path,omitzero"`
}

// EffectsWriteRequest: A write to the repository, which needs the capability `write`.
type EffectsWriteRequest struct {
	// The files, each of which is written atomically.
	Tree string `json:"tree"`
	// Where the tree's root goes.
	Directory string `json:"directory,omitzero"`
	// Whether to remove what the directory holds first.
	Replace bool `json:"replace,omitzero"`
	// The tree that this one was made from. A file that no longer matches it is left alone, and
	// the others keep their modes.
	Expected string `json:"expected,omitzero"`
	// Whether the files are products of the build. The write then fails, with nothing changed, if
	// it would overwrite or delete a file of the user's.
	Output bool `json:"output,omitzero"`
}

// Entry: Something at a path in a tree.
type Entry struct {
	// Where it is.
	Path string `json:"path"`
	// Names a blob or a tree.
	File       string `json:"file,omitzero"`
	Executable bool   `json:"executable,omitzero"`
	// Names a blob or a tree.
	Tree    string `json:"tree,omitzero"`
	Symlink string `json:"symlink,omitzero"`
}

// ExportInput: What to export.
type ExportInput struct {
	// Those of this backend's resolves that are wanted. There may be none.
	Resolves []string `json:"resolves,omitzero"`
	// The folder of the repository under which to write.
	Directory string `json:"directory,omitzero"`
	// Whether only to renew what has been exported before and is out of date.
	OnlyStale bool `json:"only_stale,omitzero"`
	// Those of `resolves` that are tools, and whose program should be linked in `bin` of
	// `directory`.
	Programs []string `json:"programs,omitzero"`
}

// FindTestsDetails: What a test runner says about itself.
type FindTestsDetails struct {
	// The scope of its options, such as `pytest`. If that has `skip`, it is obeyed.
	Tool string `json:"tool,omitzero"`
	// Targets with one `batch_compatibility_tag` share a request if these fields are equal too.
	BatchBy []string `json:"batch_by,omitzero"`
	// The names of its configuration files. Tests with different ones above them share no request.
	ConfigNames []string `json:"config_names,omitzero"`
	// Whether it obeys `TestRequest::shard`.
	ShardsTests bool `json:"shards_tests,omitzero"`
	// Whether it obeys `TestRequest::single_tests`.
	SelectsTests bool `json:"selects_tests,omitzero"`
	// Arguments of the user's after which no more files start once one has failed.
	StopArgs []string `json:"stop_args,omitzero"`
	// Arguments of the user's that need the terminal, as `--debug` gives it.
	DebugArgs []string `json:"debug_args,omitzero"`
}

// FindTestsInput: Targets that may be tests.
type FindTestsInput struct {
	// At least one.
	Targets []string `json:"targets,omitzero"`
	// The specs that selected them, relative to the build root.
	Specs []string `json:"specs,omitzero"`
	// The user's arguments for the runner.
	Args []string `json:"args,omitzero"`
}

// FreshnessPredicateDetails: What a predicate says about itself.
type FreshnessPredicateDetails struct {
	// The BUILD function that stands for it.
	Function string `json:"function,omitzero"`
	// The functions of predicates that it cannot be combined with.
	Excludes []string `json:"excludes,omitzero"`
}

// FreshnessPredicateInput: What a predicate goes by.
type FreshnessPredicateInput struct {
	// A target, whose fields the host has checked against their kinds.
	Target Target `json:"target"`
	// As written in the field.
	Call FreshnessPredicateInputCall `json:"call"`
	// What it saved with the last successful run, or null.
	Saved any `json:"saved"`
	// Since the start of 1970, UTC.
	NowMs int64 `json:"now_ms"`
}

// FreshnessPredicateInputCall: As written in the field.
type FreshnessPredicateInputCall struct {
	Function string    `json:"function"`
	Args     List[any] `json:"args"`
	Kwargs   Dict[any] `json:"kwargs"`
}

// FreshnessPredicateOutput: What a predicate thinks.
type FreshnessPredicateOutput struct {
	// Yes, no, or no opinion.
	UpToDate *bool `json:"up_to_date,omitzero"`
	// What to save if the command now runs and succeeds. Null keeps what was saved.
	Save any `json:"save,omitzero"`
	// Whether to be asked again once the command has succeeded, and have that answer's `save`
	// kept.
	AskAgain bool `json:"ask_again,omitzero"`
}

// GenerateSourcesDetails: The trait of the targets whose files the generated ones are like, such
// as `FILE`.
type GenerateSourcesDetails struct {
	// That trait.
	Like string `json:"like"`
}

// GenerateTargetsInput: A generator that is to be expanded.
type GenerateTargetsInput struct {
	// It has only its own fields.
	Generator Target `json:"generator"`
	// The fields that it hands on. The host lays them under those of each generated target.
	Template Dict[any] `json:"template"`
}

// GenerateTargetsOutputItem: A target that a generator makes.
type GenerateTargetsOutputItem struct {
	// For one whose address is `generator#name`.
	Name string `json:"name,omitzero"`
	// For one that owns a file, relative to the BUILD file, and is named after it.
	File string `json:"file,omitzero"`
	// Another type than the generator's usual one. It then gets none of the template.
	Type   string         `json:"type,omitzero"`
	Fields map[string]any `json:"fields,omitzero"`
}

// InferDependenciesInput: A target whose dependencies are wanted.
type InferDependenciesInput struct {
	// The target.
	Target Target `json:"target"`
	// What its `dependencies` field lists.
	Included List[string] `json:"included"`
	// What that field excludes. The host leaves these out, so they matter only to settle doubt.
	Excluded List[string] `json:"excluded"`
}

// InferDependenciesOutput: What a rule inferred.
type InferDependenciesOutput struct {
	// The dependencies to add.
	Include []InferredDependency `json:"include,omitzero"`
	// The dependencies to remove, though another rule or the user gave them.
	Exclude []string `json:"exclude,omitzero"`
}

// InferredDependency: see wit/hooks/.
type InferredDependency struct {
	// The target that is needed.
	Address string `json:"address"`
	// The file that calls for it, for messages.
	Path string `json:"path,omitzero"`
	// The line of that file, from 1.
	Line *int64 `json:"line,omitzero"`
}

// InitOutput: A part of a repository's first configuration.
type InitOutput struct {
	// The backends to switch on.
	Backends []string `json:"backends,omitzero"`
	// For each scope, the values of its options.
	Options map[string]map[string]any `json:"options,omitzero"`
	// For each directory, the start of its BUILD file.
	BuildFiles map[string]string `json:"build_files,omitzero"`
	// Lines for the user about what was found.
	Notes []string `json:"notes,omitzero"`
	// Whether it is for `init --minimal`, and not for plain `init`.
	IsMinimal bool `json:"is_minimal,omitzero"`
}

// ListResolvesOutputItem: A named set of packages.
type ListResolvesOutputItem struct {
	// For `--resolve`.
	Name string `json:"name,omitzero"`
	// Whether `generate-lockfiles` takes it.
	HasLockfile bool `json:"has_lockfile,omitzero"`
	// Whether it is exported only when it is named.
	IsTool bool `json:"is_tool,omitzero"`
}

// Location: A place in a file. Lines and columns count from 1, and 0 means unknown.
type Location struct {
	Path   string `json:"path,omitzero"`
	Line   int64  `json:"line,omitzero"`
	Column int64  `json:"column,omitzero"`
	// In characters.
	Length int64 `json:"length,omitzero"`
}

// LockOutput: A new lockfile.
type LockOutput struct {
	// Its path.
	Path string `json:"path,omitzero"`
	// It and whatever belongs with it, at their paths in the repository.
	Files string `json:"files,omitzero"`
	// The version of each package in the old lockfile.
	Before map[string]string `json:"before,omitzero"`
	// The same for the new one.
	After map[string]string `json:"after,omitzero"`
}

// Origin: Why one target depends on another.
type Origin struct {
	// `explicit`, `inferred`, `generated` or `special`.
	Kind string `json:"kind"`
	// The field of an explicit or a special dependency.
	Field string `json:"field,omitzero"`
	// The file from which it was inferred.
	Path string `json:"path,omitzero"`
	// The line in that file.
	Line *int64 `json:"line,omitzero"`
}

// PackageOutput: What was built.
type PackageOutput struct {
	// A tree to write under `dist/`.
	Files string `json:"files,omitzero"`
	// The files and folders of that tree to tell the user of. A folder replaces its old content.
	Paths []string `json:"paths,omitzero"`
	// More lines for the user.
	Notes []string `json:"notes,omitzero"`
}

// PeekInput: The targets to describe.
type PeekInput struct {
	// Only those that the implementation applies to.
	Targets []string `json:"targets,omitzero"`
}

// Process: A process that runs in a new folder, its sandbox, with only what is given here. Its
// paths are relative to the sandbox.
type Process struct {
	// Shown while it runs.
	Description string `json:"description,omitzero"`
	// The program and its arguments. A program with no `/` is looked up in the process's own
	// `PATH`.
	Argv []string `json:"argv,omitzero"`
	// Its whole environment, apart from `inherit_env`.
	Env map[string]string `json:"env,omitzero"`
	// Variables copied from the user's environment, whose values are in no cache key or log. One
	// that is also in `env` is appended to it after a `:`. Each needs `env:NAME`.
	InheritEnv []string `json:"inherit_env,omitzero"`
	// More variables that are in no cache key or log, so they must not change its result.
	UnkeyedEnv map[string]string `json:"unkeyed_env,omitzero"`
	// A tree that is copied into the sandbox.
	Input string `json:"input,omitzero"`
	// Large trees by path, unpacked once and shown read-only.
	Mounts map[string]string `json:"mounts,omitzero"`
	// Links to programs of the machine, by path.
	Tools map[string]ProcessToolsItem `json:"tools,omitzero"`
	// The names of folders that outlive the process, by path. They are not in its cache key, so
	// what they hold must not change its result.
	Caches map[string]string `json:"caches,omitzero"`
	// Its working directory in the sandbox.
	Cwd string `json:"cwd,omitzero"`
	// Files and folders to keep, relative to `cwd`.
	Outputs []string `json:"outputs,omitzero"`
	// How long it may run. Time spent waiting to start does not count.
	TimeoutMs *int64 `json:"timeout_ms,omitzero"`
	// Which of its results are reused. A rule that saw any other result runs again in the next
	// command.
	Cache string `json:"cache,omitzero"`
	// For how long those results are reused, if not for good.
	CacheSpan string `json:"cache_span,omitzero"`
	// Whether it uses the network, which needs the capability `network`.
	Network bool `json:"network,omitzero"`
	// Whether it depends on this machine, and must not run or be cached anywhere else.
	Local bool `json:"local,omitzero"`
	// Text that is replaced in `argv` and `env` by the sandbox's absolute path.
	SandboxMarker string `json:"sandbox_marker,omitzero"`
	// A variable to set to a small number that no other running process has.
	SlotVariable string `json:"slot_variable,omitzero"`
	// Exit codes that are reported, and cached, as 0.
	PassingCodes []int64 `json:"passing_codes,omitzero"`
	// Whether to cut the sandbox's path out of what it prints.
	RelativePaths bool `json:"relative_paths,omitzero"`
	// Text that only goes into its cache key.
	Salt string `json:"salt,omitzero"`
	// Whether its key also holds the files and programs that it is seen to use outside its
	// sandbox. Where nothing can be observed, it holds all the programs on its `PATH` instead.
	// Unless it is given `TMPDIR`, it gets an empty temporary folder. By default it does if it may
	// be cached and does not use the network, and it always does with a `view`.
	Observe *bool `json:"observe,omitzero"`
	// Folders and files of the checkout that it may read at their own paths, behind `input`. `""`
	// is all that is not ignored. Its key holds only what it is seen to use of them, or all of
	// them where nothing can be observed. It never runs on a remote worker. The plugin must
	// implement the hook `widen-changes` for views.
	View []string `json:"view,omitzero"`
	// Absolute paths that the identities of its `tools` stand for, so that what it reads there is
	// not observed. One that starts with `!` is taken out again. They are not in its key.
	Installations []string `json:"installations,omitzero"`
	// Whether a file of its `view` that it only looks for counts by its kind and mode alone. That
	// is for a process that walks folders, and on whose result no size has a bearing.
	IgnoresSizes bool `json:"ignores_sizes,omitzero"`
	// A variable to set to the path of a folder with a file for each of the user's variables. Its
	// key holds a hash of those that it reads or looks for, and of all if it lists the folder or
	// is not observed. It needs `env:*`, and never runs on a remote worker.
	VariablesFolder string `json:"variables_folder,omitzero"`
	// Whether the user sees its lines as they come, if it really runs on this machine.
	Streams bool `json:"streams,omitzero"`
	// The arguments of a program that stays alive, and forks to do what `argv` would. It is not in
	// the key, and the host may run `argv` itself instead, so the two must give the same result.
	WarmWorker []string `json:"warm_worker,omitzero"`
	// Folders relative to `cwd`, in which each file that it writes is kept as an output too. One
	// that starts with `!` is left out. Where nothing can be observed, those are the files that
	// differ afterwards. It never runs on a remote worker.
	KeepsWrites []string `json:"keeps_writes,omitzero"`
	// Whether it may write in its `mounts`. If it tries to, it runs again with copies of them,
	// which it always gets where nothing can be observed. It never runs on a remote worker.
	WritableMounts bool `json:"writable_mounts,omitzero"`
}

// ProcessResult: What came of a process.
type ProcessResult struct {
	// 128 plus the signal, if one ended it.
	ExitCode int64 `json:"exit_code"`
	// Whether it was stopped for running too long.
	TimedOut bool `json:"timed_out"`
	// A blob.
	Stdout string `json:"stdout"`
	// A blob.
	Stderr string `json:"stderr"`
	// A tree with those of its `outputs` that exist, and what `keeps_writes` adds.
	Output string `json:"output"`
	// How long it ran.
	ElapsedMs int64 `json:"elapsed_ms"`
	// The command that really ran it. If that is not the current one, the result was cached.
	CommandID string `json:"command_id"`
	// If it was observed and failed: the paths that it did not find in its sandbox, and that the
	// checkout has.
	Missed List[string] `json:"missed"`
	// Likewise, what the checkout has in the folders that it listed, and its sandbox had not.
	Unlisted List[string] `json:"unlisted"`
}

// ProcessToolsItem: A program of the machine.
type ProcessToolsItem struct {
	// Where it is. This is not part of a cache key.
	Path string `json:"path"`
	// What it is, such as its version. This is.
	Identity string `json:"identity"`
	// Where the same program is on remote workers. Without this, the process runs locally.
	RemotePath string `json:"remote_path,omitzero"`
}

// PublishInput: What to publish.
type PublishInput struct {
	// The target.
	Target string `json:"target,omitzero"`
}

// PublishOutputItem: What came of one upload.
type PublishOutputItem struct {
	// The files or images.
	Names []string `json:"names,omitzero"`
	// Where they were to go, without any password.
	Destination string `json:"destination,omitzero"`
	// Why they were not uploaded, if that was on purpose.
	Skipped string `json:"skipped,omitzero"`
	// That of the upload.
	ExitCode int64 `json:"exit_code,omitzero"`
}

// PythonModulesOutputItem: A module, and a target that provides it.
type PythonModulesOutputItem struct {
	// Its dotted name.
	Module string `json:"module"`
	// The target.
	Address string `json:"address"`
	// The resolve in which it can be imported. By default it is that of the target.
	Resolve string `json:"resolve,omitzero"`
	// Whether the target has only its type stubs.
	IsStub bool `json:"is_stub,omitzero"`
}

// PythonPytestSetupOutput: What a test gets besides its dependencies.
type PythonPytestSetupOutput struct {
	// A tree to put in its sandbox.
	Files string `json:"files,omitzero"`
	// Folders of the sandbox to add to `sys.path`.
	SysPath []string `json:"sys_path,omitzero"`
}

// PythonSetupKwargsInput: A distribution that is to be built, or that another one requires.
type PythonSetupKwargsInput struct {
	// Its target.
	Target string `json:"target"`
	// The arguments of its `python_artifact`.
	Kwargs Dict[any] `json:"kwargs"`
}

// PythonSetupKwargsOutput: The arguments of `setup()`.
type PythonSetupKwargsOutput struct {
	// All of them, with at least `name` and `version`.
	Kwargs map[string]any `json:"kwargs,omitzero"`
	// Those of `packages`, `package_data` and `install_requires` to which nothing is to be added.
	Replaces []string `json:"replaces,omitzero"`
}

// PythonToolDetails: Names a tool.
type PythonToolDetails struct {
	// The scope of its options.
	Scope string `json:"scope"`
}

// PythonToolOutput: What to install for a tool, once its options are applied.
type PythonToolOutput struct {
	// The packages.
	Packages any `json:"packages"`
	// What it is and what it is asked for with, for a lockfile of its own.
	Requirements List[string] `json:"requirements"`
	// The versions of Python that it runs on, the preferred ones first.
	Pythons List[PythonToolOutputPythonsItem] `json:"pythons"`
}

// PythonToolOutputPythonsItem: The versions of Python that something accepts.
type PythonToolOutputPythonsItem struct {
	// Alternatives, such as `>=3.9,<3.12` or `PyPy>=3.9`.
	AnyOf List[string] `json:"any_of"`
	// What has this constraint, for the error when nothing fits.
	Origin string `json:"origin"`
}

// RefineTargetsInput: Targets that have just been made.
type RefineTargetsInput struct {
	// Those that the implementation applies to.
	Targets List[Target] `json:"targets"`
}

// RehearseInput: What a goal is to be rehearsed on.
type RehearseInput struct {
	// None of them is a generator.
	Targets []string `json:"targets,omitzero"`
	// For work that takes files instead of targets. Sorted.
	Files []string `json:"files,omitzero"`
}

// ReplDetails: What a shell says about itself.
type ReplDetails struct {
	// For `--repl-shell`.
	Name string `json:"name"`
}

// ReplInput: What to open a shell with.
type ReplInput struct {
	// There may be none.
	Targets []string `json:"targets,omitzero"`
	// The user's arguments for the shell.
	Args []string `json:"args,omitzero"`
	// Whether `--loop` restarts it when an input changes.
	Restartable bool `json:"restartable,omitzero"`
	// Whether the caller only ends with the exit code, so that the program may be one that
	// `replaces` Tenon.
	IsLast bool `json:"is_last,omitzero"`
}

// ReportCoverageDetails: What a test runner says about itself.
type ReportCoverageDetails struct {
	// The scope of its options, such as `pytest`. If that has `skip`, it is obeyed.
	Tool string `json:"tool,omitzero"`
	// Targets with one `batch_compatibility_tag` share a request if these fields are equal too.
	BatchBy []string `json:"batch_by,omitzero"`
	// The names of its configuration files. Tests with different ones above them share no request.
	ConfigNames []string `json:"config_names,omitzero"`
	// Whether it obeys `TestRequest::shard`.
	ShardsTests bool `json:"shards_tests,omitzero"`
	// Whether it obeys `TestRequest::single_tests`.
	SelectsTests bool `json:"selects_tests,omitzero"`
	// Arguments of the user's after which no more files start once one has failed.
	StopArgs []string `json:"stop_args,omitzero"`
	// Arguments of the user's that need the terminal, as `--debug` gives it.
	DebugArgs []string `json:"debug_args,omitzero"`
}

// ReportCoverageInput: What a runner measured.
type ReportCoverageInput struct {
	// The tests that ran.
	Targets []string `json:"targets,omitzero"`
	// The `coverage` of each `TestResult`.
	Trees []string `json:"trees,omitzero"`
}

// ReportCoverageOutput: Reports of coverage.
type ReportCoverageOutput struct {
	// Text to show.
	Console string `json:"console,omitzero"`
	// Files to write.
	Files string `json:"files,omitzero"`
	// Where they go. `{distdir}` is replaced.
	Directory string `json:"directory,omitzero"`
	// Why the coverage is too low, if it is.
	Shortfall string `json:"shortfall,omitzero"`
}

// RulesCallInEnvironment: Where processes run.
type RulesCallInEnvironment struct {
	// Its entry in `[environments-preview].names`.
	Name string `json:"name"`
	// Without one, it is this machine.
	Runner *RulesCallInEnvironmentRunner `json:"runner,omitzero"`
	// What its remote workers must have, as names and values, if not what the options say.
	WorkerProperties [][]string `json:"worker_properties,omitzero"`
}

// RulesCallInEnvironmentRunner: Without one, it is this machine.
type RulesCallInEnvironmentRunner struct {
	// As `plugin.rule`. It takes `{ settings, errand }`, as `rules.call-in` describes.
	Rule string `json:"rule"`
	// What tells that machine from any other, such as the id of an image. It is in the key of
	// every rule there.
	Settings string `json:"settings"`
	// Such as `linux`.
	OS string `json:"os"`
	// Such as `x86_64` or `aarch64`.
	Arch string `json:"arch"`
}

// RulesImplementationsReplyItem: A rule, of any plugin, that implements the hook `H`.
type RulesImplementationsReplyItem struct {
	// As `plugin.name`.
	Rule string `json:"rule"`
	// The backend that added it.
	Backend string `json:"backend"`
	// The traits of the targets that it is for, or empty for all.
	AppliesTo List[string] `json:"applies_to"`
	// What it says about itself.
	Details any `json:"details"`
}

// RunInput: What to run.
type RunInput struct {
	// The target.
	Target string `json:"target,omitzero"`
	// The user's arguments for the program.
	Args []string `json:"args,omitzero"`
	// Whether the caller only ends with the exit code, so that the program may be one that
	// `replaces` Tenon.
	IsLast bool `json:"is_last,omitzero"`
}

// RunnerOutput: A rule that stands for another machine.
type RunnerOutput struct {
	// As `plugin.rule`. It takes `{ settings, errand }`, as `rules.call-in` describes.
	Rule string `json:"rule"`
	// What tells that machine from any other, such as the id of an image. It is in the key of
	// every rule there.
	Settings string `json:"settings"`
	// Such as `linux`.
	OS string `json:"os"`
	// Such as `x86_64` or `aarch64`.
	Arch string `json:"arch"`
}

// SkipDetails: Among several opinions, the one with the highest rank wins.
type SkipDetails struct {
	// Tags have 0.
	Rank int64 `json:"rank,omitzero"`
}

// SkipInput: A tool that is about to run.
type SkipInput struct {
	// Such as `lint` or `test`.
	Goal string `json:"goal,omitzero"`
	// The tool's name, and then its scope if that differs.
	Names []string `json:"names,omitzero"`
	// The targets that it applies to.
	Targets []string `json:"targets,omitzero"`
}

// SynthesizeTargetsOutputItem: A declaration that stands in no BUILD file. One that does, with the
// same name, wins.
type SynthesizeTargetsOutputItem struct {
	Directory string         `json:"directory"`
	Name      string         `json:"name"`
	Type      string         `json:"type"`
	Fields    map[string]any `json:"fields,omitzero"`
}

// SystemFindReplyItemItem: A file or folder of the machine.
type SystemFindReplyItemItem struct {
	// As it matched.
	Path string `json:"path"`
	// With links followed.
	RealPath string `json:"real_path"`
	// Whether it is a folder.
	IsDirectory bool `json:"is_directory"`
	// Whether it is a file that can be run.
	IsExecutable bool `json:"is_executable"`
	// Changes when the file does.
	Identity string `json:"identity"`
}

// SystemPlatformReply: The kind of machine.
type SystemPlatformReply struct {
	// Such as `linux` or `macos`.
	OS string `json:"os"`
	// Such as `x86_64` or `aarch64`.
	Arch string `json:"arch"`
	// Whether processes that are not `local` run on remote workers.
	Remote bool `json:"remote"`
	// Whether this is a [rehearsal](crate::hooks::Rehearse), in which no process runs.
	Rehearsal bool `json:"rehearsal"`
	// Whether a process of this plugin may have a `view` and be keyed by only what it uses of
	// that.
	Observes bool `json:"observes"`
	// The name of the environment that the rule is in, unless that is the default one.
	Environment string `json:"environment,omitzero"`
}

// TailorInput: The files to look at.
type TailorInput struct {
	// All that were selected.
	Files []string `json:"files,omitzero"`
	// Those of them that no target owns.
	Unowned []string `json:"unowned,omitzero"`
}

// TailorOutputItem: A target to add. If its type's default `sources` would take a file that has an
// owner, it gets `files` as its `sources`. If its name is taken, that gets a number.
type TailorOutputItem struct {
	// Where it goes.
	Directory string `json:"directory,omitzero"`
	// Such as `python_sources`.
	Type string `json:"type,omitzero"`
	// nil for that of the directory.
	Name string `json:"name,omitzero"`
	// In the order in which to write them.
	Fields [][]any `json:"fields,omitzero"`
	// The names of the files in the directory that call for it.
	Files []string `json:"files,omitzero"`
}

// Target: A target, whose fields the host has checked against their kinds.
type Target struct {
	// Its address.
	Address string `json:"address"`
	// Such as `python_source`.
	Type string `json:"type"`
	// Those of its type.
	Traits List[string] `json:"traits"`
	// That of its BUILD file.
	Directory string `json:"directory"`
	// As declared. A generated target has its generator's.
	Name string `json:"name"`
	// The generator that made it.
	Generator string `json:"generator,omitzero"`
	// Whether it generates others.
	IsGenerator bool `json:"is_generator"`
	// With defaults filled in, and unset fields left out.
	Fields Dict[any] `json:"fields"`
	// The paths of the files that it owns.
	Sources List[string] `json:"sources"`
}

// TargetsDependentsRequest: Which dependents are wanted.
type TargetsDependentsRequest struct {
	// Also those that depend on a target indirectly.
	Transitive bool `json:"transitive,omitzero"`
	// Reply with one list for all the targets.
	Merged bool `json:"merged,omitzero"`
}

// TargetsDirectivesReplyItem: A call of a directive, and where it is.
type TargetsDirectivesReplyItem struct {
	Function  string    `json:"function"`
	Args      List[any] `json:"args"`
	Kwargs    Dict[any] `json:"kwargs"`
	Directory string    `json:"directory"`
	Path      string    `json:"path"`
	Line      int64     `json:"line"`
}

// TargetsEdgesReplyItemItem: A dependency, with the reasons for it.
type TargetsEdgesReplyItemItem struct {
	// The target that is depended on.
	Address string `json:"address"`
	// Never empty.
	Origins List[Origin] `json:"origins"`
}

// TargetsSelectRequest: A choice of targets. Start with `selected` or `matching`.
type TargetsSelectRequest struct {
	// As on the command line, such as `::`. Without them, it is what the user selected.
	Specs []string `json:"specs,omitzero"`
	// Keep only the targets with one of these.
	Traits []string `json:"traits,omitzero"`
	// Replace a generator by its targets.
	Expand bool `json:"expand,omitzero"`
}

// TargetsTargetTypesReplyItem: A target type, with the fields that other plugins added.
type TargetsTargetTypesReplyItem struct {
	Name      string       `json:"name"`
	Help      string       `json:"help"`
	Traits    List[string] `json:"traits"`
	Generates string       `json:"generates,omitzero"`
	Aliases   List[string] `json:"aliases"`
	// Required fields of the generated type that it accepts although a rule lists its targets.
	HandsOn List[string]                                `json:"hands_on"`
	Fields  List[TargetsTargetTypesReplyItemFieldsItem] `json:"fields"`
}

// TargetsTargetTypesReplyItemFieldsItem: A field of a target type. `Field` explains its parts.
type TargetsTargetTypesReplyItemFieldsItem struct {
	ID                 string       `json:"id"`
	Name               string       `json:"name"`
	Kind               string       `json:"kind"`
	Default            any          `json:"default"`
	Required           bool         `json:"required"`
	Help               string       `json:"help"`
	Choices            List[string] `json:"choices"`
	Extensions         List[string] `json:"extensions"`
	TransitiveExcludes bool         `json:"transitive_excludes"`
	DefaultUnless      string       `json:"default_unless,omitzero"`
	OnGenerators       bool         `json:"on_generators"`
	FallbackOption     string       `json:"fallback_option,omitzero"`
	Support            string       `json:"support"`
	Aliases            List[string] `json:"aliases"`
}

// TestDetails: What a test runner says about itself.
type TestDetails struct {
	// The scope of its options, such as `pytest`. If that has `skip`, it is obeyed.
	Tool string `json:"tool,omitzero"`
	// Targets with one `batch_compatibility_tag` share a request if these fields are equal too.
	BatchBy []string `json:"batch_by,omitzero"`
	// The names of its configuration files. Tests with different ones above them share no request.
	ConfigNames []string `json:"config_names,omitzero"`
	// Whether it obeys `TestRequest::shard`.
	ShardsTests bool `json:"shards_tests,omitzero"`
	// Whether it obeys `TestRequest::single_tests`.
	SelectsTests bool `json:"selects_tests,omitzero"`
	// Arguments of the user's after which no more files start once one has failed.
	StopArgs []string `json:"stop_args,omitzero"`
	// Arguments of the user's that need the terminal, as `--debug` gives it.
	DebugArgs []string `json:"debug_args,omitzero"`
}

// TestInput: Tests to run in one process.
type TestInput struct {
	// At least one.
	Targets []string `json:"targets,omitzero"`
	// The user's arguments for the runner.
	Args []string `json:"args,omitzero"`
	// Variables for the tests, each `NAME=value`, or `NAME` to take the user's.
	Env []string `json:"env,omitzero"`
	// How long the tests may run.
	TimeoutMs *int64 `json:"timeout_ms,omitzero"`
	// Whether to run them even if they have passed before.
	Force bool `json:"force,omitzero"`
	// Whether the output will be shown with colours.
	Colors bool `json:"colors,omitzero"`
	// Whether to measure coverage.
	Coverage bool `json:"coverage,omitzero"`
	// Whether they will run with the user's terminal.
	Debug bool `json:"debug,omitzero"`
	// How often they have just failed.
	Retries int64 `json:"retries,omitzero"`
	// `[k, N]`: run only the single tests whose names have a CRC-32 of k modulo N.
	Shard []int64 `json:"shard,omitzero"`
	// Specs of the form `FILE::NAME`. Of a file that is among them, run only those tests.
	SingleTests []string `json:"single_tests,omitzero"`
	// Whether the user sees the output as it comes.
	Streams bool `json:"streams,omitzero"`
}

// TestOutput: What came of a `TestRequest`. The trees are the folders of its `TestPlan`.
type TestOutput struct {
	// Its exit code decides whether the tests passed.
	Process ProcessResult `json:"process"`
	// Names a blob or a tree.
	Reports string `json:"reports,omitzero"`
	// Names a blob or a tree.
	Coverage string `json:"coverage,omitzero"`
	// Names a blob or a tree.
	ExtraOutput string `json:"extra_output,omitzero"`
	// What its reports say.
	Counts *TestOutputCounts `json:"counts,omitzero"`
	// If it had no test, the exit code of a goal in which no file has one.
	IfAllAreEmpty *int64 `json:"if_all_are_empty,omitzero"`
}

// TestOutputCounts: What its reports say.
type TestOutputCounts struct {
	Passed  int64 `json:"passed,omitzero"`
	Failed  int64 `json:"failed,omitzero"`
	Skipped int64 `json:"skipped,omitzero"`
	// The first of those that failed.
	Failures []TestOutputCountsFailuresItem `json:"failures,omitzero"`
}

// TestOutputCountsFailuresItem: A single test that failed.
type TestOutputCountsFailuresItem struct {
	// Its file.
	Path string `json:"path,omitzero"`
	// What follows `FILE::` in a spec for it.
	Name string `json:"name,omitzero"`
	// Where in the file it failed, or 0.
	Line int64 `json:"line,omitzero"`
	// The first line of the reason.
	Message string `json:"message,omitzero"`
}

// ToolDetails: What a tool says about itself.
type ToolDetails struct {
	// Its name in the summary, for `--only` and in tags.
	Name string `json:"name,omitzero"`
	// The scope of its options, which serves as a name too. If that has `skip`, it is obeyed.
	Scope string `json:"scope,omitzero"`
	// The fields that make it leave a target out.
	SkipFields []string `json:"skip_fields,omitzero"`
	// Patterns of file names. With any, it gets the selected files that match, whether or not a
	// target owns them, instead of targets. A pattern with a `/` is for the path from the build
	// root, and one after a `!` leaves files out.
	Files []string `json:"files,omitzero"`
	// A rule, as `plugin.rule`, that takes the sorted paths of the files that the tool would get,
	// and gives those that it wants.
	Chooser string `json:"chooser,omitzero"`
}

// ToolOutcome: What a tool made of a batch.
type ToolOutcome struct {
	// The tool fails if one of these does.
	Runs []ToolRun `json:"runs,omitzero"`
	// Problems that it found without a process. The tool fails if there are any.
	Findings []string `json:"findings,omitzero"`
	// From a formatter or a fixer: the files as they should be. Ignored if a run failed.
	Files string `json:"files,omitzero"`
}

// ToolRun: One process of a tool.
type ToolRun struct {
	// Tells it from the batch's other runs.
	Label string `json:"label,omitzero"`
	// Its output is shown if it failed, or if a linter or a checker printed something.
	Process ProcessResult `json:"process"`
	// A tree to write under `dist/`.
	Reports string `json:"reports,omitzero"`
}

// Traversal: Which edges count.
type Traversal struct {
	// Replace a generator by its targets.
	Expand *bool `json:"expand,omitzero"`
	// Also follow fields such as an archive's `packages`.
	Special bool `json:"special,omitzero"`
	// Fail on an edge that a plugin forbids.
	Validate *bool `json:"validate,omitzero"`
}

// TreesDownloadRequest: A file to download. It is an error if its content differs.
type TreesDownloadRequest struct {
	URL string `json:"url"`
	// In hexadecimal.
	Sha256 string `json:"sha256"`
	// In bytes.
	Size *int64 `json:"size,omitzero"`
}

// UpToDateInput: A command that is about to run, or has just ended.
type UpToDateInput struct {
	// Its target.
	Target string `json:"target"`
	// Differs whenever the command or its inputs do.
	Definition any `json:"definition"`
	// After a successful run, the `record` of the verdict before it.
	Succeeded any `json:"succeeded,omitzero"`
	// Differs whenever those inputs do that `definition` leaves out, such as the command's tools.
	OtherInputs any `json:"other_inputs,omitzero"`
	// Whether its last success is void: it failed, was cut short, or is forced to run.
	Forget bool `json:"forget,omitzero"`
}

// UpToDateOutput: What to do about a command.
type UpToDateOutput struct {
	// Whether it need not run.
	IsFresh bool `json:"is_fresh,omitzero"`
	// Goes into its cache key, so a new one bypasses the cached result.
	Salt string `json:"salt,omitzero"`
	// To be handed back if it runs and succeeds.
	Record any `json:"record,omitzero"`
}

// ValidateDependenciesDetails: Which dependencies a validator needs to see.
type ValidateDependenciesDetails struct {
	// It is shown only the dependencies that differ from the target in one of these fields, and is
	// not called if none does.
	Compares []string `json:"compares,omitzero"`
	// The dependencies come with only these fields.
	Shows []string `json:"shows,omitzero"`
}

// ValidateDependenciesInput: A target and its direct dependencies, in which a generator stands for
// itself.
type ValidateDependenciesInput struct {
	// A target, whose fields the host has checked against their kinds.
	Target       Target                                          `json:"target"`
	Dependencies List[ValidateDependenciesInputDependenciesItem] `json:"dependencies"`
}

// ValidateDependenciesInputDependenciesItem: A target that is depended on, and why.
type ValidateDependenciesInputDependenciesItem struct {
	// A target, whose fields the host has checked against their kinds.
	Target  Target       `json:"target"`
	Origins List[Origin] `json:"origins"`
}

// WidenChangesDetails: Which changes an implementation of `Widen` is asked about.
type WidenChangesDetails struct {
	// Whether the plugin's processes have views. It is then asked about each file that was added
	// or deleted, or that no target owns.
	Views bool `json:"views,omitzero"`
	// It is asked about any change to a file with one of these names, which may hold wildcards.
	Names []string `json:"names,omitzero"`
}

// WidenChangesInput: Changes that dependencies may not account for.
type WidenChangesInput struct {
	// The goals of the command. A view counts only if one of these offers it.
	Goals []string `json:"goals,omitzero"`
	// Sorted. They need not exist.
	Paths []string `json:"paths,omitzero"`
}

// WidenChangesOutput: What a goal should work on, since it may read a changed path there.
type WidenChangesOutput struct {
	// A generator stands for all its targets.
	Targets []string `json:"targets,omitzero"`
	// For work that takes files instead of targets.
	Files []string `json:"files,omitzero"`
}
