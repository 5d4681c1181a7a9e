"""The costliest legal requests of each front, and how long they hold another client up.

python -m tests.benchmarks.costly [PART OF A NAME]...    # each request by itself
"""

import http.client
import json
import multiprocessing
import re
import resource
import socket
import struct
import sys
import tempfile
import time
from contextlib import ExitStack
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

import pymarc

from infobusd.settings import Limits
from infobusd.wire.z3950 import requests as z3950
from infobusd.wire.z3950.records import SYNTAXES
from tests.benchmarks.measuring import Figure, cpu_seconds
from tests.benchmarks.records import WORDS, write_records
from tests.support.daemon import Daemon, free_port, wait_until
from tests.support.web import WebServer

LIMITS = Limits()
PAGE = LIMITS.page_items
MEMORY_CAP = 1536 << 20
TARGET_MS = 100


def longest_query(terms, start="record", joint=" "):
    grown = accumulate(terms, lambda query, term: query + joint + term, initial=start)
    for query in grown:
        if len(query) > LIMITS.query_characters:
            break
        longest = query
    return longest


EXCLUSIONS = longest_query(f"-{word}" for word in WORDS[20_000:])
# A collection takes 64 prefixes.
PREFIXES = longest_query([*(f"{word[:4]}*" for word in WORDS[::52][:64]), *WORDS], joint=" OR ")
GROUPS = longest_query(
    (f"({a} -{b})" for a, b in zip(WORDS, WORDS[9:], strict=False)), joint=" OR "
)
LONGEST_LINE = f"Help([{'[],' * (LIMITS.request_bytes // 3 - 3)}])"
MOST_PARAMETERS = "a=&" * (LIMITS.request_bytes // 3 - 20)
SMALL_CHUNKS = "1\r\na\r\n" * 650 + "0\r\n\r"
WIDE = ["description"] * 256


class Client:
    """Replies are only skimmed, so that the daemon is never kept waiting."""

    def __init__(self, daemon, z3950_port):
        self.daemon, self.z3950_port = daemon, z3950_port

    def lines(self, *requests):
        with self.daemon.connect() as client:
            client.socket.sendall("".join(f"{each}\n" for each in [*requests, "Quit()"]).encode())
            ends = [piece[:200] for piece in iter(lambda: client.lines.readline(1 << 20), b"")]
        assert not [each for each in ends if each.startswith(b"RaiseError")], ends[-2:]

    def http(self, path, body=None, content_type="application/x-www-form-urlencoded", **asked):
        connection = http.client.HTTPConnection("127.0.0.1", self.daemon.http_port, timeout=300)
        target = f"{path}?{urlencode(asked, doseq=True)}"
        headers = {"Content-Type": content_type} if body else {}
        connection.request("POST" if body else "GET", target, body, headers)
        with connection.getresponse() as reply:
            start = reply.read(1 << 16).decode(errors="replace")
            while reply.read(1 << 20):
                pass
        connection.close()
        assert reply.status == 200 and not reply.getheader("Infobus-Error"), start[:300]
        assert not re.search('<error>|:diagnostic>|"isError":true', start), start[:900]
        return start

    def abandon(self, requests, over_http=False):
        address = ("127.0.0.1", self.daemon.http_port if over_http else self.daemon.port)
        with ExitStack() as stack:
            for request in requests:
                connection = stack.enter_context(socket.create_connection(address))
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                connection.sendall(f"{request}\n".encode())
            self.lines("Help()")

    def table(self, service, script, **asked):
        name = self.http(f"/dba/{service}/query.php", QUERY="record").split()[-1]
        self.http(f"/dba/{service}/{script}.php", TABLE=name, **asked)
        self.http(f"/dba/{service}/cleanup.php", TABLE=name)

    def middleware(self, query):
        reply = self.http("/oasis/", ACT="Search", CONDITION=query)
        asked = {"REQUESTID": re.search("<requestid>(.*)<", reply)[1], "ACT": "GetResults"}
        asked |= {"OFFSET": 0, "ORDERBY": "title", "ORDERASC": 1, "VISIBLE": "*"}
        while "pending/>" in self.http("/oasis/", COUNT=0, **asked):
            time.sleep(0.5)
        self.http("/oasis/", COUNT=PAGE, **asked)
        self.http("/oasis/", **asked | {"ACT": "Cleanup"})

    def z3950(self, service, query):
        form, parts = z3950.Form(SYNTAXES["marc21"], b"F"), []
        with socket.create_connection(("127.0.0.1", self.z3950_port), timeout=300) as connection:
            connection.sendall(z3950.init(64 << 20) + z3950.search(service, query, 0, form))
            connection.sendall(z3950.present(0, PAGE, form) + CLOSE)
            parts += iter(lambda: connection.recv(1 << 20), b"")
        assert sum(map(len, parts)) > 10_000, parts

    def mcp(self, **arguments):
        call = {"name": "search", "arguments": arguments}
        message = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": call}
        self.http("/mcp", json.dumps(message), "application/json")


CLOSE = bytes.fromhex("bf30059f81530100")


def constrain(service, query="record", count=PAGE, properties=(), options=(), number=1):
    asked = [None, query, [*properties], [*options]]
    patience = [["deadline_ms", 300_000]]
    return f"{service}.RequestConstrain({number}, {asked}, {[None, count, patience]})"


def api(client, service, q="record", path="search", limit=PAGE, **asked):
    client.http(f"/api/v1/{path}", service=service, q=q, limit=limit, deadline_ms=300_000, **asked)


def any_of_words(count):
    operands = [z3950.operand(word.encode(), {1: 1016}) for word in ["record", *WORDS[:count]]]
    return z3950.combine(z3950.Operator.OR, operands)


REQUESTS = {
    "socket: a full page, 256 columns": lambda c: c.lines(constrain("both", properties=WIDE)),
    "socket: a full page, sorted": lambda c: c.lines(constrain("all", options=[["sort", "title"]])),
    "socket: MARC holdings": lambda c: c.lines(constrain("marc", properties=["holdings"])),
    "socket: exclusions, applied here": lambda c: c.lines(constrain("remote", EXCLUSIONS)),
    "socket: prefixes, ranked": lambda c: c.lines(constrain("both", PREFIXES)),
    "socket: groups, ranked": lambda c: c.lines(constrain("both", GROUPS)),
    "64 at once: searches on one socket": lambda c: c.lines(
        *(constrain("all", f"record -{WORDS[n]}", 300, number=n) for n in range(64))
    ),
    "socket: 16 longest lines": lambda c: c.lines(*[LONGEST_LINE] * 16),
    "socket: a document, 256 times": lambda c: c.lines(
        f"GetItem(1, 'texts:0.txt', {['text'] * 256})"
    ),
    "150 at once: longest queries on the socket": lambda c: c.abandon(
        constrain("both", f"{PREFIXES[:-99]}x{n}") for n in range(150)
    ),
    "150 at once: longest lines": lambda c: c.abandon([LONGEST_LINE] * 150),
    "API: a full page": lambda c: api(c, "all"),
    "API: MARC": lambda c: api(c, "marc"),
    "API: stream": lambda c: api(c, "all", path="search/stream"),
    "API: exclusions, applied here": lambda c: api(c, "remote", EXCLUSIONS),
    "API: 20 examples": lambda c: api(c, "all", "", like=[f"texts:{n}.txt" for n in range(20)]),
    "API: suggestions": lambda c: api(c, "all", longest_query(f"{w}x" for w in WORDS)),
    "API: holdings": lambda c: c.http("/api/v1/holdings", id="texts:0.txt"),
    "150 at once: longest queries to the API": lambda c: c.abandon(
        (f"GET /api/v1/search?{urlencode({'q': GROUPS[n:]})} HTTP/1.0\r\n\r" for n in range(150)),
        over_http=True,
    ),
    "150 at once: most parameters": lambda c: c.abandon(
        [f"GET /api/v1/search?q=record&{MOST_PARAMETERS} HTTP/1.0\r\n\r"] * 150, over_http=True
    ),
    "150 at once: pipelined requests": lambda c: c.abandon(
        ["GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n" * 1000] * 150, over_http=True
    ),
    "150 at once: bodies in chunks of a byte": lambda c: c.abandon(
        [f"POST /mcp HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n{SMALL_CHUNKS}"]
        * 150,
        over_http=True,
    ),
    "API: most parameters": lambda c: c.http(
        "/api/v1/search", q="record", **dict.fromkeys(WORDS[:8000], "")
    ),
    "page: prefixes, marked": lambda c: c.http("/", q=PREFIXES, service="all"),
    "page: a document, marked": lambda c: c.http("/item", id="texts:0.txt", q=PREFIXES),
    "page: export as CSV": lambda c: c.http("/export", q="record", format="csv", sort="title"),
    "page: export as MARCXML": lambda c: c.http("/export", q="record", format="marcxml"),
    "OASIS: everything, sorted": lambda c: c.middleware("record"),
    "OASIS: six abandoned": lambda c: [
        c.http("/oasis/", ACT="Search", CONDITION=f"record -{word}") for word in WORDS[-6:]
    ],
    "dba: the last row": lambda c: c.table("a", "detail", ORIGINID=f"r{LIMITS.loaded_records - 1}"),
    "dba: 500 columns": lambda c: c.table("marc", "multiload", ATTRNAME=",".join(WORDS[:500])),
    "dba: a whole table": lambda c: c.table("both", "load", ATTRNAME="description", COMPRESS=1),
    "direct2experts: results": lambda c: c.http("/direct/results", query=PREFIXES),
    "SRU: a full page": lambda c: c.http(
        "/sru", version="1.2", operation="searchRetrieve", query="record", maximumRecords=PAGE
    ),
    "SRU: the last record": lambda c: c.http(
        "/sru/both", version="1.2", operation="searchRetrieve", query="record", startRecord=100_000
    ),
    "SRU: longest query": lambda c: c.http(
        "/sru/both",
        version="1.2",
        operation="searchRetrieve",
        query=longest_query(WORDS, joint=" or "),
    ),
    "Z39.50: a full page": lambda c: c.z3950(b"all", any_of_words(600)),
    "MCP: prefixes": lambda c: c.mcp(query=PREFIXES, limit=50),
}


class Outcome(NamedTuple):
    held_ms: float
    peak_mb: float
    cpu: float
    cpu_after: float  # in the second second after the caller has left

    def __str__(self):
        return "{:.0f} ms, {:.0f} MB, {:.1f} s of CPU, and {:.2f} s afterwards".format(*self)


def run(folder, options):
    outcomes = dict(measure(folder, REQUESTS))
    for front in dict.fromkeys(name.partition(":")[0] for name in outcomes):
        own = {name: each for name, each in outcomes.items() if name.startswith(f"{front}:")}
        worst = max(own, key=own.get)
        detail = (
            f"{worst.partition(': ')[2]}; at most {max(e.peak_mb for e in own.values()):.0f} MB"
        )
        yield Figure(f"Held up by {front}", own[worst].held_ms, "ms", "≤", TARGET_MS, detail)


def measure(folder, names):
    """A descheduled observer only ever adds to a wait, so one over the target gets a second try."""
    with WebServer(remote_page) as web:
        port = free_port()
        config = write_sources(folder, web.url) + f'z3950.listen = "tcp:{port}:interface=127.0.0.1"'
        for name in names:
            outcome = _observe(Daemon(folder, config), port, REQUESTS[name])
            if outcome.held_ms > TARGET_MS:
                outcome = min(outcome, _observe(Daemon(folder, config), port, REQUESTS[name]))
            yield name, outcome


def _observe(daemon, z3950_port, request):
    with daemon:
        pid, client = daemon.process.pid, Client(daemon, z3950_port)
        resource.prlimit(pid, resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
        client.http("/", q=WORDS[999])  # first uses import modules and compile templates
        spawning = multiprocessing.get_context("spawn")
        held, before = spawning.Value("d", -1, lock=False), cpu_seconds(pid)
        other = spawning.Process(target=_keep_asking, args=(daemon.port, pid, held), daemon=True)
        other.start()
        try:
            wait_until(lambda: held.value >= 0, "the other client")
            request(client)
            time.sleep(1)
            assert other.is_alive(), daemon.output()
        finally:
            other.kill()
        used = cpu_seconds(pid)
        time.sleep(1)
        peak = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])
        assert "Traceback" not in daemon.output(), daemon.output()
        return Outcome(held.value * 1000, peak / 1000, used - before, cpu_seconds(pid) - used)


