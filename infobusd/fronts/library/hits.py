"""A result as library software reads it: a fixed count, and unmerged records by position."""

from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from infobusd.base.pacing import Pace
from infobusd.base.waiting import spawn
from infobusd.errors import InfobusError, TooLarge, TooSlow
from infobusd.runtime.accesslog import with_code
from infobusd.runtime.gateway import Gateway
from infobusd.search.record import Record
from infobusd.search.request import Page, SearchRequest

PAGE = 20  # as Koha and most others show them
_READ_AT_ONCE = 50
_DEADLINES_WAITED = 10  # for a record that has been counted, before the client is told to try again


class Hit(NamedTuple):
    position: int  # from 1
    record: Record | None  # None if its source counted it, and then did not give it


class Hits:
    def __init__(self, gateway: Gateway, first: Page) -> None:
        self._gateway = gateway
        self.handle = first.handle
        self.total = first.total
        self.summary = first.summary
        #: Whether the count leaves out a source that failed or was late, or the end of a long one.
        self.is_partial = any(each.state == "failed" for each in first.summary.sources) or any(
            each.code == TooLarge.code for each in first.summary.warnings
        )

    @classmethod
    async def search(cls, gateway: Gateway, request: SearchRequest) -> "Hits":
        # Whoever asks for the count asks for records next, and one request to a source gives both.
        count = min(PAGE, gateway.settings.limits.page_items)
        unmerged = replace(request, merged=False)
        return cls(gateway, await gateway.broker.search(unmerged, count, keep=True))

    @property
    def warnings(self) -> list[str]:
        return [*map(with_code, self.summary.warnings)]

    @property
    def why_missing(self) -> str:
        said = "; ".join(each.message for each in self.summary.warnings)
        return said or "its source counted it, but did not give it"

    def let_go(self) -> None:
        """Nobody will ask for these again. If the release fails, the set expires anyway."""

        async def release() -> None:
            with suppress(InfobusError):
                await self._gateway.broker.release(self.handle)

        spawn(release())

    async def read(
        self, start: int, count: int, on_page: Callable[[Page], None] = lambda _: None
    ) -> AsyncIterator[Hit]:
        """Every position that is asked for and within the count, since clients rely on that."""
        position, end = start, min(start + count, self.total + 1)
        pace = Pace(self._gateway.reactor)
        while position < end:
            wanted = min(end - position, _READ_AT_ONCE)
            for record in await self._records(position, wanted, on_page):
                yield Hit(position, record)
                position += 1
                if pace.is_due:
                    await pace.pause()

    async def _records(
        self, position: int, count: int, on_page: Callable[[Page], None]
    ) -> Iterable[Record | None]:
        count = min(count, self._gateway.settings.limits.page_items)
        for _ in range(_DEADLINES_WAITED):
            page = await self._gateway.broker.page_at(self.handle, position - 1, count)
            self.summary = page.summary
            if len(page):
                on_page(page)
                return map(page.full_record, range(len(page)))
            if not page.has_more:
                return [None] * count
        raise TooSlow(f"the sources have not yet given record {position}; ask again")
