// Code generated from wit/ by `./dev schemas`. DO NOT EDIT.

//go:build wasip1

package tenon

import "encoding/json"

// Effects has the functions of the interface `effects` in wit/.
var Effects EffectsCalls

// EffectsCalls is the type of [Effects].
type EffectsCalls struct{}

//	Replies with   { id: string,               differs for each command    goal: string,    specs:
//
// [string],          as the user gave them, made relative to the build root    changed?: [path],
// under `--changed-since`, the files that the change affects,                              whether
// or not a target owns them; `specs` do not narrow them    missing_backends?: [string],  those
// that the options name and that no plugin has    passthrough: [string],    the arguments after
// `--`    colors: bool,             whether standard error shows colours    interactive: bool,
// whether standard input is a terminal    interrupted?: bool }      whether the user has
// interrupted a program of `run-attached`,                              whatever its exit code
// then was
func (EffectsCalls) Command() *Task[EffectsCommandReply] {
	return newTask[EffectsCommandReply](effectsCommand())
}

//go:wasmimport tenon:plugin/effects@1.0.0 command
func effectsCommand() uint32

// Replies with the milliseconds since the start of 1970, UTC.
func (EffectsCalls) Now() *Task[int64] {
	return newTask[int64](effectsNow())
}

//go:wasmimport tenon:plugin/effects@1.0.0 now
func effectsNow() uint32

// Replies with what this plugin saved under a key in this checkout, or null.
func (EffectsCalls) Load(key string) *Task[json.RawMessage] {
	return newTask[json.RawMessage](effectsLoad(key))
}

//go:wasmimport tenon:plugin/effects@1.0.0 load
func effectsLoad(key string) uint32

// Saves a value, which outlives restarts and the collection of caches. Null removes it.
func (EffectsCalls) Save(key string, value any) *Task[Null] {
	return newTask[Null](effectsSave(key, encode(value)))
}

//go:wasmimport tenon:plugin/effects@1.0.0 save
func effectsSave(key string, value string) uint32

//	Waits until no other command in this checkout holds this plugin's key, and holds it until
//
// `release` or the end of the goals. A command that holds it already does not wait.
func (EffectsCalls) Claim(key string) *Task[Null] {
	return newTask[Null](effectsClaim(key))
}

//go:wasmimport tenon:plugin/effects@1.0.0 claim
func effectsClaim(key string) uint32

// Lets go of a key, if this command holds it.
func (EffectsCalls) Release(key string) *Task[Null] {
	return newTask[Null](effectsRelease(key))
}

//go:wasmimport tenon:plugin/effects@1.0.0 release
func effectsRelease(key string) uint32

//	Writes a tree into the repository, each file atomically. Needs the capability `write`.   {
//
// tree: digest,    directory?: path,    replace?: bool,       first remove what the directory
// holds    output?: bool,        the files are products of the build: fail, with nothing changed,
// rather than overwrite or delete a file of the user's    expected?: digest }   the tree that this
// one was made from: a file that no longer                          matches it is left alone, and
// the others keep their modes   Outside the dist folder, a file that is no output is written
// through a link to it, and  keeps its owner, mode and other names.   Replies with `[path]`, the
// files that were left alone. Later reads see the new files.
func (EffectsCalls) Write(request EffectsWriteRequest) *Task[[]string] {
	return newTask[[]string](effectsWrite(encode(request)))
}

//go:wasmimport tenon:plugin/effects@1.0.0 write
func effectsWrite(request string) uint32

//	Runs a `Process` with the user's terminal, and replies with its exit code. It is never  cached,
//
// and keeps no outputs. These keys are added:   { in_workspace?: bool,      `cwd` is in the
// repository instead of the sandbox, which                              `sandbox_marker` then
// finds. Needs `write`    whole_env?: bool,         lay `env` over all of the user's environment.
// Needs `env:*`    restartable?: bool,       under `--loop`, stop it when an input changes
// replaces?: bool }         the goal does nothing after it but end with its exit code. If
// the command has no more to do either, the reply is 0 at once,                              and
// the program then takes the place of Tenon's process
func (EffectsCalls) RunAttached(process EffectsRunAttachedProcess) *Task[int64] {
	return newTask[int64](effectsRunAttached(encode(process)))
}

