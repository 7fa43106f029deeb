"""The classes of the target types and fields that other plugins declare.

Those that Pants' plugins name are written out. The rest are made from the host's descriptions.
"""

import functools
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from packaging.requirements import InvalidRequirement, Requirement
from packaging.utils import canonicalize_name

from tenon_pants.addresses import Address
from tenon_pants.containers import FrozenDict, FrozenOrderedSet, frozen
from tenon_pants.fields import (
    BoolField,
    Dependencies,
    DescriptionField,
    DictStringToStringSequenceField,
    Field,
    IntField,
    MultipleSourcesField,
    OptionalSingleSourceField,
    OverridesField,
    SingleSourceField,
    SpecialCasedDependencies,
    StringField,
    StringSequenceField,
    Tags,
)
from tenon_pants.options import BundledSubsystem
from tenon_pants.targets import Target, TargetFilesGenerator, TargetGenerator, types

# The host's description of each target type, by its name.
declared: dict[str, dict[str, Any]] = {}

PLAIN_FIELDS = {
    "bool": BoolField,
    "int": IntField,
    "string": StringField,
    "strings": StringSequenceField,
    "source": OptionalSingleSourceField,
    "sources": MultipleSourcesField,
    "dependencies": Dependencies,
    "addresses": SpecialCasedDependencies,
    "overrides": OverridesField,
}


class _Opaque(Field):
    @classmethod
    def compute_value(cls, raw_value: Any, address: Address) -> Any:
        return frozen(super().compute_value(raw_value, address))


def _made_field(type_name: str, field: dict[str, Any]) -> type[Field]:
    attributes = {
        "alias": field["name"],
        "default": frozen(field["default"]),
        "required": field["required"],
        "help": field["help"],
        "_id": field["id"],
        "_kind": field["kind"],
        "_declared": field,
    }
    # What sets a type apart is its file, or else what it cannot do without.
    is_key = field["kind"] == "source" or field["required"] and field["kind"] != "sources"
    if is_key and not declared[type_name]["generates"]:
        attributes["_like"] = type_name
    return type(field["name"], (PLAIN_FIELDS.get(field["kind"], _Opaque),), attributes)


class _CoreFields:
    def __get__(self, instance: object, owner: type) -> tuple[type[Field], ...]:
        return _core_fields(next(it for it in owner.__mro__ if it.__module__ == __name__))


@functools.cache
def _core_fields(owner: Any) -> tuple[type[Field], ...]:
    if owner.alias not in declared:
        return (Tags, DescriptionField, Dependencies, MultipleSourcesField)
    named = {it._id: it for it in (*SHARED_FIELDS, *owner._named_fields)}
    fields = declared[owner.alias]["fields"]
    return tuple(named.get(it["id"]) or _made_field(owner.alias, it) for it in fields)


class _Bundled(Target):
    core_fields = _CoreFields()
    _named_fields: ClassVar[tuple[type[Field], ...]] = ()


def _type(name: str, alias: str, *fields: type[Field], generates: Any = None) -> Any:
    attributes = {"alias": alias, "_named_fields": fields, "__module__": __name__}
    bases: tuple[type, ...] = (_Bundled,)
    if generates:
        bases += (TargetFilesGenerator,)
        attributes["generated_target_cls"] = generates
    types.by_alias[alias] = type(name, bases, attributes)
    return types.by_alias[alias]


def _unnamed_type(alias: str) -> type[Target]:
    bases = (_Bundled, TargetGenerator) if declared.get(alias, {}).get("generates") else (_Bundled,)
    return type(alias, bases, {"alias": alias, "__module__": __name__})


def _field(name: str, base: type[Field], identity: str | None = None, **more: Any) -> Any:
    named = {"_id": identity, "alias": identity.partition(".")[2]} if identity else {}
    return type(name, (base,), {**named, "__module__": __name__, **more})


class PythonSetup(BundledSubsystem):
    options_scope = "python"

    def compatibility_or_constraints(self, compatibility: Iterable[str] | None, *_: Any) -> Any:
        return tuple(compatibility) if compatibility else self.interpreter_constraints


