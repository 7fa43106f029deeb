"""A repository of Python tests, and random changes to what a warm worker has loaded or kept."""

import random

from fuzz_changes import configuration, write

FOLDERS = ["app", "lib"]

# pytest or the standard library imports the later ones, or looks for them in vain.
MODULES = ["one", "two", "conftest", "org", "colorama", "sitecustomize", "json", "code"]

TEST = """\
import importlib, os, sys, tempfile, zlib
import pytest

def test_probe(recwarn):
    seen = [os.environ.get("SETTING"), os.listdir(tempfile.gettempdir()), vars(sys).get("marks")]
    for name in {modules}:
        try:
            seen.append(vars(importlib.import_module(name)).get("N"))
        except Exception as error:
            seen.append(type(error).__name__)
    seen += [str(it.message) for it in recwarn] + [vars(pytest).get("mark_of_test"), {number}]
    print("\\n{folder}:probe saw", zlib.crc32(repr(seen).encode()))
    pytest.mark_of_test = tempfile.mkdtemp()
    assert {number} < 2
"""


def test_file(folder: str, number: int) -> str:
    modules = [*MODULES, *(f"{it}.{name}" for it in FOLDERS for name in MODULES[:2])]
    return TEST.format(modules=modules, folder=folder, number=number)


def build_file(dependencies: list[str]) -> str:
    code = 'python_sources(name="code", sources=["*.py", "!*_test.py"])\n'
    return code + f'python_test(name="probe", source="it_test.py", dependencies={dependencies})\n'


def starting_files() -> dict[str, str]:
    files = {"pants.toml": configuration()}
    for folder in FOLDERS:
        files[f"{folder}/BUILD"] = build_file([":code"])
        files[f"{folder}/one.py"] = "N = 0\n"
        files[f"{folder}/it_test.py"] = test_file(folder, 0)
    return files


def edit_module(dice: random.Random) -> str:
    name, number = dice.choice(MODULES), dice.randrange(3)
    text = f"import sys\nN = {number}\nvars(sys).setdefault('marks', []).append(({name!r}, N))\n"
    extra = dice.choice(["", "", "PATTERN = '\\d'\n", "assert N, 'none'\n", "def (\n"])
    return write(f"{dice.choice(FOLDERS)}/{name}.py", text + extra)


def remove_module(dice: random.Random) -> str:
    return f"rm -f {dice.choice(FOLDERS)}/{dice.choice(MODULES[1:])}.py"


def edit_test(dice: random.Random) -> str:
    folder = dice.choice(FOLDERS)
    return write(f"{folder}/it_test.py", test_file(folder, dice.randrange(3)))


def edit_build_file(dice: random.Random) -> str:
    dependencies = dice.sample([f"{it}:code" for it in FOLDERS], dice.randrange(3))
    return write(f"{dice.choice(FOLDERS)}/BUILD", build_file(dependencies))


def edit_options(dice: random.Random) -> str:
    more = [
        f'[test]\nextra_env_vars = ["SETTING={dice.randrange(3)}"]\n',
        f'[pytest]\npreload = ["{dice.choice(["one", "two", "lib.one"])}"]\n',
    ]
    roots = dice.choice([["/"], ["/", "/lib"], ["/app", "/lib"], ["/app", "/lib"]])
    chosen = "".join(dice.sample(more, dice.randrange(3)))
    return write("pants.toml", configuration(f"{chosen}[source]\nroot_patterns = {roots}\n"))


WEIGHTS = {edit_module: 8, remove_module: 3, edit_test: 2, edit_build_file: 2, edit_options: 3}


def changes(seed: int, count: int) -> list[str]:
    dice = random.Random(seed)
    return [make(dice) for make in dice.choices(list(WEIGHTS), list(WEIGHTS.values()), k=count)]
