"""What `sru`, `opensearch` and `json` must all do."""

import tomllib

import pytest
from pytest_twisted import ensureDeferred

from infobusd.config import source_settings
from infobusd.errors import ConfigError, Gone, SourceFailed, Unavailable, Unsupported
from infobusd.search.record import first
from tests.support.catalogues import KINDS, Catalogue
from tests.support.conformance import CORPUS, SourceConformance
from tests.support.needs import ROOT
from tests.support.sources import ask, make_source, read_all
from tests.support.web import FAULTS, LOGIN_PAGE, Response

every_kind = pytest.mark.parametrize("kind", KINDS)


def ids(records):
    return [first(record, "origin_id") for record in records]


class TestConformance(SourceConformance):
    @pytest.fixture(params=KINDS)
    def source(self, request, web, open_source):
        web.routes = Catalogue(CORPUS)
        return open_source(request.param)


@every_kind
@ensureDeferred
async def test_a_legacy_encoding_is_used_both_ways(web, open_source, kind):
    web.routes = Catalogue([{"id": "1", "title": "Plzeň v obrazech"}], encoding="windows-1250")
    source = open_source(kind, encoding="windows-1250")
    assert [each["title"] for each in await read_all(source, "Plzeň")] == [["Plzeň v obrazech"]]
    assert "Plze%F2" in web.requests[-1].target
    with pytest.raises(Unsupported, match="'東京': windows-1250 cannot hold it"):
        await ask(source, "東京")
    (notice,) = (await ask(open_source(kind), "obrazech")).notices
    assert notice.message == "sent text that could not be decoded (encoding)"


@every_kind
@pytest.mark.parametrize(
    "query", ["ID=0042", '"salt & pepper"', "war and peace", "back\\slash", "NOT (this)", "why?"]
)
@ensureDeferred
async def test_what_looks_like_syntax_is_found_as_text(web, open_source, kind, query):
    works = [{"id": "a", "title": f"On {query}"}, {"id": "b", "title": "0042 war salt back this"}]
    web.routes = Catalogue(works)
    assert ids(await read_all(open_source(kind), query)) == ["a"]


@every_kind
@ensureDeferred
async def test_non_sort_marks_are_not_shown(web, open_source, kind):
    web.routes = Catalogue([{"id": "1", "title": "\x98The \x9cHarbour"}])
    (record,) = await read_all(open_source(kind), "harbour")
    assert record["title"] == ["The Harbour"]


@every_kind
@ensureDeferred
async def test_the_first_search_after_a_dropped_connection_succeeds(web, open_source, kind):
    web.routes = Catalogue(CORPUS)
    source = open_source(kind)
    await ask(source, "tides")
    web.drop_connections()
    assert (await ask(source, "lights")).total == 23


@every_kind
@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (LOGIN_PAGE, "an HTML page, perhaps a login page"),
        (LOGIN_PAGE._replace(status=403), "refused us access"),
        (Response("Oops", 500), "answered HTTP 500"),
        ("", "an empty reply"),
        ("ERROR", "not well-formed XML|not JSON"),
        ('{"response": {"docs": [', "not well-formed XML|not JSON"),
        ("{}", "not well-formed XML|no list of items"),
        ("<error>no such key</error>", "in place of .*: no such key|not JSON"),
        (FAULTS["reset"], "broke off|hung up"),
        (FAULTS["garbage"], "not HTTP"),
        (FAULTS["endless"], "reply_bytes"),
        (FAULTS["bomb"], "reply_bytes"),
    ],
)
@ensureDeferred
async def test_a_bad_reply_is_an_error_that_says_so(web, open_source, kind, answer, message):
    web.routes = answer
    with pytest.raises(SourceFailed, match=message):
        await ask(open_source(kind), "harbour")


@every_kind
@ensureDeferred
async def test_retry_after_is_followed(web, open_source, kind):
    web.routes = Response(status=429, headers={"Retry-After": "600"})
    source = open_source(kind)
    for _ in range(2):
        with pytest.raises(Unavailable, match="come back in"):
            await ask(source, "harbour")
    assert len(web.requests) == 1


@every_kind
@ensureDeferred
async def test_page_limit_and_window(web, open_source, kind):
    web.routes = Catalogue(CORPUS)
    source = open_source(kind, page_limit=8, window=10)
    start = await ask(source, "harbour", count=20)
    end = await ask(source, "harbour", count=20, offset=8, state=start.state)
    assert (len(start.records), start.done, len(end.records), end.done) == (8, False, 2, True)
    assert [(each.code, each.message) for each in end.notices] == [
        (413, "gives only its first 10 records (window)")
    ]


@every_kind
@ensureDeferred
async def test_state_of_another_format_is_refused(web, open_source, kind):
    web.routes = Catalogue(CORPUS)
    with pytest.raises(Gone):
        await ask(open_source(kind), "harbour", offset=5, state=b"[2,0,0]")


@ensureDeferred
async def test_a_server_that_repeats_our_secrets_does_not_get_them_shown(web, open_source):
    web.routes = lambda request: f"<no>{request.form['wskey']} {request.headers['X-Token']}</no>"
    source = open_source("sru", url=f"{web.url}/sru?wskey=s3cret", headers={"X-Token": "hush"})
    with pytest.raises(SourceFailed, match=r"reply: \*\*\* \*\*\*$"):
        await ask(source, "harbour")
    assert source.base_url == f"{web.url}/sru"


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("sru", {"url": "sru.example.org"}, "url must be an http"),
        ("sru", {"url": "http://example.org:port/"}, "url must be an http"),
        ("sru", {"indexes": {"title": "a or b"}}, "not an index name"),
        ("sru", {"headers": {"X": "a\r\nY: b"}}, "does not allow"),
        ("sru", {"headers_env": {"X": "INFOBUSD_UNSET"}}, "INFOBUSD_UNSET, which is not set"),
        ("sru", {"rate_limit": 0.1}, "needs a timeout of 20"),
        ("sru", {"encoding": "marc-8"}, "not one for HTTP"),
        ("opensearch", {"url": "http://example.org/?q={query}"}, "takes {searchTerms}"),
        ("opensearch", {"url": "http://{searchTerms}.example.org/"}, "url must be an http"),
        ("json", {"url": "http://example.org/"}, "has no {searchTerms}"),
        ("json", {"items": "a..b"}, "not a path"),
    ],
)
def test_bad_settings_are_named(open_source, kind, keys, message):
    with pytest.raises(ConfigError, match=message):
        open_source(kind, **keys)


def test_the_sample_catalogues_are_valid(tmp_path):
    """Making a source contacts nobody."""
    tables = tomllib.loads((ROOT / "etc/catalogues.toml").read_text())["sources"]
    assert len(tables) >= 5
    for name, table in tables.items():
        assert source_settings(table, tmp_path, name).label
        assert make_source(tmp_path, **table).status().state == "ready"
