"""What the end-to-end tests share: a scratch repository, and servers on loopback."""

import contextlib
import http.server
import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import tempfile
import textwrap
import threading
import time
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import pytest

PROJECT = Path(__file__).parent.parent
DEV_CACHE = Path(os.environ["TENON_DEV_CACHE"])
TENON = Path(os.environ["TENON"])
PYTHON = "pants.backend.python"
SHELL = "pants.backend.shell"


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def lines(self):
        return self.out.splitlines()

    @property
    def succeeded(self):
        """The tests and tools that are reported to have passed."""
        return re.findall(r"^✓ (.+?) (?:succeeded|made no changes)", self.err, re.MULTILINE)

    def count(self, label):
        """A number from the summary, such as that before `from disk`, or from `--stats-log`."""
        if label in query_kinds():
            table = re.search(r"^Queries computed:\n((?:  .+\n)*)", self.err, re.MULTILINE)
            assert table, f"there is no table of queries, which --stats-log prints:\n{self.err}"
            rows = dict(row.strip().split(": ") for row in table[1].splitlines())
            assert rows.keys() <= query_kinds(), f"the table has an unknown row:\n{table[0]}"
            # The table leaves out the kinds of which none was computed.
            return int(rows.get(label, 0))
        summary = re.search(r"^Processes: (.+)\.$", self.err, re.MULTILINE)
        assert summary, f"there is no summary, and `{label}` is no kind of query:\n{self.err}"
        counts = {name: int(number) for number, name in re.findall(r"(\d+) ([^,]+)", summary[1])}
        assert label in counts, f"`{label}` is no kind of query, and is not in: {summary[0]}"
        return counts[label]


@cache
def query_kinds():
    """The names that the host's sources give to their queries."""
    sources = "".join(path.read_text() for path in PROJECT.glob("host/*/src/**/*.rs"))
    return set(re.findall(r'const (?:NAME|\w+_QUERY): &str = "(.+)";', sources))


def all_passed(cases):
    """What `plugin test` prints when every step of a transcript, or of a folder of them, passes."""
    files = cases.glob("*.txt") if cases.is_dir() else [cases]
    steps = [file.read_text().partition("-- steps --\n")[2] for file in files]
    count = len(re.findall(r"^\$ ", "\n".join(steps), re.MULTILINE))
    assert count, f"{cases} has no steps"
    return f"{count} passed, 0 failed\n"


