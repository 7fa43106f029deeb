"""From `init` to `publish`."""

import json
import os
import signal
import sys
import zipfile

import pytest

from support import PYTHON, free_port, server
from wheels import source_project

DISTRIBUTIONS = {
    "src/core/BUILD": """
        python_sources(dependencies=[":data"])
        resource(name="data", source="word.txt")
        python_distribution(name="dist", dependencies=[":core"],
                            repositories=[env("UPLOAD_TO", "@none")],
                            provides=python_artifact(name="tn-core", version="1.2"))
    """,
    "src/core/__init__.py": "import pkgutil\nWORD = pkgutil.get_data('core', 'word.txt').decode()",
    "src/core/word.txt": "hello",
    "src/app/BUILD": """
        python_sources()
        pex_binary(name="bin", entry_point="cli.py:main")
        python_distribution(name="dist", dependencies=[":app"],
                            entry_points={"console_scripts": {"greet": ":bin"}},
                            provides=python_artifact(name="tn-app", version="3.4"))
        archive(name="all", format="tar.gz", packages=[":bin"])
    """,
    "src/app/cli.py": (
        "import core\nimport inflection\ndef main(): print(inflection.titleize(core.WORD))"
    ),
    "BUILD": "python_requirement(name='inflection', requirements=['inflection==0.5.1'])",
}


@pytest.fixture
def library(repo):
    return repo.configure(PYTHON).write(DISTRIBUTIONS)


def test_init_sets_up_a_plain_project(repo):
    repo.write(
        {
            "pyproject.toml": '[project]\nname = "plain"\nrequires-python = "==3.11.*"\n'
            'dependencies = ["inflection"]\n[tool.ruff]\nline-length = 99',
            "src/plain/__init__.py": (
                "import pkgutil\n\nimport inflection\n\n"
                "WORD = inflection.pluralize(pkgutil.get_data('plain', 'word.txt').decode())\n"
            ),
            "src/plain/word.txt": "box",
            "tests/expected.txt": "boxes",
            "tests/test_plain.py": (
                "import plain\ndef test_it(): assert plain.WORD == "
                "open('tests/expected.txt').read()"
            ),
        }
    )
    repo.run("init")
    assert "ruff" in repo.read("tenon.toml")
    assert "test_plain.py succeeded" in repo.run("test ::").err
    repo.run("tailor --check ::")
    assert "already has" in repo.fails("init")


def test_a_version_module_follows_git(repo):
    build = (
        "python_sources(name='lib')\n"
        "vcs_version(name='v', generate_to='built.py', template='V = \"{version}\"')"
    )
    repo.configure(PYTHON).write({"BUILD": build, "main.py": "import built\nprint(built.V)"})
    repo.sh("git init -q && git add . && git commit -qm one && git tag v1.2")
    assert repo.run("run main.py").out == "1.2\n"
    repo.sh("git commit -qm two --allow-empty && git tag v1.3")
    assert repo.run("run main.py").out == "1.3\n"


def test_wheels_install_with_pip_and_name_their_siblings(library, tmp_path):
    library.run("package src/core:dist src/app:dist")
    metadata = zipfile.ZipFile(library / "dist/tn_app-3.4-py3-none-any.whl").read(
        "tn_app-3.4.dist-info/METADATA"
    )
    assert b"Requires-Dist: tn-core==1.2" in metadata
    library.execute([sys.executable, "-m", "venv", tmp_path / "env"])
    library.execute([tmp_path / "env/bin/pip", "install", "--find-links=dist", "tn-app"])
    assert library.execute([tmp_path / "env/bin/greet"]).out == "Hello\n"


def test_building_twice_gives_the_same_bytes(new_repo):
    built = []
    for name, mask in [("one", "022"), ("another", "077")]:
        repo = new_repo(name).configure(PYTHON).write(DISTRIBUTIONS)
        repo.sh(f"umask {mask}; tenon --process-execution-cache-namespace={name} package ::")
        files = (path for path in (repo / "dist").rglob("*") if path.is_file())
        built.append({path.name: path.read_bytes() for path in files})
    assert len(built[0]) == 6
    assert [name for name in built[0] if built[0][name] != built[1][name]] == []


