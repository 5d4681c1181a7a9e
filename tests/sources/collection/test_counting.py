"""Exact facets, and spellings from a collection's own words."""

import random
from collections import Counter

import pytest
from pytest_twisted import ensureDeferred

from infobusd.search.language.parser import parse_query
from infobusd.search.query import Query, Term
from infobusd.search.source import Fetch, Options
from infobusd.sources.collection import index
from infobusd.sources.collection.layout import value_key
from tests.support import needs


async def counts(source, text, most=10, **fetch):
    return await source.count_values(Fetch(query=parse_query(text, source.fields), **fetch), most)


@ensureDeferred
async def test_a_value_that_leads_no_segment_is_counted_in_full(collection, monkeypatch):
    monkeypatch.setattr(index, "SEGMENT_RECORDS", 50)
    chance = random.Random(3)
    records = [
        {"title": "sea", "subject": [f"s{n // 2}-{k}" for k in range(8)], "year": 1900 + n % 7}
        for n in range(300)
    ]
    for record in records[::50]:
        record["subject"].append("spread")
    records += [{"title": "land", "subject": "spread", "year": chance.randrange(2000)}] * 9
    found = await counts(await collection(records), "sea", most=1)
    assert found["subject"] == {"spread": 6}
    assert found["date"] == Counter(str(record["year"]) for record in records[:300])
    assert found["creator"] == {}


@ensureDeferred
async def test_creators_who_occur_once_fill_up_as_other_values_do(collection, monkeypatch):
    monkeypatch.setattr(index, "SEGMENT_RECORDS", 50)
    names = ["Spread" if n % 50 == 0 else f"Single{n}" for n in range(150)]
    source = await collection([{"creator": name} for name in names])
    singles = sorted(set(names) - {"Spread"}, key=lambda name: value_key("creator", name))
    for most in (1, 5, 200):
        found = (await counts(source, "*", most=most))["creator"]
        assert found == {"Spread": 3} | dict.fromkeys(singles[: most - 1], 1)


@ensureDeferred
async def test_choosing_a_value_finds_what_was_counted(collection):
    subjects = [["Courtship -- Fiction.", "courtship--fiction"], ["Courtship"], ["C++", "C"], ["?"]]
    source = await collection([{"subject": each} for each in subjects * 2 + subjects[:1]])
    found = (await counts(source, "*"))["subject"]
    assert found == {"Courtship -- Fiction.": 3, "Courtship": 2, "C": 2, "C++": 2, "?": 2}
    for value, hits in found.items():
        chosen = Query(((Term(value, "subject", form="whole"),),))
        assert (await source.search(Fetch(query=chosen))).total == hits


@ensureDeferred
async def test_what_a_caller_may_not_see_is_not_counted(collection):
    records = [{"creator": "ADA", "is_public": False}, {"creator": "Ada", "tags": "sky"}]
    source = await collection(records, machine_fields=["tags"])
    assert (await counts(source, "*"))["creator"] == {"Ada": 1}
    assert list((await counts(source, "*", user="ada"))["creator"].values()) == [2]
    assert (await counts(source, "*"))["subject"] == {"sky": 1}
    assert not (await counts(source, "*", options=Options(without_machine_fields=True)))["subject"]


@ensureDeferred
async def test_the_tate_collection(collection):
    source = await collection(path=str(needs.shared("data/museum/tate-since-1960.csv")))
    found = await counts(source, "*")
    assert found["creator"]["Henry Moore OM, CH"] == 184
    assert sum(found["date"][str(year)] for year in range(1970, 1980)) == 1798
    for text, total in {"year:1970-1979": 1798, "woman AND bed": 11, "woman NOT bed": 624}.items():
        assert (await source.search(Fetch(query=parse_query(text)))).total == total
    assert next(iter((await source.spellings(["hockny"]))["hockny"])) == "hockney"


@pytest.mark.parametrize(
    ("word", "wanted"),
    [
        ("hockny", {"hockney": 3, "hocky": 1}),
        ("ohckney", {"hockney": 3}),
        ("printers", {"printers": 1}),
        ("lihgthous", {"lighthouse": 1}),
        ("тольстои", {"толстои": 1}),
        ("smiths", {}),
        ("smyth", {}),
        ("1985", {}),
        ("zeppelin", {}),
    ],
)
@ensureDeferred
async def test_spellings_come_from_public_records(collection, word, wanted):
    records = [
        {"title": "Hocky printer", "year": 1984, "text": "The lighthouse"},
        *[{"creator": ["David Hockney", "Толстой"][: 1 + (n == 0)]} for n in range(3)],
        {"title": "Smith on hockney", "is_public": False},
    ]
    assert await (await collection(records)).spellings([word]) == {word: wanted}
