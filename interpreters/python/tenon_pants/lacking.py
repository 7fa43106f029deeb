"""Stands in for what a plugin imports and Tenon lacks, so that the rest of it still loads."""

import dis
import re
import sys
from abc import ABCMeta
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

from tenon_interpreter.frames import own_files, own_frame, state
from tenon_sdk import Error

# The goals that build or check something, as opposed to those that describe the graph.
BUILDING = [
    "check",
    "export",
    "export-codegen",
    "fix",
    "fmt",
    "lint",
    "package",
    "publish",
    "repl",
    "run",
    "test",
]
EVERY_GOAL = ["*"]

# A character that Unicode keeps for a program's own use, and the pattern for it in JSON.
MARK, ESCAPED_MARK = "\ufdd0", r"\\ufdd0"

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
    *("pants.backend.adhoc", "pants.backend.docker", "pants.backend.python", "pants.backend.shell"),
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
        """For one that a plugin extends. The work of a missing backend is refused anyway."""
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
            hints=[
                "`tenon compat` lists all that is not supported",
                "to leave that work out, list the backend in `[GLOBAL].allow_missing_backends`",
            ],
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
    # Whether it was made from something of the plugin's own, by a subclass or a call.
    _is_derived: bool
    # Whether it is no more than an attribute of such a subclass.
    _is_inherited: bool

    def _on_import(cls) -> None:
        if not state.is_loading:
            cls._gap.refuse()

    def _decides(cls) -> None:
        """What the plugin does on import now rests on a made-up answer."""
        if sys._getframe(2).f_code.co_filename in own_files:
            cls._on_import()
            cls._gap.stop(BUILDING)
            cls._gap.stop_all_it_could_affect()

    def __getattr__(cls, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        cls._on_import()
        return stand_in(cls._gap, cls._is_derived, cls._is_inherited or "_gap" not in vars(cls))

    def __setattr__(cls, name: str, value: Any) -> None:
        if "_gap" in vars(cls) and not name.startswith("_abc") and name != "__abstractmethods__":
            cls._decides()
        super().__setattr__(name, value)

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        cls._on_import()
        is_derived = cls._is_derived or bool(args or kwargs)
        return stand_in(cls._gap, is_derived, cls._is_inherited or "_gap" not in vars(cls))

    def __instancecheck__(cls, instance: Any) -> bool:
        cls._on_import()
        return False

    def __iter__(cls) -> Iterator[Any]:
        yield cls()

    def __getitem__(cls, _: Any) -> Any:
        return cls

    def __bool__(cls) -> bool:
        cls._decides()
        return True

    def __eq__(cls, other: object) -> bool:
        cls._decides()
        return cls is other

    __hash__ = type.__hash__

    def __repr__(cls) -> str:
        """It is often for a help text. `check_text` finds it anywhere else."""
        cls._on_import()
        return f"{MARK}{gaps.all.index(cls._gap)}{MARK}"

    def __format__(cls, _: str) -> str:
        return repr(cls)


def stand_in(gap: Gap, is_derived: bool = False, is_inherited: bool = False) -> Lacking:
    attributes = {"_gap": gap, "_is_derived": is_derived, "_is_inherited": is_inherited}
    return Lacking(gap.name.rpartition(".")[2], (), attributes)


def check_text(text: str) -> str:
    """Refuses JSON into which a stand-in was formatted on import."""
    if found := re.search(f"{ESCAPED_MARK}(\\d+){ESCAPED_MARK}", text):
        gaps.all[int(found[1])].refuse()
    return text


def as_help(text: str) -> str:
    return re.sub(f"{MARK}(\\d+){MARK}", lambda it: gaps.all[int(it[1])].name, text)


def require(value: object) -> None:
    if isinstance(value, Lacking):
        value._gap.refuse()
