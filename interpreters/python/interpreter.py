"""The component that runs Python plugins from their sources. wit/sources.wit is its contract.

What this module imports runs once, when the component is built, and is in every instance.
"""

import gc
import json
from typing import Any

import wit_world
from componentize_py_types import Err
from wit_world.imports import manifest

from tenon_interpreter import errors, files, importing, library, machine

# Modules keep the functions of `os` that they find on import, so these come before the others.
files.install()
machine.install()
library.install()
importing.install()

from tenon_interpreter import folder  # noqa: E402
from tenon_pants import backends  # noqa: E402

gc.collect()
gc.freeze()

_plugin: Any = None


class WitWorld(wit_world.WitWorld):
    def load(self, request: str) -> None:
        global _plugin
        wanted = json.loads(request)
        try:
            _plugin = folder.load(wanted["folder"]) if "folder" in wanted else backends.load(wanted)
        except (Exception, SystemExit) as error:
            raise Err(json.dumps(errors.diagnostic(error, "while loading a plugin"))) from None
        importing.state.is_loading = False
        # What lasts as long as the instance need not be searched for garbage again and again.
        gc.freeze()

    def describe(self) -> manifest.PluginManifest:
        described: manifest.PluginManifest = _plugin.describe()
        return described

    def run(self, rule: str, input: str) -> str:
        return str(_plugin.run(rule, input))
