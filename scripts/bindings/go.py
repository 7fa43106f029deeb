"""Writes the hooks, the calls to the host and their types for the Go SDK."""

import subprocess

from bindings.contract import Function, document, functions, hooks, part
from bindings.go_types import Types, comment, exported, without_null

HEADER = """\
// Code generated from wit/ by `./dev schemas`. DO NOT EDIT.

//go:build wasip1

package tenon
"""

# These reply with bytes, which have no schema.
READS_BYTES = {"files.read", "trees.read-blob"}

# For each type of WIT: that in Go, the parameters of the import, and the arguments for those.
LOWERED = {
    "string": ("string", "{0} string", "{0}"),
    "json": ("", "{0} string", "encode({0})"),
    "list<string>": ("[]string", "{0}, {0}Count uint32", "lowerTexts({0}), uint32(len({0}))"),
    "list<u8>": ("[]byte", "{0} string", "string({0})"),
    "option<string>": ("string", "{0}IsSet bool, {0} string", '{0} != "", {0}'),
}


def local(name: str) -> str:
    return name.split("-")[0] + exported(name.partition("-")[2])


def reply_type(types: Types, function: Function) -> str:
    title = f"{function.interface}.{function.name}"
    if title in READS_BYTES:
        return "[]byte"
    schema = part(f"host/{title}", "reply")
    kind = types.of(schema, f"{exported(title)}Reply")
    is_nullable = without_null(schema)[1]
    return "json.RawMessage" if kind == "any" else "*" * is_nullable + kind


def call(types: Types, function: Function) -> list[str]:
    title = f"{function.interface}.{function.name}"
    own, imported, passed = [], [], []
    for name, kind in function.parameters:
        typed, parameters, arguments = LOWERED[kind]
        if kind == "json":
            typed = types.of(part(f"host/{title}", name), exported(f"{title}.{name}"))
        own.append(f"{local(name)} {typed}")
        imported.append(parameters.format(local(name)))
        passed.append(arguments.format(local(name)))

    reply, raw = reply_type(types, function), local(title.replace(".", "-"))
    method = f"({exported(function.interface)}Calls) {exported(function.name)}"
    prose = [line for line in function.comment if not line.startswith(" ```")]
    return [
        *comment(" ".join(prose)),
        f"func {method}({', '.join(own)}) *Task[{reply}] {{",
        f"\treturn newTask[{reply}]({raw}({', '.join(passed)}))",
        "}",
        "",
        f"//go:wasmimport {function.module} {function.name}",
        f"func {raw}({', '.join(imported)}) uint32",
        "",
    ]


def host(types: Types) -> list[str]:
    lines = ['import "encoding/json"', ""]
    for interface in dict.fromkeys(it.interface for it in functions()):
        name = exported(interface)
        lines += [f"// {name} has the functions of the interface `{interface}` in wit/."]
        # The type is exported, or else `go doc` would not show its methods.
        lines += [f"var {name} {name}Calls", "", f"// {name}Calls is the type of [{name}]."]
        lines += [f"type {name}Calls struct{{}}", ""]
        for function in functions():
            lines += call(types, function) if function.interface == interface else []
    return lines


def hook_values(types: Types) -> list[str]:
    lines = []
    for hook in hooks():
        name = exported(hook.removeprefix("core."))
        parts = [
            types.of(part(hook, it), name + exported(it)) for it in ("input", "output", "details")
        ]
        lines += comment(f"{name}Hook: {document(hook)['description']}")
        lines += [f'var {name}Hook = Hook[{", ".join(parts)}]{{Name: "{hook}"}}', ""]
    return lines


def files() -> dict[str, str]:
    types = Types()
    sources = {"host": host(types), "hooks": hook_values(types)}
    sources["types"] = [line for _, it in sorted(types.declarations.items()) for line in [*it, ""]]
    return {
        f"sdk/go/{name}_generated.go": subprocess.check_output(
            ["gofmt"], input="\n".join([HEADER, *lines]), text=True
        )
        for name, lines in sources.items()
    }
