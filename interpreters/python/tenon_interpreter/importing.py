"""Imports a plugin's modules from the folders of `sys.path`, through the host."""

import importlib.abc
import importlib.util
import linecache
import posixpath
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from tenon_interpreter import files
from tenon_interpreter.frames import own_files, state

__all__ = ["install", "start", "state", "texts"]

# The source of each file that has been imported, by its path from the build root.
texts: dict[str, str] = {}


def _from_root(path: str) -> str | None:
    root = files.root.path or "/"
    inside = posixpath.relpath(posixpath.join(root, path), root)
    return None if inside.startswith("..") else "" if inside == "." else inside


class _Sources(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """It asks for single paths, so that a new file beside a plugin does not load that again."""

    def find_spec(self, name: str, path: Sequence[str] | None, *_: Any) -> ModuleSpec | None:
        if files.root.path is None or name.partition(".")[0] in sys.stdlib_module_names:
            return None
        portions = []
        for folder in sys.path if path is None else path:
            inside = _from_root(folder)
            if inside is None or folder.startswith(files.OWN_FOLDERS):
                continue
            stem = posixpath.join(inside, name.rpartition(".")[2])
            is_folder = files.kind(stem) == "directory"
            if is_folder and files.kind(f"{stem}/__init__.py") == "file":
                return self._spec(name, f"{stem}/__init__.py", [stem])
            if files.kind(f"{stem}.py") == "file":
                return self._spec(name, f"{stem}.py", None)
            portions += [stem] * is_folder
        return self._spec(name, None, portions) if portions else None

    def _spec(self, name: str, path: str | None, folders: list[str] | None) -> ModuleSpec:
        root = files.root.path or "/"
        spec = ModuleSpec(name, self, origin=path and posixpath.join(root, path), loader_state=path)
        spec.has_location = path is not None
        spec.submodule_search_locations = folders and [posixpath.join(root, it) for it in folders]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        path = module.__spec__ and module.__spec__.loader_state
        if not path:
            return
        own_files.add(path)
        source = files.look("content", path) or b""
        code = compile(source, path, "exec", dont_inherit=True)
        texts[path] = importlib.util.decode_source(source)
        linecache.cache[path] = (len(source), None, texts[path].splitlines(keepends=True), path)
        exec(code, vars(module))

    def get_data(self, path: str) -> bytes:
        """For `pkgutil.get_data`."""
        with open(path, "rb") as file:
            return file.read()


def install() -> None:
    sys.meta_path.append(_Sources())


def start(root: str, folders: list[str]) -> None:
    """From now on there are no files but those that the host shows."""
    files.root.path = root
    sys.meta_path.remove(PathFinder)
    sys.path[:] = [posixpath.join(root, it) for it in folders]
