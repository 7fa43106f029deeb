"""Packs a built `tenon` as a tarball and as a wheel: dist.py BINARY FOLDER."""

import platform
import re
import subprocess
import sys
import tarfile
from pathlib import Path

from wheel.wheelfile import WheelFile

PROJECT = Path(__file__).parent.parent
SUMMARY = "A monorepo build system that runs Pants repositories, with WebAssembly backends"

# The minor version that Rust's standard library needs, and that `./dev dist` runs a release on.
OLDEST_GLIBC = 17


def platform_tag(binary: Path) -> str:
    """On Linux, the newest version of glibc that the binary asks for decides."""
    if sys.platform == "darwin":
        return f"macosx_11_0_{platform.machine()}"
    minor = max(OLDEST_GLIBC, *map(int, re.findall(rb"\0GLIBC_2\.(\d+)", binary.read_bytes())))
    return f"manylinux_2_{minor}_{platform.machine()}"


def without_owner(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return entry


def write_tarball(binary: Path, folder: Path, version: str) -> Path:
    name = f"tenon-{version}-{sys.platform}-{platform.machine()}"
    with tarfile.open(path := folder / f"{name}.tar.gz", "w:gz") as tarball:
        for file in (binary, PROJECT / "LICENSE", PROJECT / "README.md", PROJECT / "docs"):
            tarball.add(file, f"{name}/{file.name}", filter=without_owner)
    return path


def write_wheel(binary: Path, folder: Path, version: str) -> Path:
    name, tag = f"tenon_build-{version}", f"py3-none-{platform_tag(binary)}"
    metadata = [
        "Metadata-Version: 2.4",
        "Name: tenon-build",
        f"Version: {version}",
        f"Summary: {SUMMARY}",
        "License-Expression: Apache-2.0",
        "Description-Content-Type: text/markdown",
        "",
        (PROJECT / "README.md").read_text(),
    ]
    with WheelFile(path := folder / f"{name}-{tag}.whl", "w") as wheel:
        wheel.write(str(binary), f"{name}.data/scripts/tenon")
        wheel.write(str(PROJECT / "LICENSE"), f"{name}.dist-info/licenses/LICENSE")
        wheel.writestr(f"{name}.dist-info/METADATA", "\n".join(metadata))
        about = f"Wheel-Version: 1.0\nGenerator: tenon\nRoot-Is-Purelib: false\nTag: {tag}\n"
        wheel.writestr(f"{name}.dist-info/WHEEL", about)
    return path


def main() -> None:
    built, folder = map(Path, sys.argv[1:])
    folder.mkdir(exist_ok=True)
    version = subprocess.check_output([built, "--version"], text=True).strip()
    print(write_tarball(built, folder, version), write_wheel(built, folder, version), sep="\n")


if __name__ == "__main__":
    main()
