"""The few ways in which the core waits, each of which can be cancelled."""

from collections.abc import Callable, Coroutine, Hashable, Iterable
from typing import Any, Generic, TypeVar

from twisted.internet.defer import CancelledError, Deferred, FirstError, gatherResults
from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger
from twisted.python.failure import Failure

from infobusd.errors import InfobusError, TooSlow

_T = TypeVar("_T")
_log = Logger()


def spawn(work: Coroutine[Any, Any, object]) -> Deferred[None]:
    """Run work that nobody awaits. An error that is not a cancellation is logged."""

    def report(outcome: object) -> None:
        if isinstance(outcome, Failure) and not outcome.check(CancelledError):
            _log.failure("Background work failed", outcome)

    return Deferred.fromCoroutine(work).addBoth(report)


def pass_on(outcome: Any, waiter: Deferred[Any]) -> None:
    """Hand a result or a failure to a second Deferred, unless that has been cancelled."""
    if not waiter.called:
        waiter.errback(outcome) if isinstance(outcome, Failure) else waiter.callback(outcome)


async def gather(works: Iterable[Coroutine[Any, Any, _T]]) -> list[_T]:
    """Run these side by side. A failure or a cancellation ends them all, and is raised."""
    running = [Deferred.fromCoroutine(work) for work in works]
    try:
        return await gatherResults(running, consumeErrors=True)
    except FirstError as error:
        error.subFailure.raiseException()
    finally:
        for each in running:
            each.cancel()


class Background:
    """Work that nobody awaits, but that must be over before its owner stops."""

    def __init__(self) -> None:
        self._running: set[Deferred[None]] = set()

    def spawn(self, work: Coroutine[Any, Any, object]) -> None:
        running = spawn(work)
        self._running.add(running)
        running.addCallback(lambda _: self._running.discard(running))

    async def finish(self) -> None:
        await gatherResults(list(self._running))


def within(
    clock: IReactorTime, seconds: float, work: Coroutine[Any, Any, _T], late: InfobusError
) -> Deferred[_T]:
    """Cancel `work` after `seconds`, and fail with `late`.

    Unlike `Deferred.addTimeout`, this does not wait for the work to tidy up, nor mind what it
    turns the cancellation into.
    """
    ended, timer, due = False, None, clock.seconds() + seconds

    def end(outcome: _T | Failure) -> None:
        nonlocal ended
        if ended:
            return
        ended = True
        if timer and timer.active():
            timer.cancel()
        running.cancel()
        pass_on(outcome, result)

    result: Deferred[_T] = Deferred(lambda _: end(Failure(CancelledError())))
    running = Deferred.fromCoroutine(work)
    running.addBoth(end)
    if not ended:  # much work never waits, and then needs no timer
        timer = clock.callLater(max(0, due - clock.seconds()), lambda: end(Failure(late)))
    return result


def within_timeout(
    clock: IReactorTime, seconds: float, work: Coroutine[Any, Any, _T]
) -> Deferred[_T]:
    """`within`, for a source's own `timeout`."""
    return within(clock, seconds, work, TooSlow(f"gave no answer within {seconds:g} s"))


class Signal:
    """Wakes everyone who is waiting when it is sent."""

    def __init__(self, clock: IReactorTime) -> None:
        self._clock = clock
        self._waiting: list[Deferred[None]] = []

    async def wait(self, seconds: float) -> None:
        """Return on the next signal, or after `seconds`."""
        woken: Deferred[None] = Deferred()
        timer = self._clock.callLater(seconds, woken.callback, None)
        self._waiting.append(woken)
        try:
            await woken
        finally:
            self._waiting.remove(woken)
            if timer.active():
                timer.cancel()

    def send(self) -> None:
        for woken in list(self._waiting):
            if not woken.called:
                woken.callback(None)


class SharedWork(Generic[_T]):
    """Runs identical work once for all who want it, and until the last of them cancels."""

    def __init__(self) -> None:
        self._waiting: dict[Hashable, list[Deferred[_T]]] = {}
        self._running: dict[Hashable, Deferred[_T]] = {}

    def join(self, key: Hashable, work: Callable[[], Coroutine[Any, Any, _T]]) -> Deferred[_T]:
        waiting = self._waiting.setdefault(key, [])

        def leave(waiter: Deferred[_T]) -> None:
            waiting.remove(waiter)
            if not waiting and self._waiting.get(key) is waiting:
                del self._waiting[key]
                self._running.pop(key).cancel()

        def finish(outcome: _T | Failure) -> None:
            if self._waiting.get(key) is waiting:
                del self._waiting[key], self._running[key]
            while waiting:
                pass_on(outcome, waiting.pop(0))

        waiter: Deferred[_T] = Deferred(leave)
        waiting.append(waiter)
        if len(waiting) == 1:
            running = self._running[key] = Deferred.fromCoroutine(work())
            running.addBoth(finish)
        return waiter
