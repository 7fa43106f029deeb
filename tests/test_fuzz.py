"""A fixed sample of `./dev fuzz`, and that it can find a fault."""

import sys

from support import PROJECT, TENON

FUZZ = [sys.executable, PROJECT / "scripts/fuzz.py"]


def test_random_changes_leave_no_answer_stale(repo):
    result = repo.execute([*FUZZ, "--tenon", TENON, "--steps=100"])
    assert result.err.endswith("100 steps, no fault\n")


def test_random_changes_leave_forks_and_cold_processes_agreeing(repo):
    result = repo.execute([*FUZZ, "--tenon", TENON, "--workers", "--steps=12"])
    assert result.err.endswith("12 steps, no fault\n")


def test_a_fault_is_shrunk_to_a_transcript(repo):
    repo.write({"blind": f'#!/bin/sh\ncase $1 in --changed-*) ;; *) exec {TENON} "$@"; esac\n'})
    (repo / "blind").chmod(0o755)
    result = repo.execute([*FUZZ, "--tenon", repo / "blind", "--steps=20"], ok=False)
    assert result.out.startswith("# --changed-since missed a target")
    # The set-up and one change, each with its questions, and the check.
    assert result.out.partition("-- steps --\n")[2].count("\n$ ") + 1 == 5
