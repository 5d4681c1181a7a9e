"""A whole result set read in any order, as the OASIS middleware wants it."""

from collections.abc import Sequence

from twisted.internet.interfaces import IReactorTime

from infobusd.base.pacing import in_slices, paced_sorted
from infobusd.search.paging.backlog import relevance_key
from infobusd.search.results.resultset import Item, ResultSet
from infobusd.search.sorting import Sort, sort_key

_ORDERS_KEPT = 4


class Views:
    """Owns the orders last worked out. Each holds while the set has the same records."""

    def __init__(self, clock: IReactorTime) -> None:
        self._clock = clock
        self._orders: dict[object, list[int]] = {}

    async def items(
        self, results: ResultSet, sort: Sort | None, start: int, end: int
    ) -> list[Item]:
        if start >= end:
            return []
        items = list(results.items)
        version = (id(results), sort, sum(cursor.kept for cursor in results.cursors))
        order = self._orders.pop(version, None) or await self._arrange(results, items, sort)
        self._orders = dict([*self._orders.items(), (version, order)][-_ORDERS_KEPT:])
        return [items[index] for index in order[start:end]]

    async def _arrange(
        self, results: ResultSet, items: Sequence[Item], sort: Sort | None
    ) -> list[int]:
        clock, indexes = self._clock, range(len(items))
        ranks = [
            relevance_key(item, len(results.cursors)) async for item in in_slices(clock, items)
        ]
        order = await paced_sorted(clock, indexes, ranks.__getitem__)
        if sort is None:
            return order
        if sort.property == "score":
            return order if sort.descending else order[::-1]
        keys = [
            sort_key(results.full_record(item), sort.property)
            async for item in in_slices(clock, items)
        ]
        present = [index for index in order if keys[index] is not None]
        missing = [index for index in order if keys[index] is None]
        return (
            await paced_sorted(clock, present, keys.__getitem__, reverse=sort.descending) + missing
        )
