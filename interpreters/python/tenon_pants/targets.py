"""Targets as Pants' plugins see them."""

import dataclasses
import functools
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from tenon_pants.addresses import Address
from tenon_pants.containers import Collection, FrozenDict
from tenon_pants.fields import (
    Field,
    InvalidFieldException,
    MultipleSourcesField,
    OptionalSingleSourceField,
    SourcesField,
)
from tenon_pants.lacking import Lacking, require

# The key under which a target keeps what its BUILD file gave for fields that were computed.
WRITTEN = "__written__"


@dataclass(frozen=True)
class PluginField:
    """What `register_plugin_field` returns."""

    target_type: "type[Target]"
    field: Any
    is_moved: bool


plugin_fields: list[PluginField] = []


class Target:
    alias: ClassVar[str]
    core_fields: ClassVar[Any] = ()
    help: ClassVar[Any] = ""
    deprecated_alias: ClassVar[str | None] = None

    def __init__(
        self, unhydrated_values: Mapping[str, Any], address: Address, *_: Any, **how: Any
    ) -> None:
        self._start(dict(unhydrated_values), address, None)
        known = {name for it in self.field_types for name in (it.alias, it.deprecated_alias)}
        # The host checks those of its own types, to which any backend may add.
        unknown = set() if self._is_bundled() else self._raw.keys() - known
        if unknown and not how.get("ignore_unrecognized_fields"):
            raise InvalidFieldException(f"`{self.alias}` has no field `{min(unknown)}`")
        self.check()

    def _start(self, raw: dict[str, Any], address: Address, view: dict[str, Any] | None) -> None:
        self.address = address
        self._raw = raw
        self._view = view
        self._fields: dict[type[Field], Field] = {}

    @classmethod
    def of(cls, view: dict[str, Any]) -> Self:
        """From the host's description. Its fields are computed when they are asked for."""
        target = object.__new__(cls)
        target._start(view["fields"] | view["fields"].get(WRITTEN, {}), Address.of(view), view)
        return target

    @classmethod
    def _is_bundled(cls) -> bool:
        return cls.__module__.startswith("tenon_pants")

    def check(self) -> None:
        for kind in self.field_types:
            self[kind]
        self.validate()

    def validate(self) -> None:
        pass

    @property
    def residence_dir(self) -> str:
        address = self.address
        return address.filename.rpartition("/")[0] if address.is_file_target else address.spec_path

    @classmethod
    @functools.cache
    def class_field_types(cls, _: object = None) -> tuple[type[Field], ...]:
        added = (it for it in plugin_fields if issubclass(cls, it.target_type))
        kinds = (*cls.core_fields, *(it.field for it in added if not it.is_moved))
        return tuple(it for it in dict.fromkeys(kinds) if not isinstance(it, Lacking))

    @classmethod
    @functools.cache
    def _field_type(cls, wanted: Any) -> type[Field] | None:
        require(wanted)
        kinds = cls.class_field_types()
        return (
            wanted
            if wanted in kinds
            else next((it for it in kinds if issubclass(it, wanted)), None)
        )

    @property
    def field_types(self) -> tuple[type[Field], ...]:
        return self.class_field_types()

    @property
    def field_values(self) -> FrozenDict[type[Field], Field]:
        return FrozenDict({kind: self[kind] for kind in self.field_types})

    def __getitem__(self, wanted: Any) -> Any:
        kind = self._field_type(wanted)
        if kind is None:
            raise KeyError(f"{self.address}, a `{self.alias}`, has no field {wanted.__name__}")
        if kind not in self._fields:
            raw = self._raw.get(kind.alias, self._raw.get(kind.deprecated_alias or ""))
            self._fields[kind] = kind(revived(raw), self.address)
        return self._fields[kind]

    def get(self, wanted: type[Field], *, default_raw_value: Any = None) -> Any:
        if self.has_field(wanted):
            return self[wanted]
        # A target without sources has an empty field of them.
        kind = MultipleSourcesField if wanted is SourcesField else wanted
        is_open = issubclass(kind, OptionalSingleSourceField) and default_raw_value is None
        return (OptionalSingleSourceField if is_open else kind)(default_raw_value, self.address)

    def has_field(self, wanted: Any) -> bool:
        return self._field_type(wanted) is not None

    def has_fields(self, wanted: Iterable[type[Field]]) -> bool:
        return all(map(self.has_field, wanted))

    @classmethod
    def class_has_field(cls, wanted: Any, union_membership: object = None) -> bool:
        return cls._field_type(wanted) is not None

    @classmethod
    def class_has_fields(
        cls, wanted: Iterable[type[Field]], union_membership: object = None
    ) -> bool:
        return all(map(cls.class_has_field, wanted))

    @classmethod
    def class_get_field(cls, wanted: Any, union_membership: object = None) -> type[Field]:
        if (kind := cls._field_type(wanted)) is None:
            raise KeyError(f"`{cls.alias}` has no field {wanted.__name__}")
        return kind

    @classmethod
    def register_plugin_field(
        cls, field: type[Field], *, as_moved_field: bool = False, **_: Any
    ) -> PluginField:
        return PluginField(cls, field, as_moved_field)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Target) and (self.address, self._raw) == (
            other.address,
            other._raw,
        )

    def __hash__(self) -> int:
        return hash(self.address)

    def __lt__(self, other: "Target") -> bool:
        return self.address < other.address

    def __repr__(self) -> str:
        return f'{self.alias}(address="{self.address}")'

    def __reduce__(self) -> Any:
        return (target_of, (self._view,)) if self._view else (type(self), (self._raw, self.address))


