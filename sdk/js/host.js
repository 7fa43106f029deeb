// The common calls to the host. `calls` has all of them.

import * as diagnostics from "tenon:plugin/diagnostics@1.0.0";
import * as hostEffects from "tenon:plugin/effects@1.0.0";
import * as hostFiles from "tenon:plugin/files@1.0.0";
import * as options from "tenon:plugin/options@1.0.0";
import * as processes from "tenon:plugin/processes@1.0.0";
import * as rules from "tenon:plugin/rules@1.0.0";
import * as hostTargets from "tenon:plugin/targets@1.0.0";
import * as trees from "tenon:plugin/trees@1.0.0";

import { reply, TenonError } from "./tasks.js";

/**
 * @typedef {object} Target
 * @property {string} address
 * @property {string} type
 * @property {string[]} traits
 * @property {string} directory
 * @property {string} name
 * @property {string} [generator]
 * @property {boolean} is_generator
 * @property {Record<string, any>} fields
 * @property {string[]} sources
 *
 * @typedef {{ kind: string, field?: string, path?: string, line?: number }} Origin
 * @typedef {{ exit_code: number, stdout: string, stderr: string, output: string }} ProcessResult
 */

export const files = {
  /** @type {(path: string) => Promise<string>} */
  async text(path) {
    const content = await reply(hostFiles.readText(path));
    if (content === null) throw new TenonError(`the file \`${path}\` does not exist, or is ignored`);
    return content;
  },
  /** @type {(directory: string, patterns: string[]) => Promise<string[]>} */
  glob: (directory, patterns) => reply(hostFiles.glob(directory, patterns)),
  /** @type {(paths: string[]) => Promise<string>} */
  snapshot: (paths) => reply(hostFiles.snapshot(paths)),
};

export const targets = {
  /** @type {(addresses: string[]) => Promise<Target[]>} */
  get: (addresses) => reply(hostTargets.get(addresses)),
  /** @type {(...traits: string[]) => Promise<Target[]>} */
  async selected(...traits) {
    const addresses = await reply(hostTargets.select(JSON.stringify({ traits, expand: true })));
    return reply(hostTargets.get(addresses));
  },
  /** @type {(path: string) => Promise<string[]>} */
  owners: async (path) => (await reply(hostTargets.owners([path])))[0],
  /** @type {(address: string) => Promise<string[]>} */
  dependencies: async (address) => (await reply(hostTargets.dependencies([address], "{}")))[0],
  /** @type {(addresses: string[]) => Promise<string[]>} */
  closure: (addresses) => reply(hostTargets.closure(addresses, "{}")),
};

/** What only a goal may do. */
export const effects = {
  /** @type {(line: string) => void} */
  printLine: (line) => hostEffects.print(new TextEncoder().encode(`${line}\n`)),
  /** @type {(line: string) => void} */
  report: (line) => hostEffects.report(new TextEncoder().encode(`${line}\n`)),
};

export const host = {
  /** @type {(scope: string, name: string) => Promise<any>} */
  option: async (scope, name) => (await reply(options.get(scope, [name])))[name],
  /** @type {(rule: string, input?: unknown) => Promise<any>} */
  call: (rule, input) => reply(rules.call(rule, JSON.stringify(input ?? null))),
  /** @type {(process: { argv: string[] } & Record<string, unknown>) => Promise<ProcessResult>} */
  run: (process) => reply(processes.run(JSON.stringify(process))),
  /** @type {(digest: string) => Promise<Uint8Array>} */
  readBlob: (digest) => reply(trees.readBlob(digest)),
  /** @type {(warning: TenonError) => Promise<void>} */
  warn: (warning) => reply(diagnostics.warn(JSON.stringify(warning.diagnostic))),
  /** @type {(message: string) => void} */
  log: (message) => diagnostics.log("info", message),
};
