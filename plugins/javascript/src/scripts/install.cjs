// Runs a package manager, and makes what it installed fit for any other sandbox.
//
// The folder `result` gets the large trees under numbers, their places in the file `mounts`, and
// all else under `files`.
"use strict";

const { spawnSync } = require("node:child_process");
const fs = require("node:fs");
const path = require("node:path");

/** @type {{root: string, members: string[], command: string[], watched: string | null, result: string}} */
const order = JSON.parse(fs.readFileSync(".tenon/order.json", "utf8"));
const sandbox = process.cwd();

// They hold times and absolute paths, and only another installation would read them.
const RECORDS = [".modules.yaml", ".pnpm-workspace-state.json", ".pnpm-workspace-state-v1.json", ".yarn-integrity"];

// Where tools keep their caches in `node_modules`. A write anywhere else costs a copy of it all.
const CACHES = [".astro", ".cache", ".tmp", ".vite", ".vite-temp", ".vitest", ".vue-global-types"];

/** The requests that a lockfile of Yarn 1 has an answer for. @param {string} lockfile */
function requestsIn(lockfile) {
  const headings = fs.readFileSync(lockfile, "utf8").match(/^[^\s#].*(?=:\s*$)/gm) ?? [];
  return headings.flatMap((line) => line.replaceAll('"', "").split(", "));
}

function install() {
  const before = new Set(order.watched === null ? [] : requestsIn(order.watched));
  const [program, ...args] = order.command;
  const { status, error } = spawnSync(program, args, { cwd: path.resolve(order.root), stdio: "inherit" });
  if (error) console.error(`cannot start ${program}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);

  const added = order.watched === null ? [] : requestsIn(order.watched).filter((it) => !before.has(it));
  if (added.length > 0) {
    console.error(`${order.watched} lacks ${added.join(", ")}`);
    process.exit(1);
  }
}

/** Rewrites the sandbox's path in links, and in pnpm's launchers. @param {string} folder */
function makeRelative(folder) {
  for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
    const place = path.join(folder, entry.name);
    if (entry.isDirectory()) {
      makeRelative(place);
    } else if (entry.isSymbolicLink()) {
      const target = fs.readlinkSync(place);
      if (!target.startsWith(`${sandbox}/`)) continue;
      fs.unlinkSync(place);
      fs.symlinkSync(path.relative(folder, target), place);
    } else if (path.basename(folder) === ".bin") {
      const text = fs.readFileSync(place, "latin1");
      if (!text.includes("basedir=") || !text.includes(sandbox)) continue;
      fs.writeFileSync(place, text.replaceAll(sandbox, `$basedir/${path.relative(folder, sandbox)}`), "latin1");
    }
  }
}

/** @param {string} from @param {string} to */
function move(from, to) {
  fs.mkdirSync(path.dirname(to), { recursive: true });
  fs.renameSync(from, to);
}

/** Leads the caches to a folder beside it, from which imports resolve alike. @param {string} modules */
function leadCachesOut(modules) {
  for (const name of CACHES.filter((it) => !fs.existsSync(path.join(modules, it)))) {
    const target = path.join("..", ".tenon", "node_modules", name);
    fs.mkdirSync(path.join(order.result, "files", modules, target), { recursive: true });
    fs.symlinkSync(target, path.join(modules, name));
  }
}

function sortOut() {
  const store = path.join(order.root, "node_modules", ".pnpm");
  const folders = order.members.map((it) => path.join(it, "node_modules")).filter((it) => fs.existsSync(it));
  for (const modules of folders) {
    RECORDS.forEach((name) => fs.rmSync(path.join(modules, name), { force: true }));
    makeRelative(modules);
  }

  // pnpm has its packages in one folder, and around that only links, unless it was told to hoist.
  const isLinked = fs.existsSync(store) && fs.readdirSync(store).length > 1;
  const isLarge = (/** @type {string} */ it) => fs.readdirSync(it).some((name) => !name.startsWith("."));
  const mounts = isLinked ? [store] : folders.filter(isLarge);
  if (!isLinked) mounts.forEach(leadCachesOut);
  mounts.forEach((place, number) => move(place, path.join(order.result, String(number))));
  for (const modules of folders.filter((it) => !mounts.includes(it))) {
    move(modules, path.join(order.result, "files", modules));
  }
  fs.mkdirSync(order.result, { recursive: true });
  fs.writeFileSync(path.join(order.result, "mounts"), mounts.join("\n"));
}

install();
sortOut();
