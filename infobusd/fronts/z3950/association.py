"""One client's association, from Init to Close: its login, its result sets, and each answer."""

from contextlib import ExitStack

from infobusd.errors import Forbidden, InfobusError
from infobusd.fronts.library.hits import Hits
from infobusd.fronts.library.terms import Database, service_named
from infobusd.fronts.z3950.bib1 import agreed_charset, translate
from infobusd.fronts.z3950.retrieval import retrieve
from infobusd.runtime.gateway import Gateway
from infobusd.search.request import Page, SearchRequest
from infobusd.settings import KIB, MIB
from infobusd.wire.z3950.diagnostics import Diagnostic, Refusal
from infobusd.wire.z3950.server.replies import Agreement, CloseReason, Records, Reply
from infobusd.wire.z3950.server.requests import (
    UNOFFERED,
    Close,
    Delete,
    Init,
    Present,
    Request,
    Search,
    Unoffered,
)
from infobusd.wire.z3950.server.rpn import read_query

_OPTIONS = {0, 1, 2, 14, 17}  # search, present, delete, named result sets, negotiation
_LEAST_BYTES, _PREFERRED_BYTES, _EXCEPTIONAL_BYTES = KIB, 2 * MIB, 16 * MIB
_FRAMING_BYTES = 24  # the tags and lengths that a reply gains with its records
_SETS_KEPT = 100  # yaz-client and ZOOM name a new one for each search, and delete none
_LONGEST_NAME = 256
_BAD_REQUEST = 400

#: For each of our errors, the diagnostic of a search. Any other is a temporary system error.
_DIAGNOSTICS = {400: 108, 403: 236, 404: 235, 413: 31, 501: 3, 502: 109, 503: 109, 504: 109}


