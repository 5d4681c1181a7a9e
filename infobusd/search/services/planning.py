"""Divides a query into what a source is sent, and what is applied to its records here."""

from contextlib import suppress
from typing import Any, NamedTuple

from msgspec.structs import replace

from infobusd.errors import Unsupported
from infobusd.search.plan import Plan, in_plain_forms, without_exclusions
from infobusd.search.query import Query, Term
from infobusd.search.services.similar import searches_like
from infobusd.search.source import Options, Source


class Planner(NamedTuple):
    source: Source[Any]
    fields: frozenset[str]  # those that are not hidden
    must_guard: bool  # the source searches what we hide

    async def plan(self, query: Query, options: Options) -> Plan:
        """Of the first wording that the source can take."""
        if options.like and not self.source.feedback and not (query.clauses or query.choices):
            for similar in searches_like(options.like):
                with suppress(Unsupported):
                    return await self._divide(Query.all_of([similar, query]), options)
            raise Unsupported("cannot search for similar items")
        whole = (Term(options.wording),)
        if options.any_word and query.clauses and query.clauses[0][:1] == whole != query.clauses[0]:
            # One word without spaces, and its pieces. A source without OR can still take the word.
            with suppress(Unsupported):
                return await self._divide(query, options)
            query = replace(query, clauses=(whole, *query.clauses[1:]))
        return await self._divide(query, options)

    async def _divide(self, query: Query, options: Options) -> Plan:
        # What a source hides must not keep a record out either.
        guarded = without_exclusions(query) if self.must_guard else Plan(query)
        query = guarded.sent
        plain = Plan(query) if self.source.full_language else in_plain_forms(query, self.fields)
        plan, *others = [await self.source.plan(q, options) for q in (plain.sent, *plain.also)]
        residual = Query.all_of([guarded.residual, plain.residual, plan.residual])
        return Plan(plan.sent, residual, (*plan.also, *(each.sent for each in others)))
