"""Freezes a release in tests/released/COMMIT. `./dev freeze` runs it, with its binary in `TENON`.

The plugin's source and the transcripts are written by hand, and start as copies of the last
release's. All else is made here, by the release's own binary and SDK.
"""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import contract
import freeze_surface
from releases import FOLDER, RELEASES, SAVED, SERVER, run_transcript, staged
from support import DEV_CACHE, PROJECT, TENON, Repo
from wheels import write_wheel

WRITTEN_BY_HAND = ("plugin", "hooks.txt", "commands.txt", "store.txt", "open.txt")
LINE_LENGTH = 200

FIND_TODO = """import sys
def main():
    found = [path for path in sys.argv[2:] if open("todo.cfg").read().strip() in open(path).read()]
    print(*sys.argv[1:2], *found)
    return 3 if found else 0
"""
ENTRY_POINTS = "[console_scripts]\ntn-tool = tn_tool.todo:main\n"
TRIM = '#!/bin/sh\n/bin/sed -i "s/ *$//" "$@"\n'


def git(*arguments: str) -> str:
    return subprocess.check_output(["git", *arguments], cwd=PROJECT, text=True)


def start_from_last_release(release: Path) -> None:
    def frozen_at(other: Path) -> int:
        return int(git("log", "-1", "--format=%ct", "--diff-filter=A", "--", str(other)) or 0)

    last = max(RELEASES, key=frozen_at)
    release.mkdir()
    for name in WRITTEN_BY_HAND:
        (shutil.copytree if (last / name).is_dir() else shutil.copy)(last / name, release / name)
    manifest = release / "plugin/Cargo.toml"
    manifest.write_text(manifest.read_text().replace(last.name, release.name))
    subprocess.run(["cargo", "update", "--workspace", "--quiet"], cwd=PROJECT, check=True)


def replace_folder(folder: Path, source: Path, *ignored: str) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns(*ignored))


def formatted(value: Any, indent: str = "") -> str:
    """JSON in which whatever fits on a line is on one."""
    line = json.dumps(value)
    if len(line) <= LINE_LENGTH or not isinstance(value, dict | list):
        return line
    inner = indent + "  "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + json.dumps(it) for it in value) + f"\n{indent}]"
    members = [f"{inner}{json.dumps(key)}: {formatted(it, inner)}" for key, it in value.items()]
    return "{\n" + ",\n".join(members) + f"\n{indent}}}"


def freeze_contract(release: Path, source: Path) -> None:
    (release / "contract.json").write_text(formatted(contract.declarations(source / "wit")) + "\n")
    # The first release is older than wit/hooks/, which was first made from its types.
    with_schemas = source if (source / "wit/hooks").exists() else PROJECT
    replace_folder(release / "schemas", with_schemas / "wit/hooks")


def build_component(release: Path, source: Path) -> None:
    """As one more plugin of the release's workspace, it gets that SDK and those locked crates."""
    package = f"released_{release.name}"
    replace_folder(source / "plugins/released", release / "plugin")
    target = DEV_CACHE / "freeze/target"
    cargo_home = Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo"))
    sysroot = subprocess.check_output(["rustc", "--print", "sysroot"], text=True).strip()
    prefixes = {source: "tenon", sysroot: "rust"}
    prefixes |= dict.fromkeys(cargo_home.glob("registry/src/*"), "deps")
    flags = [f"--remap-path-prefix={prefix}={name}" for prefix, name in prefixes.items()]
    settings = {
        "CARGO_ENCODED_RUSTFLAGS": "\x1f".join(flags),
        "CARGO_PROFILE_PLUGIN_OPT_LEVEL": "z",
    }
    subprocess.run(
        ["sdk/rust/cargo-wasm", "--profile=plugin", f"--target-dir={target}", "-p", package],
        cwd=source,
        env=os.environ | settings,
        check=True,
    )
    module = target / f"wasm32-unknown-unknown/plugin/{package}.wasm"
    subprocess.run([TENON, "plugin", "pack", module, release / "plugin.wasm"], check=True)


def write_wheels(folder: Path) -> None:
    """Lockfiles hold the hashes of these, so they are frozen too."""
    write_wheel(folder, "tn_leaf", "1.0")
    write_wheel(folder, "tn_top", "1.0", ["tn_leaf"])
    tool = {
        "tn_tool/todo.py": FIND_TODO,
        "tn_tool-1.0.dist-info/entry_points.txt": ENTRY_POINTS,
        "tn_tool-1.0.data/scripts/tn-trim": TRIM,
    }
    write_wheel(folder, "tn_tool", "1.0", files=tool)


@contextlib.contextmanager
def scratch_repository(commit: str) -> Iterator[Repo]:
    cache = DEV_CACHE / "freeze" / commit
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "tenon").symlink_to(TENON)
        own = ("TENON_", "PANTS_")
        env = {name: value for name, value in os.environ.items() if not name.startswith(own)}
        env |= {"PATH": f"{folder}:{env['PATH']}", "XDG_CACHE_HOME": str(cache)}
        repo = Repo(Path(folder, "repo"), env | {"TENON_PANTSRC": "false"})
        try:
            yield repo
        finally:
            repo.run("daemon stop", ok=None)


def freeze_repository(release: Path) -> None:
    frozen = release / "repository"
    with scratch_repository(release.name) as repo, staged(repo, release):
        run_transcript(repo, release / "store.txt")
        replace_folder(frozen, repo.root, ".*", "*.wasm", "dist")
        replace_folder(frozen / SAVED, repo / ".tenon/saved")
        for path in filter(Path.is_file, frozen.rglob("*")):
            text = path.read_text().replace(repo.env["SERVER"], SERVER)
            hosts = set(re.findall(r"://([^/]*)", text)) - {SERVER, "%(env.SERVER)s"}
            if hosts or str(repo.root.parent) in text:
                raise SystemExit(f"error: {path} names a path or a host of this machine")
            path.write_text(text)


def main(commit: str) -> int:
    release = FOLDER / commit
    if git("ls-tree", "HEAD", str(release)):
        raise SystemExit(f"error: {release} is committed, and a frozen release never changes")
    if not release.exists():
        start_from_last_release(release)

    # The place stays the same between attempts, so that cargo's work does too.
    source = DEV_CACHE / "freeze/source" / commit
    source.mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "archive", commit], cwd=PROJECT)
    subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)

    freeze_contract(release, source)
    build_component(release, source)
    write_wheels(release / "wheels")
    with scratch_repository(commit) as repo:
        surface = freeze_surface.discover(repo, source)
    (release / "surface.json").write_text(formatted(surface) + "\n")
    freeze_repository(release)

    # These fail until the files written by hand cover all that the release added.
    tests = sorted(PROJECT.glob("tests/test_released_*.py"))
    selection = ["-p", "no:cacheprovider", "-k", f"{commit} and not rebuilt"]
    return subprocess.run(["pytest", *selection, *tests], cwd=PROJECT).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
