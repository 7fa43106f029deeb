"""New projects and the examples build from source outside the checkout, and pass their cases.

The examples in Python and JavaScript are in test_runners.py, whose builds they share.
"""

import shutil

import pytest

from support import DEV_CACHE, PROJECT, all_passed, build_rust_plugin

EXAMPLES = PROJECT / "examples/plugins"


def build_and_test(repo, folder="project"):
    repo.sh("./build.sh", cwd=folder, env={"CARGO_TARGET_DIR": str(DEV_CACHE / "new-plugin")})
    assert repo.run("plugin test", cwd=folder).out == all_passed(repo / folder / "tests")


@pytest.mark.parametrize("language", ["rust", "python", "js"])
def test_a_new_project_works(repo, language):
    repo.run(f"plugin new project --lang {language}")
    build_and_test(repo)
    assert "is not empty" in repo.fails(f"plugin new project --lang {language}")


def test_the_linter_in_rust_works_confined_and_obeys_tags(repo):
    component = build_rust_plugin("yamllint", repo.root)
    assert (
        repo.run("plugin test", component, EXAMPLES / "yamllint/tests").out
        == "3 passed, 0 failed\n"
    )


def test_the_predicate_in_c_works(repo):
    shutil.copytree(EXAMPLES / "same-day", repo / "project")
    build_and_test(repo)


def test_a_wrong_answer_and_a_rule_with_state_both_fail(repo, probe):
    calls = " ".join(f"""'["rules.call", "relay", ["count", {number}]]'""" for number in range(2))
    case = f"-- steps --\n$ echo a\nb\n$ tenon probe-a -- {calls}\n0\n1\n"
    result = repo.write({"plugin.wasm": probe, "tests/a.txt": case}).run("plugin test", ok=False)
    assert result.out == "0 passed, 2 failed\n"
    assert "Expected:\nb\nGot:\na\n" in result.err and "keeps state between calls" in result.err
