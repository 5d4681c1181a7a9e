"""Work that would hold the reactor up, done a slice at a time."""

import heapq
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from twisted.internet.defer import DeferredLock
from twisted.internet.interfaces import IReactorTime
from twisted.internet.task import deferLater

_SLICE_SECONDS = 0.005
_RUN = 5000  # things that are sorted or freed in one step
_T = TypeVar("_T")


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
