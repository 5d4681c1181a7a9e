"""The one way to a source: time-out, concurrency, suspension, cache, sharing and leases."""

from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from msgspec.structs import replace
from twisted.internet.defer import CancelledError, DeferredSemaphore
from twisted.logger import Logger

from infobusd.base.waiting import Background, SharedWork, within_timeout
from infobusd.errors import InfobusError, SourceFailed, Unsupported
from infobusd.search.plan import Plan
from infobusd.search.query import Query
from infobusd.search.record import Record, is_private
from infobusd.search.request import Caller, Condition
from infobusd.search.services.batches import BatchCache
from infobusd.search.services.editing import Editor
from infobusd.search.services.health import Health
from infobusd.search.services.planning import Planner
from infobusd.search.sorting import Sort
from infobusd.search.source import Batch, Credentials, Fetch, Options, Source, offset_after

_MOST_REPLANS = 4

_T = TypeVar("_T")
_log = Logger()

#: Told of each answer: the source's name, the seconds taken, and the error's code or 200.
Observer = Callable[[str, float, int], None]


class Gate:
    """Owns the calls under way to one source, its health, and the leases on what it keeps for us.

    No call outlasts the source's time-out or fails with an error that is not ours, and nothing
    that the source hides comes out. A shared fetch runs until the last of its callers cancels.
    """

    def __init__(self, source: Source[Any], cache: BatchCache, observer: Observer) -> None:
        self.source = source
        self.name = source.name
        self.health = Health(source.name, source.context.reactor, source.context.search, self.probe)
        self._editor = Editor(source)
        self.hidden, self.edit = self._editor.hidden, self._editor.edit
        #: Whether its last search had more hits than were read.
        self.had_many_hits = False
        self._clock = source.context.reactor
        self._cache = cache
        self._observer = observer
        self._turns = DeferredSemaphore(source.settings.concurrency)
        self._in_flight: SharedWork[Batch] = SharedWork()
        self._holders: Counter[str] = Counter()
        self._cached_under: dict[str, set[Fetch]] = {}
        self._releasing = Background()

    @property
    def state(self) -> str:
        """One of ready, loading, failed, failing and suspended."""
        if self.health.next_probe_at is not None:
            return "suspended"
        state = self.source.status().state
        return "failing" if state == "ready" and self.health.failures_in_a_row else state

    @property
    def fields(self) -> frozenset[str]:
        return self.source.fields - self.hidden if self.hidden else self.source.fields

    @property
    def counts(self) -> bool:
        """Whether a total can be had without records. It must not tell of what is hidden."""
        return self.source.counts and not self._editor.must_guard

    @property
    def is_costly(self) -> bool:
        """Whether a request costs money or quota, so that none is made that nobody asked for."""
        return self.source.metered or bool(self.source.price)

    def can_sort(self, sort: Sort) -> bool:
        return sort.property not in self.hidden and self.source.can_sort(sort)

    def condition(self) -> Condition:
        source, health = self.source, self.health
        return Condition(
            *(self.name, source.label, source.settings.kind, self.state, source.status()),
            *(list(health.responses), health.last_error, health.last_error_at),
            health.next_probe_at,
        )

    async def plan(self, query: Query, options: Options) -> Plan:
        self.health.refuse_if_suspended()
        planner = Planner(self.source, self.fields, self._editor.must_guard)
        return await self._observed(planner.plan(query, options), only_failure=True)

    async def begin(
        self, query: Query, options: Options, read: Callable[[Plan], Awaitable[_T]]
    ) -> tuple[Plan, _T]:
        """Plan, and `read` a first batch. A source may learn from its refusal, and plan better."""
        plan = await self.plan(query, options)
        for _ in range(_MOST_REPLANS):
            try:
                return plan, await read(plan)
            except Unsupported:
                refused, plan = plan, await self.plan(query, options)
                if plan == refused:
                    raise
        return plan, await read(plan)

    async def first_batch(
        self, query: Query, options: Options, caller: Caller, count: int
    ) -> Batch:
        """What a question of our own brings. Some may be only what a wider one has found."""
        fetch = Fetch(
            query=query,
            count=count,
            options=options,
            user=caller.user,
            credentials=caller.credentials,
        )
        plan, batch = await self.begin(
            query, options, lambda plan: self.fetch_aside(replace(fetch, query=plan.sent))
        )
        records = list(batch.records)
        for other in () if records or self.is_costly else plan.also:
            records += (await self.fetch_aside(replace(fetch, query=other))).records
        return replace(batch, records=[it for it in records if caller.user or not is_private(it)])

    async def fetch_aside(self, fetch: Fetch) -> Batch:
        """A batch that no other will follow."""
        batch = await self.fetch(fetch)
        self._drop_lease(batch)
        return batch

    async def fetch(self, fetch: Fetch) -> Batch:
        fetch = replace(fetch, credentials=self._if_trusted(fetch.credentials))
        key = (self, self.source.revision, fetch)
        cached = self._cache.get(key)
        return cached or await self._in_flight.join(key, lambda: self._fetch_anew(fetch))

    async def item(
        self, origin_id: str, user: str | None, credentials: Credentials | None
    ) -> Record:
        trusted = self._if_trusted(credentials)
        record = await self._in_turn(lambda: self.source.item(origin_id, user, trusted))
        return self.edit(record)

    async def count_values(self, fetch: Fetch, most: int) -> Mapping[str, Mapping[str, int]] | None:
        fetch = replace(fetch, credentials=self._if_trusted(fetch.credentials))
        counts = await self._bounded(self.source.count_values(fetch, most))
        return counts and {name: each for name, each in counts.items() if name not in self.hidden}

    async def spellings(self, words: Sequence[str]) -> Mapping[str, Mapping[str, int]]:
        return await self._bounded(self.source.spellings(words))

    async def authenticate(self, credentials: Credentials) -> bool:
        return await self._in_turn(lambda: self.source.authenticate(credentials))

    async def probe(self) -> None:
        await self._bounded(self.source.probe())

    def hold(self, lease: str) -> None:
        self._holders[lease] += 1

    def let_go(self, lease: str, *, release: bool = True) -> None:
        """Without `release`, the remote side keeps it: another process may still need it."""
        self._holders[lease] -= 1
        if self._holders[lease] > 0:
            return
        del self._holders[lease]
        for fetch in self._cached_under.pop(lease, ()):
            self._cache.discard((self, self.source.revision, fetch))
        if release:
            self._releasing.spawn(self._release(lease))

    async def close(self) -> None:
        """Stop probing, and wait for the releases that are under way."""
        self.health.stop()
        self._cache.forget(self)
        await self._releasing.finish()

    def _drop_lease(self, batch: Batch) -> None:
        if batch.lease:
            self.hold(batch.lease)
            self.let_go(batch.lease)

    def _if_trusted(self, credentials: Credentials | None) -> Credentials | None:
        return credentials if self.source.forwards_credentials else None

    async def _fetch_anew(self, fetch: Fetch) -> Batch:
        revision = self.source.revision
        batch = await self._in_turn(lambda: self._search(fetch))
        reached = offset_after(fetch, batch)
        if batch.done or (batch.total is not None and reached == batch.total):
            self._drop_lease(batch)
            batch = replace(batch, done=True, lease="")
        seconds = self.source.cache_seconds(self.source.context.search.cache_ttl)
        partly_failed = any(notice.code >= SourceFailed.code for notice in batch.notices)
        # Few searches share a deep page, and it would only push the others out.
        is_shallow = fetch.offset < self.source.context.search.sort_window
        if seconds > 0 and is_shallow and not partly_failed:
            self._cache.put((self, revision, fetch), batch, seconds)
            if batch.lease:
                self._cached_under.setdefault(batch.lease, set()).add(fetch)
        return batch

    async def _search(self, fetch: Fetch) -> Batch:
        if not self.source.feedback and fetch.options.like:
            fetch = replace(fetch, options=replace(fetch.options, like=()))
        return await self._editor.edit_batch(await self.source.search(fetch), fetch.query)

    async def _release(self, lease: str) -> None:
        try:
            await self._bounded(self.source.release(lease))
        except InfobusError as error:
            _log.warn("{name} could not clean up: {why!r}", name=self.name, why=str(error))

    async def _in_turn(self, work: Callable[[], Coroutine[Any, Any, _T]]) -> _T:
        async def queued() -> _T:
            async with self._turns:
                return await work()

        self.health.refuse_if_suspended()
        return await self._observed(queued())

    async def _observed(self, work: Coroutine[Any, Any, _T], only_failure: bool = False) -> _T:
        started = self._clock.seconds()
        try:
            result = await self._bounded(work)
        except InfobusError as error:
            self._record(self._clock.seconds() - started, error)
            raise
        if not only_failure:
            self._record(self._clock.seconds() - started, None)
        return result

    def _record(self, seconds: float, error: InfobusError | None) -> None:
        self.health.record(seconds, error)
        self._observer(self.name, seconds, error.code if error else 200)

    async def _bounded(self, work: Coroutine[Any, Any, _T]) -> _T:
        """Within the source's time-out, and with no error but ours."""
        try:
            return await within_timeout(self._clock, self.source.settings.timeout, work)
        except (InfobusError, CancelledError):
            raise
        except Exception as error:
            _log.failure("The adapter of {name} failed", name=self.name)
            raise SourceFailed(f"its adapter failed with {type(error).__name__}") from None


def fields_of(gates: Iterable[Gate]) -> frozenset[str]:
    return frozenset().union(*(gate.fields for gate in gates))
