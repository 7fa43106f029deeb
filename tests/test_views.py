"""A process may read a view of the checkout, and its key holds only what it used of that."""

import json
import random
from pathlib import Path

import pytest
from strangers import FILES, Stranger, Viewer


@pytest.fixture(params=["confined", "unconfined"])
def viewer(request, repo, probe):
    repo.own_store()
    return Viewer(repo, probe, *["unconfined"] * (request.param == "unconfined"))


def test_a_view_has_what_is_offered_and_not_ignored(viewer):
    everything = "find . ! -name '*.wasm' ! -name '*.toml' | LC_ALL=C sort | xargs"
    docs = "./docs ./docs/a.txt ./docs/deep ./docs/deep/b.txt"
    assert viewer.sees(everything) == f". ./.git ./.gitignore {docs} ./src ./src/c.txt\n"
    narrow = ["docs/deep", "src/c.txt", "absent"]
    assert viewer.sees(everything, view=narrow) == (
        ". ./.git ./docs ./docs/deep ./docs/deep/b.txt ./src ./src/c.txt\n"
    )
    own = viewer.tree("docs/a.txt", "own\n")
    assert viewer.sees("cat a.txt deep/b.txt", input=own, cwd="docs") == "own\nb\n"


@pytest.mark.parametrize(
    ("script", "harmless", "change"),
    [
        ("cat docs/a.txt", "touch docs/new", "echo z >docs/a.txt"),
        ("cd src && cat ../docs/a.txt", "echo z >src/c.txt", "echo z >docs/a.txt"),
        ("cat src/../docs/a.txt", "touch src/new", "rm -r src"),
        ("ls docs", "echo longer >docs/a.txt", "touch docs/new"),
        ("cat docs/new/x || echo no", "touch docs/other", "mkdir docs/new && echo x >docs/new/x"),
        ("test -s docs/a.txt; echo $?", "echo z >docs/a.txt", ": >docs/a.txt"),
        ("test -x docs/a.txt; echo $?", "echo z >docs/a.txt", "chmod +x docs/a.txt"),
        ("mv docs moved; cat moved/deep/b.txt", "touch src/new", "echo z >docs/deep/b.txt"),
        ("ln -s docs/deep l; cat l/b.txt", "echo z >docs/a.txt", "echo z >docs/deep/b.txt"),
        ("echo more >>src/c.txt; cat src/c.txt", "touch src/new", "echo z >src/c.txt"),
        ("rm src/c.txt; rmdir src; echo $?", "touch docs/new", "touch src/new"),
        ("touch src/made; echo $?", "touch src/other", "rm -r src"),
    ],
)
def test_only_a_change_to_what_it_used_runs_it_again(viewer, script, harmless, change):
    before = viewer.sees(script)
    viewer.repo.sh(harmless)
    assert viewer.sees(script) == before
    assert (viewer.ran, viewer.last.count("rule"), viewer.last.count("folder-tree")) == (0, 0, 0)
    assert (viewer.sees(script, "--no-daemon"), viewer.ran) == (before, 0)
    viewer.repo.sh(change)
    assert viewer.sees(script) != before


def test_an_output_is_keyed_by_what_it_took_from_the_view(viewer):
    def kept():
        result = viewer.does("processes.run", viewer.order("touch docs/made", outputs=["docs"]))
        return [it["path"] for it in viewer.does("trees.leaves", result["output"])]

    assert kept() == ["docs/a.txt", "docs/deep/b.txt", "docs/made"]
    viewer.repo.sh("touch docs/deep/new")
    assert "docs/deep/new" in kept()


def test_explain_names_the_file(viewer):
    viewer.sees("cat docs/a.txt src/c.txt")
    viewer.repo.write({"src/c.txt": "z\n"})
    viewer.sees("cat docs/a.txt src/c.txt", "--explain")
    assert "the file `src/c.txt` changed" in viewer.last.err and "a.txt" not in viewer.last.err


