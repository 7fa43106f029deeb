"""What plugins ask of the graph: targets, their dependencies and their sources."""

import posixpath
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from wit_world.imports import rules, targets

from tenon_pants import bundled, files
from tenon_pants.addresses import Address, Addresses, UnparsedAddressInputs
from tenon_pants.containers import DeduplicatedCollection, FrozenOrderedSet, fast_relpath
from tenon_pants.engine import builtin, shared_builtin
from tenon_pants.fields import Dependencies, SourcesField
from tenon_pants.files import EMPTY_SNAPSHOT, Digest, MergeDigests, Snapshot, as_tuple
from tenon_pants.targets import (
    AllTargets,
    AllUnexpandedTargets,
    FilteredTargets,
    Target,
    Targets,
    UnexpandedTargets,
    target_of,
)
from tenon_sdk import Error, gather
from tenon_sdk.tasks import reply
from tenon_sdk.values import encode


async def views_of(specs: Iterable[object]) -> list[dict[str, Any]]:
    return list(await reply(targets.get([str(it) for it in specs])))


async def targets_at(specs: Iterable[object]) -> list[Target]:
    return [target_of(it) for it in await views_of(specs)]


async def addresses_at(specs: Iterable[object]) -> list[Address]:
    return [Address.of(it) for it in await views_of(specs)]


async def _selected(**request: Any) -> list[Target]:
    return await targets_at(await reply(targets.select(encode(request))))


@builtin
async def selected_addresses() -> Addresses:
    return Addresses(it.address for it in await _selected())


@builtin
async def selected_targets() -> FilteredTargets:
    return FilteredTargets(await _selected(expand=True))


@shared_builtin
async def find_all_targets() -> AllTargets:
    return AllTargets(await _selected(specs=["::"], expand=True))


@shared_builtin
async def find_all_unexpanded_targets() -> AllUnexpandedTargets:
    return AllUnexpandedTargets(await _selected(specs=["::"]))


@builtin
async def resolve_unexpanded_targets(addresses: Addresses) -> UnexpandedTargets:
    return UnexpandedTargets(await targets_at(addresses))


@builtin
async def resolve_targets(unexpanded: UnexpandedTargets) -> Targets:
    async def expansion(target: Target) -> list[Target]:
        if not (target._view or {}).get("is_generator"):
            return [target]
        beside = await reply(targets.declared_in(target.address.spec_path))
        members = [it for it in beside if it.get("generator") == target.address.spec]
        return [target_of(it) for it in members] or [target]

    expanded = await gather(*map(expansion, unexpanded))
    return Targets(dict.fromkeys(it for each in expanded for it in each))


@dataclass(frozen=True)
class WrappedTargetRequest:
    address: Address
    description_of_origin: str = ""


@dataclass(frozen=True)
class WrappedTarget:
    target: Target


@builtin
async def resolve_target(request: WrappedTargetRequest) -> WrappedTarget:
    return WrappedTarget((await targets_at([request.address]))[0])


@builtin
async def target_at_address(address: Address) -> WrappedTarget:
    return WrappedTarget((await targets_at([address]))[0])


async def _resolved(references: list[str], owner: Address | None) -> list[Address]:
    if owner:
        return await addresses_at(await reply(targets.resolve(references, owner.spec)))
    return await addresses_at(f"//{it}" if it.startswith(":") else it for it in references)


@builtin
async def resolve_unparsed_address_inputs(request: UnparsedAddressInputs) -> Addresses:
    found = []
    for reference in request.values:
        try:
            found += await _resolved([reference], request.owning_address)
        except Error:
            if not request.skip_invalid_addresses:
                raise
    return Addresses(found)


class TraverseIfNotSpecialCased:
    pass


class AlwaysTraverseDeps:
    pass


def _traversal(request: Any, *, expand: bool) -> str:
    predicate = request.should_traverse_deps_predicate
    is_all = request.include_special_cased_deps or isinstance(predicate, AlwaysTraverseDeps)
    return encode({"special": is_all, "expand": expand})


