"""New projects and the examples build from source outside the checkout, and pass their cases.

The examples in Python and JavaScript are in test_runners.py, whose builds they share.
"""

import shutil
import sys

import pytest

from support import DEV_CACHE, PROJECT, all_passed, build_rust_plugin

EXAMPLES = PROJECT / "examples/plugins"


def build_and_test(repo, folder="project"):
    repo.sh("./build.sh", cwd=folder, env={"CARGO_TARGET_DIR": str(DEV_CACHE / "new-plugin")})
    assert repo.run("plugin test", cwd=folder).out == all_passed(repo / folder / "tests")


@pytest.mark.parametrize("language", ["rust", "python", "js", "go", "c"])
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


def test_a_project_in_c_builds_without_a_warning_with_and_without_a_c_library(repo):
    repo.run("plugin new project --lang c")
    files = {"BUILD": "files(name='f', sources=['*.md'])", 'a "\U0001f600\\\t.md': "\u00e9\n\n\x01"}
    for sysroot in ["", "/usr"]:
        repo.sh("./build.sh -Werror", cwd="project", env={"WASI_SYSROOT": sysroot})
        repo.write(files | {"tenon.toml": ""}).run("plugin add project/plugin.wasm")
        assert [repo.run("project ::").out for _ in range(2)] == ["3\n"] * 2


def test_the_example_in_go_works_from_a_registry_on_a_large_graph(repo, registry):
    repo.run("plugin new project --lang go")
    shutil.rmtree(repo / "project/tests")
    shutil.copytree(EXAMPLES / "sql", repo / "project", dirs_exist_ok=True)
    build_and_test(repo)
    repo.run(f"plugin push project/plugin.wasm oci://{registry}/go/sql:1.0.0")
    repo.write({"tenon.toml": ""}).run(f"plugin add oci://{registry}/go/sql:1.0.0 --grant=process")

    # Large replies and many goroutines make Go's collector run between the calls to the host.
    parts = {f"db/part{number}.sql": "-- padding\n" * 20000 for number in range(150)}
    includes = "".join(f"\\ir {path.removeprefix('db/')}\n" for path in parts)
    repo.write(parts | {"db/all.sql": includes * 20, "db/BUILD": "sql_sources()"})
    assert sorted(repo.run("dependencies --transitive db/all.sql").lines) == sorted(parts)
    repo.passes("lint db:")


def test_the_generated_bindings_are_current(repo):
    repo.execute([sys.executable, "-B", PROJECT / "scripts/write_bindings.py", "--check"])


def test_the_predicate_in_c_works(repo):
    shutil.copytree(EXAMPLES / "same-day", repo / "project")
    build_and_test(repo)


def test_a_wrong_answer_and_a_rule_with_state_both_fail(repo, probe):
    calls = " ".join(f"""'["rules.call", "relay", ["count", {number}]]'""" for number in range(2))
    case = f"-- steps --\n$ echo a\nb\n$ tenon probe-a -- {calls}\n0\n1\n"
    result = repo.write({"plugin.wasm": probe, "tests/a.txt": case}).run("plugin test", ok=False)
    assert result.out == "0 passed, 2 failed\n"
    assert "Expected:\nb\nGot:\na\n" in result.err and "keeps state between calls" in result.err
    assert "the plugin comes first" in repo.fails("plugin test tests/a.txt")
