import pytest
from twisted.internet.address import IPv4Address
from twisted.internet.error import ConnectionDone
from twisted.internet.testing import StringTransport
from twisted.python.failure import Failure

from infobusd.errors import SourceFailed
from infobusd.fronts.z3950 import retrieval
from infobusd.fronts.z3950.protocol import Z3950Factory
from infobusd.wire import ber
from infobusd.wire.ber import SEQUENCE, constructed, integer, primitive
from infobusd.wire.z3950 import requests
from infobusd.wire.z3950.diagnostics import Diagnostic, find_diagnostic
from infobusd.wire.z3950.records import SYNTAXES, read_record
from infobusd.wire.z3950.replies import Close, ReplyReader
from tests.support.memory import Bench, Memory, books, make_settings
from tests.support.visiting import USERS

MARC = requests.Form(SYNTAXES["marc21"], b"F")
STRANGER = "192.0.2.1"


def encoded(value):
    tag, content = value
    return (
        primitive(tag, content)
        if isinstance(content, bytes)
        else constructed(tag, *map(encoded, content))
    )


def changed(message, *parts):
    """The message with these parts in place of those with their tags, or else at its end."""
    tag, old = ber.decode(message)
    return encoded((tag, [*(dict(old) | dict(map(ber.decode, parts))).items()]))


def search(term=b"book", count=0, database=b"Default", name=b"default", form=MARC):
    message = requests.search(database, requests.operand(term, {}), count, form)
    return changed(message, primitive(17, name))


def present(start, count, name=b"default", form=MARC):
    return changed(requests.present(start - 1, count, form), primitive(31, name))


def init(size=1 << 20, login=()):
    return requests.init(size, requests.id_and_password(b"", *login) if login else b"")


class Client:
    def __init__(self, bench, opening=init(), address="127.0.0.1", factory=None):  # noqa: B008
        self._clock = bench.clock
        peer = IPv4Address("TCP", address, 5000)
        self.transport = StringTransport(peerAddress=peer)
        self.protocol = (factory or Z3950Factory(bench.gateway)).buildProtocol(peer)
        self.protocol.makeConnection(self.transport)
        self.send = self.protocol.dataReceived
        self.opened = opening and self.ask(opening)

    def raw(self, message=b""):
        self.send(message)
        while not self.transport.value():
            self._clock.advance(max(0, self._clock.calls[0].getTime() - self._clock.seconds()))
        reply = self.transport.value()
        self.transport.clear()
        return reply

    def ask(self, message=b""):
        return ReplyReader().take(self.raw(message))

    def parts(self, message):
        return dict(ber.decode(self.raw(message))[1])

    def is_closed(self):
        self._clock.pass_time(1)
        return self.transport.disconnecting

    def leave(self):
        self.protocol.connectionLost(Failure(ConnectionDone()))


def titles(reply):
    return [read_record(each)["title"][0] for each in reply.records]


@pytest.fixture
def bench(tmp_path):
    secret = {"title": "A secret", "is_public": "no"}
    placed = {"title": "Shelved", "location": "Stacks", "call_number": "PR 1"}
    sources = {"a": Memory(records=books(25)), "b": Memory(records=[*books(5), secret, placed])}
    return Bench(tmp_path, sources, users=USERS)


def test_each_record_comes_once_under_the_name_of_its_source(bench):
    client = Client(bench)
    assert client.ask(search()).total == 30
    replies = [client.parts(present(position, 1)) for position in range(1, 31)]
    assert [ber.as_integer(each[25]) for each in replies] == [*range(2, 31), 0]
    entries = [dict(each[28][0][1]) for each in replies]
    found = {(each[0], read_record(each[1][0][1][0][1])["title"][0]) for each in entries}
    wanted = [(b"a", books(25)), (b"b", books(5))]
    assert found == {(name, book["title"]) for name, held in wanted for book in held}


