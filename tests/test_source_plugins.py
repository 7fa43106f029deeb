"""Plugins that are written with the Python SDK, and run from their sources."""

import shutil
import textwrap

import pytest

from support import PROJECT, all_passed

HEAD = """
from tenon_sdk import *
plugin = Plugin("mine", "1", "Mine.", needs={needs!r}, requires={requires!r})
"""
GOAL = """
@plugin.goal("mine", "Shows.")
async def show() -> int:
    effects.print_line(str({expression}))
    return 0
"""


def write(repo, *parts, needs=(), requires=()):
    code = HEAD.format(needs=needs, requires=requires) + "".join(map(textwrap.dedent, parts))
    return repo.write({"mine/plugin.py": code.encode()})


def install(repo, *parts, needs=(), **how):
    write(repo.configure(), *parts, needs=needs, **how)
    repo.run("plugin add mine", *(f"--grant={it}" for it in needs))
    return repo


def test_modules_data_and_the_standard_library_go_into_a_packed_plugin(repo, new_repo):
    code = """
        import decimal, pathlib
        from helpers import numbers
        NOTE = pathlib.Path(__file__).with_name("note.txt")
    """
    repo.write(
        {"mine/helpers/numbers.py": "N = '0.1'", "mine/note.txt": "a", "mine/.env": "secret"}
    )
    install(
        repo, code, GOAL.format(expression="(decimal.Decimal(numbers.N) * 3, NOTE.read_text())")
    )
    assert repo.run("mine").lines == ["(Decimal('0.3'), 'a')"]
    repo.write({"mine/helpers/numbers.py": "N = '0.2'", "mine/note.txt": "b"})
    assert repo.run("mine").lines == ["(Decimal('0.6'), 'b')"]

    other = new_repo("other").configure()
    repo.run("plugin pack mine", other / "mine.wasm")
    assert b'".env"' not in (other / "mine.wasm").read_bytes()
    other.run("plugin add mine.wasm")
    assert other.run("mine").lines == ["(Decimal('0.6'), 'b')"]


def test_the_commands_for_pins_take_a_folder(repo, tmp_path):
    install(repo, GOAL.format(expression=1))
    assert "mine 1 mine" in repo.run("plugin list").lines
    assert "goals: mine" in repo.run("plugin info mine").out
    repo.run("plugin update mine")
    repo.run("plugin fetch")
    assert repo.run("daemon stop").err == ""
    repo.run("plugin remove mine")

    assert "cannot be pinned to a hash" in repo.fails("plugin add mine --pin")
    shutil.copytree(repo / "mine", tmp_path / "outside")
    assert "plugin pack" in repo.fails("plugin add", tmp_path / "outside")
    assert "has no `plugin.py`" in repo.write({"empty/a": ""}).fails("plugin add empty")


def test_an_error_on_import_shows_its_line_and_an_edit_mends_it(repo):
    install(repo, GOAL.format(expression=1))
    said = write(repo, "def broken(:\n").fails("mine")
    assert "SyntaxError" in said and "mine/plugin.py:4" in said
    assert write(repo, GOAL.format(expression=2)).run("mine").lines == ["2"]


@pytest.mark.parametrize(
    ("expression", "said"),
    [
        ("open('note.txt').read()", "only its own files"),
        ("open('mine/../.env').read()", "only its own files"),
        ("open('mine/link').read()", "mine/link"),
        ("open('/etc/passwd').read()", "only its own files"),
        ("await files.text('.env')", "does not exist, or is ignored"),
        ("open('mine/made', 'w')", "may not write"),
        ("__import__('os').environ['TOKEN']", "KeyError"),
        ("await host.run(['/bin/true'])", "may not run processes"),
        ("__import__('subprocess').run(['/bin/true'])", "may not run processes"),
        ("await contract.options_environment(['TOKEN'])", "may not read the environment"),
    ],
)
def test_it_has_no_more_than_any_component(repo, tmp_path, expression, said):
    (tmp_path / "key").write_text("private")
    repo.write({"note.txt": "private", ".env": "A=private", ".gitignore": ".env", "mine/a": ""})
    (repo / "mine/link").symlink_to(tmp_path / "key")
    install(repo, GOAL.format(expression=expression)).env["TOKEN"] = "private"
    result = repo.run("mine", ok=False)
    assert said in result.err and "private" not in result.out + result.err


def test_its_processes_are_confined(repo, tmp_path, web):
    (tmp_path / "key").write_text("private")
    port = web.server_port
    script = f"cat {tmp_path}/key {repo.root}/note.txt; "
    script += f"echo >/dev/tcp/127.0.0.1/{port} && echo open; echo ran"
    expression = f"await host.read_blob((await host.run(['/bin/bash', '-c', {script!r}])).stdout)"
    install(
        repo.write({"note.txt": "private"}), GOAL.format(expression=expression), needs=["process"]
    )
    assert repo.run("mine").lines == [r"b'ran\n'"]


