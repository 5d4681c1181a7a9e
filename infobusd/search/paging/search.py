"""A live search: reads its sources as far as each page needs, and no further."""

import math
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager

from msgspec.structs import replace
from twisted.internet.defer import CancelledError

from infobusd.base.pacing import Pace
from infobusd.base.waiting import Signal
from infobusd.errors import Conflict, Gone, InfobusError, TooSlow
from infobusd.search.paging import policies
from infobusd.search.paging.backlog import Backlog
from infobusd.search.paging.budget import Account
from infobusd.search.paging.feed import Feed, State
from infobusd.search.paging.policies import Goal, Policy
from infobusd.search.paging.reading import Reading
from infobusd.search.paging.summary import summarise
from infobusd.search.request import Streaming, Summary, joint_failure
from infobusd.search.results.resultset import Change, Cursor, ResultSet
from infobusd.search.services.gate import Gate
from infobusd.search.source import Context, Credentials, Notice

# A source that fails in mid-paging is tried on this many pages before the others go on alone.
_MOST_FAILURES = 3
_OUT_OF_ORDER = Notice(Conflict.code, "some of its records are listed later than they belong")
_NOT_COUNTED = Notice(TooSlow.code, "missed the deadline, so the rest of its records are left out")


class Search:
    """Owns a result set, a feed for each of its sources, and their memory's account.

    The order delivered only grows. A batch is absorbed whole, with its cursor, so the set is sound
    whenever the reactor runs. Several requests may fill it at once; when the last of them is
    cancelled, so are its readings. One that ends at its deadline leaves them running.
    """

    def __init__(
        self,
        results: ResultSet,
        gates: Sequence[Gate | None],
        credentials: Credentials | None,
        context: Context,
        account: Account,
    ) -> None:
        self.gates = gates
        self.credentials = credentials
        self.account = account
        self._context = context
        self._clock = context.reactor
        self._arrived = Signal(context.reactor)
        self._feeds = [Feed(gate, self._arrived.send) for gate in gates]
        self._closed = False
        self._waiters = 0
        self._summary: Summary | None = None
        self._charged = 0  # of the account, for the result set itself
        self._begin(results)

    @property
    def summary(self) -> Summary:
        if self._summary is None:
            self._summary = summarise(self.results, self.gates, self._late())
        return self._summary

    async def fill(self, end: int, deadline: float, streaming: Streaming | None) -> bool:
        """Deliver items up to position `end`, or as many as there are by the deadline.

        If `streaming`, return False as soon as some sources have answered and others have not,
        leaving those their share of the places.
        """
        failed: set[int] = set()
        with self._waiting():
            if grace := streaming and streaming.grace:
                self._read_for(end, deadline, failed)
                await self._until(self._none_reading, min(deadline, self._clock.seconds() + grace))
            while True:
                news = await self._absorb()
                failed.update(n for n in news if self.results.cursors[n].failure)
                self._read_for(end, deadline, failed)
                if self._clock.seconds() >= deadline or self._is_settled(end):
                    break
                if streaming and (news or grace) and (silent := self._silent()):
                    self._deliver(math.ceil(self._need(end) * (1 - silent / len(self._feeds))))
                    return False
                await self._next_news(deadline, is_eager=streaming is not None)
            await self._absorb()
        self._refuse_if_gone()
        for feed in self._feeds:
            if feed.state is State.READING:
                feed.miss_deadline()
                self._summary = None
        if self._is_counting:
            self._fix_count()
        self._deliver(self._need(end))
        return True

    def ends_at(self, position: int) -> bool:
        results = self.results
        is_counted_out = results.fixed_total is not None and position >= results.fixed_total
        return is_counted_out or (position >= len(results.items) and self.summary.exhausted)

    async def read_on(self, depth: float) -> bool:
        """A step towards having each source's records, up to `depth`. False if none was left."""
        for number in self._idle(()):
            if (cursor := self.results.cursors[number]).offset < depth:
                self._read(
                    number, policies.loading_goal(cursor, self._context.limits.loaded_records)
                )
        if self._states() <= {State.IDLE, State.DONE}:
            return False
        await self._next_news(self._clock.seconds() + self._context.search.cookie_ttl, True)
        return True

    async def take_stock(self) -> None:
        """Absorb what `read_on` has brought. No page will follow, so a failure is final."""
        for number in await self._absorb():
            if (cursor := self.results.cursors[number]).failure:
                self._set_cursor(number, replace(cursor, done=True))

    def failure(self) -> InfobusError | None:
        """Why the search as a whole has failed, if every source has."""
        cursors = self.results.cursors
        failures = {cursor.source: cursor.failure for cursor in cursors if cursor.failure}
        if not cursors or len(failures) < len(cursors):
            return None
        return joint_failure(failures, len(cursors))

    def follow(self, changes: Sequence[Change]) -> None:
        """Take in what other processes did, dropping our own readings that it has overtaken."""
        for change in changes:
            self._backlog.follow(change)
            for number, cursor in change.cursors.items():
                feed = self._feeds[number]
                feed.finish(release=False) if cursor.done else feed.abandon()
                feed.hold("" if cursor.done else cursor.lease, release=False)
            self._summary = None
        self._charge()

    def start_over(self, changes: Sequence[Change]) -> None:
        """Forget our own version, which another process's has beaten into the store."""
        self._begin(ResultSet.begun_by(changes[0]))
        self.follow(changes)

    def close(self, *, release: bool = True) -> None:
        self._closed, self.credentials = True, None
        for feed in self._feeds:
            feed.finish(release=release)
        self.account.close()
        self._arrived.send()

    def _begin(self, results: ResultSet) -> None:
        self.results = results
        self._summary = None
        self._backlog = Backlog(results, self._context.search.language)
        common = (results, self._backlog, self._context.search.sort_window)
        self._policy: Policy = policies.ByRelevance(*common)
        if sort := results.question.sort:
            sorting = {n for n, gate in enumerate(self.gates) if gate and gate.can_sort(sort)}
            self._policy = policies.ByValue(*common, sorting)
        self._charge()

    # Reading

    def _read_for(self, end: int, deadline: float, failed: Container[int]) -> None:
        """Start the readings that the places before `end` call for."""
        window = self._context.search.sort_window
        for number in self._idle(failed):
            cursor, goal = self.results.cursors[number], None
            if self._is_counting:
                goal = policies.exact_count_goal(cursor, window)
            if goal is None and (need := self._need(end)):
                goal = self._policy.goal(number, self._gate(number).source, need, deadline)
            if goal := goal or policies.counting_goal(cursor, window):
                self._read(number, goal)

    def _idle(self, failed: Container[int]) -> Iterator[int]:
        """The sources that may be read now. Lazy, since starting one can wake another request."""
        for number, feed in enumerate(self._feeds):
            if self._closed:
                raise Gone("the result set has been released or has expired")
            if feed.state is State.IDLE and number not in failed:
                yield number

    def _gate(self, number: int) -> Gate:
        if gate := self.gates[number]:
            return gate
        name = self.results.cursors[number].source
        raise Gone(f"{name}: no longer configured as it was; search again")

    def _read(self, number: int, goal: Goal) -> None:
        gate = self._gate(number)
        needs_password = self.results.question.with_password and gate.source.forwards_credentials
        if needs_password and self.credentials is None:
            raise Gone(f"{gate.name}: needs your password, which we no longer hold")
        reading = Reading(self.results, number, gate, self._backlog, self.account, self.credentials)
        self._feeds[number].start(reading, goal)

    # Waiting

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        self._waiters += 1
        try:
            yield
        except CancelledError:
            if self._waiters == 1:
                for feed in self._feeds:
                    if feed.state is not State.DONE:
                        feed.abandon()
                self._summary = None
            raise
        finally:
            self._waiters -= 1

    async def _next_news(self, deadline: float, is_eager: bool) -> None:
        """Readings that end close together are taken together, unless each `is_eager`ly awaited."""

        def is_time() -> bool:
            return self._none_reading() or (is_eager and State.ARRIVED in self._states())

        if not (State.ARRIVED in self._states() or self._closed):
            await self._arrived.wait(max(0, deadline - self._clock.seconds()))
        await self._until(is_time, deadline)

    async def _until(self, condition: Callable[[], bool], deadline: float) -> None:
        while not condition() and (seconds := deadline - self._clock.seconds()) > 0:
            await self._arrived.wait(seconds)

    def _is_settled(self, end: int) -> bool:
        """Whether nothing that is still to come is worth waiting for."""
        states = self._states()
        if State.READING in states or State.ARRIVED in states:
            return False
        return State.LATE not in states or self._policy.placeable(self._late()) >= self._need(end)

    def _states(self) -> set[State]:
        return {feed.state for feed in self._feeds}

    def _none_reading(self) -> bool:
        return State.READING not in self._states()

    def _late(self) -> set[int]:
        return {number for number, feed in enumerate(self._feeds) if feed.state is State.LATE}

    def _silent(self) -> int:
        """How many sources have yet to give their first answer."""
        return sum(not (cursor.answered or cursor.done) for cursor in self.results.cursors)

    # Absorbing and delivering

    async def _absorb(self) -> set[int]:
        """Take in what has been read, a batch of each source in turn. Gives those that had news."""
        pace, had_news = Pace(self._clock), set[int]()
        while waiting := {n: feed.news for n, feed in enumerate(self._feeds) if feed.news}:
            arrivals = waiting.values()
            self._backlog.score([a.parts for a in arrivals], [a.evidence for a in arrivals])
            for number, arrival in waiting.items():
                if self._feeds[number].news is arrival:  # else another request has taken it
                    self._take(number)
                    had_news.add(number)
                if pace.is_due:
                    await pace.pause()
        self._backlog.rest()
        return had_news

    def _take(self, number: int) -> None:
        cursor, parts, _ = self._feeds[number].take()
        gives_up = cursor.failure and self._gives_up_on(cursor)
        self._set_cursor(number, replace(cursor, done=True) if gives_up else cursor)
        self._backlog.absorb(parts)
        self._charge()

    def _gives_up_on(self, cursor: Cursor) -> bool:
        if cursor.failure and cursor.failure.code == Gone.code:
            return False
        return not cursor.answered or (len(self._feeds) > 1 and cursor.failures >= _MOST_FAILURES)

    def _set_cursor(self, number: int, cursor: Cursor) -> None:
        if _OUT_OF_ORDER in self.results.cursors[number].notices:  # a reading does not know of it
            cursor = cursor.told(_OUT_OF_ORDER)
        self.results.cursors[number], self._summary = cursor, None
        if cursor.done:
            self._feeds[number].finish()

    def _charge(self) -> None:
        growth, self._charged = self.results.size - self._charged, self.results.size
        self.account.add(growth)

    def _need(self, end: int) -> int:
        """How many of the places before `end` are empty."""
        total = self.results.fixed_total
        return max(0, (end if total is None else min(end, total)) - len(self.results.order))

    def _deliver(self, count: int) -> None:
        if count:
            count = min(count, self._policy.placeable(self._late()))
            for number in self._backlog.deliver(count):
                self._set_cursor(number, self.results.cursors[number].told(_OUT_OF_ORDER))

    @property
    def _is_counting(self) -> bool:
        return not self.results.question.merged and self.results.fixed_total is None

    def _fix_count(self) -> None:
        """The count must hold, so a source whose own is not known by now gives nothing more."""
        for number, cursor in enumerate(self.results.cursors):
            if not cursor.has_count:
                failure = cursor.failure or _NOT_COUNTED
                self._set_cursor(number, replace(cursor, done=True, failure=failure))
        self.results.fixed_total, self._summary = self.results.total, None

    def _refuse_if_gone(self) -> None:
        for cursor in self.results.cursors:
            if cursor.failure and cursor.failure.code == Gone.code:
                raise Gone(f"{cursor.source}: {cursor.failure.message}")
