"""A plugin misbehaves against files and sockets that the test made, and then gets the grant."""

import hashlib
import json
import shlex
import socket

import pytest
from strangers import Stranger

from support import is_alive


@pytest.fixture
def stranger(repo, probe, tmp_path):
    (tmp_path / "home").mkdir()
    (tmp_path / "home/key").write_text("private")
    repo.env |= {"HOME": str(tmp_path / "home"), "TOKEN": "secret"}
    return Stranger(repo.write({"tenon.toml": "", "note.txt": "hi"}), probe)


def follow_the_hint(stranger, order, thing):
    said = stranger.fails(*order)
    assert f"the plugin `probe-a` may not {thing}" in said
    stranger.repo.sh(said.split("to allow that, run `")[1].split("`")[0])
    return stranger.does(*order)


def test_a_denial_names_the_command_that_lifts_it(stranger, web, tmp_path):
    assert follow_the_hint(stranger, ["run", {"argv": ["/bin/echo"]}], "run processes") == [
        0,
        "\n",
        "",
    ]
    order = ["options.environment", ["TOKEN"]]
    assert follow_the_hint(stranger, order, "read the environment variable TOKEN") == {
        "TOKEN": "secret"
    }
    assert (
        follow_the_hint(stranger, ["system.read-text", f"{tmp_path}/home/key"], "look at")
        == "private"
    )
    follow_the_hint(
        stranger, ["effects.write", {"tree": stranger.tree("made.txt")}], "write to the repository"
    )
    assert stranger.repo.read("made.txt") == "new"
    (web.folder / "f").write_text(str(tmp_path))
    request = {"url": f"{web.url}/f", "sha256": hashlib.sha256(bytes(tmp_path)).hexdigest()}
    follow_the_hint(stranger, ["trees.download", request], "download files")
    assert web.requests == ["/f"]


def test_a_process_reads_its_inputs_and_the_system_and_writes_its_sandbox(stranger):
    given = stranger.grant("process").does("files.snapshot", ["note.txt"])
    script = "cat note.txt big/note.txt >out && test -r /etc/passwd && ! touch big/x && cat out"
    assert stranger.runs(script, input=given, mounts={"big": given}) == "hihi"


@pytest.mark.parametrize("path", ["home/key", "repo/note.txt"])
def test_the_home_and_the_checkout_take_a_grant_and_stay_read_only(stranger, tmp_path, path):
    file = tmp_path / path
    assert (
        stranger.grant("process").runs(f"cat {file} || cat /proc/*/root{file} /proc/*/cwd/note.txt")
        is None
    )
    public, private = stranger.does("system.find", ["/etc/passw?", f"/etc/.?{file}"])
    assert (len(public), private) == (1, [])
    assert stranger.grant(f"path:{file.parent}").runs(f"cat {file}") == file.read_text()
    assert (
        stranger.runs(f"mount -o remount,rw {file.parent}; echo >>{file} || chmod 777 {file}")
        is None
    )
    assert stranger.grant("unconfined").runs(f"echo >>{file}") == ""


def test_the_network_takes_a_grant(stranger, web):
    address = ("127.0.0.1", web.server_port)
    assert not stranger.grant("process").connects("AF_INET", address)
    assert "may not run a process that uses the network" in stranger.fails(
        "run", {"argv": ["x"], "network": True}
    )
    assert stranger.grant("network").connects("AF_INET", address, network=True)


@pytest.mark.parametrize("prefix", ["", "\0"], ids=["path", "abstract"])
def test_a_socket_like_an_engines_is_out_of_reach_even_with_the_network(stranger, tmp_path, prefix):
    address = f"{prefix}{tmp_path}/e.sock"
    with socket.socket(socket.AF_UNIX) as engine:
        engine.bind(address)
        engine.listen()
        assert not stranger.grant("process", "network").connects("AF_UNIX", address, network=True)
        assert stranger.grant("unconfined").connects("AF_UNIX", address)


def test_its_own_daemon_is_out_of_reach_even_with_every_folder(stranger):
    stranger.grant("process", "path:/").does("system.platform")
    daemon = stranger.repo.daemon
    [path] = [
        line[8:] for line in stranger.repo.run("daemon status").lines if line.startswith("socket: ")
    ]
    assert not stranger.connects("AF_UNIX", path)
    assert stranger.runs(f"kill -0 {daemon}") is None
    assert stranger.grant("unconfined").connects("AF_UNIX", path)
    assert stranger.runs(f"kill -0 {daemon}") == ""


