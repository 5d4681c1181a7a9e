"""In a source that does not rank, the title that was typed may be hit 900 of 1,000.

So the source is asked for it as a title too, unless all of its hits are read anyway.
"""

from contextlib import suppress
from functools import lru_cache

from msgspec.structs import replace
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime

from infobusd.base.waiting import spawn, within
from infobusd.errors import InfobusError, TooSlow, Unsupported
from infobusd.search.paging.policies import Goal
from infobusd.search.query import OPERATORS, Query, Term
from infobusd.search.record import Record, complete
from infobusd.search.services.gate import Gate
from infobusd.search.source import Batch, Fetch
from infobusd.text.stems import STOP_WORDS
from infobusd.text.titles import Closeness, KnownItem

_MOST_WORDS = 30
_LOOKED_AT = 100
_MOST_KNOWN_ITEMS = 20


class TitleSearch:
    """Finds the hits of a first `fetch` that its wording names. A failure loses only those.

    A source whose last search had many hits is asked beside the search, so that the reader waits
    for it once. Any other is asked afterwards, as most of its searches need no second request.
    """

    def __init__(self, gate: Gate, query: Query, fetch: Fetch, goal: Goal) -> None:
        self._gate = gate
        self._query = query
        self._fetch = replace(fetch, offset=0, count=_LOOKED_AT, state=b"")
        self._goal = goal
        self._clock: IReactorTime = gate.source.context.reactor
        self._found: list[Record] = []

    async def beside(self, searching: Deferred[Batch]) -> tuple[Batch, list[Record]]:
        """The batch, and the named hits."""
        gate, goal = self._gate, self._goal
        if gate.source.ranks or gate.is_costly or not (self._fetch.options.wording and self._time):
            return await searching, []
        early = spawn(self._find()) if gate.had_many_hits and not searching.called else None

        async def finish() -> None:
            await (early or self._find())

        try:
            batch = await searching
            is_all_read = batch.done or 0 < (batch.total or 0) <= max(goal.whole, goal.wanted)
            gate.had_many_hits = not is_all_read
            if is_all_read:
                early = None  # left to end by itself, since cancelling would cost a connection
                return batch, []
            if seconds := self._time:
                with suppress(TooSlow):
                    await within(self._clock, seconds, finish(), TooSlow())
            return batch, self._found[:_MOST_KNOWN_ITEMS]
        finally:
            if early:
                early.cancel()

    @property
    def _time(self) -> float:
        """Half of what is left, so that the page is not late for this."""
        return max(0, self._goal.titles_until - self._clock.seconds()) / 2

    async def _find(self) -> None:
        wording = self._fetch.options.wording
        with suppress(InfobusError):
            if not (narrowing := await self._narrowing()):
                return
            batch = await self._ask(Query.all_of([self._fetch.query, narrowing]))
            if batch.done and not batch.records:
                return
            known = KnownItem(wording)
            closeness = [known.closeness(record) for record in batch.records]
            ranked = sorted(zip(closeness, batch.records, strict=True), key=lambda pair: -pair[0])
            self._found += [record for close, record in ranked if close]
            may_be_further_on = not batch.done and Closeness.TITLE not in closeness
            if may_be_further_on and self._gate.source.finds_whole_titles:
                batch = await self._ask(Query.of(Term(wording, "title", form="whole")))
                named = filter(known.closeness, batch.records)
                self._found[:0] = [each for each in named if self._query.matches(complete(each))]

    async def _narrowing(self) -> Query | None:
        for query in _as_titles(self._fetch.options.wording):
            with suppress(Unsupported):
                plan = await self._gate.plan(query, self._fetch.options)
                if not plan.residual:
                    return plan.sent
        return None

    async def _ask(self, query: Query) -> Batch:
        return await self._gate.fetch_aside(replace(self._fetch, query=query))


@lru_cache(16)  # every source of a search is asked the same
def _as_titles(wording: str) -> list[Query]:
    """Each telling word in the title or the creator, and failing that, in the title."""
    typed = [each for each in wording.split() if each not in OPERATORS]
    typed = list(dict.fromkeys(each for each in typed if Term(each).words))
    telling = [each for each in typed if each.lower() not in STOP_WORDS] or typed
    if not 0 < len(telling) <= _MOST_WORDS:
        return []
    return [
        Query(tuple(tuple(Term(each, field) for field in fields) for each in telling))
        for fields in [("title", "creator"), ("title",)][len(telling) == 1 :]
    ]
