"""Fails if a bundled field or option is declared as honoured, and no rule has read it.

Usage: check_reads.py TENON FOLDER, where the folder has the files of `--plugin-read-log`.
"""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).parent.parent

# The compiler finds an option of the host that nothing reads.
HOST_SCOPES = {"", "changed", "cli", "compat", "complete", "filter", "stats"}
HOST_OPTIONS = {"output_file", "pythonpath"}

# The host reads the fields of these kinds.
HOST_KINDS = {"source", "sources", "dependencies", "overrides"}
HOST_FIELDS = {"core.tags"}


def declarations(tenon: str) -> Any:
    """`help-all` with every bundled backend switched on."""
    with tempfile.TemporaryDirectory() as folder:

        def ask(backends: list[str]) -> Any:
            Path(folder, "tenon.toml").write_text(f"[GLOBAL]\nbackend_packages = {backends}\n")
            return json.loads(
                subprocess.check_output([tenon, "--no-daemon", "help-all"], cwd=folder)
            )

        return ask(list(ask([])["name_to_backend_help_info"]))


def unread_fields(declared: Any, reads: set[str]) -> list[str]:
    """Fields with one id mean the same, so it is enough that one of them is read."""
    honoured, read = set(), set(HOST_FIELDS)
    for name, target_type in declared["name_to_target_type_info"].items():
        for field in target_type["fields"]:
            if field["support"] != "no-effect" and field["kind"] not in HOST_KINDS:
                honoured.add(field["id"])
            if f"field {name}.{field['alias']}" in reads:
                read.add(field["id"])
    return [f"no rule read the field {name}" for name in sorted(honoured - read)]


def unread_options(declared: Any, reads: set[str]) -> Iterator[str]:
    for scope, section in declared["scope_to_help_info"].items():
        for name, reason in section["without_effect"].items():
            if not reason:
                yield f"nothing says why [{scope}].{name} has no effect"
        for option in [] if scope in HOST_SCOPES else section["basic"]:
            name = option["config_key"]
            if option["support"] == "unsupported" and not option["stops"]:
                yield f"the unsupported option [{scope}].{name} stops no goal"
            is_read = f"option {scope}.{name}" in reads or name in HOST_OPTIONS
            if option["support"] == "honoured" and not is_read:
                yield f"no rule read the option [{scope}].{name}"


def unused_members(plugins: Path) -> Iterator[str]:
    """`read()` fetches all the options of a struct, so each must also be named where it is used."""
    sdk = "".join(path.read_text() for path in PROJECT.glob("sdk/rust/src/**/*.rs"))
    sources = "".join(path.read_text() for path in plugins.glob("*/src/**/*.rs"))
    block = re.compile(r"^options! \{\n.*?^\}", re.MULTILINE | re.DOTALL)
    uses = set(re.findall(r"\w+", re.sub(r"//.*", "", block.sub("", sources) + sdk)))
    for declaration in block.findall(sources):
        for name in re.findall(r"^ {8}(\w+)(?: \|[^:]+)?:", declaration, re.MULTILINE):
            if name not in uses:
                yield f"nothing uses the option {name}"


def main() -> int:
    tenon, folder = sys.argv[1:]
    reads = {line for path in Path(folder).iterdir() for line in path.read_text().splitlines()}
    declared = declarations(tenon)
    problems = [
        *unread_fields(declared, reads),
        *unread_options(declared, reads),
        *unused_members(PROJECT / "plugins"),
    ]
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    if problems:
        print("hint: test it, or declare it `without_effect` or `unsupported`", file=sys.stderr)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
