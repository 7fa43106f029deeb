"""A test in a fork of a warm worker cannot tell itself from a cold one, or harm the next."""

import json
import os
import re
import signal
import textwrap
import uuid
from pathlib import Path

import pytest

from support import PYTHON, is_alive, processes_mentioning, wait_until
from wheels import write_wheel

ONE_AT_A_TIME = "--process-execution-local-parallelism=1"
FORCED = f"{ONE_AT_A_TIME} test --force --output=all :: -- -s"

# Says which worker it is a fork of, or 0.
WHOSE = """
import os

def worker():
    with open(f"/proc/{os.getppid()}/cmdline") as file:
        return os.getppid() if "\\0serve\\0" in file.read() else 0

print(f"<worker {worker()}>")
"""

PORTRAIT = """
import json, os, resource, signal, sys, threading

def test_portrait():
    main = vars(sys.modules["__main__"])
    portrait = {
        "argv": [sys.executable, *sys.argv],
        "path": sys.path,
        "flags": str(sys.flags),
        "variables": dict(os.environ, TMPDIR=""),
        "folder": [os.getcwd(), sorted(os.listdir())],
        "files": sorted(os.listdir("/proc/self/fd")),
        "input": os.readlink("/proc/self/fd/0"),
        "modules": sorted(set(sys.modules) - {"__future__"}),
        "main": [main["__file__"], main["__spec__"], type(main["__loader__"]).__name__],
        "finders": [str(it).partition(" at ")[0] for it in sys.meta_path],
        "handlers": [str(signal.getsignal(it)) for it in range(1, 32)],
        "threads": threading.active_count(),
        "leads_group": os.getpgrp() == os.getpid(),
        "limit": resource.getrlimit(resource.RLIMIT_NOFILE),
    }
    print("<portrait", json.dumps(portrait).replace(os.getcwd(), "."))
"""

# For each thing that could leak: what is true at the start, and what changes it.
LEAKS = {
    "variables": ("'LEAK' not in os.environ", "os.environ['LEAK'] = '1'"),
    "working folder": ("os.path.exists('whose.py')", "os.chdir('/')"),
    "modules": (
        "'leak' not in sys.modules and not hasattr(pytest, 'leak')",
        "sys.modules['leak'] = pytest.leak = os",
    ),
    "signal handlers": (
        "signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL",
        "signal.signal(signal.SIGUSR1, signal.SIG_IGN)",
    ),
    "open files": ("not os.path.exists('/proc/self/fd/77')", "os.dup2(1, 77)"),
    "stream flags": (
        "not fcntl.fcntl(2, fcntl.F_GETFL) & os.O_APPEND",
        "fcntl.fcntl(2, fcntl.F_SETFL, os.O_APPEND)",
    ),
    "threads": (
        "threading.active_count() == 1",
        "threading.Thread(target=signal.pause, daemon=True).start()",
    ),
    "random seeds": ("random.random() != random.Random(1).random()", "random.seed(1)"),
    "temporary files": ("not os.listdir(tempfile.gettempdir())", "tempfile.mkdtemp()"),
    "files in the sandbox": ("not os.path.exists(__file__ + '~')", "open(__file__ + '~', 'w')"),
    "umask": ("os.umask(0o022) == 0o022", "os.umask(0o077)"),
}


@pytest.fixture
def suite(repo):
    """Each test's text gets a line of its own, so that no other test has its result."""
    repo.needs_daemon()

    def make(tests, fields="", more="", build=""):
        start = f"import whose  # {uuid.uuid4()}\n"
        build += f"\npython_sources(name='lib')\npython_tests(name='tests', {fields})\n"
        files = {name: start + textwrap.dedent(text) for name, text in tests.items()}
        return repo.configure(PYTHON, more=more).write({"BUILD": build, "whose.py": WHOSE, **files})

    return make


@pytest.fixture
def preloading(suite, web):
    """Two tests that use a library with the given code, which is imported ahead."""

    def make(code, check="True"):
        write_wheel(web.folder, "heavy", "1", files={"heavy/__init__.py": textwrap.dedent(code)})
        test = f"import heavy\ndef test_it(): assert {check}\n"
        options = f'[python-repos]\nfind_links = ["{web.url}"]\n'
        options += '[pytest]\npreload = ["heavy", "not_installed.at_all"]\n'
        build = "python_requirement(name='heavy', requirements=['heavy'])"
        return suite({"a_test.py": test, "b_test.py": test}, more=options, build=build)

    return make


