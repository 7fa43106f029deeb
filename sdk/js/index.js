// Write Tenon plugins in JavaScript. docs/plugins.md is the guide.

import { host } from "./host.js";
import { drive, TenonError } from "./tasks.js";

export { effects, files, host, targets } from "./host.js";
export { calls } from "./calls.js";
export { reply, TenonError } from "./tasks.js";
export { tools } from "./tools.js";

/**
 * @typedef {import("./host.js").Target} Target
 * @typedef {import("./host.js").Origin} Origin
 * @typedef {import("./types.js").Hooks} Hooks
 * @typedef {{ id: string, kind: string, help: string, default?: unknown, required?: boolean }} Field
 *
 * @typedef {object} HostHooks The input and the output of each.
 * @property {[
 *   { target: Target, included: string[], excluded: string[] },
 *   { include?: { address: string, path?: string, line?: number }[], exclude?: string[] },
 * ]} infer-dependencies
 * @property {[
 *   { target: Target, dependencies: { target: Target, origins: Origin[] }[] },
 *   void,
 * ]} validate-dependencies
 */

/**
 * @template {string} Name
 * @typedef {Name extends keyof HostHooks ? HostHooks[Name]
 *   : Name extends keyof Hooks ? [Hooks[Name]["input"], Hooks[Name]["output"] | (null extends Hooks[Name]["output"] ? void : never)]
 *   : [any, unknown]} Hook
 */

/**
 * @typedef {object} TestRequest Tests to run in one process.
 * @property {string[]} targets
 * @property {string[]} args
 * @property {boolean} colors
 * @property {boolean} coverage
 * @property {boolean} debug
 * @property {number} retries
 * @property {number[]} [shard]
 *
 * @typedef {object} TestPlan A process, and the folders in which it leaves files.
 * @property {Record<string, unknown>} process
 * @property {string} [reports]
 * @property {string} [coverage]
 * @property {string} [extra_output]
 */

const extra = "{}";

/** @type {Field[]} */
const COMMON_FIELDS = [
  { id: "core.tags", kind: "strings", help: "Labels by which `--tag` selects targets." },
  { id: "core.description", kind: "string", help: "What the target is for." },
];

/**
 * The fields that the goal `test` obeys.
 * @type {Field[]}
 */
export const TEST_FIELDS = [
  { id: "core.timeout", kind: "int", help: "The seconds after which it is stopped and fails." },
  { id: "core.skip_tests", kind: "bool", help: "Whether `test` leaves it out.", default: false },
  { id: "core.extra_env_vars", kind: "strings", help: "`NAME=value`, or `NAME` to take yours." },
  {
    id: "core.runtime_package_dependencies",
    kind: "addresses",
    help: "Targets whose packages are built and put in its sandbox.",
  },
];

/** @type {(field: Field) => object} */
const declared = (field) => ({
  ...field,
  name: field.id.split(".").pop(),
  default: JSON.stringify(field.default),
  required: field.required ?? false,
  extra,
});