def test_a_loop_is_stopped_on_import_and_in_a_rule(repo):
    install(repo, GOAL.format(expression="sum(1 for _ in iter(int, 1))"))
    assert "plugin_time_limit" in repo.fails("--plugin-time-limit=1 mine")
    assert "plugin_time_limit" in write(repo, "while True: pass").fails(
        "--plugin-time-limit=1 mine"
    )


@pytest.mark.parametrize(
    ("names", "said"),
    [
        ("'core.lintt'", "did you mean `core.lint`?"),
        ("'infer-dependencies', 'python.sorce'", "did you mean `python.source`?"),
        ("'infer-dependencies', 'pyhton_source'", "did you mean `python_source`?"),
        ("'cor.lint'", "did you mean `core.lint`?"),
        ("'infer-dependencies', 'pyhton.source'", "did you mean `python.source`?"),
        ("'absent.hook'", None),
        ("'docker.tags', 'absent.trait', 'go_package'", None),
    ],
)
def test_a_name_that_its_owner_lacks_gets_a_warning(repo, names, said):
    install(repo, f"@plugin.implements({names})\nasync def mine(given): return {{}}\n")
    warned = repo.run("list ::").err
    assert said in warned if said else "does not exist" not in warned


def test_a_wrong_result_is_refused_in_the_words_of_json(repo):
    code = "@plugin.implements('infer-dependencies')\nasync def infer(given): return {}\n"
    case = "-- BUILD --\ntarget(name='a')\n-- steps --\n$ tenon dependencies :a\n"
    repo.write({"mine/tests/a.txt": case, "BUILD": "target(name='a')"})
    install(repo, code.replace("{}", "{'includes': []}"))
    for said in (repo.fails("dependencies :a"), repo.fails("plugin test", cwd="mine")):
        assert "`result.includes`" in said and "did you mean `include`?" in said
    repo.write({"mine/tests/a.txt": case + "[fails]\n"})
    assert "`result.includes`" in repo.fails("plugin test", cwd="mine")

    said = write(repo, code.replace("{}", "{'include': ['a']}")).fails("dependencies :a")
    assert 'found string "a", expected an object' in said


@pytest.mark.parametrize(
    ("declared", "result", "said"),
    [
        ("'core.lint'", "{}", "the rule `mine.lint` has `details` that `core.lint` cannot use"),
        ("'core.lint', details=DETAILS", "{'findings': 1}", "result of the rule `mine.lint`"),
        ("'core.lint', details=DETAILS", "__import__('sys').exit(0)", "SystemExit"),
        ("'core.lint', ['core.file']", "{}", "each as a string"),
    ],
)
def test_a_slip_in_a_linter_is_named(repo, declared, result, said):
    code = "DETAILS = {'name': 'mine', 'files': ['*.md']}\n"
    install(repo.write({"a.md": ""}), code)
    write(repo, code + f"@plugin.implements({declared})\ndef lint(batch): return {result}\n")
    failure = repo.fails("lint ::")
    assert said in failure and "::" not in failure


def test_no_count_of_problems_wraps_round_to_success(repo):
    install(repo, "@plugin.goal('count', '')\ndef count(): return 256\n").fails("count")


def test_a_linter_with_one_grant(repo):
    code = """
        @plugin.implements("core.lint", details={"name": "flakes", "files": ["*.py"]})
        async def lint(batch: contract.CoreLintInput) -> contract.CoreLintOutput:
            argv = ["pyflakes", *batch["files"]]
            process = await tools.from_pypi(["pyflakes==3.2.0"], argv, batch["tree"])
            return await tools.outcome(batch, process)
    """
    write(repo.configure(), code, needs=["pypi"], requires=["tenon.python_runtime"])
    assert "install and run tools from PyPI" in repo.fails("plugin add mine")
    repo.run("plugin add mine --grant=pypi")
    assert repo.write({"a.py": "A = 1"}).passes("lint a.py").succeeded == ["flakes"]
    assert "imported but unused" in repo.write({"a.py": "import os"}).fails("lint a.py")


def test_the_example_runs_from_its_folder(repo):
    example = PROJECT / "examples/plugins/markdown"
    assert repo.run("plugin test", example, example / "tests").out == all_passed(example / "tests")


def test_the_example_on_each_hooks_page_loads(repo):
    pages = [it for it in sorted(PROJECT.glob("docs/hooks/*.md")) if it.stem != "README"]
    examples = [it.read_text().split("```python\n")[1].split("```")[0] for it in pages]
    install(
        repo, *(it.replace("def mine", f"def mine{number}") for number, it in enumerate(examples))
    )
    assert repo.run("plugin info mine").out.count(",") >= len(pages) - 1 > 30
    assert "does not exist" not in repo.run("roots").err
