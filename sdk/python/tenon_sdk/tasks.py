"""Runs a rule's coroutine over the host's tasks: step it, wait for any reply, and step it again."""

import json
import types
from collections.abc import Awaitable, Generator
from typing import Any, TypeVar

from wit_world.imports import tasks

T = TypeVar("T")

_replies: dict[int, tasks.Reply] = {}
_rounds = 0


class Error(Exception):
    """An error for the user. `details` are the other keys of a `Diagnostic`, such as `hints`."""

    def __init__(self, message: str, **details: Any) -> None:
        super().__init__(message)
        self.diagnostic = {"message": message, **details}


@types.coroutine
def reply(task: int) -> Generator[None, None, Any]:
    """Awaits the task that any function of `wit_world.imports` returned."""
    while task not in _replies:
        yield
    match _replies.pop(task):
        case tasks.Reply_Value(text):
            return json.loads(text)
        case tasks.Reply_Bytes(content):
            return content
        case tasks.Reply_Failure(text):
            raise Error(**json.loads(text))


async def _awaited(awaitable: Awaitable[T]) -> T:
    return await awaitable


@types.coroutine
def gather(*awaitables: Awaitable[T]) -> Generator[None, None, list[T]]:
    """Runs them in parallel. If any fails, the error is that of the first in the order given."""
    running = dict(enumerate(map(_awaited, awaitables)))
    values: dict[int, T] = {}
    errors: dict[int, Error] = {}
    while running:
        for index, coroutine in list(running.items()):
            try:
                coroutine.send(None)
                continue
            except StopIteration as finished:
                values[index] = finished.value
            except Error as error:
                errors[index] = error
            del running[index]
        if running:
            yield
    if errors:
        raise errors[min(errors)]
    return [values[index] for index in range(len(values))]


def wait_for(awaitable: Awaitable[T]) -> T:
    """Awaits from plain code inside a rule. Nothing else of the rule goes on meanwhile."""
    global _rounds
    coroutine = _awaited(awaitable)
    while True:
        before = _rounds
        try:
            coroutine.send(None)
        except StopIteration as finished:
            value: T = finished.value
            return value
        # An inner wait may have taken replies that the coroutine has not looked for since.
        if _rounds != before:
            continue
        replies = tasks.wait()
        if not replies:
            raise RuntimeError("a rule awaits something other than the host, such as asyncio")
        _replies.update(replies)
        _rounds += 1


def block_on(awaitable: Awaitable[T]) -> T:
    _replies.clear()
    return wait_for(awaitable)
