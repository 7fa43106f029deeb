"""Writes the Python SDK's types, and a typed call for each function of the host."""

import json
import textwrap

from bindings.shapes import NOTICE, Shapes, Syntax, summary, title

SYNTAX = Syntax(
    {"string": "str", "boolean": "bool", "integer": "int", "number": "float", "null": "None"},
    any="Any",
    list="list[%s]",
    tuple="tuple[%s]",
    dict="dict[str, %s]",
    literal=lambda it: f"Literal[{json.dumps(it)}]",
)
HEAD = "# ruff: noqa: E501, I001\n# fmt: off"


def comment(text: str, indent: str = "") -> list[str]:
    return [f"{indent}# {line}" for line in textwrap.wrap(text, 98 - len(indent))]


def snake(name: str) -> str:
    return name.replace("-", "_")


def calls(shapes: Shapes) -> list[str]:
    lines = []
    for function, arguments, reply in shapes.calls("bytes"):
        listed = ", ".join(f"{snake(name)}: {kind}" for name, kind in arguments.items())
        passed = ", ".join(
            f"encode({snake(name)})" if kind == "json" else snake(name)
            for name, kind in function.parameters
        )
        lines += [
            "",
            "",
            f"async def {function.interface}_{snake(function.name)}({listed}) -> {reply}:",
            f"    {json.dumps(summary(function))}",
            f"    task = _{function.interface}.{snake(function.name)}({passed})",
            f"    answer: {reply} = await reply(task)",
            "    return answer",
        ]
    return lines


def files() -> dict[str, str]:
    shapes = Shapes(SYNTAX)
    hooks, functions = shapes.hooks(), calls(shapes)
    interfaces = sorted({function.interface for function, _, _ in shapes.calls("bytes")})

    lines = [
        '"""A type for each hook and reply, and a call for each function of the host.\n',
        f'{NOTICE}\n"""',
        "",
        HEAD,
        "from typing import Any, Literal, NotRequired, TypeAlias, TypedDict",
        "",
        *(f"from wit_world.imports import {it} as _{it}" for it in interfaces),
        "",
        "from tenon_sdk.tasks import reply",
        "from tenon_sdk.values import encode",
    ]
    for name, (help, keys) in shapes.records.items():
        lines += ["", "", *comment(help), f"class {name}(TypedDict):"]
        for key in keys:
            kind = key.type if key.is_required else f"NotRequired[{key.type}]"
            lines += [*comment(key.help, "    "), f"    {key.name}: {kind}"]
    lines += ["", ""]
    for hook, parts in hooks.items():
        lines += [f"{title(hook)}{title(it)}: TypeAlias = {kind}" for it, kind in parts.items()]
    return {"sdk/python/tenon_sdk/contract.py": "\n".join([*lines, *functions, ""])}
