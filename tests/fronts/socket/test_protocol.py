import pytest
from twisted.internet.defer import Deferred

from infobusd.wire.infobus_answer import Answer
from tests.support.memory import Bench, Memory, books, make_settings
from tests.support.terminal import Terminal, constrain

ANSWER = ["SetTotalItem( 1 )", 'AddItem( 1, [["id"], ["quick:1"]], [] )', "CompletedRequest( 1 )"]
OPEN = {"allow": ["192.0.2.0/24", "127.0.0.1"]}


def make_bench(folder, **tables):
    sources = {"quick": Memory(records=books(1, "café")), "slow": Memory(delay=2, concurrency=99)}
    return Bench(folder, sources, **tables)


@pytest.fixture
def bench(tmp_path):
    return make_bench(tmp_path)


@pytest.mark.parametrize("size", range(1, 10))
@pytest.mark.parametrize("ending", [b"\r\n", b"\n", b"\r\x00"])
@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_what_telnet_sends_in_pieces(bench, size, ending, encoding):
    negotiation = b"\xff\xfd\x03\xff\xfb\x18\xff\xfa\x18\x00xterm\xff\xf0"
    data = negotiation + ending + constrain(1, "quick", query="café").encode(encoding) + ending
    terminal = Terminal(bench)
    pieces = [data[start : start + size] for start in range(0, len(data), size)]
    assert [line for piece in pieces for line in terminal.send(piece)] == ANSWER


def test_a_line_that_cannot_be_parsed_leaves_the_connection_open(bench):
    terminal = Terminal(bench)
    assert terminal.send("ListServices( 1") == [
        'RaiseError( None, 400, "column 16: the line ends early; add )" )'
    ]
    assert terminal.send(constrain(1, "quick")) == ANSWER


@pytest.mark.parametrize("size", [1000, 10**6])
def test_a_line_that_is_too_long_is_refused_once(bench, size):
    terminal, data = (
        Terminal(bench),
        b"x" * 300_000 + b"\n" + constrain(1, "quick").encode() + b"\n",
    )
    pieces = [data[start : start + size] for start in range(0, len(data), size)]
    refusal, *rest = [line for piece in pieces for line in terminal.send(piece)]
    assert refusal.startswith("RaiseError( None, 413, ")
    assert rest == ANSWER


def test_a_long_line_waits_for_its_turn_and_keeps_its_place(bench):
    long, short = Terminal(bench), Terminal(bench)
    long.protocol.dataReceived(f"{constrain(1, 'quick', query='book ' * 300)}\nQuit()\n".encode())
    short.protocol.dataReceived(f"{constrain(1, 'quick')}\n".encode())
    assert (long.transport.value(), short.transport.value().count(b"\n")) == (b"", 3)
    assert (long.wait(0), long.transport.disconnecting) == (ANSWER, True)


def test_much_input_waits_for_its_turn_though_each_line_is_short(bench):
    terminal = Terminal(bench)
    terminal.protocol.dataReceived(b"ReleaseCookie(1, [])\n" * 100)
    assert terminal.transport.value() == b""
    assert terminal.wait(0) == ["CompletedRequest( 1 )"] * 100


def test_deep_nesting_is_refused(bench):
    (refusal,) = Terminal(bench).send("Help(" + "[" * 17)
    assert refusal.startswith("RaiseError( None, 413, ")
    assert "limits.nesting" in refusal


def test_answers_interleave_and_an_id_in_use_is_refused(bench):
    terminal = Terminal(bench)
    assert terminal.send(constrain(2, "slow") + "\n" + constrain(1, "quick")) == ANSWER
    assert terminal.send(constrain(2, "quick"))[0].startswith("RaiseError( 2, 409, ")
    assert terminal.wait(2)[-1] == "CompletedRequest( 2 )"


