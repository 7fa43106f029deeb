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
from dataclasses import dataclass
from pathlib import Path

from race import CHANGED, EDITED, Repo, make_repo

CONFIG = '[GLOBAL]\nbackend_packages = ["pants.backend.python"]\n'
RUNS = 5
ADDED = "added_by_the_benchmark_"


@dataclass
class Case:
    label: str
    repo: Repo
    args: str
    before: Callable[[], object] = object


def graph_cases(repo: Repo, edited: Path) -> list[Case]:
    def edit() -> None:
        edited.write_text(f"{edited.read_text()}\nA{time.time_ns()} = 1\n")

    def add_module() -> None:
        edited.with_name(f"{ADDED}{time.time_ns()}.py").touch()

    name = repo.root.name
    return [
        Case(f"{name}, cold", repo, "--no-daemon dependencies ::", repo.empty_store),
        Case(f"{name}, restart", repo, "--no-daemon dependencies ::"),
        Case(f"{name}, edit and its dependencies", repo, f"dependencies {edited}", edit),
        Case(f"{name}, edit and all its dependents", repo, CHANGED, edit),
        Case(f"{name}, new file and all its dependents", repo, CHANGED, add_module),
    ]


class Bench:
    def __init__(self, tenon: Path, scratch: Path) -> None:
        self.tenon, self.scratch = tenon, scratch

    def start(self, repo: Repo, args: str, stdout: int, **env: str) -> subprocess.Popen[str]:
        variables = {**os.environ, "TENON_LOCAL_STORE_DIR": str(repo.store), **env}
        argv = [str(self.tenon), *args.split()]
        return subprocess.Popen(
            argv,
            cwd=repo.root,
            env=variables,
            text=True,
            stdout=stdout,
            stderr=subprocess.PIPE,
        )

    def once(self, repo: Repo, args: str, **env: str) -> tuple[float, int]:
        """The seconds, and the peak megabytes of the process that was started."""
        started = time.perf_counter()
        process = self.start(repo, args, subprocess.DEVNULL, **env)
        assert process.stderr
        said = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, said
        return time.perf_counter() - started, usage.ru_maxrss >> 10

    def warm_up(self, case: Case) -> None:
        """Also checks that the case does work, since a goal with none exits with 0 too."""
        case.before()
        process = self.start(case.repo, case.args, subprocess.PIPE)
        printed, said = process.communicate()
        assert process.returncode == 0, said
        assert printed or " succeeded" in said, f"{case.label} did no work:\n{said}"

    def report(self, *cases: Case) -> None:
        """The cases take turns, so that their ratio holds while the machine's speed drifts."""
        for case in cases:
            self.warm_up(case)
        rounds = [
            [(case.before(), self.once(case.repo, case.args))[1] for case in cases]
            for _ in range(RUNS)
        ]
        for case, results in zip(cases, zip(*rounds, strict=True), strict=True):
            seconds, megabytes = map(statistics.median, zip(*results, strict=True))
            memory = f", {megabytes} MB" if "--no-daemon" in case.args else ""
            print(f"{case.label}: {seconds:.3f} s{memory}", flush=True)

    def written(self, name: str, files: dict[str, str]) -> Repo:
        repo = Repo(self.scratch / name, self.scratch / f"{name}.store")
        for path, text in {"tenon.toml": CONFIG, **files}.items():
            (repo.root / path).parent.mkdir(parents=True, exist_ok=True)
            (repo.root / path).write_text(text)
        return repo

    def startup(self) -> None:
        repo, cache = make_repo(self.scratch, "start", 200), self.scratch / "cache"
        self.report(Case("--version", repo, "--version"))
        waits = []
        for _ in range(RUNS):
            shutil.rmtree(cache, ignore_errors=True)
            repo.empty_store()
            first, second = (
                self.once(repo, "--no-daemon dependencies ::", XDG_CACHE_HOME=str(cache))[0]
                for _ in "12"
            )
            waits.append(first - second)
        print(f"the first run ever, over the second: {statistics.median(waits):.2f} s")

    def graphs(self, *edits: tuple[Repo, Path]) -> None:
        for cases in zip(*(graph_cases(repo, edited) for repo, edited in edits), strict=True):
            self.report(*cases)
        for repo, edited in edits:
            for path in edited.parent.glob(f"{ADDED}*.py"):
                path.unlink()
            self.once(repo, "daemon stop")

    def growth(self) -> None:
        repos = [make_repo(self.scratch, "growth", files) for files in (5000, 50_000)]
        self.graphs(*((repo, repo.root / EDITED) for repo in repos))

    def largest(self) -> None:
        """One run each, since the larger takes minutes."""
        for files in (50_000, 500_000):
            repo = make_repo(self.scratch, "largest", files, in_git=False)
            seconds, megabytes = self.once(repo, "--no-daemon dependencies ::")
            print(f"{files} files, cold: {seconds:.1f} s, {megabytes} MB", flush=True)

    def many_tests(self) -> None:
        repo = make_repo(self.scratch, "tests", 50_000)
        self.once(repo, "--no-daemon test src/domain0/pkg0:")
        started = time.perf_counter()
        process = self.start(repo, "--no-daemon --level=debug test ::", subprocess.DEVNULL)
        starts = (line for line in process.stderr or [] if "Run pytest" in line)
        for count in range(1, 1001):
            assert next(starts, None), f"the command ended before test file {count} started"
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
            args = "--no-daemon dependencies --transitive m0.py"
            self.report(Case(f"a {name} of {count}", repo, args, repo.empty_store))

    def large_package(self) -> None:
        files = {
            "light_test.py": "def test(): pass",
            "heavy_test.py": "import heavy\ndef test(): pass",
        }
        files["BUILD"] = (
            "python_tests(name='t')\npython_requirement(name='h', requirements=['heavy'])"
        )
        files["tenon.toml"] = CONFIG + '[python-repos]\nfind_links = ["%(buildroot)s/../wheels"]'
        repo, info = self.written("large", files), "heavy-1.dist-info"
        # By itself, since all of that folder is in the key.
        (self.scratch / "wheels").mkdir()
        with zipfile.ZipFile(self.scratch / "wheels/heavy-1-py3-none-any.whl", "w") as wheel:
            wheel.writestr(f"{info}/METADATA", "Metadata-Version: 2.1\nName: heavy\nVersion: 1\n")
            wheel.writestr(
                f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
            )
            wheel.writestr(f"{info}/RECORD", "")
            wheel.writestr("heavy/__init__.py", "")
            for number in range(5000):
                wheel.writestr(f"heavy/d{number % 100}/{number}.bin", os.urandom(100_000))
        self.report(
            Case("a test with 500 MB in 5000 files", repo, "test --force heavy_test.py"),
            Case("a test without them", repo, "test --force light_test.py"),
        )
        self.once(repo, "daemon stop")


def main() -> None:
    parts = ["startup", "growth", "many_tests", "depth", "large_package"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tenon", type=Path)
    parser.add_argument("--only", nargs="*", choices=[*parts, "largest"], default=parts)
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
                bench.graphs((Repo(root, bench.scratch / "store"), root / args.real[1]))
            finally:
                (root / args.real[1]).write_bytes(original)


if __name__ == "__main__":
    main()