def _keep_asking(port, pid, held):
    with socket.create_connection(("127.0.0.1", port)) as connection:
        while True:
            before = cpu_seconds(pid)
            connection.sendall(b"ReleaseCookie(1, [])\n")
            assert connection.recv(999).startswith(b"CompletedRequest")
            held.value = max(held.value, cpu_seconds(pid) - before)
            time.sleep(0.003)


def remote_page(request):
    start, count = int(request.form["from"]), int(request.form["size"])
    items = [
        {"id": n, "title": f"record {WORDS[n]}", "description": " ".join(WORDS[n : n + 100])}
        for n in range(start, min(start + count, PAGE))
    ]
    return json.dumps({"total": PAGE, "items": items})


def write_sources(folder, url):
    if not (folder / "texts").exists():
        write_records(folder / "a.csv", LIMITS.loaded_records)
        write_records(folder / "b.csv", 2 * PAGE)
        (folder / "c.mrc").write_bytes(b"".join(map(_marc_record, range(PAGE))))
        (folder / "texts").mkdir()
        for number in range(20):
            (folder / f"texts/{number}.txt").write_text(" ".join(["record\n", *WORDS * 3]))
    paths = {"a": "a.csv", "b": "b.csv", "marc": "c.mrc", "texts": "texts"}
    return f"""
        groups.both = ["a", "b"]
        direct2experts = {{name = "Here", service = "both"}}
        search.deadline = 300
        sources.remote.kind = "json"
        sources.remote.url = "{url}/?q={{searchTerms}}&from={{startIndex}}&size={{count}}"
        sources.remote.first_index = 0
    """ + "".join(
        f'sources.{n} = {{kind = "collection", path = "{p}"}}\n' for n, p in paths.items()
    )


def _marc_record(number):
    record, words = pymarc.Record(force_utf8=True), WORDS[number : number + 30]
    record.add_field(pymarc.Field("001", data=str(number)))
    texts = {"100": words[:2], "245": ["record", *words[2:7]], "520": words, "852": words[7:9]}
    for tag, text in [*texts.items(), *(("650", [word]) for word in words[:12])]:
        subfields = [pymarc.Subfield("a", " ".join(text))]
        record.add_field(pymarc.Field(tag, pymarc.Indicators("0", "0"), subfields))
    return record.as_marc()


if __name__ == "__main__":
    chosen = [name for name in REQUESTS if any(part in name for part in sys.argv[1:] or [""])]
    with tempfile.TemporaryDirectory() as scratch:
        for name, outcome in measure(Path(scratch), chosen):
            print(f"{name}: {outcome}", flush=True)