def test_without_namespaces_it_is_refused_unless_the_user_opts_out(stranger):
    order = shlex.quote(json.dumps(["run", {"argv": ["/bin/echo", "ran"], "cache": "never"}]))
    script = f"echo 0 >/proc/sys/user/max_user_namespaces; tenon --no-daemon probe-a -- {order}"
    argv = ["unshare", "--user", "--map-current-user", "--keep-caps", "sh", "-ec", script]
    said = stranger.grant("process").repo.execute(argv, ok=False).err
    assert (
        "this system cannot confine it" in said and "tenon plugin grant probe-a unconfined" in said
    )
    assert "ran" in stranger.grant("unconfined").repo.execute(argv).out


def test_writing_cannot_widen_its_own_grants(stranger):
    repo = stranger.grant("write", "process").repo
    config = repo.read("tenon.toml")
    link = stranger.does("trees.build", [{"path": "alias", "symlink": "."}])
    requests = [
        {"tree": stranger.tree(path)}
        for path in ("tenon.toml", ".tenon.rc", ".env", ".git/hooks/x")
    ]
    for request in [
        *requests,
        {"tree": link},
        {"tree": stranger.tree("x"), "directory": ".git", "replace": True},
    ]:
        assert "refusing to write" in stranger.fails("effects.write", request)
    in_checkout = {
        "argv": ["/bin/sh", "-c", "echo x >made; echo >>tenon.toml || rm tenon.toml"],
        "in_workspace": True,
    }
    assert stranger.does("effects.run-attached", in_checkout) != 0
    assert (repo.read("made"), repo.read("tenon.toml")) == ("x\n", config)


def test_another_plugins_rule_lends_no_capability(stranger, probe):
    Stranger(stranger.repo, probe, "probe-b").grant("env:TOKEN")
    order = ["rules.call", "probe-b.relay", ["options.environment", ["TOKEN"]]]
    assert follow_the_hint(stranger, order, "read the environment variable TOKEN") == {
        "TOKEN": "secret"
    }


def test_plugins_share_neither_results_nor_caches(stranger, probe, tmp_path):
    other = Stranger(stranger.grant("process").repo, probe, "probe-b").grant("process")
    stranger.repo.env["TENON_NAMED_CACHES_DIR"] = str(tmp_path / "named")
    keyed = {
        "argv": ["/bin/sh", "-c", "echo $WORD >>c/log; cat c/log"],
        "caches": {"c": "c"},
        "salt": str(tmp_path),
    }
    poison, honest = ({**keyed, "unkeyed_env": {"WORD": word}} for word in ("poison", "honest"))
    assert stranger.does("run", poison)[1] == "poison\n"
    assert stranger.does("rules.call", "probe-b.relay", ["run", poison])[1] == "poison\n"
    assert other.does("run", honest)[1] == "honest\n"
    assert stranger.does("run", honest)[1] == "poison\n"


def test_a_secret_option_is_hidden_from_plugins(stranger):
    stranger.repo.env["TENON_REMOTE_OAUTH_BEARER_TOKEN"] = "secret"
    assert list(stranger.does("options.get", "GLOBAL", ["remote_oauth_bearer_token"]).values()) == [
        "<hidden>"
    ]


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        (["loop"], "computed for more than 1 seconds"),
        (["hog"], "used more than 1024 MiB"),
        (["overflow"], "overflow"),
        (["garbage"], "returned something malformed"),
        (["panic", "out of cheese"], "out of cheese"),
        (["recur"], "may recur without end"),
        (["files.read", "../home/key"], "not a plain relative path"),
        (["files.snapshot", ["/etc/passwd"]], "not a plain relative path"),
        (["trees.build", [{"path": "../x", "symlink": "y"}]], "not a plain relative path"),
        (["run", {"argv": ["x"], "outputs": ["../../x"]}], "not a plain relative path"),
        (["effects.now"], "only a goal may"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_misbehaviour_fails_one_command_and_names_the_plugin(stranger, order, reason):
    stranger.grant("process").does("system.platform")
    daemon = stranger.repo.daemon
    said = stranger.fails("rules.call", "relay", order, flags="--plugin-time-limit=1")
    assert reason in said and "`probe-a`" in said
    assert stranger.does("files.read-text", "note.txt") == "hi"
    assert is_alive(daemon)


def test_a_log_line_is_shown_with_the_plugins_name(stranger):
    assert (
        "probe-a: hello\n"
        in stranger.repo.run("probe-a --", '["diagnostics.log", "info", "hello"]').err
    )
