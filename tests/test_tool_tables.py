"""Tools that are `[tools.NAME]` tables of tenon.toml."""

import hashlib
import io
import tarfile
import zipfile

import pytest

from needs import denied, has
from support import PYTHON

NO_TODO = b'#!/bin/sh\n! grep -H "$(cat "$(dirname "$(readlink -f "$0")")/../word")" "$@"\n'


def script(repo, path, text):
    repo.write({path: f"#!/bin/sh\n{text}\n"})
    (repo / path).chmod(0o755)
    return repo


def test_a_linter_from_pypi_is_cached_configured_and_skipped_as_any_other(repo):
    table = """
        [tools.yaml]
        pypi = "yamllint==1.38.0"
        program = "yamllint"
        files = ["*.yaml"]
        args = ["--strict"]
        config = [".yamllint"]
    """
    repo.configure(more=table).write({"a.yaml": "a: 1\n", "b.txt": ""})
    assert "document-start" in repo.fails("lint ::")
    assert repo.write({".yamllint": "rules: {}"}).passes("lint ::").succeeded == ["yaml"]
    assert repo.passes("--no-daemon lint --only=yaml ::").count("run") == 0
    repo.write({".yamllint": "rules: {document-start: enable}"}).fails("lint ::")
    assert repo.run("--yaml-skip lint ::").succeeded == []


def test_a_formatter_from_npm(repo):
    table = """
        [tools.prettier]
        kind = "formatter"
        npm = "prettier@3.3.3"
        files = ["*.json"]
        args = ["--write"]
    """
    repo.configure(more=table).write({"a.json": '{"a":\n1}', ".prettierrc": "{}"})
    repo.fails("lint ::")
    repo.run("fmt ::")
    assert repo.read("a.json") == '{ "a": 1 }\n'
    repo.passes("lint ::")
    repo.edit("tenon.toml", "files =", 'program = "uglier"\nfiles =')
    assert "has no program `uglier`" in repo.fails("lint ::")


def as_tar(compression):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode=f"w:{compression}") as archive:
        for name, content in {"./t-1/lib/real": NO_TODO, "./t-1/word": b"TODO"}.items():
            entry = tarfile.TarInfo(name)
            entry.size, entry.mode = len(content), 0o755
            archive.addfile(entry, io.BytesIO(content))
        link = tarfile.TarInfo("t-1/bin/todo")
        link.type, link.linkname = tarfile.SYMTYPE, "../lib/real"
        archive.addfile(link)
    return stream.getvalue()


def as_zip(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def downloaded(repo, web, content):
    (web.folder / "tool").write_bytes(content)
    file = f'url = "{web.url}/tool", sha256 = "{hashlib.sha256(content).hexdigest()}"'
    platforms = "".join(f"platforms.linux_{it} = {{ {file} }}\n" for it in ("x86_64", "arm64"))
    return repo.configure(more=f'[tools.todo]\nfiles = ["*.md"]\n{platforms}')


DOWNLOADS = {
    **{f"tar.{it}": as_tar(it) for it in ("", "gz", "bz2", "xz")},
    "zip": as_zip({"t/bin/todo": NO_TODO, "t/word": b"TODO"}),
    "program": b'#!/bin/sh\n! grep -H TODO "$@"\n',
}


@pytest.mark.parametrize("kind", DOWNLOADS)
def test_a_download(repo, web, kind):
    downloaded(repo, web, DOWNLOADS[kind]).write({"a.md": "fine"}).passes("lint ::")
    assert "a.md:TODO" in repo.write({"a.md": "TODO"}).fails("lint ::")


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (as_zip({"../todo": b""}), "`../todo` leads out of it"),
        (as_zip({"other": b""}), "has no program `todo`"),
        (as_zip({"a/todo": b"", "b/todo": b""}), "has both `a/todo` and `b/todo`"),
        (as_tar("gz")[:100], "archive"),
    ],
    ids=["escaping", "without it", "with two", "cut short"],
)
def test_a_bad_archive(repo, web, content, said):
    assert said in downloaded(repo, web, content).write({"a.md": ""}).fails("lint ::")


