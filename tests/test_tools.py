"""Each tool finds or fixes something, and the goals treat them all alike."""

import fcntl
import json
import stat

import pytest

from support import PYTHON, SHELL, wait_until

SOURCES = "python_sources(name='lib')"


def with_tools(repo, *tools, more=""):
    return repo.configure(PYTHON, *(f"{PYTHON}.{tool}" for tool in tools), more=more).write(
        {"BUILD": SOURCES}
    )


@pytest.mark.parametrize(
    ("goal", "tool", "before", "after"),
    [
        ("fmt", "black", "x = 'a'\n", 'x = "a"\n'),
        ("fmt", "isort", "import sys\nimport os\n", "import os\nimport sys\n"),
        ("fmt", "ruff.format", "x=[ 1 ]\n", "x = [1]\n"),
        ("fmt", "yapf", "x=[ 1 ]\n", "x = [1]\n"),
        ("fmt", "docformatter", '"""\n  A thing\n"""\n', '"""A thing."""\n'),
        ("fix", "autoflake", "import os\nx = 1\n", "x = 1\n"),
        ("fix", "pyupgrade", "x = set([1])\n", "x = {1}\n"),
        ("fix", "ruff.check", "import os\n\nx = 1\n", "\nx = 1\n"),
    ],
)
def test_a_rewriter_fails_lint_and_then_mends_the_file(repo, goal, tool, before, after):
    with_tools(repo, f"lint.{tool}").write({"a.py": before})
    (repo / "a.py").chmod(0o640)
    assert "a.py" in repo.fails("lint ::")
    assert repo.read("a.py") == before
    repo.run(f"{goal} ::")
    assert repo.read("a.py") == after
    assert stat.S_IMODE((repo / "a.py").stat().st_mode) == 0o640
    repo.passes("lint ::")


@pytest.mark.parametrize(
    ("goal", "tool", "bad", "finding"),
    [
        ("lint", "lint.flake8", "print(nothing)\n", "F821"),
        ("lint", "lint.bandit", "eval(input())\n", "B307"),
        ("lint", "lint.pylint", '"""A."""\nimport b\n\nb.missing()\n', "no-member"),
        ("check", "typecheck.mypy", "import b\n\nx: int = b.NAME\n", "Incompatible types"),
        ("check", "typecheck.pyright", "import b\n\nx: int = b.NAME\n", "reportAssignmentType"),
    ],
)
def test_a_checker_finds_a_mistake_unless_it_is_skipped(repo, goal, tool, bad, finding):
    with_tools(repo, tool).write({"a.py": bad, "b.py": '"""B."""\n\nNAME = "b"\n'})
    name = tool.split(".")[1]
    assert finding in repo.fails(f"{goal} a.py")
    repo.passes(f"{goal} b.py")
    repo.run(f"--{name}-skip {goal} a.py")
    repo.write({"BUILD": f"python_sources(name='lib', skip_{name}=True)"}).run(f"{goal} a.py")


@pytest.mark.parametrize("tool", ["black", "ruff"])
def test_build_files_are_formatted(repo, tool):
    repo.configure(f"pants.backend.build_files.fmt.{tool}").write({"BUILD": "target( name='a' )"})
    repo.run("fmt ::")
    assert repo.read("BUILD") == 'target(name="a")\n'


def test_the_shell_and_docker_tools(repo):
    backends = [
        f"{SHELL}.lint.shellcheck",
        f"{SHELL}.lint.shfmt",
        "pants.backend.docker.lint.hadolint",
    ]
    repo.configure(*backends).write(
        {
            "BUILD": "shell_sources(name='sh')\ndocker_image(name='image')",
            "a.sh": "#!/bin/sh\nif true;   then\necho $1\nfi\n",
            "Dockerfile": "FROM debian:latest\n",
        }
    )
    said = repo.fails("lint ::")
    assert "SC2086" in said and "DL3007" in said
    repo.run("fmt ::")
    assert repo.read("a.sh") == "#!/bin/sh\nif true; then\n\techo $1\nfi\n"


def test_the_default_versions_are_those_of_the_pants_release(repo):
    with_tools(repo, "lint.flake8").write({"a.py": "x = 1\n"})
    assert "6.1.0 (" in repo.run("--pants-version=2.29.0 --flake8-args=--version lint ::").err
    newest = repo.run("--flake8-args=--version lint ::").err
    assert "pyflakes: " in newest and "6.1.0 (" not in newest
    assert (
        "7.0.0 (" in repo.run("--flake8-version=flake8==7.0.0 --flake8-args=--version lint ::").err
    )


