"""The cache of sources' answers."""

from collections.abc import Hashable

from msgspec import msgpack
from msgspec.structs import replace
from twisted.internet.interfaces import IReactorTime

from infobusd.base.cache import ExpiringCache
from infobusd.search.record import Record
from infobusd.search.results.resultset import pack
from infobusd.search.source import Batch, Fetch

#: Who was asked, in which revision, and for what.
Key = tuple[Hashable, int, Fetch]

_ENTRY_OVERHEAD = 2000
_unpack_records = msgpack.Decoder(list[Record]).decode


class BatchCache:
    """Its records are packed, which takes a fraction of the room and no time from the collector."""

    def __init__(self, clock: IReactorTime, capacity: int) -> None:
        self._entries: ExpiringCache[Key, tuple[Batch, bytes]] = ExpiringCache(clock, capacity)
        self.discard, self.sweep = self._entries.discard, self._entries.sweep

    def get(self, key: Key) -> Batch | None:
        if (entry := self._entries.get(key)) is None:
            return None
        batch, packed = entry
        return replace(batch, records=_unpack_records(packed))

    def put(self, key: Key, batch: Batch, seconds: float) -> None:
        packed = pack(list(batch.records))
        size = _ENTRY_OVERHEAD + len(packed) + len(batch.state)
        self._entries.put(key, (replace(batch, records=()), packed), seconds, size)

    def forget(self, asked: Hashable) -> None:
        self._entries.discard_if(lambda key, _: key[0] is asked)
