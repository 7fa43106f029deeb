"""Runs mypy with the cache beside this file, if there is one, which other sandboxes share.

Its first argument is the version of Python to check for, unless the user has named one.
"""

import argparse
import fcntl
import importlib
import io
import os
import runpy
import shutil
import sys
import zlib
from pathlib import Path
from typing import Any

CACHE = Path(__file__).absolute().with_name("cache")
UNSET = (0, 0)


def configuration() -> Any:
    """What mypy makes of its configuration file. It reports any fault itself, later."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config-file", nargs="?")
    named = parser.parse_known_args()[0].config_file
    options = importlib.import_module("mypy.options").Options()
    options.python_version = UNSET
    if named != "":
        parse = importlib.import_module("mypy.config_parser").parse_config_file
        parse(options, lambda: None, named, io.StringIO(), io.StringIO())
    return options


def version_flag(version: str) -> str:
    """mypy would refuse a version that is too old."""
    oldest = getattr(importlib.import_module("mypy.defaults"), "PYTHON3_VERSION_MIN", (3, 0))
    if (3,) < tuple(map(int, version.split("."))) < oldest:
        print(f"This mypy cannot check for Python {version}: it takes {oldest[0]}.{oldest[1]}")
        version = "{}.{}".format(*oldest)
    return f"--python-version={version}"


def names_a_plugin_by_path(options: Any) -> bool:
    """mypy's cache would not notice a change to what such a plugin imports."""
    return any(plugin.partition(":")[0].strip().endswith(".py") for plugin in options.plugins)


def claim_cache(options: Any) -> None:
    """mypy leaves some settings out of its cache's own key, so other settings start afresh."""
    fcntl.flock(os.open(CACHE, os.O_RDONLY), fcntl.LOCK_EX)
    settings = Path(options.config_file).read_bytes() if options.config_file else b""
    stamp = CACHE / "settings"
    if not stamp.exists() or stamp.read_bytes() != settings:
        shutil.rmtree(CACHE / "mypy", ignore_errors=True)
        stamp.write_bytes(settings)


def date_by_content() -> None:
    """mypy trusts a file whose size and second of writing it knows, and every sandbox is new."""
    real_stat = os.stat
    sandbox = f"{CACHE.parent.parent.parent}{os.sep}"

    def stat(path: Any, **options: Any) -> os.stat_result:
        found = real_stat(path, **options)
        if not isinstance(path, str) or not path.endswith((".py", ".pyi")):
            return found
        place = os.path.abspath(path)
        if not place.startswith(sandbox) or place.startswith(sandbox + "."):
            return found
        with open(path, "rb") as file:
            moment = zlib.crc32(file.read()) >> 1
        return os.stat_result((*found[:7], moment, moment, moment))

    os.stat = stat


def main() -> None:
    del sys.path[0]
    version = sys.argv.pop(1)
    options = configuration()
    flags = [version_flag(version)] if options.python_version == UNSET else []
    if CACHE.exists() and not names_a_plugin_by_path(options):
        claim_cache(options)
        date_by_content()
        flags.append(f"--cache-dir={CACHE / 'mypy'}")
    else:
        flags.append(f"--cache-dir={os.devnull}")
    sys.argv[1:1] = flags
    runpy.run_module("mypy", run_name="__main__", alter_sys=True)


main()
