"""Writes the generated files of the Go and C SDKs. `--check` names the stale ones instead."""

import sys
from pathlib import Path

from bindings import c, go

PROJECT = Path(__file__).parent.parent


def main() -> None:
    files = go.files() | c.files()
    if sys.argv[1:] != ["--check"]:
        for name, text in files.items():
            (PROJECT / name).write_text(text)
    stale = [name for name, text in files.items() if (PROJECT / name).read_text() != text]
    if stale:
        sys.exit(f"`./dev schemas` would change {', '.join(stale)}")


main()
