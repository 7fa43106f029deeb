"""Reads a folder of schemas such as `wit/hooks/`, and checks real values against them."""

import json

from jsonschema import Draft202012Validator

from growth import alternatives
from support import PROJECT

CURRENT = PROJECT / "wit/hooks"


def load(folder=CURRENT):
    """The documents by name, such as `core.test` and `host/files.glob`."""
    documents = {
        str(path.relative_to(folder).with_suffix("")): json.loads(path.read_text())
        for path in sorted(folder.rglob("*.json"))
    }
    assert documents, f"{folder} has no schemas"
    return documents


def hook_names(documents):
    return {name for name in documents if "/" not in name}


def closed(schema):
    """The schema, refusing the keys that it does not describe."""
    branches = []
    for simple in alternatives(schema):
        branch = dict(simple)
        if "properties" in branch:
            branch["properties"] = {key: closed(it) for key, it in branch["properties"].items()}
            branch.setdefault("additionalProperties", False)
        if "prefixItems" in branch:
            branch["prefixItems"] = [closed(it) for it in branch["prefixItems"]]
        for key in {"items", "additionalProperties"} & set(branch):
            branch[key] = closed(branch[key])
        branches.append(branch)
    return branches[0] if len(branches) == 1 else {"anyOf": branches} if branches else False


def check(documents, name, part, value, *, exactly=True):
    """Fails unless the value fits. `exactly` also fails on a key that the schema lacks."""
    schema = documents[name]["$defs"][part]
    validator = Draft202012Validator(closed(schema) if exactly else schema)
    errors = [f"{error.json_path}: {error.message}" for error in validator.iter_errors(value)]
    assert not errors, f"a real value does not fit {name} {part}: {errors[:3]}"
