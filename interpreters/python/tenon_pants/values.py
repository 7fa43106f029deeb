"""Turns a plugin's values into the JSON that the host keeps."""

import os
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.version import Version

from tenon_pants.addresses import Address
from tenon_pants.bundled import PipRequirement, PythonArtifact
from tenon_pants.lacking import require


class NotJson(TypeError):
    pass


def to_json(value: Any) -> Any:
    require(value)
    if isinstance(value, Enum):
        return to_json(value.value)
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if isinstance(value, Address | PipRequirement | Requirement | SpecifierSet | Version):
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, PythonArtifact):
        return {"function": "python_artifact", "args": [], "kwargs": to_json(value.kwargs)}
    if isinstance(value, Mapping):
        # A tuple as a key stands for each of its items, as in `overrides`.
        pairs = ((keys if isinstance(keys, tuple) else [keys], it) for keys, it in value.items())
        return {str(to_json(key)): to_json(it) for keys, it in pairs for key in keys}
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        items = [to_json(it) for it in value]
        return sorted(items, key=str) if isinstance(value, set | frozenset) else items
    raise NotJson(f"a value of the type `{type(value).__name__}` cannot be used here")
