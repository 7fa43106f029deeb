#!/usr/bin/env python3
"""Locks the tools of each given pins.toml into the pins.txt beside it. It needs uv on PATH.

A table of pins.toml names a project, and has:

    version        the default version
    pants          the default from each Pants release on, if it has one
    with           more requirements to lock beside it
    with_version   the same, for one version
    older_pythons  whether a Python that is too old for a version gets the last one that fits

A version that pins.txt already has keeps its packages. sdk/rust/src/python/pins.rs reads the file.
"""

import re
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

PYTHONS = [f"3.{minor}" for minor in range(7, 15)]
HASHES = "hashes"

Sections = dict[str, list[str]]


def read_sections(path: Path) -> Sections:
    parts = re.split(r"^\[(.+)\]\n", path.read_text() if path.exists() else "", flags=re.MULTILINE)
    return {
        heading: body.splitlines() for heading, body in zip(parts[1::2], parts[2::2], strict=True)
    }


def lock(requirements: list[str], hashes: dict[str, str]) -> list[str]:
    """The oldest Python that the requirements allow, and then a line for each package."""
    command = ["uv", "pip", "compile", "-q", "-", "--universal", "--generate-hashes"]
    for python in PYTHONS:
        done = subprocess.run(
            [*command, "--no-header", "--no-annotate", f"--python-version={python}"],
            input="\n".join(requirements),
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode == 0:
            lines = [f"python>={python}"]
            for entry in done.stdout.replace(" \\\n    ", " ").splitlines():
                requirement, *digests = entry.split(" --hash=sha256:")
                hashes[requirement.split(" ")[0]] = " ".join(digests)
                lines.append(requirement)
            return lines
    sys.exit(f"cannot lock {requirements}:\n{done.stderr}")


def update(source: Path) -> None:
    target = source.with_suffix(".txt")
    known, sections = read_sections(target), Sections()
    hashes = dict(line.split(" ", 1) for line in known.get(HASHES, []))
    tools: dict[str, dict[str, Any]] = tomllib.loads(source.read_text())
    for name, tool in tools.items():
        defaults = {"current": tool["version"], **tool.get("pants", {})}
        sections[name] = [f"{release} {version}" for release, version in defaults.items()]
        for version in defaults.values():
            heading, operator = f"{name} {version}", "<=" if tool.get("older_pythons") else "=="
            extra = [*tool.get("with", []), *tool.get("with_version", {}).get(version, [])]
            sections[heading] = known.get(heading) or lock(
                [name + operator + version, *extra], hashes
            )
    used = {line.split(" ")[0] for lines in sections.values() for line in lines}
    sections[HASHES] = [f"{pin} {hashes[pin]}" for pin in sorted(hashes) if pin in used]
    body = "".join(
        f"[{heading}]\n" + "\n".join(lines) + "\n" for heading, lines in sections.items()
    )
    target.write_text(f"# Written by scripts/update_pins.py from {source.name}.\n{body}")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        update(Path(argument))
