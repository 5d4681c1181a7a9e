"""A temporary table is a result set that is kept, and read from its start for each call."""

import sys
from collections.abc import AsyncIterator, Sequence

from twisted.internet.task import deferLater

from infobusd.errors import Gone, NotFound, TooLarge, error_for
from infobusd.fronts.dba.call import Call
from infobusd.search.record import Record
from infobusd.search.request import Page, Summary, joint_failure
from infobusd.search.source import Notice
from infobusd.wire.oasis import status_lines

_PAGE = 125
# Well within the minute that PHP waits for a first byte.
_READ_AHEAD_SECONDS = 20
_LARGEST_READ_AHEAD = 20_000


class Table:
    """PHP's `file()` takes a reply that breaks off for a whole one, so `open` reads ahead.

    Only a table that is too large or too slow for that can still fail in `pages`.
    """

    def __init__(self, call: Call) -> None:
        self._call = call
        self._service = call.service.name
        self._name = call.table_name()
        self._told: Sequence[Notice] = ()

    async def open(self, rows: int = sys.maxsize) -> bytes:
        """Read so many rows, and hear from every source. Gives the reply's status lines."""
        clock = self._call.gateway.reactor
        until = clock.seconds() + _READ_AHEAD_SECONDS
        async for page in self._pages():
            is_enough = page.position + len(page) >= rows or clock.seconds() >= until
            silent = [s for s in page.summary.sources if s.state == "pending" and s.hits is None]
            if (is_enough or page.total > _LARGEST_READ_AHEAD) and not silent:
                break
        refuse_if_empty_by_failure(page.summary)
        self._told = losses(page.summary)
        self._call.request.note_page(page)
        return status_lines(0, "Result is ready", [each.message for each in self._told])

    async def pages(self) -> AsyncIterator[Page]:
        async for page in self._pages():
            yield page
            if not page.summary.exhausted:  # the next may be long in coming
                await self._call.body.flush()
        self._call.request.note_page(page)
        self._call.request.note(items=page.position + len(page))
        for loss in losses(page.summary):
            # A source that stops at a limit of its own has not failed.
            if loss not in self._told and loss.code != TooLarge.code:
                raise error_for(loss.code, loss.message)

    async def item(self, item_id: str) -> Record:
        """A table is read only as far as it is asked for, so the item may be yet to come."""
        broker, looked_at = self._call.gateway.broker, 0
        async for page in self._pages():
            # Each look goes through all that has been read, so look only as that doubles.
            if page.position >= 2 * looked_at or page.cookie is None:
                looked_at = page.position
                if record := await broker.item_in(self._name, item_id, in_full=True):
                    return record
        for loss in losses(page.summary):
            if loss.message.lower().startswith(f"{item_id.partition(':')[0].lower()}:"):
                raise error_for(loss.code, loss.message)
        raise NotFound("this table has no such ORIGINID")

    async def _pages(self) -> AsyncIterator[Page]:
        gateway = self._call.gateway
        size = min(_PAGE, gateway.settings.limits.page_items)
        cookie: str | None = self._name
        while cookie:
            page = await gateway.broker.more(cookie, size)
            if page.question.service.lower() != self._service.lower():
                raise Gone("the table belongs to another service")
            yield page
            if cookie := page.cookie:
                await deferLater(gateway.reactor, 0)


def losses(summary: Summary) -> list[Notice]:
    """The warnings that mean missing records. A source that is only late will still come."""
    return [
        Notice(notice.code, f"{report.name}: {notice.message}")
        for report in summary.sources
        for notice in report.notices
        if report.state == "failed" or (report.state == "answered" and notice.code >= TooLarge.code)
    ]


def refuse_if_empty_by_failure(summary: Summary) -> None:
    """A middleware reads only the code, and would take an empty table for "no results"."""
    failed = {each.name: each.notices[0] for each in summary.sources if each.state == "failed"}
    if failed and summary.exhausted and not summary.total:
        raise joint_failure(failed, len(summary.sources))