def workers(result):
    return [int(it) for it in re.findall(r"<worker (\d+)>", result.err)]


def one_worker(result):
    (worker,) = set(workers(result))
    assert worker, result.err
    return worker


def passing(*names):
    return {f"{name}_test.py": "def test_it(): pass\n" for name in names}


@pytest.mark.parametrize("version", ["3.9", "3.13"])
def test_a_fork_looks_as_a_cold_process_does(suite, version):
    repo = suite({"a_test.py": PORTRAIT})
    repo.edit("tenon.toml", "3.11", version)
    cold, _, warm = (repo.passes(f"{flag} {FORCED}") for flag in ("--no-warm-workers", "", ""))
    assert workers(cold) == [0] and one_worker(warm)
    portraits = [json.loads(re.search("<portrait (.+)", it.err)[1]) for it in (cold, warm)]
    assert portraits[0] == portraits[1]


@pytest.mark.parametrize("first, second", [("", "--no-warm-workers"), ("--no-warm-workers", "")])
def test_a_fork_and_a_cold_process_share_a_key(suite, first, second):
    repo = suite(passing("a"))
    assert "(cached)" not in repo.passes(f"--no-daemon {first} test ::").err
    assert "(cached)" in repo.passes(f"--no-daemon {second} test ::").err


def test_nothing_leaks_to_the_next_fork(suite):
    test = "import fcntl, os, pytest, random, signal, sys, tempfile, threading\ndef test_it():\n"
    test += "".join(f"    assert {check}, {name!r}\n" for name, (check, _) in LEAKS.items())
    test += "".join(f"    {change}\n" for _, change in LEAKS.values())
    result = suite(dict.fromkeys(["a_test.py", "b_test.py", "c_test.py"], test)).passes(FORCED)
    assert len(workers(result)) == 3 and one_worker(result)


def test_each_fork_has_its_own_random_numbers_and_output(suite):
    test = "import random\ndef test_it(): print(f'<drew {random.random()}>')\n"
    said = suite({"a_test.py": test, "b_test.py": test}).passes(FORCED).err
    draws = re.findall("<drew (.+)>", said)
    assert len(draws) == len(set(draws)) == 2 and "\0" not in said


def test_what_a_fork_leaves_running_ends_with_it(suite):
    test = """
        import subprocess
        def test_it():
            print(f"<child {subprocess.Popen(['sleep', '999'], start_new_session=True).pid}>")
    """
    result = suite({"a_test.py": test, "b_test.py": test}).passes(FORCED)
    children = re.findall(r"<child (\d+)>", result.err)
    assert len(children) == 2 and not any(map(is_alive, children))
    assert is_alive(one_worker(result))


def test_a_worker_that_dies_is_replaced(suite):
    repo = suite(passing("a", "b"))
    first = one_worker(repo.passes(FORCED))
    assert one_worker(repo.passes(FORCED)) == first
    os.kill(first, signal.SIGKILL)
    assert one_worker(repo.passes(FORCED)) != first


def test_a_fork_keeps_its_verdict_when_its_worker_dies(suite):
    kill = "import os\ndef test_it():\n    os.kill(whose.worker() or None, 9)\n"
    repo = suite({"a_test.py": kill, "b_test.py": kill + "    assert 1 == 2\n"})
    result = repo.run(FORCED, ok=False)
    assert set(result.succeeded) == {"//a_test.py:tests"} and "assert 1 == 2" in result.err
    assert len(set(workers(result))) == 2


@pytest.mark.parametrize("ending, code", [("os._exit(7)", 7), ("os.kill(os.getpid(), 9)", 137)])
def test_a_fork_ends_with_its_own_exit_code(suite, ending, code):
    repo = suite({"a_test.py": f"import os\ndef test_it(): {ending}\n"})
    assert [repo.run(FORCED, ok=False).code for _ in "12"] == [code, code]


def test_a_fork_times_out(suite):
    hangs = "import time\ndef test_it(): print('<begun>', flush=True); time.sleep(999)\n"
    repo = suite({"a_test.py": hangs, **passing("b")}, "overrides={'a_test.py': {'timeout': 8}}")
    result = repo.run(FORCED, ok=False)
    assert "a_test.py:tests timed out" in result.err and "<begun>" in result.err
    assert set(result.succeeded) == {"//b_test.py:tests"} and all(workers(result))


