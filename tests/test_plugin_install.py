"""`tenon plugin`: adding, pinning, updating and loading."""

import hashlib
import json
import os
import pty
import shutil
import subprocess
import tomllib
import urllib.request

import pytest

from support import PROJECT, TENON, QuietHandler, all_passed, serve_folder, variant

HELLO = """probe-a -- '["files.read-text", "note.txt"]'"""
CONFIG = "# Ours.\n[GLOBAL]\nlevel = 'info'  # as usual\n"


@pytest.fixture
def home(repo):
    return repo.write({"tenon.toml": CONFIG, "note.txt": "hi"})


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def pin(repo, name="probe-a"):
    return tomllib.loads(repo.read("tenon.toml"))["plugins"][name]


def push(registry, name, tag, component):
    def put(url, content, kind):
        urllib.request.urlopen(
            urllib.request.Request(url, content, {"Content-Type": kind}, method="PUT")
        )

    def blob(content, kind):
        started = urllib.request.urlopen(f"http://{registry}/v2/{name}/blobs/uploads/", b"")
        put(
            f"{started.headers['Location']}&digest=sha256:{sha256(content)}",
            content,
            "application/octet-stream",
        )
        return {"mediaType": kind, "digest": f"sha256:{sha256(content)}", "size": len(content)}

    kind = "application/vnd.oci.image.manifest.v1+json"
    config, layer = (
        blob(b"{}", "application/vnd.wasm.config.v0+json"),
        blob(component, "application/wasm"),
    )
    manifest = {"schemaVersion": 2, "mediaType": kind, "config": config, "layers": [layer]}
    put(f"http://{registry}/v2/{name}/manifests/{tag}", json.dumps(manifest).encode(), kind)


def test_a_url_is_pinned_listed_and_removed_and_comments_stay(home, web, probe):
    (web.folder / "p.wasm").write_bytes(probe)
    assert "goals: probe-a" in home.run(f"plugin add {web.url}/p.wasm").err
    assert pin(home) == {
        "source": f"{web.url}/p.wasm",
        "sha256": sha256(probe),
        "grants": [],
        "format": 1,
    }
    assert home.read("tenon.toml").startswith(CONFIG)
    assert home.run(HELLO).out == '"hi"\n'
    assert f"probe-a 1.0.0 {web.url}/p.wasm" in home.run("plugin list").lines
    assert f"sha256: {sha256(probe)}" in home.run("plugin info probe-a").lines
    assert web.requests == ["/p.wasm"]
    assert "already installed" in home.fails(f"plugin add {web.url}/p.wasm")
    home.run("plugin remove probe-a")
    assert home.read("tenon.toml") == CONFIG
    assert "`probe-a` is not a goal" in home.fails(HELLO)


def test_a_pin_holds_when_a_registrys_tag_moves(home, registry, probe, tmp_path):
    push(registry, "acme/probe", "1", probe)
    home.run(f"plugin add oci://{registry}/acme/probe:1")
    newer = variant(probe, goal="renamed")
    push(registry, "acme/probe", "1", newer)
    assert (
        home.run("--no-daemon " + HELLO, env={"XDG_CACHE_HOME": str(tmp_path / "cache")}).out
        == '"hi"\n'
    )
    home.run("plugin update")
    assert pin(home)["sha256"] == sha256(newer)
    home.run("renamed")
    assert "404" in home.fails(f"plugin add oci://{registry}/acme/absent")


def test_a_registry_that_wants_a_token_gets_the_saved_login(home, probe, tmp_path):
    class Guarded(QuietHandler):
        def do_GET(self):
            is_login = self.path.startswith("/token?")
            if self.headers["Authorization"] == ("Basic bWU6cHc=" if is_login else "Bearer ok"):
                return super().do_GET()
            self.send_response(401)
            realm = f"{self.server.url}/token"
            self.send_header("WWW-Authenticate", f'bearer service=shelf, Realm="{realm}"')
            self.end_headers()

    layer = {"mediaType": "application/wasm", "digest": f"sha256:{sha256(probe)}"}
    served = {
        "token": json.dumps({"token": "ok"}),
        "v2/probe/manifests/1": json.dumps({"layers": [layer]}),
        f"v2/probe/blobs/{layer['digest']}": probe,
    }
    home.write({f"../web/{path}": content for path, content in served.items()})
    with serve_folder(tmp_path / "web", Guarded) as web:
        host = web.url.removeprefix("http://")
        home.env["DOCKER_CONFIG"] = str(tmp_path)
        assert f"docker login {host}" in home.fails(f"plugin add oci://{host}/probe:1")
        home.write({"../config.json": json.dumps({"auths": {host: {"auth": "bWU6cHc="}}})})
        home.run(f"plugin add oci://{host}/probe:1")
        assert "/token?service=shelf&scope=repository%3Aprobe%3Apull" in web.requests
    assert pin(home)["sha256"] == sha256(probe)


