"""Plugins in an OCI registry: indexes, tokens, pages of tags, and a registry's trouble."""

import base64
import gzip
import hashlib
import json
import tomllib
import urllib.parse
import urllib.request

import pytest
from scripted_web import Handler, certificate, in_turn, scripted, without_proxies
from small_plugins import small

PLUGIN = small("tool")
MANIFEST = "application/vnd.oci.image.manifest.v1+json"
INDEX = "application/vnd.oci.image.index.v1+json"
LOGIN = "Basic " + base64.b64encode(b"me:made-up-word").decode()


@pytest.fixture
def home(repo, tmp_path):
    without_proxies(repo).env |= {"DOCKER_CONFIG": str(tmp_path), "NETRC": str(tmp_path / "none")}
    return repo.write({"tenon.toml": ""})


def log_in(home, key):
    home.write({"../config.json": json.dumps({"auths": {key: {"auth": LOGIN.split()[1]}}})})


def installs(home, source):
    said = home.run(f"plugin add {source}").err
    pin = tomllib.loads(home.read("tenon.toml"))["plugins"]["tool"]
    assert pin["sha256"] == hashlib.sha256(PLUGIN).hexdigest()
    return said


class Shelf:
    """The content of a registry, with the plugin at the tag `1.0`."""

    def __init__(self, function="sha256"):
        self.function, self.stored = function, {}
        self.manifest = self.artifact("application/wasm", PLUGIN, tag="1.0")

    def add(self, kind, data, tag=None):
        if isinstance(data, dict):
            data = json.dumps({"schemaVersion": 2, "mediaType": kind, **data}).encode()
        digest = f"{self.function}:{hashlib.new(self.function, data).hexdigest()}"
        self.stored[digest] = self.stored[tag] = kind, data
        return {"mediaType": kind, "digest": digest, "size": len(data)}

    def artifact(self, kind, data, tag=None):
        return self.add(MANIFEST, {"layers": [self.add(kind, data)]}, tag)

    def __call__(self, request):
        kind, data = self.stored.get(request.path.rpartition("/")[2], ("", None))
        if data is None or "/manifests/" in request.path and kind not in request.headers["Accept"]:
            errors = [{"code": "UNKNOWN_THING", "message": "it is not here"}]
            return 404, {}, json.dumps({"errors": errors}).encode()
        return 200, {"Content-Type": kind}, data


def on(machine, system, descriptor):
    return descriptor | {"platform": {"architecture": machine, "os": system}}


def test_a_real_registry_serves_a_plugin_behind_an_index(home, registry):
    home.write({"p.wasm": PLUGIN}).run(f"plugin push p.wasm oci://{registry}/indexed/tool:direct")
    base = f"http://{registry}/v2/indexed/tool/manifests"
    asked = urllib.request.Request(f"{base}/direct", headers={"Accept": MANIFEST})
    entry = on("wasm", "wasip2", Shelf().add(MANIFEST, urllib.request.urlopen(asked).read()))
    index = json.dumps({"schemaVersion": 2, "mediaType": INDEX, "manifests": [entry]}).encode()
    put = urllib.request.Request(f"{base}/1.0", index, {"Content-Type": INDEX}, method="PUT")
    urllib.request.urlopen(put)
    installs(home, f"oci://{registry}/indexed/tool:1.0")
    assert home.run("plugin outdated").out == ""


@pytest.mark.parametrize(
    "kind", [INDEX, "application/vnd.docker.distribution.manifest.list.v2+json"]
)
@pytest.mark.parametrize("layer", ["application/wasm", "application/octet-stream"])
def test_the_component_is_found_among_an_indexs_other_entries(home, kind, layer):
    shelf = Shelf()
    attestation = on("unknown", "unknown", shelf.artifact("application/vnd.in-toto+json", b"{}"))
    attestation["annotations"] = {"vnd.docker.reference.type": "attestation-manifest"}
    entries = [
        on("amd64", "linux", shelf.artifact("application/x-tar", b"an image")),
        attestation,
        shelf.add(kind, {"manifests": [on("wasm", "wasip2", shelf.artifact(layer, PLUGIN))]}),
    ]
    shelf.add(kind, {"manifests": entries}, "all")
    shelf.add(kind, {"manifests": entries[:2]}, "others")
    with scripted(shelf) as web:
        assert "has no layer of the type" in home.fails(f"plugin add oci://{web.host}/tool:others")
        installs(home, f"oci://{web.host}/tool:all")


