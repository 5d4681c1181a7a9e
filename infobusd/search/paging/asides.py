"""Hits that only another question brings, which a source is asked after its first batch."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from infobusd.errors import InfobusError, Unsupported
from infobusd.search.paging.selection import query_for
from infobusd.search.plan import Plan
from infobusd.search.query import Query
from infobusd.search.record import Record, complete
from infobusd.search.results.resultset import Question
from infobusd.search.services.gate import Gate
from infobusd.search.source import Batch, Fetch


class Asides(NamedTuple):
    gate: Gate
    question: Question
    plan: Plan
    fetch: Fetch
    batch: Batch

    async def read(self) -> tuple[Batch, list[Record]]:
        """The first batch, which may have turned out to count too few, and the further hits."""
        if self.gate.is_costly:
            return self.batch, []
        spelt, counted = await self._other_spellings(), await self._counted_in_facets()
        batch = replace(self.batch, estimated=True) if counted else self.batch
        return batch, [*spelt, *counted]

    async def _other_spellings(self) -> list[Record]:
        found: list[Record] = []
        for query in self.plan.also:
            with suppress(Unsupported):
                found += await self._ask(query)
        return found

    async def _counted_in_facets(self) -> list[Record]:
        """A catalogue's index may lack what we counted: a year that only the imprint has, say.

        So the first hits before the last filter, and before any, are looked through again. They
        are usually still in the cache.
        """
        gate, steps, found = self.gate, self.question.narrowing, list[Record]()
        if gate.source.ranks or not (steps and self.question.merged):
            return found
        for place in dict.fromkeys([len(steps) - 1, 1]):
            wider = query_for(gate, Query.all_of(steps[:place]))
            chosen = query_for(gate, Query.all_of(steps[place:]))
            if not (wider and chosen):
                continue
            with suppress(InfobusError):  # the search has its answer
                plan = await gate.plan(wider, self.fetch.options)
                if plan.sent != self.plan.sent:
                    wanted = Query.all_of([plan.residual, chosen])
                    found += [
                        it for it in await self._ask(plan.sent) if wanted.matches(complete(it))
                    ]
        given = {record["origin_id"][0] for record in self.batch.records}
        return [record for record in found if record["origin_id"][0] not in given]

    async def _ask(self, query: Query) -> Sequence[Record]:
        return (await self.gate.fetch_aside(replace(self.fetch, query=query, state=b""))).records
