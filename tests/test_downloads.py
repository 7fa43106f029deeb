"""Downloads follow HTTP: waits, redirects, codings, broken transfers and proxies."""

import base64
import gzip
import hashlib
import socketserver
import tarfile
import threading
import time

import pytest
from scripted_web import Handler, certificate, in_turn, scripted, without_proxies
from strangers import Stranger

CONTENT = b"".join(b"%d\n" % number for number in range(1000))
WHOLE = (200, {}, CONTENT)
LOGIN = "Basic " + base64.b64encode(b"me:made-up-word").decode()


@pytest.fixture
def get(repo):
    """Downloads a file. Returns the error if it is not `ok`."""
    without_proxies(repo).configure().own_store()

    def download(url, content=CONTENT, ok=True, flags="", **env):
        source = f"http_source({url!r}, len={len(content)}, filename='f', sha256="
        source += f"'{hashlib.sha256(content).hexdigest()}')"
        build = f"file(name='f', source={source})\narchive(name='a', format='tar', files=[':f'])"
        repo.write({"BUILD": build})
        if not ok:
            return repo.fails(f"{flags} package ::", env=env)
        repo.run(f"{flags} package ::", env=env)
        with tarfile.open(repo / "dist/a.tar") as archive:
            assert archive.extractfile("f").read() == content

    return download


def test_a_request_names_its_client_and_asks_for_no_coding(get):
    with scripted(in_turn(WHOLE)) as web:
        get(web.url)
    [request] = web.requests
    assert request.headers["User-Agent"].startswith("tenon/")
    assert request.headers["Accept-Encoding"] == "identity"


BY_DATE = {"Date": "Sun, 06 Nov 1994 08:49:30 GMT", "Retry-After": "Sun, 06 Nov 1994 08:49:31 GMT"}


@pytest.mark.parametrize(("status", "headers"), [(429, {"Retry-After": 1}), (503, BY_DATE)])
def test_a_server_gets_the_wait_that_it_asks_for(get, status, headers):
    times = []

    def answer(request):
        times.append(time.monotonic())
        return (status, headers, b"") if times[-1] < times[0] + 1 else WHOLE

    with scripted(answer) as web:
        get(web.url)
    assert len(web.requests) == 2


@pytest.mark.parametrize(
    ("status", "headers", "attempts"),
    [
        (404, {}, 1),
        (304, {}, 1),
        (501, {}, 1),
        (408, {}, 4),
        (429, {}, 4),
        (502, {}, 4),
        (429, {"Retry-After": 0}, 11),
        (429, {"Retry-After": 3600}, 1),
    ],
)
def test_attempts_come_to_an_end(get, status, headers, attempts):
    with scripted(in_turn((status, headers, b""))) as web:
        said = get(f"{web.url}/?token=hush", ok=False)
    assert f"cannot download {web.url}/: the server answered {status}" in said
    assert len(web.requests) == attempts


def test_the_number_of_attempts_is_an_option(get):
    with scripted(in_turn((500, {}, b""))) as web:
        get(web.url, ok=False, flags="--file-downloads-max-attempts=2")
    assert len(web.requests) == 2


def test_a_transfer_resumes_however_often_it_breaks(get):
    def answer(request):
        start = int((request.headers["Range"] or "bytes=0-")[6:-1])
        headers = {"Content-Length": len(CONTENT) - start}
        if start:
            headers["Content-Range"] = f"bytes {start}-{len(CONTENT) - 1}/{len(CONTENT)}"
        return 206 if start else 200, headers, CONTENT[start : start + 500]

    with scripted(answer) as web:
        get(web.url)
    assert len(web.requests) == 8


CUT = (200, {"Content-Length": len(CONTENT)}, CONTENT[:500])
REST = {"Content-Range": f"bytes 500-{len(CONTENT) - 1}/{len(CONTENT)}"}


@pytest.mark.parametrize(
    "answers",
    [
        [CUT],
        [(200, {"Content-Length": None}, CONTENT[:500])],
        [CUT, (416, {}, b"")],
        [CUT, (206, {"Content-Range": "bytes 7-9/10"}, b"odd")],
        [CUT, (206, REST, CONTENT[500:].replace(b"9", b"8"))],
    ],
    ids=["ignores-range", "no-length", "refuses-range", "other-range", "other-file"],
)
def test_a_transfer_that_cannot_resume_starts_again(get, answers):
    with scripted(in_turn(*answers, WHOLE)) as web:
        get(web.url)
    assert len(web.requests) == len(answers) + 1


@pytest.mark.parametrize("is_archive", [False, True])
def test_a_content_coding_is_undone_unless_the_hash_is_of_the_coded_file(get, is_archive):
    coded = gzip.compress(CONTENT)
    with scripted(in_turn((200, {"Content-Encoding": "gzip"}, coded))) as web:
        get(web.url, coded if is_archive else CONTENT)


def test_wrong_content_is_asked_for_again_by_the_next_command(get):
    with scripted(in_turn((200, {}, CONTENT[::-1]), WHOLE)) as web:
        assert "was expected" in get(web.url, ok=False)
        get(web.url)


def test_a_login_and_a_token_stay_with_their_own_server(get):
    def other_answer(request):
        return WHOLE if request.path == "/last" else (302, {"Location": "/last"}, b"")

    def own_answer(request):
        place = other.url if request.path == "/second" else f"{own.url}/second"
        return 307, {"Location": place}, b""

    with scripted(other_answer) as other, scripted(own_answer) as own:
        get(f"http://me:made-up-word@{own.host}/first?token=hush")
    assert [it.headers["Authorization"] for it in own.requests] == [LOGIN, LOGIN]
    assert len(other.requests) == 2
    for request in other.requests:
        assert "Authorization" not in request.headers and "hush" not in str(request.headers)


