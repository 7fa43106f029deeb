"""Gives damaged input to each parser, through the real binary. None may crash, hang or swell.

The valid input is the repository in fuzz_seeds.txt. One that finds a fault is kept in a file.
"""

import argparse
import contextlib
import os
import random
import re
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from fuzz_mutations import mutate

MAX_SECONDS = 60
MAX_KIBIBYTES = 1536 << 10
MAX_ARGUMENT = 30_000
CRASH = re.compile(r"(^internal error|panicked at|plugin_(time|memory)_limit).*", re.MULTILINE)

FINGERPRINTS = "list --output-format=json --fingerprints"

# The files of each parser, and a command that reads them and starts no process. Python and
# JavaScript sources are read by ruff's and oxc's parsers.
FILES = {
    "options": (["pants.toml", ".env", ".gitignore"], "show addresses::"),
    "addresses": (["addresses/BUILD"], "peek addresses::"),
    "requirements": (
        ["lists/requirements.txt", "lists/pyproject.toml", "lists/Pipfile.lock"],
        "peek lists::",
    ),
    "lockfiles": (
        ["locks/pex.lock", "locks/pylock.toml", "locks/uv.lock", "locks/hashed.txt"],
        f"{FINGERPRINTS} locks::",
    ),
    "dockerfiles": (["image/Dockerfile"], "peek image::"),
    "visibility": (["rules/BUILD"], "peek --include-dep-rules rules::"),
    "sources": (
        ["code/a.sh", "code/a.proto", "code/a.thrift"],
        "dependencies code::",
    ),
    "javascript": (
        ["web/package.json", "web/tsconfig.json", "web/pnpm-workspace.yaml"],
        "dependencies web::",
    ),
}
ARGUMENTS = {
    "specs": ["addresses:a@tags=x", "addresses/*.txt", "-lists::", "lists:pip#six", "//code:"],
    "flags": [
        "--tag=+['x,y', '-z'],-['q']",
        "--filter-address-regex=^a.*(b|c)$",
        "--filter-target-type=-file,target",
        "--shard=1/3",
        "--python-resolves=+{'other': 'locks/pex.lock'}",
        "--python-interpreter-constraints=['CPython>=3.9,<4,!=3.10.*']",
    ],
}


class Fault(Exception):
    pass


def seed_files() -> dict[str, str]:
    text = Path(__file__).with_name("fuzz_seeds.txt").read_text()
    parts = re.split(r"^-- (.+) --\n", text, flags=re.MULTILINE)[1:]
    return dict(zip(parts[::2], parts[1::2], strict=True))


@dataclass
class Target:
    tenon: Path
    scratch: Path
    last_input: bytes = b""

    @property
    def root(self) -> Path:
        return self.scratch / "repository"

    def start(self, *args: str, output: int = subprocess.DEVNULL) -> "subprocess.Popen[bytes]":
        kept = ("HOME", "PATH", "XDG_CACHE_HOME", "TENON_PORTABLE")
        env = {name: value for name, value in os.environ.items() if name in kept}
        env |= {"TENON_LOCAL_STORE_DIR": str(self.scratch / "store"), "TENON_PANTSRC": "false"}
        argv = [str(self.tenon), *args]
        return subprocess.Popen(argv, cwd=self.root, env=env, stdout=output, stderr=output)

    def daemon(self) -> int | None:
        with contextlib.suppress(OSError):
            return int((self.root / ".tenon/daemon.pid").read_text())
        return None

    def end_daemon(self) -> None:
        if pid := self.daemon():
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
            (self.root / ".tenon/daemon.pid").unlink()

    def run(self, *args: str, must_pass: bool = False) -> str:
        with tempfile.TemporaryFile() as output:
            process = self.start(*args, output=output.fileno())
            try:
                code = process.wait(MAX_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
                raise Fault("it hangs") from None
            output.seek(0)
            said = output.read().decode(errors="replace")
        if crash := CRASH.search(said):
            raise Fault(crash[0])
        if code not in (0, 1) or (must_pass and code):
            raise Fault(f"it exits with {code}: {said}")
        self.check_daemon()
        return said

    def check_daemon(self) -> None:
        log = self.root / ".tenon/logs/crashes.log"
        if log.exists():
            reasons = re.findall("^reason: .*", log.read_text(), re.MULTILINE)
            log.unlink()
            raise Fault(f"the daemon crashes, {reasons}")
        with contextlib.suppress(OSError):
            peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.daemon()}/status").read_text())
            if peak and int(peak[1]) > MAX_KIBIBYTES:
                raise Fault("the daemon swells")

    def socket_path(self) -> str:
        self.run("list", "code:", must_pass=True)
        return self.run("daemon", "status").partition("socket: ")[2].splitlines()[0]