class Association:
    """Its requests come one at a time."""

    def __init__(self, gateway: Gateway, address: str) -> None:
        self._gateway = gateway
        self._address = address
        self._login = ("", "")
        self._sets: dict[bytes, Hits] = {}
        self._agreed: Agreement | None = None
        self.has_ended = False
        #: What the latest answer holds of the memory budget, until this is closed.
        self.sending = ExitStack()
        #: For the access log, of the latest request. They have a `code` if it failed.
        self.notes: dict[str, object] = {}

    async def answer(self, request: Request, reference: bytes | None) -> bytes:
        """Raises `BerError` if the request turns out to be malformed."""
        name = (
            UNOFFERED[request.service] if isinstance(request, Unoffered) else type(request).__name__
        )
        self.notes = {"action": name}
        reply = Reply(self._agreed.version if self._agreed else 3, reference)
        if isinstance(request, Close):
            return self._close(reply, CloseReason.FINISHED)
        if self._agreed is None and isinstance(request, Init):
            return await self._init(request, reference)
        if self._agreed is None or isinstance(request, Init):
            why = "Init must come first, and only once"
            self.notes |= {"code": _BAD_REQUEST, "error": why}
            return self._close(reply, CloseReason.PROTOCOL_ERROR, why)
        try:
            await self._admit()
            if isinstance(request, Search):
                return await self._search(request, self._agreed, reply)
            if isinstance(request, Present):
                return reply.present(await self._present(request, self._agreed, reply))
            if isinstance(request, Delete):
                names = list(self._sets) if request.names is None else request.names
                existed = {name: self._delete(name) for name in dict.fromkeys(names)}
                return reply.delete({} if request.names is None else existed)
            raise Refusal(1025, name)
        except (Refusal, InfobusError) as error:
            why_not = self._diagnostic(error)
        if isinstance(request, Search):
            if request.may_replace:
                self._delete(request.name)
            return reply.failed_search(why_not)
        if isinstance(request, Unoffered):
            return reply.unoffered(request.service)
        return (
            reply.present(why_not) if isinstance(request, Present) else reply.failed_delete(why_not)
        )

    def end(self) -> None:
        for name in list(self._sets):
            self._delete(name)

    async def _admit(self) -> None:
        access = self._gateway.access
        if self._address not in access.rules.exempt:
            access.count_request(self._address)
        await access.admit(self._address)

    async def _init(self, request: Init, reference: bytes | None) -> bytes:
        preferred = min(max(request.preferred_bytes, _LEAST_BYTES), _PREFERRED_BYTES)
        agreed = Agreement(
            version=3 if 2 in request.versions else 2,
            options=_OPTIONS & request.options | {0, 1},
            preferred_bytes=preferred,
            exceptional_bytes=min(max(request.exceptional_bytes, preferred), _EXCEPTIONAL_BYTES),
            charset=None if request.charsets is None else agreed_charset(request.charsets),
        )
        reply, if_forbidden = Reply(agreed.version, reference), 1016
        try:
            await self._admit()
            if_forbidden = 1011
            await self._log_in(request.username, request.password)
        except InfobusError as error:
            self.notes |= {"code": error.code, "error": str(error)}
            self.has_ended = True
            code = if_forbidden if isinstance(error, Forbidden) else 1018
            return reply.init(agreed, Diagnostic(code, str(error)))
        self._agreed = agreed
        return reply.init(agreed)

    async def _log_in(self, username: str, password: str) -> None:
        """A login that is not ours may be right for a source that is given it."""
        caller = await self._gateway.users.identify(self._address, username, password)
        if caller.user:
            self.notes["user"] = caller.user
        elif caller.credentials and not any((await self._gateway.broker.verdicts(caller)).values()):
            raise Forbidden("wrong username or password")
        self._login = (username, password)

    async def _search(self, request: Search, agreed: Agreement, reply: Reply) -> bytes:
        if len(request.name) > _LONGEST_NAME:
            raise Refusal(128, f"it is over {_LONGEST_NAME} bytes")
        if request.name in self._sets and not request.may_replace:
            raise Refusal(21)
        hits = await Hits.search(self._gateway, await self._asked(request, agreed.charset))
        self._delete(request.name)
        self._sets[request.name] = hits
        if len(self._sets) > _SETS_KEPT:
            self._delete(next(iter(self._sets)))
        self.notes |= {"total": hits.total, "warnings": hits.warnings}
        told = reply.fitting(hits.warnings, agreed.preferred_bytes // 2)
        count, form = request.piggybacked(hits.total)
        records: Records | Diagnostic | None = None
        if count:
            taken = len(reply.search(hits.total, Records((), 0), True, told)) + _FRAMING_BYTES
            try:
                records = await retrieve(hits, 1, count, form, agreed, reply, taken, self._count)
                self.notes["items"] = len(records.entries)
            except Refusal as refusal:
                records = self._diagnostic(refusal)
        return reply.search(hits.total, records, hits.is_partial, told)

    async def _asked(self, request: Search, charset: str | None) -> SearchRequest:
        gateway, limits = self._gateway, self._gateway.settings.limits
        if len(request.databases) > 1:
            raise Refusal(111, "1")
        self.notes["service"] = service = service_named(gateway.broker, "".join(request.databases))
        database = Database(gateway.broker, service)
        tree = read_query(request.query, limits.nesting)
        if tree.size > limits.query_characters:
            raise Refusal(11, str(limits.query_characters))
        query = translate(tree, database, charset)
        self.notes["query"] = str(query)
        caller = await gateway.users.identify(self._address, *self._login)
        if caller.user:
            self.notes["user"] = caller.user
        return SearchRequest("", service, caller, parsed=query, via=request.via)

    async def _present(self, request: Present, agreed: Agreement, reply: Reply) -> Records:
        if (hits := self._sets.get(request.name)) is None:
            raise Refusal(30, request.name.decode(errors="replace"))
        if request.has_more_ranges:
            raise Refusal(243)
        if not 1 <= request.start <= hits.total or request.wanted < 0:
            raise Refusal(13, str(request.start))
        taken = len(reply.present(Records((), 0))) + _FRAMING_BYTES
        records = await retrieve(
            hits, request.start, request.wanted, request.form, agreed, reply, taken, self._count
        )
        self.notes["items"] = len(records.entries)
        return records

    def _count(self, page: Page) -> None:
        self.sending.enter_context(self._gateway.broker.sending(page, self._address))

    def _delete(self, name: bytes) -> bool:
        if hits := self._sets.pop(name, None):
            hits.let_go()
        return hits is not None

    def _close(self, reply: Reply, reason: CloseReason, detail: str = "") -> bytes:
        self.has_ended = True
        return reply.close(reason, detail)

    def _diagnostic(self, error: Refusal | InfobusError) -> Diagnostic:
        cause = error.__cause__ if isinstance(error, Refusal) else error
        code = cause.code if isinstance(cause, InfobusError) else _BAD_REQUEST
        self.notes |= {"code": code, "error": str(error)}
        if isinstance(error, Refusal):
            return error.diagnostic
        return Diagnostic(_DIAGNOSTICS.get(error.code, 2), str(error))
