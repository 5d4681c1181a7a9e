"""One call of a script: its service, its parameters, and its reply, compressed if that is asked."""

import re
import zlib
from functools import cached_property
from typing import Any

from infobusd.errors import BadRequest, NotFound
from infobusd.fronts.dba.codes import NoSuchService
from infobusd.fronts.http.calls import comma_separated
from infobusd.fronts.http.chunks import Chunks
from infobusd.fronts.http.request import Request
from infobusd.runtime.accesslog import abridged
from infobusd.search.record import HIDDEN, STANDARD_PROPERTIES, Record
from infobusd.search.request import Caller, Service
from infobusd.search.source import Source
from infobusd.text.hints import did_you_mean
from infobusd.wire.oasis import MISSING, from_word, to_word
from infobusd.wire.records.fields import HOLDINGS_DATA, with_holdings_data
from infobusd.wire.text import decode_leniently

_ACCEPTS_GZIP = re.compile(rb"(?:^|,) *(?:x-)?gzip *(?:,|$|; *q *= *(?:1|0\.0*[1-9]))", re.I)
_GZIP_FORMAT = 16 + zlib.MAX_WBITS
_GZIP_LEVEL = 3


class Call:
    def __init__(self, request: Request, service: str) -> None:
        self.request = request
        self.gateway = request.gateway
        self.body = Chunks(self._send)
        self._asked_for = service
        request.setHeader(b"content-type", b"text/plain; charset=utf-8")
        request.setHeader(b"cache-control", b"no-store")

    @cached_property
    def service(self) -> Service:
        name = self._asked_for
        services = {each.name.lower(): each for each in self.gateway.broker.services()}
        if name.lower() not in services:
            raise NoSuchService(f"no service is named {name[:100]!r}{did_you_mean(name, services)}")
        return services[name.lower()]

    @cached_property
    def sources(self) -> list[Source[Any]]:
        return self.gateway.broker.sources(self.service.name)

    @cached_property
    def attributes(self) -> frozenset[str]:
        """The columns that this service's tables have."""
        return frozenset([*STANDARD_PROPERTIES, *self.service.fields])

    @property
    def takes_logins(self) -> bool:
        """An OASIS middleware sends each user's login to every adapter, known there or not."""
        return any(
            source.has_private_records
            or source.forwards_credentials
            or (source.delays_readiness and source.status().state == "loading")
            for source in self.sources
        )

    async def caller(self) -> Caller:
        if not self.takes_logins:
            return Caller(self.request.address)
        return await self.request.caller(*map(self.request.value, ("USERNAME", "PASSWORD")))

    def required(self, name: str) -> str:
        if value := self.request.value(name).strip():
            return value
        raise BadRequest(f"Wrong parameters: {name} is not specified")

    def table_name(self) -> str:
        name = self.request.value("TABLE").strip()
        if not name:
            raise BadRequest("Table name not specified")
        self.request.note(cookie=abridged(name))
        return name

    def array(self, name: str) -> list[str]:
        """The values of `NAME`, `NAME[]` and `NAME[0]`, as PHP clients write a list."""
        plain, indexed = name.encode(), f"{name}[".encode()
        return [
            decode_leniently(value).strip()
            for key, values in (self.request.args or {}).items()
            if key == plain or key.startswith(indexed)
            for value in values
        ]

    def listed(self, name: str) -> list[str]:
        """Like `array`, and commas part the values too."""
        return comma_separated(self.array(name))

    def origin_id(self, item_id: str) -> str:
        return to_word(item_id if self.service.kind == "group" else item_id.partition(":")[2])

    def values(self, record: Record, name: str) -> list[str]:
        """What the column of this canonical name holds for a record in full."""
        if name == "origin_id":
            return [self.origin_id(record["id"][0])]
        if name == "id":
            return [to_word(record["id"][0])]
        if name == HOLDINGS_DATA or name.startswith(HIDDEN):
            record = with_holdings_data(record)
        return record.get(name) or ([] if name in self.attributes else [MISSING])

    def item_id(self) -> str:
        """The gateway's id for ORIGINID. In a group, PROVENANCE may stand in for its prefix."""
        origin_id = from_word(self.required("ORIGINID"))
        self.request.note(item=origin_id)
        if self.service.kind != "group":
            return f"{self.service.name}:{origin_id}"
        if ":" in origin_id and self.member(origin_id.partition(":")[0]):
            return origin_id
        if named := self.member(self.request.value("PROVENANCE")):
            return f"{named.name}:{origin_id}"
        raise NotFound(f"no item of {self.service.name} has the id {origin_id[:100]!r}")

    def member(self, name: str) -> Source[Any] | None:
        return next((each for each in self.sources if each.name.lower() == name.lower()), None)

    def end(self, data: bytes) -> bytes:
        """The last bytes of the reply."""
        data = self.body.take() + data
        return self._gzip.compress(data) + self._gzip.flush() if self._gzip else data

    async def _send(self, data: bytes) -> None:
        await self.request.send(self._gzip.compress(data) if self._gzip else data)

    @cached_property
    def _gzip(self) -> "zlib._Compress | None":
        accepted = self.request.getHeader(b"accept-encoding") or b""
        self.request.setHeader(b"vary", b"Accept-Encoding")
        if self.request.value("COMPRESS") != "1" and not _ACCEPTS_GZIP.search(accepted):
            return None
        self.request.setHeader(b"content-encoding", b"gzip")
        return zlib.compressobj(_GZIP_LEVEL, wbits=_GZIP_FORMAT)
