"""Turns typed values into JSON, and back by their type hints."""

import dataclasses
import json
import types
import typing
from typing import Any


def encode(value: object) -> str:
    """The keys are sorted, since calls share a result only if their text is the same."""
    return json.dumps(value, default=dataclasses.asdict, sort_keys=True, separators=(",", ":"))


def decode(value: Any, hint: Any) -> Any:
    """Checks parsed JSON against a hint. Keys that a dataclass does not know are left out."""
    kind, parts = typing.get_origin(hint) or hint, typing.get_args(hint)
    if kind in (Any, object) or (value is None and (hint is None or type(None) in (hint, *parts))):
        return value
    if typing.is_typeddict(kind) and isinstance(value, dict):
        return value
    if kind is typing.Literal and value in parts:
        return value
    if kind in (typing.Union, types.UnionType):
        for alternative in parts:
            try:
                return decode(value, alternative)
            except TypeError:
                continue
    elif isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        hints = typing.get_type_hints(kind)
        return kind(**{key: decode(value[key], hints[key]) for key in hints if key in value})
    elif kind is tuple and isinstance(value, list):
        each = parts[:1] * len(value) if ... in parts else parts or [Any] * len(value)
        return tuple(decode(item, part) for item, part in zip(value, each, strict=True))
    elif kind is list and isinstance(value, list):
        return [decode(item, parts[0] if parts else Any) for item in value]
    elif kind is dict and isinstance(value, dict):
        return {key: decode(item, parts[1] if parts else Any) for key, item in value.items()}
    elif type(value) is kind or (kind is float and type(value) is int):
        return value
    raise TypeError(f"{value!r} is not a {hint}")