@pytest.mark.parametrize("observes", ["true", "false"])
def test_a_script_of_the_repository_sees_the_repository_and_changes_none_of_it(repo, observes):
    repo.env["TENON_OBSERVE_INPUTS"] = observes
    table = """
        [tools.words]
        kind = "checker"
        program = "./check.sh"
        targets = ["python.source"]
        passing_codes = [3]
        env = { LIST = "banned.txt" }
    """
    text = f'touch {repo.root}/made; grep -f "$LIST" "$@" && exit 1; exit 3'
    script(repo.configure(PYTHON, more=table), "check.sh", text)
    repo.write({"BUILD": "python_sources(name='a')", "a.py": "eval", "banned.txt": "exec"})
    repo.passes("check ::")
    repo.write({"banned.txt": "eval"}).fails("check ::")
    assert repo.write({"BUILD": "python_sources(name='a', skip_words=True)"}).run("check ::")
    # Where it cannot be confined, it is trusted as the repository is.
    is_confined = has("namespaces") and "namespaces" not in denied()
    assert (repo / "made").exists() != is_confined


def test_a_program_of_the_machine_is_in_the_key(repo, tmp_path):
    repo.configure(more='[tools.mine]\nkind = "checker"\nfiles = ["*.md"]').write({"a.md": ""})
    assert "this machine has no program `mine`" in repo.fails("check ::")
    repo.env["PATH"] += f":{tmp_path}/bin"
    script(repo, "../bin/mine", "exit 0").passes("check ::")
    script(repo, "../bin/mine", "exit 1").fails("check ::")


def test_files_are_chosen_by_name_and_by_path(repo):
    files = '["*.md", "docs/**/*.txt", "./top.cfg", "!vendor/**", "!skip.*"]'
    repo.configure(more=f'[tools.mine]\nprogram = "./mine.sh"\nfiles = {files}')
    wanted = ["a.md", "docs/b.txt", "docs/deep/c.txt", "src/d.md", "top.cfg"]
    others = ["e.txt", "src/docs/f.txt", "src/top.cfg", "vendor/g.md", "vendor/h/i.md", "skip.md"]
    script(repo, "mine.sh", 'echo "given $*."; exit 1').write(dict.fromkeys(wanted + others, ""))
    assert f"given {' '.join(wanted)}." in repo.fails("lint ::")


def test_a_kind_of_target_that_does_not_exist_gets_a_warning(repo):
    repo.configure(more='[tools.mine]\nprogram = "true"\ntargets = ["pages"]').write({"a.md": ""})
    assert "the trait `pages`, which does not exist" in repo.run("lint ::").err


def test_a_generator(repo):
    table = """
        [tools.upper]
        kind = "generator"
        program = "./upper.sh"
        files = ["*.in"]
        outputs = ["{directory}"]
        like = "python.source"
    """
    script(
        repo.configure(PYTHON, more=table),
        "upper.sh",
        'for f; do tr a-z A-Z <"$f" >"${f%.in}.py"; done',
    )
    build = "upper(name='made')\npython_tests(dependencies=[':made'])"
    test = "def test():\n    from src import limit\n    assert limit.N == 1"
    repo.write({"src/BUILD": build, "src/limit.in": "n = 1", "src/a_test.py": test})
    repo.edit("tenon.toml", "[python]", '[source]\nroot_patterns = ["/"]\n[python]')
    repo.passes("test ::")
    repo.run("export-codegen ::")
    assert [it.name for it in (repo / "dist/codegen/src").iterdir()] == ["limit.py"]
    repo.write({"src/limit.in": "n = 2"}).fails("test ::")
    assert "wrote nothing at `src`" in script(repo, "upper.sh", "true").fails("export-codegen ::")


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ('files = ["*.md"]\nfilse = []', "unknown key `filse`"),
        ('files = "*.md"', "expected a list"),
        ('files = ["docs/"]', "no pattern for files"),
        ('files = ["*.{md,txt}"]', "no pattern for files"),
        ('files = ["!*.md"]', "only leave files out"),
        ('files = ["*"]\nconfig = ["etc/a.cfg"]', "no pattern for a file's name"),
        ("", "needs `files` or `targets`"),
        ('files = ["*"]\nkind = "lint"', "unknown kind `lint`"),
        ('files = ["*"]\npypi = "yamllint"', "exact version"),
        ('files = ["*"]\nnpm = "@scope/name"', "needs a version"),
        ('files = ["*"]\nurl = "file:///a"', "both `url` and `sha256`"),
        ('files = ["*"]\npypi = "a==1"\nnpm = "a@1"', "only one of"),
        ('files = ["*"]\noutputs = ["a"]', "which its `kind` does not take"),
    ],
)
def test_a_wrong_table_is_refused_at_its_line(repo, lines, said):
    error = repo.configure(more=f"[tools.mine]\n{lines}").fails("lint ::")
    assert said in error and "tenon.toml:" in error


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_file_may_have_any_encoding_and_line_ending(repo, encoding):
    text = '[tools.true]\r\nfiles = ["*.md"]\r\n'
    repo.write({"tenon.toml": text.encode(encoding), "a.md": ""}).passes("lint ::")
