"""Writes the bytecode for a folder, with the same bytes on every machine.

Installed packages are part of each test's cache key, and `compileall` does not repeat itself.
"""

import marshal
import sys
from importlib.util import MAGIC_NUMBER, cache_from_source, source_hash
from pathlib import Path
from types import CodeType
from typing import Iterator

# Files lose their times in the store, so Python is told not to compare the source with anything.
UNCHECKED_HASH = (1).to_bytes(4, "little")


def parts(value: object) -> Iterator[object]:
    yield value
    if isinstance(value, CodeType):
        names = (value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars)
        yield from parts((value.co_name, value.co_consts, names))
    elif isinstance(value, (tuple, frozenset)):
        for item in value:
            yield from parts(item)


def serialize(code: CodeType) -> bytes:
    # Before 3.11, `marshal` marks a name if anything else refers to it, which is down to chance.
    _held = list(parts(code)) if sys.version_info < (3, 11) else None
    return marshal.dumps(code)


def main() -> None:
    for path in sorted(Path(sys.argv[1]).rglob("*.py")):
        try:
            source = path.read_bytes()
            bytecode = serialize(compile(source, str(path), "exec", dont_inherit=True, optimize=0))
        except (SyntaxError, ValueError, RecursionError, MemoryError, OSError):
            # Packages ship templates, and code for other versions of Python.
            continue
        cached = Path(cache_from_source(str(path), optimization=""))
        cached.parent.mkdir(exist_ok=True)
        cached.write_bytes(MAGIC_NUMBER + UNCHECKED_HASH + source_hash(source) + bytecode)


main()
