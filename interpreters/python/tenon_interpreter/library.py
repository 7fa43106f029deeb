"""Keeps the standard library as data, since only what a build imports is in the component."""

import importlib
import importlib.abc
import os
import sys
import zlib
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

FOLDER = "/python"

# They need a screen or a machine, or are no library.
LEFT_OUT = {
    "ensurepip",
    "idlelib",
    "pydoc_data",
    "test",
    "tkinter",
    "turtledemo",
    "venv",
    "_pyrepl",
}

# Plugins often import these, and compiling one takes longer than most rules do.
PRELOADED = """
    abc ast base64 collections.abc configparser contextlib copy csv dataclasses datetime difflib
    encodings.ascii encodings.latin_1 encodings.utf_8_sig enum fnmatch functools glob hashlib
    itertools json linecache logging operator pathlib pickle platform pprint re shlex string
    textwrap tomllib traceback typing unicodedata urllib.parse _colorize
    packaging.markers packaging.requirements packaging.specifiers packaging.utils packaging.version
    toml typing_extensions yaml
"""

# For each module, its path and its compressed source.
_modules: dict[str, tuple[str, bytes]] = {}


class _Library(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name not in _modules:
            return None
        path = _modules[name][0]
        spec = ModuleSpec(name, self, origin=path, is_package=path.endswith("/__init__.py"))
        spec.has_location = True
        return spec

    def exec_module(self, module: ModuleType) -> None:
        path, packed = _modules[module.__name__]
        exec(compile(zlib.decompress(packed), path, "exec", dont_inherit=True), vars(module))


def _gather(top: str, package: str = "") -> None:
    for entry in os.scandir(top):
        name = package + entry.name.removesuffix(".py")
        if entry.is_dir() and entry.name.isidentifier() and name not in LEFT_OUT:
            _gather(entry.path, f"{name}.")
        elif entry.name.endswith(".py"):
            name = name.removesuffix(".__init__")
            if name not in sys.modules:
                with open(entry.path, "rb") as file:
                    _modules[name] = (entry.path, zlib.compress(file.read(), 1))


def install() -> None:
    for name in PRELOADED.split():
        importlib.import_module(name)
    _gather(FOLDER)
    _gather(os.path.dirname(sys.modules["packaging"].__file__ or ""), "packaging.")
    sys.meta_path.append(_Library())
