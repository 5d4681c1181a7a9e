"""The one door to searching. Every front calls this, and nothing behind it."""

import secrets
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from dataclasses import replace
from typing import Any

from twisted.internet.task import LoopingCall

from infobusd.base.waiting import gather, spawn, within
from infobusd.errors import BadRequest, InfobusError, TooLarge, TooSlow
from infobusd.search.paging.budget import Account
from infobusd.search.paging.live import LiveSearch, LiveSearches
from infobusd.search.paging.loading import Loader
from infobusd.search.paging.opening import Opener, check_count, check_login
from infobusd.search.paging.pages import Pager, PageWanted
from infobusd.search.paging.search import Search
from infobusd.search.paging.sharing import Store
from infobusd.search.query import Query
from infobusd.search.record import Record, shown
from infobusd.search.request import (
    Caller,
    Condition,
    Holders,
    Page,
    SearchRequest,
    Service,
    Streaming,
    Suggestion,
)
from infobusd.search.results.cookies import Place, make_cookie, read_cookie, unknown_cookie
from infobusd.search.services.gate import Gate, fields_of
from infobusd.search.services.holders import Inquiry
from infobusd.search.services.lookup import Lookup
from infobusd.search.services.registry import Registry
from infobusd.search.sorting import Sort
from infobusd.search.source import Context, Source
from infobusd.search.suggestions import candidates

__all__ = ["Broker", "unknown_cookie"]

_SWEEP_SECONDS = 1.0
_LONGEST_DEADLINE = 3600  # that a caller may ask for
_MOST_SUGGESTIONS = 3


