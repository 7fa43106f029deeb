"""A test runner in any language only plans a process, and holds only what it was granted."""

import shutil
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

from support import PROJECT, Repo, all_passed

# A build takes most of a minute, so the runner rides on that of its language's example.
LANGUAGES = {
    "python": ("markdown", "py", "import runner\nrunner.add_to(plugin)\n"),
    "js": ("stability", "js", 'import { addTo } from "./runner.js";\naddTo(plugin);\n'),
}


@dataclass
class Built:
    name: str
    project: Path


@pytest.fixture(scope="module", params=LANGUAGES)
def built(request, tmp_path_factory, environment):
    example, extension, addition = LANGUAGES[request.param]
    author = Repo(tmp_path_factory.mktemp(request.param), environment)
    author.run(f"plugin new project --lang {request.param}")
    project = author / "project"
    shutil.rmtree(project / "tests")
    shutil.copytree(PROJECT / "examples/plugins" / example, project, dirs_exist_ok=True)
    shutil.copy(PROJECT / f"tests/fixtures/runner/runner.{extension}", project)
    with open(project / f"plugin.{extension}", "a") as source:
        source.write(addition)
    author.sh("./build.sh", cwd="project")
    return Built(example, project)


@pytest.fixture
def suite(repo, built):
    """Makes a repository in which `:t` runs the script, under a runner with these grants."""

    def make(script, fields="", grants=("process",), more=""):
        build = f"script_test(name='t', source='t.sh', {fields})\n{more}"
        repo.configure("tenon.freshness").write({"BUILD": build, "t.sh": script}).own_store()
        shutil.copy(built.project / "plugin.wasm", repo.root)
        repo.run("plugin add plugin.wasm")
        for capability in grants:
            repo.run("plugin grant", built.name, capability)
        return repo

    return make


def test_the_example_passes_its_cases(repo, built):
    cases = built.project / "tests"
    assert repo.run("plugin test", built.project / "plugin.wasm", cases).out == all_passed(cases)


def test_it_gets_variables_arguments_and_packaged_dependencies(suite):
    repo = suite(
        'echo "saw $OWN $TAKEN $EVERY ${HIDDEN:-nothing} $1 $(tar -xOf pack.tar note.txt)"',
        "extra_env_vars=['OWN=1', 'TAKEN'], runtime_package_dependencies=[':pack']",
        grants=["process", "env:TAKEN", "env:TERM"],
        more="file(name='n', source='note.txt')\narchive(name='pack', format='tar', files=[':n'])",
    ).write({"note.txt": "packed"})
    repo.env |= {"TAKEN": "2", "HIDDEN": "secret"}
    flags = "--extra-env-vars=EVERY=3 :t -- word"
    assert "\nsaw 1 2 3 nothing word packed\n" in repo.run(f"test --output=all {flags}").err
    assert repo.run(f"test --debug {flags}").out == "saw 1 2 3 nothing word packed\n"


def test_its_reports_and_extra_output_are_written(suite):
    repo = suite("mkdir reports extra; echo '<testsuite/>' >reports/t.xml; echo log >extra/log")
    repo.run("test --report :t")
    assert repo.read("dist/test/reports/t.xml") == "<testsuite/>\n"
    assert [path.read_text() for path in repo.root.glob("dist/test/*/log")] == ["log\n"]


def test_its_time_limit_holds(suite):
    said = suite("sleep 999", "timeout=1").fails("test :t")
    assert "//:t timed out: its limit is 1s, from its `timeout`" in said


def test_a_failure_is_tried_again(suite, tmp_path):
    script = f"echo >>{tmp_path}/tries; [ $(wc -l <{tmp_path}/tries) = 2 ]"
    repo = suite(script, grants=["process", "unconfined"])
    assert "//:t succeeded after 2 attempts" in repo.run("test --attempts-default=3 :t").err


def test_a_result_stands_until_it_is_forced_or_stale(suite):
    repo = suite("true")
    lines = ["test :t", "test :t", "test --force :t"]
    assert [repo.run(line).count("run") for line in lines] == [1, 0, 1]
    repo.edit("BUILD", "source='t.sh',", "source='t.sh', uptodate=[timeout(1)],")
    repo.run("test :t")
    time.sleep(1.1)
    assert repo.run("test :t").count("run") == 1


@pytest.mark.parametrize("flags", ["", "--debug"])
def test_a_confined_runner_gains_nothing_from_the_core_plugin(suite, built, tmp_path, flags):
    (tmp_path / "key").write_text("private")
    repo = suite(f"cat {tmp_path}/key", "extra_env_vars=['TOKEN']", grants=["env:TERM"])
    repo.env["TOKEN"] = "secret"
    line = f"test {flags} --output=all :t"
    for action, capability in [
        ("read the environment variable TOKEN", "env:TOKEN"),
        ("run processes", "process"),
    ]:
        assert f"the plugin `{built.name}` may not {action}" in repo.fails(line)
        repo.run("plugin grant", built.name, capability)
    assert f"cat: {tmp_path}/key: No such file" in repo.fails(line)
    repo.run("plugin grant", built.name, f"path:{tmp_path}")
    allowed = repo.run(line)
    assert "private" in allowed.out + allowed.err
