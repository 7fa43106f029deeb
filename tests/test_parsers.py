"""What `./dev fuzz-parsers` and inputs of its kind have found, and a fixed sample of it."""

import re
import sys

import pytest

from support import PROJECT, TENON

FUZZ = [sys.executable, PROJECT / "scripts/fuzz_parsers.py"]
SEEDS = re.split(r"(?m)^-- (.+) --\n", (PROJECT / "scripts/fuzz_seeds.txt").read_text())[1:]
FINGERPRINTS = "list --output-format=json --fingerprints locks::"

DEEP = "(" * 30_000 + "os_name == 'a'" + ")" * 30_000
LONG = " or ".join(f"'a{n}' in os_name" for n in range(8000))
TANGLED = " and ".join(f"('a{n}' in os_name or 'b{n}' in platform_release)" for n in range(40))
ALIASES = "".join(f'a{n} = "a{n + 1} a{n + 1}"\n' for n in range(40))
PLACEHOLDERS = "".join(f'a{n} = "{f"%(a{n + 1})s" * 30}"\n' for n in range(12)) + 'a12 = ""\n'

# The file, a text of it and what replaces that, a command, and what it must say.
REFUSED = {
    "deep marker": ("lists/requirements.txt", 'extra == "x"', DEEP, "list lists::", "64 levels"),
    "deep locked marker": ("locks/uv.lock", "os_name == 'posix'", DEEP, FINGERPRINTS, "64 levels"),
    "braces": ("web/pnpm-workspace.yaml", "*", "{a,b}" * 40, "dependencies web::", "2000 choices"),
    "nested braces": (
        "web/pnpm-workspace.yaml",
        "*",
        "{a," * 30_000 + "}" * 30_000,
        "dependencies web::",
        "2000 choices",
    ),
    "long export": (
        "web/package.json",
        '"./*.ts"',
        f'"{"./*.t" * 30_000}s"',
        "dependencies web::",
        "over 4096 bytes",
    ),
    "aliases": ("pants.toml", "show =", f"{ALIASES}show =", "a0", "more than 1000 times"),
    "placeholders": (
        "pants.toml",
        'folder = "locks"',
        f'{PLACEHOLDERS}folder = "%(a0)s"',
        "peek locks::",
        "grows without end",
    ),
    "endless file": ("pants.toml", "", "", "--spec-files=/dev/zero list", "too large"),
}

READ = {
    "long marker": ("lists/more.txt", "23.1", f"23.1; {LONG}", "list lists::", "pip#attrs"),
    "tangled marker": ("lists/more.txt", "23.1", f"23.1; {TANGLED}", "list lists::", "pip#attrs"),
    "tangled locked marker": ("locks/uv.lock", "os_name == 'posix'", TANGLED, FINGERPRINTS, "=uv"),
    "doubling in a Dockerfile": (
        "image/Dockerfile",
        "ARG TAG\n",
        "ENV X=ab\n" + "ENV X=$X$X\n" * 60,
        "dependencies image:image",
        "image:data",
    ),
    "long value that is only tested": (
        "image/Dockerfile",
        '["image/data.txt", "/d/"]',
        f"code/ /c\nARG BIG={'a' * 5000}\nCOPY ${{BIG:+rules/a.txt}} /d/",
        "dependencies image:image",
        "rules/a.txt",
    ),
    "doubling in .env": (".env", "THIRD", "X=ab\n" + "X=$X$X\n" * 60 + "Y", "list code:", "a.py"),
    "long module": ("code/a.py", "missing", "a." * 30_000 + "a", "dependencies code/a.py", "b.py"),
}


def damage(repo, path, old, new):
    repo.write({name: text.encode() for name, text in zip(SEEDS[::2], SEEDS[1::2], strict=True)})
    assert old in repo.read(path)
    (repo / path).write_text(repo.read(path).replace(old, new, 1))


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused_with_its_limit(repo, name):
    path, old, new, command, message = REFUSED[name]
    damage(repo, path, old, new)
    said = repo.fails(command)
    assert message in said and "internal error" not in said


@pytest.mark.parametrize("name", READ)
def test_it_is_read(repo, name):
    path, old, new, command, printed = READ[name]
    damage(repo, path, old, new)
    assert printed in repo.run(command).out


def test_damaged_input_crashes_no_parser(repo):
    result = repo.execute([*FUZZ, "--tenon", TENON, "--steps=12"])
    assert result.err.endswith("144 inputs, no faults\n")


def test_a_crash_is_reported_with_its_input(repo):
    script = f'#!/bin/sh\n[ $# = 3 ] && [ "$1" = list ] && kill -SEGV $$\nexec {TENON} "$@"\n'
    repo.write({"frail": script.encode()})
    (repo / "frail").chmod(0o755)
    argv = [*FUZZ, "--tenon", repo / "frail", "--steps=1", "--only=specs"]
    result = repo.execute(argv, ok=False, env={"TMPDIR": str(repo.root)})
    assert result.out.startswith(f"{repo.root}/tenon-fault-specs-0: it exits with -11")
    assert repo.read("tenon-fault-specs-0")