class PythonInferSubsystem(BundledSubsystem):
    options_scope = "python-infer"


class PipRequirement:
    def __init__(self, requirement: Requirement) -> None:
        self._requirement = requirement

    @classmethod
    def parse(cls, line: str, description_of_origin: str = "") -> "PipRequirement":
        try:
            return cls(Requirement(line))
        except InvalidRequirement as error:
            raise ValueError(f"`{line}` in {description_of_origin} is no requirement") from error

    @property
    def project_name(self) -> str:
        return self._requirement.name

    @property
    def specs(self) -> list[tuple[str, str]]:
        return [(it.operator, it.version) for it in self._requirement.specifier]

    def as_packaging_requirement(self) -> Requirement:
        return self._requirement

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._requirement, {"specifier_set": "specifier"}.get(name, name))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PipRequirement) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))

    def __str__(self) -> str:
        return str(self._requirement)


class InterpreterConstraints(FrozenOrderedSet[Requirement]):
    def __init__(self, constraints: Iterable[Any] = ()) -> None:
        texts = sorted(str(it).strip() for it in constraints)
        super().__init__(Requirement(it if it[:1].isalpha() else f"CPython{it}") for it in texts)

    def __str__(self) -> str:
        return " OR ".join(map(str, self))


class PythonArtifact:
    def __init__(self, **kwargs: Any) -> None:
        self.kwargs = kwargs
        self.name = kwargs.get("name")

    def __hash__(self) -> int:
        return hash(self.name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PythonArtifact) and self.kwargs == other.kwargs


class PythonResolveField(StringField):
    alias, _id = "resolve", "python.resolve"

    def normalized_value(self, python_setup: PythonSetup) -> str:
        if not python_setup.enable_resolves:
            return "<ignore>"
        return str(self.value or python_setup.default_resolve)


class InterpreterConstraintsField(StringSequenceField):
    alias, _id = "interpreter_constraints", "python.interpreter_constraints"

    def value_or_global_default(self, python_setup: PythonSetup) -> Any:
        return python_setup.compatibility_or_constraints(self.value)

    def value_or_configured_default(self, python_setup: PythonSetup, *_: Any) -> Any:
        return self.value_or_global_default(python_setup)


class PythonRequirementsField(Field):
    alias, _id, _kind = "requirements", "python.requirements", "strings"
    required, _like = True, "python_requirement"

    @classmethod
    def compute_value(cls, raw_value: Any, address: Address) -> Any:
        given = super().compute_value(raw_value, address)
        return tuple(PipRequirement.parse(str(it), str(address)) for it in given)


class ModuleMappingField(DictStringToStringSequenceField):
    alias, _id = "module_mapping", "python.module_mapping"
    default: ClassVar[Mapping[str, Any]] = FrozenDict()

    @classmethod
    def compute_value(cls, raw_value: Any, address: Address) -> Any:
        given = super().compute_value(raw_value, address)
        return FrozenDict({canonicalize_name(name): it for name, it in given.items()})


class TypeStubsModuleMappingField(ModuleMappingField):
    alias, _id = "type_stubs_module_mapping", "python.type_stubs_module_mapping"


class OutputPathField(StringField):
    alias, _id = "output_path", "core.output_path"
    help = "Where under `dist/` it is written."

    def value_or_default(self, *, file_ending: str | None) -> str:
        address = self.address
        name = address.generated_name or address.target_name
        folder = address.spec_path.replace("/", ".")
        parts = {
            "spec_path_normalized": folder,
            "target_name_normalized": name.replace("/", "."),
            "file_suffix": f".{file_ending}" if file_ending else "",
        }
        text: str = self.value or "${spec_path_normalized}/${target_name_normalized}${file_suffix}"
        for key, part in parts.items():
            text = text.replace(f"${{{key}}}", part)
        return text.lstrip("/")


def _source(name: str, like: str, base: type[Field] = SingleSourceField) -> Any:
    return _field(name, base, _like=like)


