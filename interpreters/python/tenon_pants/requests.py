"""The unions that plugins join, and what their rules give back."""

import posixpath
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar

from wit_world.imports import rules

from tenon_pants import graph
from tenon_pants.addresses import Address, Addresses
from tenon_pants.bundled import PythonProvidesField, PythonSourceField
from tenon_pants.containers import Collection, DeduplicatedCollection, FrozenDict, FrozenOrderedSet
from tenon_pants.engine import builtin
from tenon_pants.fields import Dependencies, SourcesField
from tenon_pants.files import EMPTY_DIGEST, Digest, PathGlobs, Snapshot, as_tuple
from tenon_pants.targets import AllUnexpandedTargets, FieldSet, Target, TargetGenerator
from tenon_sdk import Error
from tenon_sdk.tasks import reply
from tenon_sdk.values import encode

# Pants works these out, and refuses them from a plugin.
COMPUTED_KWARGS = (
    *("data_files", "install_requires", "namespace_packages"),
    *("package_data", "package_dir", "packages"),
)


class _Subscriptable:
    def __class_getitem__(cls, _: Any) -> Any:
        return cls


@dataclass(frozen=True)
class _ForTarget:
    target: Target

    @classmethod
    def is_applicable(cls, target: Target) -> bool:
        raise NotImplementedError(f"`{cls.__name__}` needs the class method `is_applicable`")


@dataclass(frozen=True)
class SetupKwargsRequest(_ForTarget):
    @property
    def explicit_kwargs(self) -> dict[str, Any]:
        return dict(self.target[PythonProvidesField].value.kwargs)


class SetupKwargs:
    def __init__(
        self,
        kwargs: Mapping[str, Any],
        *,
        address: Address,
        _allow_banned_keys: bool = False,
        _overwrite_banned_keys: Iterable[str] = (),
    ) -> None:
        if missing := [it for it in ("name", "version") if it not in kwargs]:
            raise ValueError(f"the arguments of `setup()` for {address} lack `{missing[0]}`")
        if not _allow_banned_keys and (banned := [it for it in COMPUTED_KWARGS if it in kwargs]):
            raise ValueError(f"`{banned[0]}` cannot be given for {address}, since it is worked out")
        self.kwargs = dict(kwargs)
        self.name, self.version = kwargs["name"], kwargs["version"]
        self.replaces = list(_overwrite_banned_keys)


@dataclass(frozen=True)
class PytestPluginSetupRequest(_ForTarget):
    pass


@dataclass(frozen=True)
class PytestPluginSetup:
    digest: Digest = EMPTY_DIGEST
    extra_sys_path: tuple[str, ...] = ()


@dataclass(frozen=True)
class DockerImageTagsRequest(_ForTarget):
    @classmethod
    def is_applicable(cls, target: Target) -> bool:
        return True


class DockerImageTags(Collection[str]):
    pass


class FirstPartyPythonMappingImplMarker:
    pass


class ModuleProviderType(Enum):
    TYPE_STUB = 1
    IMPL = 2


@dataclass(frozen=True)
class ModuleProvider:
    addr: Address
    typ: ModuleProviderType


ResolveName = str


class FirstPartyPythonMappingImpl(FrozenDict[str, FrozenDict[str, tuple[ModuleProvider, ...]]]):
    @classmethod
    def create(
        cls, by_resolve: Mapping[str, Mapping[str, Iterable[ModuleProvider]]]
    ) -> "FirstPartyPythonMappingImpl":
        return cls(
            (resolve, FrozenDict((name, tuple(it)) for name, it in modules.items()))
            for resolve, modules in by_resolve.items()
        )


def module_from_stripped_path(path: Any) -> str:
    return posixpath.splitext(str(path))[0].replace("/", ".").removesuffix(".__init__")


@dataclass(frozen=True)
class InferDependenciesRequest(_Subscriptable):
    infer_from: ClassVar[Any]

    field_set: Any

    @property
    def sources_field(self) -> Any:
        """Before Pants 2.14, a request was for a field."""
        return self.field_set


@dataclass(frozen=True, init=False)
class InferredDependencies:
    include: FrozenOrderedSet[Address]
    exclude: FrozenOrderedSet[Address]

    def __init__(self, include: Iterable[Address], *, exclude: Iterable[Address] = ()) -> None:
        object.__setattr__(self, "include", FrozenOrderedSet(sorted(include)))
        object.__setattr__(self, "exclude", FrozenOrderedSet(sorted(exclude)))


@dataclass(frozen=True)
class PythonImportDependenciesInferenceFieldSet(FieldSet):
    required_fields = (PythonSourceField,)

    source: PythonSourceField
    dependencies: Dependencies


class InferPythonImportDependencies(InferDependenciesRequest):
    infer_from = PythonImportDependenciesInferenceFieldSet


