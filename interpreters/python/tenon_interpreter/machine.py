"""Makes `os.environ`, `subprocess` and `logging` ask the host, within the plugin's grants."""

import json
import logging
import os
import posixpath
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, MutableMapping
from typing import Any

from wit_world.imports import diagnostics, effects, options, processes, system, trees

from tenon_interpreter.files import look, root
from tenon_interpreter.frames import own_frame, state
from tenon_sdk.tasks import Error, reply, wait_for
from tenon_sdk.values import encode

SYSTEM_PATH = "/usr/local/bin:/usr/bin:/bin"

# Gives the present time, if the plugin may know that.
clocks: list[Callable[[], float]] = []


def is_granted(capability: str) -> bool:
    return bool(wait_for(reply(system.granted([capability])))[0])


def _variable(name: str) -> str | None:
    """One that is set and was not granted is an error, since a default would hide that."""
    found = look("variable", name)
    if found is None:
        return None
    value: str | None = json.loads(found)
    if value is None:
        raise Withheld(
            f"the plugin `pants-plugins` may not read the environment variable {name}",
            hints=[f"to allow that, run `tenon plugin grant pants-plugins env:{name}`"],
        )
    return value


class Withheld(Error):
    pass


class _Environment(MutableMapping[str, str]):
    def __init__(self) -> None:
        self._own: dict[str, str] = {}

    @staticmethod
    def _is_for_plugin() -> bool:
        """The standard library asks for many variables, and does well without."""
        return bool(own_frame(skipping=("os", "collections", "_collections_abc")))

    def _all(self) -> dict[str, str]:
        if state.is_loading or not self._is_for_plugin():
            return self._own
        granted = wait_for(reply(options.environment(["*"]))) if is_granted("env:*") else {}
        return {"PATH": search_path(), **granted, **self._own}

    def __getitem__(self, name: str) -> str:
        if name in self._own or not self._is_for_plugin():
            return self._own[name]
        if name == "PATH":
            return search_path()
        if (value := _variable(name)) is None:
            raise KeyError(name)
        return value

    def __setitem__(self, name: str, value: str) -> None:
        self._own[name] = value

    def __delitem__(self, name: str) -> None:
        del self._own[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all())

    def __len__(self) -> int:
        return len(self._all())

    def copy(self) -> dict[str, str]:
        return dict(self)


def search_path() -> str:
    return json.loads(look("variable", "PATH") or "null") or SYSTEM_PATH


def _which(name: str, mode: int = 0, path: str | None = None) -> str | None:
    if state.is_loading:
        raise Error(f"a plugin cannot look for `{name}` while it is imported")
    folders = (path or search_path()).split(":")
    found = wait_for(reply(system.find([posixpath.join(it, name) for it in folders if it])))
    return next((it["path"] for each in found for it in each if it["is_executable"]), None)


def _run(args: Any, **how: Any) -> subprocess.CompletedProcess[Any]:
    """The process starts in the build root, and is never cached."""
    if state.is_loading:
        raise Error("a plugin cannot run a process while it is imported")
    words = [os.fsdecode(it) for it in ([args] if isinstance(args, str | os.PathLike) else args)]
    if how.get("shell"):
        words = ["/bin/sh", "-c", *words]
    env = dict(how.get("env") or {"PATH": search_path()})
    if "/" not in words[0] and not _which(words[0], path=env.get("PATH", SYSTEM_PATH)):
        raise FileNotFoundError(2, "No such file or directory", words[0])

    stdout, stderr = how.get("stdout"), how.get("stderr")
    if how.get("capture_output"):
        stdout = stderr = subprocess.PIPE
    process = {
        "description": words[0],
        "env": env,
        "cache": "never",
        "network": is_granted("network"),
    }
    folder = posixpath.join(root.path or "/", how.get("cwd") or "")
    is_shown = stdout is None and stderr is None and how.get("input") is None
    if is_shown and is_granted("write") and (code := _attached(process, words, folder)) is not None:
        done = subprocess.CompletedProcess[Any](args, code)
    else:
        done = _captured(args, process, words, folder, {**how, "stdout": stdout, "stderr": stderr})
    if how.get("check"):
        done.check_returncode()
    return done


