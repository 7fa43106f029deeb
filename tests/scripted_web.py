"""A web server on loopback whose answers a test writes as a function."""

import contextlib
import http.server
import ssl
import threading


class Handler(http.server.BaseHTTPRequestHandler):
    def answer(self):
        self.body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        self.server.requests.append(self)
        status, headers, body = self.server.answer(self)
        self.send_response_only(status)
        # A header with the value `None` is left out.
        for name, value in ({"Content-Length": len(body)} | headers).items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = do_PUT = do_CONNECT = answer

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def scripted(answer, tls=None):
    """`answer` takes a request, and returns a status, headers and a body."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.answer, server.requests = answer, []
        server.host = f"127.0.0.1:{server.server_port}"
        server.url = f"{'https' if tls else 'http'}://{server.host}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def in_turn(*answers):
    """Gives each answer once, and the last from then on."""
    left = list(answers)
    return lambda request: left.pop(0) if len(left) > 1 else left[0]


def without_proxies(repo):
    repo.env = {name: it for name, it in repo.env.items() if not name.lower().endswith("_proxy")}
    repo.env["TENON_FILE_DOWNLOADS_RETRY_DELAY"] = "0.01"
    return repo


def certificate(repo, *names):
    """A server's side of TLS for these names, which the repository's downloads then trust."""
    repo.sh(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test "
        f"-addext subjectAltName={','.join(names)} -addext basicConstraints=CA:FALSE "
        "-keyout ../tls.key -out ../tls.pem"
    )
    repo.env["TENON_CA_CERTS_PATH"] = str(repo / "../tls.pem")
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(repo / "../tls.pem", repo / "../tls.key")
    return tls
