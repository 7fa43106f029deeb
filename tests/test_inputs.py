"""Files as people save them, and names as people choose them."""

import json
from xml.etree import ElementTree

import pytest

from support import PYTHON, SHELL

FILES = {
    "pants.toml": f'[GLOBAL]\nbackend_packages = ["{PYTHON}", "pants.backend.docker"]\n[python]\n'
    'interpreter_constraints = ["==3.11.*"]\nenable_resolves = true\n'
    'resolves = { python-default = "pylock.toml" }\n',
    "BUILD": "# Café\npython_sources(name='lib')\npython_requirements(name='txt')\n"
    "file(name='f', source='specs')\n"
    "python_requirements(name='toml', source='pyproject.toml')\ndocker_image(name='image')\n",
    "requirements.txt": "# Café\nsix==1.16.0 \\\n  --hash=sha256:ab\n",
    "pyproject.toml": '[project]\nname = "x"\ndependencies = [\n  "idna",\n]\n',
    "pylock.toml": (
        'lock-version = "1.0"\n[[packages]]\nname = "six"\nversion = "1.16.0"\n[[packages]]\n'
        'name = "idna"\nversion = "3.7"\n'
    ),
    "Dockerfile": "FROM scratch\nCOPY \\\n  specs /\n",
    "specs": "a.py\n//:image\n",
    "a.py": "import six, \\\n  idna\nimport b\nprint('café')\n",
    "b.py": "",
}
FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "no-newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_file_reads_the_same(repo, form):
    line = "--spec-files=specs list --transitive"
    repo.write(FILES).run(line)
    clean = repo.run(line)
    assert {"//:txt#six", "//:toml#idna", "//b.py:lib", "//:f"} <= set(clean.lines)
    assert repo.write({path: FORMS[form](text) for path, text in FILES.items()}).run(line) == clean
    assert len(repo.run(f"{line} --output-format=json --fingerprints").lines) == len(clean.lines)


def test_a_code_page_is_read_in_python_and_named_elsewhere(repo):
    repo.write(FILES).write(
        {"a.py": "# coding: latin-1\nimport b\nprint('café')".encode("latin-1")}
    )
    assert repo.run("dependencies a.py").lines == ["//b.py:lib"]
    said = repo.write({"requirements.txt": "six\n# café".encode("latin-1")}).fails("list ::")
    assert "not valid UTF-8" in said and "requirements.txt:2" in said


@pytest.mark.parametrize(
    "name", ["with space", "it's", 'a"b', "-dash", "café", "$(touch pwned)", "a&<b>", "back\\slash"]
)
def test_an_odd_name_stays_text_everywhere(repo, name):
    test = (
        f"def test_it():\n    with open({name + '/' + name + '.txt'!r}) as file:\n"
        "        assert file.read() == 'data'\n"
    )
    build = (
        "files(name='f', sources=['*.txt'])\npython_tests(name='t', dependencies=[':f'])\n"
        "shell_sources(name='s')\n"
    )
    build += (
        "test_shell_command(name='c', command='cat ./*.txt', tools=['cat'], "
        "execution_dependencies=[':f'])"
    )
    files = {
        "BUILD": build,
        f"{name}.txt": "data",
        f"{name}_test.py": test,
        f"{name}.sh": "#!/bin/sh\necho\n",
    }
    repo.configure(PYTHON, SHELL, f"{PYTHON}.lint.ruff.check", f"{SHELL}.lint.shellcheck")
    repo.write({f"{name}/{path}": text for path, text in files.items()})
    passed = {f"{name}/{name}_test.py:t", f"{name}:c", "ruff-check", "shellcheck"}
    assert {it.removeprefix("//") for it in repo.run("test --report lint ::").succeeded} == passed
    graph = json.loads(repo.run("dependencies --format=json ::").out)
    assert graph[f"{name}/{name}_test.py:t"] == [f"{name}/{name}.txt:f"]
    assert repo.run("list", f"//{name}/{name}.txt:f").lines == [f"{name}/{name}.txt:f"]
    assert (
        json.dumps(f"{name}/{name}.txt:f", ensure_ascii=False)
        in repo.run("dependencies --format=dot ::").out
    )
    [report] = repo.root.glob("dist/test/reports/*.xml")
    assert ElementTree.parse(report).find(".//testcase").get("name") == "test_it"
    assert not list(repo.root.rglob("pwned"))


TAGGED = {"tenon.toml": "", "BUILD": "target(name='t', tags=[env('TAG', 'none')])", "sub/x": ""}


def tag(repo, **options):
    result = repo.run("peek //:t", **options)
    return json.loads(result.out)[0]["tags"][0], result.err


@pytest.mark.parametrize("form", FORMS)
def test_dotenv_sets_the_variables_and_options_that_are_not_set(repo, form):
    content = '# Café\nA=caf\nhunter2\nTAG="${A}é"\nPANTS_PEEK_EXCLUDE_DEFAULTS=true\n'
    found, said = tag(repo.write(TAGGED | {".env": FORMS[form](content)}), cwd="sub")
    assert found == "café" and "line 3 of `.env`" in said and "hunter2" not in said
    assert "description" not in repo.run("peek //:t").out
    assert "description" in repo.run("peek --no-exclude-defaults //:t").out
    assert tag(repo, env={"TAG": "mine"})[0] == "mine"


def test_a_virtualenv_named_dotenv_is_left_alone(repo):
    assert tag(repo.write(TAGGED | {".env/pyvenv.cfg": ""})) == ("none", "")


def test_the_bootstrap_script_runs_when_asked_to(repo):
    repo.write(TAGGED | {".pants.bootstrap": "echo noise\nexport TAG=$(cat name)", "name": "set"})
    found, said = tag(repo)
    assert found == "none" and "`.pants.bootstrap` was not run" in said
    assert tag(repo, env={"TENON_BOOTSTRAP_SCRIPT": "ignore"}) == ("none", "")
    repo.configure(more='bootstrap_script = "run"')
    assert tag(repo, cwd="sub") == ("set", "noise\n")
    assert "ended early" in repo.write({".pants.bootstrap": "false"}).fails("list ::")
