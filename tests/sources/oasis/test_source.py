"""The source against an adapter in real PHP."""

import itertools

import pytest
from pytest_twisted import async_yield_fixture, ensureDeferred
from twisted.internet.defer import CancelledError, Deferred

from infobusd.errors import Gone, NotFound, SourceFailed, Unsupported
from infobusd.search.source import Credentials, Options
from tests.support.conformance import CORPUS, SourceConformance
from tests.support.oasis import CURATOR, PhpAdapter
from tests.support.sources import ask, make_source, read_all
from tests.support.web import until

HARBOUR = [
    {
        "origin_id": work["id"],
        "title": work["title"],
        "author": work["creator"],
        "year": work["date"],
    }
    for work in CORPUS
]
TAPES = [
    {"origin_id": "12345", "title": "Café tape\nof C:\\new", "language": ["en", "cz"], "size": "9"},
    {"origin_id": "a%20b:0042", "title": "Other tape"},
]
WITH_SECRET = [*TAPES, {"origin_id": "7", "title": "Secret tape", "is_public": "no"}]
LOGIN, WRONG = Credentials(**CURATOR), Credentials("curator", "guess")


@pytest.fixture
def adapter(tmp_path):
    with PhpAdapter(tmp_path / "adapter", HARBOUR) as adapter:
        yield adapter


@async_yield_fixture()
async def connect(tmp_path, adapter):
    sources = []

    def connect(**keys):
        sources.append(make_source(tmp_path, **{"kind": "oasis", "url": adapter.url, **keys}))
        return sources[-1]

    yield connect
    for source in sources:
        await source.stop()


def ids(batch):
    return [record["origin_id"][0] for record in batch.records]


def scripts(adapter):
    return [call["script"].removesuffix(".php") for call in adapter.calls()]


class TestConformance(SourceConformance):
    @pytest.fixture
    def source(self, connect):
        return connect()


QUIRKS = [(), ("bom",), ("crlf",), ("warning",), ("plain_warning",), ("bare",), ("latin1",)]


@pytest.mark.parametrize("loading", [(), ("no_multiload.php",)])
@pytest.mark.parametrize("quirks", [*QUIRKS, tuple(itertools.chain(*QUIRKS))], ids=" ".join)
@ensureDeferred
async def test_what_php_sites_really_send(adapter, connect, quirks, loading):
    adapter.change(TAPES, *quirks, *loading)
    source = connect(fields={"size": "size"})
    expected = [{k: v if k == "language" else [v] for k, v in each.items()} for each in TAPES]
    assert await read_all(source, "tape") == expected
    assert [await source.item(each["origin_id"], None, None) for each in TAPES] == expected
    assert [await source.authenticate(each) for each in (LOGIN, WRONG)] == [True, False]
    assert adapter.tables() == []


@ensureDeferred
async def test_a_table_is_fetched_once_and_then_dropped(adapter, connect):
    assert len(await read_all(connect(url=f"{adapter.url}query.php"), "harbour")) == 45
    assert scripts(adapter) == ["query", "getids", "multiload", "cleanup"]


@ensureDeferred
async def test_alternatives_make_a_table_each_and_all_are_dropped(adapter, connect):
    adapter.change(WITH_SECRET, "careless")
    source = connect()
    found = await read_all(source, "other OR secret OR tape")
    assert [record["origin_id"] for record in found] == [["a%20b:0042"], ["12345"]]
    assert [call["QUERY"] for call in adapter.calls("query.php")] == ["other", "secret", "tape"]
    await source.stop()
    assert adapter.tables() == []


@ensureDeferred
async def test_the_options_become_parameters(adapter, connect):
    options = Options(
        language="cs",
        boosts=(("title", 2.5), ("creator", 1)),
        without_machine_fields=True,
        properties=("medium",),
        via=("a", "b"),
    )
    await ask(connect(fields={"creator": "author"}), "author:Keeper -tides", options)
    expected = {"QUERY": "author:Keeper -tides", "LANGUAGE": "cs", "NOCBMI": "1", "VIA": "a,b"}
    expected |= {"ATTR": "title,author", "FACTORS": "2.5,1"}
    assert adapter.calls("query.php")[0].items() >= expected.items()
    assert "medium" in adapter.calls("multiload.php")[0]["ATTRNAME"].split(",")


