"""Copies the virtualenv in its argument to the place in order.json, as one that can be changed."""

import json
import os
import shutil
import sys
import venv
from pathlib import Path

RELOCATABLE = b"#!/usr/bin/env python\n"
LEFT_OUT = {"pyvenv.cfg", "bin/python", "bin/python3"}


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


def main() -> None:
    text = Path(__file__).with_name("order.json").read_text(encoding="utf-8")
    order = json.loads(text)
    place = Path(order["place"])
    venv.EnvBuilder(clear=True, symlinks=True, prompt=order["prompt"]).create(place)
    copy(Path(sys.argv[1]), place)
    site_packages = place / order["made_from"]["interpreter"]["site_packages"]
    if order["source_roots"]:
        (site_packages / "source_roots.pth").write_text("\n".join(order["source_roots"]) + "\n")
    (place / order["stamp"]).write_text(text, encoding="utf-8")


main()
