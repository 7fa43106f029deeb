"""When a command with `uptodate` runs again, if commands overlap, fail or are cut short."""

import os
import re
import signal
import subprocess

import pytest

from support import SHELL, wait_until


def step(repo, wait, kind="run_shell_command", predicate="run_once()"):
    """Declares `:step`, which ends with the script `wait`. Returns a counter of its runs."""
    runs = repo.root.parent / "runs"
    script = f"trap 'exit 0' INT; echo >>{runs}; {wait}"
    more = 'tools=["sleep"], ' if kind == "shell_command" else ""
    build = f"{kind}(name='step', command={script!r}, {more}uptodate=[{predicate}])\n"
    build += "test_shell_command(name='user', command='true', execution_dependencies=[':step'])"
    repo.configure(SHELL, "tenon.freshness").write({"BUILD": build})
    runs.touch()
    return lambda: runs.read_text().count("\n")


@pytest.mark.parametrize("mode", ["", "--no-daemon"])
@pytest.mark.parametrize(
    ("kind", "goal"), [("run_shell_command", "run :step"), ("shell_command", "test :user")]
)
def test_overlapping_commands_run_a_step_once(repo, mode, kind, goal):
    # Not a file, which would be an input that changes.
    gate = subprocess.Popen(["sleep", "999"])
    repo.started.append(gate)
    runs = step(repo, f"while kill -0 {gate.pid}; do sleep 0.02; done", kind)
    first = repo.start(goal)
    wait_until(runs)
    second = repo.start(f"{mode} {goal}")
    assert any("Waiting for another command" in line for line in second.stderr)
    gate.kill(), gate.wait()
    assert (first.wait(60), second.wait(60), runs()) == (0, 0, 1)


@pytest.mark.parametrize("predicate", ["run_once()", "timeout('1d')"])
@pytest.mark.parametrize("ending", ["fails", signal.SIGINT, signal.SIGKILL])
def test_a_forced_run_that_does_not_succeed_ends_an_earlier_success(repo, predicate, ending):
    go = repo.root.parent / "go"
    wait = f"until [ -f {go} ]; do sleep 0.02; done; exit $(<{go})"
    runs = step(repo, wait, predicate=predicate)
    go.write_text("0")
    repo.run("run :step"), repo.run("run :step")
    assert runs() == 1

    go.unlink()
    forced = repo.start("run --force :step")
    wait_until(lambda: runs() == 2)
    if ending == "fails":
        repo.sh(f"echo 1 >{go}.new && mv {go}.new {go}")
    else:
        os.killpg(forced.pid, ending)
    forced.wait(60)

    go.write_text("0")
    repo.run("run :step"), repo.run("run :step")
    assert runs() == 3


def test_a_run_that_was_saved_without_its_tools_stands_until_they_change(repo, tmp_path):
    runs = step(repo, "true", "shell_command")
    repo.edit("BUILD", '"sleep"', '"helper"')
    helper = tmp_path / "bin/helper"
    helper.parent.mkdir()
    helper.write_text("#!/bin/sh\n")
    helper.chmod(0o755)
    repo.env["PATH"] += f":{helper.parent}"
    repo.run("test :user")
    (saved,) = (repo / ".tenon/saved/freshness").glob("*.json")
    older, count = re.subn(r' *"other_inputs": .*\n', "", saved.read_text())
    saved.write_text(older)

    repo.run("test :user")
    assert (count, runs(), saved.read_text()) == (1, 1, older)
    helper.write_text("#!/bin/sh\nexit\n")
    repo.run("test :user"), repo.run("test :user")
    assert runs() == 2
