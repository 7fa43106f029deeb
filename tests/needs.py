"""A pytest plugin that skips, and names, the tests for which this machine lacks something.

Under CI a skip is a failure. What `locked_down.py` or TENON_PORTABLE takes away on purpose is no
such lack, so the tests that are about it are left out.
"""

import fnmatch
import inspect
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zlib
from functools import cache
from pathlib import Path

import pytest

from support import DEV_CACHE

TABLE = tomllib.loads(Path(__file__).with_name("needs.toml").read_text())

# A test needs these if its own text, or its transcript, has the word.
PROGRAMS = ["faketime", "jq", "openssl", "shunit2", "tmux", "unzip"]
PYTHONS = ["3.9", "3.10", "3.11", "3.12", "3.13"]

TRACES = "import ctypes, os; os._exit(ctypes.CDLL(None).ptrace(0, 0, 0, 0))"


def succeeds(*argv):
    return bool(shutil.which(argv[0])) and subprocess.run(argv, capture_output=True).returncode == 0


def find_python(version):
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    candidates = [*map(str, pyenv.glob(f"versions/{version}.*/bin/python")), f"python{version}"]
    return next((shutil.which(it) for it in candidates if succeeds(it, "-c", "")), None)


@cache
def has(need):
    match need:
        case "linux":
            return sys.platform == "linux"
        case "root":
            return os.geteuid() == 0
        case "home":
            return os.access(Path.home(), os.W_OK)
        case "namespaces":
            return succeeds("unshare", "--map-root-user", "--mount", "--net", "true")
        case "tracing":
            return has("linux") and succeeds(sys.executable, "-c", TRACES)
        case "containers":
            programs = ["buildah", "busybox", "docker-registry", "podman", "runc"]
            return has("root") and has("namespaces") and all(map(has, programs))
        case "buildbox" | "buildgrid":
            return (DEV_CACHE / need / "stamp").exists()
        case "go":
            return succeeds("sh", "-c", r"go version | grep -E ' go1\.(2[4-9]|[3-9][0-9])'")
        case "wasi-libc":
            return has("clang-22") and Path("/usr/include/wasm32-wasi").exists()
        case _ if need.startswith("python"):
            return bool(find_python(need.removeprefix("python")))
    return bool(shutil.which(need))


def denied():
    needs = set(filter(None, os.environ.get("TENON_DEV_DENIED", "").split(",")))
    if os.environ.get("TENON_PORTABLE"):
        needs |= {"linux", "namespaces", "tracing"}
    return needs | ({"containers"} if "root" in needs else set())


def text_of(item):
    given = item.callspec.params.values() if hasattr(item, "callspec") else []
    texts = [it.read_text() if isinstance(it, Path) and it.is_file() else str(it) for it in given]
    return "\n".join([inspect.getsource(item.function), *texts])


def is_listed(item, patterns):
    """A pattern has stars, and its brackets are those of a test's name."""
    module = item.path.name
    fixtures = [f"{prefix}@{it}" for it in item.fixturenames for prefix in ("", module)]
    names = [f"{module}::{item.name}", *fixtures]
    return any(fnmatch.filter(names, it.replace("[", "[[]")) for it in patterns)


def needs_of(item):
    words = set(re.findall(r"3\.\d+|\w+", text_of(item)))
    needs = {f"python{it}" for it in PYTHONS if it in words} | words.intersection(PROGRAMS)
    needs |= {"python3.11"} if "PYTHON" in words else set()
    return needs | {need for need, patterns in TABLE.items() if is_listed(item, patterns)}


def pytest_addoption(parser):
    parser.addoption("--share", type=int, default=1, metavar="N", help="run one transcript in N")


def pytest_collection_modifyitems(config, items):
    kept, left_out = [], []
    for item in items:
        needs = needs_of(item)
        is_drawn = zlib.crc32(item.name.encode()) % config.getoption("--share") == 0
        if needs & denied() or (item.originalname == "test_transcript" and not is_drawn):
            left_out.append(item)
            continue
        if lacking := sorted(need for need in needs if not has(need)):
            item.add_marker(pytest.mark.skip(f"it needs {' and '.join(lacking)}"))
        kept.append(item)
    items[:] = kept
    config.hook.pytest_deselected(items=left_out)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"{report.longrepr[2]}. Under CI, a skip is a failure."
    return report


def pytest_terminal_summary(terminalreporter):
    for report in terminalreporter.stats.get("skipped", []):
        reason = report.longrepr[2].removeprefix("Skipped: ")
        terminalreporter.line(f"SKIPPED {report.nodeid}: {reason}")
        # Without the reads of this test, scripts/check_reads.py would find fault.
        if reads := os.environ.get("TENON_DEV_READS"):
            Path(reads, "incomplete").touch()
