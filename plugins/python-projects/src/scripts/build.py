"""Runs a command of uv's that may call a build backend, and makes an editable install relocatable.

Usage: build.py KIND CHECKOUT DIRECTORY COMMAND...
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Dict, Iterator

OWN = Path.cwd()
SANDBOX = OWN.parent.parent
OUT = OWN / "out"

# What the plugin replaces with the place of the project's files.
ROOT = b"@TENON_ROOT@"

# An interpreter's path on the first line, or on the second when it is too long for the first.
SHEBANG = re.compile(rb"#!/\S*(python|pypy)[^\n/]*\n|#!/bin/sh\n'''exec' [^\n]*\n' '''\n")

# What backends leave beside the sources, and nothing imports.
LITTER = re.compile(r"\.git|__pycache__|target|.*\.egg-info|\.eggs")


def files_in(folder: Path) -> Iterator[Path]:
    for top, inner, names in os.walk(folder):
        inner[:] = [name for name in inner if not LITTER.fullmatch(name)]
        yield from (Path(top, name) for name in names)


def change_times(folder: Path) -> Dict[Path, int]:
    return {path: path.lstat().st_ctime_ns for path in files_in(folder)}


def keep_generated(folder: Path, before: Dict[Path, int]) -> None:
    """Version files and native extensions are built in place."""
    for path, moment in change_times(folder).items():
        if before.get(path) != moment and path.is_file():
            copy = OUT / "generated" / path.relative_to(SANDBOX)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, copy)


def relocate() -> None:
    for script in OUT.glob("bin/*"):
        content = script.read_bytes()
        found = SHEBANG.match(content)
        if found:
            script.write_bytes(b"#!/usr/bin/env python\n" + content[found.end() :])
    for packages in OUT.glob("lib/*/site-packages"):
        for path in packages.glob("*.dist-info/uv_*.json"):
            path.unlink()
        for pattern in ("*.pth", "*.py", "*.dist-info/direct_url.json"):
            for path in packages.glob(pattern):
                path.write_bytes(path.read_bytes().replace(os.fsencode(SANDBOX), ROOT))
        for record in packages.glob("*.dist-info/RECORD"):
            names = [row.rsplit(",", 2)[0] for row in record.read_text("utf-8").splitlines()]
            kept = [name for name in sorted(names) if (packages / name).exists()]
            record.write_text("".join(f"{name},,\n" for name in kept), "utf-8")
    if (OUT / ".lock").exists():
        (OUT / ".lock").unlink()


def main() -> None:
    kind, checkout, directory, *command = sys.argv[1:]
    folder = SANDBOX / directory
    search_path = os.environ.get("PATH", os.defpath)
    environment = dict(
        os.environ,
        PATH=f"{OWN / 'bin'}:{search_path}",
        TENON_PATH=search_path,
        TENON_SANDBOX=str(SANDBOX),
        TENON_CHECKOUT=checkout,
        TENON_BUILD=kind,
        UV_LINK_MODE="copy",
    )
    before = change_times(folder) if kind == "editable" else {}
    exit_code = subprocess.call(command, cwd=folder, env=environment)
    if exit_code == 0 and kind == "editable":
        keep_generated(folder, before)
        relocate()
    sys.exit(exit_code)


main()
