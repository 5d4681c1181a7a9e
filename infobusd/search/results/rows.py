"""Items as rows of text. Only the properties asked for are unpacked, and all items in one go."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any

import msgspec

from infobusd.search.record import HIDDEN, READ_LATER, canonical
from infobusd.search.results.resultset import Item, ResultSet, score_text
from infobusd.wire.records.fields import UNREAD, with_holdings_data

_ARRAY = b"\xdd"  # MessagePack's mark for an array, before its length in four bytes
_UNREAD = UNREAD.encode()  # looked for as bytes, as no field of a struct can have such a name
_join = "; ".join
_packed = attrgetter("packed")


class Columns:
    def __init__(self, properties: Sequence[str]) -> None:
        self._names = [canonical(name) for name in properties]
        self._unpack = _unpacker(self._names)
        self._needs_all = not READ_LATER.isdisjoint(self._names)
        self._getters = [attrgetter(f"_{place}") for place in range(len(properties))]

    def rows(self, results: ResultSet, items: Sequence[Item]) -> list[Sequence[str]]:
        """Several values are joined by "; ", and a missing one is empty."""
        if self._unpack is None:
            return [self._in_full(results, item) for item in items]
        parts = [item[0] for item in items]
        found = self._unpack(b"".join([_ARRAY, len(parts).to_bytes(4), *map(_packed, parts)]))
        cursors = results.cursors
        columns: list[Iterable[str]] = []
        for name, getter in zip(self._names, self._getters, strict=True):
            if name == "id":
                columns.append([f"{cursors[p.cursor].source}:{p.origin_id}" for p in parts])
            elif name == "source":
                columns.append([cursors[part.cursor].source for part in parts])
            elif name == "score":
                columns.append(map(score_text, items))
            else:
                columns.append(map(_join, map(getter, found)))
        rows: list[Sequence[str]] = list(zip(*columns, strict=True))
        for place, item in enumerate(items):
            if len(item) > 1 or (self._needs_all and _UNREAD in item[0].packed):
                rows[place] = self._in_full(results, item)
        return rows

    def _in_full(self, results: ResultSet, item: Item) -> list[str]:
        record = with_holdings_data(results.full_record(item))
        return [_join(record.get(name, ())) for name in self._names]


@lru_cache(64)
def columns(properties: tuple[str, ...]) -> Columns:
    return Columns(properties)


def _unpacker(names: Sequence[str]) -> Callable[[bytes], list[Any]] | None:
    """None for names that a struct's fields cannot have, or that only the whole item has."""
    if not names or any(name.startswith((HIDDEN, "holdings")) for name in names):
        return None
    fields = {f"_{place}": name for place, name in enumerate(names)}
    try:
        row = msgspec.defstruct("Row", [(f, Any, ()) for f in fields], rename=fields, gc=False)
    except ValueError:
        return None
    return msgspec.msgpack.Decoder(list[row]).decode  # type: ignore[valid-type]
