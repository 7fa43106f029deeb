"""Fetches each of the user's variables when Python code first asks for it.

They are files in a folder, so that the result is keyed by those that were asked for.
"""

import os
import sys
from typing import Any, Dict, Iterator, Set

FOLDER = b"TENON_VARIABLES"

# The names that this process has removed, which a child must not fetch again.
REMOVED = b"TENON_REMOVED_VARIABLES"

# Where the user has not set them. These libraries would keep a history in the home folder, which a
# test that both reads and changes it could never be cached by.
STATE = os.fsencode(os.path.dirname(sys.prefix)) + b"/.tenon"
DEFAULTS = {b"IPYTHONDIR": STATE + b"/ipython"}


class Variables(Dict[bytes, bytes]):
    """The dictionary behind `os.environ`."""

    def __init__(self, given: Dict[bytes, bytes]) -> None:
        super().__init__(given)
        self.folder = super().pop(FOLDER)
        self.removed = super().pop(REMOVED, b"").split(b"=")
        self.settled: Set[bytes] = {*given, *self.removed}
        self.has_all = False

    def fetch(self, name: bytes) -> None:
        if self.has_all or name in self.settled:
            return
        self.settled.add(name)
        if b"/" in name or b"\0" in name or not name.strip(b".") or super().__contains__(name):
            return
        # Tests replace `open` and its like, so this uses what was there at the start.
        try:
            descriptor = OPEN(self.folder + b"/" + name, os.O_RDONLY)
        except OSError:
            if name not in DEFAULTS:
                return
            value = DEFAULTS[name]
        else:
            value = b"".join(iter(lambda: READ(descriptor, 1 << 16), b""))
            CLOSE(descriptor)
        super().__setitem__(name, value)
        PUT(name, value)

    def fetch_all(self) -> None:
        if not self.has_all:
            for name in sorted(LIST(self.folder)):
                self.fetch(name)
            self.has_all = True
            UNSET(FOLDER)

    def __missing__(self, name: bytes) -> bytes:
        self.fetch(name)
        if not super().__contains__(name):
            raise KeyError(name)
        return super().__getitem__(name)

    def __delitem__(self, name: bytes) -> None:
        self.fetch(name)
        super().__delitem__(name)
        UNSET(name)
        self.removed.append(name)
        PUT(REMOVED, b"=".join(self.removed))

    def __iter__(self) -> Iterator[bytes]:
        self.fetch_all()
        return super().__iter__()

    def __len__(self) -> int:
        self.fetch_all()
        return super().__len__()

    def items(self) -> Any:
        self.fetch_all()
        return super().items()


OPEN, READ, CLOSE, LIST = os.open, os.read, os.close, os.listdir
PUT, UNSET = os.putenv, os.unsetenv

text: Any = os.environ
binary: Any = os.environb
text._data = binary._data = Variables(text._data)
