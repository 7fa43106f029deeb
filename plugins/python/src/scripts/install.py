"""Runs the installer that its arguments give, and makes what it put in out/ relocatable.

It runs on the interpreter that the package is for, which may be as old as 3.6.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

OUT = Path("out")

# An interpreter's path on the first line, or on the second when it is too long for the first.
SHEBANG = re.compile(rb"#!/\S*(python|pypy)[^\n/]*\n|#!/bin/sh\n'''exec' [^\n]*\n' '''\n")


def relocate_scripts() -> None:
    for script in OUT.glob("bin/*"):
        if script.is_file() and not script.is_symlink():
            with script.open("rb") as file:
                found = SHEBANG.match(file.read(4096))
            if found:
                script.write_bytes(b"#!/usr/bin/env python\n" + script.read_bytes()[found.end() :])


def drop_traces_of_this_run() -> None:
    traces = [*OUT.glob(".lock"), *OUT.glob("lib/*/site-packages/*.dist-info/uv_cache.json")]
    # That of a wheel which was built here names this sandbox.
    if any(Path().glob("*.whl")):
        traces += OUT.glob("lib/*/site-packages/*.dist-info/direct_url.json")
    for path in traces:
        path.unlink()
    gone = [f".dist-info/{path.name},".encode() for path in traces]
    for record in OUT.glob("lib/*/site-packages/*.dist-info/RECORD"):
        rows = record.read_bytes().splitlines()
        rows = [row for row in rows if not any(name in row for name in gone)]
        rows = [re.sub(rb"^(\.\./[^,]*),.*", rb"\1,,", row) for row in rows]
        record.write_bytes(b"\n".join(rows) + b"\n")


def main() -> None:
    # The store's copy of each file must be its own, since the scripts are rewritten.
    exit_code = subprocess.call(sys.argv[1:], env=dict(os.environ, UV_LINK_MODE="copy"))
    if exit_code:
        sys.exit(exit_code)
    relocate_scripts()
    drop_traces_of_this_run()
    if sys.version_info >= (3, 7):
        # Before 3.11, the order of a set in bytecode follows the seed.
        command = [sys.executable, "-sWignore", "precompile.py", str(OUT / "lib")]
        subprocess.check_call(command, env=dict(os.environ, PYTHONHASHSEED="0"))


main()
