"""The records of a searchRetrieve reply, sent as they are made."""

from collections.abc import AsyncIterator
from contextlib import suppress

from infobusd.base.cache import ExpiringCache
from infobusd.errors import Gone, InfobusError
from infobusd.fronts.http.chunks import Chunks
from infobusd.fronts.http.request import Request
from infobusd.fronts.library.hits import PAGE, Hit, Hits
from infobusd.runtime.gateway import Gateway
from infobusd.search.record import first
from infobusd.settings import MIB
from infobusd.wire.records.schemas import Schema
from infobusd.wire.sru.diagnostics import Condition, Refusal
from infobusd.wire.sru.server.replies import EXTENSION, Reply, element
from infobusd.wire.sru.server.requests import SearchRetrieve

_AHEAD_SECONDS = 10
_AHEAD_BYTES = 8 * MIB


class Results:
    """Koha asks for a page a record at a time, so the rest of its page is written ahead."""

    def __init__(self, gateway: Gateway) -> None:
        self._ahead: ExpiringCache[object, bytes] = ExpiringCache(gateway.reactor, _AHEAD_BYTES)

    async def send(
        self, request: Request, reply: Reply, hits: Hits, asked: SearchRetrieve, schema: Schema
    ) -> bytes:
        """Gives what is still to be written. It raises only if there is no record to send."""
        request.note(total=hits.total)
        if asked.start > max(hits.total, 1) and asked.most:
            raise Refusal(Condition.OUT_OF_RANGE, str(asked.start), hits.total)
        body, position = Chunks(request.send, reply.opening(hits.total)), asked.start
        try:
            async for record in self._records(reply, hits, asked, schema):
                await body.add(b"<zs:records>" + record if position == asked.start else record)
                position += 1
        except InfobusError as error:
            if position == asked.start:  # otherwise the client meets it when it asks for the rest
                if isinstance(error, Gone):
                    raise
                raise Refusal(Condition.RETRIEVAL, str(error), hits.total) from error
        body.hold(b"</zs:records>" if position > asked.start else b"")
        request.note(items=position - asked.start, warnings=hits.warnings)
        # A diagnostic anywhere in a reply makes VuFind drop all of it.
        warnings = "".join(
            element("warning", each.message, xmlns=EXTENSION, code=each.code)
            for each in hits.summary.warnings
        )
        following = position if position <= hits.total else None
        return body.take() + reply.results_closing(following, warnings)

    async def _records(
        self, reply: Reply, hits: Hits, asked: SearchRetrieve, schema: Schema
    ) -> AsyncIterator[bytes]:
        manner = (hits.handle, schema.identifier, reply.dialect)
        if asked.most == 1 and (record := self._ahead.get((manner, asked.start))):
            yield record
            return
        async for hit in hits.read(asked.start, asked.most):
            yield _record(reply, hit, schema, hits)
        if asked.most == 1 and asked.start % PAGE == 2:  # a second record shows the habit
            self._ahead.sweep()
            with suppress(InfobusError):
                async for hit in hits.read(asked.start + 1, PAGE - 2):
                    record = _record(reply, hit, schema, hits)
                    self._ahead.put((manner, hit.position), record, _AHEAD_SECONDS, len(record))


def _record(reply: Reply, hit: Hit, schema: Schema, hits: Hits) -> bytes:
    position, record = hit
    if record is None:
        why = Refusal(Condition.RECORD_UNAVAILABLE, hits.why_missing)
        return reply.surrogate(why.diagnostic, position)
    source = element("source", first(record, "source"), xmlns=EXTENSION)
    return reply.record(
        schema.identifier, schema.write(record), position, first(record, "id"), source
    )
