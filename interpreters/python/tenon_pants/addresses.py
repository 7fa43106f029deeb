"""Addresses, and their translation from and to the host's text."""

import functools
import posixpath
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from tenon_pants.containers import Collection, FrozenDict


@functools.total_ordering
class Address:
    def __init__(
        self,
        spec_path: str,
        *,
        target_name: str | None = None,
        parameters: Mapping[str, str] | None = None,
        generated_name: str | None = None,
        relative_file_path: str | None = None,
    ) -> None:
        self.spec_path = "" if str(spec_path) == "." else str(spec_path)
        self.target_name = target_name or posixpath.basename(self.spec_path)
        self.parameters: FrozenDict[str, str] = FrozenDict(sorted((parameters or {}).items()))
        self.generated_name = generated_name
        self.relative_file_path = relative_file_path and str(relative_file_path)

    @classmethod
    def of(cls, view: dict[str, Any]) -> "Address":
        """That of a target as the host describes it."""
        directory, text = view["directory"], view["address"].removeprefix("//")
        own_files = view["sources"] if view.get("generator") else []
        file = next((it for it in own_files if text.startswith(it)), None)
        rest, _, parameters = text[len(file or directory) :].partition("@")
        made = cls(
            directory,
            target_name=view["name"],
            parameters=dict(it.partition("=")[::2] for it in parameters.split(",") if it),
            generated_name=rest.partition("#")[2] or None,
            relative_file_path=file and file[len(directory) :].lstrip("/"),
        )
        vars(made)["spec"] = view["address"]
        return made

    @property
    def is_default_target(self) -> bool:
        return self.target_name == posixpath.basename(self.spec_path)

    @property
    def is_file_target(self) -> bool:
        return self.relative_file_path is not None

    @property
    def is_generated_target(self) -> bool:
        return self.is_file_target or self.generated_name is not None

    @property
    def is_parametrized(self) -> bool:
        return bool(self.parameters)

    @property
    def filename(self) -> str:
        if self.relative_file_path is None:
            raise AssertionError(f"{self} is not the address of a file")
        return posixpath.join(self.spec_path, self.relative_file_path)

    @property
    def parameters_repr(self) -> str:
        listed = ",".join(f"{key}={value}" for key, value in self.parameters.items())
        return listed and f"@{listed}"

    @functools.cached_property
    def spec(self) -> str:
        path = self.filename if self.is_file_target else self.spec_path
        climb = "../" * (self.relative_file_path or "").count("/")
        is_bare = not self.is_generated_target and not self.parameters and self.target_name
        name = (
            f":{climb}{self.target_name}" if climb or is_bare or not self.is_default_target else ""
        )
        generated = f"#{self.generated_name}" if self.generated_name else ""
        return f"{'' if self.spec_path else '//'}{path}{name}{generated}{self.parameters_repr}"

    @property
    def path_safe_spec(self) -> str:
        climb = "@" * (self.relative_file_path or "").count("/") or "."
        parts = [
            self.spec_path,
            f".{self.relative_file_path}" if self.relative_file_path else "",
            "" if self.is_default_target else climb + self.target_name,
            f"@{self.generated_name}" if self.generated_name else "",
            f"@{self.parameters_repr}" if self.parameters else "",
        ]
        return "".join(parts).replace("/", ".")

    def _with(self, **parts: Any) -> "Address":
        parts.setdefault("parameters", self.parameters)
        return Address(self.spec_path, target_name=self.target_name, **parts)

    def maybe_convert_to_target_generator(self) -> "Address":
        return self._with(parameters=None)

    def create_generated(self, generated_name: str) -> "Address":
        return self._with(generated_name=generated_name)

    def create_file(self, relative_file_path: str) -> "Address":
        return self._with(relative_file_path=relative_file_path)

    def _key(self) -> tuple[Any, ...]:
        names = (self.relative_file_path or "", self.target_name, self.generated_name or "")
        return (self.spec_path, *names, tuple(self.parameters.items()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Address) and self._key() == other._key()

    def __lt__(self, other: "Address") -> bool:
        return self._key() < other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __str__(self) -> str:
        return self.spec

    def __repr__(self) -> str:
        return f"Address({self.spec})"


class Addresses(Collection[Address]):
    def expect_single(self) -> Address:
        if len(self) != 1:
            raise ValueError(f"one address is needed, and there are {len(self)}")
        return next(iter(self))


@dataclass(frozen=True)
class UnparsedAddressInputs:
    values: Iterable[str]
    owning_address: Address | None = None
    description_of_origin: str = ""
    skip_invalid_addresses: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", tuple(self.values))
