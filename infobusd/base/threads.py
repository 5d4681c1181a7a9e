"""Work that would block the reactor, done in threads, by purpose."""

from collections.abc import Callable
from typing import Any, TypeVar

from twisted.internet.defer import Deferred
from twisted.internet.threads import deferToThreadPool

from infobusd.base.waiting import pass_on
from infobusd.errors import TooBusy

#: For the reactor's pool. The lanes bound its use, so that none ever waits for another's thread.
POOL_SIZE = 1024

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
