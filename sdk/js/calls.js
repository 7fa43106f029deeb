// A call for each function of the host. `./dev schemas` writes this file from wit/.

import * as _diagnostics from "tenon:plugin/diagnostics@1.0.0";
import * as _effects from "tenon:plugin/effects@1.0.0";
import * as _files from "tenon:plugin/files@1.0.0";
import * as _options from "tenon:plugin/options@1.0.0";
import * as _processes from "tenon:plugin/processes@1.0.0";
import * as _rules from "tenon:plugin/rules@1.0.0";
import * as _system from "tenon:plugin/system@1.0.0";
import * as _targets from "tenon:plugin/targets@1.0.0";
import * as _trees from "tenon:plugin/trees@1.0.0";

import { reply } from "./tasks.js";

/** @type {import("./types.js").Calls} */
export const calls = {
  effectsCommand: () => reply(_effects.command()),
  effectsNow: () => reply(_effects.now()),
  effectsLoad: (key) => reply(_effects.load(key)),
  effectsSave: (key, value) => reply(_effects.save(key, JSON.stringify(value))),
  effectsClaim: (key) => reply(_effects.claim(key)),
  effectsRelease: (key) => reply(_effects.release(key)),
  effectsWrite: (request) => reply(_effects.write(JSON.stringify(request))),
  effectsRunAttached: (process) => reply(_effects.runAttached(JSON.stringify(process))),
  filesRead: (path) => reply(_files.read(path)),
  filesReadText: (path) => reply(_files.readText(path)),
  filesKinds: (paths) => reply(_files.kinds(paths)),
  filesEntries: (directory) => reply(_files.entries(directory)),
  filesGlob: (directory, patterns) => reply(_files.glob(directory, patterns)),
  filesFingerprints: (paths) => reply(_files.fingerprints(paths)),
  filesSnapshot: (paths) => reply(_files.snapshot(paths)),
  treesPutBlob: (content) => reply(_trees.putBlob(content)),
  treesReadBlob: (blob) => reply(_trees.readBlob(blob)),
  treesBuild: (entries) => reply(_trees.build(JSON.stringify(entries))),
  treesLeaves: (tree) => reply(_trees.leaves(tree)),
  treesEntry: (tree, path) => reply(_trees.entry(tree, path)),
  treesDownload: (request) => reply(_trees.download(JSON.stringify(request))),
  treesUnpack: (blob, name) => reply(_trees.unpack(blob, name)),
  treesZip: (tree) => reply(_trees.zip(tree)),
  rulesCall: (rule, input) => reply(_rules.call(rule, JSON.stringify(input))),
  rulesCallIn: (environment, rule, input) => reply(_rules.callIn(JSON.stringify(environment), rule, JSON.stringify(input))),
  rulesLookup: (rule, input, keys) => reply(_rules.lookup(rule, JSON.stringify(input), keys)),
  rulesImplementations: (hook) => reply(_rules.implementations(hook)),
  optionsGet: (scope, names) => reply(_options.get(scope, names)),
  optionsEnvironment: (names) => reply(_options.environment(names)),
  diagnosticsWarn: (diagnostic) => reply(_diagnostics.warn(JSON.stringify(diagnostic))),
  processesRun: (process) => reply(_processes.run(JSON.stringify(process))),
  systemPlatform: () => reply(_system.platform()),
  systemGranted: (capabilities) => reply(_system.granted(capabilities)),
  systemBuildRoot: () => reply(_system.buildRoot()),
  systemFind: (patterns) => reply(_system.find(patterns)),
  systemReadText: (path) => reply(_system.readText(path)),
  targetsSelect: (request) => reply(_targets.select(JSON.stringify(request))),
  targetsGet: (addresses) => reply(_targets.get(addresses)),
  targetsSort: (addresses) => reply(_targets.sort(addresses)),
  targetsDirectories: () => reply(_targets.directories()),
  targetsDeclaredIn: (directory) => reply(_targets.declaredIn(directory)),
  targetsResolve: (references, relativeTo) => reply(_targets.resolve(references, relativeTo)),
  targetsOwners: (paths) => reply(_targets.owners(paths)),
  targetsDependencies: (addresses, traversal) => reply(_targets.dependencies(addresses, JSON.stringify(traversal))),
  targetsEdges: (addresses, traversal) => reply(_targets.edges(addresses, JSON.stringify(traversal))),
  targetsClosure: (addresses, traversal) => reply(_targets.closure(addresses, JSON.stringify(traversal))),
  targetsDependents: (addresses, request) => reply(_targets.dependents(addresses, JSON.stringify(request))),
  targetsLocate: (target, field) => reply(_targets.locate(target, field)),
  targetsDirectives: (directory) => reply(_targets.directives(directory)),
  targetsTargetTypes: () => reply(_targets.targetTypes()),
};