@pytest.mark.parametrize("function", ["sha256", "sha512"])
def test_whatever_a_digest_names_is_checked(home, function):
    shelf = Shelf(function)
    shelf.add(INDEX, {"manifests": [shelf.manifest]}, "indexed")
    with scripted(shelf) as web:
        installs(home, f"oci://{web.host}/tool@{shelf.manifest['digest']}")
        assert home.run("plugin info", f"oci://{web.host}/tool:indexed").out.startswith("tool")
        kind, data = shelf.stored[shelf.manifest["digest"]]
        shelf.stored[shelf.manifest["digest"]] = kind, data + b" "
        for version in (":indexed", f"@{shelf.manifest['digest']}"):
            said = home.fails(f"plugin info oci://{web.host}/tool{version}")
            assert "sent something other than" in said


def test_a_registrys_reasons_and_warnings_are_shown(home):
    shelf = Shelf()

    def answer(request):
        status, headers, body = shelf(request)
        return status, headers | {"Warning": '299 - "we move soon"'}, body

    with scripted(answer) as web:
        assert "UNKNOWN_THING it is not here" in home.fails(f"plugin add oci://{web.host}/tool:9")
        assert installs(home, f"oci://{web.host}/tool:1.0").count("we move soon") == 1


@pytest.mark.parametrize("start", ["oci://HOST/tool:1.0", "http://HOST/tool.wasm"])
def test_each_request_outlasts_a_failure_a_cut_and_a_coding(home, start):
    shelf = Shelf()
    shelf.add("application/wasm", PLUGIN, "tool.wasm")

    def answer(request):
        status, headers, body = shelf(request)
        return [
            (503, {"Retry-After": 0}, b""),
            (status, {"Content-Length": len(body)}, body[:9]),
            (status, headers | {"Content-Encoding": "gzip"}, gzip.compress(body)),
        ][(len(web.requests) - 1) % 3]

    with scripted(answer) as web:
        installs(home, start.replace("HOST", web.host))
    assert all(it.headers["User-Agent"] for it in web.requests)


class Guard:
    """Lets each token be used once. It gives one to anybody, or only for the login."""

    def __init__(self, challenge, logins=(LOGIN,), behind=None):
        self.challenge, self.logins, self.behind = challenge, logins, behind or Shelf()
        self.valid, self.asked = None, []

    def __call__(self, request):
        path, _, query = request.path.partition("?")
        if path == "/token":
            self.asked.append(urllib.parse.parse_qs(query or request.body.decode()))
            if request.headers["Authorization"] not in self.logins:
                return 401, {}, b""
            self.valid = f"number-{len(self.asked)}"
            return 200, {}, json.dumps({"token": "", "access_token": self.valid}).encode()
        if self.valid and request.headers["Authorization"] == f"Bearer {self.valid}":
            self.valid = None
            return self.behind(request)
        realm = f"{request.server.url}/token"
        return 401, {"WWW-Authenticate": self.challenge.replace("REALM", realm)}, b""


@pytest.mark.parametrize(
    ("challenge", "asked"),
    [
        ('Bearer realm="REALM"', {"scope": ["repository:tool:pull"]}),
        (
            'Negotiate YQ==, BEARER realm=REALM,service=shelf,scope="repository:cache/tool:pull"',
            {"service": ["shelf"], "scope": ["repository:cache/tool:pull"]},
        ),
    ],
)
def test_a_token_is_got_as_the_challenge_says_and_again_when_it_expires(home, challenge, asked):
    guard = Guard(challenge)
    with scripted(guard) as web:
        log_in(home, f"http://{web.host}")
        installs(home, f"oci://{web.host}/tool:1.0")
    assert guard.asked == [asked, asked]


