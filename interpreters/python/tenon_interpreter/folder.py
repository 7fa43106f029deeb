"""Loads a plugin that is written with Tenon's SDK, from the `plugin.py` of a folder."""

import importlib
from typing import Any

from tenon_interpreter import files, importing
from tenon_sdk import Error, Plugin


def load(folder: str) -> Any:
    # Such a plugin is not told where the repository is.
    importing.start("/", [folder])
    files.root.folder = folder
    names = vars(importlib.import_module("plugin"))

    plugins = [it for it in names.values() if isinstance(it, Plugin)]
    if "WitWorld" not in names and len(plugins) != 1:
        raise Error(
            f"`{folder}/plugin.py` must make one `Plugin`, and makes {len(plugins)}",
            location={"path": f"{folder}/plugin.py"},
        )
    world: Any = names.get("WitWorld") or plugins[0].world()
    # It lacks `load`, which is this interpreter's own.
    world.__abstractmethods__ = frozenset()
    return world()