//go:wasmimport tenon:plugin/effects@1.0.0 run-attached
func effectsRunAttached(process string) uint32

// Files has the functions of the interface `files` in wit/.
var Files FilesCalls

// FilesCalls is the type of [Files].
type FilesCalls struct{}

// Replies with the file's bytes, or with the value null if there is no such file.
func (FilesCalls) Read(path string) *Task[[]byte] {
	return newTask[[]byte](filesRead(path))
}

//go:wasmimport tenon:plugin/files@1.0.0 read
func filesRead(path string) uint32

//	Replies with the file's text, or null. It understands UTF-8 and byte-order marks, and  every
//
// line ends in `\n`.
func (FilesCalls) ReadText(path string) *Task[*string] {
	return newTask[*string](filesReadText(path))
}

//go:wasmimport tenon:plugin/files@1.0.0 read-text
func filesReadText(path string) uint32

// Replies with `"file"`, `"directory"` or null for each path.
func (FilesCalls) Kinds(paths []string) *Task[[]*string] {
	return newTask[[]*string](filesKinds(lowerTexts(paths), uint32(len(paths))))
}

//go:wasmimport tenon:plugin/files@1.0.0 kinds
func filesKinds(paths, pathsCount uint32) uint32

// Replies with an object that has `"file"` or `"directory"` for each name in a directory.
func (FilesCalls) Entries(directory string) *Task[map[string]string] {
	return newTask[map[string]string](filesEntries(directory))
}

//go:wasmimport tenon:plugin/files@1.0.0 entries
func filesEntries(directory string) uint32

//	Replies with the sorted paths of the files that match. Patterns are relative to  `directory`,
//
// and may hold `*`, `?`, `[...]` and `**`. One that starts with `!` excludes.
func (FilesCalls) Glob(directory string, patterns []string) *Task[[]string] {
	return newTask[[]string](filesGlob(directory, lowerTexts(patterns), uint32(len(patterns))))
}

//go:wasmimport tenon:plugin/files@1.0.0 glob
func filesGlob(directory string, patterns, patternsCount uint32) uint32

//	Replies with a string for each file that changes exactly when its content or its  executable
//
// bit does, and is the same on every machine. It is null for no file.
func (FilesCalls) Fingerprints(paths []string) *Task[[]*string] {
	return newTask[[]*string](filesFingerprints(lowerTexts(paths), uint32(len(paths))))
}

//go:wasmimport tenon:plugin/files@1.0.0 fingerprints
func filesFingerprints(paths, pathsCount uint32) uint32

// Replies with the digest of a tree that has these files at their paths.
func (FilesCalls) Snapshot(paths []string) *Task[string] {
	return newTask[string](filesSnapshot(lowerTexts(paths), uint32(len(paths))))
}

//go:wasmimport tenon:plugin/files@1.0.0 snapshot
func filesSnapshot(paths, pathsCount uint32) uint32

// Trees has the functions of the interface `trees` in wit/.
var Trees TreesCalls

// TreesCalls is the type of [Trees].
type TreesCalls struct{}

// Replies with the digest of a blob with this content.
func (TreesCalls) PutBlob(content []byte) *Task[string] {
	return newTask[string](treesPutBlob(string(content)))
}

//go:wasmimport tenon:plugin/trees@1.0.0 put-blob
func treesPutBlob(content string) uint32

// Replies with a blob's bytes.
func (TreesCalls) ReadBlob(blob string) *Task[[]byte] {
	return newTask[[]byte](treesReadBlob(blob))
}

//go:wasmimport tenon:plugin/trees@1.0.0 read-blob
func treesReadBlob(blob string) uint32

