"""Writes the calls to the host for the C SDK."""

from bindings.contract import Function, functions

HEADER = """\
// Generated from wit/ by `./dev schemas`. Each function starts a task, for `tenon_await`. wit/
// describes it, and its JSON. An optional text is left out by giving an empty one.

#pragma once
"""

# For each type of WIT: that in C, the parameters of the import, and the arguments for those.
TEXT = ("tenon_text", "const void *, size_t", "{0}.start, {0}.length")
LOWERED = {
    "string": TEXT,
    "json": TEXT,
    "list<u8>": TEXT,
    "list<string>": ("tenon_list", "const void *, size_t", "{0}.items, {0}.length"),
    "option<string>": (
        "tenon_text",
        "bool, const void *, size_t",
        "{0}.length > 0, {0}.start, {0}.length",
    ),
}


def call(function: Function) -> str:
    name = f"tenon_{function.interface}_{function.name}".replace("-", "_")
    own, imported, passed = [], [], []
    for parameter, kind in function.parameters:
        typed, parameters, arguments = LOWERED[kind]
        own.append(f"{typed} {parameter.replace('-', '_')}")
        imported.append(parameters)
        passed.append(arguments.format(parameter.replace("-", "_")))
    return (
        f'TENON_IMPORT("{function.interface}", "{function.name}")\n'
        f"tenon_task {name}_raw({', '.join(imported) or 'void'});\n"
        f"static inline tenon_task {name}({', '.join(own) or 'void'}) {{\n"
        f"    return {name}_raw({', '.join(passed)});\n"
        "}\n"
    )


def files() -> dict[str, str]:
    return {"sdk/c/host.h": "\n".join([HEADER, *map(call, functions())])}