@builtin
async def infer_python_dependencies_via_source(
    request: InferPythonImportDependencies,
) -> InferredDependencies:
    [view] = await graph.views_of([request.field_set.address])
    written = graph.ExplicitlyProvidedDependenciesRequest(request.field_set.dependencies)
    explicit = await graph.determine_explicitly_provided_dependencies(written)
    inference = {
        "target": view,
        "included": [it.spec for it in explicit.includes],
        "excluded": [it.spec for it in explicit.ignores],
    }
    found = await reply(rules.call("python.infer_for_file", encode(inference)))
    return InferredDependencies(await graph.addresses_at(it["address"] for it in found["include"]))


class TransitivelyExcludeDependencies(FrozenOrderedSet[Address]):
    pass


@dataclass(frozen=True)
class ValidateDependenciesRequest(_Subscriptable):
    field_set_type: ClassVar[Any]

    field_set: Any
    dependencies: Addresses


@dataclass(frozen=True)
class ValidatedDependencies:
    pass


@dataclass(frozen=True)
class GenerateSourcesRequest:
    input: ClassVar[type[SourcesField]]
    output: ClassVar[type[SourcesField]]
    exportable: ClassVar[bool] = True

    protocol_sources: Snapshot
    protocol_target: Target


@dataclass(frozen=True)
class GeneratedSources:
    snapshot: Snapshot


@dataclass(frozen=True, eq=False)
class GenerateTargetsRequest(_Subscriptable):
    generate_from: ClassVar[type[TargetGenerator]]

    generator: Target
    template_address: Address
    template: dict[str, Any]
    overrides: dict[str, dict[Address, dict[str, Any]]]

    def require_unparametrized_overrides(self) -> dict[str, dict[str, Any]]:
        return {key: dict(each[self.template_address]) for key, each in self.overrides.items()}


class GeneratedTargets(FrozenDict[Address, Target]):
    def __init__(self, generator: Target, generated_targets: Iterable[Target]) -> None:
        super().__init__((it.address, it) for it in generated_targets)
        home = (generator.address.spec_path, generator.address.target_name)
        for address in self:
            if (address.spec_path, address.target_name) != home or not address.is_generated_target:
                raise Error(f"{generator.address} cannot generate {address}")


class TargetAdaptor:
    def __init__(
        self, type_alias: str, name: str | None, __description_of_origin__: str = "", **kwargs: Any
    ) -> None:
        self.type_alias, self.name, self.kwargs = type_alias, name, kwargs


@dataclass(frozen=True)
class SyntheticTargetsRequest:
    SINGLE_REQUEST_FOR_ALL_TARGETS: ClassVar[str] = "//all"

    path: str = SINGLE_REQUEST_FOR_ALL_TARGETS


class SyntheticAddressMaps(Collection[tuple[str, Iterable[TargetAdaptor]]]):
    """The path of each BUILD file that might be, with what it would declare."""

    @classmethod
    def for_targets_request(
        cls, request: SyntheticTargetsRequest, maps: Iterable[tuple[str, Iterable[TargetAdaptor]]]
    ) -> "SyntheticAddressMaps":
        return cls((path, tuple(adaptors)) for path, adaptors in maps)


@dataclass(frozen=True)
class PutativeTargetsRequest:
    dirs: tuple[str, ...]

    def path_globs(self, *filename_globs: str) -> PathGlobs:
        return PathGlobs(posixpath.join(it, glob) for it in self.dirs for glob in filename_globs)


@dataclass(frozen=True, eq=False)
class PutativeTarget:
    path: str
    name: str | None
    type_alias: str
    triggering_sources: Iterable[str]
    owned_sources: Iterable[str] = ()
    kwargs: Mapping[str, Any] | None = None
    comments: Iterable[str] = ()

    def __post_init__(self) -> None:
        as_tuple(self, "triggering_sources")

    @classmethod
    def for_target_type(
        cls,
        target_type: type[Target],
        path: str,
        name: str | None,
        triggering_sources: Iterable[str],
        kwargs: Mapping[str, Any] | None = None,
        comments: Iterable[str] = (),
    ) -> "PutativeTarget":
        return cls(path, name, target_type.alias, triggering_sources, (), kwargs, comments)


class PutativeTargets(DeduplicatedCollection[PutativeTarget]):
    pass


class AllOwnedSources(DeduplicatedCollection[str]):
    pass


@builtin
def determine_all_owned_sources(all_targets: AllUnexpandedTargets) -> AllOwnedSources:
    return AllOwnedSources(path for it in all_targets for path in (it._view or {})["sources"])


@dataclass(frozen=True)
class PackageFieldSet(FieldSet):
    pass


@dataclass(frozen=True)
class BuiltPackageArtifact:
    relpath: str | None
    extra_log_lines: tuple[str, ...] = ()


@dataclass(frozen=True)
class BuiltPackage:
    digest: Digest
    artifacts: tuple[BuiltPackageArtifact, ...]
