"""Past each limit, Tenon refuses clearly and the daemon lives on."""

import pytest

from support import PYTHON, SHELL

HOSTILE = {
    "size": ("#" * (5 << 20), "larger than the limit"),
    "brackets": ("x = " + "[" * 100_000 + "]" * 100_000, "nested"),
    "operators": ("x = " + "1 + " * 300_000 + "1", "nested"),
    "prefixes": ("x = " + "-" * 900_000 + "1", "nested"),
    "calls": ("x = str" + ".a()" * 200_000, "nested"),
    "lambdas": ("x = " + "lambda: " * 200_000 + "1", "nested"),
    "branches": ("if 0: pass\n" + "elif 0: pass\n" * 200_000, "nested"),
    "values": (
        "x = []\nfor _ in range(999_999): x = [x]\ntarget(name='a', tags=x)",
        "more than 64 levels deep",
    ),
    "sharing": (
        "x = ['a']\nfor _ in range(60): x = [x, x]\ntarget(name='a', tags=x)",
        "memory limit",
    ),
    "recursion": ("def f(): f()\nf()", "RecursionError"),
    "time": ("while True: pass", "time limit"),
    "memory": ("x = []\nwhile True: x.append('a' * 50_000 + str(len(x)))", "memory limit"),
    "allocation": ("x = 'a' * 10**12", "memory limit"),
    "power": ("x = 9 ** 9 ** 99", "exponent too large"),
    "targets": ("for n in range(10**9): target(name=str(n))", "more than 200000 targets"),
    "product": (
        "many = parametrize(**{f'v{n}': [str(n)] for n in range(200)})\n"
        "target(name='a', tags=many, dependencies=many, description=parametrize(*'abcdefgh'))",
        "more than 4096 targets",
    ),
}


@pytest.mark.parametrize(("build", "message"), HOSTILE.values(), ids=HOSTILE)
def test_no_build_file_hangs_or_aborts_the_daemon(repo, build, message):
    repo.configure().write({"ok/BUILD": "target()", "bad/BUILD": build})
    # The daemon inherits the cap on memory that can be written.
    repo.sh("ulimit -d 6000000 && tenon list ok:")
    assert message in repo.fails("list bad:")
    assert repo.run("list ok:").lines == ["ok:ok"]
    assert not (repo / ".tenon/logs/crashes.log").exists()


@pytest.mark.parametrize(
    "source",
    ["x = " + "(" * 200_000, "x = " + "1 + " * 400_000 + "1", "x = " + "-" * 900_000 + "1"],
    ids=len,
)
def test_deeply_nested_code_is_named_or_read(repo, source):
    repo.configure(PYTHON).write(
        {"BUILD": "python_sources(name='lib')", "a.py": f"import b\n{source}\n", "b.py": ""}
    )
    result = repo.run("dependencies a.py", ok=None)
    assert result.lines == ["//b.py:lib"] or "a.py" in result.err
    assert result.code in (0, 1) and not (repo / ".tenon/logs/crashes.log").exists()


def test_a_process_that_floods_its_output_is_stopped(repo):
    repo.configure(SHELL).write(
        {"BUILD": "test_shell_command(name='t', command='yes', tools=['yes'])"}
    )
    assert "printed more than 256 MiB" in repo.fails("test ::")