@pytest.mark.parametrize(("small", "large", "returned"), [(25, 26, 25), (24, 26, 3), (0, 25, 0)])
def test_piggybacking(bench, small, large, returned):
    message = changed(search(count=3, database=b"A"), integer(13, small), integer(14, large))
    assert len(Client(bench).ask(message).records) == returned


@pytest.mark.parametrize("syntax", ["marc21", "marcxml", "opac", "sutrs"])
def test_each_syntax_has_the_title_and_the_copy(bench, syntax):
    form = requests.Form(SYNTAXES[syntax], b"B")
    (record,) = Client(bench).ask(search(b"shelved", 1, form=form)).records
    assert dict(record)[ber.OID] == SYNTAXES[syntax]
    fields = read_record(record)
    assert fields["title"] == ["Shelved"]
    assert "PR 1" in fields.get("call_number", fields.get("text"))[0]


def test_replies_keep_within_the_agreed_size(tmp_path):
    sizes = [10] * 20 + [3000, 6000]
    records = [{"title": f"Book {n}", "description": "x" * size} for n, size in enumerate(sizes)]
    bench = Bench(tmp_path, {"a": Memory(records=records, ranks=True)})
    client = Client(bench, changed(init(1024), integer(6, 4096)))
    replies, found = [client.raw(search(count=22))], []
    while len(found := found + list(ReplyReader().take(replies[-1]).records)) < 22:
        replies.append(client.raw(present(len(found) + 1, 22 - len(found))))
    assert len(replies) > 3
    assert max(map(len, replies)) <= 1024
    assert dict(ber.decode(replies[0])[1])[27] == b"\x02"
    assert [each.code for each in found if isinstance(each, Diagnostic)] == [16, 17]
    assert titles(client.ask(present(21, 1))) == ["Book 20"]


def test_named_result_sets_are_kept_replaced_deleted_and_let_go(bench):
    client, live = Client(bench), bench.broker.live
    for name, term in ((b"1", b"book"), (b"2", b"book"), (b"2", b"shelved"), (b"3", b"book")):
        client.ask(search(term, name=name))
    assert (len(live), titles(client.ask(present(1, 5, b"2")))) == (3, ["Shelved"])
    assert client.ask(changed(search(name=b"2"), ber.boolean(16, False))).diagnostic.code == 21
    names = constructed(SEQUENCE, primitive(31, b"2"), primitive(31, b"9"))
    deleted = client.parts(constructed(26, integer(32, 0), names))
    assert (deleted[0], [dict(each)[33] for _, each in deleted[1]]) == (b"\x09", [b"\0", b"\x01"])
    assert client.ask(present(1, 1, b"2")).diagnostic.code == 30
    assert len(client.ask(present(1, 5, b"1")).records) == 5
    assert (client.parts(constructed(26, integer(32, 1)))[0], len(live)) == (b"\0", 0)
    for name in range(105):
        client.ask(search(b"shelved", name=b"%d" % name))
    assert len(live) == 100
    client.leave()
    assert len(live) == 0


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (present(0, 1), 13),
        (present(31, 1), 13),
        (present(1, -1), 13),
        (present(1, 1, form=requests.Form(SYNTAXES["marcxml"], b"mods")), 25),
        (changed(search(name=b"2"), constructed(21, primitive(2, b"ti=a"))), 107),
        (changed(search(name=b"2"), constructed(18, *[primitive(105, b"a")] * 2)), 111),
        (search(b"a " * 10 + b"b" * 9000, name=b"2"), 11),
        (search(database=b"nowhere", name=b"2"), 235),
        (search(count=1, form=requests.Form(SYNTAXES["unimarc"], b"")), 239),
        (changed(present(1, 1), constructed(212, constructed(SEQUENCE))), 243),
        (constructed(35), 1025),
        (constructed(43), 1025),
        (constructed(46), 1025),
    ],
    ids=range(13),
)
def test_a_diagnostic_leaves_the_session_usable(bench, message, code):
    client = Client(bench)
    client.ask(search())
    assert find_diagnostic(ber.decode(client.raw(message))[1]).code == code
    assert len(client.ask(present(29, 5)).records) == 2


