// A dependency validator: stable code may not depend on experimental code.

import { Plugin, TenonError } from "./tenon/js/index.js";

const plugin = new Plugin({
  name: "stability",
  version: "1.0.0",
  description: "Keeps targets that are tagged `stable` from depending on `experimental` ones.",
  backend: "acme.stability",
});

/** @type {(target: import("./tenon/js/index.js").Target, tag: string) => boolean} */
const hasTag = (target, tag) => target.fields.tags?.includes(tag) ?? false;

// With `compares`, the host calls it only for an edge whose ends have different tags.
const how = { rule: "validate", details: { compares: ["tags"] } };

plugin.implement("validate-dependencies", how, async ({ target, dependencies }) => {
  const risky = dependencies.find((dependency) => hasTag(dependency.target, "experimental"));
  if (hasTag(target, "stable") && risky) {
    const message = `${target.address} is stable, but ${risky.target.address} is experimental`;
    throw new TenonError(message, { target: target.address, field: risky.origins[0].field });
  }
});

export const { describe, run } = plugin;
