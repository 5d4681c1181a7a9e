"""Applies a source's `hide` and `link` to whatever it answers, whichever kind it is."""

from functools import partial
from typing import Any
from urllib.parse import quote

from msgspec.structs import replace

from infobusd.base.pacing import in_slices
from infobusd.search.query import Query
from infobusd.search.record import Record, canonical, complete
from infobusd.search.source import Batch, Source
from infobusd.wire.records.editing import hide, link, with_places


class Editor:
    def __init__(self, source: Source[Any]) -> None:
        self.hidden = frozenset(map(canonical, source.settings.common("hide") or ()))
        #: A remote side searches what we hide, so that must not decide whether a record is found.
        self.must_guard = bool(self.hidden) and not source.hides
        self._link = with_places(source.settings.common("link") or "", partial(_place, source.name))
        self._clock = source.context.reactor

    def edit(self, record: Record) -> Record:
        return self._edit(record)[0]

    async def edit_batch(self, batch: Batch, query: Query) -> Batch:
        """Without the records that `query` has found only by what is hidden."""
        if not (self._link or self.must_guard):
            return batch
        # The remote side may have put the hidden text in any index.
        kept, indexes = [], {term.field or "hidden" for term in query.terms}
        async for record, removed in in_slices(self._clock, map(self._edit, batch.records)):
            with_hidden = {name: record.get(name, []) + removed for name in indexes}
            if not (removed and query.needs(record | with_hidden, record)):
                kept.append(record)
        dropped = len(batch.records) - len(kept)
        estimated = batch.estimated or dropped > 0
        return replace(batch, records=kept, skipped=batch.skipped + dropped, estimated=estimated)

    def _edit(self, record: Record) -> tuple[Record, list[str]]:
        if self._link:
            record = link(record, self._link)
        return hide(complete(record), self.hidden) if self.must_guard else (record, [])


def _place(source: str, name: str) -> str:
    """A source's record has neither `id` nor `source` yet."""
    name = canonical("_".join(name.split()))
    given = {"source": quote(source), "id": f"{quote(source)}%3A{{origin_id}}"}
    return given.get(name, f"{{{name}}}")
