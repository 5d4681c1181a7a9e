"""The searches of this process, and the one place that decides how long each lives."""

from collections import OrderedDict
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from twisted.internet.defer import Deferred

from infobusd.base.pacing import free_slowly
from infobusd.base.waiting import spawn
from infobusd.errors import TooLarge, Unavailable
from infobusd.search.paging.budget import Account, Budget
from infobusd.search.paging.search import Search
from infobusd.search.paging.sharing import SharedCopy, Store
from infobusd.search.paging.tallies import Tallies
from infobusd.search.paging.views import Views
from infobusd.search.results.cookies import new_key, unknown_cookie
from infobusd.search.results.resultset import ResultSet
from infobusd.search.services.gate import Gate
from infobusd.search.source import Context

_FREED_AT_ONCE = 5000
_T = TypeVar("_T")


class LiveSearch:
    """A search, and all that is kept for as long as it is."""

    def __init__(self, key: bytes, search: Search, context: Context) -> None:
        self.key = key
        self.search = search
        self.copy = SharedCopy(key, search)
        self.views = Views(context.reactor)
        self.tallies = Tallies(context)
        self.is_kept = False  # a cookie names it, so it outlives the request that opened it
        self.is_opening = False  # that request is still running
        self.users = 0
        self.expires = 0.0
        self.loading: Deferred[None] | None = None


class LiveSearches:
    """Owns every search, and the memory budget. Nothing else closes one.

    A search is never evicted or expired while a request uses it. It ends with the request that
    opened it, unless that succeeded and marked it `is_kept`. Then it lives until it is released,
    is evicted, or has not been used for search.cookie_ttl. Only a kept one is put in the store.
    """

    def __init__(
        self, context: Context, store: Store | None, revive: Callable[[ResultSet, Account], Search]
    ) -> None:
        self.store = store
        self.budget = Budget(context.limits.result_set_bytes, self._evict)
        self._context = context
        self._revive = revive
        self._searches: OrderedDict[bytes, LiveSearch] = OrderedDict()  # least recently used first

    def __len__(self) -> int:
        return len(self._searches)

    @property
    def size(self) -> int:
        return self.budget.size

    @contextmanager
    def opened(self, search: Search) -> Iterator[LiveSearch]:
        live = self._add(new_key(), search)
        live.is_opening = True
        try:
            with self._using(live):
                yield live
        except BaseException:
            live.is_kept = False
            raise
        finally:
            live.is_opening = False
            if not live.is_kept:
                self._drop(live)

    async def find(self, key: bytes) -> LiveSearch:
        live = self._searches.get(key)
        if live and (self.store or not self._has_expired(live)):
            return live
        found = await self.store.changes(key, 0) if self.store else None
        if found is None:
            raise unknown_cookie()
        if (live := self._searches.get(key)) is None:
            search = self._revive(ResultSet.begun_by(found.changes[0]), Account(self.budget, ""))
            live = self._add(key, search)
            live.is_kept = True
            search.follow(found.changes)
        if not found.is_last:
            await self.refresh(live)
        return live

    async def refresh(self, live: LiveSearch) -> None:
        async def nothing(search: Search) -> None:
            """Using a set brings it up to date."""

        await self.use(live, nothing)

    async def use(
        self, live: LiveSearch, work: Callable[[Search], Awaitable[_T]], *, alone: bool = False
    ) -> _T:
        """Do `work` on the latest state of a set, and keep what it changes.

        If another process gets there first, the work is done again on that process's version, so
        the two agree. Work that goes on `alone`, as a first page does, needs no store.
        """
        with self._using(live):
            if self.store is None:
                result = await work(live.search)
            else:
                async with live.copy.lock:
                    result = await self._use_shared(
                        self.store, live, work, alone or live.is_opening
                    )
        try:
            if not alone:  # else nobody would be told why it is gone
                live.search.account.refuse_if_outgrown()
        except TooLarge:
            self._drop(live)
            raise
        return result

    async def release(self, key: bytes) -> None:
        live = await self.find(key)
        known = await self.store.delete(key) if self.store else True
        self._drop(live)
        if not known:
            raise unknown_cookie()

    async def sweep(self) -> None:
        expired = []
        for live in self._searches.values():
            if live.expires > self._context.reactor.seconds():
                break
            expired.append(live)
        for live in expired:
            try:
                in_use_elsewhere = self.store is not None and await self.store.holds(live.key)
            except Unavailable:
                in_use_elsewhere = False
            if self._has_expired(live):
                self._drop(live, release=not in_use_elsewhere)

    def close(self) -> None:
        for live in list(self._searches.values()):
            self._drop(live)

    def gates_in_use(self) -> set[Gate]:
        return {gate for live in self._searches.values() for gate in live.search.gates if gate}

    def _add(self, key: bytes, search: Search) -> LiveSearch:
        live = self._searches[key] = LiveSearch(key, search, self._context)
        self._touch(live)
        return live

    @contextmanager
    def _using(self, live: LiveSearch) -> Iterator[None]:
        live.users += 1
        try:
            yield
        finally:
            live.users -= 1
            self._touch(live)

    def _touch(self, live: LiveSearch) -> None:
        if self._searches.get(live.key) is live:
            live.expires = self._context.reactor.seconds() + self._context.search.cookie_ttl
            self._searches.move_to_end(live.key)

    def _drop(self, live: LiveSearch, *, release: bool = True) -> None:
        if self._searches.get(live.key) is live:
            del self._searches[live.key]
            live.is_kept = False
            if live.loading:
                live.loading.cancel()
            live.search.close(release=release)
            if len(live.search.results.items) > _FREED_AT_ONCE:
                spawn(free_slowly(self._context.reactor, list(live.search.results.items)))

    def _has_expired(self, live: LiveSearch) -> bool:
        return not live.users and live.expires <= self._context.reactor.seconds()

    def _evict(self, spared: Account, address: str | None) -> bool:
        for live in self._searches.values():
            account = live.search.account
            if account is not spared and not live.users and address in (None, account.address):
                self._drop(live, release=self.store is None)
                return True
        return address is not None and self._evict(spared, None)

    async def _use_shared(
        self, store: Store, live: LiveSearch, work: Callable[[Search], Awaitable[_T]], alone: bool
    ) -> _T:
        copy = live.copy
        while True:
            if (not alone or copy.is_overtaken) and not await copy.catch_up(store):
                self._drop(live)
                raise unknown_cookie()
            result = await work(live.search)
            try:
                if live.is_kept:
                    await copy.save(store)
            except Unavailable:
                if not alone:
                    raise
            if not copy.is_overtaken:
                return result
