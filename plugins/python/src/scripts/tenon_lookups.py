"""Has a worker that is warming up look for each module in the source roots, and not list them.

Each test has other files there. A worker that had listed them would fit only one, and now it is
replaced only where one of its imports would find something else.
"""

from __future__ import annotations

import os
import sys

ROOTS = [it for it in os.environ.get("TENON_SOURCE_ROOTS", "").split(":") if it]


class Names:
    """Stands for the names in a folder."""

    def __init__(self, folder: str) -> None:
        self.folder = folder

    def __contains__(self, name: str) -> bool:
        return os.path.lexists(os.path.join(self.folder, name))


def undo() -> None:
    for root in ROOTS:
        sys.path_importer_cache.pop(root, None)


for root in filter(os.path.isdir, ROOTS):
    finder = sys.path_hooks[-1](root)
    vars(finder).update(_path_cache=Names(root), _fill_cache=lambda: None)
    sys.path_importer_cache[root] = finder
