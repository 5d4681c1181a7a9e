"""The request object that every HTTP front is given."""

import base64
import re
from functools import cached_property
from typing import Any
from urllib.parse import unquote_to_bytes, urlsplit

from twisted.internet.address import IPv4Address, IPv6Address
from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.task import deferLater
from twisted.python.failure import Failure
from twisted.web import server

from infobusd.base.flow import Flow
from infobusd.base.waiting import spawn, within
from infobusd.errors import BadRequest, InfobusError, TooLarge, TooSlow
from infobusd.runtime.access import host_of
from infobusd.runtime.accesslog import CLIENT_LEFT, with_code
from infobusd.runtime.gateway import Gateway
from infobusd.search.request import Caller, Page
from infobusd.wire.text import decode_leniently

_HOST = re.compile(rb"(?:[\w-]{1,63}(?:\.[\w-]{1,63})*\.?|\[[0-9A-Fa-f:.]+\])?(?::\d{1,5})?")
_SLASHES = re.compile(rb"//+")


class Request(server.Request):
    """Reaches a front only once its client has been admitted, and is logged when it ends."""

    #: The client's, also behind a trusted proxy.
    address = ""
    channel: Any
    sitepath: list[bytes]

    def __init__(self, channel: Any, *arguments: Any, **options: Any) -> None:
        super().__init__(channel, *arguments, **options)
        self._site = channel.site
        self._flow: Flow = channel.flow
        self.gateway: Gateway = channel.site.gateway
        self._notes: dict[str, object] = {}
        self._received = 0

    def values(self, name: str) -> list[str]:
        """Every value of a parameter, from the query string or a posted form."""
        return [decode_leniently(value) for value in (self.args or {}).get(name.encode(), ())]

    def value(self, name: str, default: str = "") -> str:
        """The last value of a parameter."""
        return (self.values(name) or [default])[-1]

    @property
    def body(self) -> bytes:
        assert self.content is not None
        self.content.seek(0)
        return bytes(self.content.read())

    @cached_property
    def base_url(self) -> str:
        """For absolute links, with no final slash. No header has a say in it."""
        if public := self.gateway.settings.http.public_url:
            return public.rstrip("/")
        local = self.getHost()
        if not isinstance(local, IPv4Address | IPv6Address):
            return "http://localhost"
        return origin(host_of(local), local.port, self.isSecure())

    @property
    def base_path(self) -> str:
        """What a proxy puts before our paths; usually empty."""
        return urlsplit(self.gateway.settings.http.public_url).path.rstrip("/")

    async def caller(self, username: str = "", password: str = "") -> Caller:
        """Who is asking: by this login if one is given, else by HTTP Basic, else nobody."""
        scheme, _, token = (self.getHeader(b"authorization") or b"").partition(b" ")
        if not (username or password) and scheme.lower() == b"basic":
            try:
                username, _, password = decode_leniently(base64.b64decode(token)).partition(":")
            except ValueError:
                raise BadRequest("the Authorization header is not valid Base64") from None
        caller = await self.gateway.users.identify(self.address, username, password)
        if caller.user:
            self.note(user=caller.user)
        return caller

    def note(self, **fields: object) -> None:
        """Add to this request's line in the access log. The query string is never logged."""
        self._notes.update(fields)

    def note_page(self, page: Page) -> None:
        warnings = [*map(with_code, page.summary.warnings)]
        self.note(total=page.total, items=len(page), warnings=warnings)

    def note_error(self, error: InfobusError) -> None:
        """Also for a front that answers errors with status 200: the metrics go by this code."""
        self.note(code=error.code, error=str(error))

    async def send(self, data: bytes) -> None:
        """Write part of a long reply, then let others run, and wait for the client to read."""
        self.write(data)
        await deferLater(self.gateway.reactor, 0)
        await self._wait_for_reader()

    def break_off(self) -> None:
        """Drop the connection, so that a reply that has begun cannot pass for a whole one."""
        self._notes["broken_off"] = True
        if self.channel:
            self.channel.transport.abortConnection()

    def set_error(self, error: InfobusError, status: int | None = None) -> None:
        """Set the status, which is the error's code unless given, and note it in the log."""
        self.note_error(error)
        self.setResponseCode(status or error.code)
        if error.code == 429:
            self.setHeader(b"retry-after", b"5")

    def refuse(self, error: InfobusError) -> None:
        """Answer in the front's own manner if it has a `refusal`, else in plain text."""
        self.set_error(error)
        self.setHeader(b"content-type", b"text/plain; charset=utf-8")
        refusal = getattr(self._site.front_for(self.path or b"/"), "refusal", None)
        body = refusal(self, error) if refusal else f"{error}\n".encode()
        self.setHeader(b"content-length", b"%d" % len(body))
        self.write(body)
        self.finish()

    def gotLength(self, length: int | None) -> None:
        super().gotLength(0)
        if not self._check_size(length or 0):
            self.requestHeaders.removeHeader(b"expect")  # or "100 Continue" follows the refusal

    def handleContentChunk(self, data: bytes) -> None:
        self._received += len(data)
        if self._check_size(self._received):
            super().handleContentChunk(data)

    def process(self) -> None:
        if self.channel.is_refused:
            return
        # Clients add a slash too many to a base URL. Klein's redirect would lose the query.
        self.path = _SLASHES.sub(b"/", self.path)
        self.setHeader(b"x-content-type-options", b"nosniff")
        admitting = spawn(self._admit())
        if not self.finished:
            self.notifyFinish().addErrback(lambda _: admitting.cancel())

    def processingFailed(self, reason: Failure) -> Any:
        if not reason.check(CancelledError):
            if not self.startedWriting:
                return super().processingFailed(reason)
            self._log.failure("A reply failed after it had begun", reason)
        self.break_off()
        return None

    def finish(self) -> Any:
        if self._disconnected or self._notes.get("broken_off"):
            return None
        return super().finish()

    async def _wait_for_reader(self) -> None:
        if self._flow.is_blocked:
            patience = self.gateway.settings.limits.http_idle_seconds
            try:
                await within(self.gateway.reactor, patience, self._flow.unblocked(), TooSlow())
            except TooSlow:
                self.break_off()
                raise CancelledError from None

    def _check_size(self, size: int) -> bool:
        most = self.gateway.settings.limits.request_bytes
        if size > most:
            self.channel.refuse(TooLarge(f"the body is over {most} bytes (limits.request_bytes)"))
        return size <= most

    async def _admit(self) -> None:
        access, started = self.gateway.access, self.gateway.reactor.seconds()
        ended: Deferred[None] = self.notifyFinish()
        ended.addBoth(self._record, started)
        self.address = host_of(self.getClientAddress())
        await self._wait_for_reader()  # of the reply before this one
        try:
            forwarded = self.requestHeaders.getRawHeaders(b"x-forwarded-for") or []
            self.address = access.rules.client_behind(
                self.address, map(decode_leniently, forwarded)
            )
            if self.address not in access.rules.exempt:
                access.count_request(self.address)
            if not access.rules.is_public(decode_leniently(self.path)):
                await access.admit(self.address)
            if not _HOST.fullmatch(self.getHeader(b"host") or b""):
                raise BadRequest("the Host header is not a host name")
            path = unquote_to_bytes(self.path)
            if decode_leniently(path).encode() != path:  # Klein would log a traceback
                raise BadRequest("the path is not UTF-8")
        except InfobusError as error:
            self.refuse(error)
        else:
            super().process()

    def _record(self, outcome: Failure | None, started: float) -> None:
        gateway, front = self.gateway, self._site.front_for(self.path).name
        seconds = gateway.reactor.seconds() - started
        status = CLIENT_LEFT if outcome else self.code
        code = self._notes.setdefault("code", status)
        gateway.front_tally.observe(front, seconds, code if isinstance(code, int) else status)
        request = {"method": decode_leniently(self.method), "path": decode_leniently(self.path)}
        fields = {"front": front, "address": self.address, **request, **self._notes}
        gateway.log("request", **fields, status=status, seconds=round(seconds, 4))


def origin(host: str, port: int, secure: bool) -> str:
    return f"http{'s' if secure else ''}://{f'[{host}]' if ':' in host else host}:{port}"
