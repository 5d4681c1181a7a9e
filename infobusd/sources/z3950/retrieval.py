"""Search and Present on one session, in as few round trips as the server allows."""

from collections.abc import Sequence
from typing import NamedTuple

from infobusd.errors import SourceFailed, TooLarge, Unsupported
from infobusd.search.source import Notice
from infobusd.sources.z3950.session import Session
from infobusd.sources.z3950.settings import Z3950Settings
from infobusd.wire.z3950 import requests
from infobusd.wire.z3950.diagnostics import Diagnostic
from infobusd.wire.z3950.records import SYNTAXES
from infobusd.wire.z3950.replies import PresentReply, Retrieved, SearchReply

_TOO_MANY, _OUT_OF_RANGE, _TOO_LARGE_FOR_A_BATCH = 12, 13, 16
_NO_PIGGYBACK = (1005, 1006)


class Found(NamedTuple):
    total: int
    records: Sequence[Retrieved] = ()
    notice: Notice | None = None
    done: bool = False  # the server will give no more, whatever the total


class Retrieval:
    def __init__(self, database: bytes, settings: Z3950Settings) -> None:
        self.database = database
        element_set = settings.element_set
        if element_set is None:  # "F" is the full record; for XML each server has its own names
            element_set = "" if settings.syntax == "marcxml" else "F"
        self._form = requests.Form(SYNTAXES[settings.syntax], element_set.encode())
        self._piggyback = settings.piggyback

    async def read(self, session: Session, query: bytes, offset: int, count: int) -> Found:
        """Up to `count` records. A first page is always searched afresh."""
        if offset and session.results == (self.database, query):
            reply = await self._present(session, offset, count)
            if reply.records:
                return Found(session.total, reply.records)
            # The result set may have been dropped, which servers report in many ways.
        searched = await self._search(session, query, 0 if offset else count)
        total, notice = searched.total, None
        if searched.is_partial:
            why = f": {searched.diagnostic}" if searched.diagnostic else ""
            notice = Notice(TooLarge.code, f"stopped searching after {total} records{why}")
        if not count or offset >= total:
            return Found(total, (), notice)
        if not offset and searched.records and not _has_oversized(searched.records):
            return Found(total, searched.records[: min(count, total)], notice)
        reply = await self._present(session, offset, count)
        if reply.records or not reply.diagnostic:
            return Found(total, reply.records, notice)
        if offset and reply.diagnostic.code in (_TOO_MANY, _OUT_OF_RANGE):
            message = f"gives only the first {offset} of its {total} records"
            return Found(total, (), Notice(TooLarge.code, message), done=True)
        raise SourceFailed(f"would not send its records: {reply.diagnostic}")

    async def _search(self, session: Session, query: bytes, count: int) -> SearchReply:
        count = count if self._piggyback else 0
        session.results = None
        request = requests.search(self.database, query, count, self._form)
        reply = await session.ask(request, SearchReply)
        diagnostic = reply.diagnostic
        if count and diagnostic and diagnostic.code in _NO_PIGGYBACK:
            self._piggyback = False
            return await self._search(session, query, 0)
        # With records, a diagnostic may be about sending them. Without, it is about the search.
        usable = reply.succeeded or (reply.is_partial and reply.total > 0)
        if not usable or (diagnostic and not reply.total):
            if diagnostic and diagnostic.is_about_the_query:
                raise Unsupported(f"refused the query: {diagnostic}")
            raise SourceFailed(f"could not search: {diagnostic or Diagnostic()}")
        session.results, session.total = (self.database, query), reply.total
        return reply

    async def _present(self, session: Session, offset: int, count: int) -> PresentReply:
        """Ask for half as many for as long as the server finds them too many."""
        count = min(count, session.total - offset)
        while count > 0:
            reply = await session.ask(requests.present(offset, count, self._form), PresentReply)
            code = reply.diagnostic and reply.diagnostic.code
            too_many = code in (_TOO_MANY, _OUT_OF_RANGE, _TOO_LARGE_FOR_A_BATCH)
            if count == 1 or not (too_many or _has_oversized(reply.records)):
                return reply._replace(records=reply.records[:count])
            count //= 2
        return PresentReply((), None)


def _has_oversized(records: Sequence[Retrieved]) -> bool:
    """Such a record is sent only if it is asked for alone."""
    return any(
        isinstance(each, Diagnostic) and each.code == _TOO_LARGE_FOR_A_BATCH for each in records
    )