//	Takes `[Entry]` and replies with the digest of a tree that has them all. A tree may be at  the
//
// path `""`. Trees that overlap are merged, and it is an error if they disagree.
func (TreesCalls) Build(entries []Entry) *Task[string] {
	return newTask[string](treesBuild(encode(entries)))
}

//go:wasmimport tenon:plugin/trees@1.0.0 build
func treesBuild(entries string) uint32

// Replies with `[Entry]`, sorted: every file, symbolic link and empty directory of a tree.
func (TreesCalls) Leaves(tree string) *Task[[]Entry] {
	return newTask[[]Entry](treesLeaves(tree))
}

//go:wasmimport tenon:plugin/trees@1.0.0 leaves
func treesLeaves(tree string) uint32

// Replies with the `Entry` at a path in a tree, or null.
func (TreesCalls) Entry(tree string, path string) *Task[*Entry] {
	return newTask[*Entry](treesEntry(tree, path))
}

//go:wasmimport tenon:plugin/trees@1.0.0 entry
func treesEntry(tree string, path string) uint32

//	Takes `{ url, sha256: hex string, size?: number }` and replies with the digest of a blob.  It
//
// is an error if the content differs. Needs the capability `network`.
func (TreesCalls) Download(request TreesDownloadRequest) *Task[string] {
	return newTask[string](treesDownload(encode(request)))
}

//go:wasmimport tenon:plugin/trees@1.0.0 download
func treesDownload(request string) uint32

//	Replies with the digest of a tree that has what an archive holds, with its symbolic links.
//
// That is a zip, or a tar that is plain or compressed with gzip, bzip2 or xz. A compressed  file
// that is no tar becomes one executable file called `name`, and so does any other blob.
func (TreesCalls) Unpack(blob string, name string) *Task[string] {
	return newTask[string](treesUnpack(blob, name))
}

//go:wasmimport tenon:plugin/trees@1.0.0 unpack
func treesUnpack(blob string, name string) uint32

// Replies with the digest of a blob that is a zip of the tree. Equal trees give equal zips.
func (TreesCalls) Zip(tree string) *Task[string] {
	return newTask[string](treesZip(tree))
}

//go:wasmimport tenon:plugin/trees@1.0.0 zip
func treesZip(tree string) uint32

// Rules has the functions of the interface `rules` in wit/.
var Rules RulesCalls

// RulesCalls is the type of [Rules].
type RulesCalls struct{}

//	Replies with the rule's output. Calls with the same input text share one result, so write  keys
//
// in a fixed order. A rule that comes to wait for itself is an error.
func (RulesCalls) Call(rule string, input any) *Task[json.RawMessage] {
	return newTask[json.RawMessage](rulesCall(rule, encode(input)))
}

//go:wasmimport tenon:plugin/rules@1.0.0 call
func rulesCall(rule string, input string) uint32

//	As `call`, in an environment, which the rules that it calls are in too. `null` is the  default
//
// one. Any other is `{ name: string, runner?: { rule, settings, os, arch: string } }`.   A runner
// stands for another machine. Its rule is called in the default environment, with  `{ settings,
// errand }`, and replies in place of the host. An errand is `{ run: process }`,  `{ find: patterns
// }`, `{ read-text: path }` or `{ variables: names }`, for `processes.run`,  `system.find`,
// `system.read-text` and `options.environment`. No effect can run there.   `worker_properties` are
// pairs of a name and a value. If there are any, they take the place  of the platform properties
// that the options ask of remote workers.
func (RulesCalls) CallIn(environment RulesCallInEnvironment, rule string, input any) *Task[json.RawMessage] {
	return newTask[json.RawMessage](rulesCallIn(encode(environment), rule, encode(input)))
}

//go:wasmimport tenon:plugin/rules@1.0.0 call-in
func rulesCallIn(environment string, rule string, input string) uint32

//	Looks keys up in the output of a table rule, and depends on those entries alone.  Replies with
//
// a list that has the entry, or null, for each key.
func (RulesCalls) Lookup(rule string, input any, keys []string) *Task[[]any] {
	return newTask[[]any](rulesLookup(rule, encode(input), lowerTexts(keys), uint32(len(keys))))
}