def test_the_folder_is_patched_and_what_was_written_is_undone(viewer):
    inode = viewer.sees("stat -c %i docs/deep/b.txt")
    viewer.sees("echo z >docs/a.txt; rm -r src; ln -s docs src; touch left; chmod +x .gitignore")
    viewer.repo.write({"docs/new.txt": "new\n"})
    script = "cat docs/*.txt src/*; test -e left -o -x .gitignore || stat -c %i docs/deep/b.txt"
    assert viewer.sees(script) == f"a\nnew\nc\n{inode}"
    assert len(viewer.folders) == 1
    assert not (viewer.repo / "left").exists() and viewer.repo.read("docs/a.txt") == "a\n"


@pytest.mark.parametrize("harm", ["echo z >docs/a.txt", "rm docs/a.txt", "echo z >docs/z.txt"])
def test_a_folder_that_was_changed_from_outside_gives_no_result(viewer, harm):
    viewer.sees("true")
    [folder] = viewer.folders
    viewer.repo.sh(f"cd {folder} && {harm}")
    assert viewer.sees("cat docs/*.txt") == "a\n"


def test_patching_follows_no_link_out_of_the_folder(viewer, tmp_path):
    viewer.sees("true")
    [folder] = viewer.folders
    viewer.repo.sh(f"mv {folder}/docs {tmp_path}/mine && ln -s {tmp_path}/mine {folder}/docs")
    viewer.repo.sh("rm docs/a.txt")
    assert viewer.sees("ls docs") == "deep\n"
    assert (tmp_path / "mine/a.txt").exists()


def test_a_file_that_cannot_be_read_fails_only_its_readers(viewer):
    (viewer.repo / "docs/out.txt").symlink_to("/etc/passwd")
    assert viewer.sees("ls docs | xargs") == "a.txt deep out.txt\n"
    for _ in range(2):
        assert "leaves the repository" in viewer.fails("run", viewer.order("cat docs/out.txt"))


def test_a_failure_names_what_the_view_lacked(viewer):
    order = viewer.order("ls docs; cat src/c.txt", view=["docs/deep"], cache="success")
    result = viewer.does("processes.run", order)
    assert (result["missed"], result["unlisted"]) == (["src/c.txt"], ["docs/a.txt"])


@pytest.mark.parametrize(
    ("flags", "first"),
    [
        ("--no-observe-inputs", ""),
        ("", "python3 -c 'import ctypes; ctypes.CDLL(None).ptrace(7, 1, 0, 0)';"),
    ],
)
def test_unobserved_it_is_keyed_by_all_of_the_view(viewer, flags, first):
    def sees():
        return viewer.sees(f"{first} cat docs/a.txt", flags, view=["docs"]), viewer.ran

    assert sees() == ("a\n", 1)
    viewer.repo.sh("touch src/new")
    assert sees() == ("a\n", 0)
    viewer.repo.sh("touch docs/deep/new")
    assert sees() == ("a\n", 1)
    platform = viewer.repo.run(f"{flags} viewer --", '["system.platform"]')
    assert json.loads(platform.out)["observes"] == (not flags)


def test_a_plugin_must_declare_its_views(repo, probe):
    stranger = Stranger(repo.write(FILES), probe).grant("process")
    assert "`widen-changes`" in stranger.fails("run", {"argv": ["/bin/true"], "view": [""]})


@pytest.mark.parametrize(
    ("change", "widens"),
    [
        ("touch docs/new.txt", True),
        ("rm docs/a.txt", True),
        ("echo z >docs/deep/b.txt", True),
        ("echo z >docs/a.txt", False),
        ("touch src/new.txt", False),
    ],
)
def test_changed_since_selects_whose_view_holds_a_path(repo, probe, change, widens):
    Viewer(repo, probe)
    repo.write({"BUILD": "target(name='viewer')", "docs/BUILD": "files(sources=['*.txt'])"})
    repo.sh(f"touch docs/z.txt && git init -q . && git add -A && git commit -qm base && {change}")
    selected = repo.run("--changed-since=HEAD viewer --", '["targets.select", {}]')
    assert ("//:viewer" in json.loads(selected.out)) == widens
    assert "//:viewer" not in repo.run("--changed-since=HEAD list").lines


