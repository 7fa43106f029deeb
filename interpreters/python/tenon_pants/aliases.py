"""The names that `build_file_aliases` gives to BUILD files."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from wit_world.imports import manifest

from tenon_pants.targets import revived, types
from tenon_pants.values import NotJson, to_json
from tenon_sdk.values import encode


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

    def function(self, name: str) -> Any:
        if factory := (self.aliases.context_aware_object_factories or {}).get(name):
            return factory(self)
        return (self.aliases.objects or {}).get(name) or types.makers.get(name)

    def create_object(self, alias: str, *args: Any, **kwargs: Any) -> Any:
        if function := self.function(alias):
            return function(*args, **kwargs)
        self.calls.append({"function": alias, "args": to_json(args), "kwargs": to_json(kwargs)})
        return None


def functions(aliases: BuildFileAliases) -> list[manifest.BuildFunction]:
    def declared(name: str, value: Any, kind: str) -> manifest.BuildFunction:
        extra = {"value": to_json(value)} if kind == "constant" else {}
        help = (value.__doc__ if kind == "computed" else None) or "From a plugin of the repository."
        return manifest.BuildFunction(name, help.strip(), kind, encode(extra))

    objects, factories = aliases.objects or {}, aliases.context_aware_object_factories or {}
    types.makers.update({name: it for name, it in objects.items() if callable(it)})
    return [
        *(declared(name, it, "computed" if callable(it) else "constant") for name, it in objects.items()),
        *(declared(name, it, "computed") for name, it in factories.items()),
    ]


def compute(aliases: BuildFileAliases, call: dict[str, Any]) -> dict[str, Any]:
    context = ParseContext(call["directory"], aliases)
    result = context.function(call["function"])(*revived(call["args"]), **revived(call["kwargs"]))
    try:
        value = to_json(result)
    except NotJson:
        if call["function"] not in types.makers:
            raise
        # The call stands for its object, which is made again when a field is read.
        value = {key: call[key] for key in ("function", "args", "kwargs")}
    return {"value": value, "calls": context.calls}
