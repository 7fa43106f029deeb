"""Makes random changes to a small repository, and checks after each that no answer is stale.

The daemon must agree with a new process, and now and then with an empty store. `--changed-since`
must select every target whose result has changed. With `--workers`, forks of warm workers must
agree with cold processes instead. A failure is shrunk, and printed as a transcript.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import fuzz_changes
import fuzz_workers
from fuzz_changes import COMMIT, FOLDERS, PRELUDE, SET_UP

STEPS_PER_REPOSITORY = 100
EMPTY_STORE_EVERY = 20

GOALS = "peek test --output=all lint ::"
NEW_PROCESS = "--no-daemon"
EMPTY_STORE = "--no-daemon --local-store-dir=$(mktemp -d $up/empty.XXXXXX)"
SELECT = "--changed-since=HEAD --changed-dependents=transitive list"
VERDICTS = (
    "test --force --output=all :: -- -s 2>&1"
    " | grep -oE '^[a-z]+:probe saw .+|:probe (succeeded|failed[a-z0-9 ]*) ' | sort"
)

# For each target, all that the goals said about it.
Answers = dict[str, list[object]]


@dataclass
class Fault:
    kind: str
    detail: str
    # The changes that lead to it.
    steps: list[str]
    # Lines of a transcript that fail while the fault is there.
    check: str


@dataclass
class Checkout:
    root: Path
    environment: dict[str, str]

    def shell(self, line: str) -> tuple[int, str, str]:
        # Files, since a daemon would keep a pipe open.
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
            code = subprocess.run(
                ["bash", "-c", line],
                cwd=self.root,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                timeout=600,
            ).returncode
            out.seek(0)
            err.seek(0)
            return code, out.read(), err.read()

    def change(self, line: str) -> None:
        code, _, err = self.shell(line)
        if code:
            sys.exit(f"error: the fuzzer's own step failed: {line}\n{err}")

    def answers(self, flags: str = "") -> Answers:
        """Every change leaves the repository valid, so an error is an answer that differs."""
        _, out, err = self.shell(f"{PRELUDE}; tenon {flags} {GOALS}")
        try:
            peeked = json.loads(out)
        except ValueError:
            return {"error": [err]}
        answers: Answers = {target["address"]: [target] for target in peeked}
        # A goal that finds the store damaged starts again, and repeats what it had shown.
        sums = set(re.findall(r"^(\S+:probe) saw (.+)", err, re.MULTILINE))
        if len(sums) != sum(address.endswith(":probe") for address in answers):
            return {"error": [err]}
        for address, said in [
            *sums,
            *sorted(set(re.findall(r"^\s+\w+ (\S+) -> (.+)", err, re.MULTILINE))),
        ]:
            answers.setdefault(address, []).append(said)
        return answers


@contextmanager
def new_checkout(tenon: Path, files: dict[str, str]) -> Iterator[Checkout]:
    with tempfile.TemporaryDirectory(prefix="tenon-fuzz-") as folder:
        top = Path(folder).resolve()
        (top / "bin").mkdir()
        (top / "bin/tenon").symlink_to(tenon)
        own = ("TENON_", "PANTS_", "GIT_")
        environment = {name: it for name, it in os.environ.items() if not name.startswith(own)}
        environment["PATH"] = f"{top / 'bin'}:/usr/bin:/bin"
        environment |= {"TENON_PANTSRC": "false", "GIT_CONFIG_GLOBAL": os.devnull}
        for role in ("AUTHOR", "COMMITTER"):
            environment |= {f"GIT_{role}_NAME": "fuzz", f"GIT_{role}_EMAIL": "fuzz@example.invalid"}
        for name, text in files.items():
            (top / "repo" / name).parent.mkdir(parents=True, exist_ok=True)
            (top / "repo" / name).write_text(text)

        checkout = Checkout(top / "repo", environment)
        try:
            checkout.change(SET_UP)
            yield checkout
        finally:
            checkout.shell("tenon daemon stop")


def differing(left: Answers, right: Answers) -> set[str]:
    return {address for address in left | right if left.get(address) != right.get(address)}


def is_generator(address: str) -> bool:
    """As in Pants, one is not selected for a changed file, since it would bring all its others."""
    return address in {f"{folder}:{name}" for folder in FOLDERS for name in ("code", "data")}


def first_fault(tenon: Path, steps: list[str]) -> Fault | None:
    with new_checkout(tenon, fuzz_changes.starting_files()) as checkout:
        committed = checkout.answers()
        for count, step in enumerate(steps, 1):
            checkout.change(step)
            now, done = checkout.answers(), steps[:count]
            if "error" in now:
                return Fault("a command failed", str(now["error"][0]), done, f"tenon {GOALS} >&2")

            others = {"a new process": NEW_PROCESS}
            if count % EMPTY_STORE_EVERY == 0 or count == len(steps):
                others["an empty store"] = EMPTY_STORE
            for name, flags in others.items():
                if stale := differing(now, checkout.answers(flags)):
                    shown = f"{GOALS} 2>&1 | grep -E '\"| saw | -> ' | sort"
                    check = f"diff <(tenon {shown}) <(tenon {flags} {shown})"
                    return Fault(f"the daemon and {name} disagree", str(sorted(stale)), done, check)

            if step.endswith(COMMIT):
                committed = now
                continue
            code, selected, err = checkout.shell(f"{PRELUDE}; tenon {SELECT}")
            if code:
                return Fault("--changed-since failed", err, done, f"tenon {SELECT} >&2")
            affected = {
                it for it in differing(committed, now) if it in now and not is_generator(it)
            }
            if missed := sorted(affected - set(selected.split())):
                check = f"tenon {SELECT} | grep -qFx {missed[0]}"
                return Fault("--changed-since missed a target", str(missed), done, check)
    return None


def first_fault_of_a_fork(tenon: Path, steps: list[str]) -> Fault | None:
    with new_checkout(tenon, fuzz_workers.starting_files()) as checkout:
        warm, cold = (f"tenon {flag} {VERDICTS}" for flag in ("", "--no-warm-workers"))
        for count, step in enumerate(steps, 1):
            checkout.change(step)
            said = [checkout.shell(f"{PRELUDE}; {line}")[1] for line in (warm, cold)]
            if not said[1]:
                return Fault("no test ran", "", steps[:count], "tenon test :: >&2")
            if said[0] != said[1]:
                check = f"diff <({warm}) <({cold})"
                return Fault("a fork and a cold process disagree", str(said), steps[:count], check)
    return None


@dataclass
class Subject:
    """What is fuzzed."""

    files: dict[str, str]
    changes: Callable[[int, int], list[str]]
    first_fault: Callable[[Path, list[str]], Fault | None]
    # What a transcript runs after each change.
    question: str


CACHES = Subject(
    fuzz_changes.starting_files(),
    fuzz_changes.changes,
    first_fault,
    f"tenon {GOALS} >&2; tenon {NEW_PROCESS} {GOALS} >&2",
)
WORKERS = Subject(
    fuzz_workers.starting_files(),
    fuzz_workers.changes,
    first_fault_of_a_fork,
    f"tenon {VERDICTS} >&2",
)


def shrink(tenon: Path, subject: Subject, fault: Fault) -> Fault:
    """Leaves out ever smaller runs of steps, while a fault of the same kind remains."""
    size = len(fault.steps) // 2
    while size:
        start = 0
        while start < len(fault.steps):
            found = subject.first_fault(tenon, fault.steps[:start] + fault.steps[start + size :])
            if found and found.kind == fault.kind:
                fault = found
            else:
                start += size
        size //= 2
    return fault


def transcript(subject: Subject, fault: Fault) -> str:
    comment = "".join(f"# {line}\n" for line in f"{fault.kind}: {fault.detail}".splitlines())
    files = "".join(f"-- {name} --\n{text}" for name, text in subject.files.items())
    ask = f"{PRELUDE}; {subject.question}; true"
    lines = [line for step in [SET_UP, *fault.steps] for line in (step, ask)]
    steps = "".join(f"$ {line}\n" for line in [*lines, f"{PRELUDE}; {fault.check}"])
    return f"{comment}{files}-- steps --\n{steps}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tenon", default=os.environ.get("TENON") or shutil.which("tenon"))
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument(
        "--seed", type=int, default=0, help="each further repository takes the next"
    )
    parser.add_argument("--workers", action="store_true", help="compare forks with cold processes")
    args = parser.parse_args()
    subject = WORKERS if args.workers else CACHES
    if not args.tenon or args.steps < 1:
        parser.error("it takes a tenon, and at least one step")
    tenon = Path(args.tenon).resolve()

    for seed, done in enumerate(range(0, args.steps, STEPS_PER_REPOSITORY), args.seed):
        count = min(STEPS_PER_REPOSITORY, args.steps - done)
        if fault := subject.first_fault(tenon, subject.changes(seed, count)):
            print(
                f"seed {seed}, step {len(fault.steps)}: {fault.kind}. Shrinking.", file=sys.stderr
            )
            print(transcript(subject, shrink(tenon, subject, fault)), end="")
            return 1
        print(f"{done + count} steps, no fault", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
