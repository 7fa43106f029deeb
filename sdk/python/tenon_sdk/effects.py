"""What only a goal may do."""

from typing import Any

from wit_world.imports import effects

from tenon_sdk.tasks import reply
from tenon_sdk.values import encode


def print_line(line: str) -> None:
    """Writes to standard output, which is for data alone."""
    effects.print(f"{line}\n".encode())


def report(line: str) -> None:
    """Writes to standard error, which is for people."""
    effects.report(f"{line}\n".encode())


async def command() -> dict[str, Any]:
    return dict(await reply(effects.command()))


async def write(tree: str, directory: str = "") -> None:
    """Writes a tree into the repository. It needs the capability `write`."""
    await reply(effects.write(encode({"tree": tree, "directory": directory})))
