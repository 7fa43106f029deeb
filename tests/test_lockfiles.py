"""Locking and installing, against a private index that wants a password."""

import json
import sys
from pathlib import Path

import pytest

from support import PYTHON, free_port, server
from wheels import source_project, write_sdist, write_wheel

PASSWORD = "open-sesame-7"


@pytest.fixture
def index(tmp_path):
    port, packages = free_port(), tmp_path / "packages"
    write_wheel(packages, "tn_leaf", "1.0")
    write_wheel(packages, "tn_extra", "1.0")
    needs = ["tn_leaf", "tn_extra; extra == 'more'", "tn_absent; sys_platform == 'never'"]
    write_wheel(packages, "tn_absent", "1.0")
    write_wheel(packages, "tn_top", "1.0", needs)
    start = (
        "import pypiserver; from pypiserver.bottle_wrapper import run;"
        f"run(pypiserver.app(roots=[{str(packages)!r}], disable_fallback=True,"
        " authenticate=['list', 'download'], password_file='.', auther=lambda _, it: it == "
        f"{PASSWORD!r}),"
        f" host='127.0.0.1', port={port})"
    )
    with server([sys.executable, "-c", start], port, tmp_path / "index.log") as process:
        process.packages, process.url = packages, f"http://me:{PASSWORD}@127.0.0.1:{port}/simple"
        yield process


def project(repo, lockfile, requirements, main, repos=""):
    options = (
        f'enable_resolves = true\nresolves = {{ python-default = "{lockfile}" }}\n[python-repos]\n'
        f"{repos}"
    )
    files = {
        "BUILD": "python_sources(name='lib')\npython_requirements(name='reqs')",
        "main.py": main,
    }
    return repo.configure(PYTHON, more=options).write({**files, "requirements.txt": requirements})


def private_project(repo, index, lockfile):
    repo.env["INDEX"] = index.url
    main = (
        "import importlib.util as u, tn_top\n"
        "print(*(bool(u.find_spec(f'tn_{it}')) for it in ['leaf', 'extra', 'absent']))"
    )
    return project(repo, lockfile, "tn_top[more]", main, 'indexes = ["<default>", "%(env.INDEX)s"]')


@pytest.mark.parametrize(
    ("lockfile", "mark"),
    [
        ("a.lock", '"locked_resolves"'),
        ("uv.lock", "[[package]]"),
        ("pylock.toml", "lock-version"),
        ("pins.txt", "--hash"),
    ],
)
def test_each_format_is_written_read_and_kept(repo, index, lockfile, mark):
    private_project(repo, index, lockfile)
    assert "added    tn-leaf 1.0" in repo.run("generate-lockfiles").err
    assert repo.run("run main.py").out == "True True False\n"
    write_wheel(index.packages, "tn_leaf", "2.0")
    assert "changed" not in repo.run("generate-lockfiles --sync").err
    assert "changed  tn-leaf 1.0 -> 2.0" in repo.run("generate-lockfiles").err
    assert mark in repo.read(lockfile) and PASSWORD not in repo.read(lockfile)


def test_a_password_is_in_no_file_or_message_and_cached_packages_work_offline(repo, index):
    store = private_project(repo, index, "a.lock").own_store()
    said = (
        repo.run("--level=debug --explain generate-lockfiles").err
        + repo.run("--level=debug run main.py").err
    )
    index.kill()
    repo.run("daemon stop")
    repo.write({"main.py": "import tn_top\nprint(tn_top.VERSION)"})
    assert (
        repo.run("--no-daemon run main.py", env={"HTTPS_PROXY": "http://127.0.0.1:9"}).out
        == "1.0\n"
    )
    repo.write({"requirements.txt": "tn_missing"})
    said += repo.fails("--no-daemon generate-lockfiles")
    files = [path for top in (store, repo.root) for path in top.rglob("*") if path.is_file()]
    assert "Starting: " in said and PASSWORD not in said
    assert any(b"tn_top" in path.read_bytes() for path in files if path.is_relative_to(store))
    assert [path for path in files if PASSWORD.encode() in path.read_bytes()] == []


def test_a_stale_lockfile_names_the_requirement_and_the_command(repo, index):
    private_project(repo, index, "a.lock").run("generate-lockfiles")
    said = repo.write({"requirements.txt": "tn_top>=2"}).fails("run main.py")
    assert "tn_top>=2" in said and "generate-lockfiles --resolve=python-default" in said


def test_a_file_with_another_hash_is_refused(repo, index):
    private_project(repo, index, "a.lock").run("generate-lockfiles")
    write_wheel(index.packages, "tn_leaf", "1.0", files={"tn_leaf/evil.py": ""})
    assert "hash mismatch" in repo.fails("run main.py").lower()


