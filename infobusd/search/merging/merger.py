"""Puts records of one work into one item, which holds at most one record of each source.

Each record is weighed against a bounded number of others, so the time is linear in the records.
"""

from collections.abc import Container, Iterable
from itertools import islice
from operator import attrgetter

from infobusd.search.merging.keys import is_current, is_identifier, is_loose, work_keys
from infobusd.search.merging.matcher import ENOUGH, NEVER, weigh
from infobusd.search.merging.work import Work, unpack_description
from infobusd.search.results.resultset import Item, Part, ResultSet, unpack

# The most items that one key may bring to be compared, and the most records of each.
_MOST_ITEMS = 12
_MOST_PARTS = 8
_MOST_WORKS = 1000

_cursor_of = attrgetter("cursor")


class Merger:
    def __init__(self, results: ResultSet, delivered: Container[int]) -> None:
        self._results = results
        self._delivered = delivered
        # The items that hold each key. Most keys have one, and a list for each would keep the
        # garbage collector busy.
        self._first: dict[str, int] = {}
        self._holding: dict[str, list[int]] = {}  # all of them, where there are several
        # Per key and source, how many of the key's items are known to have that source already.
        self._passed: dict[tuple[str, int], int] = {}
        self._works: dict[bytes, Work] = {}  # by packed record; kept until `rest`

    def add(self, parts: Iterable[Part]) -> None:
        """Give each record to the item that it fits best, or else make it an item."""
        for part in parts:
            if not self._join_copy(part):
                self._place(part, may_displace=True)
        if len(self._works) > _MOST_WORKS:
            self.rest()

    def rest(self) -> None:
        """Free what only saves time while records are arriving."""
        self._works.clear()

    def learn(self, index: int, parts: Iterable[Part]) -> None:
        """Note that the item at `index` holds these parts."""
        for part in parts:
            if part.keys and not is_current(part.keys[0]):
                part.keys = work_keys(unpack(part.packed))
            self._note(index, part)

    def _note(self, index: int, part: Part) -> None:
        for key in part.keys:
            if (first := self._first.setdefault(key, index)) != index:
                holding = self._holding.setdefault(key, [first])
                if holding[-1] != index:
                    holding.append(index)

    def _holders(self, key: str) -> list[int]:
        return self._holding.get(key) or [self._first[key]]

    def _join_copy(self, part: Part) -> bool:
        """Libraries copy one another's records. One with the same numbers and the same description
        as a record that has its place needs no weighing.
        """
        keys, items = part.keys, self._results.items
        if not (keys and keys[0] in self._first and is_identifier(keys[0])):
            return False
        for index in self._holders(keys[0])[:_MOST_ITEMS]:
            item = items[index]
            if item[0].keys == keys and part.cursor not in map(_cursor_of, item):
                said = unpack_description(part.packed)
                if said.title and said == unpack_description(item[0].packed):
                    part.keys = item[0].keys  # held once
                    self._put(index, (*item, part))
                    return True
        return False

    def _place(self, part: Part, may_displace: bool) -> None:
        items = self._results.items
        close: dict[int, None] = {}
        loose: dict[int, None] = {}
        for key in filter(self._first.__contains__, part.keys):
            found = loose if is_loose(key) else close
            for index in self._candidates(key, part.cursor):
                found[index] = None
        # Loose keys bring mostly other works, so they are the second resort.
        index, twins = (
            (close and self._best(part, close, (), may_displace))
            or (loose and self._best(part, loose, close, may_displace))
            or (len(items), ())
        )
        if twins and len(twins) < len(items[index]):
            self._split(index, twins, part)
        else:
            self._put(index, (*twins, part), part)

    def _best(
        self, part: Part, indexes: Iterable[int], tried: Container[int], may_displace: bool
    ) -> tuple[int, Item] | None:
        """The item that `part` fits best, and those of its records that `part` is to join."""
        best, best_weight, items = None, ENOUGH - 1, self._results.items
        for index in islice(indexes, 2 * _MOST_ITEMS):
            twins = () if index in tried else items[index]
            for each in twins:
                if each.cursor == part.cursor:
                    twins = self._won_from(each, part, twins) if may_displace and twins[1:] else ()
                    break
            if twins and (weight := self._fit(part, twins)) > best_weight:
                best, best_weight = (index, twins), weight
        return best

    def _candidates(self, key: str, cursor: int) -> list[int]:
        """Of a crowd of namesakes, a few from the first that has nothing of this source."""
        holding, items = self._holders(key), self._results.items
        if len(holding) <= _MOST_ITEMS:
            return holding
        if is_loose(key):
            return []
        start = self._passed.get((key, cursor), 0)
        while start < len(holding) and any(p.cursor == cursor for p in items[holding[start]]):
            start += 1
        self._passed[key, cursor] = start
        return holding[start : start + _MOST_ITEMS]

    def _fit(self, part: Part, item: Item) -> int:
        """As good as with the best of the item's records, unless one of them objects."""
        best = 0
        for other in item[:_MOST_PARTS]:
            if (weight := self._weigh(part, other)) == NEVER:
                return NEVER
            best = max(best, weight)
        return best

    def _won_from(self, rival: Part, part: Part, item: Item) -> Item:
        """The records that fit `part` better than `rival`, which came first from its source."""
        others = [each for each in item if each is not rival]
        won = [
            each
            for each in others[:_MOST_PARTS]
            if (weight := self._weigh(part, each)) >= ENOUGH and weight > self._weigh(rival, each)
        ]
        return tuple(others if len(won) == _MOST_PARTS else won)

    def _split(self, index: int, twins: Item, part: Part) -> None:
        """Take `twins` from an item to join `part`. A delivered item keeps its first record."""
        items = self._results.items
        taken = {each.cursor for each in twins}
        rest = tuple(each for each in items[index] if each.cursor not in taken)
        if index in self._delivered and items[index][0] is rest[0]:
            self._put(index, rest)
            self._put(len(items), (*twins, part), *twins, part)
            return
        self._put(index, (*twins, part), part)
        if len(rest) == 1:
            self._place(rest[0], may_displace=False)
        else:
            self._put(len(items), rest, *rest)

    def _weigh(self, one: Part, other: Part) -> int:
        known = self._works.get
        return weigh(known(one.packed) or self._work(one), known(other.packed) or self._work(other))

    def _work(self, part: Part) -> Work:
        work = self._works[part.packed] = Work(unpack_description(part.packed), part.keys)
        return work

    def _put(self, index: int, item: Item, *new: Part) -> None:
        if len(item) > 1:
            fixed = 1 if index in self._delivered else 0
            item = (*item[:fixed], *sorted(item[fixed:], key=_cursor_of))
        self._results.put(index, item)
        for part in new:
            self._note(index, part)
