"""Rows are read straight from the packed records where that gives what the whole items would."""

import pytest

from infobusd.search.results.resultset import ResultSet
from infobusd.wire.records.marc import read_iso2709
from tests.support.memory import Bench, Memory, books
from tests.support.zebra import marc_record

PLAIN = ["id", "title", "author", "date", "source", "url", "score", "no such property"]


@pytest.fixture
def page(tmp_path):
    marc = marc_record(("245", "10$aA book of maps"), ("490", "0 $aAtlases"), ("852", "  $bAttic"))
    own = {"title": "A book", "creator": ["Lee", "Osei"], "source": "its own", "series": "One"}
    twin = {"title": "A shared book", "identifier": "10.5555/1"}
    sources = {
        "a": Memory(records=[own, read_iso2709(marc, brief=True), twin]),
        "b": Memory(records=[twin | {"date": "1999"}, *books(2)]),
    }
    return Bench(tmp_path, sources).search()


@pytest.mark.parametrize(
    "names", [PLAIN, ["series", "location"], ["holdings"], ["title", "title"], ['a "name"']]
)
def test_a_row_has_its_items_values(page, names):
    expected = [
        ["; ".join(item.get("creator" if name == "author" else name, ())) for name in names]
        for item in page.records()
    ]
    assert [list(row) for row in page.rows(names, 0, len(page))] == expected


def test_only_a_merged_item_is_put_together_for_plain_properties(page, monkeypatch):
    assembled, full_record = [], ResultSet.full_record

    def spy(results, item):
        assembled.append(len(item))
        return full_record(results, item)

    monkeypatch.setattr(ResultSet, "full_record", spy)
    assert (len(page.rows(PLAIN, 0, len(page))), assembled) == (5, [2])
