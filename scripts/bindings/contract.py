"""Reads the functions of wit/, and the schemas of their JSON."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

WIT = Path(__file__).parents[2] / "wit"
VERSION = "1.0.0"

Schema = Any


@dataclass
class Function:
    """A function of the host that starts a task."""

    interface: str
    name: str
    comment: list[str]
    # Each name with its type in WIT, where a digest or an address counts as a string.
    parameters: list[tuple[str, str]]

    @property
    def module(self) -> str:
        return f"tenon:plugin/{self.interface}@{VERSION}"


def functions() -> list[Function]:
    found = []
    for path in sorted(WIT.glob("*.wit")):
        for interface, body in re.findall(
            r"^interface (\S+) \{(.*?)^\}", path.read_text(), re.M | re.S
        ):
            declaration = r"((?: +///.*\n)*) +([\w-]+): func\((.*)\) -> task;"
            for comment, name, parameters in re.findall(declaration, body):
                lines = [line.strip().removeprefix("///") for line in comment.splitlines()]
                typed = re.findall(r"([\w-]+): ([\w<>]+)", parameters)
                plain = [(it, re.sub("digest|address", "string", kind)) for it, kind in typed]
                found.append(Function(interface, name, lines, plain))
    return found


def document(name: str) -> Schema:
    return json.loads((WIT / f"hooks/{name}.json").read_text())


def part(name: str, which: str) -> Schema:
    """What a plugin may write there, or else what it reads. Both have the same keys."""
    parts = document(name)["$defs"]
    return parts.get(f"{which}.write", parts.get(f"{which}.read"))


def hooks() -> list[str]:
    return sorted(path.stem for path in WIT.glob("hooks/*.json"))
