"""What holds for every HTTP front: limits, access, back-pressure and endings."""

import re

import pytest
from twisted.internet.address import IPv4Address
from twisted.internet.defer import Deferred
from twisted.internet.testing import StringTransport

from infobusd.fronts.site import Site
from tests.support.memory import Bench, Memory, books
from tests.support.visiting import USERS, basic, get

OPEN = {"allow": ["192.0.2.0/24", "127.0.0.1"]}
SEARCHES = [
    "/?service=slow&q=",
    "/api/v1/search?service=slow&q=",
    "/dba/slow/query.php?QUERY=",
]


def make_bench(folder, **tables):
    return Bench(folder, {"quick": Memory(records=books(3)), "slow": Memory(delay=2)}, **tables)


@pytest.fixture
def bench(tmp_path):
    return make_bench(tmp_path)


def request(path="/healthz", *headers, method="GET"):
    return "\r\n".join([f"{method} {path} HTTP/1.1", *headers, "", ""]).encode()


class Client(StringTransport):
    """A connection in memory, which is also the server's transport."""

    def __init__(self, bench, address="127.0.0.1", site=None):
        super().__init__(peerAddress=IPv4Address("TCP", address, 1), lenient=True)
        self.clock = bench.clock
        self.site = site or Site(bench.gateway)
        self.channel = self.site.buildProtocol(None)
        self.channel.makeConnection(self)

    def send(self, data):
        self.channel.dataReceived(data)
        return self.wait(0.1)

    def wait(self, seconds):
        """The statuses of all replies so far."""
        self.clock.pass_time(seconds)
        return [int(code) for code in re.findall(rb"HTTP/1.1 (\d+) ", self.value())]

    def leave(self):
        self.channel.connectionLost()


@pytest.mark.parametrize(
    "data",
    [
        request("/?q=" + "a" * 70_000),
        request("/oasis/", "Content-Length: 65537", method="POST"),
        request("/oasis/", "Content-Length: 65537", "Expect: 100-continue", method="POST"),
        request("/oasis/", "Content-Length: 65537", method="POST") + b"a" * 65_537,
        request("/oasis/", "Transfer-Encoding: chunked", method="POST")
        + b"8000\r\n%b\r\n" % (b"a" * 0x8000) * 3
        + b"0\r\n\r\n",
    ],
    ids=["line", "announced", "expecting", "whole", "chunked"],
)
def test_a_request_that_is_too_large_is_refused_once_and_dropped(bench, data):
    client = Client(bench)
    assert client.send(data) == client.send(request()) == [413]
    assert client.value().endswith(b"65536 bytes (limits.request_bytes)\n")
    client.wait(1)
    assert client.disconnected


def test_a_body_at_the_limit_is_read(bench):
    form = "Content-Type: application/x-www-form-urlencoded"
    head = request("/oasis/", "Content-Length: 65536", form, method="POST")
    client = Client(bench)
    assert client.send(head + b"&ACT=GetDbAdapters".rjust(65_536, b"a")) == [200]
    assert b"<dbadapter" in client.value()


@pytest.mark.parametrize(
    "data",
    [
        request("/", "Content-Length: " + "9" * 5000, method="POST"),
        request("/", "Host: a b"),
        request("/%ff"),
    ],
    ids=["length", "host", "path"],
)
def test_a_malformed_request_is_a_400(bench, data):
    assert Client(bench).send(data) == [400]


@pytest.mark.parametrize("path", [*SEARCHES, "/oasis/?ACT=Search&CONDITION="])
def test_the_limit_on_a_query_is_named(bench, path):
    body = get(bench, path + "a" * 8193).body
    assert b"longer than 8192 characters" in body
    assert (b"limits.query_characters" in body) != path.startswith("/?")  # not to a reader


@pytest.mark.parametrize(("address", "last"), [("192.0.2.1", 429), ("127.0.0.1", 200)])
def test_the_cap_on_connections_spares_loopback(tmp_path, address, last):
    bench = make_bench(tmp_path, access=OPEN, limits={"connections_per_address": 2})
    clients = [Client(bench, address) for _ in range(3)]
    assert [client.send(request()) for client in clients] == [[200], [200], [last]]
    for client in clients:
        client.leave()
    assert bench.gateway.access.connections == 0


def test_the_cap_on_requests_is_for_each_address(tmp_path):
    bench = make_bench(tmp_path, access=OPEN, limits={"requests_per_second": 1})
    client = Client(bench, "192.0.2.1")
    assert client.send(request() * 6) == [200] * 5 + [429]
    assert b"Retry-After" in client.value()
    assert get(bench, "/healthz", address="192.0.2.2").status == 200


def test_the_cap_on_failed_logins(tmp_path):
    bench = make_bench(tmp_path, access=OPEN, users=USERS, limits={"failed_logins_per_minute": 2})
    path = "/api/v1/search?q=book"
    visits = [get(bench, path, basic("ann", guess), address="192.0.2.1") for guess in "abc"]
    assert [visit.status == 429 for visit in visits] == [False, False, True]
    assert b"limits.failed_logins_per_minute" in visits[-1].body


