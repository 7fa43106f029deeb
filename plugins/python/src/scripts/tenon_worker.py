"""Imports modules once, and then runs a console script in a fork for each request.

    tenon_worker.py serve MODULES SCRIPT         as a warm worker, which wit/processes.wit describes
    tenon_worker.py run MODULES SCRIPT [ARGS]    once, after the same imports

A fork must not be able to tell itself from `SCRIPT ARGS`, so nothing of this stays in its way.
"""

from __future__ import annotations

import os
import sys

SCRIPT_START = b"#!/usr/bin/env python\n"
SOCKET = 0


def preload(modules: list[str]) -> None:
    for name in modules:
        try:
            __import__(name)
        except ModuleNotFoundError as error:
            if not f"{name}.".startswith(f"{error.name}."):
                raise
    if "pytest" in modules and "pytest" in sys.modules:
        # pytest loads these before it looks at its arguments.
        for name in getattr(sys.modules["_pytest.config"], "default_plugins", ()):
            __import__(f"_pytest.{name}")
        # Its pattern takes a tenth of a short run to compile.
        getattr(sys.modules.get("_pytest.junitxml"), "bin_xml_escape", str)("")


def can_fork() -> bool:
    """Forks would lose a thread or a timer, and share an open file or a child."""
    import signal
    import warnings

    # Some libraries end their threads before a fork.
    if sys.modules["_thread"]._count() == 0:
        with warnings.catch_warnings(record=True):
            trial = os.fork()
        if trial == 0:
            os._exit(0)
        os.waitpid(trial, 0)
    try:
        os.waitpid(-1, os.WNOHANG)
        return False
    except ChildProcessError:
        pass
    streams_and_listing = 4
    return (
        len(os.listdir("/proc/self/task")) == 1
        and len(os.listdir("/proc/self/fd")) == streams_and_listing
        and signal.getitimer(signal.ITIMER_REAL) == (0, 0)
        and sys.gettrace() is None
    )


def receive() -> bytes:
    line = b""
    while not line.endswith(b"\n"):
        more = os.read(SOCKET, 1 << 16)
        if not more:
            os._exit(0)
        line += more
    return line


def serve() -> list[str]:
    """Returns a request's arguments, in the process that is to carry it out."""
    known = set(sys.modules)
    import gc
    import json

    from tenon_compiled import Compiled

    compiled = Compiled() if can_fork() else None
    for name in set(sys.modules) - known:
        del sys.modules[name]
    folder = os.getcwd()

    os.write(SOCKET, b'"ready"\n' if compiled else b'"once"\n')
    while True:
        request = receive()
        if not compiled:
            break
        # Otherwise each fork's first collection would copy all the memory.
        gc.freeze()
        child = os.fork()
        if child == 0:
            compiled.start_noting()
            reseed()
            break
        os.waitpid(child, 0)
        compiled.take_notes()

    os.setpgid(0, 0)
    os.write(SOCKET, b"%d\n" % os.getpid())
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, SOCKET)
    os.close(nothing)
    os.chdir(folder)
    return [os.fsdecode(it.encode()) for it in json.loads(request)]


def reseed() -> None:
    """Python does this for `random` by itself."""
    generator = sys.modules.get("numpy.random")
    if generator:
        generator.seed()


def become_main(script: str, args: list[str]) -> tuple[bytes, dict[str, object]]:
    """Returns the script's source and its globals."""
    with open(script, "rb") as file:
        source = file.read(len(SCRIPT_START))
        finds_this_python = os.environ.get("PATH", "").split(":")[0] == os.path.dirname(script)
        if source != SCRIPT_START or not finds_this_python:
            os.execv(script, [script, *args])
        source += file.read()

    sys.argv[:] = [script, *args]
    if hasattr(sys, "orig_argv"):
        sys.orig_argv[:] = ["python", *sys.argv]
    main = type(sys)("__main__")
    loader = sys.modules["_frozen_importlib_external"].SourceFileLoader("__main__", script)
    builtins = sys.modules["builtins"]
    vars(main).update(__file__=script, __cached__=None, __loader__=loader, __builtins__=builtins)
    sys.modules["__main__"] = main
    return source, vars(main)


def prepare() -> tuple[str, list[str]]:
    mode, modules, script, *args = sys.argv[1:]
    as_cold_run = [sys.executable, sys.argv[0], "run", modules, script]
    sys.argv[:] = [script]
    if not getattr(sys.flags, "safe_path", False):
        sys.path[0] = os.path.dirname(script)

    preload(modules.split(","))
    lookups = sys.modules.pop("tenon_lookups", None)
    if mode == "serve":
        request = serve()
        script, *args = request[4:] if request[:5] == as_cold_run else request
    if lookups:
        lookups.undo()
    return script, args


if __name__ == "__main__":
    script, args = prepare()
    source, names = become_main(script, args)
    exec(compile(source, script, "exec", dont_inherit=True), names)