//go:wasmimport tenon:plugin/rules@1.0.0 lookup
func rulesLookup(rule string, input string, keys, keysCount uint32) uint32

//	The rules that implement a hook, in the order in which their backends were enabled:  `[{ rule:
//
// string, backend: string, applies_to: [string], details: any }]`.  Use `call` on those whose
// `applies_to` is empty or has one of the target's traits.
func (RulesCalls) Implementations(hook string) *Task[[]RulesImplementationsReplyItem] {
	return newTask[[]RulesImplementationsReplyItem](rulesImplementations(hook))
}

//go:wasmimport tenon:plugin/rules@1.0.0 implementations
func rulesImplementations(hook string) uint32

// Options has the functions of the interface `options` in wit/.
var Options OptionsCalls

// OptionsCalls is the type of [Options].
type OptionsCalls struct{}

//	Replies with an object that has the value of each named option of a scope, which may be  any
//
// plugin's or `GLOBAL`. An option with no default and no value is null.
func (OptionsCalls) Get(scope string, names []string) *Task[map[string]any] {
	return newTask[map[string]any](optionsGet(scope, lowerTexts(names), uint32(len(names))))
}

//go:wasmimport tenon:plugin/options@1.0.0 get
func optionsGet(scope string, names, namesCount uint32) uint32

//	Replies with an object that has each variable that is set. A name may hold `*` and `?`.  Needs
//
// the capability `env:NAME` for each name.
func (OptionsCalls) Environment(names []string) *Task[map[string]string] {
	return newTask[map[string]string](optionsEnvironment(lowerTexts(names), uint32(len(names))))
}

//go:wasmimport tenon:plugin/options@1.0.0 environment
func optionsEnvironment(names, namesCount uint32) uint32

// Diagnostics has the functions of the interface `diagnostics` in wit/.
var Diagnostics DiagnosticsCalls

// DiagnosticsCalls is the type of [Diagnostics].
type DiagnosticsCalls struct{}

//	Shows a `Diagnostic` as a warning, now and whenever the rule's result is used again.  Replies
//
// with null.
func (DiagnosticsCalls) Warn(diagnostic Diagnostic) *Task[Null] {
	return newTask[Null](diagnosticsWarn(encode(diagnostic)))
}

//go:wasmimport tenon:plugin/diagnostics@1.0.0 warn
func diagnosticsWarn(diagnostic string) uint32

// Processes has the functions of the interface `processes` in wit/.
var Processes ProcessesCalls

// ProcessesCalls is the type of [Processes].
type ProcessesCalls struct{}

//	Takes a `Process`, and replies with its result. A process that fails is still a value. It  is a
//
// failure only if it cannot be started.
func (ProcessesCalls) Run(process Process) *Task[ProcessResult] {
	return newTask[ProcessResult](processesRun(encode(process)))
}

//go:wasmimport tenon:plugin/processes@1.0.0 run
func processesRun(process string) uint32

// System has the functions of the interface `system` in wit/.
var System SystemCalls

// SystemCalls is the type of [System].
type SystemCalls struct{}

//	Replies with `{ os: string, arch: string }`, such as `linux` and `x86_64`, and with  `remote:
//
// bool`, which says whether processes that are not `local` run on remote workers.  `rehearsal:
// bool` says whether the rule runs for the hook `rehearse`, and `observes: bool`  whether this
// plugin may use views, and they are observed. `environment: string` is the name  that was given
// to `rules.call-in`, or null.
func (SystemCalls) Platform() *Task[SystemPlatformReply] {
	return newTask[SystemPlatformReply](systemPlatform())
}

//go:wasmimport tenon:plugin/system@1.0.0 platform
func systemPlatform() uint32