def damage_a_file(names: list[str], command: str, target: Target, chance: random.Random) -> None:
    path = target.root / chance.choice(names)
    valid = path.read_text()
    target.last_input = mutate(valid, chance).encode()
    path.write_bytes(target.last_input)
    try:
        target.run(*command.split())
    finally:
        path.write_text(valid)


def damage_an_argument(words: list[str], target: Target, chance: random.Random) -> None:
    flag, sign, value = chance.choice(words).partition("=" if words[0][0] == "-" else "\0")
    word = flag + sign + mutate(value, chance) if sign else mutate(flag, chance)
    target.last_input = word[:MAX_ARGUMENT].encode()
    target.run("list", word[:MAX_ARGUMENT], "addresses:")


def overhear_a_greeting(target: Target) -> str:
    """Stands in for the daemon, for one line of a real client."""
    path = target.socket_path()
    target.run("daemon", "stop")
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(path)
        listener.listen()
        client = target.start("list", "code:")
        with listener.accept()[0] as line:
            greeting = line.makefile("rb").readline()[1:].decode()
            client.kill()
            client.wait()
    os.unlink(path)
    return greeting


def damage_the_protocol(greeting: str, target: Target, chance: random.Random) -> None:
    # As one character, so that no change turns it into some other folder of the machine.
    stand_in, scratch = "\ue000", str(target.scratch)
    lines = [greeting.replace(scratch, stand_in), '{"Cancelled":{"Signal":2}}\n']
    which = chance.choice([0, 0, 1])
    lines[which] = mutate(lines[which], chance)
    target.last_input = "".join(lines).replace(stand_in, scratch).encode()

    ours, theirs = socket.socketpair()
    ours.close()
    with socket.socket(socket.AF_UNIX) as line, theirs, open(os.devnull, "r+") as nothing:
        line.settimeout(MAX_SECONDS)
        line.connect(target.socket_path())
        streams = [nothing.fileno()] * chance.choice([3, 3, 3, 3, 0, 9]) + [theirs.fileno()]
        try:
            socket.send_fds(line, [b"\0"], streams)
            line.sendall(target.last_input)
            line.shutdown(socket.SHUT_WR)
            line.makefile("rb").read()
        except TimeoutError:
            raise Fault("it hangs") from None
        except OSError:
            pass
    target.run("list", "code:", must_pass=True)


def damage_the_saved_graph(target: Target, chance: random.Random) -> None:
    command = ["--no-daemon", "dependencies", "code::"]
    expected = target.run(*command, must_pass=True)
    [path] = target.scratch.glob("store/*/graphs/[!.]*")
    valid = path.read_bytes()
    start = chance.choice([chance.randrange(64), chance.randrange(len(valid))])
    rest = chance.choice([b"", valid[start:], valid[start + 8 :]])
    target.last_input = valid[:start] + chance.randbytes(8) + rest
    path.write_bytes(target.last_input)
    if target.run(*command, must_pass=True) != expected:
        raise Fault("the answer is another")


def subjects(target: Target) -> dict[str, Callable[[Target, random.Random], None]]:
    """Also checks that the valid input passes, or the damage would reach no parser."""
    for name, content in seed_files().items():
        (target.root / name).parent.mkdir(parents=True, exist_ok=True)
        (target.root / name).write_text(content)
    for _, command in FILES.values():
        target.run(*command.split(), must_pass=True)
    for words in ARGUMENTS.values():
        target.run("list", *words, "addresses:", must_pass=True)
    return {
        **{name: partial(damage_a_file, *it) for name, it in FILES.items()},
        **{name: partial(damage_an_argument, it) for name, it in ARGUMENTS.items()},
        "protocol": partial(damage_the_protocol, overhear_a_greeting(target)),
        "saved-graph": damage_the_saved_graph,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tenon", type=Path, default=os.environ.get("TENON"))
    parser.add_argument("--seed", type=int, default=0, help="the number of the first step")
    parser.add_argument("--steps", type=int, default=1000, help="for each parser")
    parser.add_argument("--only", action="append", metavar="PARSER")
    args = parser.parse_args()

    inputs = faults = 0
    with tempfile.TemporaryDirectory() as scratch:
        target = Target(args.tenon.resolve(), Path(scratch).resolve())
        try:
            chosen = subjects(target)
            for name in args.only or chosen:
                for step in range(args.seed, args.seed + args.steps):
                    inputs += 1
                    try:
                        chosen[name](target, random.Random(f"{name} {step}"))
                    except Fault as fault:
                        faults += 1
                        kept = Path(tempfile.gettempdir(), f"tenon-fault-{name}-{step}")
                        kept.write_bytes(target.last_input)
                        print(f"{kept}: {str(fault)[:400]}", flush=True)
                        target.end_daemon()
        finally:
            target.end_daemon()
    print(f"{inputs} inputs, {faults or 'no'} faults", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
