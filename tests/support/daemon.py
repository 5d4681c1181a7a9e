"""A real twistd process, and blocking clients for it."""

import ast
import json
import re
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

BIN = Path(sys.executable).parent
PATIENCE = 60

_BLOCK = 500


def _unused_ports():
    """A process claims a block of ports by holding its first, so those side by side never meet."""
    with ExitStack() as claims:
        for first in range(11_000, 30_000, _BLOCK):  # Chromium refuses port 10080
            if _binds(claims.enter_context(socket.socket()), first):
                for port in range(first + 1, first + _BLOCK):
                    with socket.socket() as probe:
                        is_free = _binds(probe, port)
                    if is_free:
                        yield port


def _binds(unbound, port):
    with suppress(OSError):
        unbound.bind(("127.0.0.1", port))
        return True
    return False


#: Gives a port below those that the kernel hands out, and never the same twice, so it stays free.
free_port = _unused_ports().__next__


def wait_until(condition, what):
    """Poll something outside this process, whose clock we cannot fake."""
    give_up = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < give_up, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Answer(NamedTuple):
    total: int | None
    items: list
    cookie: list
    warnings: list
    error: tuple | None


class SocketClient:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=PATIENCE)
        self.lines = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.lines.close()
        self.socket.close()

    def ask(self, line):
        self.socket.sendall(line.encode() + b"\r\n")
        total, items, cookie, warnings, error = None, [], [], [], None
        while True:
            reply = self.lines.readline().decode()
            name, parameters = re.fullmatch(r"(?:[^(]*:)?(\w+)\((.*)\)\r\n", reply).groups()
            values = ast.literal_eval(f"[{parameters}]")
            if name == "SetTotalItem":
                total = values[0]
            elif name == "AddItem":
                (columns, *rows), cookie = values[1:]
                items += [dict(zip(columns, row, strict=True)) for row in rows]
            elif name == "RaiseWarning":
                warnings.append(tuple(values[1:]))
            elif name == "RaiseError":
                error = tuple(values[1:])
            if name == "CompletedRequest" or (error and values[0] is None):
                return Answer(total, items, cookie, warnings, error)

    def search(self, query, service="all", count=10, properties=(), options=(), preferences=()):
        wanted = [None, query, list(properties), list(options)]
        return self.ask(f"{service}.RequestConstrain(1, {wanted}, {[None, count, [*preferences]]})")

    def more(self, cookie, count=10, properties=()):
        return self.ask(f"RequestItems(2, {list(properties)}, {cookie}, {count})")

    def everything(self, query, service="all", count=10, properties=(), **extra):
        """Page to the end."""
        answer = self.search(query, service, count, properties, **extra)
        items = list(answer.items)
        while answer.cookie:
            answer = self.more(answer.cookie, count, properties)
            items += answer.items
        assert answer.error is None
        return items


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_):
        return None


class Daemon:
    """`with Daemon(folder, toml) as daemon:` runs one on loopback until the block ends."""

    def __init__(self, folder, config=None, flags=(), port=None, http_port=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.config = folder / "infobusd.toml"
        self.port = port or free_port()
        self.http_port = http_port or free_port()
        self.url = f"http://127.0.0.1:{self.http_port}"
        self.command = [
            *(BIN / "twistd", "-n", "--pidfile=", "infobusd", "--state-dir", folder / "state"),
            *("--socket", f"tcp:{self.port}:interface=127.0.0.1"),
            *("--http", f"tcp:{self.http_port}:interface=127.0.0.1"),
            *flags,
        ]
        if config is not None:
            self.config.write_text(config, encoding="utf-8")
            self.command += ["--config", self.config]

    def __enter__(self):
        with (self.folder / "output").open("ab") as output:
            self.process = subprocess.Popen(
                self.command, cwd=self.folder, stdout=output, stderr=output
            )
        try:
            wait_until(self._is_ready, "the daemon to be ready")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(PATIENCE)
        finally:
            self.process.kill()

    def _is_ready(self):
        assert self.process.poll() is None, self.output()
        return is_listening(self.http_port) and self.get("/healthz")[0] == 200

    def connect(self):
        return SocketClient(self.port)

    def get(self, path, headers=None, data=None):
        """Status, headers and body. With `data` it is a POST. Redirects are not followed."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), _NoRedirects)
        request = urllib.request.Request(self.url + path, data, headers or {})
        try:
            reply = opener.open(request, timeout=PATIENCE)
        except urllib.error.HTTPError as refusal:
            reply = refusal
        with reply:
            return reply.status, reply.headers, reply.read()

    def output(self):
        return (self.folder / "output").read_text()

    def access_log(self):
        """The lines written so far. The daemon writes in batches, so use it with `wait_until`."""
        path = self.folder / "state" / "access.jsonl"
        whole_lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
        return [json.loads(line) for line in whole_lines]
