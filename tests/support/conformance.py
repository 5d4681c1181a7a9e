"""What every kind of source must do.

A kind's tests subclass `SourceConformance` and give it a `source` fixture: a started source whose
other side holds `CORPUS`, and which the fixture stops afterwards.
"""

import unicodedata

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet.defer import CancelledError, Deferred

from infobusd.errors import InfobusError, Unsupported
from tests.support.sources import ask, read_all

CORPUS = [
    {
        "id": f"w{number:02}",
        "title": f"Harbour {'lights' if number % 2 else 'tides'} volume {number}",
        "creator": "Dvořák, Antonín" if number % 5 == 0 else "Keeper, Ada",
        "date": str(1950 + number),
    }
    for number in range(1, 46)
]


def titles(records):
    return sorted(record["title"][0] for record in records)


def corpus_titles(wanted):
    return sorted(work["title"] for work in CORPUS if wanted(work))


class SourceConformance:
    @ensureDeferred
    async def test_paging_gives_every_record_once(self, source):
        records = await read_all(source, "harbour")
        assert titles(records) == corpus_titles(bool)
        assert len({record["origin_id"][0] for record in records}) == len(CORPUS)

    @ensureDeferred
    async def test_records_are_lists_of_nfc_strings(self, source):
        batch = await ask(source, "harbour", count=45)
        values = [values for record in batch.records for values in record.values()]
        assert values
        assert all(type(each) is list and each for each in values)
        assert all(unicodedata.is_normalized("NFC", text) for each in values for text in each)

    @ensureDeferred
    async def test_total_alone(self, source):
        batch = await ask(source, "lights", count=0 if source.counts else 5)
        assert batch.total == 23 if source.counts else batch.total in (None, 23)

    @ensureDeferred
    async def test_no_hits_is_no_error(self, source):
        assert await read_all(source, "zeppelin") == []

    @pytest.mark.parametrize(
        ("query", "wanted"),
        [
            ("harbour lights", lambda work: "lights" in work["title"]),
            ("harbour -lights", lambda work: "tides" in work["title"]),
            ('"tides volume"', lambda work: "tides" in work["title"]),
            ('"volume tides"', lambda work: False),
            ("harbour lights OR zeppelin", lambda work: "lights" in work["title"]),
            ("harbour tid*", lambda work: "tides" in work["title"]),
            ("harbour title:lights", lambda work: "lights" in work["title"]),
            ("harbour title:keeper", lambda work: False),
        ],
    )
    @ensureDeferred
    async def test_a_query_means_the_same_or_is_refused(self, source, query, wanted):
        try:
            records = await read_all(source, query)
        except Unsupported:
            assert query != "harbour lights"
        else:
            assert titles(records) == corpus_titles(wanted)

    @pytest.mark.parametrize("query", ["a=b", "not moon", "R&D", "back\\slash", '12" (single'])
    @ensureDeferred
    async def test_text_that_looks_like_syntax_is_words(self, source, query):
        assert await read_all(source, query) == []

    @ensureDeferred
    async def test_a_fetch_can_be_repeated(self, source):
        start = await ask(source, "harbour", count=5)
        onward = {"offset": len(start.records), "count": 5, "state": start.state}
        once, again = [await ask(source, "harbour", **onward) for _ in range(2)]
        assert titles(once.records) == titles(again.records)
        assert not set(titles(start.records)) & set(titles(once.records))

    @ensureDeferred
    async def test_a_cancelled_search_ends_and_leaves_the_source_usable(self, source):
        searching = Deferred.fromCoroutine(ask(source, "harbour"))
        searching.cancel()
        with pytest.raises(CancelledError):
            await searching
        assert len(await read_all(source, "tides")) == 22

    @ensureDeferred
    async def test_an_unknown_item_is_a_clear_error(self, source):
        with pytest.raises(InfobusError) as raised:
            await source.item("no-such-item", None, None)
        assert raised.value.code in (404, 501)

    @ensureDeferred
    async def test_probe_passes(self, source):
        await source.probe()
        assert source.status().state == "ready"
