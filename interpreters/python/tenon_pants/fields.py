"""The kinds of field from which plugins make their own."""

import posixpath
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from typing import Any, ClassVar

from tenon_pants.addresses import Address, UnparsedAddressInputs
from tenon_pants.containers import FrozenDict, frozen
from tenon_pants.files import GlobExpansionConjunction, GlobMatchErrorBehavior, PathGlobs


class InvalidTargetException(Exception):
    def __init__(self, message: Any, *, description_of_origin: str | None = None) -> None:
        super().__init__(message)


class InvalidFieldException(Exception):
    def __init__(self, message: Any, *, description_of_origin: str | None = None) -> None:
        super().__init__(message)


class InvalidFieldTypeException(InvalidFieldException):
    def __init__(
        self, address: Address, field_alias: str, raw_value: Any, *, expected_type: str, **_: Any
    ) -> None:
        super().__init__(
            f"the field `{field_alias}` of {address} must be {expected_type}, but is {raw_value!r}"
        )


class InvalidFieldChoiceException(InvalidFieldException):
    def __init__(
        self, address: Address, field_alias: str, raw_value: Any, *, valid_choices: Any, **_: Any
    ) -> None:
        choices = ", ".join(f"`{it}`" for it in valid_choices)
        super().__init__(
            f"the field `{field_alias}` of {address} must be one of {choices}, but is {raw_value!r}"
        )


class RequiredFieldMissingException(InvalidFieldException):
    def __init__(self, address: Address, field_alias: str, **_: Any) -> None:
        super().__init__(f"{address} needs the field `{field_alias}`")


class ValidNumbers(Enum):
    positive_only = "greater than 0"
    positive_and_zero = "0 or more"
    all = "any number"


class Field:
    alias: ClassVar[str]
    help: ClassVar[Any] = ""
    default: ClassVar[Any] = None
    required: ClassVar[bool] = False
    deprecated_alias: ClassVar[str | None] = None
    none_is_valid_value: ClassVar[bool] = False

    # The host's kind of field, and its id where a bundled backend has one with this meaning.
    _kind: ClassVar[str] = "any"
    _id: ClassVar[str | None] = None
    # The bundled target type as which a target with this field counts.
    _like: ClassVar[str | None] = None
    # Whether `compute_value` checks more than the host does for that kind.
    _checks_more: ClassVar[bool] = False

    def __init__(self, raw_value: Any, address: Address) -> None:
        # Pants shows a field its address only through `AsyncFieldMixin`, which does no harm here.
        self.address = address
        self.value = self.compute_value(raw_value, address)

    @classmethod
    def compute_value(cls, raw_value: Any, address: Address) -> Any:
        if raw_value is None and cls.required:
            raise RequiredFieldMissingException(address, cls.alias)
        return cls.default if raw_value is None else raw_value

    @classmethod
    def _expect(cls, holds: bool, value: Any, address: Address, expected: str) -> None:
        if value is not None and not holds:
            raise InvalidFieldTypeException(address, cls.alias, value, expected_type=expected)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Field) and type(self) is type(other) and self._key() == other._key()
        )

    def _key(self) -> Any:
        return (self.value, self.address) if isinstance(self, AsyncFieldMixin) else self.value

    def __hash__(self) -> int:
        return hash((type(self), self._key()))

    def __repr__(self) -> str:
        return f"{self.alias}={self.value!r}"


class AsyncFieldMixin(Field):
    pass


class _Subscriptable:
    def __class_getitem__(cls, _: Any) -> Any:
        return cls


class ScalarField(_Subscriptable, Field):
    expected_type: ClassVar[Any] = object
    expected_type_description: ClassVar[str] = "a value"
    _checks_more = True

    @classmethod
    def compute_value(cls, raw_value: Any, address: Address) -> Any:
        value = super().compute_value(raw_value, address)
        fits = isinstance(value, cls.expected_type)
        cls._expect(fits, value, address, cls.expected_type_description)
        return value


