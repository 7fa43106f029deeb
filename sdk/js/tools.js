// What a plugin needs to run a tool: its inputs, and its result.

import { calls } from "./calls.js";

/**
 * @typedef {import("./types.js").Batch} Batch
 * @typedef {import("./types.js").Process} Process
 * @typedef {import("./types.js").ToolOutcome} ToolOutcome
 * @typedef {import("./host.js").Target} Target
 */

const SANDBOX = "{chroot}";

export const tools = {
  /**
   * One tree with the files of all. It is an error if they disagree about a path.
   * @type {(...trees: string[]) => Promise<string>}
   */
  merge: (...trees) => calls.treesBuild(trees.map((tree) => ({ path: "", tree }))),

  /**
   * A tree with these texts at these paths.
   * @type {(files: Record<string, string>) => Promise<string>}
   */
  async treeOf(files) {
    const entries = Object.entries(files).map(async ([path, text]) => {
      return { path, file: await calls.treesPutBlob(new TextEncoder().encode(text)) };
    });
    return calls.treesBuild(await Promise.all(entries));
  },

  /**
   * The source root that a directory is in, if any.
   * @type {(directory: string) => Promise<string | null>}
   */
  sourceRoot: (directory) => calls.rulesCall("core.source_root", directory),

  /**
   * A tree with the files, written or generated, of the targets with one of the traits, or of all.
   * @type {(targets: Target[], ...traits: string[]) => Promise<string>}
   */
  async sourcesOf(targets, ...traits) {
    /** @type {(wanted: string[], had: string[]) => boolean} */
    const fits = (wanted, had) => !wanted.length || wanted.some((it) => had.includes(it));
    const all = await calls.rulesImplementations("core.generate-sources");
    const generators = all.filter((it) => fits(traits, [it.details.like]));
    const written = [];
    const made = [];
    for (const target of targets.filter((it) => !it.is_generator)) {
      if (target.sources.length && fits(traits, target.traits)) {
        written.push(...target.sources);
      } else {
        const own = generators.filter((it) => fits(it.applies_to, target.traits));
        made.push(...own.map((it) => calls.rulesCall(it.rule, target.address)));
      }
    }
    return tools.merge(...(await Promise.all([calls.filesSnapshot(written), ...made])));
  },

  /**
   * A process that runs a program of these packages. The plugin `needs` `pypi`, and `requires` the
   * backend `tenon.python_runtime`.
   * @type {(requirements: string[], argv: string[], input: string) => Promise<Process>}
   */
  async fromPypi(requirements, [program, ...args], input) {
    const packages = { resolved: { requirements, constraints_file: null } };
    const tool = { packages, requirements, pythons: [] };
    const python = await calls.rulesCall("python.interpreter_for_tool", [tool, []]);
    const installed = await calls.rulesCall("python.virtualenv", [python, [packages]]);
    const skeleton = await calls.treesBuild([{ path: ".venv", tree: installed.skeleton }]);
    return {
      description: `Run ${program}`,
      argv: [`${SANDBOX}/.venv/bin/${program}`, ...args],
      env: { PATH: `${SANDBOX}/.venv/bin`, PYTHONDONTWRITEBYTECODE: "1" },
      inherit_env: ["PATH", ...python.needs],
      input: await tools.merge(input, skeleton),
      mounts: { ".venv/lib": installed.lib },
      tools: { ".venv/bin/python": python.tool },
      sandbox_marker: SANDBOX,
    };
  },

  /**
   * Runs a linter's process, or with `rewrites` a formatter's, and gives what its hook wants.
   * @type {(batch: Batch, process: Process, how?: { rewrites?: boolean }) => Promise<ToolOutcome>}
   */
  async outcome(batch, process, { rewrites = false } = {}) {
    const result = await calls.processesRun({
      ...process,
      ...(rewrites ? { outputs: batch.files } : {}),
      relative_paths: true,
      cache: batch.force ? "never" : "success",
    });
    return { runs: [{ process: result }], files: rewrites ? result.output : null };
  },
};
