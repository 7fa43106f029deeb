"""A TCP proxy on loopback, through which a test injects faults."""

import contextlib
import select
import socket
import threading

import hpack


class Proxy:
    def __init__(self, port, tls=None):
        self.port, self.tls, self.connections = port, tls, []
        self.sent, self.received_bytes = [], 0
        # Each takes the bytes that are passing, and returns those to pass on.
        self.on_request = self.on_reply = lambda data: data
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        with contextlib.suppress(OSError):
            while client := self.listener.accept()[0]:
                threading.Thread(target=self.serve, args=[client], daemon=True).start()

    def serve(self, client):
        with contextlib.suppress(OSError), contextlib.ExitStack() as ends:
            client = self.tls.wrap_socket(client, server_side=True) if self.tls else client
            ends.enter_context(client)
            upstream = ends.enter_context(socket.create_connection(("127.0.0.1", self.port)))
            sent = bytearray()
            self.connections += [client, upstream]
            self.sent.append(sent)
            while True:
                pending = [client] if self.tls and client.pending() else []
                for source in pending or select.select([client, upstream], [], [])[0]:
                    if not (data := source.recv(1 << 20)):
                        return
                    if source is client:
                        sent += data
                        upstream.sendall(self.on_request(data))
                    else:
                        self.received_bytes += len(data)
                        client.sendall(self.on_reply(data))

    def cut(self):
        """Drops the connections that are open."""
        while self.connections:
            with contextlib.suppress(OSError):
                self.connections.pop().shutdown(socket.SHUT_RDWR)

    def close(self):
        with contextlib.suppress(OSError):
            self.listener.shutdown(socket.SHUT_RDWR)
        self.cut()

    def calls(self):
        """The headers of each HTTP/2 request so far."""
        found = []
        for sent in self.sent:
            decoder, rest = hpack.Decoder(), bytes(sent[24:])
            while len(rest) >= (end := 9 + int.from_bytes(rest[:3])):
                found += [dict(decoder.decode(rest[9:end]))] if rest[3] == 1 else []
                rest = rest[end:]
        return found

    def methods(self):
        return [call[":path"].rsplit("/", 1)[1] for call in self.calls()]