class BoolField(ScalarField):
    expected_type, expected_type_description = bool, "True or False"
    _kind, _checks_more = "bool", False


class TriBoolField(BoolField):
    pass


class _NumberField(ScalarField):
    valid_numbers: ClassVar[ValidNumbers] = ValidNumbers.all
    _checks_more = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._checks_more = cls.valid_numbers is not ValidNumbers.all

    @classmethod
    def compute_value(cls, raw_value: Any, address: Address) -> Any:
        value = super().compute_value(raw_value, address)
        if value is not None and cls.valid_numbers is not ValidNumbers.all:
            fits = value > 0 or value == 0 and cls.valid_numbers is ValidNumbers.positive_and_zero
            cls._expect(fits, value, address, cls.valid_numbers.value)
        return value


class IntField(_NumberField):
    expected_type, expected_type_description = int, "an integer"
    _kind = "int"


class FloatField(_NumberField):
    expected_type, expected_type_description = float | int, "a number"
    _kind = "float"


class _WithChoices(Field):
    valid_choices: ClassVar[Any] = None

    @classmethod
    def _choices(cls) -> list[str]:
        return [getattr(it, "value", it) for it in cls.valid_choices or ()]

    @classmethod
    def _check_choices(cls, values: Iterable[Any], address: Address) -> None:
        choices = cls._choices()
        for value in values:
            if choices and value is not None and value not in choices:
                raise InvalidFieldChoiceException(address, cls.alias, value, valid_choices=choices)


class StringField(ScalarField, _WithChoices):
    expected_type: ClassVar[Any] = str
    expected_type_description = "a string"
    _kind, _checks_more = "string", False

    @classmethod
    def compute_value(cls, raw_value: Any, address: Address) -> Any:
        value = super().compute_value(raw_value, address)
        cls._check_choices([value], address)
        return value


def _is_list_of(value: Any, kind: Any) -> bool:
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return is_list and all(isinstance(it, kind) for it in value)


class SequenceField(_Subscriptable, Field):
    expected_element_type: ClassVar[Any] = object
    expected_type_description: ClassVar[str] = "a list"
    _checks_more = True

    @classmethod
    def compute_value(cls, raw_value: Any, address: Address) -> Any:
        value = super().compute_value(raw_value, address)
        fits = _is_list_of(value, cls.expected_element_type)
        cls._expect(fits, value, address, cls.expected_type_description)
        return None if value is None else tuple(value)


class StringSequenceField(SequenceField, _WithChoices):
    expected_element_type, expected_type_description = str, "a list of strings"
    _kind, _checks_more = "strings", False

    @classmethod
    def compute_value(cls, raw_value: Any, address: Address) -> Any:
        value = super().compute_value(raw_value, address)
        cls._check_choices(value or (), address)
        return value


class _DictField(Field):
    _kind, _checks_more = "dict", True
    _expected: ClassVar[str]

    @staticmethod
    def _fits(value: Any) -> bool:
        raise NotImplementedError

    @classmethod
    def compute_value(cls, raw_value: Any, address: Address) -> Any:
        value = super().compute_value(raw_value, address)
        fits = isinstance(value, Mapping) and all(map(cls._fits, value.values()))
        cls._expect(fits, value, address, cls._expected)
        return frozen(value)


class DictStringToStringField(_DictField):
    _expected = "a dict of strings"

    @staticmethod
    def _fits(value: Any) -> bool:
        return isinstance(value, str)


class DictStringToStringSequenceField(_DictField):
    _expected = "a dict of lists of strings"

    @staticmethod
    def _fits(value: Any) -> bool:
        return _is_list_of(value, str)


class NestedDictStringToStringField(_DictField):
    _expected = "a dict of dicts of strings"

    @staticmethod
    def _fits(value: Any) -> bool:
        return isinstance(value, Mapping) and _is_list_of(value.values(), str)


