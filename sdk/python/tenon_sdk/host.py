"""Options, processes, warnings and other plugins' rules.

`contract` has every other function of wit/.
"""

from dataclasses import dataclass
from typing import Any

from wit_world.imports import diagnostics, options, processes, rules, trees

from tenon_sdk.tasks import Error, reply
from tenon_sdk.values import decode, encode

__all__ = ["ProcessResult", "call", "log", "option", "read_blob", "reply", "run", "warn"]


@dataclass(frozen=True)
class ProcessResult:
    exit_code: int
    timed_out: bool
    stdout: str
    stderr: str
    output: str
    elapsed_ms: int
    command_id: str


async def option(scope: str, name: str) -> Any:
    return (await reply(options.get(scope, [name])))[name]


async def call(rule: str, argument: object = None) -> Any:
    """Calls another plugin's rule, named `plugin.rule`."""
    return await reply(rules.call(rule, encode(argument)))


async def run(argv: list[str], **more: object) -> ProcessResult:
    """Runs a process. `more` are the other keys of a `Process`, such as `input` and `env`."""
    answer = await reply(processes.run(encode({"argv": argv, "description": argv[0], **more})))
    result: ProcessResult = decode(answer, ProcessResult)
    return result


async def read_blob(digest: str) -> bytes:
    return bytes(await reply(trees.read_blob(digest)))


async def warn(warning: Error) -> None:
    await reply(diagnostics.warn(encode(warning.diagnostic)))


def log(message: str) -> None:
    """Shows a line when the rule really runs."""
    diagnostics.log("info", message)
