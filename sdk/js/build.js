// Makes a plugin into a component: node build.js WIT_FOLDER SOURCE OUTPUT

import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { argv } from "node:process";

import { componentize } from "@bytecodealliance/componentize-js";

const [witFolder, sourcePath, output] = argv.slice(2);

// The contract goes in as one text, which may name its package only once.
const PACKAGE = /^package .*;$/m;
const names = readdirSync(witFolder).filter((name) => name.endsWith(".wit"));
const texts = names.map((name) => readFileSync(join(witFolder, name), "utf8"));
const witWorld = [texts[0].match(PACKAGE), ...texts.map((text) => text.replace(PACKAGE, ""))];

const world = { witWorld: witWorld.join("\n"), worldName: "plugin" };
const { component } = await componentize({
  sourcePath,
  ...world,
  disableFeatures: ["clocks", "fetch-event", "http", "random"],
});
writeFileSync(output, component);
