"""Single items by their id."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

from infobusd.base.cache import ExpiringCache
from infobusd.base.pacing import in_slices
from infobusd.errors import InfobusError, NotFound, Unsupported, error_for
from infobusd.search.record import Record, complete, is_private
from infobusd.search.request import Caller
from infobusd.search.results.items import assemble
from infobusd.search.results.resultset import Item, ResultSet, score_text, unpack
from infobusd.search.services.registry import Registry
from infobusd.search.services.similar import example_of
from infobusd.search.source import Context, Credentials, Example

_ENTRY_OVERHEAD = 400

# The user, the name of the source, and the origin id.
_Key = tuple[str | None, str, str]


class Lookup:
    """Owns the records lately delivered, since many sources cannot be asked for one.

    Each is given again only to the user to whom it was delivered.
    """

    def __init__(self, registry: Registry, context: Context) -> None:
        self._registry = registry
        self._clock = context.reactor
        self._seconds = context.search.cookie_ttl
        self._recent: ExpiringCache[_Key, bytes] = ExpiringCache(
            context.reactor, context.limits.cache_bytes // 4
        )

    async def remember(self, results: ResultSet, items: Sequence[Item]) -> None:
        if results.question.with_password:
            return  # these were seen with rights that only the remote side can check
        async for part in in_slices(self._clock, chain.from_iterable(items)):
            key = (results.question.user, results.cursors[part.cursor].source, part.origin_id)
            self._recent.put(key, part.packed, self._seconds, len(part.packed) + _ENTRY_OVERHEAD)

    def sweep(self) -> None:
        self._recent.sweep()

    async def item(self, item_id: str, caller: Caller) -> Record:
        """With its hidden properties."""
        return assemble([await self._record(item_id, caller)])

    async def refreshed(
        self, results: ResultSet, item: Item, credentials: Credentials | None
    ) -> Record:
        """An item of a set, with what its first source gives only when asked for that record."""
        (name, known), *others = results.records_of(item)
        if not results.question.options.without_machine_fields:
            with suppress(InfobusError):
                caller = Caller("", results.question.user, credentials)
                _, fresh = await self._record(results.id_of(item), caller)
                known = complete(known) | complete(fresh)
        return assemble([(name, known), *others]) | {"score": [score_text(item)]}

    async def example(self, item_id: str, caller: Caller) -> Example:
        name, _, origin_id = item_id.partition(":")
        gate = self._registry.gate(name)
        # Retrieval from such a source is paid for; its own feedback needs only the id.
        if (
            gate
            and gate.is_costly
            and (packed := self._recent.get((caller.user, gate.name, origin_id)))
        ):
            return example_of(gate.name, origin_id, complete(unpack(packed)))
        name, record = await self._record(item_id, caller)
        return example_of(name, origin_id, complete(record))

    async def _record(self, item_id: str, caller: Caller) -> tuple[str, Record]:
        name, _, origin_id = item_id.partition(":")
        gate = self._registry.gate(name)
        if gate is None or not origin_id:
            raise NotFound(f"no item has the id {item_id[:100]!r}; an id is source:origin_id")
        try:
            record = await gate.item(origin_id, caller.user, caller.credentials)
        except InfobusError as error:
            packed = self._recent.get((caller.user, gate.name, origin_id))
            cannot_look = isinstance(error, NotFound | Unsupported)
            if not (cannot_look and packed) or gate.source.finds_every_item:
                raise error_for(error.code, f"{gate.name}: {error}") from None
            record = gate.edit(unpack(packed))
        if caller.user is None and is_private(record):
            raise NotFound(f"{gate.name}: no such item")
        return gate.name, record | {"origin_id": [origin_id]}
