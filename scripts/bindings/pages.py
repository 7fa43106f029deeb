"""Writes a reference page for each hook."""

import json
import textwrap
from collections.abc import Iterator

from bindings.contract import Schema, document, hooks
from bindings.go_types import SHARED, alternatives, keys_of, without_null
from bindings.shapes import NOTICE, described, hook_parts, plain, title

KINDS = {
    "array": "list",
    "boolean": "true or false",
    "integer": "whole number",
    "string": "text",
}

# The hooks that only a goal calls, whose rules may have effects.
EFFECTS = {"after-goals", "core.debug-test", "core.publish"}

# These are large, and are described once, on the index.
COMMON = ("Target", "Process", "ProcessResult")


def common_name(schema: Schema) -> str | None:
    keys = keys_of(schema).keys()
    return next((it for it in COMMON if keys_of(SHARED[it]).keys() == keys), None)


def kind_of(schema: Schema) -> str:
    schema, is_nullable = without_null(schema)
    choices = schema.get("enum") or [it["const"] for it in alternatives(schema) if "const" in it]
    kind = schema.get("type")
    if name := common_name(schema):
        said = f"[{name}](README.md#{name.lower()})"
    elif choices:
        said = " or ".join(f"`{json.dumps(it)}`" for it in choices)
    elif kind == "array" and "items" in schema:
        said = f"list of {kind_of(schema['items'])}"
    else:
        said = KINDS.get(str(kind), str(kind or "any"))
    return said + ", or null" * is_nullable


def rows(schema: Schema, prefix: str = "") -> Iterator[str]:
    schema, _ = without_null(schema)
    if "items" in schema:
        yield from rows(schema["items"], f"{prefix.removesuffix('.')}[].")
    if prefix and common_name(schema):
        return
    for key, inner in keys_of(schema).items():
        mark = "" if key in schema.get("required", []) else "?"
        meaning = described(inner).replace("|", "\\|")
        yield f"| `{prefix}{key}{mark}` | {kind_of(inner)} | {meaning} |"
        yield from rows(inner, f"{prefix}{key}.")


def table(schema: Schema) -> list[str]:
    listed = list(rows(schema))
    return ["| Key | Type | |", "|---|---|---|", *listed, ""] if listed else []


def example(schema: Schema, name: str) -> object:
    """The least that fits, in which each text stands for itself by its name."""
    schema, is_nullable = without_null(schema)
    kind = schema.get("type")
    if is_nullable or not kind:
        return None
    if keys_of(schema):
        required = schema.get("required", [])
        return {key: example(schema["properties"][key], key) for key in required}
    values: dict[str, object] = {
        "array": [],
        "boolean": False,
        "integer": 0,
        "object": {},
        "null": None,
    }
    return values.get(kind, f"<{name}>")


def page(hook: str) -> str:
    parts, name = hook_parts(hook), title(hook)
    lines = [f"# `{hook}`", "", f"<!-- {NOTICE} -->", ""]
    lines += [textwrap.fill(described(document(hook)), 100), ""]
    for part, schema in parts.items():
        if without_null(schema)[0].get("type") != "null":
            about = f"{kind_of(schema)}. {described(schema)}".strip()
            lines += [f"## {part.capitalize()}", "", about[0].upper() + about[1:], ""]
            lines += [] if common_name(without_null(schema)[0]) else table(schema)

    details = example(parts["details"], "details")
    how = [f'"{hook}"', *([f"details={details!r}"] if details is not None else [])]
    how += ['kind="effect"'] * (hook in EFFECTS)
    result = example(parts["output"], "digest")
    how_in_js = {"rule": "mine", "details": details, "kind": hook in EFFECTS and "effect"}
    how_in_js = {key: it for key, it in how_in_js.items() if it or it == {}}
    lines += [
        "## Example",
        "",
        "```python",
        f"from tenon_sdk.contract import {name}Input, {name}Output",
        "",
        "",
        f"@plugin.implements({', '.join(how)})".replace("'", '"'),
        f"async def mine(given: {name}Input) -> {name}Output:",
        f"    return {result!r}".replace("'", '"'),
        "```",
        "",
        "```js",
        f'plugin.implement("{hook}", {json.dumps(how_in_js)}, async (given) => {{',
        f"  return {json.dumps(result)};",
        "});",
        "```",
    ]
    return "\n".join([*lines, ""])


def index() -> str:
    lines = ["# Hooks", "", f"<!-- {NOTICE} -->", ""]
    lines += [
        "[Plugins](../plugins.md) says how to implement one. A key with `?` may be left out.",
        "",
    ]
    lines += ["| Hook | |", "|---|---|"]
    for hook in hooks():
        first = plain(document(hook)["description"]).split(". ")[0].removesuffix(".")
        lines.append(f"| [`{hook}`]({hook}.md) | {first} |")
    lines.append("")
    for name in COMMON:
        lines += [f"## {name}", "", *table(SHARED[name])]
    return "\n".join(lines)


def files() -> dict[str, str]:
    return {"docs/hooks/README.md": index()} | {f"docs/hooks/{it}.md": page(it) for it in hooks()}