def test_cancel_request_ends_the_request_at_once(bench):
    terminal = Terminal(bench)
    terminal.send(constrain(2, "slow"))
    assert terminal.send("CancelRequest(2)") == ["CompletedRequest( 2 )"]
    assert (bench["slow"].cancelled, terminal.wait(5)) == (1, [])


def test_a_lost_connection_cancels_its_work(bench):
    terminal = Terminal(bench)
    terminal.send(constrain(2, "slow"))
    terminal.protocol.connectionLost()
    assert (bench["slow"].cancelled, bench.gateway.access.connections) == (1, 0)


@pytest.mark.parametrize("ending", ["", "\n"])
def test_a_client_that_half_closes_gets_its_answers(bench, ending):
    terminal = Terminal(bench)
    terminal.protocol.dataReceived(
        ("\n".join(constrain(n, "slow") for n in range(40)) + ending).encode()
    )
    terminal.protocol.readConnectionLost()
    assert not terminal.transport.disconnecting
    assert sum(line.startswith("Completed") for line in terminal.wait(3)) == 40
    assert terminal.transport.disconnecting


def test_quit_closes_once_the_running_requests_are_answered(bench):
    terminal = Terminal(bench)
    terminal.send(f"{constrain(2, 'slow')}\nQuit()\n{constrain(1, 'quick')}")
    assert terminal.wait(2)[-1] == "CompletedRequest( 2 )"
    assert (terminal.transport.disconnecting, bench["quick"].fetches) == (True, [])


def test_reading_pauses_at_64_requests_in_flight(bench):
    terminal = Terminal(bench)
    terminal.send("\n".join(constrain(n, "slow", query=f"w{n}") for n in range(100)))
    assert terminal.transport.producerState == "producing"  # so that a reset is noticed
    terminal.send("")
    assert (bench["slow"].running, terminal.transport.producerState) == (64, "paused")
    assert sum(line.startswith("Completed") for line in terminal.wait(5)) == 100
    assert terminal.transport.producerState == "producing"


def test_reading_pauses_while_long_pages_are_being_made(bench):
    terminal = Terminal(bench)
    terminal.send("\n".join(constrain(n, "slow", 10_000, query=f"w{n}") for n in range(9)))
    assert terminal.transport.producerState == "producing"  # so that a reset is noticed
    terminal.send("")
    assert (bench["slow"].running, terminal.transport.producerState) == (3, "paused")
    assert sum(line.startswith("Completed") for line in terminal.wait(7)) == 9
    assert terminal.transport.producerState == "producing"


def test_a_client_that_does_not_read_is_not_read(bench):
    terminal = Terminal(bench)
    terminal.transport.producer.pauseProducing()
    assert terminal.send(constrain(1, "quick")) == []
    terminal.transport.producer.resumeProducing()
    assert terminal.wait(0) == ANSWER


class FullAtOnce:
    """Blocks the terminal's connection at each write, as a client that reads slowly does."""

    def __init__(self, terminal):
        self.clock = terminal.clock
        self.transport, write = terminal.transport, terminal.transport.write
        self.transport.write = lambda data: (write(data), self.transport.producer.pauseProducing())

    def read_all(self):
        for _ in range(99):
            self.transport.producer.resumeProducing()
            self.clock.advance(0)


@pytest.fixture(params=["flat", "nested"])
def in_a_long_line(tmp_path, request):
    """Request 1 has begun a line of 5 MB, and request 2 has since found its answer."""
    long = [{"title": "book", "note": "é\u2028" * size} for size in [1000] * 40 + [99_000] * 2]
    sources = {"long": Memory(records=long), "slow": Memory(records=books(1), delay=1)}
    terminal = Terminal(Bench(tmp_path, sources, socket={"additem": request.param}))
    terminal.client = FullAtOnce(terminal)
    asked = f"long.RequestConstrain(1, [None, 'book', {['note'] * 3}], [None, 99])"
    terminal.protocol.dataReceived(f"{constrain(2, 'slow')}\n{asked}\n".encode())
    terminal.clock.pass_time(2)
    return terminal


