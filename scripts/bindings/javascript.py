"""Writes the JavaScript SDK's types, and a typed call for each function of the host."""

import json
import textwrap

from bindings.contract import VERSION
from bindings.shapes import NOTICE, Shapes, Syntax, summary, title

SYNTAX = Syntax(
    {
        "string": "string",
        "boolean": "boolean",
        "integer": "number",
        "number": "number",
        "null": "null",
    },
    any="any",
    list="Array<%s>",
    tuple="[%s]",
    dict="Record<string, %s>",
    literal=json.dumps,
)
BYTES = "Uint8Array"

# The functions that start no task.
IMMEDIATE = {
    "diagnostics": ["log(level: string, message: string): void"],
    "effects": [
        f"print(data: {BYTES}): void",
        f"report(text: {BYTES}): void",
        "progress(done: number, total: number): void",
    ],
    "tasks": [
        'wait(): [number, { tag: "value" | "failure"; val: string }'
        f' | {{ tag: "bytes"; val: {BYTES} }}][]',
        "cancel(task: number): void",
    ],
}


def camel(name: str) -> str:
    return title(name)[0].lower() + title(name)[1:]


def comment(text: str, indent: str = "") -> list[str]:
    lines = textwrap.wrap(text.replace("*/", "*\\/"), 93 - len(indent))
    if len(lines) < 2:
        return [f"{indent}/** {it} */" for it in lines]
    return [f"{indent}/**", *(f"{indent} * {it}" for it in lines), f"{indent} */"]


def files() -> dict[str, str]:
    shapes = Shapes(SYNTAX)
    hooks = shapes.hooks()
    modules = {name: list(declared) for name, declared in IMMEDIATE.items()}
    signatures, calls = [], []
    for function, arguments, reply in shapes.calls(BYTES):
        name, own = camel(f"{function.interface}.{function.name}"), camel(function.name)
        raw = [
            (camel(it), "string" if kind == "json" else arguments[it])
            for it, kind in function.parameters
        ]
        modules.setdefault(function.interface, []).append(
            f"{own}({', '.join(f'{it}: {kind}' for it, kind in raw)}): number"
        )
        listed = ", ".join(f"{camel(it)}: {kind}" for it, kind in arguments.items())
        signatures += [*comment(summary(function), "  "), f"  {name}({listed}): Promise<{reply}>;"]
        given = ", ".join(map(camel, arguments))
        passed = ", ".join(
            f"JSON.stringify({camel(it)})" if kind == "json" else camel(it)
            for it, kind in function.parameters
        )
        calls.append(f"  {name}: ({given}) => reply(_{function.interface}.{own}({passed})),")

    types = [f"// A type for each hook and reply. {NOTICE}"]
    for name, (help, keys) in shapes.records.items():
        types += ["", *comment(help), f"export interface {name} {{"]
        for key in keys:
            types += [
                *comment(key.help, "  "),
                f"  {key.name}{'?' * (not key.is_required)}: {key.type};",
            ]
        types.append("}")
    types += ["", "export interface Hooks {"]
    for hook, parts in hooks.items():
        types.append(
            f'  "{hook}": {{ {"; ".join(f"{it}: {kind}" for it, kind in parts.items())} }};'
        )
    types += ["}", "", "export interface Calls {", *signatures, "}"]

    declared = [f"// The interfaces of wit/. {NOTICE}"]
    for interface, listed_functions in sorted(modules.items()):
        declared += ["", f'declare module "tenon:plugin/{interface}@{VERSION}" {{']
        declared += [*(f"  export function {it};" for it in listed_functions), "}"]

    imported = sorted(modules.keys() - {"tasks"})
    code = [
        f"// A call for each function of the host. {NOTICE}",
        "",
        *(f'import * as _{it} from "tenon:plugin/{it}@{VERSION}";' for it in imported),
        "",
        'import { reply } from "./tasks.js";',
        "",
        '/** @type {import("./types.js").Calls} */',
        "export const calls = {",
        *calls,
        "};",
    ]
    texts = {"types.d.ts": types, "contract.d.ts": declared, "calls.js": code}
    return {f"sdk/js/{name}": "\n".join([*lines, ""]) for name, lines in texts.items()}