//	Replies with a bool for each capability: whether the running rule holds it. A rule that  serves
//
// other plugins can so do without what its caller lacks.
func (SystemCalls) Granted(capabilities []string) *Task[[]bool] {
	return newTask[[]bool](systemGranted(lowerTexts(capabilities), uint32(len(capabilities))))
}

//go:wasmimport tenon:plugin/system@1.0.0 granted
func systemGranted(capabilities, capabilitiesCount uint32) uint32

//	Replies with the absolute path of the build root. A process that mentions it shares no  result
//
// with other checkouts.
func (SystemCalls) BuildRoot() *Task[string] {
	return newTask[string](systemBuildRoot())
}

//go:wasmimport tenon:plugin/system@1.0.0 build-root
func systemBuildRoot() uint32

//	Takes absolute paths that may hold `*`, `?` and `[...]`, and replies with a list for each:  `[{
//
// path, real_path, is_directory, is_executable, identity }]`. `identity` changes when the  file
// does. Needs `process` for the system's own folders, and `path:` for any other.
func (SystemCalls) Find(patterns []string) *Task[[][]SystemFindReplyItemItem] {
	return newTask[[][]SystemFindReplyItemItem](systemFind(lowerTexts(patterns), uint32(len(patterns))))
}

//go:wasmimport tenon:plugin/system@1.0.0 find
func systemFind(patterns, patternsCount uint32) uint32

// Replies with the text of a small file at an absolute path, or null. Needs what `find` does.
func (SystemCalls) ReadText(path string) *Task[*string] {
	return newTask[*string](systemReadText(path))
}

//go:wasmimport tenon:plugin/system@1.0.0 read-text
func systemReadText(path string) uint32

// Targets has the functions of the interface `targets` in wit/.
var Targets TargetsCalls

// TargetsCalls is the type of [Targets].
type TargetsCalls struct{}

//	Replies with `[address]` for   { specs?: [string],     as on the command line, such as `::`
//
// traits?: [string],    keep only the targets with one of these    expand?: bool }       replace a
// generator by its targets; false by default   Without `specs`, it is what the user selected, with
// `--tag`, `--changed-since` and the  like applied.
func (TargetsCalls) Select(request TargetsSelectRequest) *Task[[]string] {
	return newTask[[]string](targetsSelect(encode(request)))
}

//go:wasmimport tenon:plugin/targets@1.0.0 select
func targetsSelect(request string) uint32

// Replies with a `Target` for each address.
func (TargetsCalls) Get(addresses []string) *Task[[]Target] {
	return newTask[[]Target](targetsGet(lowerTexts(addresses), uint32(len(addresses))))
}

//go:wasmimport tenon:plugin/targets@1.0.0 get
func targetsGet(addresses, addressesCount uint32) uint32

// Replies with `[address]`: the same ones, in order and without repeats.
func (TargetsCalls) Sort(addresses []string) *Task[[]string] {
	return newTask[[]string](targetsSort(lowerTexts(addresses), uint32(len(addresses))))
}

//go:wasmimport tenon:plugin/targets@1.0.0 sort
func targetsSort(addresses, addressesCount uint32) uint32

// Replies with `[path]`: every directory in which targets are declared.
func (TargetsCalls) Directories() *Task[[]string] {
	return newTask[[]string](targetsDirectories())
}

//go:wasmimport tenon:plugin/targets@1.0.0 directories
func targetsDirectories() uint32

// Replies with `[Target]`: those that a directory declares, and those that they generate.
func (TargetsCalls) DeclaredIn(directory string) *Task[[]Target] {
	return newTask[[]Target](targetsDeclaredIn(directory))
}

//go:wasmimport tenon:plugin/targets@1.0.0 declared-in
func targetsDeclaredIn(directory string) uint32

//	Replies with an address for each reference, written as in the BUILD file of `relative-to`,
//
// such as `:lib`. Parameters that are left out are taken from that target.
func (TargetsCalls) Resolve(references []string, relativeTo string) *Task[[]string] {
	return newTask[[]string](targetsResolve(lowerTexts(references), uint32(len(references)), relativeTo))
}

