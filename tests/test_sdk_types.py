"""The types of the Python and JavaScript SDKs agree with `wit/hooks/`.

Each is turned into a schema, and stands in for the release in the growth check: what it lets a
plugin write must be accepted, and what it tells a plugin to expect must be guaranteed.
"""

import ast
import re

import pytest

import schemas
from growth import compare
from support import PROJECT

DOCUMENTS = schemas.load()
PRIMITIVES = {
    **{"str": "string", "int": "integer", "bool": "boolean", "None": "null"},
    **{"string": "string", "number": "integer", "boolean": "boolean", "void": "null"},
}

# Where the schema of each type is. The types that these contain are checked with them.
PYTHON_TYPES = {
    "Inference": ("infer-dependencies", "input.read"),
    "Inferred": ("infer-dependencies", "output.write"),
    "Validation": ("validate-dependencies", "input.read"),
    "TestRequest": ("core.test", "input.read"),
    "ProcessResult": ("host/processes.run", "reply.read"),
    "list[Target]": ("host/targets.get", "reply.read"),
}
JS_TYPES = {
    "TestRequest": ("core.test", "input.read"),
    "ProcessResult": ("host/processes.run", "reply.read"),
    "Target[]": ("host/targets.get", "reply.read"),
}


def record(keys):
    """Takes each key with its schema and whether it may be left out."""
    return {
        "type": "object",
        "properties": {key: schema for key, (schema, _) in keys.items()},
        "required": [key for key, (_, is_optional) in keys.items() if not is_optional],
    }


def comparable(schema):
    """Without defaults and the ranges of integers, which neither language's types can state."""
    if isinstance(schema, list):
        return [comparable(it) for it in schema]
    if not isinstance(schema, dict):
        return schema
    kept = {key: comparable(it) for key, it in schema.items()}
    if "properties" in schema:
        kept["properties"] = {key: comparable(it) for key, it in schema["properties"].items()}
    return {key: it for key, it in kept.items() if key not in ("default", "format", "minimum")}


def disagreements(own, name, part):
    published = comparable(DOCUMENTS[name]["$defs"][part])
    return compare(own, published, part.partition(".")[2], f"{name} {part}")


def plan_disagreements(plan):
    """The SDKs hand a `TestPlan` on together with the request that it answers."""
    keys = plan["properties"] | {"request": {"type": "object"}}
    planned = plan | {"properties": keys, "required": [*plan["required"], "request"]}
    return disagreements(planned, "rules/core.run_test", "input.write")


class PythonTypes:
    def __init__(self):
        paths = (PROJECT / "sdk/python/tenon_sdk").glob("*.py")
        # The manifest's classes declare a plugin, and do not cross as JSON.
        modules = [ast.parse(path.read_text()) for path in paths if path.stem != "manifest"]
        self.classes = {
            node.name: node
            for module in modules
            for node in module.body
            if isinstance(node, ast.ClassDef) and node.decorator_list
        }
        self.reached = set()

    def schema(self, node):
        match node:
            case ast.BinOp(left, ast.BitOr(), right):
                return {"anyOf": [self.schema(left), self.schema(right)]}
            case ast.Subscript(ast.Name("list"), item):
                return {"type": "array", "items": self.schema(item)}
            case ast.Subscript(ast.Name("dict")):
                return {"type": "object"}
            case ast.Name(name) if name in self.classes:
                self.reached.add(name)
                fields = [it for it in self.classes[name].body if isinstance(it, ast.AnnAssign)]
                return record(
                    {it.target.id: (self.schema(it.annotation), it.value) for it in fields}
                )
        return {"type": PRIMITIVES[ast.unparse(node)]}


def test_the_python_dataclasses():
    types = PythonTypes()
    for hint, place in PYTHON_TYPES.items():
        assert disagreements(types.schema(ast.parse(hint, mode="eval").body), *place) == []
    assert plan_disagreements(types.schema(ast.Name("TestPlan"))) == []
    assert types.reached == set(types.classes)


def split(text):
    """At the commas that are in no bracket."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "{[<") - (character in "}]>")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


class JsTypes:
    def __init__(self):
        sources = "".join((PROJECT / "sdk/js" / it).read_text() for it in ("host.js", "index.js"))
        text = " ".join(re.sub(r"^ \*(?!/)", "", sources, flags=re.MULTILINE).split())
        self.named = {name: it for it, name in re.findall(r"@typedef \{(\{[^@]*?\})\} (\w+)", text)}
        for name, body in re.findall(r"@typedef \{object\} (\w+)(.*?)(?=@typedef|\*/)", text):
            keys = re.findall(r"@property \{([^@]*)\} (\[?)([\w-]+)", body)
            members = (f"{key}{'?' * bool(optional)}: {kind}" for kind, optional, key in keys)
            self.named[name] = "{" + ", ".join(members) + "}"

    def members(self, text):
        return dict(member.split(": ", 1) for member in split(text[1:-1]))

    def schema(self, text, direction):
        text = self.named.get(text, text)
        if text.endswith("[]"):
            return {"type": "array", "items": self.schema(text[:-2], direction)}
        if text.startswith("Record<"):
            return {"type": "object"}
        if not text.startswith("{"):
            return {"type": PRIMITIVES[text]}
        keys = {}
        for key, kind in self.members(text).items():
            schema = self.schema(kind, direction)
            # As in wit/, a reader must expect null for a key with `?`.
            if key.endswith("?") and direction == "read":
                schema = {"anyOf": [schema, {"type": "null"}]}
            keys[key.removesuffix("?")] = (schema, key.endswith("?"))
        return record(keys)


@pytest.mark.parametrize("name", JS_TYPES)
def test_the_javascript_replies(name):
    assert disagreements(JsTypes().schema(name, "read"), *JS_TYPES[name]) == []


def test_the_javascript_plan_of_a_test():
    assert plan_disagreements(JsTypes().schema("TestPlan", "write")) == []


def test_the_javascript_hooks():
    types = JsTypes()
    hooks = types.members(types.named["HostHooks"])
    assert hooks
    for hook, pair in hooks.items():
        given, returned = split(pair[1:-1])
        assert disagreements(types.schema(given, "read"), hook, "input.read") == []
        assert disagreements(types.schema(returned, "write"), hook, "output.write") == []