/** A plugin with one backend. End its module with `export const { describe, run } = plugin;`. */
export class Plugin {
  /** @type {Map<string, (input: any) => Promise<unknown>>} */
  #bodies = new Map();
  /** @type {Record<string, object[]>} */
  #lists = {
    targetTypes: [],
    addedFields: [],
    buildFunctions: [],
    optionScopes: [],
    goals: [],
    hooks: [],
    rules: [],
    implementations: [],
  };
  #about;

  /**
   * @param {{ name: string, version: string, description: string, backend?: string,
   *           needs?: string[], requires?: string[] }} about
   */
  constructor(about) {
    this.#about = about;
  }

  /**
   * @param {{ name: string, help: string, fields: Field[], traits?: string[], generates?: string }} type
   */
  targetType({ fields, ...type }) {
    const all = [...COMMON_FIELDS, ...fields].map(declared);
    this.#lists.targetTypes.push({ traits: [], generates: undefined, ...type, fields: all, extra });
  }

  /**
   * Adds a field to the target types, of any plugin, that have one of the traits.
   * @param {string[]} to
   * @param {Field} field
   */
  addField(to, field) {
    this.#lists.addedFields.push({ to, field: declared(field) });
  }

  /**
   * @param {string} scope
   * @param {{ name: string, kind: string, help: string, default?: unknown }} option
   */
  option(scope, option) {
    const options = [{ ...option, default: JSON.stringify(option.default), extra }];
    this.#lists.optionScopes.push({ name: scope, help: "", options, extra });
  }

  /**
   * Declares a rule, and returns a function that asks the host, which remembers the result.
   * @template Input, Output
   * @param {string} name
   * @param {(input: Input) => Promise<Output>} body Its input and output cross as JSON.
   * @param {"pure" | "table" | "volatile" | "effect"} [kind]
   * @returns {(input: Input) => Promise<Output>}
   */
  rule(name, body, kind = "pure") {
    if (this.#bodies.has(name)) throw new Error(`two rules are named \`${name}\``);
    this.#bodies.set(name, body);
    this.#lists.rules.push({ name, kind, extra });
    return (input) => host.call(name, input);
  }

  /**
   * @param {string} name
   * @param {string} help
   * @param {() => Promise<number>} body It returns the exit code.
   */
  goal(name, help, body) {
    this.rule(name, body, "effect");
    this.#lists.goals.push({ name, help, rule: name, extra });
  }

  /**
   * Adds a rule to a hook, for the targets with one of the traits, or for all.
   * @template {string} Name
   * @param {Name} hook
   * @param {{ rule: string, appliesTo?: string[], details?: unknown,
   *           kind?: "pure" | "volatile" | "effect" }} how
   * @param {(input: Hook<Name>[0]) => Promise<Hook<Name>[1]>} body
   */
  implement(hook, { rule, appliesTo = [], details = null, kind = "pure" }, body) {
    this.rule(rule, body, kind);
    const signature = { input: "true", output: "true" };
    const implementation = { hook, rule, appliesTo, signature, details: JSON.stringify(details) };
    this.#lists.implementations.push({ ...implementation, extra });
  }

  /**
   * Adds a test runner for the targets with one of the traits. `tool` is the scope of its options.
   * @param {{ tool: string, appliesTo: string[], batchBy?: string[], shardsTests?: boolean }} runner
   * @param {(request: TestRequest) => Promise<TestPlan>} plan It says what process to run.
   */
  testRunner({ tool, appliesTo, batchBy = [], shardsTests = false }, plan) {
    const how = { appliesTo, details: { tool, batch_by: batchBy, shards_tests: shardsTests } };
    /** @type {(coreRule: string) => (request: any) => Promise<any>} */
    const handOver = (coreRule) => async (request) => {
      return host.call(coreRule, { request, ...(await plan(request)) });
    };
    this.implement("core.test", { ...how, rule: `test_with_${tool}` }, handOver("core.run_test"));
    this.implement(
      "core.debug-test",
      { ...how, rule: `debug_with_${tool}`, kind: "effect" },
      handOver("core.debug_test"),
    );
  }

  /** @type {() => object} */
  describe = () => {
    const { name, version, description, backend = name, needs = [], requires = [] } = this.#about;
    const own = { name: backend, aliases: [], description, alwaysOn: false, requires, extra };
    const backends = [{ ...own, ...this.#lists }];
    return { name, version, description, capabilities: needs, backends, extra };
  };

  /** @type {(rule: string, input: string) => Promise<string>} */
  run = async (rule, input) => {
    try {
      const output = await drive(async () => this.#bodies.get(rule)?.(JSON.parse(input)));
      return JSON.stringify(output ?? null);
    } catch (error) {
      const place = `the plugin \`${this.#about.name}\` failed in its rule \`${rule}\``;
      const message = `${place}: ${error}\n${error instanceof Error ? error.stack : ""}`;
      throw JSON.stringify(error instanceof TenonError ? error.diagnostic : { message, blame: "bug" });
    }
  };
}
