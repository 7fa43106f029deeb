"""What a test runner is asked, and what it answers. `Plugin.test_runner` declares one."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class TestRequest:
    """Tests to run in one process. Tenon itself applies the variables and the time limit."""

    targets: list[str]
    args: list[str] = field(default_factory=list)
    colors: bool = False
    coverage: bool = False
    debug: bool = False
    retries: int = 0
    shard: list[int] | None = None


@dataclass(frozen=True)
class TestPlan:
    """The keys of a `Process`, and the folders in which it leaves files."""

    process: dict[str, Any]
    reports: str | None = None
    coverage: str | None = None
    extra_output: str | None = None
