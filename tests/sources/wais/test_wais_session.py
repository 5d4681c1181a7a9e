import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.error import ConnectionRefusedError
from twisted.internet.testing import MemoryReactorClock
from twisted.internet.threads import deferToThread
from twisted.python.failure import Failure

from infobusd.errors import NotFound, SourceFailed, TooLarge, Unsupported
from tests.support import wais
from tests.support.daemon import wait_until
from tests.support.sources import ask, make_context, make_source, read_all

ALMANAC = b"Almanac\n" + b"".join(b" Entry %d: \xe9t\xe9\r\n" % number for number in range(2000))


async def find(source, word):
    (record,) = await read_all(source, word)
    return record["origin_id"][0]


@pytest.mark.parametrize("size", [100_000, 2000])
@pytest.mark.parametrize("tells_lengths", [True, False])
@pytest.mark.parametrize("content", [ALMANAC, ALMANAC[:20_000]], ids=["uneven", "whole chunks"])
@ensureDeferred
async def test_a_document_comes_whole(serve, open_source, content, tells_lengths, size):
    server = serve({"sea": [content]}, size=size)
    server.tells_lengths = tells_lengths
    source = open_source(server)
    item = await source.item(await find(source, "almanac"), None, None)
    assert (item["title"], item["text"]) == (["Almanac"], [content.decode("latin-1")])


@ensureDeferred
async def test_a_character_may_lie_across_chunks(serve, open_source):
    content = "Almanac\n " + "é" * 6000
    source = open_source(serve({"sea": [content.encode()]}))
    assert (await source.item(await find(source, "almanac"), None, None))["text"] == [content]


@ensureDeferred
async def test_short_chunks_are_followed_up(serve, open_source):
    server = serve({"sea": [ALMANAC]})
    server.overrides["retrieval"] = lambda asked: wais.search_reply(
        wais.text(ALMANAC[int(asked.terms[2]) :][:7000])
    )
    source = open_source(server)
    item = await source.item(await find(source, "almanac"), None, None)
    assert item["text"] == [ALMANAC.decode("latin-1")]


@ensureDeferred
async def test_an_image_has_no_text(serve, open_source):
    server = serve({"sea": [wais.Paper(b"Chart\nGIF89a", (b"GIF",))]})
    source = open_source(server)
    item = await source.item(await find(source, "chart"), None, None)
    assert (item["mediatype"], "text" in item) == (["image"], False)
    assert server.requests[-1].kind == "search"


@ensureDeferred
async def test_only_our_own_ids_reach_a_server(server, serve, open_source):
    origin_id = await find(open_source(server), "krill")
    assert await find(open_source(server), "sing") == origin_id
    assert (await open_source(server).item(origin_id, None, None))["title"] == ["Whales"]
    server.requests.clear()
    other = serve()
    altered = origin_id[:5] + ("A" if origin_id[5] != "A" else "B") + origin_id[6:]
    for source, asked in [
        (open_source(server), altered),
        (open_source(server), "0 0 /etc/hosts"),
        (open_source(server), "é"),
        (open_source(server, "sky"), origin_id),
        (open_source(other), origin_id),
    ]:
        with pytest.raises(NotFound):
            await source.item(asked, None, None)
    assert server.requests == other.requests == []


@pytest.mark.parametrize(
    ("reply", "error", "problem"),
    [
        (wais.search_reply(wais.OUT_OF_RANGE), NotFound, "gone: Request out of range"),
        (wais.search_reply(wais.diagnostic(b"T2", b"Barred")), SourceFailed, "Barred \\(T2\\)"),
        (wais.search_reply(), SourceFailed, "stopped sending the document after 0 bytes"),
        (wais.search_reply(wais.text(b"")), SourceFailed, "stopped sending"),
        (wais.search_reply(wais.text(b"x" * 10_001)), SourceFailed, "when asked for 10000"),
        (wais.HANG_UP, SourceFailed, "hung up"),
    ],
    ids=["gone", "barred", "nothing", "empty", "too much", "hang-up"],
)
@ensureDeferred
async def test_a_retrieval_that_fails(serve, open_source, reply, error, problem):
    server = serve({"sea": [ALMANAC]})
    server.overrides["retrieval"] = reply
    source = open_source(server)
    with pytest.raises(error, match=problem):
        await source.item(await find(source, "almanac"), None, None)


