#!/usr/bin/env python3
"""Rewrites the files under data/ from their sources.

modules   reads the wheel of each project in modules.txt that is alone on its line
stdlib    adds the standard modules of each interpreter that is given
"""

import argparse
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path, PurePosixPath

DATA = Path(__file__).resolve().parent.parent / "data"
NOT_FOR_IMPORT = {"benchmarks", "doc", "docs", "example", "examples", "scripts", "test", "tests"}

LIST_STDLIB = """
import os, pkgutil, sys
home = os.path.dirname(os.__file__)
found = pkgutil.iter_modules([home, home + "/lib-dynload", home + "/lib-tk"])
names = [entry[1] for entry in found] + list(sys.builtin_module_names)
print(" ".join(getattr(sys, "stdlib_module_names", names)))
"""


def modules_beneath(package: PurePosixPath, files: set[PurePosixPath]) -> set[str]:
    """The importable names in a folder, looking inside namespace packages, which are shared."""
    names: set[str] = set()
    for child in {file.relative_to(package).parts[0] for file in files if package in file.parents}:
        path, stem = package / child, child.split(".")[0]
        if not stem.isidentifier() or stem in NOT_FOR_IMPORT or stem.startswith("__"):
            continue
        if path in files or path / "__init__.py" in files:
            names.add(".".join([*package.parts, stem]))
        elif stem == child:
            inner = modules_beneath(path, files)
            whole = ".".join(path.parts)
            # A wheel with only a version there stands for the projects that fill the namespace.
            is_shared = not package.parts or (len(inner) < 4 and inner != {f"{whole}.version"})
            names |= inner if is_shared else {whole}
    return names


def describe(project: str) -> str:
    """The project's line, with the version and the modules of its newest wheel."""
    with tempfile.TemporaryDirectory() as folder:
        download = [sys.executable, "-m", "pip", "download", "-q", "--no-deps", "--dest", folder]
        download += ["--only-binary=:all:", "--ignore-requires-python", project]
        if subprocess.run(download, check=False).returncode:
            subprocess.run([*download, "--platform=win_amd64"], check=True)
        path = next(Path(folder).glob("*.whl"))
        with zipfile.ZipFile(path) as wheel:
            names = (name for name in wheel.namelist() if name.endswith((".py", ".pyd", ".so")))
            modules = modules_beneath(PurePosixPath(), set(map(PurePosixPath, names)))
    kept = sorted(name for name in modules if "__mypyc" not in name)
    return " ".join([project, path.name.split("-")[1], *kept])


def update_modules() -> None:
    path = DATA / "modules.txt"
    lines = path.read_text().splitlines()
    for index, line in enumerate(lines):
        if " " not in line:
            try:
                lines[index] = describe(line)
            except subprocess.CalledProcessError:
                print(f"{line} has no wheel", file=sys.stderr)
            path.write_text("\n".join(lines) + "\n")


def update_stdlib(interpreters: list[str]) -> None:
    path = DATA / "stdlib.txt"
    names = set(path.read_text().split()) if path.exists() else set()
    for interpreter in interpreters:
        names |= set(subprocess.check_output([interpreter, "-c", LIST_STDLIB], text=True).split())
    kept = sorted(name for name in names if name.isidentifier() and name != "test")
    path.write_text("\n".join(kept) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=["modules", "stdlib"])
    parser.add_argument("interpreters", nargs="*")
    args = parser.parse_args()
    if args.what == "modules":
        update_modules()
    else:
        update_stdlib(args.interpreters)


if __name__ == "__main__":
    main()
