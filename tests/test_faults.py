"""After any fault, the result is right or the error is clear, and the next run heals."""

import contextlib
import glob
import os
import random
import signal
import time
from pathlib import Path

import pytest

from support import PYTHON, SHELL, processes_mentioning, wait_until

KILLS = 201
MESSY = {f"src/m{number}.py": f"x=[ {number} ]\n" * 300 for number in range(12)}
TIDY = {path: text.replace("=[ ", " = [").replace(" ]", "]") for path, text in MESSY.items()}
BUILD = """
    python_sources(name="lib", sources=["src/*.py"])
    file(name="in", source="in.txt")
    for n in range(4):
        inputs = dict(execution_dependencies=[":in"], tools=["sleep", "seq", "cat"])
        test_shell_command(name=f"t{n}", command=f"sleep 0.0{n}; cat in.txt", **inputs)
        steps = f"seq 9999 && sleep 0.0{n} && cat in.txt"
        package_shell_command(name=f"p{n}", command=f"({steps}) >out",
                              output_files=["out"], output_path=f"p{n}", **inputs)
"""


@pytest.fixture
def busy(repo, tmp_path):
    (tmp_path / "sandboxes").mkdir()
    repo.env["TMPDIR"] = str(tmp_path / "sandboxes")
    return repo.configure(PYTHON, SHELL, f"{PYTHON}.lint.ruff.format").write(
        {"BUILD": BUILD, "in.txt": "", **MESSY}
    )


def check(repo, goal, token, flags=""):
    """Runs a goal, and compares what it leaves with what a clean run does."""
    said = repo.run(f"{flags} --test-output=all {goal} ::").err
    if goal == "test":
        assert said.count(f"\n{token}\n") == 4
    elif goal == "fmt":
        assert {path: repo.read(path) for path in TIDY} == {
            path: f"# {token}\n{text}" for path, text in TIDY.items()
        }
    else:
        expected = "".join(f"{number}\n" for number in range(1, 10000)) + token
        assert [path.read_text() for path in repo.root.glob("dist/*/out")] == [expected] * 4
    assert sorted(f"src/{name}" for name in os.listdir(repo / "src")) == sorted(MESSY)


def change(repo, token):
    repo.write({"in.txt": token, **{path: f"# {token}\n{text}" for path, text in MESSY.items()}})


def descendants(pid):
    children = []
    for task in glob.glob(f"/proc/{pid}/task/*/children"):
        with contextlib.suppress(OSError):
            children += map(int, Path(task).read_text().split())
    return children + [below for child in children for below in descendants(child)]


@pytest.mark.parametrize("goal", ["test", "fmt", "package"])
def test_kill_9_at_random_moments(busy, tmp_path, goal):
    chance = random.Random(goal)
    for token in ("warm", "timed"):
        change(busy, f"{token} {tmp_path}")
        started = time.monotonic()
        check(busy, goal, f"{token} {tmp_path}")
    usual = time.monotonic() - started
    interrupted = 0
    for number in range(KILLS // 3):
        token = f"round {number} {tmp_path}"
        change(busy, token)
        command = busy.start(f"{goal} ::")
        time.sleep(chance.random() * usual)
        victims = [[busy.daemon], [command.pid], descendants(busy.daemon)][number % 3]
        with contextlib.suppress(ProcessLookupError):
            os.kill(
                (victims or [command.pid])[chance.randrange(99) % max(len(victims), 1)],
                signal.SIGKILL,
            )
        command.communicate()
        interrupted += command.returncode != 0
        wait_until(lambda: not processes_mentioning(f"{tmp_path}/sandboxes"))
        for path in MESSY:
            assert busy.read(path) in (f"# {token}\n{MESSY[path]}", f"# {token}\n{TIDY[path]}")
        check(busy, goal, token)
    assert interrupted, "every kill came too late"


def test_a_process_that_was_left_in_a_sandbox_would_be_seen(busy, tmp_path):
    busy.write({"BUILD": "test_shell_command(name='t', command='sleep 999', tools=['sleep'])"})
    command = busy.start("test ::")
    wait_until(lambda: processes_mentioning(f"{tmp_path}/sandboxes"))
    command.kill()
    wait_until(lambda: not processes_mentioning(f"{tmp_path}/sandboxes"))


def test_what_a_killed_writer_staged_is_removed(busy):
    change(busy.write({"src/.tenon-12345.tmp": "x = ["}), "again")
    check(busy, "fmt", "again")


def in_namespace(repo, script):
    return repo.execute(
        ["unshare", "--user", "--map-root-user", "--mount", "bash", "-ec", script], ok=None
    )


@pytest.mark.parametrize("full", ["store", "sandboxes", "repo/dist"])
def test_a_full_disk(busy, tmp_path, full):
    busy.env["TENON_LOCAL_STORE_DIR"] = str(tmp_path / "store")
    change(busy, "one")
    place = tmp_path / full
    script = f"""
        mkdir -p {place}; mount -t tmpfs -o size=40k tmpfs {place}
        if tenon --no-daemon package ::; then exit 1; fi
        mount -o remount,size=99m {place}
        tenon --no-daemon package :: && tail -qn1 dist/*/out
    """
    result = in_namespace(busy, script)
    assert "No space left on device" in result.err and result.out == "one" * 4, result.err


def test_a_read_only_cache(busy, tmp_path):
    store = busy.own_store()
    check(busy, "package", "", "--no-daemon")
    script = f"""
        mount --bind -o ro {store} {store}
        tenon --no-daemon list :in && tenon --no-daemon package :: && echo cached
        echo -n two >in.txt; tenon --no-daemon package ::
    """
    result = in_namespace(busy, script)
    assert (result.lines, result.code) == (["//:in", "cached"], 1), result.err
    assert "Read-only file system" in result.err and "--local-store-dir" in result.err
    check(busy, "package", "two")


@pytest.mark.parametrize("jump", ["-400d", "+400d"])
def test_a_clock_that_jumps(busy, jump):
    busy.own_store()
    for number, clock in enumerate(["+0", jump, jump, "+0"]):
        token = f"time {number}"
        busy.write({"in.txt": token})
        os.utime(busy / "in.txt", (0, 0))
        shifted = ["faketime", "--exclude-monotonic", "-f", clock, "tenon", "--no-daemon"]
        said = busy.execute([*shifted, "test", "--output=all", "::"], env={"NO_FAKE_STAT": "1"}).err
        assert said.count(f"\n{token}\n") == 4
        busy.execute([*shifted, "cache", "gc"])


def test_a_test_that_rewrites_its_inputs_damages_nothing(repo):
    vandal = """
        import contextlib, os, inflection, lib
        def test_vandal():
            assert lib.WORD == "whole" and inflection.pluralize("box") == "boxes"
            for path in (lib.__file__, inflection.__file__, inflection.__cached__, __file__):
                with contextlib.suppress(OSError):
                    os.chmod(path, 0o777)
                    open(path, "w").write("broken")
    """
    build = (
        "python_sources(name='lib')\npython_tests(name='tests')\n"
        "python_requirement(name='i', requirements=['inflection==0.5.1'])"
    )
    repo.configure(PYTHON).write({"BUILD": build, "lib.py": "WORD = 'whole'", "a_test.py": vandal})
    for _ in range(2):
        repo.passes("test --force ::")
    assert repo.read("lib.py") == "WORD = 'whole'"
