"""Turns what a caller asked for into a search that has yet to read anything."""

import hashlib
from collections.abc import Container, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from msgspec.structs import asdict

from infobusd.base.pacing import give_way, in_slices
from infobusd.base.waiting import within
from infobusd.errors import BadRequest, Forbidden, TooLarge, TooSlow
from infobusd.search.language.parser import parse_query, wording_of
from infobusd.search.paging.budget import Account
from infobusd.search.paging.search import Search
from infobusd.search.paging.selection import query_for
from infobusd.search.query import Query
from infobusd.search.record import BASIC_PROPERTIES, canonical
from infobusd.search.request import Caller, SearchRequest
from infobusd.search.results.resultset import Cursor, Question, ResultSet
from infobusd.search.services.gate import Gate, fields_of
from infobusd.search.services.lookup import Lookup
from infobusd.search.services.registry import Registry
from infobusd.search.source import Context, Example, Options, Source
from infobusd.settings import Limits

MOST_EXAMPLES = 20

# The settings that say which records a source stands for. Paths are left out, since they differ
# from machine to machine; a collection tells its generations apart itself.
_ADDRESS_KEYS = ("kind", "url", "host", "port", "database", "service")


class Opener(NamedTuple):
    """Makes searches, and owns none."""

    registry: Registry
    lookup: Lookup
    context: Context

    async def open(
        self, request: SearchRequest, gateway_id: str, until: float, account: Account
    ) -> Search:
        _check_request(request, self.context.limits)
        gates = await self._settled_gates(request.service, until)
        check_login(request.caller, gates)
        if gateway_id in request.via:
            gates = []
        if request.is_trial:
            gates = [gate for gate in gates if not gate.is_costly]
        examples = [await self.lookup.example(each, request.caller) for each in request.like]
        fields = fields_of(gates)
        clock = self.context.reactor
        await give_way(clock)
        steps = _queries(request, fields, self.context.limits.nesting)
        query = Query.all_of(steps)
        await give_way(clock)
        gates = [g async for g in in_slices(clock, gates) if query_for(g, query) is not None]

        options = _options(request, query, fields, examples, gateway_id)
        with_password = request.caller.credentials is not None and _forwards_credentials(gates)
        of_sites = bool(gates) and all(gate.source.answers_with == "sites" for gate in gates)
        question = Question(
            *(request.service, query, request.sort, options, request.caller.user),
            *(with_password, of_sites, request.sample, request.merged),
            narrowing=tuple(steps) if request.filters else (),
        )
        results = ResultSet(question, [Cursor(g.name, _fingerprint(g.source)) for g in gates])
        credentials = request.caller.credentials if with_password else None
        return Search(results, gates, credentials, self.context, account)

    def parse(self, request: SearchRequest) -> list[Query]:
        _check_request(request, self.context.limits)
        fields = fields_of(self.registry.gates(request.service))
        return _queries(request, fields, self.context.limits.nesting)

    def revive(self, results: ResultSet, account: Account) -> Search:
        """For a set that another process began."""
        found = [(self.registry.gate(each.source), each.fingerprint) for each in results.cursors]
        gates = [gate if gate and _fingerprint(gate.source) == was else None for gate, was in found]
        return Search(results, gates, None, self.context, account)

    async def _settled_gates(self, service: str, until: float) -> Sequence[Gate]:
        """A site list has no sites until it is read. Wait for it, leaving the sites some time."""

        async def settle(gates: Sequence[Gate]) -> None:
            for gate in gates:
                await gate.source.settled()

        clock, gates = self.context.reactor, self.registry.gates(service)
        sites = [gate for gate in gates if gate.source.answers_with == "sites"]
        if loading := [gate for gate in sites if gate.state == "loading"]:
            with suppress(TooSlow):
                await within(
                    clock, max(0, until - clock.seconds()) * 2 / 3, settle(loading), TooSlow()
                )
            return self.registry.gates(service)
        return gates


def check_count(count: int, limits: Limits) -> None:
    if count < 0:
        raise BadRequest("the count cannot be negative")
    if count > limits.page_items:
        raise TooLarge(f"a page holds at most {limits.page_items} items (limits.page_items)")


def check_login(caller: Caller, gates: Sequence[Gate]) -> None:
    """A password that is wrong here may still be right for a source that is given it."""
    if caller.credentials and caller.user is None and not _forwards_credentials(gates):
        raise Forbidden("wrong username or password")


def _forwards_credentials(gates: Sequence[Gate]) -> bool:
    return any(gate.source.forwards_credentials for gate in gates)


def _check_request(request: SearchRequest, limits: Limits) -> None:
    if sum(map(len, (request.query, *request.filters))) > limits.query_characters:
        limit = f"{limits.query_characters} characters (limits.query_characters)"
        raise TooLarge(f"the query is longer than {limit}")
    if len(request.like) > MOST_EXAMPLES:
        raise TooLarge(f"like takes at most {MOST_EXAMPLES} items")


def _queries(request: SearchRequest, fields: Container[str], nesting: int) -> list[Query]:
    query = request.parsed or Query()
    if request.parsed is None and (request.query.strip() or not (request.like or request.filters)):
        query = parse_query(request.query, fields, any_word=request.any_word, nesting=nesting)
    # Each is parsed by itself: joined as text, a lone quote or an OR would reach into the next.
    filters = [parse_query(text, fields, nesting=nesting) for text in request.filters]
    return [query, *filters]


def _options(
    request: SearchRequest,
    query: Query,
    fields: Container[str],
    examples: Sequence[Example],
    gateway_id: str,
) -> Options:
    # A document is large, so a reading asks for `text` only if it must search that itself.
    needed = {term.field for term in query.every_term()} - {"text"}
    needed |= {*map(canonical, request.properties), request.sort.property if request.sort else None}
    typed = request.query if request.parsed is None else str(request.parsed)
    return Options(
        any_word=request.any_word,
        like=tuple(examples),
        language=request.language,
        boosts=tuple((canonical(name), factor) for name, factor in request.boosts),
        without_machine_fields=request.without_machine_fields,
        properties=tuple(sorted(n for n in needed if n and n not in BASIC_PROPERTIES)),
        via=(*request.via, gateway_id),
        wording=wording_of(typed, fields),
    )


def _fingerprint(source: Source[Any]) -> str:
    settings = asdict(source.settings)
    address = repr([settings.get(key) for key in _ADDRESS_KEYS])
    return hashlib.blake2b(address.encode(), digest_size=4).hexdigest()