def test_the_hash_is_checked_before_compiling_and_fetch_prepares_for_offline(
    home, web, probe, tmp_path
):
    served, cache = web.folder / "p.wasm", tmp_path / "cache"
    served.write_bytes(probe)
    assert f"not {'0' * 64}" in home.fails(f"plugin add {web.url}/p.wasm --sha256={'0' * 64}")
    home.run(f"plugin add {web.url}/p.wasm")
    home.env["XDG_CACHE_HOME"] = str(cache)
    other = variant(probe, goal="swapped")
    served.write_bytes(other)
    assert f"has the SHA-256 {sha256(other)}, but is pinned to {sha256(probe)}" in home.fails(
        "list ::"
    )
    assert not list(cache.rglob(f"{sha256(other)}*"))
    served.write_bytes(probe)
    home.run("plugin fetch")
    assert list(cache.rglob(f"{sha256(probe)}*"))
    served.unlink()
    assert home.run("--no-daemon " + HELLO).err == ""


def test_compiled_code_is_never_kept_in_the_repository(home, probe, tmp_path):
    home.env["XDG_CACHE_HOME"] = str(home / ".cache")
    home.write({"p.wasm": probe}).run("plugin add p.wasm")
    home.run("--no-daemon " + HELLO)
    assert not list(home.root.rglob("*.native"))
    home.run("--no-daemon " + HELLO, env={"XDG_CACHE_HOME": str(tmp_path / "cache")})
    assert list((tmp_path / "cache").rglob("*.native"))


def test_only_a_plugin_of_the_repository_may_go_unpinned_and_a_rebuild_is_picked_up(
    home, probe, tmp_path
):
    home.write({"tools/p.wasm": probe}).run("plugin add p.wasm", cwd="tools")
    assert pin(home) == {"source": "tools/p.wasm", "grants": [], "format": 1}
    home.run(HELLO)
    daemon = home.daemon
    home.write({"tools/p.wasm": variant(probe, goal="rebuilt")}).run("rebuilt")
    assert home.daemon == daemon
    home.edit("tenon.toml", "tools/p.wasm", str(shutil.copy(home / "tools/p.wasm", tmp_path)))
    assert "needs a `sha256`" in home.fails("list ::")


def test_requests_need_flags_and_an_update_that_asks_for_more_needs_more(home, web, probe):
    (web.folder / "p.wasm").write_bytes(variant(probe, asks=["process", "env:A*"]))
    assert "--grant=process --grant='env:A*'" in home.fails(f"plugin add {web.url}/p.wasm")
    assert home.read("tenon.toml") == CONFIG
    home.run(f"plugin add {web.url}/p.wasm --grant process --deny='env:A*'")
    before = home.read("tenon.toml")
    (web.folder / "p.wasm").write_bytes(variant(probe, asks=["process", "env:A*", "network"]))
    assert "add --grant=network\n" in home.fails("plugin update probe-a")
    assert home.read("tenon.toml") == before
    home.run("plugin update probe-a --grant=network")
    assert (pin(home)["grants"], pin(home)["denied"]) == (["process", "network"], ["env:A*"])


def test_a_terminal_is_asked_about_each_request(home, probe):
    home.write({"p.wasm": variant(probe, asks=["process", "network"])})
    ours, theirs = pty.openpty()
    os.write(ours, b"y\nn\n")
    argv = [TENON, "plugin", "add", "p.wasm"]
    subprocess.run(argv, cwd=home.root, env=home.env, stdin=theirs, stderr=theirs, check=True)
    assert b"Let it use the network? [y/N]" in os.read(ours, 65536)
    assert (pin(home)["grants"], pin(home)["denied"]) == (["process"], ["network"])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda probe: probe[:-5000], "the file is truncated"),
        (lambda probe: b"<html>", "the file is not WebAssembly"),
        (lambda probe: b"\0asm\1\0\0\0", "a core module, not a component"),
        (lambda probe: b"\0asm\x0d\0\1\0", "not built for the world"),
        (
            lambda probe: probe.replace(b"@1.0.0", b"@1.7.0"),
            "needs version 1.7.0 of the plugin contract",
        ),
        (lambda probe: probe.replace(b"put-blob", b"put-blab"), "upgrade Tenon"),
        (lambda probe: variant(probe, goal="help"), "the goal `help`, which is Tenon's own"),
        (lambda probe: variant(probe, asks=["teleport"]), "`teleport` is not a capability"),
    ],
)
def test_each_kind_of_bad_file_has_its_own_error(home, probe, spoil, message):
    assert message in home.write({"p.wasm": spoil(probe)}).fails("plugin add p.wasm")
    assert home.read("tenon.toml") == CONFIG


def test_a_pin_of_a_newer_format_says_to_upgrade(home):
    home.write({"tenon.toml": "[plugins.x]\nsource = 'x.wasm'\nformat = 2"})
    assert "upgrade Tenon" in home.fails("list ::")


def test_the_component_frozen_for_the_first_contract_still_runs(repo):
    """Never rebuild the fixture or change its transcript: released plugins depend on all of it."""
    frozen = PROJECT / "tests/fixtures/contract-1.0"
    cases = frozen.with_name(f"{frozen.name}.txt")
    assert repo.run("plugin test", f"{frozen}.wasm", cases).out == all_passed(cases)
