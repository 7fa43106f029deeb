"""Calls a PEP 517 backend in a project's folder, and leaves what it builds in out/."""

import functools
import gzip
import importlib
import io
import json
import os
import sys
import tarfile
from pathlib import Path


def normalize(sdist: Path) -> None:
    """Not every backend heeds SOURCE_DATE_EPOCH in a source distribution."""
    packed, modified = io.BytesIO(), int(os.environ["SOURCE_DATE_EPOCH"])
    with tarfile.open(sdist) as old, tarfile.open(fileobj=packed, mode="w") as new:
        for member in sorted(old.getmembers(), key=lambda member: member.name):
            content = old.extractfile(member) if member.isfile() else None
            member.mtime, member.uid, member.gid, member.uname, member.gname = (
                modified,
                0,
                0,
                "",
                "",
            )
            member.mode, member.pax_headers = 0o755 if member.mode & 0o100 else 0o644, {}
            new.addfile(member, content)
    with sdist.open("wb") as file, gzip.GzipFile("", "wb", fileobj=file, mtime=0) as compressed:
        compressed.write(packed.getvalue())


def main() -> None:
    order, out = json.loads(sys.argv[2]), Path("out").resolve()
    out.mkdir()
    os.umask(0o022)
    os.chdir(sys.argv[1])
    sys.path[:1] = [os.path.abspath(folder) for folder in order["path"] or []]
    module, _, attribute = order["backend"].partition(":")
    backend = functools.reduce(
        getattr, filter(None, attribute.split(".")), importlib.import_module(module)
    )
    for kind, settings in order["builds"].items():
        single = {
            key: value[0] if len(value) == 1 else value for key, value in (settings or {}).items()
        }
        name = getattr(backend, "build_" + kind)(str(out), single or None)
        if kind == "sdist":
            normalize(out / name)


main()
