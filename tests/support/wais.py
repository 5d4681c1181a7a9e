"""Loopback WAIS servers: a small search engine, and a replayer of captured conversations.

They share no code with the product. Each runs in threads, so blocking tests can use them too.
"""

import json
import re
import socket
import socketserver
import threading
from contextlib import suppress
from typing import NamedTuple

from tests.support.needs import shared

HANG_UP = None
SILENCE = b""


def element(tag, value):
    def compressed(number, last=True):
        rest = compressed(number >> 7, last=False) if number > 127 else b""
        return rest + bytes([number & 127 | (0 if last else 128)])

    if isinstance(value, int):
        value = value.to_bytes(4)
    return compressed(tag) + compressed(len(value)) + value


def elements(data):
    def number():
        value = 0
        for byte in stream:
            value = value << 7 | byte & 127
            if byte < 128:
                return value
        return None

    stream = iter(data)
    while (tag := number()) is not None:
        yield tag, bytes(next(stream) for _ in range(number()))


def message(pdu, rest=b""):
    body = len(pdu).to_bytes(2) + pdu + rest
    return b"%010dz2wais        0" % len(body) + body


def init_reply(accepted=True, size=100_000, implementation=b"LS6"):
    fields = [(3, b"\x80"), (4, b"\x80"), (5, size), (6, size), (8, implementation)]
    return message(bytes([21, accepted]) + b"".join(element(*field) for field in fields))


def search_reply(*records):
    fixed = b"\x17\x01\x00\x00\x00" + len(records).to_bytes(3) + b"\x00\x00\x00"
    return message(fixed + element(27, b"\x00"), element(99, b"".join(records)))


def hit(doc_id, headline, score=100, length=0, types=(b"TEXT",), date=b"0"):
    listed = b"".join(element(133, each) for each in types)
    fields = [(116, doc_id), (118, score), (120, length), (132, listed), (122, date)]
    return element(150, b"".join(element(*field) for field in [*fields, (123, headline)]))


def text(content):
    return element(153, element(116, b"id") + element(117, 0) + element(127, content))


def diagnostic(code, words, surrogate=False):
    value = code + words + bytes([surrogate])
    return b"\x1c" + len(value).to_bytes(2) + value + b"\x1d"


CATALOGUE = hit(b"0 0 /index/sea.cat", b"Search produced no result. Here's the Catalog", 0)
OUT_OF_RANGE = diagnostic(b"SF", b"Request out of range", surrogate=True)


class Request(NamedTuple):
    kind: str  # init, search or retrieval
    database: bytes = b""
    seeds: bytes = b""
    most: int = 0
    feedback: tuple = ()
    terms: tuple = ()  # doc-id, type, start and end
    authentication: bytes = b""


def read_request(data):
    end = 27 + int.from_bytes(data[25:27])
    if data[27] == 20:
        return Request("init", authentication=dict(elements(data[28:end])).get(7, b""))
    database = dict(elements(data[38:end]))[18]
    ((tag, information),) = elements(data[end:])
    fields = list(elements(information))
    if tag == 21:
        return Request("retrieval", database, terms=tuple(v for t, v in fields if t == 45))
    feedback = tuple(value for tag, value in fields if tag in (107, 116))
    query = dict(fields)
    return Request("search", database, query[106], int.from_bytes(query[114]), feedback)


