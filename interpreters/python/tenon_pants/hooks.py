"""Joins the members of Pants' unions to Tenon's hooks."""

import posixpath
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import Any

from tenon_pants import bundled, files, graph, requests
from tenon_pants.addresses import Address, Addresses
from tenon_pants.declaring import overrides
from tenon_pants.engine import produce, scope_of
from tenon_pants.fields import Field, OverridesField
from tenon_pants.lacking import Lacking
from tenon_pants.targets import FieldSet, Target, revived, target_of, types
from tenon_pants.values import to_json


@dataclass
class Implementation:
    hook: str
    body: Callable[[Any], Awaitable[Any]]
    # `None` stands for every target type, and an empty list for none.
    applies_to: list[str] | None = None
    details: Any = None


def types_with(wanted: Iterable[Any]) -> list[str]:
    fields = list(wanted)
    for lacking in (it for it in fields if isinstance(it, Lacking)):
        lacking._gap.stop_all_it_could_affect()
        return []
    names = dict.fromkeys([*bundled.declared, *types.by_alias])
    return [it for it in names if types.named(it).class_has_fields(fields)]


def _types_for(field_set: Any) -> list[str] | None:
    if isinstance(field_set, Lacking):
        return types_with([field_set])
    return None if overrides(field_set, "is_applicable") else types_with(field_set.required_fields)


async def _answer(output: type, request: object) -> Any:
    return await produce(output, scope_of(request))


async def _target(address: str) -> Target:
    return (await graph.targets_at([address]))[0]


def _inference(member: Any) -> Implementation:
    source = member.infer_from
    is_field = issubclass(source, Field)

    async def infer(request: dict[str, Any]) -> dict[str, Any]:
        target = target_of(request["target"])
        if not (target.has_field(source) if is_field else source.is_applicable(target)):
            return {}
        given = member(target[source] if is_field else source.create(target))
        found = await _answer(requests.InferredDependencies, given)
        return {
            "include": [{"address": it.spec} for it in found.include],
            "exclude": [it.spec for it in found.exclude],
        }

    applies_to = types_with([source]) if is_field else _types_for(source)
    return Implementation("infer-dependencies", infer, applies_to)


def _validation(member: Any) -> Implementation:
    async def validate(request: dict[str, Any]) -> None:
        target = target_of(request["target"])
        if member.field_set_type.is_applicable(target):
            found = Addresses(Address.of(it["target"]) for it in request["dependencies"])
            given = member(member.field_set_type.create(target), found)
            await _answer(requests.ValidatedDependencies, given)

    return Implementation("validate-dependencies", validate, _types_for(member.field_set_type))


def _target_generation(member: Any) -> Implementation:
    async def generate(request: dict[str, Any]) -> list[dict[str, Any]]:
        generator = target_of(request["generator"])
        address = generator.address
        each = generator.get(OverridesField).flatten()
        given = {key: {address: revived(to_json(fields))} for key, fields in each.items()}
        found = await _answer(
            requests.GeneratedTargets,
            member(generator, address, revived(request["template"]), given),
        )
        # The host would lay the template under each, where the rule has left it out.
        unset = dict.fromkeys(request["template"])
        usual = member.generate_from.generated_target_cls.alias
        return [
            {
                "name": it.address.generated_name,
                "file": it.address.relative_file_path,
                "type": it.alias,
                "fields": (unset if it.alias == usual else {}) | to_json(it._raw),
            }
            for it in found.values()
        ]

    return Implementation("generate-targets", generate, [member.generate_from.alias])


def _synthesis(member: Any) -> Implementation:
    async def synthesize(_: None) -> list[dict[str, Any]]:
        found = await _answer(requests.SyntheticAddressMaps, member(member().path))
        return [
            {
                "directory": posixpath.dirname(path),
                "name": it.name or posixpath.basename(posixpath.dirname(path)),
                "type": it.type_alias,
                "fields": to_json(it.kwargs),
            }
            for path, adaptors in found
            for it in adaptors
        ]

    return Implementation("synthesize-targets", synthesize)