def test_random_scripts_see_what_they_would_in_a_copy_of_the_checkout(viewer, tmp_path):
    dice = random.Random(1)
    names = ["docs", "docs/a.txt", "docs/deep", "docs/deep/b.txt", "docs/x", "src", "src/c.txt"]
    writes = ["echo {n} >{a}", "echo {n} >>{a}", "rm -r {a}", "mkdir -p {a}", "mv -T {a} {b}"]
    writes += ["chmod +x {a}", "cp -r {a} {b}"]
    reads = ["cat {a}", "ls {a}", "test -x {a}", "test -s {a}", "rmdir {a}", "ln {a} {b}"]

    def line(forms):
        a, b = dice.sample(names, 2)
        return dice.choice(forms).format(a=a, b=b, n=dice.randrange(3)) + "; echo $?"

    scripts = ["; ".join(line(reads + writes) for _ in range(5)) + "; cat src/*" for _ in range(6)]
    copy, hits = Path(tmp_path, "copy"), 0
    for _ in range(150):
        if dice.random() < 0.4:
            viewer.repo.sh(line(writes))
        script = dice.choice(scripts)
        fresh = f"rm -rf {copy}; mkdir {copy}; cp -r docs src {copy}; cd {copy}"
        expected = viewer.repo.sh(f"{fresh}; sh -c '{script}'", ok=None).out
        assert viewer.sees(script) == expected, script
        hits += not viewer.ran
    assert hits > 30


def test_a_confined_process_is_keyed_by_what_it_reads_on_the_machine(repo, probe, tmp_path):
    (tmp_path / "granted").mkdir()
    (data := tmp_path / "granted/data").write_text("one")
    viewer = Viewer(repo, probe, f"path:{data.parent}")
    linked = viewer.does("trees.build", [{"path": "link", "symlink": str(data)}])
    for script in [f"cat {data}", f"ln -s {data} /tmp/own; cat /tmp/own", "cat big/link"]:
        data.write_text("one")
        for expected in [("one", 1), ("one", 0), ("two", 1)]:
            data.write_text(expected[0])
            seen = viewer.sees(script, view=[], mounts={"big": linked})
            assert (seen, viewer.ran) == expected


def outputs_of(viewer, script, flags="", **more):
    order = ["processes.run", viewer.order(script, **more)]
    result = json.loads(viewer.repo.run(f"{flags} viewer --", json.dumps(order)).out)
    assert result["exit_code"] == 0
    return [it["path"] for it in viewer.does("trees.leaves", result["output"])]


@pytest.mark.parametrize("flags", ["", "--no-observe-inputs"])
def test_what_it_wrote_is_kept_without_being_named(viewer, flags):
    script = """
        cat docs/a.txt >docs/deep/copy; echo more >>docs/a.txt; echo >src/elsewhere
        mkdir docs/cache docs/draft; echo >docs/cache/x; echo >docs/draft/y
        mv docs/draft docs/final; echo >docs/gone; rm docs/gone
    """
    kept = outputs_of(viewer, script, flags, keeps_writes=["docs", "!docs/cache"])
    assert kept == ["docs/a.txt", "docs/deep/copy", "docs/final/y"]


@pytest.mark.parametrize("flags", ["", "--no-observe-inputs"])
def test_a_write_to_a_mount_goes_to_a_copy(viewer, flags):
    mounts = {"big": viewer.tree("file", "first")}
    script = "echo second >big/file && cat big/file"
    assert viewer.sees(script, flags, mounts=mounts, writable_mounts=True) == "second\n"
    assert viewer.sees("cat big/file", flags, mounts=mounts) == "first"


def test_a_read_through_a_link_in_a_mount_is_in_the_key(viewer):
    link = viewer.does("trees.build", [{"path": "it", "symlink": "../docs"}])
    for text in ("one", "two"):
        viewer.repo.write({"docs/a.txt": text})
        assert viewer.sees("cat big/it/a.txt", mounts={"big": link}).strip() == text