@pytest.mark.parametrize(
    ("path", "status"), [("/healthz", 200), ("/healthzz", 403), ("/metrics", 403), ("/", 403)]
)
def test_a_stranger_has_only_the_public_paths(tmp_path, path, status):
    bench = make_bench(tmp_path, access={"public_paths": ["/healthz"]})
    assert get(bench, path, address="192.0.2.1").status == status


@pytest.mark.parametrize(
    ("peer", "claimed", "status"),
    [
        ("127.0.0.1", "192.0.2.1", 200),
        ("127.0.0.1", "192.0.2.1, 198.51.100.1", 403),
        ("198.51.100.1", "192.0.2.1", 403),
    ],
)
def test_only_a_trusted_proxy_names_the_client(tmp_path, peer, claimed, status):
    bench = make_bench(tmp_path, access=OPEN | {"trusted_proxies": ["127.0.0.1"]})
    assert get(bench, "/healthz", {"X-Forwarded-For": claimed}, address=peer).status == status


@pytest.mark.parametrize("data", [b"", b"GET /", request(), request("/", "Connection: close")])
def test_a_connection_that_neither_sends_nor_reads_is_dropped(bench, data):
    client = Client(bench)
    client.send(data)
    client.wait(59)
    assert not client.disconnected
    client.wait(2)
    assert client.disconnected


def test_pipelined_requests_wait_until_the_client_reads(bench):
    client = Client(bench)
    client.send(request(SEARCHES[1] + "book"))
    client.producer.pauseProducing()
    client.send(request() * 3)
    assert (client.wait(5), client.producerState) == ([200], "paused")
    client.producer.resumeProducing()
    assert (client.wait(1), client.producerState) == ([200] * 4, "producing")


LONG_HEADER = "X-Long: " + "a" * 5000


@pytest.mark.parametrize(
    "pieces",
    [
        [request("/healthz?" + "a=&" * 20_000)],
        [request("/healthz", LONG_HEADER)],
        [request("/healthz", "Transfer-Encoding: chunked") + b"1\r\na\r\n" * 100 + b"0\r\n\r\n"],
        re.findall(rb"(?s).{1,100}", request("/healthz", LONG_HEADER)),
    ],
    ids=["line", "header", "chunks", "in short pieces"],
)
def test_a_long_request_waits_for_its_turn_and_a_short_one_does_not(bench, pieces):
    long, short, gone = Client(bench), Client(bench), Client(bench)
    for piece in pieces:
        long.channel.dataReceived(piece)
        gone.channel.dataReceived(piece)
    gone.leave()
    short.channel.dataReceived(request("/healthz", "Cookie: " + "a" * 3000))
    assert (long.value(), short.value()[:12]) == (b"", b"HTTP/1.1 200")
    assert (long.wait(0), gone.wait(0)) == ([200], [])


def test_pipelined_requests_take_turns_and_keep_their_order(bench):
    client = Client(bench)
    client.channel.dataReceived(request() + request(SEARCHES[1] + "book") + request("/%ff")[:9])
    assert client.value().count(b"HTTP/1.1 ") == 1
    client.wait(1)
    client.channel.dataReceived(request("/%ff")[9:] + request("/none", LONG_HEADER) * 40)
    assert client.producerState == "paused"
    assert (client.wait(2), client.producerState) == ([200, 200, 400] + [404] * 40, "producing")


def test_a_table_is_not_streamed_to_a_client_that_never_reads(tmp_path):
    bench = Bench(tmp_path, {"a": Memory(records=books(3000))})
    table = get(bench, "/dba/a/query.php?QUERY=book").body.split()[-1].decode()
    client = Client(bench)
    client.channel.dataReceived(request(f"/dba/a/multiload.php?TABLE={table}&ATTRNAME=title,a,b"))
    client.producer.pauseProducing()
    client.wait(61)
    assert client.disconnected
    assert len(client.value()) < 70_000


@pytest.mark.parametrize("path", SEARCHES)
def test_a_client_that_leaves_cancels_its_search(bench, path):
    client = Client(bench)
    client.send(request(path + "book"))
    client.leave()
    assert (bench["slow"].cancelled, len(bench.broker.live)) == (1, 0)


def test_draining_closes_idle_connections_and_answers_running_requests(bench):
    idle = Client(bench)
    busy = Client(bench, site=idle.site)
    busy.send(request(SEARCHES[1] + "book"))
    drained = Deferred.fromCoroutine(idle.site.drain())
    assert (idle.disconnecting, busy.disconnecting) == (True, False)
    idle.leave()
    assert (busy.wait(2), busy.disconnecting, drained.called) == ([200], True, False)
    busy.leave()
    assert drained.called