@pytest.mark.parametrize(
    ("place", "reason"), [("/again", "too many redirects"), ("file:///absent", "`file:` is not")]
)
def test_a_redirect_that_leads_nowhere_is_final(get, place, reason):
    with scripted(in_turn((302, {"Location": place}, b""))) as web:
        assert reason in get(web.url, ok=False)
    assert len(web.requests) <= 21


@pytest.mark.parametrize("start", ["file:", "file://", "file://localhost"])
def test_a_file_url_is_read_and_checked(get, tmp_path, start):
    url = f"{start}{tmp_path}/a%20file"
    assert "No such file" in get(url, ok=False)
    (tmp_path / "a file").write_bytes(CONTENT[::-1])
    assert "was expected" in get(url, ok=False)
    (tmp_path / "a file").write_bytes(CONTENT)
    get(url)


def test_a_file_url_must_name_a_plain_file_of_this_machine(get, tmp_path):
    assert "names a host" in get("file://shelf/file", ok=False)
    assert "not a plain file" in get(f"file://{tmp_path}", ok=False)


def test_a_plugin_needs_a_grant_for_a_file_url(repo, probe, tmp_path):
    repo.write({"tenon.toml": "", "../private/key": CONTENT, "../shelf/other": ""}).own_store()
    (tmp_path / "shelf/link").symlink_to(tmp_path / "private/key")
    stranger = Stranger(repo, probe).grant("network", f"path:{tmp_path}/shelf")
    request = {"sha256": hashlib.sha256(CONTENT).hexdigest()}
    for path in ("private/key", "shelf/link", "shelf/..%2Fprivate/key"):
        request["url"] = f"file://{tmp_path}/{path}"
        assert "may not look at" in stranger.fails("trees.download", request)
    request["url"] = f"file://{tmp_path}/shelf/link"
    stranger.grant(f"path:{tmp_path}/private")
    assert stranger.does("trees.download", request).endswith(f"-{len(CONTENT)}")


def test_a_socks_proxy_is_used(get):
    class Socks(socketserver.StreamRequestHandler):
        def handle(self):
            self.rfile.read(self.rfile.read(2)[1])
            self.wfile.write(b"\5\0")
            asked.append(self.rfile.read(self.rfile.read(5)[4] + 2)[:-2])
            self.wfile.write(b"\5\0\0\1" + bytes(6))
            Handler(self.request, self.client_address, origin)

    asked = []
    with (
        scripted(in_turn(WHOLE)) as origin,
        socketserver.TCPServer(("127.0.0.1", 0), Socks) as proxy,
    ):
        threading.Thread(target=proxy.handle_request, daemon=True).start()
        url = f"http://localhost:{origin.server_port}"
        get(url, ALL_PROXY=f"socks5h://127.0.0.1:{proxy.server_address[1]}")
    assert asked == [b"localhost"]


@pytest.mark.parametrize(
    ("exceptions", "is_direct"),
    [("*", True), ("other, HOST", True), ("127.0.0.0/8", True), ("127.0.0.1:1", False)],
)
def test_no_proxy_lists_what_goes_direct(get, exceptions, is_direct):
    with scripted(in_turn(WHOLE)) as web, scripted(in_turn(WHOLE)) as proxy:
        get(web.url, http_proxy=proxy.host, NO_PROXY=exceptions.replace("HOST", web.host))
    assert (len(web.requests), len(proxy.requests)) == (is_direct, not is_direct)


def test_a_proxy_gets_its_login_at_every_redirect_and_no_server_does(get):
    def redirect(request):
        return 302, {"Location": direct.url if "second" in request.path else "/second"}, b""

    with scripted(in_turn(WHOLE)) as direct, scripted(redirect) as proxy:
        url = f"http://localhost:{direct.server_port}"
        get(url, HTTP_PROXY=f"http://me:made-up-word@{proxy.host}", no_proxy="127.0.0.1")
    assert [it.headers["Proxy-Authorization"] for it in proxy.requests] == [LOGIN, LOGIN]
    assert [it.headers["Proxy-Authorization"] for it in direct.requests] == [None]


def test_an_unusable_proxy_is_never_passed_over_and_stops_only_its_own_scheme(get):
    with scripted(in_turn(WHOLE)) as web:
        said = get(web.url, ok=False, HTTP_PROXY="pigeon://me:hush@127.0.0.1")
        assert "the scheme in HTTP_PROXY" in said and "hush" not in said and not web.requests
        get(web.url, HTTPS_PROXY="http://[")


def test_no_login_follows_a_redirect_away_from_tls(repo, tmp_path):
    without_proxies(repo).write({"tenon.toml": "", "../netrc": "default login me password hush"})
    with (
        scripted(in_turn((401, {}, b""))) as plain,
        scripted(
            in_turn((302, {"Location": plain.url}, b"")), certificate(repo, "IP:127.0.0.1")
        ) as secure,
    ):
        said = repo.fails(f"plugin add {secure.url}", env={"NETRC": str(tmp_path / "netrc")})
    assert "401" in said and secure.requests[0].headers["Authorization"]
    assert {it.headers["Authorization"] for it in plain.requests} == {None}
