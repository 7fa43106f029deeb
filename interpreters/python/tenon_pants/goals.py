"""Goals and the console."""

import contextlib
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar

from wit_world.imports import effects

from tenon_pants.containers import classproperty
from tenon_pants.options import StrOption, Subsystem
from tenon_sdk.tasks import reply, wait_for


class _Stream(io.TextIOBase):
    def __init__(self, send: Callable[[bytes], None]) -> None:
        self._send = send

    def write(self, text: str, /) -> int:
        self._send(text.encode(errors="replace"))
        return len(text)


def _colour(code: int) -> Callable[["Console", str], str]:
    def paint(console: "Console", text: str) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if console.use_colors else text

    return paint


class Console:
    stdout = _Stream(effects.print)
    stderr = _Stream(effects.report)

    red, green, yellow, blue, magenta, cyan = map(_colour, range(31, 37))

    @classmethod
    def _tenon_instance(cls) -> "Console":
        return cls()

    @property
    def use_colors(self) -> bool:
        return bool(wait_for(reply(effects.command()))["colors"])

    def write_stdout(self, payload: str) -> None:
        self.stdout.write(payload)

    def write_stderr(self, payload: str) -> None:
        self.stderr.write(payload)

    def print_stdout(self, payload: object, end: str = "\n") -> None:
        self.stdout.write(f"{payload}{end}")

    def print_stderr(self, payload: object, end: str = "\n") -> None:
        self.stderr.write(f"{payload}{end}")

    def flush(self) -> None:
        pass

    def sigil_succeeded(self) -> str:
        return self.green("✓")

    def sigil_succeeded_with_edits(self) -> str:
        return self.yellow("+")

    def sigil_failed(self) -> str:
        return self.red("✕")

    def sigil_skipped(self) -> str:
        return self.yellow("-")


class GoalSubsystem(Subsystem):
    name: ClassVar[str]

    @classproperty
    def options_scope(cls) -> str:
        return cls.name

    @classmethod
    def activated(cls, union_membership: Any) -> bool:
        return True


@dataclass(frozen=True)
class Goal:
    class EnvironmentBehavior(Enum):
        UNMIGRATED = 1
        LOCAL_ONLY = 2
        USES_ENVIRONMENTS = 3

    subsystem_cls: ClassVar[type[GoalSubsystem]]

    exit_code: int

    @classproperty
    def name(cls) -> str:
        return cls.subsystem_cls.name


class Outputting:
    """The host adds `--output-file`, and sends standard output there."""

    @contextlib.contextmanager
    def output(self, console: Console) -> Iterator[Callable[[str], object]]:
        yield console.stdout.write

    @contextlib.contextmanager
    def output_sink(self, console: Console) -> Iterator[io.TextIOBase]:
        yield console.stdout


class LineOriented(Outputting):
    sep = StrOption(default="\\n", help="What to put after each line.")

    @contextlib.contextmanager
    def line_oriented(self, console: Console) -> Iterator[Callable[[object], None]]:
        end = self.sep.encode().decode("unicode_escape")
        yield lambda line: console.print_stdout(line, end=end)
