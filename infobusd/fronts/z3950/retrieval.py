"""The records of one reply: in the syntax that is asked for, and within the agreed size."""

from collections.abc import Callable

from infobusd.errors import Gone, InfobusError
from infobusd.fronts.library.hits import Hit, Hits
from infobusd.search.record import first
from infobusd.search.request import Page
from infobusd.wire.z3950.diagnostics import Diagnostic, Refusal
from infobusd.wire.z3950.requests import Form
from infobusd.wire.z3950.server.records import Writer, writer_for
from infobusd.wire.z3950.server.replies import Agreement, PresentStatus, Records, Reply


async def retrieve(
    hits: Hits,
    start: int,
    count: int,
    form: Form,
    agreed: Agreement,
    reply: Reply,
    taken: int,
    on_page: Callable[[Page], None],
) -> Records:
    """`taken` is how many bytes the rest of the message needs."""
    write, room = writer_for(form), agreed.preferred_bytes - taken
    # Only a record that is asked for by itself may go beyond the preferred size.
    largest = agreed.exceptional_bytes - taken if count == 1 else room
    entries: list[bytes] = []
    status = PresentStatus.SUCCESS
    try:
        async for hit in hits.read(start, count, on_page):
            entry = _entry(hit, hits, write, reply)
            if len(entry) > largest and hit.record:
                code = 17 if len(entry) + taken > agreed.exceptional_bytes else 16
                entry = reply.surrogate(
                    first(hit.record, "source"), Diagnostic(code, str(len(entry)))
                )
            if (room := room - len(entry)) < 0 and entries:
                status = PresentStatus.MESSAGE_IS_FULL
                break
            entries.append(entry)
    except InfobusError as error:
        if not entries:  # otherwise the client meets it when it asks for the rest
            raise Refusal(27 if isinstance(error, Gone) else 14, str(error)) from error
        status = PresentStatus.RESOURCES
    following = start + len(entries)
    return Records(entries, following if following <= hits.total else 0, status)


def _entry(hit: Hit, hits: Hits, write: Writer, reply: Reply) -> bytes:
    if hit.record is None:
        return reply.surrogate("", Diagnostic(14, hits.why_missing))
    return reply.record(first(hit.record, "source"), write(hit.record))
