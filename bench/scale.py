"""Measures Tenon alone: start-up, growth, deep graphs, large packages and a real repository."""

import argparse
import os
import shutil
import signal
import statistics
import subprocess
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

from race import CHANGED, EDITED, Repo, make_repo

CONFIG = '[GLOBAL]\nbackend_packages = ["pants.backend.python"]\n'


class Bench:
    def __init__(self, tenon: Path, scratch: Path) -> None:
        self.tenon, self.scratch = tenon, scratch

    def start(self, repo: Repo, args: str, **env: str) -> subprocess.Popen[str]:
        variables = {**os.environ, "TENON_LOCAL_STORE_DIR": str(repo.store), **env}
        argv = [str(self.tenon), *args.split()]
        return subprocess.Popen(
            argv,
            cwd=repo.root,
            env=variables,
            text=True,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        )

    def once(self, repo: Repo, args: str, **env: str) -> tuple[float, int]:
        """The seconds, and the peak megabytes of the process that was started."""
        started, process = time.perf_counter(), self.start(repo, args, **env)
        assert process.stderr
        said = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, said
        return time.perf_counter() - started, usage.ru_maxrss >> 10

    def report(
        self, label: str, repo: Repo, args: str, before: Callable[[], object] = object
    ) -> None:
        rounds = [(before(), self.once(repo, args))[1] for _ in range(4)][1:]
        seconds, megabytes = map(statistics.median, zip(*rounds, strict=True))
        print(
            f"{label}: {seconds:.3f} s" + f", {megabytes} MB" * ("--no-daemon" in args), flush=True
        )

    def written(self, name: str, files: dict[str, str]) -> Repo:
        repo = Repo(self.scratch / name, self.scratch / f"{name}.store")
        for path, text in {"tenon.toml": CONFIG, **files}.items():
            (repo.root / path).parent.mkdir(parents=True, exist_ok=True)
            (repo.root / path).write_text(text)
        return repo

    def startup(self) -> None:
        repo, cache = make_repo(self.scratch, "start", 200), self.scratch / "cache"
        self.report("--version", repo, "--version")
        waits = []
        for _ in range(3):
            shutil.rmtree(cache, ignore_errors=True)
            repo.empty_store()
            first, second = (
                self.once(repo, "--no-daemon dependencies ::", XDG_CACHE_HOME=str(cache))[0]
                for _ in "12"
            )
            waits.append(first - second)
        print(f"the first run ever, over the second: {statistics.median(waits):.2f} s")

    def graph(self, name: str, repo: Repo, edited: Path) -> None:
        def append(text: str) -> Callable[[], object]:
            return lambda: edited.write_text(f"{edited.read_text()}\n{text}{time.time_ns()} = 1\n")

        self.report(f"{name}, cold", repo, "--no-daemon dependencies ::", repo.empty_store)
        self.report(f"{name}, restart", repo, "--no-daemon dependencies ::")
        self.report(
            f"{name}, edit and its dependencies", repo, f"dependencies {edited}", append("A")
        )
        self.report(f"{name}, edit and all its dependents", repo, CHANGED, append("B"))

        def add_module() -> None:
            added.append(edited.with_name(f"added{len(added)}.py"))
            added[-1].touch()

        added: list[Path] = []
        self.report(f"{name}, new file and all its dependents", repo, CHANGED, add_module)
        for path in added:
            path.unlink()
        self.once(repo, "daemon stop")

    def growth(self) -> None:
        for files in (5000, 50_000):
            repo = make_repo(self.scratch, "growth", files)
            self.graph(f"{files} files", repo, repo.root / EDITED)

    def many_tests(self) -> None:
        repo = make_repo(self.scratch, "tests", 50_000)
        self.once(repo, "--no-daemon test src/domain0/pkg0:")
        started = time.perf_counter()
        process = self.start(repo, "--no-daemon --level=debug test ::")
        starts = (line for line in process.stderr or [] if "Run pytest" in line)
        for count, _ in zip(range(1, 1001), starts, strict=False):
            if count in (1, 100, 1000):
                status = Path(f"/proc/{process.pid}/status").read_text()
                peak = int(status.split("VmHWM:")[1].split()[0]) >> 10
                seconds = time.perf_counter() - started
                print(f"test file {count} of 10000 starts: {seconds:.1f} s, {peak} MB", flush=True)
        process.send_signal(signal.SIGINT)
        process.communicate()

    def depth(self) -> None:
        for name, count, closes in [("chain", 10_000, False), ("cycle", 1000, True)]:
            files = {
                f"m{n}.py": f"import m{(n + 1) % count}\n" * (closes or n + 1 < count)
                for n in range(count)
            }
            repo = self.written(name, {**files, "BUILD": "python_sources(name='all')"})
            self.report(
                f"a {name} of {count}",
                repo,
                "--no-daemon dependencies --transitive m0.py",
                repo.empty_store,
            )

    def large_package(self) -> None:
        files = {
            "light_test.py": "def test(): pass",
            "heavy_test.py": "import heavy\ndef test(): pass",
        }
        files["BUILD"] = (
            "python_tests(name='t')\npython_requirement(name='h', requirements=['heavy'])"
        )
        files["tenon.toml"] = CONFIG + '[python-repos]\nfind_links = ["%(buildroot)s/.."]'
        repo, info = self.written("large", files), "heavy-1.dist-info"
        with zipfile.ZipFile(self.scratch / "heavy-1-py3-none-any.whl", "w") as wheel:
            wheel.writestr(f"{info}/METADATA", "Metadata-Version: 2.1\nName: heavy\nVersion: 1\n")
            wheel.writestr(
                f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
            )
            wheel.writestr(f"{info}/RECORD", "")
            wheel.writestr("heavy/__init__.py", "")
            for number in range(5000):
                wheel.writestr(f"heavy/d{number % 100}/{number}.bin", os.urandom(100_000))
        self.report("a test without it", repo, "test --force light_test.py")
        self.report(
            "a test with a package of 500 MB in 5000 files", repo, "test --force heavy_test.py"
        )
        self.once(repo, "daemon stop")


def main() -> None:
    parts = ["startup", "growth", "many_tests", "depth", "large_package"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tenon", type=Path)
    parser.add_argument("--only", nargs="*", choices=parts, default=parts)
    parser.add_argument(
        "--real",
        type=Path,
        nargs=2,
        metavar=("CHECKOUT", "FILE"),
        help="FILE is edited and restored",
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="scale-") as scratch:
        bench = Bench(args.tenon.resolve(), Path(scratch))
        for part in args.only:
            getattr(bench, part)()
        if args.real:
            root = args.real[0].resolve()
            original = (root / args.real[1]).read_bytes()
            try:
                bench.graph(root.name, Repo(root, bench.scratch / "store"), root / args.real[1])
            finally:
                (root / args.real[1]).write_bytes(original)


if __name__ == "__main__":
    main()
