import fcntl
import json
import os
import random
import re
import shutil
import signal
import stat
import time
from pathlib import Path

import pytest

from support import PYTHON, SHELL, TENON, is_alive, processes_mentioning, wait_until


@pytest.fixture
def code(repo):
    files = {"BUILD": 'python_sources(name="lib")', "a.py": "", "b.py": "", "main.py": "import a\n"}
    return repo.configure(PYTHON).write(files)


def command(repo, script, kind="test_shell_command", more=""):
    """Declares `:job`, which runs the script with `$OUT` as a folder beside the repository."""
    script = f"OUT={repo.root.parent}; {script}"
    tools = 'tools=["sleep", "setsid", "cat"], ' if kind != "run_shell_command" else ""
    build = (
        f"{kind}(name='job', command={script!r}, {tools}{more})\nfile(name='in', source='in.txt')"
    )
    return repo.configure(SHELL).write({"BUILD": build, "in.txt": "one\n"})


def waiting_job(repo, kind="test_shell_command"):
    script = "echo $$ >>$OUT/started; until [ -f $OUT/go ]; do sleep 0.05; done"
    return command(repo, script, kind), repo.root.parent / "started", repo.root.parent / "go"


def test_the_first_command_starts_it_and_stop_ends_it(code):
    assert code.run("daemon status", ok=False).out == "not running\n"
    listed = code.run("--no-daemon list ::").out
    assert "//a.py:lib" in listed and listed == code.run("--no-pantsd list ::").out
    assert not (code / ".tenon/daemon.pid").exists()
    assert code.run("list ::").out == code.run("--no-daemon list ::").out
    pid = code.daemon
    code.run("--tag=x --level=warn list ::")
    assert f"pid: {pid}" in code.run("daemon status").out
    code.run("daemon stop")
    wait_until(lambda: not is_alive(pid))


def test_only_its_user_can_reach_the_socket(code):
    code.run("list ::")
    inodes = re.findall(r"socket:\[(\d+)\]", code.sh(f"ls -l /proc/{code.daemon}/fd", ok=None).out)
    rows = [row.split() for row in Path("/proc/net/unix").read_text().splitlines()]
    [path] = {row[7] for row in rows if row[6] in inodes and len(row) > 7}
    assert stat.S_IMODE(Path(path).parent.stat().st_mode) == 0o700


def test_it_works_under_a_very_long_path(new_repo):
    repo = new_repo("/".join(["x" * 200] * 5)).configure().write({"BUILD": "target(name='a')"})
    assert repo.run("list ::").lines == ["//:a"]
    assert is_alive(repo.daemon)


def test_a_new_binary_replaces_it(code, tmp_path):
    code.run("list ::")
    old = code.daemon
    code.execute([shutil.copy(TENON, tmp_path / "newer"), "list", "::"])
    assert code.daemon != old
    wait_until(lambda: not is_alive(old))


def test_it_exits_when_idle_or_when_its_repository_is_deleted(code):
    code.run("--daemon-idle-timeout=1 list ::")
    idle = code.daemon
    wait_until(lambda: not is_alive(idle))
    code.run("list ::")
    homeless = code.daemon
    wait_until(lambda: shutil.rmtree(code.root, ignore_errors=True) or not code.root.exists())
    wait_until(lambda: not is_alive(homeless))


def test_it_notices_an_edit_after_the_watchers_queue_overflows(code):
    code.run("dependencies main.py")
    os.kill(code.daemon, signal.SIGSTOP)  # Else it might empty the queue as fast as that fills.
    for number in range(int(Path("/proc/sys/fs/inotify/max_queued_events").read_text()) + 1):
        os.utime(code / ("a.py" if number % 2 else "b.py"))
    code.write({"main.py": "import b\n"})
    os.kill(code.daemon, signal.SIGCONT)
    assert code.run("dependencies main.py").lines == ["//b.py:lib"]


def test_it_notices_an_edit_once_the_watches_are_used_up(code):
    code.write({"sub/BUILD": "python_sources()", "sub/x.py": "import a\n"})
    steps = "tenon dependencies sub/x.py; echo 'import b' >sub/x.py; tenon dependencies sub/x.py"
    limited = f"echo 1 >/proc/sys/user/max_inotify_watches; {steps}; tenon daemon stop"
    result = code.execute(
        ["unshare", "--user", "--map-current-user", "--keep-caps", "sh", "-ec", limited]
    )
    assert result.lines == ["//a.py:lib", "//b.py:lib"]


