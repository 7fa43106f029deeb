"""The counts on which the benchmark's times depend."""

import subprocess
import sys

import pytest

from support import PROJECT

EDITED = "src/domain0/pkg15/mod0.py"
KINDS = ["file", "listing", "build-files", "dependencies", "rule", "table", "dependents", "run"]
KINDS += ["edges-from"]


@pytest.fixture
def monorepo(new_repo):
    def make(files):
        repo = new_repo(f"of{files}")
        repo.root.rmdir()
        writer = PROJECT / "bench/make_monorepo.py"
        subprocess.run([sys.executable, writer, repo.root, f"--files={files}"], check=True)
        repo.sh("git init -q && git add . && git commit -qm start")
        return repo

    return make


def work(repo, line):
    result = repo.run(f"--stats-log {line}")
    return {kind: result.count(kind) for kind in KINDS if result.count(kind)}


def append(repo, text):
    with open(repo / EDITED, "a") as file:
        file.write(text)


def test_a_cold_graph_reads_each_file_once_and_a_restart_reads_none(monorepo):
    repo = monorepo(200)
    (repo / ".tenon").mkdir()  # Else the daemon would change the root's listing by making it.
    cold = work(repo, "--no-daemon dependencies ::")
    assert (cold["file"], cold["dependencies"], cold["table"]) == (220, 240, 1)
    assert cold["rule"] < 80 and "run" not in cold
    assert work(repo, "--no-daemon dependencies ::") == {}
    assert work(repo, "dependencies ::") == {}


@pytest.mark.parametrize("files", [200, 2000])
def test_the_work_after_an_edit_does_not_grow_with_the_repository(monorepo, files):
    repo, changed = monorepo(files), "--changed-since=HEAD --changed-dependents=transitive list"
    append(repo, "\n\nA = 1\n")
    repo.run(changed)
    append(repo, "B = 1\n")
    assert work(repo, changed) == {"file": 1, "dependencies": 1}
    repo.write({"src/domain0/pkg15/new.py": ""})
    after_new_file = work(repo, changed)
    assert (after_new_file["dependencies"], after_new_file["build-files"]) == (2, 1)
    assert after_new_file["edges-from"] == 1


def test_an_edit_starts_one_process_for_each_linter_and_cached_tests_start_none(monorepo, tmp_path):
    repo = monorepo(200).write({".flake8": "[flake8]\nmax-line-length = 200"})
    repo.run(f"lint {EDITED}")
    append(repo, f'\n\nA = "{tmp_path.name}"\n')
    assert work(repo, f"lint {EDITED}")["run"] == 2
    repo.passes("test src/domain0/pkg0:")
    assert work(repo, "test src/domain0/pkg0:") == {}


@pytest.mark.parametrize(
    ("count", "closes"), [(10_000, False), (1000, True)], ids=["chain", "cycle"]
)
def test_a_long_chain_and_a_large_cycle(repo, count, closes):
    build = (
        f"for n in range({count}): target(name=str(n), "
        f"dependencies=[f':{{(n + 1) % {count}}}'][:{closes} or {count} - 1 - n])"
    )
    repo.configure().write({"BUILD": build})
    assert len(repo.run("dependencies --transitive :0").lines) == count - (not closes)
    assert len(repo.run("list --transitive --output-format=json --fingerprints :0").lines) == count


def test_an_edit_to_code_loads_no_base_and_rehearses_no_goal(monorepo):
    repo, changed = monorepo(200), "--changed-since=HEAD --changed-dependents=transitive list"
    append(repo, "\n\nA = 1\n")
    assert repo.run(f"--stats-log {changed}").err.count("Queries computed") == 1
    repo.write({"src/domain0/pkg15/new.py": ""})
    after_new_file = repo.run(f"--stats-log {changed}")
    assert "Queries computed at the base:" in after_new_file.err
    assert "Queries computed in a rehearsal:" in after_new_file.err
    assert after_new_file.count("run") == 0