class Broker:
    """Owns the core's parts from `start` until `stop`, and keeps no state of a search itself.

    All failures are `InfobusError`s. Cancelling a call cancels the work that only it was waiting
    for. A `deadline` is in seconds from now. With `facets`, a page has that many values of each.
    """

    def __init__(self, registry: Registry, context: Context, store: Store | None = None) -> None:
        self._registry = registry
        self._context = context
        self._clock = context.reactor
        self._lookup = Lookup(registry, context)
        self._opener = Opener(registry, self._lookup, context)
        self.live = LiveSearches(context, store, self._opener.revive)
        self._pager = Pager(self.live, self._lookup, context.signer)
        self._loader = Loader(self.live, context)
        self._own_id = secrets.token_hex(8)
        self._sweeper = LoopingCall(lambda: spawn(self._sweep()))
        self._sweeper.clock = context.reactor

    def start(self) -> None:
        self._registry.start()
        self._sweeper.start(_SWEEP_SECONDS, now=False)

    async def stop(self) -> None:
        """Let go of every result set, wait for remote clean-ups, and stop the sources."""
        if self._sweeper.running:
            self._sweeper.stop()
        self.live.close()
        await self._registry.stop()

    # What there is to search

    @property
    def gateway_id(self) -> str:
        """What `via` knows us by. Processes that share a store are one gateway."""
        return self._context.signer.tag("gateway", b"").hex() if self.live.store else self._own_id

    @property
    def is_ready(self) -> bool:
        return self._registry.is_ready

    def services(self) -> list[Service]:
        return self._registry.services()

    def sources(self, service: str) -> list[Source[Any]]:
        """Those that a search of `service` asks: to be described, and never to be called."""
        return [gate.source for gate in self._registry.gates(service)]

    def parse(self, request: SearchRequest) -> list[Query]:
        """How a search would read its query, and then each of its filters."""
        return self._opener.parse(request)

    def fields(self, service: str) -> frozenset[str]:
        """Those of its sources' own that are not hidden."""
        return fields_of(self._registry.gates(service))

    def conditions(self) -> list[Condition]:
        return [gate.condition() for gate in self._registry.every_gate()]

    async def verdicts(
        self, caller: Caller, service: str = "all"
    ) -> dict[str, bool | InfobusError]:
        """Whether each source takes this login: by its own word, if it is given passwords."""

        async def verdict(gate: Gate) -> bool | InfobusError:
            if not (gate.source.forwards_credentials and caller.credentials):
                return caller.user is not None
            late = TooSlow("missed the deadline")
            asking = gate.authenticate(caller.credentials)
            try:
                return await within(self._clock, self._seconds(None), asking, late)
            except InfobusError as error:
                return error

        gates = self._registry.gates(service)
        outcomes = await gather(map(verdict, gates))
        return {gate.name: outcome for gate, outcome in zip(gates, outcomes, strict=True)}

    # Pages

    async def search(
        self,
        request: SearchRequest,
        count: int,
        *,
        deadline: float | None = None,
        streaming: Streaming | None = None,
        keep: bool = False,
        facets: int = 0,
    ) -> Page:
        """The first `count` items, or what there is by the deadline. Raises if every source fails.

        The set is kept if the page has a cookie. With `keep` it is in any case, as `Page.handle`.
        """
        wanted = self._wanted(count, deadline, facets)._replace(streaming=streaming)
        with self.live.opened(await self._open(request, wanted.until)) as live:
            return await self._pager.first(live, wanted, "handle" if keep else "cookie")

    @asynccontextmanager
    async def borrow(
        self, request: SearchRequest, count: int, *, deadline: float | None = None, facets: int = 0
    ) -> AsyncIterator[Page]:
        """A first page without a cookie. Its set stays in the budget until the block ends."""
        wanted = self._wanted(count, deadline, facets)
        with self.live.opened(await self._open(request, wanted.until)) as live:
            yield await self._pager.first(live, wanted, "nothing")

    async def more(
        self, cookie: str, count: int, *, deadline: float | None = None, facets: int = 0
    ) -> Page:
        """The next `count` items. A short page that has a cookie is not the end."""
        wanted = self._wanted(count, deadline, facets)
        place, live = await self._find(cookie)
        return await self._pager.page(live, place, wanted)

    async def page_at(self, handle: str, position: int, count: int, *, facets: int = 0) -> Page:
        """As `more`, from any position. The first is 0."""
        wanted = self._wanted(count, None, facets)
        place, live = await self._find(handle)
        most = self._context.limits.loaded_records
        if position - len(live.search.results.order) > most:
            raise TooLarge(f"at most {most} items can be skipped at once (limits.loaded_records)")
        return await self._pager.page(live, place._replace(position=position), wanted)

    @contextmanager
    def sending(self, page: Page, address: str) -> Iterator[None]:
        """Count a long page in the budget while its client reads it, as it may outlive its set."""
        with closing(Account(self.live.budget, address)) as account:
            account.ask(page.size)
            yield

    async def release(self, cookie: str) -> None:
        place, _ = await self._find(cookie)
        await self.live.release(place.key)

    async def suggestions(
        self, request: SearchRequest, *, deadline: float | None = None
    ) -> list[Suggestion]:
        """For a search that found nothing: the closest questions that do find something."""

        async def finds(suggestion: Suggestion) -> bool:
            other = replace(request, query=suggestion.q, any_word=suggestion.match == "any")
            with suppress(InfobusError):
                async with self.borrow(replace(other, is_trial=True), 0, deadline=seconds) as page:
                    return page.total > 0
            return False

        seconds, found = self._seconds(deadline) / 2, list[Suggestion]()
        with suppress(InfobusError):
            gates, nesting = self._registry.gates(request.service), self._context.limits.nesting
            found = await within(
                self._clock, seconds, candidates(request, gates, nesting), TooSlow()
            )
        outcomes = zip(found, await gather(map(finds, found)), strict=True)
        return [suggestion for suggestion, is_good in outcomes if is_good][:_MOST_SUGGESTIONS]

    # Whole sets, loaded in the background

    async def load(self, request: SearchRequest) -> str:
        """Start to read every record in the background. Gives at once the handle for `view`."""
        with self.live.opened(await self._open(request, self._clock.seconds())) as live:
            live.is_kept = True
            await self.live.use(live, Search.take_stock)
            self._loader.attend_to(live)
        return make_cookie(self._context.signer, live.key, 0, 0)

    async def view(self, handle: str, sort: Sort | None, offset: int, count: int) -> Page:
        """Part of all that `load` has read. The order is provisional until `summary.exhausted`.

        `Sort("score", descending=False)` is the order of relevance backwards.
        """
        check_count(count, self._context.limits)
        if offset < 0:
            raise BadRequest("the offset cannot be negative")
        live = await self._latest(handle)
        self._loader.attend_to(live)
        results, summary = live.search.results, live.search.summary
        items = await live.views.items(results, sort, offset, offset + count)
        return Page(summary, offset, None, False, results, items, handle)

    # Single items. `in_full` adds the hidden properties: the original, and every source's copies

    async def item(self, item_id: str, caller: Caller, *, in_full: bool = False) -> Record:
        """One record, with its document as `text` if it has one."""
        gate = self._registry.gate(item_id.partition(":")[0])
        check_login(caller, [gate] if gate else [])
        record = await self._lookup.item(item_id, caller)
        return record if in_full else shown(record)

    async def item_in(self, cookie: str, item_id: str, *, in_full: bool = False) -> Record | None:
        """An item of a result set, merged as it is there, and with the set's rights."""
        search = (await self._latest(cookie)).search
        if (item := search.results.find(item_id)) is None:
            return None
        record = await self._lookup.refreshed(search.results, item, search.credentials)
        return record if in_full else shown(record)

    async def holdings(
        self, item: Record, service: str, caller: Caller, *, deadline: float | None = None
    ) -> Holders:
        """The copies of an item `in_full`: its own, and those of the service's other sources."""
        gates = [g for g in self._registry.gates(service) if g.source.answers_with == "records"]
        return await Inquiry(item, caller, (self.gateway_id,), self._seconds(deadline)).of(gates)

    def _seconds(self, deadline: float | None) -> float:
        return (
            self._context.search.deadline if deadline is None else min(deadline, _LONGEST_DEADLINE)
        )

    def _wanted(self, count: int, deadline: float | None, facets: int = 0) -> PageWanted:
        check_count(count, self._context.limits)
        return PageWanted(count, self._clock.seconds() + self._seconds(deadline), facets)

    async def _open(self, request: SearchRequest, until: float) -> Search:
        account = Account(self.live.budget, request.caller.address)
        return await self._opener.open(request, self.gateway_id, until, account)

    async def _find(self, cookie: str) -> tuple[Place, LiveSearch]:
        if self.live.store:
            await self.live.store.connect()
        place = read_cookie(self._context.signer, cookie)
        return place, await self.live.find(place.key)

    async def _latest(self, cookie: str) -> LiveSearch:
        _, live = await self._find(cookie)
        await self.live.refresh(live)
        return live

    async def _sweep(self) -> None:
        await self.live.sweep()
        self._lookup.sweep()
        self._registry.sweep(self.live.gates_in_use)
