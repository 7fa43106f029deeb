"""What the goal `test` does beyond the transcripts."""

import json
import os
import pty
import re
import subprocess
from xml.etree import ElementTree

import pytest

from support import PYTHON, TENON, is_alive


@pytest.fixture
def suite(repo):
    def make(files, fields="", more=""):
        build = f"python_sources(name='lib')\npython_tests(name='tests', {fields})\n"
        return repo.configure(PYTHON, more=more).write({"BUILD": build, **files})

    return make


def test_the_example_is_cached_and_an_edit_reruns_only_what_it_touches(repo):
    repo.copy_example().edit("src/pricing/discount.py", "free.", f"free in {repo.root}.")
    assert "(cached)" not in repo.passes("test ::").err
    again = repo.run("test ::")
    assert "(cached)" in again.err
    assert again.count("run") == 0 and again.count("from memory") > 0
    repo.edit("src/shop/receipt.py", "name = ", "name: str = ")
    assert repo.run("test ::").count("run") == 1
    repo.edit("src/shop/receipt_test.py", "5.00", "6.00")
    assert "- 3 boxes: 6.00" in repo.fails("test ::")


def test_without_its_backend_the_host_knows_no_python(repo):
    said = repo.configure().write({"BUILD": "python_sources()"}).fails("list ::")
    assert "`python_sources` is not defined" in said and PYTHON in said


def test_a_timeout_kills_the_whole_tree_and_keeps_the_output(suite, tmp_path):
    test = """
        import subprocess, time
        def test_hangs():
            child = subprocess.Popen(["sleep", "999"], start_new_session=True)
            print("child", child.pid, flush=True)
            time.sleep(999)
    """
    said = suite({"a_test.py": test}, "timeout=8").fails("test :: -- -s")
    assert "its limit is 8s, from its `timeout`" in said
    assert not is_alive(re.search(r"child (\d+)", said)[1])


def test_a_batch_shares_one_process(suite, tmp_path):
    test = f"import os\ndef test_pid(): open('{tmp_path}/pids', 'a').write(f'{{os.getpid()}} ')"
    suite({"a_test.py": test, "b_test.py": test}, "batch_compatibility_tag='all'").run("test ::")
    first, second = (tmp_path / "pids").read_text().split()
    assert first == second


def test_xdist_slots_and_variables_reach_the_test(suite):
    test = """
        import os
        def test_environment():
            assert os.environ["PYTEST_XDIST_WORKER_COUNT"] == "2"
            assert os.environ["SLOT"].isdigit()
            assert (os.environ["OWN"], os.environ["TAKEN"]) == ("1", "2")
            assert "HIDDEN" not in os.environ
    """
    options = '[pytest]\nxdist_enabled = true\nexecution_slot_var = "SLOT"'
    repo = suite(
        {"a_test.py": test}, "xdist_concurrency=2, extra_env_vars=['OWN=1', 'TAKEN']", options
    )
    repo.passes("test ::", env={"TAKEN": "2", "HIDDEN": "3"})


@pytest.mark.parametrize("variable", ["PATH", "PATH=/usr/bin:/bin"])
def test_a_path_of_the_users_comes_behind_the_virtualenv(suite, variable):
    test = """
        import os, sys
        def test_path():
            first, rest = os.environ["PATH"].split(":", 1)
            assert first == os.path.dirname(sys.executable) and rest == os.environ["WANTED"]
    """
    repo = suite({"a_test.py": test}, f"extra_env_vars=['{variable}', 'WANTED']")
    repo.passes("test ::", env={"WANTED": variable.partition("=")[2] or repo.env["PATH"]})


def test_a_flaky_test_is_tried_again(suite, tmp_path):
    test = (
        f"import os\ndef test_flaky(): assert os.path.exists('{tmp_path}/seen') or "
        f"os.mkdir('{tmp_path}/seen')"
    )
    assert "after 2 attempts" in suite({"a_test.py": test}).run("test --attempts-default=3 ::").err


def test_single_tests_are_sharded(suite):
    repo = suite({"a_test.py": "".join(f"def test_{number}(): pass\n" for number in range(20))})
    shards = [
        repo.run(f"test --output=all --shard-by=test --shard={k}/3 :: -- -v").err for k in range(3)
    ]
    each = [re.findall(r"test_(\d+) PASSED", said) for said in shards]
    assert all(each) and sorted(map(int, sum(each, []))) == list(range(20))


def test_debug_gives_the_test_a_terminal(suite):
    repo = suite(
        {"a_test.py": "import os\ndef test_terminal(): assert os.isatty(0) and input() == 'hi'"}
    )
    ours, theirs = pty.openpty()
    os.write(ours, b"hi\n")
    argv = [TENON, "test", "--debug", "::", "--", "-s"]
    assert b"1 passed" in subprocess.check_output(argv, cwd=repo.root, env=repo.env, stdin=theirs)


def test_coverage_is_merged_into_each_report(suite):
    library = "def a():\n    return 1\ndef b():\n    return 2\ndef c():\n    return 3\n"
    tests = {f"{name}_test.py": f"import lib\ndef test_it(): assert lib.{name}()" for name in "ab"}
    options = '[coverage-py]\nreport = ["console", "xml", "html", "json"]\nfilter = ["lib"]'
    repo = suite({"lib.py": library, **tests}, more=options)
    assert re.search(r"lib.py +6 +1 +83%", repo.run("test --use-coverage ::").out)
    reports = repo / "dist/coverage/python"
    assert json.loads((reports / "coverage.json").read_text())["files"]["lib.py"][
        "missing_lines"
    ] == [6]
    assert ElementTree.parse(reports / "coverage.xml").find(".//class").get("filename") == "lib.py"
    assert (reports / "htmlcov/index.html").exists()
    assert repo.run("--coverage-py-fail-under=90 test --use-coverage ::", ok=False).code == 2


def test_a_packaged_dependency_is_in_the_sandbox(suite):
    test = (
        "import zipfile\ndef test_it(): assert zipfile.ZipFile('pack.zip').read('note.txt') == "
        "b'hi'"
    )
    repo = suite({"a_test.py": test, "note.txt": "hi"}, "runtime_package_dependencies=[':pack']")
    more = (
        "file(name='note', source='note.txt')\narchive(name='pack', format='zip', files=[':note'])"
    )
    repo.write({"BUILD": repo.read("BUILD") + more}).passes("test ::")


def test_missing_init_files_are_injected_on_request(suite):
    test = "import pkg.mod\ndef test_it(): assert pkg.__file__"
    repo = suite({"a_test.py": test, "pkg/mod.py": "", "pkg/BUILD": "python_sources()"})
    assert "assert None" in repo.fails("test ::")
    repo.passes("--python-inject-init-files test ::")
