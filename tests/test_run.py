"""`run` is the bare program: each is run with and without Tenon, and what was seen is compared."""

import contextlib
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from support import SHELL, TENON, is_alive, wait_until

PROGRAM = Path(__file__).with_name("fixtures") / "signalled.py"
SIGNALS = ["HUP", "INT", "QUIT", "TERM", "USR1", "ALRM", "WINCH", "RTMIN", "KILL"]
SHAPES = ["default", "continues", "exits", "raises"]

# Under `--loop` Tenon stays the program's parent. Otherwise the program takes its place.
STAYS = "--loop --loop-max=1"
MODES = ["", STAYS, "--no-daemon", f"--no-daemon {STAYS}"]


@pytest.fixture
def launcher(repo):
    """`run :any -- PROGRAM` runs the program."""
    build = """run_shell_command(name="any", command='exec "$@"')"""
    return repo.configure(SHELL).write({"BUILD": build})


def under_tenon(mode, argv):
    return [TENON, *mode.split(), "run", ":any", "--", *argv]


def start(repo, argv):
    quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    repo.started.append(
        subprocess.Popen(argv, cwd=repo.root, env=repo.env, process_group=0, **quiet)
    )
    return repo.started[-1]


@contextlib.contextmanager
def signalled(repo, folder, mode, shape):
    """Yields the process that was started, the program's id, and a reader of the log."""
    folder.mkdir()
    (folder / "log").touch()
    argv = [sys.executable, "-IS", PROGRAM, folder, shape]
    started = start(repo, argv if mode is None else under_tenon(mode, argv))
    files = [folder / "program", folder / "worker"]
    wait_until(lambda: all(file.exists() for file in files))
    program, worker = (int(file.read_text()) for file in files)
    try:
        yield started, program, lambda: sorted((folder / "log").read_text().splitlines())
    finally:
        (folder / "go").touch()
        started.wait(60)
        wait_until(lambda: not is_alive(worker) and not is_alive(program))


def allow_time_for(condition):
    """The comparison that follows says what is missing."""
    deadline = time.monotonic() + 20
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.005)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("send", [os.kill, os.killpg], ids=["process", "group"])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_signal_does_what_it_does_to_the_bare_program(launcher, tmp_path, mode, send, shape):
    def outcome(mode, name, expected=None):
        folder = tmp_path / f"{name}-{mode is None}"
        with signalled(launcher, folder, mode, shape) as (started, program, log):
            send(started.pid, signal.Signals[f"SIG{name}"])
            if expected:
                code, lines = expected
                allow_time_for(lambda: {it for it in lines if " got " in it} <= set(log()))
                allow_time_for(lambda: code == 0 or not is_alive(program))
        return started.returncode, log()

    for name in SIGNALS if "--no-daemon" not in mode else ["INT", "TERM", "USR1"]:
        bare = outcome(None, name)
        assert outcome(mode, name, bare) == bare, name


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("whom", ["process", "group", "program"])
def test_a_job_stops_and_continues(launcher, tmp_path, mode, whom):
    with signalled(launcher, tmp_path / "job", mode, "default") as (started, program, log):
        target = {"process": started.pid, "group": -started.pid, "program": program}[whom]
        os.kill(target, signal.SIGTSTP)
        _, status = os.waitpid(started.pid, os.WUNTRACED)
        assert os.WIFSTOPPED(status) and os.WSTOPSIG(status) == signal.SIGTSTP
        assert Path(f"/proc/{program}/stat").read_text().rsplit(") ", 1)[1][0] == "T"
        os.kill(target, signal.SIGCONT)
    assert (started.returncode, log()) == (0, ["program finished", "worker finished"])


def test_a_job_that_is_continued_at_once_stays_running(launcher, tmp_path):
    with signalled(launcher, tmp_path / "job", STAYS, "default") as (started, program, _):
        for _ in range(50):
            os.killpg(started.pid, signal.SIGTSTP)
            os.waitpid(started.pid, os.WUNTRACED)
            os.killpg(started.pid, signal.SIGCONT)
            time.sleep(0.03)
            assert Path(f"/proc/{program}/stat").read_text().rsplit(") ", 1)[1][0] != "T"


@pytest.mark.parametrize("mode", MODES)
def test_the_program_inherits_what_its_caller_gave(launcher, mode):
    caller = "trap '' HUP USR2; ulimit -Sn 200; umask 027; export ODD=$'\\xff\\xef\\xb7\\x90'"
    shows = "grep SigIgn /proc/self/status; ulimit -Sn; umask; nice; cat <&7; echo $ODD $0 | od -c"
    program = f"bash -c {shlex.quote(shows)} $'\\xfe' 7<<<seven"
    launcher.run("list ::")
    bare = launcher.sh(f"{caller}; nice -n 2 {program}").out
    assert "seven" in bare and "377" in bare
    assert launcher.sh(f"{caller}; nice -n 2 tenon {mode} run :any -- {program}").out == bare


@pytest.mark.parametrize("mode", MODES)
def test_the_sandbox_goes_when_the_program_does(launcher, tmp_path, mode):
    sandboxes = tmp_path / "sandboxes"
    sandboxes.mkdir()
    flags = f"{mode} --local-execution-root-dir={sandboxes}"

    def files():
        return [name for _, folders, names in os.walk(sandboxes) for name in folders + names]

    with signalled(launcher, tmp_path / "job", flags, "default"):
        assert "bash" in " ".join(files())
    wait_until(lambda: "bash" not in " ".join(files()))


def test_the_program_has_no_children_but_its_own(launcher):
    waits = "import os\ntry: os.waitpid(-1, os.WNOHANG)\nexcept ChildProcessError: print('none')"
    assert launcher.execute(under_tenon("", [sys.executable, "-c", waits])).out == "none\n"


@pytest.mark.parametrize("mode", ["", "--no-daemon"])
@pytest.mark.parametrize(
    ("name", "code", "expected"),
    [("INT", 0, (0, True)), ("INT", 3, (3, False)), ("TERM", 0, (-signal.SIGTERM, False))],
)
def test_a_later_goal_runs_or_the_command_fails(launcher, tmp_path, mode, name, code, expected):
    script = f"trap 'exit {code}' {name}; touch {tmp_path}/ready; while :; do sleep 0.02; done"
    listed = tmp_path / "listed"
    goals = [*mode.split(), "run", "list", f"--list-output-file={listed}", ":any"]
    started = start(launcher, [TENON, *goals, f"--run-args=bash -c {shlex.quote(script)}"])
    wait_until((tmp_path / "ready").exists)
    started.send_signal(signal.Signals[f"SIG{name}"])
    assert (started.wait(60), listed.exists()) == expected
