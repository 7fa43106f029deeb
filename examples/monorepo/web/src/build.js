import { writeFileSync } from "node:fs";

import { page } from "./page.js";

writeFileSync("index.html", page([{ name: "Box", cents: 250 }]));
