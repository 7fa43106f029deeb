"""What a process takes from the machine is in its key, and watching it disturbs nothing."""

import os
import textwrap

import pytest

from support import PYTHON, SHELL, wait_until


@pytest.fixture
def outside(tmp_path):
    folder = tmp_path / "outside"
    (folder / "v1").mkdir(parents=True)
    (folder / "v2").mkdir()
    (folder / "v1/data").write_text("good\n")
    (folder / "v2/data").write_text("evil\n")
    (folder / "current").symlink_to("v1")
    return folder


def shell_test(repo, outside, command, more=""):
    command = command.replace("OUT", str(outside))
    tools = ["cat", "grep", "ln", "ls", "mkdir", "mktemp", "mv", "readlink", "rm", "sleep"]
    target = f"test_shell_command(name='check', command={command!r}, tools={tools}, {more})"
    return repo.configure(SHELL).write({"BUILD": target})


SAME_SIZE_AND_TIME = "touch -r v1/data t && echo evil >v1/data && touch -r t v1/data"


@pytest.mark.parametrize(
    ("command", "change"),
    [
        ("grep -q good OUT/v1/data", SAME_SIZE_AND_TIME),
        ("cd OUT/v2 && grep -q good ../v1/data", SAME_SIZE_AND_TIME),
        ("grep -rq good OUT/v1", SAME_SIZE_AND_TIME),
        ("grep -q good OUT/current/data", "ln -sfn v2 current"),
        ("cd OUT/current && grep -q good data", "ln -sfn v2 current"),
        ("ln -s OUT/current own && grep -q good own/data", "ln -sfn v2 current"),
        ("ln -s OUT/v1 $TMPDIR/own && grep -q good $TMPDIR/own/data", SAME_SIZE_AND_TIME),
        ("[ $(readlink OUT/current) = v1 ]", "ln -sfn v2 current"),
        ("[ ! -e OUT/flag ]", "touch flag"),
        ("[ -s OUT/v1/data ]", ": >v1/data"),
        ("[ ! -x OUT/v1/data ]", "chmod +x v1/data"),
        ('[ "$(ls OUT/v1)" = data ]', "touch v1/more"),
        ("(grep -q good OUT/v1/data) & wait $!", SAME_SIZE_AND_TIME),
    ],
)
def test_a_change_to_what_a_test_used_runs_it_again(repo, outside, command, change):
    shell_test(repo, outside, command)
    assert repo.passes("test ::").count("run") == 1
    (outside / "v2/unrelated").touch()
    assert repo.passes("test ::").count("run") == 0
    assert repo.passes("--no-daemon test ::").count("run") == 0
    repo.sh(f"cd {outside} && {change}")
    assert "//:check failed" in repo.fails("test ::")
    assert "//:check failed" in repo.fails("--no-daemon test ::")


def test_each_state_keeps_its_result_and_explain_names_the_file(repo, outside):
    shell_test(repo, outside, "cat OUT/v1/data")
    repo.passes("test ::")
    (outside / "v1/data").write_text("other\n")
    assert f"the file `{outside}/v1/data` changed" in repo.passes("--explain test ::").err
    (outside / "v1/data").write_text("good\n")
    assert repo.passes("test ::").count("from disk") == 1


@pytest.mark.parametrize(
    "command",
    [
        "echo ran >>OUT/log",
        "echo $$ >OUT/own && cat OUT/own",
        "folder=$(mktemp -d) && echo $$ >$folder/own && ls $TMPDIR && cat $folder/own",
        "mkdir OUT/$$ && echo $$ >OUT/$$/a && mv OUT/$$/a OUT/$$/b && cat OUT/$$/b && rm -r OUT/$$",
        "cat /proc/self/stat /dev/null",
    ],
)
def test_what_a_test_makes_itself_is_no_input(repo, outside, command):
    shell_test(repo, outside, command)
    assert repo.passes("test ::").count("run") == 1
    assert repo.passes("--no-daemon test ::").count("run") == 0


@pytest.mark.parametrize(
    "command",
    ["cat OUT/v1/data && echo $$ >OUT/v1/data", "echo more >>OUT/log && cat OUT/log"],
)
def test_a_result_is_not_kept_if_what_it_read_changed_meanwhile(repo, outside, command):
    shell_test(repo, outside, command)
    repo.passes("test ::")
    again = repo.passes("--explain test ::")
    assert again.count("run") == 1 and "its last result was not kept, since" in again.err


