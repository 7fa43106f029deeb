"""Copies the virtualenv in its argument to the place in order.json, as one that can be changed."""

import hashlib
import json
import os
import shutil
import sys
import venv
from pathlib import Path

RELOCATABLE = b"#!/usr/bin/env python\n"
LEFT_OUT = {"pyvenv.cfg", "bin/python", "bin/python3"}
CONTENTS = "tenon-contents.txt"
UNTOUCHED = 3


def copy(source: Path, place: Path) -> None:
    # The bytecode is of a kind that would not notice an edit.
    launcher = f"#!/bin/sh\n'''exec' \"{place}/bin/python\" \"$0\" \"$@\"\n' '''\n".encode()
    for path in sorted(source.rglob("*")):
        name = path.relative_to(source)
        if str(name) in LEFT_OUT or "__pycache__" in name.parts or name.name == "~tenon.pth":
            continue
        if path.is_dir():
            (place / name).mkdir(parents=True, exist_ok=True)
            continue
        shutil.copyfile(path, place / name)
        os.chmod(place / name, path.stat().st_mode | 0o200)
        if name.parts[0] == "bin" and path.read_bytes().startswith(RELOCATABLE):
            (place / name).write_bytes(launcher + path.read_bytes()[len(RELOCATABLE) :])


def contents(place: Path) -> str:
    """Changes when a file is added, removed or edited."""
    summary = hashlib.sha256()
    for folder, inner, names in os.walk(place):
        inner[:] = sorted(name for name in inner if name != "__pycache__")
        for path in (Path(folder, name) for name in sorted(names) if name != CONTENTS):
            found = path.lstat()
            summary.update(repr((path, found.st_size, found.st_mtime_ns, found.st_mode)).encode())
    return summary.hexdigest()


def holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes() == text.encode()


def clear(place: Path, root: Path, stamp: str) -> None:
    """Removes a link, or a virtualenv. Behind a link, that must be one which Tenon wrote."""
    if place.is_symlink():
        place.unlink()
    elif place.exists() and (not place.is_dir() or any(place.iterdir())):
        is_direct = place.resolve() == root.resolve() / place.relative_to(root)
        if not ((place / stamp).is_file() or is_direct and (place / "pyvenv.cfg").is_file()):
            sys.exit(f"refusing to delete {place.resolve()}, which Tenon did not write")
        shutil.rmtree(place)


def main() -> None:
    text = Path(__file__).with_name("order.json").read_text(encoding="utf-8")
    order = json.loads(text)
    place = Path(order["place"])
    stamp = place / order["stamp"]
    if not place.is_symlink() and holds(stamp, text) and holds(place / CONTENTS, contents(place)):
        sys.exit(UNTOUCHED)
    clear(place, Path(order["root"]), stamp.name)
    # The empty stamp lets the next export clear what a killed one left.
    place.mkdir(parents=True, exist_ok=True)
    stamp.touch()
    venv.EnvBuilder(symlinks=True, prompt=order["prompt"]).create(place)
    copy(Path(sys.argv[1]), place)
    site_packages = place / order["made_from"]["interpreter"]["site_packages"]
    if order["source_roots"]:
        (site_packages / "source_roots.pth").write_text("\n".join(order["source_roots"]) + "\n")
    stamp.write_text(text, encoding="utf-8")
    (place / CONTENTS).write_text(contents(place))


main()
