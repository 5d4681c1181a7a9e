"""Reads one source onward for one search."""

from collections import deque
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from msgspec.structs import replace
from twisted.internet.defer import CancelledError, Deferred
from twisted.logger import Logger

from infobusd.base.pacing import Pace, give_way
from infobusd.errors import InfobusError, Reordered, SourceFailed, TooLarge
from infobusd.search.paging.advancing import advanced, is_stuck
from infobusd.search.paging.asides import Asides
from infobusd.search.paging.backlog import Backlog
from infobusd.search.paging.budget import Account
from infobusd.search.paging.known import TitleSearch
from infobusd.search.paging.policies import Goal
from infobusd.search.paging.selection import query_for
from infobusd.search.plan import Plan
from infobusd.search.query import Query
from infobusd.search.ranking.ranker import Evidence
from infobusd.search.record import Record, complete, is_private
from infobusd.search.results.resultset import PART_OVERHEAD, Cursor, Part, ResultSet, size_of
from infobusd.search.services.gate import Gate
from infobusd.search.source import LARGEST_BATCH, Batch, Credentials, Fetch, Notice
from infobusd.settings import MIB

# Of one batch. A source of large records gives fewer than it is asked for.
_MOST_EXPECTED = 8 * MIB
_log = Logger()


class Arrival(NamedTuple):
    """What one batch brought."""

    cursor: Cursor  # as it stands after these parts
    parts: list[Part]
    evidence: list[Evidence]