def test_the_folders_on_the_way_up_from_a_sandbox_are_no_inputs(repo, outside):
    walk = 'while [ "$PWD" != / ]; do cd .. && ls >/dev/null; done'
    repo.env["TENON_LOCAL_EXECUTION_ROOT_DIR"] = str(outside / "sandboxes")
    shell_test(repo, outside, f"{walk}; ! ls OUT/v1 | grep more").passes("test ::")
    (outside / "other").touch()
    assert repo.passes("test ::").count("run") == 0
    (outside / "v1/more").touch()
    repo.fails("test ::")
    # One that asks for such a folder by itself may care about it.
    shell_test(repo, outside, "! ls OUT | grep flag").passes("test ::")
    (outside / "flag").touch()
    repo.fails("test ::")


def test_the_temporary_folder_is_removed(repo, outside):
    shell_test(repo, outside, "echo $TMPDIR >OUT/name && : >$TMPDIR/left").passes("test ::")
    name = (outside / "name").read_text().strip()
    assert name and not os.path.exists(name)


def test_a_loop_wakes_for_an_observed_file(repo, outside):
    shell_test(repo, outside, "cat OUT/v1/data >>OUT/log").start("--loop test ::")
    log = outside / "log"
    wait_until(lambda: log.exists() and log.read_text() == "good\n")
    repo.passes("test ::")
    (outside / "v1/data").write_text("new\n")
    wait_until(lambda: log.read_text().endswith("new\n"))


def python_test(repo, body, build="python_tests()"):
    text = (
        f"import ctypes, importlib, subprocess\n\ndef test_it():\n{textwrap.indent(body, '    ')}"
    )
    return repo.configure(PYTHON).write({"app/BUILD": build, "app/it_test.py": text})


@pytest.mark.parametrize(
    ("flag", "first_line"),
    [("", "pass"), ("--no-observe-inputs", "pass"), ("", "ctypes.CDLL(None).ptrace(7, 1, 0, 0)")],
    ids=["observed", "switched off", "calls ptrace"],
)
def test_a_program_on_path_is_in_the_key(repo, outside, flag, first_line):
    python_test(repo, f"{first_line}\nsubprocess.check_call(['gauge'])")
    repo.env["PATH"] = f"{outside}/v1:{outside}/v2:{repo.env['PATH']}"
    repo.sh(f"cp /bin/true {outside}/v2/gauge")
    repo.passes(f"{flag} test ::")
    assert repo.passes(f"{flag} --no-daemon test ::").count("run") == 0
    repo.sh(f"cp /bin/false {outside}/v1/gauge")
    assert "it_test.py failed" in repo.fails(f"{flag} test ::")


def test_an_unobserved_result_is_not_trusted_by_a_command_that_observes(repo, outside):
    shell_test(repo, outside, "grep -q good OUT/v1/data").passes("--no-observe-inputs test ::")
    (outside / "v1/data").write_text("evil\n")
    assert "//:check failed" in repo.fails("test ::")


def test_a_failure_names_the_file_that_the_sandbox_lacks(repo):
    build = "python_tests()\npython_sources(name='code')\nfile(name='limits', source='limits.txt')"
    python_test(repo, "open('app/limits.txt')", build)
    repo.write({"app/limits.txt": "1", "app/loose.txt": "1", "app/plugin.py": "", "setup.py": ""})

    def hints():
        return [line for line in repo.fails("test ::").splitlines() if line.startswith("hint: ")]

    start = "hint: the repository has `app/{}`, but the test's sandbox does not: "
    assert hints() == [
        start.format("limits.txt") + 'add "app:limits" to the `dependencies` of app/it_test.py'
    ]
    python_test(repo, "open('app/loose.txt')", build)
    [hint] = hints()
    assert hint.startswith(start.format("loose.txt") + "no target owns it")
    python_test(repo, "importlib.import_module('app.plug' + 'in')", build)
    [hint] = hints()
    assert hint.startswith(start.format("plugin.py") + 'add "app/plugin.py:code"')
    python_test(repo, "assert False", build)
    assert hints() == []
