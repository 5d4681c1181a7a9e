import json

import pytest
from pytest_twisted import ensureDeferred

from infobusd.errors import SourceFailed, Unsupported
from infobusd.search.record import is_private
from tests.support.catalogues import Catalogue
from tests.support.conformance import CORPUS
from tests.support.sources import ask, read_all
from tests.support.web import Response


@ensureDeferred
async def test_a_value_of_the_wrong_type_affects_only_itself(web, open_source):
    web.routes = """{"count": "4", "found": [
        {"ID": 12345678901234567890, "title": 1984, "year": 1949.50, "by": [{"name": "Orwell"}]},
        {"id": "b", "title": null, "subject": ["a", null, {"x": 1}, [2]], "by": "nobody"},
        7,
        {"id": {"odd": 1}, "title": {"en": "T"}, "open": true, "rank": NaN, "note": "\\ud800"}
    ]}"""
    batch = await ask(open_source("json", fields={"Author": "by.name"}), "any")
    one, two, three = batch.records
    assert one == {
        "origin_id": ["12345678901234567890"],
        "title": ["1984"],
        "date": ["1949.50"],
        "creator": ["Orwell"],
    }
    assert two == {"origin_id": ["b"], "subject": ["a", "2"], "by": ["nobody"]}
    assert three == {"open": ["true"], "note": ["\ufffd"], "origin_id": three["origin_id"]}
    assert (batch.total, batch.skipped, len(batch.notices)) == (4, 1, 1)


@ensureDeferred
async def test_other_fields_can_be_left_out_but_not_the_private_mark(web, open_source):
    item = {"id": 1, "name": "N", "cost": 5, "is_public": False, "\0sort title": "x"}
    web.routes = json.dumps({"count": 1, "found": [item]})
    source = open_source("json", fields={"title": ["label", "name"]}, other_fields=False)
    (record,) = await read_all(source, "any")
    assert record == {"origin_id": ["1"], "title": ["N"], "is_public": ["false"]}
    assert is_private(record)


@pytest.mark.parametrize(
    ("keys", "body", "titles"),
    [
        ({"items": "", "total": ""}, [{"title": "a", "error": "b"}], ["a"]),
        ({}, {"count": 1, "found": {"title": "a"}}, ["a"]),
        ({}, {"count": 0}, []),
        ({}, {"count": 0, "found": None, "error": None, "errors": []}, []),
        ({}, {"count": None, "found": [], "error": False}, []),
        ({"items": "$.groups[*].docs"}, {"groups": [{"docs": [{"title": "a"}]}] * 2}, ["a", "a"]),
    ],
)
@ensureDeferred
async def test_shapes_of_replies(web, open_source, keys, body, titles):
    web.routes = json.dumps(body)
    batch = await ask(open_source("json", **keys), "any")
    assert [record["title"][0] for record in batch.records] == titles


@pytest.mark.parametrize(
    ("kind", "status", "body", "message"),
    [
        ("json", 200, {"error": "quota", "found": []}, "reported an error: quota"),
        ("json", 200, {"errors": [{"code": 7, "message": "quota"}]}, "reported an error: quota"),
        ("json", 200, {"count": 5, "results": [{}]}, "no list of items at 'found'"),
        ("json", 200, {"count": 2, "found": ["a", "b"]}, "2 records could not be read"),
        ("json", 500, {"count": 0, "found": []}, "HTTP 500"),
        ("solr", 400, {"error": {"code": 400, "msg": "undefined field x"}}, "400.*undefined field"),
        (
            "elasticsearch",
            404,
            {"error": {"root_cause": [{"reason": "no such index [b]"}], "reason": "all failed"}},
            "404 Not Found: no such index",
        ),
        ("elasticsearch", 200, {"timed_out": True, "hits": {"hits": []}}, "could not finish"),
    ],
)
@ensureDeferred
async def test_errors(web, open_source, kind, status, body, message):
    web.routes = Response(json.dumps(body), status)
    with pytest.raises(SourceFailed, match=message):
        await ask(open_source(kind), "any")


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("solr", {"responseHeader": {"partialResults": True}, "response": {"docs": [{"id": 1}]}}),
        ("elasticsearch", {"_shards": {"failed": 1}, "hits": {"total": 1, "hits": [{"_id": 1}]}}),
    ],
)
@ensureDeferred
async def test_a_partial_answer_gets_a_warning(web, open_source, kind, body):
    web.routes = json.dumps(body)
    batch = await ask(open_source(kind), "any")
    assert len(batch.records) == 1
    assert "may be incomplete" in batch.notices[0].message