class Listener:
    """`with Listener() as server:` serves until the block ends. Subclasses write `answer`.

    `overrides` maps a kind of request to the bytes to reply with, or to a function that gives them.
    """

    def __init__(self):
        self.requests = []
        self.overrides = {}
        self.connections = set()

    def __enter__(self):
        listener = self

        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                listener.connections.add(self.connection)
                with suppress(OSError):
                    listener._converse(self.rfile, self.connection)
                listener.connections.discard(self.connection)

        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self._server.daemon_threads = True
        self.port = self._server.server_address[1]
        threading.Thread(target=self._server.serve_forever, args=[0.005], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        for connection in list(self.connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    @property
    def searches(self):
        return [request for request in self.requests if request.kind == "search"]

    def src(self, path, database="sea", more=""):
        """Write a description of this server."""
        path.write_text(
            f'(:source :version 3 :ip-address "127.0.0.1" :tcp-port {self.port}\n'
            f' :database-name "{database}"\n {more})',
            encoding="utf-8",
        )
        return path

    def _converse(self, stream, connection):
        while header := stream.read(25):
            data = header + stream.read(int(header[:10]))
            request = read_request(data)
            self.requests.append(request)
            reply = self.overrides.get(
                request.kind, lambda asked, raw=data: self.answer(asked, raw)
            )
            reply = reply(request) if callable(reply) else reply
            if reply is HANG_UP:
                return
            connection.sendall(reply)


class Paper(NamedTuple):
    content: bytes  # the first line is its headline
    types: tuple = (b"TEXT",)
    date: bytes = b"0"


class WaisServer(Listener):
    """Behaves as freeWAIS-sf does, or without `booleans` as the original WAIS."""

    def __init__(self, databases, booleans=True, implementation=b"LS6", size=100_000):
        super().__init__()
        self.databases = {
            name.encode(): [each if isinstance(each, Paper) else Paper(each) for each in papers]
            for name, papers in databases.items()
        }
        self.booleans, self.implementation, self.size = booleans, implementation, size
        self.cap = None
        self.tells_lengths = True

    def answer(self, request, data=b""):
        if request.kind == "init":
            return init_reply(size=self.size, implementation=self.implementation)
        if request.database not in self.databases:
            problem = b"The following database is not available: " + request.database
            return search_reply(diagnostic(b"S1", problem))
        reply = self._search(request) if request.kind == "search" else self._retrieve(request)
        return reply if len(reply) <= self.size else b"0000000000z2wais        0"

    def _paper(self, doc_id):
        database, _, number = doc_id.partition(b"\x00")
        return self.databases[database][int(number)]

    def _search(self, request):
        papers, seeds = self.databases[request.database], request.seeds
        tokens = re.findall(rb'"[^"]*"|[()=]|[^\s()=]+', seeds)
        try:
            scores = [self._score(list(tokens), paper.content) for paper in papers]
        except (IndexError, ValueError):
            return search_reply(CATALOGUE, diagnostic(b"S1", b"query syntax error: " + seeds))
        if request.feedback:
            seeds += b" ".join([b"", *(self._paper(each).content for each in request.feedback)])
            scores = [len({*_words(seeds)} & {*_words(paper.content)}) for paper in papers]
        ranked = sorted((n for n, score in enumerate(scores) if score), key=lambda n: -scores[n])
        hits = []
        for number in ranked[: min(request.most, self.cap or request.most)]:
            content, types, date = papers[number]
            doc_id = b"%b\x00%d" % (request.database, number)
            length = len(content) if self.tells_lengths else 0
            headline = content.split(b"\n")[0]
            hits.append(hit(doc_id, headline, 10 * scores[number], length, types, date))
        while len(search_reply(*hits)) > self.size:
            hits.pop()
        return search_reply(*hits or [CATALOGUE])

    def _score(self, tokens, content):
        words = _words(content)
        if not self.booleans:
            return sum(map(words.count, {*_words(b" ".join(tokens))} - {b"and", b"or", b"not"}))

        def operand():
            token = tokens.pop(0)
            if token in (b"and", b"or", b"not", b"soundex", b")", b"="):
                raise ValueError(token)
            if token == b"(":
                score = alternatives()
                tokens.pop(0)
                return score
            if token.startswith(b'"'):
                return content.lower().count(token[1:-1]) if self.implementation == b"LS6" else 0
            if token.endswith(b"*"):
                return sum(word.startswith(token[:-1]) for word in words)
            return words.count(token.lower())

        def conjunction():
            score = operand()
            while tokens and tokens[0] in (b"and", b"not"):
                operator, other = tokens.pop(0), operand()
                score = min(score, other) if operator == b"and" else 0 if other else score
            return score

        def alternatives():
            score = conjunction()
            while tokens and tokens[0] != b")":
                if tokens[0] == b"or":
                    tokens.pop(0)
                score += conjunction()
            return score

        score = alternatives()
        if tokens:
            raise ValueError(tokens)
        return score

    def _retrieve(self, request):
        doc_id, _, start, end = request.terms
        content, start, end = self._paper(doc_id).content, int(start), int(end)
        records = [text(content[start:end])] if start <= len(content) else []
        return search_reply(*records, *([OUT_OF_RANGE] if end > len(content) else []))


def _words(content):
    return re.findall(rb"[a-z0-9\x80-\xff]{2,}", content.lower())


def captures(version="*"):
    """Each conversation by its name, as in `sf-1.0/phrase`."""
    paths = sorted(shared("wais/captures").glob(f"{version}/*.json"))
    return {f"{path.parent.name}/{path.stem}": json.loads(path.read_bytes()) for path in paths}


class Replayer(Listener):
    """Answers what the original client asked, byte for byte, and hangs up on anything else."""

    def __init__(self, version):
        super().__init__()
        self._replies = {}
        for capture in captures(version).values():
            if capture["name"].startswith("probe-"):
                continue
            sent = [bytes.fromhex(each["hex"]) for each in capture["messages"]]
            self._replies |= zip(sent[::2], sent[1::2], strict=True)
            self._init = sent[1]

    def answer(self, request, data):
        return self._init if request.kind == "init" else self._replies.get(data, HANG_UP)
