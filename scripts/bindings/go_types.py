"""Turns JSON Schemas into Go types."""

import re
import textwrap

from bindings.contract import Schema, part

PRIMITIVES = {"string": "string", "boolean": "bool", "integer": "int64", "number": "float64"}
INITIALISMS = {"id", "os", "url"}

# The records that occur in many places. All others are named after where they are.
SHARED = {
    "Diagnostic": part("host/diagnostic", "diagnostic"),
    "Entry": part("host/trees.build", "entries")["items"],
    "Location": part("host/diagnostic", "diagnostic")["properties"]["location"],
    "Origin": part("host/targets.edges", "reply")["items"]["items"]["properties"]["origins"][
        "items"
    ],
    "Process": part("host/processes.run", "process"),
    "ProcessResult": part("host/processes.run", "reply"),
    "Target": part("host/targets.get", "reply")["items"],
    "Traversal": part("host/targets.closure", "traversal"),
    "Batch": part("core.lint", "input"),
    "ToolOutcome": part("core.lint", "output"),
    "ToolDetails": part("core.lint", "details"),
    "ToolRun": part("core.lint", "output")["properties"]["runs"]["items"],
    "InferredDependency": part("infer-dependencies", "output")["properties"]["include"]["items"],
}


def exported(name: str) -> str:
    words = re.split(r"[-_./]", name)
    return "".join(it.upper() if it in INITIALISMS else it.capitalize() for it in words)


def comment(text: str, indent: str = "") -> list[str]:
    # The schemas' descriptions come from the Rust SDK, and have its links.
    text = re.sub(r"\[(`[^`]+`)\](?:\([\w:]+\))?", r"\1", text).replace("`None`", "nil")
    return [f"{indent}// {line}" for line in textwrap.wrap(text, 96 - 4 * len(indent))]


def alternatives(schema: Schema) -> list[Schema]:
    return list(schema.get("anyOf", schema.get("oneOf", [])))


def keys_of(schema: Schema) -> dict[str, Schema]:
    """Those of a record, and of the records that it may be merged with."""
    keys = dict(schema.get("properties", {}))
    for other in alternatives(schema) if keys else []:
        keys |= other.get("properties", {})
    return keys


def without_null(schema: Schema) -> tuple[Schema, bool]:
    """The schema without null, and whether it allowed null."""
    if schema is True:
        return {}, False
    others = [it for it in alternatives(schema) if it.get("type") != "null"]
    if len(others) == 1 and len(alternatives(schema)) == 2:
        return others[0], True
    kinds = schema.get("type")
    if isinstance(kinds, list) and len(kinds) == 2 and "null" in kinds:
        return schema | {"type": next(it for it in kinds if it != "null")}, True
    return schema, False


class Types:
    def __init__(self) -> None:
        self.declarations: dict[str, list[str]] = {}
        for name, schema in SHARED.items():
            self.of(schema, name)

    def of(self, schema: Schema, name: str) -> str:
        """The type for a schema. A record is declared under `name`, unless it is a shared one."""
        schema, _ = without_null(schema)
        kind, choices = schema.get("type"), alternatives(schema)
        if keys_of(schema):
            return self.record(schema, name)
        if kind == "array":
            return "[]" + self.item(schema.get("items", True), name)
        if kind == "object":
            return "map[string]" + self.item(schema.get("additionalProperties", True), name)
        if kind == "null":
            return "Null"
        if choices and all(it.get("type") == "string" for it in choices):
            return "string"
        return PRIMITIVES.get(str(kind), "any")

    def item(self, schema: Schema, container: str) -> str:
        """An item cannot be left out, so only a pointer tells null from a zero value."""
        kind = self.of(schema, f"{container}Item")
        return f"*{kind}" if without_null(schema)[1] and kind != "any" else kind

    def record(self, schema: Schema, name: str) -> str:
        keys = keys_of(schema)
        shared = [it for it, known in SHARED.items() if keys_of(known).keys() == keys.keys()]
        if shared:
            name, schema = shared[0], SHARED[shared[0]]
        if name not in self.declarations:
            lines = self.declarations[name] = comment(
                f"{name}: {schema.get('description', 'see wit/hooks/.')}"
            )
            lines.append(f"type {name} struct {{")
            for key, inner in keys_of(schema).items():
                lines += self.field(name, key, inner, key in schema.get("required", []))
            lines.append("}")
        return name

    def field(self, record: str, key: str, schema: Schema, is_required: bool) -> list[str]:
        kind = self.of(schema, record + exported(key))
        plain, is_nullable = without_null(schema)
        # A zero value is left out, so where that would mean something else, it takes a pointer.
        has_own_zero = kind in ("bool", "int64", "float64") and (
            is_nullable or plain.get("default")
        )
        if has_own_zero or is_nullable and kind in self.declarations:
            kind = f"*{kind}"
        elif is_required and not is_nullable and kind.startswith(("[]", "map[")):
            container, item = re.split(r"(?<=\])", kind, maxsplit=1)
            kind = f"{'List' if container == '[]' else 'Dict'}[{item}]"
        tag = key if is_required and not is_nullable else f"{key},omitzero"
        described = schema.get("description", "") if schema is not True else ""
        return [*comment(described, "\t"), f'\t{exported(key)} {kind} `json:"{tag}"`']