@pytest.mark.parametrize("tells_lengths", [True, False])
@ensureDeferred
async def test_a_document_without_end(serve, open_source, tmp_path, tells_lengths):
    server = serve({"sea": [ALMANAC]})
    server.tells_lengths = tells_lengths
    server.overrides["retrieval"] = wais.search_reply(wais.text(b"x" * 10_000))
    source = open_source(server, context=make_context(tmp_path, reply_bytes=25_000))
    with pytest.raises(TooLarge, match="reply_bytes"):
        await source.item(await find(source, "almanac"), None, None)


@pytest.mark.parametrize("kind", ["init", "search"])
@pytest.mark.parametrize(
    ("reply", "problem"),
    [
        (wais.HANG_UP, "hung up without a reply"),
        (b"0000000000z2wais        0", "an empty reply"),
        (b"9999999999z2wais        0", "a length of 9999999999 bytes"),
        (b"HTTP/1.1 400 Bad Request\r\n", "not a WAIS header"),
        (wais.message(b"\x63"), "a PDU of type 99"),
    ],
)
@ensureDeferred
async def test_a_broken_server(server, open_source, kind, reply, problem):
    server.overrides[kind] = reply
    source = open_source(server)
    with pytest.raises(SourceFailed, match=problem):
        await ask(source, "moon")
    server.overrides.clear()
    assert len(await read_all(source, "moon")) == 2


@ensureDeferred
async def test_a_refused_init(server, open_source):
    server.overrides["init"] = wais.init_reply(accepted=False)
    with pytest.raises(SourceFailed, match=r"^refused the connection at Init$"):
        await open_source(server, username="ada", password="secret").probe()
    assert server.requests[0].authentication == b"ada/secret"


@ensureDeferred
async def test_a_syntax_error_is_no_failure_of_the_server(server, open_source):
    problem = wais.diagnostic(b"S1", b"query syntax error: moon")
    server.overrides["search"] = wais.search_reply(wais.CATALOGUE, problem)
    with pytest.raises(Unsupported, match="query syntax error: moon"):
        await ask(open_source(server), "moon")


@ensureDeferred
async def test_no_connection_outlives_its_search(server, open_source):
    source = open_source(server)
    await ask(source, "moon")
    searching = Deferred.fromCoroutine(ask(source, "moon"))

    def cancel(_):
        reactor.callFromThread(searching.cancel)
        return wais.SILENCE

    server.overrides["search"] = cancel
    with pytest.raises(CancelledError):
        await searching
    await deferToThread(wait_until, lambda: not server.connections, "the connections to close")


@pytest.mark.parametrize("hangs", [True, False])
def test_the_address_stands_in_for_the_name(tmp_path, hangs):
    (tmp_path / "a.src").write_text('(:source :ip-address "192.0.2.2" :ip-name "192.0.2.1")')
    memory = MemoryReactorClock()
    source = make_source(tmp_path, make_context(tmp_path, memory), kind="wais", src="a.src")
    failures = []
    Deferred.fromCoroutine(source.probe()).addErrback(failures.append)

    def refuse():
        memory.tcpClients[-1][2].clientConnectionFailed(None, Failure(ConnectionRefusedError()))

    memory.advance(source.settings.timeout / 2) if hangs else refuse()
    assert [each[:2] for each in memory.tcpClients] == [("192.0.2.1", 210), ("192.0.2.2", 210)]
    refuse()
    assert "192.0.2.2:210: connection was refused" in str(failures[0].value)
    assert "192.0.2.1 failed too" in str(failures[0].value)
