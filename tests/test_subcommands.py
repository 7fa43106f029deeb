"""The grammar, help and completion of `plugin`, `daemon` and `cache`."""

import tomllib

import pytest

from support import variant


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("plugin", "Usage: tenon plugin <COMMAND>"),
        ("plugin help", "Usage: tenon plugin <COMMAND>"),
        ("help plugin", "Usage: tenon plugin <COMMAND>"),
        ("plugin add --help", "--grant <CAPABILITY>"),
        ("plugin help new", "[possible values: rust, python, js, go, c]"),
        ("--help cache", "Take the store under its limit"),
        ("daemon stop -h", "Usage: tenon daemon stop"),
    ],
)
def test_help(repo, line, shown):
    assert shown in repo.configure().run(line).out


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("plugin ad x", "'add'"),
        ("plugin add", "<SOURCE>"),
        ("plugin add x --grnat=process", "'--grant'"),
        ("plugin grant x", "<CAPABILITY>"),
        ("plugin new x --lang=cobol", "rust, python, js"),
        ("cache", "info, gc, clean"),
        ("cache info --levle=debug", "`--level`"),
        ("daemon restart", "'restart'"),
    ],
)
def test_a_mistake_exits_with_1_and_is_named(repo, line, said):
    result = repo.configure().run(line, ok=False)
    assert (result.code, result.out) == (1, "")
    assert result.err.startswith("error: ") and said in result.err


def test_flags_may_stand_anywhere_and_repeat(repo, probe):
    repo.configure().write({"p.wasm": variant(probe, asks=["process", "network", "write"])})
    repo.run(
        "-ldebug plugin --grant process,write --no-daemon add --deny=network p.wasm --pin --pin"
    )
    pin = tomllib.loads(repo.read("tenon.toml"))["plugins"]["probe-a"]
    assert (pin["grants"], pin["denied"]) == (["process", "write"], ["network"])
    assert len(pin["sha256"]) == 64
    assert "probe-a 1.0.0 p.wasm" in repo.run("plugin list --pin --lang rust").lines
    repo.run("--python-resolves=x daemon stop")


@pytest.mark.parametrize(
    ("words", "candidates"),
    [
        ("pl", ["plugin"]),
        ("plugin re", ["remove", "revoke"]),
        ("--no-daemon cache ''", ["clean", "gc", "help", "info"]),
        ("plugin add x.wasm --", ["--deny", "--grant", "--help", "--pin", "--sha256"]),
        ("plugin new x --lang=", [f"--lang={it}" for it in ("c", "go", "js", "python", "rust")]),
        ("plugin add ''", []),
    ],
)
def test_completion(repo, words, candidates):
    assert repo.configure().run(f"complete -- tenon {words}").lines == candidates


def test_an_output_file_may_be_outside_the_checkout(repo, tmp_path):
    repo.configure().write({"BUILD": "target(name='a')"})
    (tmp_path / "elsewhere").mkdir()
    (repo / "out").symlink_to(tmp_path / "elsewhere")
    for path in ["made/list", "out/list", "../beside", tmp_path / "absolute"]:
        assert repo.run(f"list --output-file={path} ::").out == ""
        assert repo.read(path) == "//:a\n"
    assert repo.sh("tenon --no-daemon list --output-file=/dev/stdout :: | cat").out == "//:a\n"