def test_an_identity_token_is_exchanged(home):
    guard = Guard('Bearer realm="REALM"', logins=[None])
    with scripted(guard) as web:
        config = {"auths": {web.host: {"identitytoken": "long lived"}}}
        home.write({"../config.json": json.dumps(config)})
        installs(home, f"oci://{web.host}/tool:1.0")
    assert guard.asked[0]["refresh_token"] == ["long lived"]


def test_a_login_that_has_expired_does_not_hide_a_public_plugin(home):
    with scripted(Guard('Bearer realm="REALM"', logins=[None])) as web:
        log_in(home, web.host)
        installs(home, f"oci://{web.host}/tool:1.0")


def test_a_server_behind_a_redirect_gets_neither_the_token_nor_the_login(home):
    shelf = Shelf()

    def behind(request):
        is_blob = "/blobs/" in request.path
        return (307, {"Location": storage.url + request.path}, b"") if is_blob else shelf(request)

    def own(request):
        is_open = "/blobs/" in request.path
        return behind(request) if is_open else guard(request)

    guard = Guard('Bearer realm="REALM"', behind=behind)
    with scripted(Guard('Bearer realm="REALM"', logins=[None])) as storage, scripted(own) as web:
        log_in(home, web.host)
        installs(home, f"oci://{web.host}/tool:1.0")
    assert [it.headers["Authorization"] for it in storage.requests][:2] == [None, None]


def test_docker_hub_has_its_own_host_names_and_key(home):
    """A proxy on loopback plays the part, so nothing leaves this machine."""
    tls = certificate(home, "DNS:registry-1.docker.io")
    guard = Guard('Bearer realm="https://registry-1.docker.io/token"')

    class Tunnel(Handler):
        def do_CONNECT(self):
            hosts.add(self.path)
            self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
            with tls.wrap_socket(self.request, server_side=True) as inside:
                Handler(inside, self.client_address, self.server)

    hosts = set()
    with scripted(guard) as proxy:
        proxy.RequestHandlerClass = Tunnel
        home.env["HTTPS_PROXY"] = proxy.url
        log_in(home, "https://index.docker.io/v1/")
        installs(home, "oci://docker.io/tool:1.0")
    assert hosts == {"registry-1.docker.io:443"}
    assert proxy.requests[0].path == "/v2/library/tool/manifests/1.0"
    assert guard.asked[0]["scope"] == ["repository:library/tool:pull"]


def test_a_registry_on_this_machine_may_have_tls(home):
    with scripted(Shelf(), certificate(home, "IP:127.0.0.1")) as web:
        installs(home, f"oci://{web.host}/tool:1.0")


def test_every_page_of_tags_is_read_and_a_circle_is_an_error(home):
    shelf = Shelf()
    pages = {
        "list": (["1.0"], '</elsewhere>; rel="first", <list?last=1>; rel="next"'),
        "list?last=1": (["2.0"], '<list>; rel="prev"'),
    }

    def answer(request):
        if "/tags/" not in request.path:
            return shelf(request)
        tags, link = pages[request.path.rpartition("/")[2]]
        return 200, {"Link": link}, json.dumps({"tags": tags}).encode()

    with scripted(answer) as web:
        installs(home, f"oci://{web.host}/tool:1.0")
        assert home.run("plugin outdated").out.startswith("tool 1.0 2.0 ")
        pages["list?last=1"] = (["2.0"], '<list>; rel="next"')
        assert "does not end" in home.fails("plugin outdated")


def test_a_push_starts_an_upload_again_that_the_registry_has_dropped(home):
    started = (202, {"Location": "/place?state=1"}, b"")
    done = (201, {}, b"")
    answers = [started, (502, {}, b""), (404, {}, b""), started, done, started, done]
    with scripted(in_turn(*answers)) as web:
        home.write({"p.wasm": PLUGIN}).run(f"plugin push p.wasm oci://{web.host}/tool:1")
    assert web.requests[4].body == PLUGIN
    assert web.requests[4].path.startswith("/place?state=1&digest=sha256")
    assert web.requests[-1].path == "/v2/tool/manifests/1"
