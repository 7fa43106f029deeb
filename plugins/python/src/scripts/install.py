"""Runs the installer that its arguments give, and makes what it put in out/ relocatable.

It runs on the interpreter that the package is for, which may be as old as 3.6.
"""

import compileall
import os
import py_compile
import re
import subprocess
import sys
import warnings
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
    for path in [*OUT.glob(".lock"), *OUT.glob("lib/*/site-packages/*.dist-info/uv_cache.json")]:
        path.unlink()
    for record in OUT.glob("lib/*/site-packages/*.dist-info/RECORD"):
        rows = [row for row in record.read_bytes().splitlines() if b"/uv_cache.json," not in row]
        rows = [re.sub(rb"^(\.\./[^,]*),.*", rb"\1,,", row) for row in rows]
        record.write_bytes(b"\n".join(rows) + b"\n")


def compile_bytecode() -> None:
    """Files lose their times in the store, so the bytecode must not depend on those."""
    if hasattr(py_compile, "PycInvalidationMode"):
        warnings.simplefilter("ignore")
        mode = py_compile.PycInvalidationMode.UNCHECKED_HASH
        compileall.compile_dir(str(OUT / "lib"), maxlevels=99, quiet=2, invalidation_mode=mode)


def main() -> None:
    # The store's copy of each file must be its own, since the scripts are rewritten.
    exit_code = subprocess.call(sys.argv[1:], env=dict(os.environ, UV_LINK_MODE="copy"))
    if exit_code:
        sys.exit(exit_code)
    relocate_scripts()
    drop_traces_of_this_run()
    compile_bytecode()


main()