def test_a_source_that_fails_makes_the_result_a_subset_and_is_named(tmp_path):
    sources = {"a": Memory(records=books(30)), "dead": Memory(error=SourceFailed("hung up"))}
    client = Client(bench := Bench(tmp_path, sources | {"none": Memory()}))
    assert client.ask(search(database=b"dead")).diagnostic == (109, "dead: hung up")
    raw = client.raw(search())
    reply = ReplyReader().take(raw)
    assert (reply.total, reply.is_partial, b"dead: hung up" in raw) == (30, True, True)
    bench["a"].error = SourceFailed("gone")
    assert [each.code for each in client.ask(present(29, 2)).records] == [14, 14]
    bench.broker.live.close()
    assert client.ask(present(1, 1)).diagnostic.code == 27


def test_version_2_and_reference_ids(bench):
    client = Client(bench, None)
    opened = client.parts(changed(init(), ber.bits(3, 0, 1), primitive(2, b"one")))
    assert (ber.as_bits(opened[3]), opened[2]) == ({0, 1}, b"one")
    refused = client.parts(changed(search(database=b"nowhere"), primitive(2, b"two")))
    assert (refused[2], refused[130][2][0]) == (b"two", ber.VISIBLE_STRING)


def test_logins(bench):
    assert Client(bench).ask(search(b"secret")).total == 0
    user = Client(bench, init(login=(b"ann", b"secret")))
    assert user.ask(search(b"secret")).total == 1
    wrong = Client(bench, init(login=(b"ann", b"guess")))
    assert (wrong.opened.refusal.code, wrong.is_closed()) == (1011, True)
    bench.gateway.users.hashes = {}
    assert user.ask(search(b"secret")).diagnostic.code == 236


def test_the_allow_list_holds_at_init_and_after_a_reload(tmp_path):
    bench = Bench(tmp_path, {"a": Memory(records=books(3))}, access={"allow": [STRANGER]})
    refused, admitted = Client(bench), Client(bench, address=STRANGER)
    assert (refused.opened.refusal.code, refused.is_closed()) == (1016, True)
    assert admitted.ask(search()).total == 3
    bench.gateway.reload(make_settings(tmp_path, {"a": Memory(records=books(3))}))
    assert "access.allow" in admitted.ask(present(1, 1)).diagnostic.detail


def test_the_caps_on_connections_and_on_requests(tmp_path):
    limits = {"exempt": [], "connections_per_address": 1, "requests_per_second": 1}
    bench = Bench(tmp_path, {"a": Memory(records=books(3))}, limits=limits)
    client = Client(bench)
    assert "connections_per_address" in Client(bench).opened.reason
    assert [client.ask(search()).succeeded for _ in range(5)] == [True] * 4 + [False]
    client.leave()
    assert bench.gateway.access.connections == 0


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b"GET / HTTP/1.0\r\n\r\n", "protocol error: the request cannot be read: it is not Z39.50"),
        (init(), "protocol error: Init must come first"),
        (constructed(22), "protocol error"),
        (changed(search(), constructed(21, constructed(1))), "protocol error"),
        (b"\xb6\x84\x7f\xff\xff\xff", "resources: the request is over 65536 bytes"),
        (b"\xb6\x80" + b"\x04\x01a" * 30_000, "resources"),
        (requests.CLOSE, "finished"),
    ],
    ids=range(7),
)
def test_what_ends_the_session(bench, message, reason):
    client = Client(bench)
    assert client.ask(message).reason.startswith(reason)
    assert client.is_closed()


def test_a_search_needs_an_init(bench):
    assert isinstance(Client(bench, search()).opened, Close)
    assert bench["a"].fetches == []


def test_a_request_may_come_a_byte_at_a_time(bench):
    client = Client(bench)
    for byte in search():
        client.send(bytes([byte]))
    assert client.ask().total == 30


