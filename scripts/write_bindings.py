"""Writes the generated files of the SDKs, and the pages of the hooks.

`--check` names the stale ones instead.
"""

import sys
from pathlib import Path

from bindings import c, go, javascript, pages, python

PROJECT = Path(__file__).parent.parent


def main() -> None:
    files = go.files() | c.files() | python.files() | javascript.files() | pages.files()
    if sys.argv[1:] != ["--check"]:
        for name, text in files.items():
            (PROJECT / name).parent.mkdir(exist_ok=True)
            (PROJECT / name).write_text(text)
    stale = [name for name, text in files.items() if (PROJECT / name).read_text() != text]
    if stale:
        sys.exit(f"`./dev schemas` would change {', '.join(stale)}")


main()