def test_a_projects_own_backend_builds_it(repo):
    build = """
        python_sources(name="lib")
        resource(name="project", source="pyproject.toml")
        python_distribution(name="dist", dependencies=[":lib", ":project"], generate_setup=False,
                            provides=python_artifact(name="tn_flit"))
    """
    repo.configure(PYTHON).write({"BUILD": build, **source_project("tn_flit", "2.0")}).run(
        "package ::"
    )
    [wheel] = repo.root.glob("dist/*.whl")
    assert b"flit" in zipfile.ZipFile(wheel).read("tn_flit-2.0.dist-info/WHEEL")


def test_a_pex_is_built_for_another_platform(repo):
    markers = {
        "implementation_name": "cpython",
        "platform_python_implementation": "CPython",
        "sys_platform": "linux",
    }
    markers |= {
        "python_version": "3.12",
        "python_full_version": "3.12.0",
        "platform_machine": "aarch64",
    }
    tags = [
        "cp312-cp312-manylinux_2_17_aarch64",
        "cp312-cp312-manylinux2014_aarch64",
        "py3-none-any",
    ]
    build = """
        file(name="arm", source="arm.json")
        python_requirement(name="safe", requirements=["markupsafe==3.0.2"])
        pex_binary(name="bin", dependencies=[":safe"], complete_platforms=[":arm"])
    """
    platform = json.dumps({"marker_environment": markers, "compatible_tags": tags})
    repo.configure(PYTHON).write({"BUILD": build, "arm.json": platform}).run("package ::")
    assert any(
        name.endswith("aarch64-linux-gnu.so")
        for name in zipfile.ZipFile(repo / "dist/bin.pex").namelist()
    )


def test_publish_uploads_to_an_index(library, tmp_path):
    port, packages = free_port(), tmp_path / "packages"
    packages.mkdir()
    argv = [
        "pypi-server",
        "run",
        "-i127.0.0.1",
        f"-p{port}",
        "-a.",
        "-P.",
        "--disable-fallback",
        packages,
    ]
    login = {"UPLOAD_TO": f"http://127.0.0.1:{port}", "TWINE_USERNAME": "me", "TWINE_PASSWORD": "x"}
    with server(argv, port, tmp_path / "log"):
        assert "skipped" in library.run("publish ::", env=login).err
        assert sorted(os.listdir(packages)) == [
            "tn_core-1.2-py3-none-any.whl",
            "tn_core-1.2.tar.gz",
        ]
        assert "whl failed to go to" in library.fails("publish src/core:dist", env=login)


def test_pyright_resolves_all_imports_from_the_export(library):
    library.run("export --py-editable")
    library.execute(["uv", "venv", "-q", f"--python={sys.executable}", "../tool"])
    library.execute(
        ["uv", "pip", "install", "--system-certs", "--python=../tool", "pyright==1.1.407"]
    )
    pyright = ["../tool/bin/python", "-m", "pyright", "src/app/cli.py"]
    library.env["PYRIGHT_PYTHON_IGNORE_WARNINGS"] = "1"
    assert "0 errors, 0 warnings" in library.execute(pyright).out
    (library / "pyrightconfig.json").unlink()
    assert "could not be resolved" in library.execute(pyright, ok=False).out


def test_repl_imports_the_targets(library):
    assert "hello" in library.run("repl src/core", stdin="import core; print(core.WORD)").out


def test_the_users_pythonpath_shadows_nothing(repo):
    files = {"BUILD": "python_sources(name='lib')", "main.py": "import word", "word.py": "print(1)"}
    repo.configure(PYTHON).write(files | {"other/word.py": "print(2)", ".env": "PYTHONPATH=other"})
    assert repo.run("run main.py").lines == ["1"]
    assert repo.run("repl main.py", stdin="import word").lines == ["1"]


def test_run_passes_signals_on(repo):
    main = """
        import signal, sys, time
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(42))
        print("ready", flush=True)
        time.sleep(999)
    """
    running = (
        repo.configure(PYTHON)
        .write({"BUILD": "python_sources(name='lib')", "main.py": main})
        .start("run main.py")
    )
    assert running.stdout.readline() == "ready\n"
    running.send_signal(signal.SIGTERM)
    assert running.wait() == 42