@dataclass(frozen=True)
class DependenciesRequest:
    field: Dependencies
    should_traverse_deps_predicate: object = None
    include_special_cased_deps: bool = False


@builtin
async def resolve_dependencies(request: DependenciesRequest) -> Addresses:
    traversal = _traversal(request, expand=False)
    [found] = await reply(targets.dependencies([request.field.address.spec], traversal))
    return Addresses(await addresses_at(found))


@dataclass(frozen=True)
class ExplicitlyProvidedDependenciesRequest:
    field: Dependencies


@dataclass(frozen=True)
class ExplicitlyProvidedDependencies:
    address: Address
    includes: FrozenOrderedSet[Address]
    ignores: FrozenOrderedSet[Address]


@builtin
def as_explicit_request(request: DependenciesRequest) -> ExplicitlyProvidedDependenciesRequest:
    return ExplicitlyProvidedDependenciesRequest(request.field)


@builtin
async def determine_explicitly_provided_dependencies(
    request: ExplicitlyProvidedDependenciesRequest,
) -> ExplicitlyProvidedDependencies:
    address, written = request.field.address, request.field.value or ()
    includes = await _resolved([it for it in written if not it.startswith("!")], address)
    ignores = await _resolved([it.lstrip("!") for it in written if it.startswith("!")], address)
    return ExplicitlyProvidedDependencies(
        address, FrozenOrderedSet(includes), FrozenOrderedSet(ignores)
    )


@dataclass(frozen=True)
class TransitiveTargetsRequest:
    roots: Iterable[Address]
    should_traverse_deps_predicate: object = None
    include_special_cased_deps: bool = False

    def __post_init__(self) -> None:
        as_tuple(self, "roots")


@dataclass(frozen=True)
class TransitiveTargets:
    roots: tuple[Target, ...]
    dependencies: FrozenOrderedSet[Target]

    @property
    def closure(self) -> FrozenOrderedSet[Target]:
        return FrozenOrderedSet([*self.roots, *self.dependencies])


@builtin
async def transitive_targets(request: TransitiveTargetsRequest) -> TransitiveTargets:
    roots = await targets_at(request.roots)
    specs = [it.address.spec for it in roots]
    found = await reply(targets.closure(specs, _traversal(request, expand=True)))
    return TransitiveTargets(tuple(roots), FrozenOrderedSet(await targets_at(found)))


@dataclass(frozen=True)
class DependentsRequest:
    addresses: Iterable[Address]
    transitive: bool = False
    include_roots: bool = False

    def __post_init__(self) -> None:
        as_tuple(self, "addresses")


class Dependents(DeduplicatedCollection[Address]):
    sort_input = True


@builtin
async def find_dependents(request: DependentsRequest) -> Dependents:
    roots = set(request.addresses)
    how = encode({"transitive": request.transitive})
    each = await reply(targets.dependents(sorted(it.spec for it in roots), how))
    found = set(await addresses_at({it: None for one in each for it in one}))
    return Dependents(found | roots if request.include_roots else found - roots)


@dataclass(frozen=True)
class HydrateSourcesRequest:
    field: SourcesField
    for_sources_types: Iterable[type[SourcesField]] = (SourcesField,)
    enable_codegen: bool = False

    def __post_init__(self) -> None:
        as_tuple(self, "for_sources_types")


@dataclass(frozen=True)
class HydratedSources:
    snapshot: Snapshot
    filespec: Any
    sources_type: type[SourcesField] | None


def trait_of(kind: Any) -> str:
    """The trait of the targets whose files are those of such a field."""
    traits: list[str] = bundled.declared.get(kind._like, {}).get("traits") or []
    return traits[0] if traits else f"pants-plugins.{kind.__name__}"


async def _generated(view: dict[str, Any], wanted: Any) -> Digest | None:
    generators = [
        it["rule"]
        for it in await reply(rules.implementations("core.generate-sources"))
        if set(it["applies_to"]) & set(view["traits"])
        and (wanted is SourcesField or it["details"]["like"] == trait_of(wanted))
    ]
    if not generators or view["is_generator"]:
        return None
    made = await gather(*(reply(rules.call(it, encode(view["address"]))) for it in generators))
    return await files.build([{"path": "", "tree": it} for it in made])


