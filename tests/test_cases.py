"""Runs the transcripts in cases/, whose format is that of `tenon plugin test`.

Those named tenon-* specify what Pants lacks. The others were recorded from Pants 2.17.1.
"""

import re
import zlib
from pathlib import Path

import pytest

CASES = sorted(Path(__file__).with_name("cases").glob("*.txt"))

# The scripts that a case asks for with a line `# helpers: NAME...`.
HELPERS = Path(__file__).with_name("fixtures") / "helpers"

# `./dev test --without-daemon` runs them all so, and the rest of the suite.
SAMPLE = [
    case
    for case in CASES
    if case.stem.startswith("tenon-command-") or zlib.crc32(case.stem.encode()) % 8 == 0
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_transcript(repo, case):
    if case.stem == "tenon-daemon":
        repo.needs_daemon()
    follow(repo, case)


@pytest.mark.parametrize("case", SAMPLE, ids=lambda case: case.stem)
def test_transcript_without_a_daemon(repo, case):
    repo.env["TENON_DAEMON"] = "false"
    follow(repo, case)


def follow(repo, case):
    head, _, tail = case.read_text().partition("-- steps --\n")
    files = re.split(r"^-- (.+) --\n", head, flags=re.MULTILINE)[1:]
    steps = re.split(r"^\$ (.+)\n", tail, flags=re.MULTILINE)[1:]
    repo.write({name: text.encode() for name, text in zip(files[::2], files[1::2], strict=True)})
    for names in re.findall(r"^# helpers: (.+)", head, re.MULTILINE):
        repo.write({name: (HELPERS / name).read_bytes() for name in names.split()})
    del repo.env["TENON_PANTSRC"]
    if "local_store_dir" in head:
        del repo.env["TENON_LOCAL_STORE_DIR"]
    assert steps
    for command, expected in zip(steps[::2], steps[1::2], strict=True):
        result = repo.sh(command, ok=None)
        actual = result.out.replace(str(repo.root), "$ROOT")
        actual += "\n" * (actual[-1:] not in ("", "\n")) + "[fails]\n" * (result.code != 0)
        assert "panicked at" not in result.err, f"$ {command}\n{result.err}"
        assert actual == expected, f"$ {command}\n{result.err}"