def test_it_follows_a_branch_switch(code):
    code.sh("git init -qb one && git add . && git commit -qm one && git checkout -qb two")
    code.sh("git mv a.py c.py && echo 'import c' >main.py && git commit -qam two")
    for branch, module in [("one", "a"), ("two", "c")] * 3:
        code.sh(f"git checkout -q {branch}")
        assert code.run("dependencies main.py").lines == [f"//{module}.py:lib"]


def test_an_edit_during_a_run_is_not_cached_under_the_new_content(repo, tmp_path):
    script = "echo >$OUT/started; until [ -f $OUT/go ]; do sleep 0.05; done; cat in.txt"
    command(repo, script, more="execution_dependencies=[':in']")
    first = repo.start("test --output=all :job")
    wait_until((tmp_path / "started").exists)
    repo.write({"in.txt": "two\n"})
    (tmp_path / "go").touch()
    assert "\none\n" in first.communicate()[1]
    assert "\ntwo\n" in repo.run("test --output=all :job").err


def test_commands_overlap_share_a_process_and_keep_their_own_options(repo, tmp_path):
    # Through a descriptor, since a result is not kept if a path that it looked at has changed.
    waits = "exec 3>>$OUT/go; echo $$ >>$OUT/started; until [ -s /dev/fd/3 ]; do sleep 0.05; done"
    command(repo, waits).needs_daemon()
    started, go = tmp_path / "started", tmp_path / "go"
    repo.write({"sub/BUILD": "target(name=env('WHO'), tags=['x'])"})
    first = repo.start("test :job")
    wait_until(started.exists)
    second = repo.start("test :job")
    wait_until(lambda: "commands: 2" in repo.run("daemon status").out)
    assert repo.run("list :", cwd="sub", env={"WHO": "me"}).lines == ["sub:me"]
    assert repo.run("--tag=x list ::", env={"WHO": "you"}).lines == ["sub:you"]
    go.write_text("go")
    assert (first.wait(), second.wait()) == (0, 0)
    assert len(started.read_text().split()) == 1


def test_overlapping_commands_hear_only_of_their_own_work(repo):
    _, started, go = waiting_job(repo)
    other = "test_shell_command(name='other', command='true')\nfiles(sources=['x'])"
    repo.write({"sub/BUILD": other})
    waiting = repo.start("-ldebug --trace=../waiting.json test :job")
    wait_until(started.exists)
    quick = repo.run("-ldebug --trace=../quick.json test --force sub:other").err
    go.touch()
    slow = waiting.communicate()[1]
    for said, trace, own, foreign in [
        (slow, "waiting", "Run //:job", "sub:other"),
        (quick, "quick", "Run sub:other", "//:job"),
    ]:
        assert f"Starting: {own}" in said and foreign not in said
        events = json.loads(repo.read(f"../{trace}.json"))["traceEvents"]
        assert [it["name"] for it in events if it.get("cat") == "process"] == [own]
    assert "warning" in quick and "warning" not in slow


