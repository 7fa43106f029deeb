"""The names that `build_file_aliases` gives to BUILD files."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from wit_world.imports import manifest

from tenon_pants.targets import revived, types
from tenon_pants.values import NotJson, to_json
from tenon_sdk.values import encode

# How deep the attributes of an object are followed.
MAX_ATTRIBUTES = 2


@dataclass
class BuildFileAliases:
    objects: dict[str, Any] | None = None
    context_aware_object_factories: dict[str, Callable[..., Any]] | None = None

    def merge(self, other: "BuildFileAliases") -> "BuildFileAliases":
        factories = (self.context_aware_object_factories, other.context_aware_object_factories)
        return BuildFileAliases(
            {**(self.objects or {}), **(other.objects or {})},
            {name: it for each in factories for name, it in (each or {}).items()},
        )


@dataclass
class ParseContext:
    rel_path: str
    aliases: BuildFileAliases
    # The calls that the host is to make.
    calls: list[dict[str, Any]] = field(default_factory=list)

    def function(self, dotted: str) -> Any:
        name, *attributes = dotted.split(".")
        factory = (self.aliases.context_aware_object_factories or {}).get(name)
        found = (
            factory(self)
            if factory
            else (self.aliases.objects or {}).get(name, types.makers.get(name))
        )
        return functools.reduce(getattr, attributes, found)

    def create_object(self, alias: str, *args: Any, **kwargs: Any) -> Any:
        if function := self.function(alias):
            return function(*args, **kwargs)
        self.calls.append({"function": alias, "args": to_json(args), "kwargs": to_json(kwargs)})
        return None


def _for_build_file(value: Any) -> Any:
    """As `to_json`, with tuples marked, since a BUILD file may add one to another."""
    if isinstance(value, list | tuple):
        items = [_for_build_file(it) for it in value]
        return {"__tuple__": items} if isinstance(value, tuple) else items
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: _for_build_file(it) for key, it in value.items()}
    return to_json(value)


def _declared(name: str, value: Any, has_context: bool) -> Iterator[manifest.BuildFunction]:
    """An object that is no plain value is offered by its attributes."""
    help = "From a plugin of the repository."
    if callable(value):
        types.makers.update({} if has_context else {name: value})
        yield manifest.BuildFunction(name, (value.__doc__ or help).strip(), "computed", "{}")
        if not isinstance(value, type):
            return
    elif not has_context and not (isinstance(value, tuple) and hasattr(value, "_fields")):
        with contextlib.suppress(NotJson):
            yield manifest.BuildFunction(
                name, help, "constant", encode({"value": _for_build_file(value)})
            )
            return
    if name.count(".") < MAX_ATTRIBUTES:
        for attribute, inner in inspect.getmembers_static(value):
            # A property of an object with a context has no value outside a BUILD file.
            if not attribute.startswith("_") and not (has_context and isinstance(inner, property)):
                yield from _declared(
                    f"{name}.{attribute}", getattr(value, attribute, None), has_context
                )


def functions(aliases: BuildFileAliases) -> Iterator[manifest.BuildFunction]:
    for name, value in (aliases.objects or {}).items():
        yield from _declared(name, value, has_context=False)
    for name, factory in (aliases.context_aware_object_factories or {}).items():
        yield from _declared(name, factory(ParseContext("", aliases)), has_context=True)


def compute(aliases: BuildFileAliases, call: dict[str, Any]) -> dict[str, Any]:
    context = ParseContext(call["directory"], aliases)
    result = context.function(call["function"])(*revived(call["args"]), **revived(call["kwargs"]))
    try:
        value = _for_build_file(result)
    except NotJson:
        if call["function"] not in types.makers:
            raise
        # The call stands for its object, which is made again when a field is read.
        value = {key: call[key] for key in ("function", "args", "kwargs")}
    return {"value": value, "calls": context.calls}
