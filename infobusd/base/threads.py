"""Work that would hold the reactor up: in threads, by purpose, or a slice at a time."""

import heapq
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from twisted.internet.defer import Deferred, DeferredLock
from twisted.internet.interfaces import IReactorTime
from twisted.internet.task import deferLater
from twisted.internet.threads import deferToThreadPool

from infobusd.base.waiting import pass_on
from infobusd.errors import TooBusy

#: For the reactor's pool. The lanes bound its use, so that none ever waits for another's thread.
POOL_SIZE = 1024

_SLICE_SECONDS = 0.005
_RUN = 5000  # things that are sorted or freed in one step
_T = TypeVar("_T")


class Lane:
    """The threads for one purpose, and the queue before them.

    At most `width` calls run and `depth` wait; the next is refused. A call that is cancelled leaves
    the queue. One that is running keeps its place until it returns, as nothing can stop it.
    """

    def __init__(self, reactor: Any, purpose: str, width: int, depth: int = 1000) -> None:
        self._reactor = reactor
        self._purpose = purpose
        self._free = width
        self._depth = depth
        self._queue: dict[Deferred[Any], Callable[[], object]] = {}

    def run(self, function: Callable[..., _T], *arguments: object) -> Deferred[_T]:
        result: Deferred[_T] = Deferred(self._leave)
        if len(self._queue) >= self._depth:
            result.errback(TooBusy(f"too much work is waiting for {self._purpose}; try again"))
        else:
            self._queue[result] = lambda: function(*arguments)
            self._start_next()
        return result

    def _leave(self, result: Deferred[Any]) -> None:
        self._queue.pop(result, None)

    def _start_next(self) -> None:
        if self._free and self._queue:
            self._free -= 1
            result = next(iter(self._queue))
            pool = self._reactor.getThreadPool()
            running = deferToThreadPool(self._reactor, pool, self._queue.pop(result))
            running.addBoth(self._end, result)

    def _end(self, outcome: object, result: Deferred[Any]) -> None:
        self._free += 1
        self._start_next()
        pass_on(outcome, result)


class _Rounds:
    """What all the paced work of one reactor shares."""

    def __init__(self) -> None:
        self.turns = DeferredLock()
        self.until: float | None = None  # of this round's slice, once some work has begun it

    def end(self) -> None:
        self.until = None


_rounds: WeakKeyDictionary[IReactorTime, _Rounds] = WeakKeyDictionary()


class Pace:
    """For a long loop on the reactor: `if pace.is_due: await pace.pause()`.

    Each round of the reactor has one slice for all the loops that have not yet paused, and one for
    the loop that has paused longest. So many together hold a client up no longer than two do.
    """

    def __init__(self, clock: IReactorTime) -> None:
        self._clock = clock
        self._rounds = _rounds.get(clock) or _rounds.setdefault(clock, _Rounds())
        self._until: float | None = None  # of its own turn

    @property
    def is_due(self) -> bool:
        now, rounds = self._clock.seconds(), self._rounds
        if self._until is not None:
            return now > self._until
        if rounds.until is None:
            rounds.until = now + _SLICE_SECONDS
            self._clock.callLater(0, rounds.end)
        return now > rounds.until

    async def pause(self) -> None:
        async with self._rounds.turns:
            await deferLater(self._clock, 0)
        self._until = self._clock.seconds() + _SLICE_SECONDS


async def give_way(clock: IReactorTime) -> None:
    """Before a step that is short, but that many callers may take in one round."""
    if (pace := Pace(clock)).is_due:
        await pace.pause()


async def in_slices(clock: IReactorTime, things: Iterable[_T]) -> AsyncIterator[_T]:
    """Give each in turn, at a `Pace`."""
    pace = Pace(clock)
    for thing in things:
        yield thing
        if pace.is_due:
            await pace.pause()


async def paced_sorted(
    clock: IReactorTime, things: Sequence[_T], key: Callable[[_T], Any], *, reverse: bool = False
) -> list[_T]:
    """As `sorted`, which would hold every other thread up too."""
    runs = [
        sorted(things[start : start + _RUN], key=key, reverse=reverse)
        async for start in in_slices(clock, range(0, len(things), _RUN))
    ]
    return [each async for each in in_slices(clock, heapq.merge(*runs, key=key, reverse=reverse))]


async def free_slowly(clock: IReactorTime, things: list[Any]) -> None:
    """Outlive the owner of these things, which would free them all in the turn that it ends."""
    await Pace(clock).pause()
    async for _ in in_slices(clock, range(0, len(things), _RUN)):
        del things[-_RUN:]