def test_a_client_that_does_not_read_is_not_answered_further_and_then_dropped(bench):
    client = Client(bench)
    client.ask(search())
    client.transport.producer.pauseProducing()
    client.send(present(1, 30) * 3)
    client.send(present(1, 30) * 3000)
    bench.clock.pass_time(5)
    assert len(client.ask().records) == 30
    assert client.transport.producerState == "paused"
    bench.clock.pass_time(900)
    assert client.transport.disconnected


def test_a_long_reply_lets_others_be_served_meanwhile(tmp_path, monkeypatch):
    def slowly(hit, *others):
        bench.clock.rightNow += 0.0001
        made.append(hit)
        return entry(hit, *others)

    bench, made, entry = Bench(tmp_path, {"a": Memory(records=books(300))}), [], retrieval._entry
    client = Client(bench)
    client.ask(search(count=300))
    monkeypatch.setattr(retrieval, "_entry", slowly)
    client.send(present(1, 300))
    assert len(made) < 150
    assert len(client.ask().records) == 300


def test_requests_that_come_together_are_answered_in_order(bench):
    client = Client(bench, None)
    client.send(init() + search() + present(1, 2))
    bench.clock.pass_time(1)
    data, tags = client.transport.value(), []
    while data:
        tags.append(data[0] & 0x1F)
        data = data[ber.Decoder().frame(data) :]
    assert tags == [21, 23, 25]


def test_idle_clients_are_told_and_a_silent_one_soonest(bench):
    silent, idle, start = Client(bench, None), Client(bench), bench.clock.seconds()
    assert (silent.transport.value(), idle.ask()) == (b"", Close("lack of activity"))
    assert (bench.clock.seconds() - start, silent.transport.disconnecting) == (900, True)


def test_a_client_that_leaves_takes_its_work_along(tmp_path):
    bench, lines = Bench(tmp_path, {"a": Memory(records=books(3), delay=2)}), []
    bench.gateway.log = lambda event, **fields: lines.append(fields)
    client = Client(bench)
    client.send(search())
    client.leave()
    assert (bench["a"].cancelled, len(bench.broker.live)) == (1, 0)
    assert lines[-1].items() >= {"front": "z3950", "query": "book", "code": 499}.items()


def test_a_shutdown_answers_what_is_running_and_then_says_so(tmp_path):
    bench = Bench(tmp_path, {"a": Memory(records=books(3), delay=2)})
    idle, busy = Client(bench), Client(bench)
    busy.send(search())
    idle.protocol.wind_down(), busy.protocol.wind_down()
    assert (idle.ask(), idle.transport.disconnecting) == (Close("shutdown"), True)
    data = busy.raw()
    end = ber.Decoder().frame(data)
    assert (ReplyReader().take(data[:end]).total, ReplyReader().take(data[end:])) == (
        3,
        ("shutdown",),
    )


def test_a_search_that_has_been_here_before_asks_nobody(bench):
    via = primitive(2, f"via other,{bench.broker.gateway_id}".encode())
    message = changed(search(), constructed(201, constructed(SEQUENCE, via)))
    assert (Client(bench).ask(message).total, bench["a"].fetches) == (0, [])


@pytest.mark.parametrize("reads", [True, False], ids=["reads", "leaves"])
def test_a_reply_is_in_the_budget_until_its_client_has_taken_it(bench, reads):
    client, budget = Client(bench), bench.broker.live.budget
    client.ask(search(count=30))
    of_the_set = budget.size
    client.transport.producer.pauseProducing()
    client.ask(present(1, 30))
    assert budget.size > of_the_set + 20_000
    client.transport.producer.resumeProducing() if reads else client.leave()
    assert budget.size == of_the_set * reads


def test_records_are_refused_while_other_replies_fill_the_budget(bench):
    stalled, client, budget = Client(bench), Client(bench), bench.broker.live.budget
    stalled.ask(search())
    client.ask(search())
    stalled.transport.producer.pauseProducing()
    stalled.ask(present(1, 30))
    budget.limit = 40_000
    refusal = client.ask(present(1, 30)).diagnostic
    assert (refusal.code, "limits.result_set_bytes" in refusal.detail) == (14, True)
    assert not client.is_closed()