def test_configuration_is_discovered_or_named(repo):
    with_tools(repo, "lint.flake8").write(
        {"a.py": "import os\n", "other.cfg": "[flake8]\nselect = E"}
    )
    repo.passes("--flake8-config=other.cfg lint ::")
    repo.write({".flake8": "[flake8]\nextend-ignore = F401"}).passes("lint ::")
    assert "F401" in repo.fails("--no-flake8-config-discovery lint ::")


def test_a_tool_comes_from_a_resolve(repo):
    resolves = 'enable_resolves = true\nresolves = { python-default = "a.lock" }\n'
    with_tools(
        repo, "lint.flake8", more=resolves + '[flake8]\ninstall_from_resolve = "python-default"'
    )
    requirement = "python_requirement(name='f', requirements=['flake8==7.1.0'])"
    repo.write({"BUILD": f"{SOURCES}\n{requirement}", "a.py": ""}).run("generate-lockfiles")
    assert "7.1.0 (" in repo.run("--flake8-args=--version lint ::").err


def test_mixed_constraints_are_partitioned_or_limited(repo):
    build = """
        python_source(name='old', source='old.py', interpreter_constraints=['==3.10.*'])
        python_source(name='new', source='new.py', interpreter_constraints=['==3.12.*'])
    """
    with_tools(repo, "lint.flake8").write(
        {"BUILD": build, "old.py": "import os\n", "new.py": "type X = int\n"}
    )
    said = repo.fails("lint ::")
    assert "old.py:1:1: F401" in said and "E999" not in said
    assert (
        "//:old" in repo.run("""--python-lint-interpreter-constraints="['==3.12.*']" lint ::""").err
    )
    repo.edit("BUILD", "3.12", "3.10")
    assert "E999" in repo.fails("lint ::")


def test_an_edit_reruns_one_batch(repo):
    with_tools(repo, "lint.ruff.check").write(
        {f"m{number}.py": f"x = {number}\n" for number in range(40)}
    )
    assert repo.run("lint --batch-size=4 ::").count("run") > 4
    repo.write({"m7.py": "y = 1\n"})
    assert repo.run("lint --batch-size=4 ::").count("run") == 1


def test_mypy_keeps_a_cache_for_its_resolve_python_and_settings(repo):
    with_tools(repo, "typecheck.mypy").write({"a.py": "cached: int = 1\n"})
    repo.run("--mypy-args=-v check --force ::")
    repo.write({"a.py": "cached: int = 2\n"})
    said = repo.run("--mypy-args=-v check --force ::").err
    assert "Metadata fresh for builtins" in said or "Updating mtime for builtins" in said


@pytest.mark.parametrize(("edit", "is_conflict"), [("mine=2\n", True), ("x = 1\n", False)])
def test_a_file_that_changes_while_it_is_formatted_is_left_alone(repo, edit, is_conflict):
    with_tools(repo, "lint.ruff.format").write({"a.py": "x=1\n"}).run("list ::")
    (repo / ".tenon").mkdir(exist_ok=True)
    with open(repo / ".tenon/write.lock", "a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        formatting = repo.start("fmt ::")
        wait_until(lambda: "Waiting" in formatting.stderr.readline())
        repo.write({"a.py": edit})
    assert ("left alone" in formatting.communicate()[1]) == is_conflict
    assert (formatting.returncode, repo.read("a.py")) == (is_conflict, edit)


def test_what_a_formatter_wrote_before_it_failed_is_discarded(repo):
    with_tools(repo, "lint.ruff.format").write({"a.py": "x=1\n", "broken.py": "def (\n"})
    assert "ruff-format failed" in repo.fails("fmt ::")
    assert repo.read("a.py") == "x=1\n"


def test_a_generator_keeps_the_skip_field_that_it_hands_on(repo):
    build = "python_sources(name='lib', skip_black=True, overrides={'b.py': {'skip_black': False}})"
    with_tools(repo, "lint.black").write({"BUILD": build, "a.py": "", "b.py": ""})
    shown = {it["address"]: it["skip_black"] for it in json.loads(repo.run("peek ::").out)}
    assert shown == {"//:lib": True, "//a.py:lib": True, "//b.py:lib": False}
