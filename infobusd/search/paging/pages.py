"""Fills a search as far as a page needs, and cuts the page out of it."""

from typing import Literal, NamedTuple

from infobusd.base.signing import Signer
from infobusd.search.paging.live import LiveSearch, LiveSearches
from infobusd.search.paging.search import Search
from infobusd.search.request import Page, Streaming
from infobusd.search.results.cookies import Place, make_cookie
from infobusd.search.services.lookup import Lookup

#: What a first page gives its caller to come back with. A cookie is given only if there is more.
Token = Literal["nothing", "cookie", "handle"]

_STRIDE = 5000


class PageWanted(NamedTuple):
    size: int
    until: float
    facets: int = 0
    streaming: Streaming | None = None


class Pager(NamedTuple):
    """A set is marked as kept before any cookie of it goes out, and so is saved by then."""

    searches: LiveSearches
    lookup: Lookup
    signer: Signer

    async def first(self, live: LiveSearch, wanted: PageWanted, token: Token) -> Page:
        return await self.page(live, Place(live.key, 0, -1), wanted, token)

    async def page(
        self, live: LiveSearch, place: Place, wanted: PageWanted, token: Token = "cookie"
    ) -> Page:
        start, end, streaming = place.position, place.position + wanted.size, wanted.streaming

        async def fill(search: Search) -> bool:
            results, delivered = search.results, len(search.results.order)
            is_whole = wanted.size > 0 and delivered >= end
            is_whole = is_whole or await search.fill(end, wanted.until, streaming)
            new = results.order[max(start, delivered) : end]
            await self.lookup.remember(results, [results.items[index] for index in new])
            if len(results.order) <= start and (failure := search.failure()):
                raise failure
            has_more = not search.ends_at(min(end, len(results.order)))
            if token == "handle" or (token == "cookie" and has_more):
                live.is_kept = True
            return is_whole

        await self._skip_towards(live, start, wanted.until)
        while True:
            is_whole = await self.searches.use(live, fill)
            page = self._cut(live, place, end, token)
            if wanted.facets:
                page.facets = await live.tallies.facets(live.search, wanted.facets)
            if is_whole or streaming is None:
                return page
            await streaming.on_part(page)
            place = Place(live.key, place.position + len(page), page.total)
            streaming = streaming._replace(grace=0)

    async def _skip_towards(self, live: LiveSearch, start: int, until: float) -> None:
        """In strides, since the places of one are given, and stored, without a pause."""

        async def stride(search: Search) -> bool:
            end = len(search.results.order) + _STRIDE
            if end < start:
                await search.fill(end, until, None)
            return len(search.results.order) >= end

        while start - len(live.search.results.order) > _STRIDE:
            if not await self.searches.use(live, stride):
                return

    def _cut(self, live: LiveSearch, place: Place, end: int, token: Token) -> Page:
        results, summary = live.search.results, live.search.summary
        items = [results.items[index] for index in results.order[place.position : end]]
        page = Page(summary, place.position, None, summary.total != place.total, results, items)
        after = place.position + len(items)
        page.has_more = not live.search.ends_at(after)
        if page.has_more and token != "nothing":
            page.cookie = make_cookie(self.signer, live.key, after, summary.total)
        if token == "handle":
            page.handle = make_cookie(self.signer, live.key, 0, summary.total)
        return page
