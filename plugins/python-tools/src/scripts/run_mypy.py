"""Runs mypy with the cache beside this file, if there is one, which other sandboxes share."""

import fcntl
import importlib
import os
import runpy
import sys
import zlib
from pathlib import Path

CACHE = Path(__file__).with_name("cache")


def date_by_content() -> None:
    """mypy trusts a file whose size and second of writing it knows, and every sandbox is new."""
    for folder, inner, names in os.walk("."):
        inner[:] = [name for name in inner if not name.startswith(".")]
        for path in (Path(folder, name) for name in names if name.endswith((".py", ".pyi"))):
            moment = zlib.crc32(path.read_bytes()) >> 1
            os.utime(path, (moment, moment))


def raise_version_to_what_mypy_knows() -> None:
    """The flag that Tenon adds is the second, and mypy would refuse a version that is too old."""
    flag, _, version = "".join(sys.argv[2:3]).partition("=")
    defaults = importlib.import_module("mypy.defaults")
    oldest = getattr(defaults, "PYTHON3_VERSION_MIN", (3, 0))
    if flag == "--python-version" and (3,) < tuple(map(int, version.split("."))) < oldest:
        sys.argv[2] = "--python-version={}.{}".format(*oldest)
        print(f"This mypy cannot check for Python {version}: {sys.argv[2]}", file=sys.stderr)


def main() -> None:
    del sys.path[0]
    raise_version_to_what_mypy_knows()
    if CACHE.exists():
        fcntl.flock(os.open(CACHE, os.O_RDONLY), fcntl.LOCK_EX)
        date_by_content()
    sys.argv[1:1] = ["--cache-dir=" + (str(CACHE) if CACHE.exists() else os.devnull)]
    runpy.run_module("mypy", run_name="__main__", alter_sys=True)


main()