def test_a_long_line_is_made_as_it_is_read_and_no_other_comes_inside_it(in_a_long_line):
    terminal = in_a_long_line
    assert 0 < len(terminal.transport.value()) < 300_000
    terminal.protocol.session.handle("CancelRequest(1)")
    terminal.protocol.session.handle("oops")
    terminal.client.read_all()
    total, long, *others = terminal.wait(0)
    answer = Answer()
    answer.read(long.encode())
    assert [len(row["note"]) // 2 for row in answer.rows] == [999] * 40 + [98_999] * 2
    assert (total, "\u2028" in long) == ("SetTotalItem( 42 )", False)
    assert sorted(line.partition(",")[0] for line in others) == [
        *("AddItem( 2", "CompletedRequest( 1 )", "CompletedRequest( 2 )"),
        *("RaiseError( None", "SetTotalItem( 1 )"),
    ]


def test_half_a_line_is_followed_by_nothing(in_a_long_line):
    in_a_long_line.factory.abort()
    assert in_a_long_line.transport.disconnecting
    assert in_a_long_line.transport.value().count(b"\n") == 1


def test_an_idle_connection_is_closed(tmp_path):
    terminal = Terminal(make_bench(tmp_path, limits={"idle_seconds": 100}))
    terminal.factory.doStart()
    assert terminal.wait(99) == []
    assert "limits.idle_seconds" in terminal.wait(11)[0]
    assert terminal.transport.disconnecting


def test_an_address_outside_the_allow_list_is_turned_away(bench):
    terminal = Terminal(bench, "192.0.2.1")
    (refusal,) = terminal.send(constrain(1, "quick"))
    assert refusal.startswith("RaiseError( None, 403, ")
    assert (terminal.wait(1), terminal.transport.disconnecting) == ([], True)


def test_a_reload_turns_away_a_connection_that_is_no_longer_allowed(tmp_path):
    bench = make_bench(tmp_path, access=OPEN)
    terminal = Terminal(bench, "192.0.2.1")
    bench.gateway.reload(make_settings(tmp_path, {}))
    terminal.factory.reloaded()
    assert terminal.wait(0)[0].startswith("RaiseError( None, 403, ")


@pytest.mark.parametrize(("address", "capped"), [("192.0.2.1", True), ("127.0.0.1", False)])
def test_caps_per_address_spare_loopback(tmp_path, address, capped):
    limits = {"connections_per_address": 1, "requests_per_second": 1}
    bench = make_bench(tmp_path, access=OPEN, limits=limits)
    terminal = Terminal(bench, address)
    assert ("limits.connections_per_address" in str(Terminal(bench, address).wait(0))) is capped
    lines = terminal.send("ListServices(1)\n" * 8)
    assert sum("limits.requests_per_second" in line for line in lines) == 3 * capped
    assert Terminal(bench, "192.0.2.2").send(constrain(1, "quick")) == ANSWER


def test_draining_waits_for_answers_and_aborting_ends_each_request(bench):
    terminal = Terminal(bench)
    terminal.send(constrain(2, "slow"))
    draining = Deferred.fromCoroutine(terminal.factory.drain())
    terminal.factory.abort()
    assert terminal.wait(0) == [
        'RaiseError( 2, 503, "the gateway is shutting down" )',
        "CompletedRequest( 2 )",
    ]
    assert not draining.called
    terminal.protocol.connectionLost()
    assert draining.called


@pytest.mark.parametrize(
    ("sort", "warnings"),
    [
        ("year", []),
        ("-edition", []),
        ("yaer", ["no item has the property 'yaer'; did you mean year?"]),
    ],
)
def test_a_sort_by_what_no_item_has_gets_a_warning(bench, sort, warnings):
    lines = Terminal(bench).send(constrain(1, "quick", options=[["sort", sort]]))
    assert lines[2:-1] == [f'RaiseWarning( 1, 400, "sort: {each}" )' for each in warnings]
