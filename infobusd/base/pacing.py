"""Work that would hold the reactor up, done a slice at a time."""

import heapq
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime

_SLICE_SECONDS = 0.005
_RUN = 5000  # things that are sorted or freed in one step
_T = TypeVar("_T")


class _Rounds:
    """What all the paced work of one reactor shares."""

    def __init__(self) -> None:
        self.paused: deque[Deferred[None]] = deque()
        self.until: float | None = None  # of this round's slice, once some work has begun it

    def end(self) -> None:
        self.until = None


_rounds: WeakKeyDictionary[IReactorTime, _Rounds] = WeakKeyDictionary()


class Pace:
    """For a long loop on the reactor: `if pace.is_due: await pace.pause()`.

    Each round of the reactor has one slice for all the work that starts in it, and one for the
    loops that have paused, oldest first. So many together hold a client up no longer than two do.
    """

    def __init__(self, clock: IReactorTime) -> None:
        self._clock = clock
        self._rounds = _rounds.get(clock) or _rounds.setdefault(clock, _Rounds())

    @property
    def is_due(self) -> bool:
        now, rounds = self._clock.seconds(), self._rounds
        if rounds.until is None:
            rounds.until = now + _SLICE_SECONDS
            self._clock.callLater(0, rounds.end)
        return now > rounds.until

    async def pause(self) -> None:
        if not self._rounds.paused:
            self._clock.callLater(0, self._resume)
        self._rounds.paused.append(turn := Deferred[None]())
        await turn

    def _resume(self) -> None:
        rounds = self._rounds
        until, rounds.until = rounds.until, self._clock.seconds() + _SLICE_SECONDS
        for _ in range(len(rounds.paused)):
            rounds.paused[0].callback(None)  # a cancelled turn ignores this
            rounds.paused.popleft()  # only now, so that a new pause sets no second timer
            if self.is_due:
                break
        rounds.until = until
        if rounds.paused:
            self._clock.callLater(0, self._resume)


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