class Reading:
    """Owns the batches that have been read and not yet taken, and their share of the budget.

    It changes nothing in the result set, so it can be dropped at any time.
    """

    def __init__(
        self,
        results: ResultSet,
        number: int,
        gate: Gate,
        backlog: Backlog,
        account: Account,
        credentials: Credentials | None,
    ) -> None:
        self.arrivals: deque[Arrival] = deque()
        self._question = results.question
        self._cursor = results.cursors[number]
        self._number = number
        self._gate = gate
        self._backlog = backlog
        self._account = account
        self._credentials = credentials
        self._clock = gate.source.context.reactor
        self._pace = Pace(self._clock)
        self._started = self._clock.seconds()
        self._seen: set[str] = set()
        self._held = 0  # of the budget
        self._record_size = PART_OVERHEAD

    def take(self) -> Arrival:
        arrival = self.arrivals.popleft()
        self._hold(-size_of(arrival.parts))
        return arrival

    def discard(self) -> None:
        self.arrivals.clear()
        self._hold(-self._held)

    async def run(self, goal: Goal, hold_lease: Callable[[str], None]) -> None:
        """Never fails: a source's failure is noted in the cursor. There is always an arrival."""
        target = self._cursor.kept + goal.wanted
        try:
            while True:
                try:
                    await self._read_batch(goal, target, hold_lease)
                except Reordered:
                    self._rewind()
                    await self._read_batch(goal, target, hold_lease)
                cursor = self._cursor
                if cursor.total and cursor.total <= goal.whole:
                    target = max(target, cursor.count)
                if cursor.done or cursor.kept >= target or cursor.offset >= goal.limit:
                    return
        except CancelledError:
            raise
        except InfobusError as error:
            failure = Notice(error.code, str(error))
        except Exception as error:
            _log.failure("The records of {name} could not be used", name=self._gate.name)
            failure = Notice(SourceFailed.code, f"gave unusable records ({type(error).__name__})")
        cursor = self._cursor
        seconds = cursor.seconds or self._clock.seconds() - self._started
        cursor = replace(cursor, failure=failure, failures=cursor.failures + 1, seconds=seconds)
        self.arrivals.append(Arrival(cursor, [], []))

    async def _read_batch(self, goal: Goal, target: int, hold_lease: Callable[[str], None]) -> None:
        before, seconds = self._cursor, 0.0

        async def search(fetch: Fetch) -> Batch:
            nonlocal seconds
            batch = await self._gate.fetch(fetch)
            seconds = self._clock.seconds() - self._started
            if batch.lease:
                hold_lease(batch.lease)
            return batch

        async def read(plan: Plan) -> tuple[Fetch, Batch, list[Record]]:
            fetch = self._next_fetch(plan, goal, target)
            if before.offset:
                return fetch, await search(fetch), []
            titles = TitleSearch(self._gate, self._query, fetch, goal)
            batch, named = await titles.beside(Deferred.fromCoroutine(search(fetch)))
            batch, others = await Asides(self._gate, self._question, plan, fetch, batch).read()
            return fetch, batch, [*others, *named]

        await give_way(self._clock)
        count = self._next_fetch(before.plan or Plan(Query()), goal, target).count
        self._account.ask(expected := min(self._record_size * count, _MOST_EXPECTED))
        try:
            if (plan := before.plan) is None:
                plan, brought = await self._gate.begin(self._query, self._question.options, read)
            else:
                brought = await read(plan)
            arrival = await self._digest(plan, *brought)
        finally:
            self._account.add(-expected)
        cursor = replace(arrival.cursor, seconds=before.seconds if before.answered else seconds)
        if goal.cut_short and not cursor.done and cursor.offset >= goal.limit:
            cursor = _cut_short(cursor, goal.cut_short)
        falls_short = goal.cut_short or (plan.residual and cursor.kept < target)
        if self._gate.source.metered and falls_short and not cursor.done:
            # One request must do, or a single page could spend the day's quota.
            cursor = _cut_short(cursor, "were read (metered)")
        self._cursor = cursor
        self.arrivals.append(arrival._replace(cursor=cursor))
        self._hold(size := size_of(arrival.parts))
        self._record_size = size // len(arrival.parts) if size else self._record_size

    def _rewind(self) -> None:
        """What has been kept is then passed over when its turn comes."""
        kept = tuple(self._backlog.seen[self._number])
        self._cursor = replace(self._cursor, offset=0, state=b"", last_batch="", ahead=kept)

    @cached_property
    def _query(self) -> Query:
        query = query_for(self._gate, self._question.query)
        assert query is not None  # such a source gets no cursor
        return query

    def _next_fetch(self, plan: Plan, goal: Goal, target: int) -> Fetch:
        cursor, source, sort = self._cursor, self._gate.source, self._question.sort
        count = min(target - cursor.kept, goal.limit - cursor.offset)
        if count or plan.residual or not self._gate.counts:
            # What was dropped so far is likely to be dropped again.
            dropped = max(0, cursor.offset - cursor.kept)
            count = max(source.settings.fetch, min(count + dropped, LARGEST_BATCH))
        options = self._question.options
        if any(term.field == "text" for term in plan.residual.every_term()):
            options = replace(options, properties=(*options.properties, "text"))
        return Fetch(
            query=plan.sent,
            offset=cursor.offset,
            count=count,
            state=cursor.state,
            sort=sort if sort and self._gate.can_sort(sort) else None,
            options=options,
            user=self._question.user,
            credentials=self._credentials,
        )

    async def _digest(self, plan: Plan, fetch: Fetch, batch: Batch, aside: list[Record]) -> Arrival:
        before, seen_before = self._cursor, self._backlog.seen[self._number]
        ahead, filtered = dict.fromkeys(before.ahead), before.filtered or bool(plan.residual)
        parts, evidence, are_new = [], [], []
        keeps_repeats = self._keeps_repeats(fetch, batch)
        examples, residual = self._examples(), plan.residual or None
        for position, record in enumerate([*batch.records, *aside]):
            if self._pace.is_due:
                await self._pace.pause()
            origin_id, is_aside = record["origin_id"][0], position >= len(batch.records)
            is_new = origin_id not in self._seen and origin_id not in seen_before
            self._seen.add(origin_id)
            if not is_aside:
                are_new.append(is_new or origin_id in ahead)
                ahead.pop(origin_id, None)
            is_again = keeps_repeats and not is_aside and not are_new[-1]
            if not (is_new or is_again) or origin_id in examples:
                continue
            if self._question.user is None and is_private(record):
                filtered = True
            elif residual is None or residual.matches(complete(record)):
                rank = before.offset + position
                part, found = self._backlog.prepare(self._number, self._gate.source, record, rank)
                parts.append(part)
                evidence += [found] if found else []
                if is_aside:
                    ahead[origin_id] = None
        cursor = advanced(before, fetch, batch, are_new)
        kept = before.kept + len(parts)
        cursor = replace(cursor, plan=plan, kept=kept, filtered=filtered, ahead=tuple(ahead))
        return Arrival(cursor, parts, evidence)

    def _keeps_repeats(self, fetch: Fetch, batch: Batch) -> bool:
        """A catalogue may hold a record twice, and a fixed count has a place for each.

        One that comes again because the result has shifted, or the source is stuck, has none.
        """
        cursor, seen = self._cursor, self._backlog.seen[self._number]
        if self._question.merged or cursor.total not in (None, batch.total):
            return False
        ids = [record["origin_id"][0] for record in batch.records]
        are_new = [each in cursor.ahead or not (each in self._seen or each in seen) for each in ids]
        return not is_stuck(advanced(cursor, fetch, batch, are_new))

    def _examples(self) -> set[str]:
        """An item is not among those that are like it."""
        like = () if self._question.query else self._question.options.like
        return {each.origin_id for each in like if each.source == self._gate.name}

    def _hold(self, growth: int) -> None:
        self._held += growth
        self._account.add(growth)


def _cut_short(cursor: Cursor, what: str) -> Cursor:
    of_total = f" of {cursor.total}" if cursor.total else ""
    notice = Notice(TooLarge.code, f"only its first {cursor.offset}{of_total} records {what}")
    return replace(cursor.told(notice), done=True)
