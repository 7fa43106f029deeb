"""No goal deletes or overwrites a file of the user's, and a rewrite changes only the content."""

import os

import pytest

from support import SHELL


def site(repo, dist, output_path):
    archive = f"archive(name='bundle', format='tar', files=[':pages'], output_path='{output_path}')"
    return repo.write(
        {
            "tenon.toml": f"[GLOBAL]\npants_distdir = '{dist}'",
            "site/BUILD": f"files(name='pages', sources=['*.html'])\n{archive}",
            "site/index.html": "hello",
            "other/BUILD": "files(sources=['*.txt'])",
            "other/notes.txt": "mine",
            "plain/notes.txt": "mine",
        }
    )


@pytest.mark.parametrize(
    ("dist", "output_path", "before", "kept"),
    [
        (".", "other/notes.txt", "", "other/notes.txt"),
        (".", "plain", "", "plain/notes.txt"),
        ("other", "notes.txt", "", "other/notes.txt"),
        ("plain", "notes.txt", "git init -q && git add plain", "plain/notes.txt"),
        ("dist", "notes.txt", "ln -s plain dist", "plain/notes.txt"),
        ("dist", "out/notes.txt", "mkdir dist && ln -s ../plain dist/out", "plain/notes.txt"),
        ("dist", "up/plain", "mkdir dist && ln -s .. dist/up", "plain/notes.txt"),
        (".", ".hidden", "mv plain .hidden", ".hidden/notes.txt"),
    ],
)
def test_an_output_never_takes_the_place_of_a_source(repo, dist, output_path, before, kept):
    site(repo, dist, output_path).sh(before)
    error = repo.fails("package site:bundle")
    assert "refusing to" in error and f"`{kept}`" in error
    assert repo.read(kept) == "mine"


@pytest.mark.parametrize(
    "link", ["ln -s ../plain/notes.txt", "ln plain/notes.txt", "ln -s ../plain"]
)
def test_an_output_replaces_a_link_and_not_what_is_behind_it(repo, link):
    site(repo, "dist", "out").sh(f"mkdir dist && {link} dist/out")
    repo.run("package site:bundle")
    assert "index.html" in repo.sh("tar -tf dist/out").out
    assert repo.read("plain/notes.txt") == "mine"


def test_an_output_among_sources_is_replaced_until_the_user_edits_it(repo):
    site(repo, ".", "site.tar").run("package site:bundle")
    repo.write({"site/index.html": "second"}).run("package site:bundle")
    assert repo.sh("tar -xOf site.tar").out == "second"
    repo.write({"site.tar": "mine"})
    assert "refusing to overwrite `site.tar`" in repo.fails("package site:bundle")


@pytest.mark.parametrize("dist", ["dist", "out"])
def test_what_another_tool_left_in_the_dist_folder_is_replaced(repo, dist):
    site(repo, dist, "site.tar").write({f"{dist}/site.tar/old": "left"}).run("package site:bundle")
    assert repo.sh(f"tar -xOf {dist}/site.tar").out == "hello"


def test_tailor_reports_only_the_files_that_it_wrote(repo):
    repo.configure(SHELL).write({".gitignore": "/a/BUILD", "a/BUILD": "# a\n"})
    result = repo.write({"a/run.sh": "", "b/run.sh": ""}).run("tailor ::", ok=False)
    assert "`a/BUILD` changed meanwhile, or is ignored" in result.err
    assert result.lines[0] == "Created b/BUILD:" and "a/BUILD" not in result.out


def test_a_rewrite_keeps_the_mode_the_attributes_and_every_name(repo):
    repo.configure(SHELL).write({"a/BUILD": "# a\n", "a/run.sh": "", "b/run.sh": "", "b/BUILD": ""})
    repo.sh("chmod 640 a/BUILD && ln b/BUILD twin")
    os.setxattr(repo / "a/BUILD", "user.note", b"kept")
    repo.run("tailor ::")
    assert "shell_sources" in repo.read("a/BUILD") and "shell_sources" in repo.read("twin")
    assert (repo / "a/BUILD").stat().st_mode & 0o777 == 0o640
    assert os.getxattr(repo / "a/BUILD", "user.note") == b"kept"
    assert os.listdir(repo / ".tenon/rewrites-1") == []