def _attached(process: dict[str, Any], words: list[str], folder: str) -> int | None:
    """`None` outside a goal."""
    try:
        wait_for(reply(effects.command()))
    except Error:
        return None
    cwd = posixpath.relpath(folder, root.path).removeprefix(".")
    request = {**process, "argv": words, "cwd": cwd, "in_workspace": True}
    request["whole_env"] = is_granted("env:*")
    return int(wait_for(reply(effects.run_attached(encode(request)))))


def _captured(
    args: Any, process: dict[str, Any], words: list[str], folder: str, how: dict[str, Any]
) -> subprocess.CompletedProcess[Any]:
    encoding = how.get("encoding") or (how.get("text") or how.get("universal_newlines")) and "utf-8"
    given = how.get("input") or b""
    blob = wait_for(reply(trees.put_blob(given.encode() if isinstance(given, str) else given)))
    merge = " 2>&1" if how["stderr"] == subprocess.STDOUT else ""
    script = f'exec <stdin{merge}; cd "$0" && exec "$@"'
    request = {
        **process,
        "argv": ["/bin/sh", "-c", script, "." if folder == "/" else folder, *words],
        "input": wait_for(reply(trees.build(encode([{"path": "stdin", "file": blob}])))),
        "timeout_ms": how.get("timeout") and int(how["timeout"] * 1000),
    }
    result = wait_for(reply(processes.run(encode(request))))
    if result["timed_out"]:
        raise subprocess.TimeoutExpired(args, how["timeout"])

    def stream(name: str) -> Any:
        content = wait_for(reply(trees.read_blob(result[name])))
        if how[name] == subprocess.PIPE:
            return content.decode(encoding, how.get("errors") or "strict") if encoding else content
        if how[name] is None:
            sys.stderr.write(content.decode(errors="replace"))
        elif hasattr(how[name], "write"):
            getattr(how[name], "buffer", how[name]).write(content)
        return None

    return subprocess.CompletedProcess(
        args, result["exit_code"], stream("stdout"), stream("stderr")
    )


def _refuse_popen(*_: Any, **__: Any) -> None:
    raise Error("a plugin cannot use `subprocess.Popen`", hints=["use `subprocess.run`"])


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        message = self.format(record)
        if state.is_loading:
            print(message, file=sys.stderr, flush=True)
        elif record.levelno >= logging.WARNING:
            wait_for(reply(diagnostics.warn(encode({"message": message}))))
        else:
            diagnostics.log("info" if record.levelno >= logging.INFO else "debug", message)


def _clock(real: Callable[[], Any], scale: int) -> Callable[[], Any]:
    """A date that a plugin puts in a version must be today's, and not the sandbox's."""

    def read() -> Any:
        if not clocks or not own_frame(skipping=("datetime", "_pydatetime")):
            return real()
        return type(real())(clocks[0]() * scale)

    return read


def _at_now(convert: Callable[..., Any]) -> Callable[..., Any]:
    return lambda seconds=None: convert(time.time() if seconds is None else seconds)


def install() -> None:
    # The `datetime` that is written in Python asks `time`.
    sys.modules["_datetime"] = None  # type: ignore[assignment]
    strftime = time.strftime
    replacements: list[tuple[Any, str, Any]] = [
        (os, "environ", _Environment()),
        (os, "system", lambda line: _run(line, shell=True).returncode),
        (time, "time", _clock(time.time, 1)),
        (time, "time_ns", _clock(time.time_ns, 10**9)),
        (time, "gmtime", _at_now(time.gmtime)),
        (time, "localtime", _at_now(time.localtime)),
        (time, "strftime", lambda form, moment=None: strftime(form, moment or time.localtime())),
        (shutil, "which", _which),
        (subprocess, "run", _run),
        (subprocess, "call", lambda args, **how: _run(args, **how).returncode),
        (subprocess.Popen, "__init__", _refuse_popen),
    ]
    for owner, name, replacement in replacements:
        setattr(owner, name, replacement)
    logging.basicConfig(level=logging.INFO, format="%(message)s", handlers=[_Handler()])