def _sources(name: str, **more: Any) -> Any:
    return _field(name, MultipleSourcesField, **more)


SHARED_FIELDS = (
    *(Tags, DescriptionField, PythonResolveField, InterpreterConstraintsField),
    *(ModuleMappingField, TypeStubsModuleMappingField),
)

FileSourceField = _field(
    "FileSourceField", SingleSourceField, _like="file", uses_source_roots=False
)
ResourceSourceField = _source("ResourceSourceField", "resource")
PythonSourceField = _source("PythonSourceField", "python_source")
PythonTestSourceField = _source("PythonTestSourceField", "python_test", PythonSourceField)
ShellSourceField = _source("ShellSourceField", "shell_source")
TargetGeneratorSourcesHelperSourcesField = _source("HelperSourceField", "_generator_sources_helper")
FilesGeneratingSourcesField = _sources("FilesGeneratingSourcesField", required=True)
ResourcesGeneratingSourcesField = _sources("ResourcesGeneratingSourcesField", required=True)
FileDependenciesField = _field("FileDependenciesField", Dependencies)
ResourceDependenciesField = _field("ResourceDependenciesField", Dependencies)
PythonDependenciesField = _field("PythonDependenciesField", Dependencies)
FilesOverridesField = _field("FilesOverridesField", OverridesField)
ResourcesOverridesField = _field("ResourcesOverridesField", OverridesField)
RequirementsOverrideField = _field("RequirementsOverrideField", OverridesField)
PythonProvidesField = _field(
    "PythonProvidesField", Field, "python.provides", required=True, _like="python_distribution"
)
PythonRequirementResolveField = _field("PythonRequirementResolveField", PythonResolveField)
PythonRequirementModulesField = _field("ModulesField", StringSequenceField, "python.modules")
PythonRequirementTypeStubModulesField = _field(
    "TypeStubModulesField", StringSequenceField, "python.type_stub_modules"
)

GenericTarget = _type("GenericTarget", "target")
FileTarget = _type("FileTarget", "file", FileSourceField, FileDependenciesField)
ResourceTarget = _type("ResourceTarget", "resource", ResourceSourceField, ResourceDependenciesField)
FilesGeneratorTarget = _type(
    "FilesGeneratorTarget", "files", FilesGeneratingSourcesField, generates=FileTarget
)
ResourcesGeneratorTarget = _type(
    "ResourcesGeneratorTarget",
    "resources",
    ResourcesGeneratingSourcesField,
    generates=ResourceTarget,
)
TargetGeneratorSourcesHelperTarget = _type(
    "TargetGeneratorSourcesHelperTarget",
    "_generator_sources_helper",
    TargetGeneratorSourcesHelperSourcesField,
)
PythonSourceTarget = _type(
    "PythonSourceTarget", "python_source", PythonSourceField, PythonDependenciesField
)
PythonTestTarget = _type("PythonTestTarget", "python_test", PythonTestSourceField)
PythonSourcesGeneratorTarget = _type(
    "PythonSourcesGeneratorTarget", "python_sources", generates=PythonSourceTarget
)
PythonTestsGeneratorTarget = _type(
    "PythonTestsGeneratorTarget", "python_tests", generates=PythonTestTarget
)
PythonTestUtilsGeneratorTarget = _type(
    "PythonTestUtilsGeneratorTarget", "python_test_utils", generates=PythonSourceTarget
)
PythonDistribution = _type("PythonDistribution", "python_distribution", PythonProvidesField)
PexBinary = _type("PexBinary", "pex_binary", OutputPathField)
PythonRequirementTarget = _type(
    "PythonRequirementTarget",
    "python_requirement",
    PythonRequirementsField,
    PythonRequirementModulesField,
    PythonRequirementTypeStubModulesField,
    PythonRequirementResolveField,
)
ShellSourceTarget = _type("ShellSourceTarget", "shell_source", ShellSourceField)
DockerImageTarget = _type("DockerImageTarget", "docker_image")

types.fallback = _unnamed_type
types.makers.update(python_artifact=PythonArtifact, setup_py=PythonArtifact)