class TargetGenerator(Target):
    generated_target_cls: ClassVar[Any]
    copied_fields: ClassVar[Any] = ()
    moved_fields: ClassVar[Any] = ()


class TargetFilesGenerator(TargetGenerator):
    pass


class Types:
    """The class of each target type, and the objects that BUILD files can make."""

    def __init__(self) -> None:
        self.by_alias: dict[str, type[Target]] = {}
        self.makers: dict[str, Any] = {}
        # Makes the class of a type that no plugin of the repository declares.
        self.fallback: Any = None

    def named(self, alias: str) -> type[Target]:
        if alias not in self.by_alias:
            self.by_alias[alias] = self.fallback(alias)
        return self.by_alias[alias]


types = Types()


def target_of(view: dict[str, Any]) -> Target:
    return types.named(view["type"]).of(view)


def revived(value: Any) -> Any:
    """A field's value, with each recorded call of a BUILD function made for real."""
    if isinstance(value, list):
        return [revived(it) for it in value]
    if not isinstance(value, dict):
        return value
    entries = {key: revived(it) for key, it in value.items()}
    maker = entries.keys() == {"function", "args", "kwargs"} and types.makers.get(value["function"])
    return maker(*entries["args"], **entries["kwargs"]) if maker else entries


class _SomeTargets(Collection[Target]):
    def expect_single(self) -> Target:
        if len(self) != 1:
            raise ValueError(f"one target is needed, and there are {len(self)}")
        return next(iter(self))


class Targets(_SomeTargets):
    pass


class FilteredTargets(_SomeTargets):
    pass


class UnexpandedTargets(_SomeTargets):
    pass


class AllTargets(_SomeTargets):
    pass


class AllUnexpandedTargets(_SomeTargets):
    pass


@dataclass(frozen=True)
class FieldSet:
    required_fields: ClassVar[tuple[type[Field], ...]] = ()

    address: Address

    @classmethod
    def opt_out(cls, target: Target) -> bool:
        return False

    @classmethod
    def is_applicable(cls, target: Target) -> bool:
        return target.has_fields(cls.required_fields) and not cls.opt_out(target)

    @classmethod
    @functools.cache
    def _field_types(cls) -> dict[str, type[Field]]:
        hints = typing.get_type_hints(cls)
        return {it.name: hints[it.name] for it in dataclasses.fields(cls) if it.name != "address"}

    @classmethod
    def create(cls, target: Target) -> Self:
        fields = {name: target.get(kind) for name, kind in cls._field_types().items()}
        return cls(address=target.address, **fields)
