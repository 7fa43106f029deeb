"""Describes a plugin's target types and fields to the host, and applies their own checks."""

from typing import Any

from wit_world.imports import manifest

from tenon_pants import bundled, containers
from tenon_pants.fields import Field, SourcesField
from tenon_pants.lacking import as_help
from tenon_pants.targets import WRITTEN, Target, target_of
from tenon_pants.values import NotJson, to_json
from tenon_sdk.values import encode

PLUGIN = "pants-plugins"

# The host reads fields of these kinds itself, so they keep their kind whatever a plugin computes.
HOST_KINDS = {"addresses", "dependencies", "overrides", "source", "sources"}
INHERITED = ("default_unless", "fallback_option", "support", "transitive_excludes", "aliases")


def help_text(text: Any) -> str:
    return as_help(containers.help_text(text))


def overrides(cls: type, method: str) -> bool:
    """Whether the plugin's own code defines a method of the class."""
    owner = next(it for it in cls.__mro__ if method in vars(it))
    return not owner.__module__.startswith(("tenon_pants", "abc"))


def _computes(kind: type[Field]) -> bool:
    return overrides(kind, "compute_value") or overrides(kind, "__init__")


def needs_checks(kind: type[Field]) -> bool:
    checks_files = issubclass(kind, SourcesField) and overrides(kind, "validate_resolved_files")
    return _computes(kind) or checks_files or kind._checks_more


def _hosts_own(kind: Any) -> dict[str, Any]:
    """The description of the bundled field from which this one derives, if any."""
    if hasattr(kind, "_declared"):
        return dict(kind._declared)
    if not kind._id or kind._kind in HOST_KINDS:
        return {}
    fields = (it for each in bundled.declared.values() for it in each["fields"])
    return next((it for it in fields if it["id"] == kind._id), {})


def field(kind: Any) -> manifest.Field:
    own = _hosts_own(kind)
    extra = {key: own[key] for key in (*INHERITED, "choices", "extensions") if key in own}
    if getattr(kind, "valid_choices", None):
        extra["choices"] = kind._choices()
    if getattr(kind, "expected_file_extensions", None):
        extra["extensions"] = list(kind.expected_file_extensions)
    if getattr(kind, "supports_transitive_excludes", False):
        extra["transitive_excludes"] = True
    if kind.deprecated_alias:
        extra["aliases"] = [kind.deprecated_alias]

    host_kind = kind._kind
    try:
        default = to_json(kind.default)
    except NotJson:
        default = None
    # Its code may take any value, and must see when none was given.
    if _computes(kind) and host_kind not in HOST_KINDS:
        host_kind, default, extra["choices"] = "any", None, []
    return manifest.Field(
        kind._id or f"{PLUGIN}.{kind.alias}",
        kind.alias,
        host_kind,
        None if default is None else encode(default),
        kind.required and default is None,
        help_text(kind.help or own.get("help", "")),
        encode(extra),
    )


def target_type(cls: Any) -> manifest.TargetType:
    # A field with no name cannot be set in a BUILD file.
    fields = [it for it in cls.class_field_types() if hasattr(it, "alias")]
    generated = getattr(cls, "generated_target_cls", None)
    alike = [] if generated else [bundled.declared.get(it._like, {}) for it in fields]
    handed_on = (*getattr(cls, "moved_fields", ()), *getattr(cls, "copied_fields", ()))
    extra = {
        "aliases": [cls.deprecated_alias] if cls.deprecated_alias else [],
        "hands_on": [it.alias for it in handed_on if it.required is True],
    }
    return manifest.TargetType(
        cls.alias,
        help_text(cls.help),
        list(dict.fromkeys(it for each in alike for it in each.get("traits", ()))),
        [field(it) for it in fields],
        generated.alias if generated else None,
        encode(extra),
    )


def _refined(target: Target, view: dict[str, Any]) -> dict[str, Any]:
    target.check()
    computed = {}
    for kind in target.field_types:
        if issubclass(kind, SourcesField) and needs_checks(kind):
            target[kind].validate_resolved_files(view["sources"])
        if _computes(kind):
            try:
                value = to_json(target[kind].value)
            except NotJson:
                continue
            if value != view["fields"].get(kind.alias):
                computed[kind.alias] = value
    written = {name: view["fields"].get(name) for name in computed}
    return computed | {WRITTEN: written} if computed else {}


async def refine(request: dict[str, Any]) -> list[dict[str, Any]]:
    return [_refined(target_of(view), view) for view in request["targets"]]
