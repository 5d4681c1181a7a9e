"""Counts the values of all the hits of a search."""

from collections.abc import Mapping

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
        self._store = store
        self._remembered: dict[int, str] = {}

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
            by_key = dict(found[facet_field(name)])
            values = zip(self._values(name, list(by_key)), by_key.values(), strict=True)
            counts[name] = dict(sorted(values, key=lambda pair: (-pair[1], pair[0])))
        counts["date"] = {str(int(year)): hits for year, hits in sorted(found.get(years, ()))}
        return counts

    def _values(self, name: str, keys: list[int]) -> list[str]:
        """Each as the first record that has it spells it."""
        if len(self._remembered) > _REMEMBERED_VALUES:
            self._remembered = {}  # a new one, as another thread may be reading the old
        spelt = self._remembered
        if new := [key for key in keys if key not in spelt]:
            holders = (tantivy.Query.const_score_query(self._index.term(KEYS, k), 1) for k in new)
            rows = self._index.best_rows(*holders)
            for key, record in zip(new, self._store.records(rows, with_text=False), strict=True):
                spelt[key] = next(each for each in record[name] if value_key(name, each) == key)
        return [spelt[key] for key in keys]
