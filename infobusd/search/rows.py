"""Items as rows of text. Only the properties asked for are unpacked, and all items in one go."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import msgspec
from msgspec.structs import astuple

from infobusd.search.record import ASSIGNED_PROPERTIES, HIDDEN, canonical
from infobusd.search.resultset import Item, ResultSet, score_text

_ARRAY = b"\xdd"  # MessagePack's mark for an array, before its length in four bytes
_join = "; ".join


class Columns:
    def __init__(self, properties: Sequence[str]) -> None:
        self._names = names = [canonical(name) for name in properties]
        self._assigned = [(n, name) for n, name in enumerate(names) if name in ASSIGNED_PROPERTIES]
        self._unpack = _unpacker(names)

    def rows(self, results: ResultSet, items: Sequence[Item]) -> list[list[str]]:
        """Several values are joined by "; ", and a missing one is empty."""
        if self._unpack is None:
            return [self._in_full(results, item) for item in items]
        packed = b"".join([_ARRAY, len(items).to_bytes(4), *[item[0].packed for item in items]])
        rows = [[*map(_join, astuple(found))] for found in self._unpack(packed)]
        for row, item in zip(rows, items, strict=True):
            if len(item) > 1:
                row[:] = self._in_full(results, item)
                continue
            for place, name in self._assigned:
                if name == "id":
                    row[place] = results.id_of(item)
                elif name == "source":
                    row[place] = results.cursors[item[0].cursor].source
                else:
                    row[place] = score_text(item)
        return rows

    def _in_full(self, results: ResultSet, item: Item) -> list[str]:
        record = results.record(item)
        return [_join(record.get(name, ())) for name in self._names]


@lru_cache(64)
def columns(properties: tuple[str, ...]) -> Columns:
    return Columns(properties)


def _unpacker(names: Sequence[str]) -> Callable[[bytes], list[Any]] | None:
    """None for names that a struct's fields cannot have, or that are not to be shown."""
    if any(name.startswith(HIDDEN) for name in names):
        return None
    fields = {f"_{place}": name for place, name in enumerate(names)}
    try:
        row = msgspec.defstruct("Row", [(f, Any, ()) for f in fields], rename=fields, gc=False)
    except ValueError:
        return None
    return msgspec.msgpack.Decoder(list[row]).decode  # type: ignore[valid-type]
