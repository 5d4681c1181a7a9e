"""Loopback servers that fail in each way that a source can, in each kind's own protocol."""

import gzip
import random
import select
import socket
import socketserver
import struct
import threading
from contextlib import suppress

_HTTP = b"HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Type: text/xml\r\n"

# How a reply starts that announces a megabyte, and one that announces no end or far too much.
_OPENINGS = {
    "http": (_HTTP + b"Content-Length: 1000000\r\n\r\n<a>", _HTTP + b"\r\n<a>"),
    "infobus": (b"SetTotalItem( 5 )\r\nAddItem( 1, [['", b"AddItem( 1, [['"),
    "z3950": (b"\xb5\x83\x0f\x42\x40", b"\xb5\x80\x04\x84\x7f\xff\xff\xff"),
    "wais": (b"0001000000z2wais        0", b"9999999999z2wais        0"),
}

KINDS = ("infobus", "wais", "z3950", "oasis", "direct2experts", "sru", "opensearch", "json")
FAULTS = ("refuses", "hangs", "drips", "resets", "garbage", "endless", "bomb")


_ZIPPED = gzip.compress(b" " * 2**23, 6)

# Only HTTP compresses. Elsewhere the like of a bomb is a few bytes that promise a mass.
_BOMBS = {
    "http": b"%bContent-Encoding: gzip\r\nContent-Length: %d\r\n\r\n%b"
    % (_HTTP, len(_ZIPPED), _ZIPPED),
    "infobus": b"AddItem( " + b"[" * 100_000 + b"\r\n",
    "z3950": b"\xb5\x84\x7f\xff\xff\xff",
    "wais": _OPENINGS["wais"][1],
}


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        self.server.open.add(self)
        with suppress(OSError):
            if self.request.recv(65536):
                getattr(self, self.server.fault)(*_OPENINGS[self.server.protocol])
        self.server.open.discard(self)

    def hangs(self, *_):
        while self.request.recv(65536):
            continue

    def drips(self, opening, _):
        for byte in opening + b" " * 100_000:
            self.request.sendall(bytes([byte]))
            select.select([self.request], [], [], 0.01)

    def resets(self, opening, _):
        self.request.sendall(opening)
        self.request.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.request.close()

    def garbage(self, *_):
        noise = random.Random(1).randbytes(4096)
        self.request.sendall(_HTTP + b"\r\n" + noise if self.server.protocol == "http" else noise)

    def endless(self, _, opening):
        self.request.sendall(opening)
        for _ in range(2**14):
            self.request.sendall(b"x" * 2**16)

    def bomb(self, *_):
        self.request.sendall(_BOMBS[self.server.protocol])
        self.hangs()


class FaultyServer(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, kind, fault):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.kind, self.fault = kind, fault
        self.protocol = kind if kind in _OPENINGS else "http"
        self.port = self.server_address[1]
        self.open = set()

    def __enter__(self):
        if self.fault != "refuses":
            self.socket.listen(self.request_queue_size)
            threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        self.server_close()

    def server_activate(self):
        """The port stays bound, and so refuses, unless it is made to listen."""

    def _accept(self):
        with suppress(OSError):
            while True:
                self.process_request(*self.get_request())

    def source_table(self, name, folder, timeout):
        """The TOML for a source whose other side is this server."""
        url = f"http://127.0.0.1:{self.port}/"
        address = f'host = "127.0.0.1"\nport = {self.port}'
        if self.kind == "wais":
            description = f':ip-address "127.0.0.1" :tcp-port {self.port} :database-name "a"'
            (folder / f"{name}.src").write_text(f"(:source :version 3 {description})")
        keys = {
            "infobus": address,
            "z3950": f'{address}\ndatabase = "a"',
            "wais": f'src = "{name}.src"',
            "opensearch": f'url = "{url}?q={{searchTerms}}"',
            "json": f'url = "{url}solr/a"\npreset = "solr"',
        }.get(self.kind, f'url = "{url}"')
        return f'[sources.{name}]\nkind = "{self.kind}"\ntimeout = {timeout}\n{keys}\n'