def _codegen(member: Any) -> Implementation:
    async def generate(address: str) -> str:
        target = await _target(address)
        sources = await graph.hydrate_sources(graph.HydrateSourcesRequest(target[member.input]))
        made = await _answer(requests.GeneratedSources, member(sources.snapshot, target))
        return await files.tree_of(made.snapshot.digest)

    applies_to = types_with([member.input])
    if isinstance(member.output, Lacking):
        member.output._gap.stop_all_it_could_affect()
        applies_to = []
    like = graph.trait_of(member.output) if applies_to else ""
    return Implementation("core.generate-sources", generate, applies_to, {"like": like})


def _packaging(member: type[FieldSet]) -> Implementation:
    async def package(address: str) -> dict[str, Any]:
        target = await _target(address)
        if not member.is_applicable(target):
            return {}
        built = await _answer(requests.BuiltPackage, member.create(target))
        return {
            "files": await files.tree_of(built.digest),
            "paths": [files.plain(it.relpath) for it in built.artifacts if it.relpath],
            "notes": [line for it in built.artifacts for line in it.extra_log_lines],
        }

    return Implementation("core.package", package, types_with(member.required_fields))


def _tailoring(member: Any) -> Implementation:
    async def propose(request: dict[str, Any]) -> list[dict[str, Any]]:
        folders = sorted({posixpath.dirname(it) for it in request["files"]})
        found = await _answer(requests.PutativeTargets, member(tuple(folders)))
        return [
            {
                "directory": it.path,
                "type": it.type_alias,
                "name": None if it.name == posixpath.basename(it.path) else it.name,
                "fields": [pair for pair in to_json(it.kwargs or {}).items() if pair[0] != "name"],
                "files": it.triggering_sources,
            }
            for it in found
        ]

    return Implementation("core.tailor", propose)


def _module_mapping(member: Any) -> Implementation:
    async def modules(_: None) -> list[dict[str, Any]]:
        found = await _answer(requests.FirstPartyPythonMappingImpl, member())
        return [
            {
                "module": module,
                "address": it.addr.spec,
                "resolve": resolve,
                "is_stub": it.typ is requests.ModuleProviderType.TYPE_STUB,
            }
            for resolve, providers in found.items()
            for module, each in providers.items()
            for it in each
        ]

    return Implementation("python.modules", modules)


def _pytest_setup(member: Any) -> Implementation:
    async def prepare(address: str) -> dict[str, Any]:
        target = await _target(address)
        if not member.is_applicable(target):
            return {}
        setup = await _answer(requests.PytestPluginSetup, member(target))
        return {"files": await files.tree_of(setup.digest), "sys_path": setup.extra_sys_path}

    return Implementation("python.pytest-setup", prepare)


def _image_tags(member: Any) -> Implementation:
    async def tags(address: str) -> list[str]:
        target = await _target(address)
        applies = member.is_applicable(target)
        return list(await _answer(requests.DockerImageTags, member(target))) if applies else []

    return Implementation("docker.tags", tags)


def _setup_kwargs(member: Any) -> Implementation:
    async def kwargs(request: dict[str, Any]) -> dict[str, Any] | None:
        target = await _target(request["target"])
        if not member.is_applicable(target):
            return None
        setup = await _answer(requests.SetupKwargs, member(target))
        return {"kwargs": to_json(setup.kwargs), "replaces": setup.replaces}

    return Implementation("python.setup-kwargs", kwargs)


# For each union that Tenon has a hook for, what makes an implementation of a member.
UNIONS: dict[type, Callable[[Any], Implementation]] = {
    requests.DockerImageTagsRequest: _image_tags,
    requests.FirstPartyPythonMappingImplMarker: _module_mapping,
    requests.GenerateSourcesRequest: _codegen,
    requests.GenerateTargetsRequest: _target_generation,
    requests.InferDependenciesRequest: _inference,
    requests.PackageFieldSet: _packaging,
    requests.PutativeTargetsRequest: _tailoring,
    requests.PytestPluginSetupRequest: _pytest_setup,
    requests.SetupKwargsRequest: _setup_kwargs,
    requests.SyntheticTargetsRequest: _synthesis,
    requests.ValidateDependenciesRequest: _validation,
}

# What a member gives that needs something which Tenon lacks, if the user has chosen to do without.
NOTHING: dict[str, Any] = {
    "core.package": {},
    "core.tailor": [],
    "docker.tags": [],
    "generate-targets": [],
    "infer-dependencies": {},
    "python.modules": [],
    "python.pytest-setup": {},
    "python.setup-kwargs": None,
    "synthesize-targets": [],
    "validate-dependencies": None,
}
