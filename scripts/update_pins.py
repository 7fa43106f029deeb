#!/usr/bin/env python3
"""Locks the tools of each given pins.toml into the pins.txt beside it. It needs uv on PATH.

A table of pins.toml names a project, and has:

    version        the default version
    pants          the default from each Pants release on, if it has one
    with           more requirements to lock beside it
    with_version   the same, for one version
    older_pythons  whether a Python that is too old for a version gets the last one that fits
    breaks_on      for a version, the first Python on which it does not run
    newer_pythons  whether such a Python gets the next default that runs, and not an older Python
    in_pants       the version that Pants has from each release on, where no wheel carries that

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


def choices(name: str, version: str, tool: dict[str, Any]) -> list[str]:
    """What to lock for a default version, and for those that replace it on newer Pythons."""
    versions = [*tool.get("pants", {}).values(), tool["version"]]
    operator = "<=" if tool.get("older_pythons") else "=="
    breaks_on = tool.get("breaks_on", {}) if tool.get("newer_pythons") else {}
    requirements, start = [], PYTHONS[0]
    for later in versions[versions.index(version) :]:
        end = breaks_on.get(later)
        if end and PYTHONS.index(end) <= PYTHONS.index(start):
            continue
        limits = [f"python_version >= '{start}'"] * (start != PYTHONS[0])
        limits += [f"python_version < '{end}'"] * bool(end)
        marker = " ; " + " and ".join(limits) if limits else ""
        own = [name + operator + later, *tool.get("with_version", {}).get(later, [])]
        requirements += [it + marker for it in own]
        if not end:
            break
        start = end
    return [*requirements, *tool.get("with", [])]


def update(source: Path) -> None:
    target = source.with_suffix(".txt")
    known, sections = read_sections(target), Sections()
    hashes = dict(line.split(" ", 1) for line in known.get(HASHES, []))
    tools: dict[str, dict[str, Any]] = tomllib.loads(source.read_text())
    for name, tool in tools.items():
        defaults = {"current": tool["version"], **tool.get("pants", {})}
        sections[name] = [f"{release} {version}" for release, version in defaults.items()]
        if "in_pants" in tool:
            sections[f"{name} in pants"] = [" ".join(it) for it in tool["in_pants"].items()]
        for version in defaults.values():
            heading = f"{name} {version}"
            pythons, *packages = known.get(heading) or lock(choices(name, version, tool), hashes)
            end = None if tool.get("newer_pythons") else tool.get("breaks_on", {}).get(version)
            sections[heading] = [pythons.split(",")[0] + (f",<{end}" if end else ""), *packages]
    used = {line.split(" ")[0] for lines in sections.values() for line in lines}
    sections[HASHES] = [f"{pin} {hashes[pin]}" for pin in sorted(hashes) if pin in used]
    body = "".join(
        f"[{heading}]\n" + "\n".join(lines) + "\n" for heading, lines in sections.items()
    )
    target.write_text(f"# Written by scripts/update_pins.py from {source.name}.\n{body}")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        update(Path(argument))
