"""The daemon asks git only about paths that were touched, and gets what a whole walk would."""

import random
import shutil

import pytest

CHANGED = "--changed-since=HEAD list"
FOLDERS = ["a", "a/deep", "b", "new", "new/inner", "quiet"]
NAMES = ["one.txt", "two.txt", "[x]*.txt", "log.txt"]


@pytest.fixture
def checkout(repo):
    repo.needs_daemon()
    files = {f"{folder}/one.txt": "1" for folder in ("a", "a/deep", "b")}
    repo.configure(more="pants_ignore_use_gitignore = false")
    repo.write(files | {"BUILD": "files(name='all', sources=['**/*.txt'])"})
    repo.sh("git init -q && git add . && git commit -qm start && mkdir quiet")
    return repo


@pytest.fixture
def whole_walks(checkout, tmp_path):
    """Runs the command, and counts how often git compared the whole tree."""
    spy, log = tmp_path / "spy/git", tmp_path / "git.log"
    spy.parent.mkdir()
    spy.write_text(f'#!/bin/sh\necho "$*" >>{log}\nexec {shutil.which("git")} "$@"\n')
    spy.chmod(0o755)

    def run():
        log.write_text("")
        result = checkout.run(CHANGED, env={"PATH": f"{spy.parent}:{checkout.env['PATH']}"})
        return result.lines, sum(it.startswith("diff ") for it in log.read_text().splitlines())

    return run


def settle(whole_walks):
    assert any(whole_walks()[1] == 0 for _ in range(50))


def test_git_is_spared_its_walk_after_an_edit_and_a_new_file(checkout, whole_walks):
    settle(whole_walks)
    checkout.write({"a/one.txt": "2", "b/two.txt": "", "quiet/one.txt": ""})
    assert whole_walks() == (
        ["//a/one.txt:../all", "//b/two.txt:../all", "//quiet/one.txt:../all"],
        0,
    )
    (checkout / "b/two.txt").unlink()
    assert whole_walks() == (["//a/one.txt:../all", "//quiet/one.txt:../all"], 0)


@pytest.mark.parametrize(
    ("before", "change"),
    [
        ("ln a/one.txt ../alias", "echo 2 >../alias"),
        ("echo log.txt >.git/info/exclude; touch a/log.txt", ": >.git/info/exclude"),
        ("echo log.txt >a/.gitignore; touch a/log.txt", ": >a/.gitignore"),
        ("echo '*' >quiet/.gitignore; touch quiet/log.txt", "rm quiet/.gitignore"),
        ("git config core.fileMode false; chmod +x a/one.txt", "git config core.fileMode true"),
        (
            "git update-index --assume-unchanged a/one.txt; echo 2 >a/one.txt",
            "git update-index --no-assume-unchanged a/one.txt",
        ),
    ],
)
def test_a_change_that_no_event_names_is_seen(checkout, whole_walks, before, change):
    checkout.sh(before)
    settle(whole_walks)
    assert whole_walks()[0] == []
    checkout.sh(change)
    assert len(whole_walks()[0]) == 1


def random_change(chance):
    folder, other = chance.sample(FOLDERS, 2)
    path, second = (f"'{it}/{chance.choice(NAMES)}'" for it in (folder, other))
    common = [f"echo {chance.randrange(3)} >{path}", f"rm {path}", f"mv {path} {second}"]
    rare = [
        f"mkdir -p {folder}",
        f"rm -r {folder}",
        f"mv -T {folder} {other}",
        f"ln {path} {second}",
        f"chmod +x {path}",
        f"echo log.txt >{folder}/.gitignore",
        f"rm {folder}/.gitignore",
        f"git add {folder}",
        "git add . && git commit -qm next",
        "git checkout -q .",
    ]
    return chance.choice(common * 8 + rare)


@pytest.mark.parametrize("seed", [1, 2])
def test_random_changes_select_what_a_whole_walk_does(checkout, seed):
    chance, done = random.Random(seed), []
    for _ in range(50):
        done += [random_change(chance) for _ in range(2)]
        checkout.sh("; ".join(done[-2:]), ok=None)
        assert checkout.run(CHANGED).out == checkout.run(f"--no-daemon {CHANGED}").out, done
