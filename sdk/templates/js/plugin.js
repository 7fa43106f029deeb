import { effects, files, Plugin, targets } from "./tenon/js/index.js";

const plugin = new Plugin({ name: "my-plugin", version: "0.1.0", description: "Counts lines." });

// Remembered for each path, and run again only when that file changes.
const linesIn = plugin.rule("lines_in", async (/** @type {string} */ path) => {
  return (await files.text(path)).match(/.*\n|.+/g)?.length ?? 0;
});

plugin.goal("my-plugin", "Count the lines of the selected targets.", async () => {
  const paths = (await targets.selected()).flatMap((target) => target.sources);
  const counts = await Promise.all(paths.map(linesIn));
  effects.printLine(String(counts.reduce((sum, count) => sum + count, 0)));
  return 0;
});

export const { describe, run } = plugin;
