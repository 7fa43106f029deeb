"""Copies the virtualenv in its argument to the place in order.json, as one that can be changed."""

import csv
import hashlib
import json
import os
import re
import shutil
import sys
import sysconfig
import tempfile
import venv
import zipfile
from pathlib import Path

RELOCATABLE = b"#!/usr/bin/env python\n"
LEFT_OUT = {"pyvenv.cfg", "bin/python", "bin/python3"}
CONTENTS = "tenon-contents.txt"
# The `.dist-info` folders that came with the export.
OWN_PACKAGES = "tenon-packages.txt"
FOR_SANDBOXES = {"~tenon.pth", "tenon_compiled.py", "tenon_lookups.py", "tenon_worker.py"}
UNTOUCHED = 3
PIP = b"import sys\nfrom pip._internal.cli.main import main\n\nsys.exit(main())\n"


def launcher_for(place: Path, is_hermetic: bool) -> bytes:
    command = f'"{place}/bin/python"' + " -sE" * is_hermetic
    return f"#!/bin/sh\n'''exec' {command} \"$0\" \"$@\"\n' '''\n".encode()


def copy(source: Path, place: Path, launcher: bytes) -> None:
    # The bytecode is of a kind that would not notice an edit.
    for path in sorted(source.rglob("*")):
        name = path.relative_to(source)
        if str(name) in LEFT_OUT or "__pycache__" in name.parts or name.name in FOR_SANDBOXES:
            continue
        if path.is_dir():
            (place / name).mkdir(parents=True, exist_ok=True)
            continue
        shutil.copyfile(path, place / name)
        os.chmod(place / name, path.stat().st_mode | 0o200)
        if name.parts[0] == "bin" and path.read_bytes().startswith(RELOCATABLE):
            (place / name).write_bytes(launcher + path.read_bytes()[len(RELOCATABLE) :])


def add_pip(place: Path, site_packages: Path, launcher: bytes) -> None:
    """Unpacks the wheel that comes with the interpreter, which is quicker than `ensurepip`."""
    if (site_packages / "pip").exists():
        return
    library = Path(sysconfig.get_path("stdlib"))
    folders = [sysconfig.get_config_var("WHEEL_PKG_DIR"), library / "ensurepip/_bundled"]
    wheels = [it for folder in folders if folder for it in Path(folder).glob("pip-*.whl")]
    if not wheels:
        print(f"warning: {sys.executable} comes with no pip to export", file=sys.stderr)
        return
    with zipfile.ZipFile(wheels[0]) as wheel:
        wheel.extractall(site_packages)
    for name in ("pip", "pip3", "pip{}.{}".format(*sys.version_info)):
        (place / "bin" / name).write_bytes(launcher + PIP)
        (place / "bin" / name).chmod(0o777 & place.stat().st_mode)


def project_of(info: Path) -> str:
    return re.sub(r"[_.]+", "_", info.name.partition("-")[0].lower())


def is_addition(place: Path, info: Path) -> bool:
    if (place / OWN_PACKAGES).is_file():
        return info.name not in (place / OWN_PACKAGES).read_text().split()
    installer = info / "INSTALLER"
    return not installer.is_file() or installer.read_text().strip() != "uv"


def save_additions(place: Path, site_packages: Path, folder: Path) -> None:
    """Copies each package that the user has installed into a folder named after its project."""
    for record in site_packages.glob("*.dist-info/RECORD"):
        if not is_addition(place, record.parent):
            continue
        for row in filter(None, csv.reader(record.read_text(encoding="utf-8").splitlines())):
            path = Path(os.path.normpath(site_packages / row[0]))
            if place in path.parents and path.is_file():
                saved = folder / project_of(record.parent) / path.relative_to(place)
                saved.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(path, saved)


def restore_additions(place: Path, site_packages: Path, folder: Path) -> None:
    exported = {project_of(info) for info in site_packages.glob("*.dist-info")}
    for saved in sorted(folder.iterdir()):
        if saved.name in exported:
            print(f"Replaced your own {saved.name} with the exported one", file=sys.stderr)
            continue
        for path in filter(Path.is_file, saved.rglob("*")):
            restored = place / path.relative_to(saved)
            if not restored.exists():
                restored.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(path, restored)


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
    site_packages = place / order["made_from"]["interpreter"]["site_packages"]
    launcher = launcher_for(place, order["is_hermetic"])
    with tempfile.TemporaryDirectory() as additions:
        if "--keep-additions" in sys.argv and stamp.is_file():
            save_additions(place, site_packages, Path(additions))
        clear(place, Path(order["root"]), stamp.name)
        # The empty stamp lets the next export clear what a killed one left.
        place.mkdir(parents=True, exist_ok=True)
        stamp.touch()
        venv.EnvBuilder(symlinks=True, prompt=order["prompt"]).create(place)
        copy(Path(sys.argv[1]), place, launcher)
        add_pip(place, site_packages, launcher)
        own = sorted(info.name + "\n" for info in site_packages.glob("*.dist-info"))
        (place / OWN_PACKAGES).write_text("".join(own))
        restore_additions(place, site_packages, Path(additions))
    if order["source_roots"]:
        (site_packages / "source_roots.pth").write_text("\n".join(order["source_roots"]) + "\n")
    stamp.write_text(text, encoding="utf-8")
    (place / CONTENTS).write_text(contents(place))


main()
