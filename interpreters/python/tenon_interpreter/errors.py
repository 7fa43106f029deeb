"""Turns an exception into an error for the user, which shows only the plugin's own frames."""

import traceback
from typing import Any

from tenon_interpreter.frames import own_files
from tenon_sdk.tasks import Error


def places(error: BaseException) -> list[tuple[str, int]]:
    """The lines of the plugin through which it passed, innermost first."""
    frames = traceback.walk_tb(error.__traceback__)
    found = [(frame.f_code.co_filename, line) for frame, line in frames]
    if isinstance(error, SyntaxError):
        found.append((error.filename or "", error.lineno or 0))
    return [place for place in reversed(found) if place[0] in own_files]


def summary(error: BaseException) -> str:
    if isinstance(error, Error):
        return str(error)
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def diagnostic(error: BaseException, activity: str | None = None) -> dict[str, Any]:
    found: dict[str, Any] = (
        dict(error.diagnostic) if isinstance(error, Error) else {"message": summary(error)}
    )
    context = list(found.get("context") or ())
    lines = places(error)
    if lines and not found.get("location") and not found.get("target"):
        path, line = lines.pop(0)
        found["location"] = {"path": path, "line": line}
    context += dict.fromkeys(f"called from {path}:{line}" for path, line in lines)

    cause = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    if cause and (first := places(cause)[:1]):
        context.append(f"after {summary(cause)} at {first[0][0]}:{first[0][1]}")
    return {**found, "context": context + [activity] if activity else context}
