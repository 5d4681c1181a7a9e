"""A database on a Z39.50 server.

    [sources.books]
    kind = "z3950"
    host = "catalogue.example.org"
    database = "main"

A search leaves nothing on the server that it depends on. The next page is read from a session that
still holds the result set if there is one, and otherwise the query is run again.
"""

import codecs
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from urllib.parse import quote

from infobusd.base.pacing import give_way
from infobusd.errors import ConfigError, Gone, InfobusError, NotFound, SourceFailed, Unsupported
from infobusd.search.plan import Plan
from infobusd.search.query import Query, Term
from infobusd.search.record import Record
from infobusd.search.source import (
    Batch,
    Context,
    Credentials,
    Fetch,
    Notice,
    Options,
    Source,
    Status,
)
from infobusd.sources.transport.indexes import QueryRefused
from infobusd.sources.transport.progress import Progress
from infobusd.sources.z3950.pool import Member, pool_for
from infobusd.sources.z3950.query import Bib1
from infobusd.sources.z3950.retrieval import Found, Retrieval
from infobusd.sources.z3950.session import Results
from infobusd.sources.z3950.settings import Z3950Settings
from infobusd.wire.records.marc.charsets import is_marc8
from infobusd.wire.text import decode_leniently
from infobusd.wire.z3950 import requests
from infobusd.wire.z3950.diagnostics import Diagnostic
from infobusd.wire.z3950.records import RecordError, read_record
from infobusd.wire.z3950.replies import Retrieved

_LARGEST_MESSAGE = 16 << 20
_LONGEST_EXCUSE = 300
_NEAR_MATCHES = 10


class Z3950Source(Source[Z3950Settings]):
    settings_type = Z3950Settings
    full_language = True
    finds_whole_titles = True

    def __init__(self, name: str, settings: Z3950Settings, context: Context) -> None:
        super().__init__(name, settings, context)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self.base_url = f"z39.50s://{host}:{settings.port}/{quote(settings.database)}"
        self._bib1 = Bib1(context.reactor, settings)
        self.fields = self._bib1.own_fields
        self._database = self._encoded("database", settings.database)
        self._retrieval = Retrieval(settings)
        # Many a server that is said to use UTF-8 does so for queries, and sends MARC-8.
        encoding = settings.record_encoding or settings.encoding
        self._record_encoding = "" if _charset_name(encoding) == "UTF-8" else encoding
        self._pool = pool_for(context.reactor, settings.host, settings.port)
        self._member = Member(context, self._init(), settings.connections, settings.idle_timeout)

    def start(self) -> None:
        self._pool.join(self._member)

    async def stop(self) -> None:
        self._pool.leave(self._member)

    def reload(self) -> None:
        self._bib1.forget()

    def status(self) -> Status:
        return Status(problems=self._bib1.lacks())

    def can_express(self, term: Term) -> bool:
        return self._bib1.can_express(term)

    async def plan(self, query: Query, options: Options) -> Plan:
        return self._bib1.plan(query)

    async def search(self, fetch: Fetch) -> Batch:
        if not all(any(term.words for term in clause) for clause in fetch.query.clauses):
            return Batch(total=0, done=True)  # punctuation alone, which some servers refuse

        async def read(query: bytes, offset: int = 0, count: int = 0) -> Found:
            results = Results(self._database, query, fetch.options.via)
            try:
                return await self._pool.run(
                    self._member,
                    results,
                    lambda session: self._retrieval.read(session, results, offset, count),
                )
            except QueryRefused as refusal:
                refusal.error = self._presented(refusal.error)
                raise
            except SourceFailed as error:
                raise self._presented(error) from None

        page = partial(read, offset=fetch.offset, count=min(fetch.count, self.settings.chunk))
        found = await self._bib1.search(fetch.query, page, read)
        await give_way(self.context.reactor)  # many catalogues may answer in one round
        return self._batch(fetch, found)

    async def item(
        self, origin_id: str, user: str | None, credentials: Credentials | None
    ) -> Record:
        """Without an index of control numbers, the general one may hold them."""
        for field in ("origin_id", None):
            query = Query.of(Term(origin_id, field))
            with suppress(Unsupported):
                batch = await self.search(Fetch(query=query, count=_NEAR_MATCHES))
                for record in batch.records:
                    if record["origin_id"] == [origin_id]:
                        return record
                break
        raise NotFound("no record was found by this control number")

    def _batch(self, fetch: Fetch, found: Found) -> Batch:
        progress = Progress.unpack(fetch.state)
        records, problems = self._read(found.records, progress)
        if problems and not records and not fetch.offset:
            raise SourceFailed(self._presentable(f"gave no usable record: {problems[0][1]}"))
        notices = [found.notice] if found.notice else []
        if problems:
            place, why = problems[0]
            more = f" and {len(problems) - 1} more were" if problems[1:] else " was"
            message = f"record {fetch.offset + place + 1}{more} left out: {why}"
            notices.append(Notice(SourceFailed.code, message))
        if progress.total not in (None, found.total):
            message = "its result changed while it was being read, so records may be missed"
            notices.append(Notice(Gone.code, message))
        progress.total = found.total
        return Batch(
            records=records,
            total=found.total,
            done=found.done or fetch.offset + len(found.records) >= found.total,
            skipped=len(found.records) - len(records),
            state=progress.pack(),
            notices=[Notice(each.code, self._presentable(each.message)) for each in notices],
        )

    def _read(
        self, retrieved: Sequence[Retrieved], progress: Progress
    ) -> tuple[list[Record], list[tuple[int, str]]]:
        """The records, and the place and fault of each that is unusable."""
        records: list[Record] = []
        problems, tags = [], self.settings.marc
        for place, each in enumerate(retrieved):
            if isinstance(each, Diagnostic):
                problems.append((place, str(each)))
                continue
            try:
                fields = read_record(each, self._record_encoding, tags=tags, brief=True)
                record = progress.identify(fields)
            except RecordError as error:
                problems.append((place, str(error)))
            else:
                records.append(record)
        return records, problems

    def _presented(self, error: InfobusError) -> InfobusError:
        return type(error)(self._presentable(str(error)))

    def _presentable(self, message: str) -> str:
        """A server's own words may be of any length, and may repeat the password."""
        if secret := self.settings.secret:
            for form in (secret, decode_leniently(self._bib1.encode(secret))):
                message = message.replace(form, "***")
        shown = "".join(c if c.isprintable() else " " for c in message[:_LONGEST_EXCUSE])
        return shown + "..." * (len(message) > _LONGEST_EXCUSE)

    def _init(self) -> bytes:
        settings = self.settings
        login = (
            self._encoded("group", settings.group),
            self._encoded("username", settings.username),
            self._encoded("password", settings.secret),
        )
        form = (
            requests.open_login if settings.authentication == "open" else requests.id_and_password
        )
        return requests.init(
            min(self.context.limits.reply_bytes // 2, _LARGEST_MESSAGE),
            form(*login) if any(login) else b"",
            _charset_name(settings.encoding) if settings.negotiate else "",
        )

    def _encoded(self, key: str, text: str) -> bytes:
        try:
            return self._bib1.encode(text)
        except UnicodeEncodeError:
            raise ConfigError(f"{key} cannot be written in its encoding") from None


def _charset_name(encoding: str) -> str:
    if is_marc8(encoding):
        return ""  # a server that uses it needs no telling, and Zebra fails if it is told
    return "UTF-8" if codecs.lookup(encoding or "utf-8").name == "utf-8" else encoding