def test_writers_take_turns_and_give_up_as_told(repo):
    repo.configure().write({"BUILD": "archive(name='a', format='tar')"}).run("list ::")
    (repo / ".tenon").mkdir(exist_ok=True)
    with open(repo / ".tenon/write.lock", "a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "gave up" in repo.fails("--pantsd-timeout-when-multiple-invocations=0 package ::")
        patient = repo.start("--pantsd-timeout-when-multiple-invocations=-1 package ::")
        assert "(1s)" in patient.stderr.readline()
        assert "(2s)" in patient.stderr.readline()
    assert patient.wait() == 0
    assert (repo / "dist/a.tar").exists()


def test_the_saved_graph_spares_parsing_and_is_never_stale(code):
    store = code.own_store()
    assert code.run("--stats-log dependencies ::").count("dependencies") == 4
    code.run("daemon stop")
    for mode in ("--no-daemon", "--daemon"):
        again = code.run(f"{mode} --stats-log dependencies ::")
        assert again.count("dependencies") == again.count("build-files") == 0
    code.run("daemon stop")
    before = (code / "main.py").stat()
    code.write({"main.py": "import b\n"})
    os.utime(code / "main.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert code.run("--no-daemon dependencies main.py").lines == ["//b.py:lib"]
    [graph] = store.glob("*/graphs/*")
    for damaged in (graph.read_bytes()[:-9], b"", b"an older format" * 9):
        graph.write_bytes(damaged)
        result = code.run("--no-daemon dependencies main.py")
        assert (result.lines, result.err) == (["//b.py:lib"], "")


@pytest.mark.parametrize("mode", ["--daemon", "--no-daemon"])
def test_loop_reruns_a_goal_when_its_inputs_change(code, mode):
    looping = code.start(f"{mode} --loop --loop-max=2 dependencies main.py")
    assert looping.stdout.readline() == "//a.py:lib\n"
    code.write({"main.py": "import b\n"})
    assert looping.communicate()[0] == "//b.py:lib\n"


def test_loop_restarts_a_restartable_program(code):
    code.write({"BUILD": "python_sources(name='lib', restartable=True)"})
    code.write(
        {"main.py": "import os, time\nprint('one', os.getpid(), flush=True)\ntime.sleep(999)"}
    )
    looping = code.start("--loop run main.py")
    _, first = looping.stdout.readline().split()
    assert is_alive(first)
    code.edit("main.py", "one", "two")
    assert looping.stdout.readline().startswith("two")
    assert not is_alive(first)


@pytest.mark.parametrize("mode", ["--daemon", "--no-daemon"])
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "death"])
def test_ending_a_command_runs_handlers_and_leaves_no_child(repo, tmp_path, mode, ending):
    script = (
        "trap 'echo >$OUT/handled; exit' INT; setsid sleep 999 & echo $! >$OUT/child; sleep 999"
    )
    running = command(repo, script).start(f"{mode} test :job")
    child = wait_until(lambda: (tmp_path / "child").exists() and (tmp_path / "child").read_text())
    assert is_alive(child.strip()) and processes_mentioning(f"OUT={tmp_path};")
    os.killpg(running.pid, ending)
    assert running.wait() == -ending
    wait_until(lambda: not is_alive(child.strip()))
    assert (tmp_path / "handled").exists()
    wait_until(lambda: not processes_mentioning(f"OUT={tmp_path};"))


def test_ctrl_c_cancels_only_its_own_command(repo):
    _, started, go = waiting_job(repo)
    first, second = repo.start("test --force :job"), repo.start("test --force :job")
    wait_until(lambda: started.exists() and len(started.read_text().split()) == 2)
    os.killpg(first.pid, signal.SIGINT)
    assert first.wait() == -signal.SIGINT
    go.touch()
    assert second.wait() == 0


@pytest.mark.parametrize("fatal", [signal.SIGSEGV, signal.SIGABRT, signal.SIGKILL])
def test_a_crash_is_logged_and_explained_and_the_next_command_works(repo, fatal):
    _, started, go = waiting_job(repo)
    running = repo.start("test :job")
    wait_until(started.exists)
    pid = repo.daemon
    os.kill(pid, fatal)
    assert fatal.name in running.communicate()[1]
    for log in [] if fatal == signal.SIGKILL else [f"crashes.{pid}.log", "crashes.log"]:
        parts = ["time: 20", f"pid: {pid}", "title: tenon-daemon", "tenon test :job", "backtrace:"]
        assert [part for part in parts if part not in repo.read(f".tenon/logs/{log}")] == []
    go.touch()
    repo.passes("test :job")


def test_sigusr2_dumps_the_work_without_stopping_it(repo):
    _, started, go = waiting_job(repo)
    running = repo.start("test :job")
    wait_until(started.exists)
    os.kill(repo.daemon, signal.SIGUSR2)
    dump = r"process: .*Run //:job[\s\S]*query: shell\.test_with"
    wait_until(lambda: re.search(dump, repo.read(".tenon/logs/daemon.log")))
    go.touch()
    assert running.wait() == 0


