"""Stands in for what a plugin imports and Tenon lacks, so that the rest of it still loads."""

import dis
from abc import ABCMeta
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

from tenon_interpreter.frames import own_frame, state
from tenon_sdk import Error

# The goals that build or check something, as opposed to those that describe the graph.
BUILDING = "check export export-codegen fix fmt lint package publish repl run test".split()
EVERY_GOAL = ["*"]

# The goals that a request type from each of these modules takes part in.
GOALS_OF_MODULES = {
    "pants.core.goals.check": ["check"],
    "pants.core.goals.deploy": [],
    "pants.core.goals.export": ["export"],
    "pants.core.goals.fix": ["fix", "lint"],
    "pants.core.goals.fmt": ["fix", "fmt", "lint"],
    "pants.core.goals.generate_lockfiles": ["generate-lockfiles"],
    "pants.core.goals.lint": ["lint"],
    "pants.core.goals.publish": ["publish"],
    "pants.core.goals.repl": ["repl"],
    "pants.core.goals.resolves": [],
    "pants.core.goals.run": ["run"],
    "pants.core.goals.test": ["test"],
    "pants.core.goals.update_build_files": ["update-build-files"],
    "pants.engine.streaming_workunit_handler": [],
}
OF_THE_GRAPH = ("pants.engine.target", "pants.backend.python.dependency_inference")
OF_OUR_BACKENDS = (
    *("pants.backend.docker", "pants.backend.python", "pants.backend.shell"),
    *("pants.core", "pants.engine"),
)


@dataclass
class Gap:
    """An import that cannot be served."""

    name: str
    path: str
    line: int
    backend: str
    stops: tuple[str, ...] = ()
    hides_declarations: bool = False
    problem: str = "which Tenon lacks"
    verb: str = "imports"

    @property
    def message(self) -> str:
        return f"the backend `{self.backend}` {self.verb} `{self.name}`, {self.problem}"

    def stop(self, goals: list[str]) -> None:
        self.stops = tuple(sorted({*self.stops, *goals}))

    def own_goals(self) -> list[str] | None:
        return GOALS_OF_MODULES.get(self.name.rpartition(".")[0])

    def stop_all_it_could_affect(self) -> None:
        """For one that a plugin extends. The work of a backend that is missing is refused anyway."""
        if (goals := self.own_goals()) is not None:
            self.stop(goals)
        elif self.name.startswith(OF_THE_GRAPH):
            self.stop(EVERY_GOAL)
        elif self.name.startswith(OF_OUR_BACKENDS):
            self.stop(BUILDING)

    def refuse(self) -> NoReturn:
        raise Error(
            self.message,
            location={"path": self.path, "line": self.line},
            hints=["`tenon compat` lists all that is not supported"],
        )


class Gaps:
    def __init__(self) -> None:
        self.all: list[Gap] = []
        self.backend = ""

    def at_import(self, name: str) -> Gap | None:
        """`None` unless a plugin's file imports it on load, and has no fallback."""
        frame = own_frame()
        if not frame or not state.is_loading:
            return None
        handlers = dis.Bytecode(frame.f_code).exception_entries  # type: ignore[attr-defined]
        if any(it.start <= frame.f_lasti < it.end for it in handlers):
            return None
        return Gap(name, frame.f_code.co_filename, frame.f_lineno, self.backend)

    def add(self, gap: Gap) -> Gap:
        def place(it: Gap) -> tuple[object, ...]:
            return it.name, it.path, it.line

        known = next((it for it in self.all if place(it) == place(gap)), None)
        if not known:
            self.all.append(gap)
        return known or gap


gaps = Gaps()


class Lacking(ABCMeta):
    """The type of a stand-in. On import it can be used in any way, and later in none."""

    _gap: Gap
    # The plugin's own subclass of a stand-in, if this is an attribute of one.
    _owner: "Lacking | None"

    def __getattr__(cls, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if not state.is_loading:
            cls._gap.refuse()
        return stand_in(cls._gap, cls._owner if "_gap" in vars(cls) else cls)

    def __call__(cls, *_: Any, **__: Any) -> Any:
        return cls if state.is_loading else cls._gap.refuse()

    def __instancecheck__(cls, instance: Any) -> bool:
        return False if state.is_loading else cls._gap.refuse()

    def __iter__(cls) -> Iterator[Any]:
        yield cls()

    def __getitem__(cls, _: Any) -> Any:
        return cls

    def __format__(cls, _: str) -> str:
        return cls._gap.name if state.is_loading else cls._gap.refuse()


def stand_in(gap: Gap, owner: Lacking | None = None) -> Lacking:
    return Lacking(gap.name.rpartition(".")[2], (), {"_gap": gap, "_owner": owner})


def require(value: object) -> None:
    if isinstance(value, Lacking):
        value._gap.refuse()