@ensureDeferred
async def test_an_encoding_is_used_both_ways(adapter, connect):
    adapter.change(TAPES, "latin1")
    source = connect(encoding="latin-1")
    assert (await read_all(source, "café"))[0]["title"] == [TAPES[0]["title"]]
    with pytest.raises(Unsupported, match="ň"):
        await ask(source, "Plzeň")


@pytest.mark.parametrize(("expires", "queries"), [(False, 1), (True, 2)])
@ensureDeferred
async def test_another_process_goes_on_even_if_the_table_has_expired(
    adapter, connect, expires, queries
):
    start = await ask(connect(), "harbour", count=10)
    if expires:
        adapter.expire_tables()
    rest = await ask(connect(), "harbour", offset=10, count=50, state=start.state)
    assert ids(start) + ids(rest) == [work["id"] for work in CORPUS]
    assert len(adapter.calls("query.php")) == queries
    assert (rest.lease != start.lease) == expires


@ensureDeferred
async def test_results_that_have_shifted_are_not_continued(adapter, connect):
    start, source = await ask(connect(), "harbour", count=10), connect()
    adapter.expire_tables()
    adapter.change(HARBOUR[1:])
    with pytest.raises(Gone, match="changed"):
        await ask(source, "harbour", offset=10, state=start.state)
    await until(lambda: not adapter.tables())


@ensureDeferred
async def test_a_search_that_is_cancelled_during_the_query_leaves_no_table(adapter, connect):
    adapter.hold()
    source = connect()
    searching = Deferred.fromCoroutine(ask(source, "harbour"))
    await until(adapter.calls)
    searching.cancel()
    with pytest.raises(CancelledError):
        await searching
    adapter.let_go()
    await until(lambda: adapter.calls("cleanup.php") and not adapter.tables())
    assert scripts(adapter) == ["query", "cleanup"]


@ensureDeferred
async def test_a_search_that_fails_leaves_no_table(adapter, connect):
    adapter.change(HARBOUR, "no_multiload.php", "no_load.php")
    source = connect()
    with pytest.raises(SourceFailed, match=r"has no multiload\.php"):
        await ask(source, "harbour")
    await source.probe()
    await source.stop()
    assert adapter.tables() == []


@ensureDeferred
async def test_an_unknown_item(connect):
    with pytest.raises(NotFound):
        await connect().item("none", None, None)


@pytest.mark.parametrize("count", [0, 5])
@ensureDeferred
async def test_private_records_are_not_even_counted_for_an_anonymous_caller(
    adapter, connect, count
):
    adapter.change(WITH_SECRET)
    with_account = connect(**CURATOR)
    assert (await ask(with_account, "tape", count=count, user="ada")).total == 3
    assert (await ask(with_account, "tape", count=count)).total == 2
    adapter.change(WITH_SECRET, "careless")
    assert (await ask(connect(), "tape", count=count)).total == 2
    assert (await ask(connect(), "tape", count=count, credentials=WRONG)).total == 2


@ensureDeferred
async def test_the_adapters_own_user_sees_its_private_records(adapter, connect):
    adapter.change(WITH_SECRET)
    source = connect(forward_credentials=True)
    batch = await ask(source, "secret", credentials=LOGIN)
    assert batch.records == [{"origin_id": ["7"], "title": ["Secret tape"]}]
    assert await source.item("7", None, LOGIN) == batch.records[0]
    assert (await source.item("7", None, WRONG))["is_public"] == ["no"]
    assert "word" not in repr([batch.state, batch.lease, [call["url"] for call in adapter.calls()]])


@ensureDeferred
async def test_an_adapter_that_reads_only_the_url(adapter, connect):
    adapter.change(WITH_SECRET, "only_get")
    assert (await ask(connect(), "tape", credentials=LOGIN)).total == 2
    assert (await ask(connect(password_in_url=True), "tape", credentials=LOGIN)).total == 3


@ensureDeferred
async def test_a_login_that_is_refused(adapter, connect):
    adapter.change(WITH_SECRET, "strict")
    batch = await ask(connect(), "tape", credentials=WRONG)
    assert (batch.total, [notice.code for notice in batch.notices]) == (2, [403])
    with pytest.raises(SourceFailed, match="refused the username and password"):
        await ask(connect(username="curator", password="old"), "tape")
