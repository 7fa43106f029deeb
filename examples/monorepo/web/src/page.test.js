import assert from "node:assert";
import test from "node:test";

import { page } from "./page.js";

test("a price has two decimals", () => {
  assert.match(page([{ name: "Box", cents: 250 }]), /Box: 2\.50/);
});