class Tags(StringSequenceField):
    alias, _id = "tags", "core.tags"
    help = "Labels by which `--tag` selects targets."


class DescriptionField(StringField):
    alias, _id = "description", "core.description"
    help = "What the target is for."


COMMON_TARGET_FIELDS = (Tags, DescriptionField)


class Dependencies(StringSequenceField, AsyncFieldMixin):
    alias, _kind, _id = "dependencies", "dependencies", "core.dependencies"
    help = "What it needs, beyond the inferred."
    supports_transitive_excludes: ClassVar[bool] = False


class SpecialCasedDependencies(StringSequenceField, AsyncFieldMixin):
    _kind = "addresses"

    def to_unparsed_address_inputs(self) -> UnparsedAddressInputs:
        return UnparsedAddressInputs(self.value or (), owning_address=self.address)


class OverridesField(AsyncFieldMixin):
    alias, _kind, _id = "overrides", "overrides", "core.overrides"
    help = "Fields for some of its targets."

    @classmethod
    def compute_value(cls, raw_value: Any, address: Address) -> Any:
        value = super().compute_value(raw_value, address)
        return value and FrozenDict({(key,): frozen(it) for key, it in value.items()})

    def flatten(self) -> dict[str, dict[str, Any]]:
        return {key: dict(fields) for (key,), fields in (self.value or {}).items()}


class SourcesField(AsyncFieldMixin):
    alias = "sources"
    expected_file_extensions: ClassVar[tuple[str, ...] | None] = None
    expected_num_files: ClassVar[int | range | None] = None
    uses_source_roots: ClassVar[bool] = True
    default_glob_match_error_behavior: ClassVar[GlobMatchErrorBehavior | None] = None

    @property
    def globs(self) -> tuple[str, ...]:
        return (self.value,) if isinstance(self.value, str) else tuple(self.value or ())

    def path_globs(self, *_: Any) -> PathGlobs:
        def rooted(glob: str) -> str:
            sign = "!" * glob.startswith("!")
            return sign + posixpath.join(self.address.spec_path, glob.removeprefix("!"))

        return PathGlobs(map(rooted, self.globs), conjunction=GlobExpansionConjunction.any_match)

    def validate_resolved_files(self, files: Sequence[str]) -> None:
        """The host checks their extensions."""
        count = self.expected_num_files
        if count is not None and len(files) not in (count if isinstance(count, range) else [count]):
            wanted = f"{count.start} to {count.stop - 1}" if isinstance(count, range) else count
            raise InvalidFieldException(
                f"the `{self.alias}` of {self.address} must have {wanted} files, not {len(files)}"
            )


class MultipleSourcesField(SourcesField, StringSequenceField):
    _kind, _id = "sources", "core.sources"
    help = "Patterns of its files."
    ban_subdirectories: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._checks_more = cls.ban_subdirectories or cls.expected_num_files is not None

    @classmethod
    def compute_value(cls, raw_value: Any, address: Address) -> Any:
        value = super().compute_value(raw_value, address)
        is_deep = any("/" in it or "**" in it for it in value or ())
        cls._expect(not (cls.ban_subdirectories and is_deep), value, address, "of one directory")
        return value


class OptionalSingleSourceField(SourcesField, StringField):
    alias, _kind, _id = "source", "source", "core.source"
    help = "The file that this target owns."
    # It may be the call of a BUILD function, such as `http_source`.
    expected_type = (str, Mapping)

    @property
    def file_path(self) -> Any:
        return self.value and posixpath.join(self.address.spec_path, self.value)


class SingleSourceField(OptionalSingleSourceField):
    required = True


def generate_multiple_sources_field_help_message(files_example: str) -> str:
    return f"Patterns of its files. {files_example}"


def generate_file_based_overrides_field_help_message(generated: str, example: str) -> str:
    return f"Fields for some of its `{generated}` targets, as in {example}"