@ensureDeferred
async def test_what_solr_is_sent(web, open_source):
    web.routes = json.dumps({"response": {"numFound": 0, "docs": []}})
    url = f"{web.url}/solr/books/?fq={{!tag=a}}open:true&fl=id,name_t"
    source = open_source("solr", url=url, fields={"title": "name_t", "shelf": "shelf-mark"})
    await ask(source, 'title:"a b" c* OR shelf:${d} -e', offset=40)
    assert (web.requests[0].path, source.base_url) == ("/solr/books/select", "")
    assert dict(web.requests[0].pairs()) == {
        "fq": "{!tag=a}open:true",
        "fl": "id,name_t",
        "q": r'name_t:"a b" AND (c* OR shelf\-mark:"$\{d}") AND NOT "e"',
        "start": "40",
        "rows": "20",
        "defType": "edismax",
        "mm": "0",
        "wt": "json",
    }


@ensureDeferred
async def test_elasticsearch_is_kept_within_its_window_and_on_one_replica(web, open_source):
    web.routes = Catalogue([{"id": str(number), "title": "a"} for number in range(10_020)])
    source = open_source("elasticsearch")
    await ask(source, "*")
    batch = await ask(source, "*", offset=9990)
    start, end = (request.form for request in web.requests)
    assert (end["q"], end["from"], end["size"]) == ("*:*", "9990", "10")
    assert (end["track_total_hits"], end["preference"]) == ("true", start["preference"])
    assert (batch.total, batch.done, batch.notices[0].code) == (10_020, True, 413)


@pytest.mark.parametrize("kind", ["solr", "elasticsearch"])
@ensureDeferred
async def test_an_engine_gives_an_item_by_its_id(web, open_source, kind):
    web.routes = Catalogue(CORPUS)
    assert await open_source(kind).item("w07", None, None) == {
        "origin_id": ["w07"],
        "title": ["Harbour lights volume 7"],
        "creator": ["Keeper, Ada"],
        "date": ["1957"],
        "score": ["1.5"],
    }


@ensureDeferred
async def test_a_query_too_long_for_the_engine_is_not_its_failure(web, open_source):
    web.routes = Response(json.dumps({"error": {"reason": "line is larger than 4096"}}), 400)
    with pytest.raises(Unsupported, match="this long"):
        await ask(open_source("elasticsearch"), "a" * 5000)


@pytest.mark.parametrize(
    ("body", "total"),
    [
        ([{"title": "a", "total": 1}], None),
        ({"count": 1, "results": [{"title": "a"}]}, None),
        ({"total": 9, "hits": 9, "data": [{"title": "a"}]}, 9),
        ({"response": {"numFound": 9, "docs": [{"title": "a"}]}}, 9),
    ],
)
@ensureDeferred
async def test_the_url_alone_will_do_for_the_usual_shapes(web, open_source, body, total):
    web.routes = json.dumps(body)
    batch = await ask(open_source("json", items="", total=""), "any")
    assert ([record["title"] for record in batch.records], batch.total) == ([["a"]], total)


@ensureDeferred
async def test_a_count_that_may_include_private_items_is_kept_from_the_anonymous(web, open_source):
    web.routes = json.dumps({"count": 5, "found": [{"id": 1, "is_public": True}]})
    source = open_source("json")
    assert (await ask(source, "any", count=0)).total is None
    assert (await ask(source, "any", user="ada")).total == 5
    assert (await ask(open_source("json", fields={"is_public": []}), "any")).total == 5
    web.routes = json.dumps({"count": 5, "found": [{"id": 5}]})
    last = await ask(source, "any", offset=4)
    assert (last.total, last.done) == (None, True)
