"""Names the records of the schemas, for the SDKs whose types are structural."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from bindings.contract import Function, Schema, document, functions, hooks
from bindings.go_types import SHARED, alternatives, keys_of

NOTICE = "`./dev schemas` writes this file from wit/."


def title(name: str) -> str:
    return "".join(it.capitalize() for it in re.split(r"[-_./]", name))


def plain(text: str) -> str:
    """The schemas' descriptions come from the Rust SDK, and have its links."""
    text = re.sub(r"\[(`[^`]+`)\](?:\([\w:]+\))?", r"\1", text)
    return " ".join(text.replace("`None`", "null").split())


def described(schema: Schema) -> str:
    return plain(schema.get("description", "")) if isinstance(schema, dict) else ""


def hook_parts(hook: str) -> dict[str, Schema]:
    """What an implementation reads and writes."""
    parts = document(hook)["$defs"]
    return {
        "input": parts["input.read"],
        "output": parts["output.write"],
        "details": parts["details.write"],
    }


@dataclass
class Key:
    name: str
    type: str
    is_required: bool
    help: str


@dataclass
class Syntax:
    """How a language spells each kind of type."""

    primitives: dict[str, str]
    any: str
    list: str
    tuple: str
    dict: str
    literal: Callable[[str], str]


class Shapes:
    def __init__(self, syntax: Syntax) -> None:
        self.syntax = syntax
        # Each comes after those that it refers to.
        self.records: dict[str, tuple[str, list[Key]]] = {}

    def of(self, schema: Schema, name: str) -> str:
        syntax = self.syntax
        if not isinstance(schema, dict):
            return syntax.any
        kinds = schema.get("type")
        if isinstance(kinds, list):
            return self.either([schema | {"type": it} for it in kinds], name)
        if keys_of(schema) and kinds != "null":
            return self.record(schema, name)
        if alternatives(schema):
            return self.either(alternatives(schema), name)
        if choices := schema.get("enum", [schema["const"]] if "const" in schema else []):
            return " | ".join(
                syntax.literal(it) if it else syntax.primitives["null"] for it in choices
            )
        if "prefixItems" in schema:
            items = enumerate(schema["prefixItems"])
            return syntax.tuple % ", ".join(self.of(it, f"{name}{index}") for index, it in items)
        if kinds == "array":
            return syntax.list % self.of(schema.get("items"), f"{name}Item")
        if kinds == "object":
            return syntax.dict % self.of(schema.get("additionalProperties"), f"{name}Item")
        return syntax.primitives.get(str(kinds), syntax.any)

    def either(self, schemas: list[Schema], name: str) -> str:
        has_several = sum(bool(keys_of(it)) and it.get("type") != "null" for it in schemas) > 1
        names = (
            name + (title(next(iter(keys_of(it)), "")) if has_several else "") for it in schemas
        )
        return " | ".join(dict.fromkeys(map(self.of, schemas, names)))

    def record(self, schema: Schema, name: str) -> str:
        keys = keys_of(schema)
        shared = next(
            (it for it, known in SHARED.items() if keys_of(known).keys() == keys.keys()), None
        )
        if shared:
            name, schema = shared, SHARED[shared]
        if name not in self.records:
            required = schema.get("required", [])
            listed = [
                Key(key, self.of(inner, name + title(key)), key in required, described(inner))
                for key, inner in keys_of(schema).items()
            ]
            self.records[name] = (described(schema), listed)
        return name

    def hooks(self) -> dict[str, dict[str, str]]:
        """The type of each part of each hook."""
        return {
            hook: {
                part: self.of(schema, title(hook) + title(part) + "Record")
                for part, schema in hook_parts(hook).items()
            }
            for hook in hooks()
        }

    def calls(self, as_bytes: str) -> Iterator[tuple[Function, dict[str, str], str]]:
        """Each function, with the types of its arguments and of its reply."""
        for function in functions():
            name = f"{function.interface}.{function.name}"
            parts = document(f"host/{name}").get("$defs", {})
            arguments = {
                argument: self.argument(
                    kind, parts.get(f"{argument}.write"), title(f"{name}.{argument}"), as_bytes
                )
                for argument, kind in function.parameters
            }
            reply = self.of(parts.get("reply.read"), f"{title(name)}Reply")
            replies = {"trees.read-blob": as_bytes, "files.read": f"{as_bytes} | {reply}"}
            yield function, arguments, replies.get(name, reply)

    def argument(self, kind: str, schema: Schema, name: str, as_bytes: str) -> str:
        text, nothing = self.syntax.primitives["string"], self.syntax.primitives["null"]
        typed = {
            "string": text,
            "list<string>": self.syntax.list % text,
            "list<u8>": as_bytes,
            "option<string>": f"{text} | {nothing}",
        }
        return self.of(schema, name) if kind == "json" else typed[kind]


def summary(function: Function) -> str:
    """The first paragraph of its comment."""
    return plain("\n".join(function.comment).split("\n\n")[0]).removesuffix(":")
