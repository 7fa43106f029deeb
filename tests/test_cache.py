"""The local store: its limit, its collection, and its damage."""

import os
import random

import pytest

from support import SHELL, wait_until

BUILD = """
    for n in range(8):
        package_shell_command(name=f"p{n}", command=f"yes {n} | head -c 1000000 >out",
                              tools=["yes", "head"], output_files=["out"], output_path=f"p{n}")
"""
LIMIT = "--local-store-max-size-bytes=4000000"


@pytest.fixture
def maker(new_repo, tmp_path):
    def make(name="repo"):
        repo = new_repo(name).configure(SHELL).write({"BUILD": BUILD})
        repo.env["TENON_LOCAL_STORE_DIR"] = str(tmp_path / "store")
        return repo

    return make


def stored_bytes(tmp_path):
    return sum(path.stat().st_size for path in (tmp_path / "store").rglob("*") if path.is_file())


def check_outputs(repo, numbers=range(8)):
    for number in numbers:
        [output] = repo.root.glob(f"dist/p{number}/out")
        assert output.read_text() == f"{number}\n" * 500_000
        output.unlink()


def test_the_summary_says_where_results_came_from(maker):
    repo = maker()
    assert "8 run, 0 from memory, 0 from disk." in repo.run("package ::").err
    assert "0 run, 8 from memory, 0 from disk." in repo.run("package ::").err
    assert "0 run, 0 from memory, 8 from disk." in maker("other").run("package ::").err


def test_the_least_recently_used_goes_first_without_a_daemon(maker, tmp_path):
    repo = maker()
    for number in [0, 1, 0, 2, 0, 3, 0, 4, 0, 5]:
        repo.run(f"--no-daemon {LIMIT} package :p{number}")
        assert 1_000_000 <= stored_bytes(tmp_path) <= 4_000_000
    runs = [repo.run(f"--no-daemon package :p{number}").count("run") for number in (0, 5, 1)]
    assert runs == [0, 0, 1]


def test_the_daemon_keeps_the_limit_too(maker, tmp_path):
    repo = maker()
    repo.run(f"{LIMIT} package ::")
    wait_until(
        lambda: "size: 3." in repo.run("cache info").out or "size: 2." in repo.run("cache info").out
    )
    check_outputs(repo)
    repo.run("package ::")
    check_outputs(repo)


def test_info_gc_and_clean(maker, tmp_path):
    repo = maker()
    repo.run("--no-daemon package ::")
    assert "size: 7." in repo.run("cache info").out
    assert repo.run("cache gc").out.startswith("Removed 0 bytes")
    repo.run(f"{LIMIT} cache gc")
    assert 1_000_000 < stored_bytes(tmp_path) < 4_000_000
    repo.run("cache clean")
    assert stored_bytes(tmp_path) < 100
    assert repo.run("package ::").count("run") == 8


def test_eight_commands_over_two_checkouts_survive_constant_collection(maker):
    checkouts = [maker("one"), maker("two")]
    for _ in range(3):
        running = [
            checkouts[n % 2].start(f"{'--no-daemon' * (n > 3)} package :p{n} :p{7 - n}")
            for n in range(8)
        ]
        while any(command.poll() is None for command in running):
            checkouts[0].run("cache clean")
        assert [command.communicate()[1] for command in running if command.returncode] == []
        for repo in checkouts:
            check_outputs(repo)


@pytest.mark.parametrize("damage", ["flip", "truncate", "delete"])
@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_store_heals(maker, tmp_path, damage, seed):
    repo, chance = maker(), random.Random(seed)
    mode = "--daemon" if seed % 2 else "--no-daemon"
    repo.run(f"{mode} package ::")
    check_outputs(repo)
    files = sorted(
        path for path in (tmp_path / "store").rglob("*") if path.is_file() and path.stat().st_size
    )
    assert len(files) >= 16, "each package has a result and an output"
    for path in chance.sample(files, len(files) // 2):
        content, at = bytearray(path.read_bytes()), chance.randrange(path.stat().st_size)
        content[at] ^= 1
        os.unlink(path)
        if damage != "delete":
            path.write_bytes(content[:at] if damage == "truncate" else content)
    repo.run(f"{mode} package ::")
    check_outputs(repo)