def test_ctrl_c_reaches_a_fork(suite, tmp_path):
    test = f"""
        import os, pathlib, time
        def test_it():
            try:
                pathlib.Path("{tmp_path}/begun").write_text(f"{{os.getpid()}} {{whose.worker()}}.")
                time.sleep(999)
            except KeyboardInterrupt:
                os.mkdir("{tmp_path}/interrupted")
                raise
    """
    command = suite({"a_test.py": test}).start("test ::")
    begun = tmp_path / "begun"
    wait_until(lambda: begun.exists() and begun.read_text().endswith("."))
    fork, worker = begun.read_text()[:-1].split()
    os.killpg(command.pid, signal.SIGINT)
    assert command.wait() != 0 and int(worker)
    wait_until(lambda: not is_alive(fork))
    assert (tmp_path / "interrupted").exists()


def test_a_fork_that_cannot_be_traced_starts_again_cold(suite):
    traces = "import ctypes\ndef test_it(): ctypes.CDLL(None).ptrace(17, 0, 0, 0)\n"
    result = suite({"a_test.py": traces, **passing("b")}).passes(FORCED)
    assert len(set(result.succeeded)) == 2
    assert sorted(map(bool, workers(result))) == [False, True]


def test_a_retry_runs_cold(suite):
    repo = suite({"a_test.py": "def test_it(): assert not whose.worker()\n"})
    assert "after 2 attempts" in repo.passes("test --attempts-default=2 ::").err


@pytest.mark.parametrize("flag", ["--no-warm-workers", "--no-observe-inputs"])
def test_workers_can_be_turned_off(suite, flag):
    assert workers(suite(passing("a")).passes(f"{flag} {FORCED}")) == [0]


@pytest.mark.parametrize("how", ["stop", "kill", "--no-daemon"])
def test_workers_end_with_their_host_and_leave_no_folder(suite, tmp_path, how):
    sandboxes = tmp_path / "sandboxes"
    repo = suite(passing("a"))
    repo.env["TENON_LOCAL_EXECUTION_ROOT_DIR"] = str(sandboxes)
    worker = one_worker(repo.passes(f"{how * (how == '--no-daemon')} {FORCED}"))
    if how == "stop":
        repo.run("daemon stop")
    elif how == "kill":
        os.kill(repo.daemon, signal.SIGKILL)
    wait_until(lambda: not is_alive(worker) and not list(sandboxes.glob("tenon-sandbox-*")))
    assert not processes_mentioning(str(sandboxes))


def test_a_module_that_the_tool_would_import_replaces_the_worker(suite):
    """The standard library looks for `org` to tell Jython, and pytest imports that part."""
    check = "import sys\ndef test_it(): assert hasattr(sys, 'saw_org') == {}\n"
    repo = suite(
        {"a_test.py": check.format(False), "b_test.py": check.format(True)},
        "overrides={'b_test.py': {'dependencies': ['//org.py:lib']}}",
    )
    repo.write({"org.py": "import sys\nsys.saw_org = True\n"})
    for flag in ("--no-warm-workers", "", ""):
        assert len(set(repo.passes(f"{flag} {FORCED}").succeeded)) == 2


def test_a_preloaded_library_is_imported_once_and_first_when_cold_too(preloading):
    code = "import os, sys\nPID, IS_EARLY = os.getpid(), 'whose' not in sys.modules\n"
    repo = preloading(code, "heavy.IS_EARLY and heavy.PID == (whose.worker() or whose.os.getpid())")
    assert one_worker(repo.passes(FORCED))
    assert workers(repo.passes(f"--no-warm-workers {FORCED}")) == [0, 0]


def test_what_a_worker_read_counts_for_every_fork(preloading, tmp_path):
    setting = tmp_path / "setting"
    setting.write_text("good")
    repo = preloading(f"VALUE = open('{setting}').read()", "heavy.VALUE == 'good'")
    assert one_worker(repo.passes(f"{ONE_AT_A_TIME} test --output=all :: -- -s"))
    setting.write_text("evil")
    result = repo.run(f"{ONE_AT_A_TIME} test --output=all :: -- -s", ok=False)
    assert not result.succeeded and result.err.count("assert 'evil' == 'good'") >= 2