//go:wasmimport tenon:plugin/targets@1.0.0 resolve
func targetsResolve(references, referencesCount uint32, relativeTo string) uint32

// Replies with `[address]` for each file: the targets that own it, less generators.
func (TargetsCalls) Owners(paths []string) *Task[[][]string] {
	return newTask[[][]string](targetsOwners(lowerTexts(paths), uint32(len(paths))))
}

//go:wasmimport tenon:plugin/targets@1.0.0 owners
func targetsOwners(paths, pathsCount uint32) uint32

// Replies with `[address]` for each target: what it depends on directly.
func (TargetsCalls) Dependencies(addresses []string, traversal Traversal) *Task[[][]string] {
	return newTask[[][]string](targetsDependencies(lowerTexts(addresses), uint32(len(addresses)), encode(traversal)))
}

//go:wasmimport tenon:plugin/targets@1.0.0 dependencies
func targetsDependencies(addresses, addressesCount uint32, traversal string) uint32

// As `dependencies`, but with `[{ address, origins: [Origin] }]` for each target.
func (TargetsCalls) Edges(addresses []string, traversal Traversal) *Task[[][]TargetsEdgesReplyItemItem] {
	return newTask[[][]TargetsEdgesReplyItemItem](targetsEdges(lowerTexts(addresses), uint32(len(addresses)), encode(traversal)))
}

//go:wasmimport tenon:plugin/targets@1.0.0 edges
func targetsEdges(addresses, addressesCount uint32, traversal string) uint32

//	Replies with `[address]`: all that the targets depend on, however indirectly, less what  `!!`
//
// excludes. One of the targets is in it only if it is depended on. Cycles are fine.
func (TargetsCalls) Closure(addresses []string, traversal Traversal) *Task[[]string] {
	return newTask[[]string](targetsClosure(lowerTexts(addresses), uint32(len(addresses)), encode(traversal)))
}

//go:wasmimport tenon:plugin/targets@1.0.0 closure
func targetsClosure(addresses, addressesCount uint32, traversal string) uint32

//	Replies with `[address]` for each target: those that depend on it directly, or also
//
// indirectly. With `merged`, it is one list for them all.  The request is `{ transitive?: bool,
// merged?: bool }`.
func (TargetsCalls) Dependents(addresses []string, request TargetsDependentsRequest) *Task[[][]string] {
	return newTask[[][]string](targetsDependents(lowerTexts(addresses), uint32(len(addresses)), encode(request)))
}

//go:wasmimport tenon:plugin/targets@1.0.0 dependents
func targetsDependents(addresses, addressesCount uint32, request string) uint32

//	Replies with where a target, or one of its fields, is written: `{ path, line }`. It is  null
//
// for a synthesized target.
func (TargetsCalls) Locate(target string, field string) *Task[*Location] {
	return newTask[*Location](targetsLocate(target, field != "", field))
}

//go:wasmimport tenon:plugin/targets@1.0.0 locate
func targetsLocate(target string, fieldIsSet bool, field string) uint32

//	Replies with the calls of directive BUILD functions in a directory and those above it,
//
// outermost first: `[{ function, args, kwargs, directory, path, line }]`.
func (TargetsCalls) Directives(directory string) *Task[[]TargetsDirectivesReplyItem] {
	return newTask[[]TargetsDirectivesReplyItem](targetsDirectives(directory))
}

//go:wasmimport tenon:plugin/targets@1.0.0 directives
func targetsDirectives(directory string) uint32

//	Replies with every target type, with the fields that other plugins added:  `[{ name, help,
//
// aliases, traits, generates?,      fields: [{ id, name, aliases, kind, default?, required, help,
// fallback_option? }] }]`.
func (TargetsCalls) TargetTypes() *Task[[]TargetsTargetTypesReplyItem] {
	return newTask[[]TargetsTargetTypesReplyItem](targetsTargetTypes())
}

//go:wasmimport tenon:plugin/targets@1.0.0 target-types
func targetsTargetTypes() uint32