@builtin
async def hydrate_sources(request: HydrateSourcesRequest) -> HydratedSources:
    field = request.field
    [view] = await views_of([field.address])
    filespec = {"includes": list(field.path_globs().globs)}
    for wanted in request.for_sources_types:
        if request.enable_codegen and (digest := await _generated(view, wanted)):
            return HydratedSources(await files.digest_to_snapshot(digest), filespec, wanted)
        if isinstance(field, wanted):
            paths = view["sources"] if field.value else []
            field.validate_resolved_files(paths)
            return HydratedSources(await files.snapshot_of(paths), filespec, wanted)
    return HydratedSources(EMPTY_SNAPSHOT, filespec, None)


@dataclass(frozen=True)
class SourcesPathsRequest:
    field: SourcesField


@dataclass(frozen=True)
class SourcesPaths:
    files: tuple[str, ...]
    dirs: tuple[str, ...] = ()


@builtin
async def resolve_source_paths(request: SourcesPathsRequest) -> SourcesPaths:
    [view] = await views_of([request.field.address])
    return SourcesPaths(tuple(view["sources"]))


@dataclass(frozen=True)
class SourceFilesRequest:
    sources_fields: Iterable[SourcesField]
    for_sources_types: Iterable[type[SourcesField]] = (SourcesField,)
    enable_codegen: bool = False

    def __post_init__(self) -> None:
        as_tuple(self, "sources_fields")
        as_tuple(self, "for_sources_types")


@dataclass(frozen=True)
class SourceFiles:
    snapshot: Snapshot
    unrooted_files: tuple[str, ...]

    @property
    def files(self) -> tuple[str, ...]:
        return self.snapshot.files


@builtin
async def determine_source_files(request: SourceFilesRequest) -> SourceFiles:
    fields = list(request.sources_fields)
    how = (request.for_sources_types, request.enable_codegen)
    each = await gather(*(hydrate_sources(HydrateSourcesRequest(it, *how)) for it in fields))
    digest = await files.merge_digests(MergeDigests(it.snapshot.digest for it in each))
    pairs = zip(fields, each, strict=True)
    loose = (it for field, it in pairs if not field.uses_source_roots)
    unrooted = sorted({path for it in loose for path in it.snapshot.files})
    return SourceFiles(await files.digest_to_snapshot(digest), tuple(unrooted))


@dataclass(frozen=True)
class SourceRootRequest:
    path: PurePath

    @classmethod
    def for_file(cls, path: str) -> "SourceRootRequest":
        return cls(PurePath(path).parent)

    @classmethod
    def for_address(cls, address: Address) -> "SourceRootRequest":
        return cls(PurePath(address.spec_path))

    @classmethod
    def for_target(cls, target: Target) -> "SourceRootRequest":
        return cls.for_address(target.address)


@dataclass(frozen=True)
class SourceRoot:
    path: str


@builtin
async def get_source_root(request: SourceRootRequest) -> SourceRoot:
    found = await reply(rules.call("core.source_root", encode(files.plain(request.path))))
    if found is None:
        raise Error(f"`{request.path}` is under no source root")
    return SourceRoot(found or ".")


@dataclass(frozen=True)
class StrippedSourceFiles:
    snapshot: Snapshot


@builtin
async def strip_source_roots(source_files: SourceFiles) -> StrippedSourceFiles:
    async def stripped(leaf: dict[str, Any]) -> dict[str, Any]:
        path = leaf["path"]
        if path in source_files.unrooted_files:
            return leaf
        root = await get_source_root(SourceRootRequest(PurePath(posixpath.dirname(path))))
        return {**leaf, "path": fast_relpath(path, files.plain(root.path))}

    leaves = await gather(*map(stripped, await files.leaves(source_files.snapshot.digest)))
    return StrippedSourceFiles(await files.digest_to_snapshot(await files.build(leaves)))
