import os
import signal
import tempfile
import uuid
from pathlib import Path

import pytest

from support import DEV_CACHE, TENON, Repo, build_rust_plugin, free_port, serve_folder, server

pytest_plugins = ["needs"]


def pytest_addoption(parser):
    parser.addoption("--without-daemon", action="store_true", help="give every command --no-daemon")


@pytest.fixture(scope="session", autouse=True)
def signals_as_at_a_terminal():
    """A background job or `nohup` ignores these, and then so does Tenon."""
    for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_IGN:
            # A program that is started gets the default in place of a handler.
            signal.signal(number, lambda *_: None)


@pytest.fixture(scope="session")
def environment(tmp_path_factory, pytestconfig):
    """Compiled plugins and downloads last between runs. Results last for one, in a shared store."""
    base, programs = tmp_path_factory.getbasetemp(), tmp_path_factory.mktemp("bin")
    (programs / "tenon").symlink_to(TENON)
    own = ("TENON_", "PANTS_", "NO_COLOR", "CI")
    env = {name: value for name, value in os.environ.items() if not name.startswith(own)}
    for role in ("AUTHOR", "COMMITTER"):
        env |= {f"GIT_{role}_NAME": "test", f"GIT_{role}_EMAIL": "test@example.invalid"}
    if pytestconfig.getoption("--without-daemon"):
        env["TENON_DAEMON"] = "false"
    if "TENON_PORTABLE" in os.environ:
        env["TENON_PORTABLE"] = os.environ["TENON_PORTABLE"]
    store = (base.parent if "PYTEST_XDIST_WORKER" in env else base) / "store"
    return env | {
        "PATH": f"{programs}:{env['PATH']}",
        "XDG_CACHE_HOME": str(DEV_CACHE / "user-cache"),
        "TENON_LOCAL_STORE_DIR": str(store),
        "TENON_PANTSRC": "false",
    }


@pytest.fixture
def new_repo(tmp_path, environment):
    made = []

    def make(name):
        made.append(Repo(tmp_path / name, environment))
        # For scripts/check_reads.py.
        if reads := os.environ.get("TENON_DEV_READS"):
            made[-1].env["TENON_PLUGIN_READ_LOG"] = f"{reads}/{uuid.uuid4()}"
        return made[-1]

    yield make
    for repo in made:
        repo.close()


@pytest.fixture
def repo(new_repo):
    return new_repo("repo")


@pytest.fixture
def web(tmp_path):
    with serve_folder(tmp_path / "web") as running:
        yield running


@pytest.fixture(scope="session")
def probe(tmp_path_factory):
    return build_rust_plugin("probe", tmp_path_factory.mktemp("probe")).read_bytes()


@pytest.fixture(scope="session")
def registry():
    """The address of a real OCI registry."""
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "config.yml")
        config.write_text(
            "version: 0.1\n"
            f"storage: {{filesystem: {{rootdirectory: {folder}/data}}}}\n"
            f"http: {{addr: '127.0.0.1:{port}'}}\n"
        )
        with server(["docker-registry", "serve", config], port, f"{folder}/log"):
            yield f"127.0.0.1:{port}"