class Repo:
    def __init__(self, root, env):
        self.root, self.env, self.started = root, dict(env), []
        root.mkdir(parents=True, exist_ok=True)

    def __truediv__(self, path):
        return self.root / path

    def write(self, files):
        for name, content in files.items():
            (self / name).parent.mkdir(parents=True, exist_ok=True)
            is_text = isinstance(content, str)
            data = textwrap.dedent(content).lstrip("\n").encode() if is_text else content
            (self / name).write_bytes(data)
        return self

    def configure(self, *backends, more=""):
        python = '[python]\ninterpreter_constraints = ["==3.11.*"]\n' if PYTHON in backends else ""
        text = f"[GLOBAL]\nbackend_packages = {json.dumps(backends)}\n{python}"
        return self.write({"tenon.toml": text + textwrap.dedent(more)})

    def edit(self, path, old, new):
        text = (self / path).read_text()
        assert old in text
        (self / path).write_text(text.replace(old, new))

    def read(self, path):
        return (self / path).read_text()

    def execute(self, argv, *, ok=True, env=None, cwd="", stdin=""):
        # Files, since a daemon that kept a pipe open would hang the test instead of failing it.
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
            options = {"env": self.env | (env or {}), "cwd": self / cwd, "timeout": 900}
            done = subprocess.run(argv, input=stdin.encode(), stdout=out, stderr=err, **options)
            out.seek(0), err.seek(0)
            result = Result(done.returncode, out.read(), err.read())
        assert ok is None or (result.code == 0) == ok, f"{argv}\n{result.out}\n{result.err}"
        return result

    def run(self, line, *more, **options):
        return self.execute([TENON, *shlex.split(line), *more], **options)

    def passes(self, line, *more, **options):
        """Runs tests or tools. Some must succeed, since a goal with no work also exits with 0."""
        result = self.run(line, *more, **options)
        assert result.succeeded, f"nothing succeeded in `{line}`:\n{result.err}"
        return result

    def fails(self, line, *more, **options):
        """The standard error of a command that must fail, and not by a panic."""
        result = self.run(line, *more, ok=False, **options)
        assert "panicked at host" not in result.err and result.code > 0, result.err
        return result.err

    def needs_daemon(self):
        if "TENON_DAEMON" in self.env:
            pytest.skip("it is about the daemon")

    def sh(self, line, **options):
        if not os.access(Path.home(), os.W_OK):
            # The bare npm needs a cache. Tenon must find one for its own by itself.
            line = f'npm() {{ command npm --cache={DEV_CACHE}/npm "$@"; }}\n{line}'
        return self.execute(["bash", "-o", "pipefail", "-c", line], **options)

    def start(self, line, env=None):
        """Starts a command in a process group of its own, as a shell would."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
        argv, env = [TENON, *shlex.split(line)], self.env | (env or {})
        self.started.append(
            subprocess.Popen(argv, cwd=self.root, env=env, text=True, process_group=0, **pipes)
        )
        return self.started[-1]

    def copy_example(self):
        shutil.copytree(PROJECT / "examples/monorepo", self.root, dirs_exist_ok=True)
        return self

    def own_store(self):
        self.env["TENON_LOCAL_STORE_DIR"] = str(self.root.parent / f"{self.root.name}.store")
        return Path(self.env["TENON_LOCAL_STORE_DIR"])

    @property
    def daemon(self):
        self.needs_daemon()
        return int(self.read(".tenon/daemon.pid"))

    def close(self):
        for process in self.started:
            process.kill()
            process.wait()
        for pid_file in self.root.rglob(".tenon/daemon.pid"):
            with contextlib.suppress(OSError, ValueError):
                os.kill(int(pid_file.read_text()), signal.SIGTERM)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def is_alive(pid):
    assert int(pid) > 0
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rsplit(") ", 1)[1][0] != "Z"
    return False


def processes_mentioning(text):
    """The pids of the live processes with this text in their arguments or their folder."""
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            about = (entry / "cmdline").read_text(errors="replace") + os.readlink(entry / "cwd")
            found += [int(entry.name)] * (text in about)
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def server(argv, port, log):
    with open(log, "a") as output:
        process = subprocess.Popen(argv, stdout=output, stderr=output, process_group=0)
    try:
        wait_until(lambda: is_listening(port) or process.poll() is not None)
        assert process.poll() is None, Path(log).read_text()
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        self.server.requests.append(self.path)


@contextlib.contextmanager
def serve_folder(folder, handler=QuietHandler):
    """Yields a server with `url`, and with `requests`, the paths that it was asked for."""
    folder.mkdir(exist_ok=True)
    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(handler, directory=folder)
    ) as it:
        it.url, it.requests, it.folder = f"http://127.0.0.1:{it.server_port}", [], folder
        threading.Thread(target=it.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield it
        finally:
            it.shutdown()


def build_rust_plugin(package, folder):
    """Builds a member of the workspace beside the bundled plugins, which it shares crates with."""
    target, component = Path(os.environ["TENON_PLUGIN_TARGET_DIR"]), folder / f"{package}.wasm"
    flags = ["--profile=plugin", f"--target-dir={target}", f"--package={package}"]
    flags += [f"--package=tenon-plugin-{it.name}" for it in (PROJECT / "plugins").iterdir()]
    subprocess.run(["sdk/rust/cargo-wasm", *flags], cwd=PROJECT, check=True)
    module = target / f"wasm32-unknown-unknown/plugin/{package}.wasm"
    subprocess.run([TENON, "plugin", "pack", module, component], check=True)
    return component


def variant(probe, name="probe-a", goal=None, asks=()):
    """The bytes of tests/probe with another name, goal or list of requests."""
    old = re.search(rb"SETTINGS [^;]*", probe)[0]
    new = " ".join(["SETTINGS", name, goal or name, *asks]).encode().ljust(len(old))
    assert len(new) == len(old)
    return probe.replace(old, new)
