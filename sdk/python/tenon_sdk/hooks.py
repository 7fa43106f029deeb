"""The inputs and outputs of the host's hooks. wit/manifest.wit describes them."""

from dataclasses import dataclass, field
from typing import Any

from tenon_sdk.targets import Target


@dataclass(frozen=True)
class Inference:
    target: Target
    included: list[str]
    excluded: list[str]


@dataclass(frozen=True)
class InferredEdge:
    address: str
    path: str | None = None
    line: int | None = None


@dataclass(frozen=True)
class Inferred:
    include: list[InferredEdge] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Dependency:
    target: Target
    origins: list[dict[str, Any]]


@dataclass(frozen=True)
class Validation:
    target: Target
    dependencies: list[Dependency]
