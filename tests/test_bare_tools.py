"""On random selections of files, each tool gives the verdicts and fixes that it gives by hand."""

import random
from dataclasses import dataclass

import pytest

from support import PYTHON, SHELL

SELECTIONS = 3

CONFIGURATION = {
    "pyproject.toml": """
        [project]
        name = "root"
        version = "1"
        requires-python = ">=3.9"
        [tool]
        black.line-length = 100
        isort.force_single_line = true
        docformatter.make-summary-multi-line = true
        pylint.main.disable = ["C", "R", "unused-import"]
        pyright.reportUnusedImport = "error"
    """,
    "ruff.toml": 'extend = "config/rules.toml"',
    "config/rules.toml": 'lint.select = ["F401", "I"]',
    "setup.cfg": (
        "[flake8]\nselect = F\nper-file-ignores = narrow/*:F401\n[mypy]\nmypy_path = stubs"
    ),
    ".editorconfig": "root = true\n[*]\nindent_style = space\nindent_size = 2",
    ".hadolint.yaml": "ignored: [DL3007]",
    "stubs/native.pyi": "VALUE: int",
    "narrow/pyproject.toml": """
        [tool.black]
        line-length = 30
        [tool.ruff]
        line-length = 30
        lint.select = ["T20", "I"]
        [tool.isort]
        line_length = 30
        [tool.autoflake]
        remove-unused-variables = true
    """,
    "narrow/.style.yapf": "[style]\ncolumn_limit = 30",
    "narrow/.shellcheckrc": "disable=SC2086",
    "narrow/deep/.editorconfig": "[*.sh]\nindent_style = tab",
    "narrow/deep/.ruff.toml": 'format.quote-style = "single"\nlint.select = ["F401"]',
    "plain/pyproject.toml": '[project]\nname = "plain"\nversion = "1"',
    "billing/__init__.py": "RATE = 1\nTAX = 2\n",
}

FOLDERS = ["", "narrow/", "narrow/deep/", "plain/"]

SOURCES = {
    "python": {
        "imports.py": (
            "import os\nfrom billing import RATE, TAX\nimport native\n\nx = native.VALUE\n"
        ),
        "layout.py": 'TOTAL = sum([100000, 200000, 300000])\nprint("a")\n',
        "tidy.py": "NAME = 1\n",
        "faults.py": (
            'def f() -> int:\n    """Says."""\n    y = set([1])\n    return str(eval("1"))\n'
        ),
    },
    "shell": {
        "two.sh": "#!/bin/sh\nif true; then\n  echo $1\nfi\n",
        "tab.sh": "#!/bin/sh\nif true; then\n\techo a\nfi\n",
    },
    "docker": {"Dockerfile.a": "FROM a:latest\n", "Dockerfile.b": "FROM a\n"},
}


@dataclass
class Tool:
    backend: str
    goal: str
    command: str
    language: str = "python"


TOOLS = {
    "autoflake": Tool("lint.autoflake", "fix", "autoflake --in-place --remove-all-unused-imports"),
    "bandit": Tool("lint.bandit", "lint", "bandit"),
    "black": Tool("lint.black", "fmt", "black"),
    "docformatter": Tool("lint.docformatter", "fmt", "docformatter --in-place"),
    "flake8": Tool("lint.flake8", "lint", "flake8"),
    "isort": Tool("lint.isort", "fmt", "isort"),
    "mypy": Tool("typecheck.mypy", "check", "mypy"),
    "pylint": Tool("lint.pylint", "lint", "pylint"),
    "pyright": Tool("typecheck.pyright", "check", "pyright"),
    "pyupgrade": Tool("lint.pyupgrade", "fix", "pyupgrade"),
    "ruff-check": Tool("lint.ruff.check", "lint", "ruff check"),
    "ruff-fix": Tool("lint.ruff.check", "fix", "ruff check --fix"),
    "ruff-format": Tool("lint.ruff.format", "fmt", "ruff format"),
    "yapf": Tool("lint.yapf", "fmt", "yapf --in-place"),
    "shellcheck": Tool("lint.shellcheck", "lint", "shellcheck", language="shell"),
    "shfmt": Tool("lint.shfmt", "fmt", "shfmt -w", language="shell"),
    "hadolint": Tool("lint.hadolint", "lint", "hadolint", language="docker"),
}

BACKENDS = {"python": PYTHON, "shell": SHELL, "docker": "pants.backend.docker"}
TARGETS = {"python": "python_source", "shell": "shell_source", "docker": "docker_image"}


def lay_out(repo, tool):
    """Returns the sources. Their names differ between folders, as modules' must."""
    sources = {
        f"{folder}m{number}_{name}": text
        for number, folder in enumerate(FOLDERS)
        for name, text in SOURCES[tool.language].items()
    }
    build = "".join(
        f"{TARGETS[tool.language]}(name='t{number}', source='{path}')\n"
        for number, path in enumerate(sources)
    )
    backend = BACKENDS[tool.language]
    repo.configure(
        *dict.fromkeys([PYTHON, backend, f"{backend}.{tool.backend}"]),
        more="[python-infer]\nunowned_dependency_behavior = 'ignore'",
    )
    repo.write({**CONFIGURATION, **sources, "BUILD": build}).sh("git init -q")
    return list(sources)


@pytest.mark.parametrize("name", TOOLS)
def test_any_selection_gets_what_the_bare_tool_gives(repo, new_repo, name):
    tool, bare = TOOLS[name], new_repo("bare")
    sources = lay_out(repo, tool)
    lay_out(bare, tool)
    bare.run(f"export --resolve={tool.command.split()[0]}")
    (programs,) = bare.root.glob("dist/export/python/virtualenvs/*/*/bin")
    bare.env["PATH"] = f"{programs}:{bare.env['PATH']}"
    bare.env["PYRIGHT_PYTHON_IGNORE_WARNINGS"] = "1"

    choice = random.Random(name)
    # Files of each kind, so that every tool has something to find.
    kinds = [[path for path in sources if path.endswith(kind)] for kind in SOURCES[tool.language]]
    sample = [path for paths in kinds for path in choice.sample(paths, 8 // len(kinds))]
    originals = {path: repo.read(path) for path in sample}
    passes = {path: bare.sh(f"{tool.command} {path}", ok=None).code == 0 for path in sample}
    fixed = {path: bare.read(path) for path in sample}
    assert not all(passes.values()) or fixed != originals, "the sample has nothing to find"

    for _ in range(SELECTIONS):
        chosen = choice.sample(sample, choice.randint(1, len(sample)))
        flags = "" if tool.goal == "check" else f"--batch-size={choice.choice([2, 128])}"
        result = repo.run(f"{tool.goal} {flags}", *chosen, ok=None)
        if tool.goal in ("lint", "check"):
            blamed = {path for path in chosen if path in result.err}
            assert blamed == {path for path in chosen if not passes[path]}, result.err
            assert (result.code == 0) == (not blamed), result.err
        else:
            assert result.code == 0, result.err
            expected = originals | {path: fixed[path] for path in chosen}
            assert {path: repo.read(path) for path in sample} == expected, chosen
            repo.write({path: text.encode() for path, text in originals.items()})
