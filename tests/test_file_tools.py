"""The tools that work on files of any language, and the native type checkers."""

import pytest

from support import PYTHON

YAMLLINT = "pants.backend.experimental.tools.yamllint"
PREAMBLE = "pants.backend.tools.preamble"
SEMGREP = "pants.backend.experimental.tools.semgrep"


def rule(name):
    rest = "message: m, languages: [python], severity: ERROR"
    return f"rules: [{{id: no-{name}, pattern: {name}(...), {rest}}}]"


def test_yamllint_takes_the_files_and_the_configuration_that_its_options_name(repo):
    options = "[yamllint]\ninclude = ['conf/*.cfg']\nconfig_file_name = 'lint.yml'"
    repo.configure(YAMLLINT, more=options).write({"conf/a.cfg": "a: 1\na: 2\n", "b.yaml": "{"})
    assert "b.yaml" not in repo.fails("lint ::")
    assert "no `lint.yml`" in repo.fails("--yamllint-orphan-files-behavior=error lint ::")
    repo.write({"conf/lint.yml": "rules: {}"}).passes("lint ::")
    assert not repo.run("lint b.yaml").succeeded


def test_a_change_to_yamllints_configuration_selects_its_files(repo):
    repo.configure(YAMLLINT).write({"a/b.yaml": "a: 1\na: 2\n", "a/.yamllint": "rules: {}"})
    repo.sh("git init -q && git add . && git commit -qm first")
    repo.write({"a/.yamllint": "rules: {key-duplicates: enable}"})
    assert "duplication" in repo.fails("--changed-since=HEAD lint")


def test_the_first_preamble_that_matches_counts(repo):
    options = """
        [preamble.template_by_globs]
        "z/*.txt" = "first\\n"
        "**/*.txt" = "second\\n"
    """
    repo.configure(PREAMBLE, more=options).write({"z/a.txt": "a", "b.txt": b"\xe9"}).run("fmt ::")
    assert (repo.read("z/a.txt"), (repo / "b.txt").read_bytes()) == ("first\na", b"second\n\xe9")
    assert "not plain text" in repo.write({"c.txt": "c".encode("utf-16")}).fails("fmt ::")


def test_semgrep_applies_all_the_rules_above_a_file(repo):
    files = {
        ".semgrep.yml": rule("eval"),
        "app/.semgrep/more/own.yaml": rule("exec"),
        "app/BUILD": "python_sources()",
        "app/a.py": "eval('1')\nexec('1')\n",
        "lib/BUILD": "python_sources()",
        "lib/b.py": "exec('1')\n",
    }
    repo.configure(PYTHON, SEMGREP).write(files).passes("lint lib:")
    said = repo.fails("lint ::")
    assert "no-eval" in said and "no-exec" in said and "b.py" not in said
    repo.write({".semgrepignore": "a.py"}).passes("lint app:")


@pytest.mark.parametrize("tool", ["pyrefly", "ty"])
def test_a_native_checker_sees_source_roots_and_packages(repo, tool):
    files = {
        "BUILD": "python_requirement(name='p', requirements=['packaging==24.2'])",
        "pyrefly.toml": "",
        "one/BUILD": "python_sources()",
        "one/count.py": "def one() -> int:\n    return 1\n",
        "two/BUILD": "python_sources()",
        "two/app.py": "import count\nimport packaging.version as v\n\nv.parse(str(count.one()))\n",
    }
    more = "[source]\nroot_patterns = ['/one', '/two']"
    repo.configure(PYTHON, f"{PYTHON}.typecheck.{tool}", more=more).write(files).passes(
        "check two:"
    )
    repo.edit("two/app.py", "str(count.one())", "count.one()")
    assert "two/app.py:4" in repo.fails("check two:")
