"""Counts the values of all the hits of a search."""

from collections.abc import Mapping
from functools import lru_cache, partial

import tantivy

from infobusd.search.source import FACETS
from infobusd.sources.collection.index import Index
from infobusd.sources.collection.layout import KEYS, facet_field, number_field, value_key
from infobusd.sources.collection.recordstore import RecordStore

_MOST_YEARS = 20_000
_REMEMBERED_VALUES = 4096


class Facets:
    def __init__(self, index: Index, store: RecordStore) -> None:
        self._index = index
        self._value = lru_cache(_REMEMBERED_VALUES)(partial(_value, index, store))

    def count(
        self, query: tantivy.Query, parts: Mapping[str, str], most: int
    ) -> dict[str, dict[str, int]] | None:
        """None if the values are too many to count."""
        names = [name for name in FACETS if name in parts]
        wanted = {facet_field(name): most for name in names}
        years = number_field(parts["date"]) if "date" in parts else ""
        wanted |= {years: _MOST_YEARS} if years else {}
        try:
            found = self._index.commonest(query, wanted, mostly_single=facet_field("creator"))
        except ValueError as error:
            if "limit was exceeded" in str(error):  # tantivy's own, of memory and of buckets
                return None
            raise
        counts: dict[str, dict[str, int]] = {name: {} for name in FACETS}
        for name in names:
            values = [(self._value(name, key), hits) for key, hits in found[facet_field(name)]]
            counts[name] = dict(sorted(values, key=lambda pair: (-pair[1], pair[0])))
        counts["date"] = {str(int(year)): hits for year, hits in sorted(found.get(years, ()))}
        return counts


def _value(index: Index, store: RecordStore, name: str, key: int) -> str:
    """As the first record that has it spells it."""
    holders = tantivy.Query.const_score_query(index.term(KEYS, key), 1)
    (record,) = store.records(index.some_rows(holders, 1), with_text=False)
    return next(value for value in record[name] if value_key(name, value) == key)
