"""Counts of the values in a result set, each with the term that narrows the search to it."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache

import msgspec
from msgspec.structs import astuple
from twisted.internet.interfaces import IReactorTime

from infobusd.base.pacing import in_slices
from infobusd.search.query import Term
from infobusd.search.request import Facet, FacetValue
from infobusd.search.results.resultset import Item, ResultSet
from infobusd.search.source import FACETS
from infobusd.text.dates import year_of
from infobusd.text.languages import names_of
from infobusd.text.words import whole_key

#: By property and value.
Counts = Mapping[str, Mapping[str, int]]

MOST_VALUES = 100
MOST_ITEMS = 1000
_MOST_BARS = 25
_LONGEST_VALUE = 1000

_COUNTED = (*FACETS, "date")
_Counted = msgspec.defstruct("_Counted", [(name, tuple[str, ...], ()) for name in _COUNTED])
_unpack_counted = msgspec.msgpack.Decoder(_Counted).decode
_key_of = lru_cache(4096)(whole_key)


class _Tally:
    """Values that differ only in case, accents or punctuation count as the first of them."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._spellings: dict[str, str] = {}

    def add(self, values: Iterable[str], hits: int = 1) -> None:
        keyed = {_key_of(value): value for value in values if len(value) <= _LONGEST_VALUE}
        for key, value in keyed.items():
            value = self._spellings.setdefault(key, value)
            self.counts[value] = self.counts.get(value, 0) + hits


async def count_facets(
    clock: IReactorTime, results: ResultSet, known: Mapping[int, Counts], most: int
) -> dict[str, Facet]:
    """`source` and `FACETS` by count, then `date` in order of time.

    `known` is what some sources have counted themselves. Of the others, the fetched records count.
    """
    cursors, tallies = results.cursors, {name: _Tally() for name in _COUNTED}
    if all(cursor.done for cursor in cursors) and len(results.items) <= MOST_ITEMS:
        known = {}  # the items are all here, and a work in two sources then counts once
    others = results.items[:MOST_ITEMS]
    if known:
        others = [item for item in others if not any(part.cursor in known for part in item)]
    rows = [_values_of(item) async for item in in_slices(clock, others)]
    for name, column in zip(_COUNTED, zip(*rows, strict=True), strict=False):
        # Many items have just the same values, and these are then looked at once.
        async for values, hits in in_slices(clock, Counter(column).items()):
            tallies[name].add(_once_each(name, values), hits)
    async for counts in in_slices(clock, known.values()):
        for name, tally in tallies.items():
            for value, hits in counts.get(name, {}).items():
                tally.add([value], hits)

    total = results.total
    counted = min(total, len(others) + sum(cursors[number].count for number in known))
    exact = all(cursor.is_exact for cursor in cursors)
    complete = exact and counted == total and (not known or len(known) + bool(others) == 1)
    by_source = Counter({cursor.source: cursor.count for cursor in cursors if cursor.count})
    sources = [FacetValue(*each, str(Term(each[0], "source"))) for each in by_source.most_common()]
    facets = {"source": Facet(sources, total, exact)}
    for name in FACETS:
        commonest = [
            FacetValue(value, hits, str(Term(value, name, form="whole")))
            for value, hits in tallies[name].counts.most_common(most)
        ]
        facets[name] = Facet(commonest, counted, complete)
    return facets | {"date": Facet(_histogram(tallies["date"].counts), counted, complete)}


def _values_of(item: Item) -> tuple[tuple[str, ...], ...]:
    """For each counted property, what all the item's records have. Of dates, each one's first."""
    *values, dates = astuple(_unpack_counted(item[0].packed))
    if len(item) == 1:
        return (*values, dates[:1])
    others = [_values_of((part,)) for part in item[1:]]
    return tuple(sum(each, ()) for each in zip((*values, dates[:1]), *others, strict=True))


def _once_each(name: str, values: tuple[str, ...]) -> Iterable[str]:
    if name == "date":
        return [str(year) for year in map(year_of, values) if year and year > 0][:1]
    if name == "language":  # twins may give one language by different codes
        return {names_of(value): value for value in reversed(values)}.values()
    return values


def _histogram(counted: Mapping[str, int]) -> list[FacetValue]:
    """Years, decades or centuries, whichever fit. Empty ones between are included."""
    years = {int(year): hits for year, hits in counted.items() if 1000 <= int(year) < 3000}
    if not years:
        return []
    span = next(n for n in (1, 10, 100) if max(years) // n - min(years) // n < _MOST_BARS)
    return [
        FacetValue(
            str(start) if span == 1 else f"{start}–{start + span - 1}",
            sum(years.get(year, 0) for year in range(start, start + span)),
            str(Term(f"{start}..{start + span - 1}", "date", form="range")),
        )
        for start in range(min(years) // span * span, max(years) + 1, span)
    ]