@pytest.mark.parametrize(
    "code, check",
    [
        (
            "import signal, threading\nIT = threading.Thread(target=signal.pause, daemon=True)\n"
            "IT.start()",
            "heavy.IT.is_alive()",
        ),
        ("IT = open(__file__, 'rb', buffering=0)", "heavy.IT.read()"),
        ("import tempfile\nIT = tempfile.mkdtemp()", "whose.os.path.isdir(heavy.IT)"),
        ("open('made', 'w').close()", "whose.os.path.exists('made')"),
    ],
    ids=["thread", "open file", "temporary folder", "file in the sandbox"],
)
def test_a_worker_that_holds_what_a_fork_would_lack_serves_once(preloading, code, check):
    assert len(set(preloading(code, check).passes(FORCED).succeeded)) == 2


def test_what_a_library_prints_on_import_is_in_each_result(preloading):
    assert preloading("print('<hello>', flush=True)").passes(FORCED).err.count("<hello>") == 2


def test_a_library_that_cannot_be_preloaded_fails_each_test_once(preloading):
    said = preloading("raise ValueError('<broken>')").fails(FORCED)
    assert said.count("ValueError: <broken>") == 2


def test_compiled_code_follows_content_and_repeats_its_warnings(suite):
    repo = suite({"a_test.py": "import lib\ndef test_it(): assert lib.VALUE == 1\n"})
    worker = one_worker(repo.write({"lib.py": "VALUE = 1\n"}).passes(FORCED))
    failed = repo.write({"lib.py": "VALUE = 2\n"}).run(FORCED, ok=False)
    assert "assert 2 == 1" in failed.err and one_worker(failed) == worker
    repo.edit("a_test.py", "== 1", "== 2")
    assert one_worker(repo.passes(FORCED)) == worker

    repo.write({"lib.py": "VALUE = 2\nPATTERN = '\\d'\n"})
    for _ in "12":
        assert "invalid escape sequence" in repo.passes(FORCED).err
    assert "invalid escape sequence" in repo.fails(f"{FORCED} -W error")


def test_a_second_fork_compiles_nothing_again(suite):
    test = """
        import sys
        compiled = []
        sys.addaudithook(lambda event, args: event == "compile" and compiled.append(args[1]))
        import lib, helper_test
        def test_it():
            print(f"<compiled {len([it for it in compiled if it and it.endswith('.py')])}>")
    """
    repo = suite({"a_test.py": test}).write({"lib.py": "", "helper_test.py": "assert 1\n"})
    line = "test --force --output=all a_test.py -- -s"
    first, second = (re.search(r"<compiled (\d+)>", repo.passes(line).err)[1] for _ in "12")
    assert int(first) >= 2 and second == "0"


def test_the_longest_tests_start_first_and_failures_before_those(suite, tmp_path):
    """Two start at a time under `-x`, and none after a failure."""
    slow = "import time\ndef test_it(): time.sleep(5)\n"
    fails = "def test_it(): assert False\n"
    repo = suite({**passing(*"abcdef"), "y_test.py": slow, "z_test.py": fails})
    repo.run("test ::", ok=False)
    result = repo.run("--process-execution-local-parallelism=2 test :: -- -x", ok=False)
    assert result.succeeded == ["//y_test.py:tests"] and "z_test.py:tests failed" in result.err


def test_a_linter_runs_in_a_worker_and_sees_each_edit(repo, tmp_path):
    repo.needs_daemon()
    sandboxes = tmp_path / "sandboxes"
    repo.env["TENON_LOCAL_EXECUTION_ROOT_DIR"] = str(sandboxes)
    repo.configure(PYTHON, f"{PYTHON}.lint.flake8", f"{PYTHON}.lint.black")
    repo.write({"BUILD": "python_sources(name='lib')\n", "a.py": f'A = "{uuid.uuid4()}"\n'})
    repo.passes("lint ::")
    held = processes_mentioning(str(sandboxes))
    assert {b"black", b"flake8"} <= {
        Path(f"/proc/{it}/cmdline").read_bytes().rstrip(b"\0").rpartition(b"/")[2] for it in held
    }
    repo.write({".flake8": "[flake8]\nmax-line-length = 10\n"})
    assert "E501" in repo.fails("lint ::")
    repo.write({".flake8": "[flake8]\n", "a.py": f"A = '{uuid.uuid4()}'\n"})
    assert "black would change" in repo.fails("lint ::")
    assert sorted(processes_mentioning(str(sandboxes))) == sorted(held)
