"""The queue of connections whose input is costly to read, so that many at once hold nobody up."""

from twisted.internet.defer import DeferredLock
from twisted.internet.interfaces import IReactorTime
from twisted.internet.task import deferLater

from infobusd.base.pacing import Pace

#: A connection may have so much read at once. For more, it waits for a turn.
SHORT_INPUT_BYTES = 1024


class Turns:
    """However long it is, the queue has one place among the loops that go at a `Pace`."""

    def __init__(self, clock: IReactorTime) -> None:
        self._clock = clock
        self._queue = DeferredLock()

    async def wait(self) -> None:
        async with self._queue:
            # A request that came during the last turn is read in one round, and its answer is sent
            # in the next. Without this round between, it would wait for two turns.
            await deferLater(self._clock, 0)
            await Pace(self._clock).pause()
