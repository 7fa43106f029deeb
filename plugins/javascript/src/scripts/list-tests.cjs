// Node's runner starts a process for each file of tests. This has each say its path, and end.
"use strict";

if (process.env.NODE_TEST_CONTEXT && process.env.TENON_LIST) {
  require("node:fs").appendFileSync(process.env.TENON_LIST, `${process.argv[1]}\n`);
  process.exit(0);
}
