"""Where plugins come from: logins, mirrors, folders, tags, and the downloads that are kept."""

import base64
import hashlib
import json
import shutil
import tomllib
from pathlib import Path

import pytest
from small_plugins import small

from support import QuietHandler, free_port, serve_folder, server

LOGIN = "Basic " + base64.b64encode(b"builder:made-up-word").decode()

# bcrypt of `made-up-word`, which is all that the registry takes.
PASSWORDS = "builder:$2b$04$abcdefghijklmnopqrstuuK1i4XOa92jnWUL5nLlVZdYMLOuguY.m\n"


@pytest.fixture
def home(repo, tmp_path):
    (tmp_path / "home").mkdir()
    repo.env = {name: it for name, it in repo.env.items() if name not in ("NETRC", "DOCKER_CONFIG")}
    repo.env["HOME"] = str(tmp_path / "home")
    return repo.write({"tenon.toml": ""})


@pytest.fixture
def cache(home, tmp_path):
    """A cache of the test's own, which starts with the bundled plugins as they are compiled."""
    shared = home.env["XDG_CACHE_HOME"]
    home.env["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    folder = tmp_path / "cache/tenon/plugins"
    folder.mkdir(parents=True)
    for file in Path(shared, "tenon/plugins").glob("*.native"):
        (folder / file.name).symlink_to(file)
    return folder


def published(web, name, version="1.0"):
    (web.folder / f"{name}.wasm").write_bytes(small(name, version))
    return f"{web.url}/{name}.wasm"


def downloads(folder):
    return {it.stem for it in folder.glob("*.wasm")}


def hash_of(name, version="1.0"):
    return hashlib.sha256(small(name, version)).hexdigest()


class Guarded(QuietHandler):
    def do_GET(self):
        if self.headers["Authorization"] == LOGIN:
            return super().do_GET()
        self.send_response(401)
        self.end_headers()


def test_a_login_comes_from_netrc_and_goes_only_to_its_host(home, web, tmp_path):
    class Redirecting(QuietHandler):
        def do_GET(self):
            self.send_response(302)
            self.send_header("Location", private.replace("127.0.0.1", "localhost"))
            self.end_headers()

    entry = "#ours\nmachine {} login builder password made-up-word\n"
    with (
        serve_folder(web.folder, Guarded) as guarded,
        serve_folder(web.folder, Redirecting) as first,
    ):
        private = published(guarded, "tool")
        assert "`machine 127.0.0.1 login USER" in home.fails(f"plugin add {private}")
        home.write({"../home/.netrc": entry.format("127.0.0.1")}).run(f"plugin add {private}")
        assert "401" in home.fails(f"plugin update tool {first.url}/x")
        home.write({"../other": entry.format("localhost")})
        home.run(f"plugin update tool {first.url}/x", env={"NETRC": str(tmp_path / "other")})
    assert "made-up-word" not in home.read("tenon.toml")


@pytest.mark.parametrize(("ending", "warns"), [("?private_token=x", True), ("?ref=main", False)])
def test_a_url_with_a_token_gets_a_warning(home, web, ending, warns):
    said = home.run(f"plugin add {published(web, 'tool')}{ending}").err
    assert ("seems to hold a token" in said) == warns


@pytest.fixture
def private_registry(tmp_path):
    port = free_port()
    (tmp_path / "passwords").write_text(PASSWORDS)
    (tmp_path / "registry.yml").write_text(
        "version: 0.1\n"
        f"storage: {{filesystem: {{rootdirectory: {tmp_path}/registry}}}}\n"
        f"http: {{addr: '127.0.0.1:{port}'}}\n"
        f"auth: {{htpasswd: {{realm: ours, path: {tmp_path}/passwords}}}}\n"
    )
    with server(["docker-registry", "serve", tmp_path / "registry.yml"], port, tmp_path / "log"):
        yield f"127.0.0.1:{port}"


@pytest.mark.parametrize("way", ["credHelpers", "credsStore", "auths", "netrc"])
def test_a_private_registry_takes_the_users_login(home, private_registry, tmp_path, way):
    host = private_registry
    push = f"plugin push tool.wasm oci://{host}/acme/tool:1"
    assert f"docker login {host}" in home.write({"tool.wasm": small("tool")}).fails(push)

    answer = json.dumps({"Username": "builder", "Secret": "made-up-word"})
    helper = f"#!/bin/sh\n[ $1 = get ] && [ $(cat) = {host} ] && echo '{answer}'"
    home.write({"../bin/docker-credential-vault": helper}).sh("chmod +x ../bin/*")
    home.env["PATH"] += f":{tmp_path}/bin"
    configs = {
        "credHelpers": {"credHelpers": {host: "vault"}, "credsStore": "absent"},
        "credsStore": {"credsStore": "vault", "auths": {host: {}}},
        "auths": {"auths": {f"https://{host}/v1/": {"auth": LOGIN.split()[1]}}},
        "netrc": {},
    }
    home.write({"../home/.docker/config.json": json.dumps(configs[way])})
    if way == "netrc":
        home.write({"../home/.netrc": "machine 127.0.0.1 login builder password made-up-word"})
    home.run(push)
    home.run(f"plugin add oci://{host}/acme/tool:1")
    assert home.run("tool").out == "tool 1.0" and "made-up" not in home.read("tenon.toml")


def test_a_helper_that_fails_is_named(home, private_registry):
    home.write({"../home/.docker/config.json": '{"credsStore": "absent"}'})
    assert "docker-credential-absent" in home.fails(f"plugin add oci://{private_registry}/x:1")


def test_outdated_reads_the_tags_and_a_lower_version_gets_a_notice(home, registry):
    def push(version, tag):
        home.write({"p.wasm": small("tool", version)})
        home.run(f"plugin push p.wasm oci://{registry}/tags/tool:{tag}")

    for version in ["1.2.0", "1.9.0", "1.10.0", "2.0.0-rc.1"]:
        push(version, version)
    home.run(f"plugin add oci://{registry}/tags/tool:1.9.0")
    [line] = home.run("plugin outdated").lines
    assert line == f"tool 1.9.0 1.10.0 oci://{registry}/tags/tool:1.10.0"
    assert "the file that was pinned" in home.run("plugin update tool").err
    said = home.run("plugin update tool", line.split()[-1]).err
    assert "lower" not in said and "was pinned" not in said
    assert home.run("plugin outdated").out == ""
    push("1.10.1", "1.10.0")
    assert home.run("plugin outdated").out.startswith("tool 1.10.0 1.10.0 ")
    said = home.run(f"plugin update tool oci://{registry}/tags/tool:1.2.0").err
    assert "from 1.10.0 down to the lower version 1.2.0" in said


def test_a_mirror_changes_where_it_comes_from_and_not_the_pin(home, cache, web):
    published(web, "tool")
    source = "http://127.0.0.1:1/shelf/tool.wasm"

    def mirrored(to):
        mirrors = {"http://127.0.0.1:1/": "absent/", "http://127.0.0.1:1/shelf/": to}
        return {"TENON_PLUGIN_MIRRORS": json.dumps(mirrors)}

    home.run(f"plugin add {source}", env=mirrored(f"{web.url}/"))
    assert tomllib.loads(home.read("tenon.toml"))["plugins"]["tool"]["source"] == source
    (cache / f"{hash_of('tool')}.wasm").unlink()
    assert home.run("--no-daemon tool", env=mirrored(f"{web.folder}/")).out == "tool 1.0"
    (cache / f"{hash_of('tool')}.wasm").unlink()
    published(web, "tool", "2.0")
    assert "but is pinned to" in home.fails("--no-daemon tool", env=mirrored(f"{web.url}/"))


def test_an_offline_machine_is_seeded_from_a_folder(home, cache, web, tmp_path):
    home.run(f"plugin add {published(web, 'tool')}")
    home.run(f"plugin fetch --to {tmp_path}/stick")
    home.sh(f"rm {web.folder}/* {cache}/*.wasm; cd ../stick; mv *.wasm any-name.wasm")
    assert "404" in home.fails("plugin fetch")
    home.run(f"plugin fetch --from {tmp_path}/stick")
    assert home.run("--no-daemon tool").out == "tool 1.0"


def test_fetch_fails_if_it_cannot_keep_a_download(home, cache, web):
    home.run(f"plugin add {published(web, 'tool')}")
    copy = cache / f"{hash_of('tool')}.wasm"
    copy.unlink()
    (copy / "in-the-way").mkdir(parents=True)
    assert "cannot keep a plugin in" in home.fails("plugin fetch")
    assert home.run("--no-daemon tool").out == "tool 1.0"


def test_a_cache_in_the_checkout_keeps_downloads_and_no_native_code(home, web):
    home.env["XDG_CACHE_HOME"] = str(home / ".cache")
    home.run(f"plugin add {published(web, 'tool')}")
    assert downloads(home / ".cache/tenon/plugins") == {hash_of("tool")}
    assert not list(home.root.rglob("*.native"))


def test_prune_keeps_what_any_checkout_pins(home, cache, web, new_repo):
    other = new_repo("other").write({"tenon.toml": ""})
    other.env = home.env
    other.run(f"plugin add {published(web, 'theirs')}")
    home.run(f"plugin add {published(web, 'tool')}")
    home.run(f"plugin update tool {published(web, 'tool', '2.0')}")
    assert "Removed 1 download " in home.run("plugin prune").err
    assert downloads(cache) == {hash_of("theirs"), hash_of("tool", "2.0")}
    assert not list(cache.glob(f"{hash_of('tool')}*"))
    shutil.rmtree(other.root)
    home.run("plugin prune")
    assert downloads(cache) == {hash_of("tool", "2.0")}