@pytest.mark.parametrize(
    ("variable", "is_live", "has_color"),
    [("A", True, True), ("NO_COLOR", True, False), ("CI", False, True)],
)
def test_a_terminal_shows_progress(repo, tmp_path, variable, is_live, has_color):
    _, started, go = waiting_job(repo)
    tmux = f"tmux -S {tmp_path}/tmux"
    repo.sh(
        f"{tmux} -u new -d -x 100 -y 20 'tenon test :job; echo over; sleep 999'",
        env={variable: "1"},
    )
    try:
        wait_until(started.exists)
        live = r"test: 0/1 done, \d+s\n +[\d.]+s  Run //:job"
        if is_live:
            wait_until(lambda: re.search(live, repo.sh(f"{tmux} capturep -p").out))
        else:
            time.sleep(2)  # A live display would have been drawn by now.
            assert not re.search(live, repo.sh(f"{tmux} capturep -p").out)
        go.touch()
        wait_until(lambda: "over" in repo.sh(f"{tmux} capturep -p").out)
        screen = repo.sh(f"{tmux} capturep -pe").out
        assert "//:job succeeded" in screen and "done," not in screen
        assert ("\x1b[32m" in screen) == has_color
    finally:
        repo.sh(f"{tmux} kill-server")


def test_explain_names_the_file_option_or_variable(repo):
    command(repo, "true", more="execution_dependencies=[':in'], extra_env_vars=['MODE']")
    assert "has not run" in repo.run("--explain test :job", env={"MODE": "a"}).err
    repo.write({"in.txt": "two"})
    assert "the file `in.txt` changed" in repo.run("--explain test :job", env={"MODE": "a"}).err
    assert "the variable MODE changed" in repo.run("--explain test :job", env={"MODE": "b"}).err
    assert "[test].timeout_default" in repo.run("--explain test --timeout-default=99 :job").err


def test_trace_writes_trace_events(repo):
    command(repo, "true").run("--trace=trace.json test :job")
    events = json.loads(repo.read("trace.json"))["traceEvents"]
    spans = {(event["cat"], event["name"]) for event in events if event["ph"] == "X"}
    assert ("process", "Run //:job") in spans and len(spans) > 5


def test_a_kept_sandbox_repeats_its_process(repo, tmp_path):
    command(repo, "cat in.txt; exit 3", more="execution_dependencies=[':in']")
    said = repo.fails("--keep-sandboxes=on_failure test :job", env={"TMPDIR": str(tmp_path)})
    again = repo.execute([re.search(r"run (/\S+)", said)[1]], ok=False)
    assert (again.code, again.out) == (3, "one\n")


def test_random_changes_give_the_answers_of_a_cold_run(code, tmp_path):
    chance = random.Random(4)
    folders = ["p", "q", "p/r", "q/s"]

    def any_path():
        return f"{chance.choice(folders)}/{chance.choice(['x', 'y', 'z', '__init__'])}.py"

    def write_source():
        imports = [any_path()[:-3].replace("/", ".") for _ in range(2)]
        code.write({any_path(): "".join(f"import {module}\n" for module in imports)})

    def write_build():
        choices = [
            "python_sources()",
            "python_sources(sources=['**/x.py'])",
            "files(sources=['*'])",
            "",
        ]
        code.write({f"{chance.choice(folders)}/BUILD": chance.choice(choices)})

    def move(pick):
        return lambda: code.sh(f"mv -T {pick()} {pick()}", ok=None)

    changes = [write_source] * 4 + [write_build] * 3 + [
        move(any_path),
        move(lambda: chance.choice(folders)),
        lambda: (code / any_path()).unlink(missing_ok=True),
        lambda: shutil.rmtree(code / chance.choice(folders), ignore_errors=True),
        lambda: code.write({".gitignore": chance.choice(["", "y.py", "/q/s"])}),
    ]  # fmt: skip
    answers = set()
    for step in range(60):
        for change in chance.choices(changes, k=3):
            change()
        line = chance.choice(
            ["dependencies --format=json ::", "dependents --format=json ::", "filedeps ::"]
        )
        warm = code.run(line, ok=None)
        cold = code.run(f"--no-daemon --local-store-dir={tmp_path}/cold{step} {line}", ok=None)
        assert (warm.code, warm.out) == (cold.code, cold.out), step
        answers.add(warm.out)
    assert len(answers) > 30
