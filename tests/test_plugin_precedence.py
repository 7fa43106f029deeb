"""An installed plugin keeps its names whatever a release bundles."""

import json

import pytest
from small_plugins import install, small

from support import PROJECT, PYTHON, SHELL, all_passed

SHOW_OPTION = """
    tenon_text names[] = {TENON_TEXT("%s")};
    tenon_print(tenon_await(tenon_options_get(tenon_c_text("%s"), (tenon_list){names, 1})).content);
"""


@pytest.fixture
def home(repo):
    files = {"BUILD": "python_sources(name='code')", "a.py": "import b", "b.py": ""}
    return repo.configure(PYTHON, SHELL).write(files)


def test_the_released_linter_works_as_it_did(repo):
    """The example as d26283d built it. Never rebuild it: it must outlast a bundled yamllint."""
    cases = PROJECT / "tests/fixtures/yamllint-1.0.txt"
    assert repo.run("plugin test", cases.with_suffix(".wasm"), cases).out == all_passed(cases)


def test_its_goal_wins_and_the_other_goals_stay(home):
    assert "the goal `list` of `mine` takes the place of that of `core`" in install(
        home, "mine", goals=["list"]
    )
    assert home.run("list").out == "mine 1.0"
    assert home.run("dependencies a.py").lines == ["//b.py:code"]


@pytest.mark.parametrize("name", ["core", "python"])
def test_a_bundled_plugin_works_on_when_its_name_is_taken(home, name):
    install(home, name, goals=["mine"])
    assert home.run("mine").out == f"{name} 1.0"
    assert home.run("dependencies a.py").lines == ["//b.py:code"]
    home.write({"BUILD": "python_tests(name='t')", "a_test.py": "def test(): pass"}).passes(
        "test ::"
    )


def test_its_backend_is_the_one_that_a_name_switches_on(home):
    install(home, "mine", aliases=[SHELL])
    assert "shell_source" not in home.run("help targets").out
    assert home.run("mine").err == ""


def test_its_target_type_gets_nothing_that_was_meant_for_the_bundled_one(home):
    install(home, "mine", types=["pex_binary", "shell_source"])
    home.write({"sub/BUILD": "pex_binary(name='x', own='yes')\nshell_source(name='y')"})
    assert json.loads(home.run("peek sub:x").out)[0]["own"] == "yes"
    home.run("package lint sub:")
    assert not (home / "dist").exists()


def test_its_option_is_its_own_and_the_bundled_backend_keeps_its_default(home):
    body = SHOW_OPTION % ("imports", "python-infer")
    install(home, "mine", options=[("python-infer.imports", "some")], body=body)
    assert home.run("mine").out == '{"imports":"some"}'
    assert home.run("--python-infer-imports=false mine").out == '{"imports":"false"}'
    assert home.run("--python-infer-imports=false dependencies a.py").lines == ["//b.py:code"]


def test_its_field_wins_unless_the_graph_rests_on_the_other(home):
    install(home, "mine", fields=[("python_test", "timeout")])
    home.write({"BUILD": "python_test(name='t', source='a.py', timeout='long')"}).run("list ::")
    home.write({"p.wasm": small("rash", fields=[("python_test", "dependencies")])})
    assert "already has `core.dependencies`" in home.fails("plugin add p.wasm")


@pytest.mark.parametrize(
    ("what", "one", "two"),
    [
        ("goal `go`", {"goals": ["go"]}, {"goals": ["go"]}),
        ("backend `same`", {"aliases": ["same"]}, {"aliases": ["same"]}),
        ("BUILD symbol `thing`", {"types": ["thing"]}, {"types": ["thing"]}),
        ("option `[x].y`", {"options": [("x.y", "a")]}, {"options": [("x.y", "b")]}),
        ("field `file.hue`", {"fields": [("file", "hue")]}, {"fields": [("file", "hue")]}),
    ],
)
def test_two_installed_plugins_that_clash_are_named_with_the_setting(home, what, one, two):
    install(home, "one", **one)
    said = home.write({"two.wasm": small("two", **two)}).fails("plugin add two.wasm")
    assert f"`one` and `two` both declare the {what}" in said
    setting = said.split("as with `")[1].split("`")[0]

    home.edit("tenon.toml", "[GLOBAL]\n", f"[GLOBAL]\n{setting}\n")
    assert f"the {what} of `two` takes the place" in home.run("plugin add two.wasm").err
    assert home.run(two.get("goals", ["two"])[0]).out == "two 1.0"

    home.edit("tenon.toml", setting, "")
    assert "both declare" in home.fails("list ::") and "both declare" in home.run("help").err
    install(home, "three")
    home.run("plugin remove one")
    home.run("list ::")