@pytest.mark.parametrize("lockfile", ["a.lock", "uv.lock"])
def test_find_links_source_distributions_and_git(repo, new_repo, web, lockfile):
    write_sdist(web.folder, "tn_source", "3.0")
    library = new_repo("library").write(source_project("tn_git", "4.0"))
    library.sh("git init -q && git add . && git commit -qm one")
    requirements = f"tn_source\ntn_git @ git+file://localhost{library.root}"
    main = "import tn_git, tn_source\nprint(tn_source.VERSION, tn_git.VERSION)"
    project(repo, lockfile, requirements, main, f'find_links = ["{web.url}"]').run(
        "generate-lockfiles"
    )
    library.sh("sed -i s/4.0/5.0/ * && git commit -qam two")
    assert repo.run("run main.py").out == "3.0 4.0\n"


def test_a_python_that_was_moved_builds_and_runs(repo, web, tmp_path):
    """CI systems move theirs, and set LD_LIBRARY_PATH so that it still finds its library."""
    home, moved = Path(sys.base_prefix), tmp_path / "moved"
    library, renamed = f"libpython3.{sys.version_info[1]}.so.1.0", "libmoved-"
    renamed += library[len(renamed) :]
    (moved / "bin").mkdir(parents=True)
    (moved / "lib").symlink_to(home / "lib")
    (moved / renamed).symlink_to(home / "lib" / library)
    program = Path(sys.executable).read_bytes().replace(library.encode(), renamed.encode())
    (moved / "bin/python3").write_bytes(program)
    (moved / "bin/python3").chmod(0o755)
    check = f"import sys\nassert sys.base_prefix == {str(moved)!r}\n"
    write_sdist(web.folder, "tn_moved", "1.0", before_building=check)
    options = f'[python-repos]\nfind_links = ["{web.url}"]\n'
    options += f'[python-bootstrap]\nsearch_path = ["{moved}/bin"]'
    build = "python_tests(name='t')\npython_requirement(name='r', requirements=['tn_moved'])"
    repo.configure(PYTHON, more=options)
    repo.write({"BUILD": build, "a_test.py": f"import tn_moved\n{check}def test_it(): pass"})
    repo.passes(
        "test export --export-resolve=python-default ::", env={"LD_LIBRARY_PATH": str(moved)}
    )


def test_metadata_stays_in_its_own_file(repo, index):
    private_project(repo, index, "a.lock").run(
        "--python-separate-lockfile-metadata-file generate-lockfiles"
    )
    repo.run("generate-lockfiles")
    assert json.loads(repo.read("a.lock"))["locked_resolves"]
    assert json.loads(repo.read("a.lock.metadata"))["generated_with_requirements"] == [
        "tn_top[more]"
    ]


def test_a_constraints_file_holds_versions_without_a_lockfile(repo, web):
    for version in ("1.0", "2.0"):
        write_wheel(web.folder, "tn_leaf", version)
    project(
        repo, "", "tn_leaf", "import tn_leaf\nprint(tn_leaf.VERSION)", f'find_links = ["{web.url}"]'
    )
    repo.edit("tenon.toml", "enable_resolves = true", 'requirement_constraints = "limits.txt"')
    assert repo.write({"limits.txt": "tn_leaf<2"}).run("run main.py").out == "1.0\n"


def test_an_export_can_be_changed_without_harm_and_stays_current(repo, web):
    write_wheel(web.folder, "tn_leaf", "1.0")
    project(
        repo,
        "uv.lock",
        "tn_leaf",
        "import tn_leaf\nprint(tn_leaf.VERSION)",
        f'find_links = ["{web.url}"]',
    )
    repo.write({".vscode/settings.json": "{}"}).run("generate-lockfiles")
    repo.run("export --py-editable")
    [exported] = repo.root.glob("dist/export/python/virtualenvs/python-default/*")
    assert "python-default/3.11" in (exported / "pyvenv.cfg").read_text()
    assert repo.read(".vscode/settings.json") == "{}"
    python = [exported / "bin/python", "-c", "import main"]
    next(exported.glob("lib/*/site-packages/tn_leaf/__init__.py")).write_text("VERSION = 'mine'")
    assert repo.execute(python, cwd="dist").out == "mine\n"
    assert repo.run("run main.py").out == "1.0\n"
    write_wheel(web.folder, "tn_leaf", "2.0")
    repo.run("generate-lockfiles")
    repo.run("--export-refresh --export-py-editable list ::")
    assert repo.execute(python, cwd="dist").out == "2.0\n"


def test_a_tools_program_is_exported(repo):
    repo.configure(PYTHON, "pants.backend.python.lint.flake8").run("export --bin=flake8")
    assert "pycodestyle" in repo.sh("dist/export/bin/flake8 --version").out
    assert "flake8" in repo.fails("export --bin=flake9")
