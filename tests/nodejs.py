"""What the tests of JavaScript share."""

import json

JAVASCRIPT = "pants.backend.experimental.javascript"
TYPESCRIPT = "pants.backend.experimental.typescript"
MS = {"ms": "2.1.3"}


def manifest(name, **keys):
    return json.dumps({"name": name, "version": "1.0.0", **keys})


def node_test(body, imports=""):
    head = 'import assert from "node:assert";\nimport test from "node:test";\n'
    return f'{head}{imports}\ntest("it", () => {{ {body} }});\n'
