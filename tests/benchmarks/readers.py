"""Fifty readers at once, and ten catalogues that take 0.1 to 1 s over each search."""

import http.client
import json
import os
import random
import re
import socket
import socketserver
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from itertools import count
from statistics import quantiles

import pytest

from infobusd.wire import ber
from tests.benchmarks.catalogues import PAGE, WORDS, make_databases
from tests.benchmarks.measuring import Figure
from tests.benchmarks.pazpar2 import Pazpar2, Session
from tests.support.daemon import Daemon, free_port, is_listening, wait_until
from tests.support.redis import Redis
from tests.support.zebra import Zebra

READERS = 50
SECONDS, WARMING_SECONDS = 20, 5
ROUNDS = 2

_INIT, _SEARCH = 0xB4, 0xB6  # the first byte of each
_HELD = WORDS[0].encode()
# No two searches are for the same word, so none can share another's work.
_WORD = re.compile(rb"word\d{5}")
_numbers = count()


class SlowCatalogue(socketserver.ThreadingTCPServer):
    """Takes any reader's word for the one that every record holds, and gives Zebra's replies.

    It remembers them, or Zebra would take the cores from those that are measured.
    """

    daemon_threads = True
    request_queue_size = 1024

    def __init__(self, zebra):
        super().__init__(("127.0.0.1", free_port()), _Conversation)
        self.port, self._zebra, self._replies = self.server_address[1], zebra, {}
        self._asking = threading.Lock()  # or every reader's first search would reach Zebra
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def reply_to(self, requests):
        """To the last of them."""
        with self._asking:
            if requests not in self._replies:
                with socket.create_connection(("127.0.0.1", self._zebra.port)) as connection:
                    for request in requests:
                        connection.sendall(request)
                        reply = _receive(connection)
                self._replies[requests] = reply
            return self._replies[requests]


class _Conversation(socketserver.BaseRequestHandler):
    def handle(self):
        said, word = (), _HELD
        with suppress(ConnectionError):
            while request := _receive(self.request):
                if request[0] == _SEARCH:
                    word = _WORD.search(request)[0]
                    time.sleep(random.uniform(0.1, 1))
                kept = {_INIT: 0, _SEARCH: 1}.get(request[0], 2)
                said = (*said[:kept], request.replace(word, _HELD))
                self.request.sendall(self.server.reply_to(said).replace(_HELD, word))


def _receive(connection):
    message, decoder = b"", ber.Decoder()
    while chunk := connection.recv(1 << 16):
        message += chunk
        if decoder.frame(message) == len(message):
            return message
    return b""


@contextmanager
def infobusd(folder, ports, parameter="q"):
    """As docs/operations.md has it for one busy box. Gives what makes a reader."""
    with ExitStack() as running:
        redis, port = running.enter_context(Redis(folder)), free_port()
        config = f'http.reuse_port = true\n[search]\nstore = "{redis.url}"\ndeadline = 60\n'
        for name, their_port in ports.items():
            config += f"""
                [sources.{name}]
                kind = "z3950"
                host = "127.0.0.1"
                port = {their_port}
                database = "{name}"
                connections = {2 * READERS}  # a search, and its title
                concurrency = {2 * READERS}
            """
        for number in range(os.cpu_count()):
            worker = running.enter_context(Daemon(folder / str(number), config, http_port=port))
            wait_until(partial(is_listening, worker.port), "the worker")

        @contextmanager
        def reader():
            def search(word):
                connection.request("GET", f"/api/v1/search?{parameter}={word}&limit={PAGE}")
                answer = json.load(connection.getresponse())
                assert len(answer["items"]) == PAGE, answer
                assert answer["facets"]["subject"]["values"], answer
                assert {source["state"] for source in answer["sources"]} == {"answered"}, answer

            with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
                yield search

        yield reader


@contextmanager
def pazpar2(binary, folder, ports):
    with Pazpar2(binary, folder, ports, PAGE, facets=True, threads=os.cpu_count()) as server:

        @contextmanager
        def reader():
            def search(word):
                assert session.search(word, PAGE) >= len(ports) * PAGE
                session.facets()

            session = Session(server, poll=0.05)
            with closing(session.connection):
                yield search

        yield reader


def _waits(reader):
    """How long each search took, of those that ended in the measured seconds."""
    start = time.monotonic() + WARMING_SECONDS

    def read(_):
        waits = []
        with reader() as search:
            while (asked := time.monotonic()) < start + SECONDS:
                search(f"word{next(_numbers):05}")
                if start <= (answered := time.monotonic()) < start + SECONDS:
                    waits.append(answered - asked)
        return waits

    with ThreadPoolExecutor(READERS) as readers:
        return [wait for waits in readers.map(read, range(READERS)) for wait in waits]


def run(folder, options):
    if not options.pazpar2:
        pytest.skip("needs --pazpar2")
    databases = make_databases(10)
    with Zebra(folder / "zebra", databases) as zebra, ExitStack() as running:
        ports = {name: running.enter_context(SlowCatalogue(zebra)).port for name in databases}
        contenders = (
            lambda: infobusd(folder, ports),
            lambda: infobusd(folder, ports, parameter="filter"),
            lambda: pazpar2(options.pazpar2, folder / "theirs", ports),
        )
        waits = [[] for _ in contenders]
        for _ in range(ROUNDS):
            for contender, its_waits in zip(contenders, waits, strict=True):
                with contender() as reader:
                    its_waits += _waits(reader)
    ours, unprobed, theirs = (len(each) / (ROUNDS * SECONDS) for each in waits)
    detail = f"{ours:.1f} against {theirs:.1f}; {unprobed:.1f} without asking for the title"
    yield Figure(
        f"Searches a second, {READERS} readers", ours / theirs, "× Pazpar2", "≥", 1, detail
    )
    ours, unprobed, theirs = (quantiles(each, n=100)[-1] for each in waits)
    detail = f"{ours:.2f} s against {theirs:.2f}; {unprobed:.2f} without asking for the title"
    yield Figure("Their 99th percentile", ours / theirs, "× Pazpar2", "<", 1, detail)
