"""The HTTP server: its connections and their limits."""

from http import HTTPStatus
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure
from twisted.web import http, server
from twisted.web.resource import IResource

from infobusd.base.flow import Flow
from infobusd.base.waiting import Signal, spawn
from infobusd.errors import BadRequest, InfobusError, TooLarge
from infobusd.fronts.http.request import Request, origin
from infobusd.fronts.routing import Routing
from infobusd.runtime.access import host_of
from infobusd.runtime.connections import LINGER_SECONDS
from infobusd.runtime.gateway import Gateway

# Read without waiting for a turn. A browser's headers and cookies must fit.
_SHORT_REQUEST_BYTES = 4 * 1024
_BYTES_A_TURN = 16 * 1024


def _weight(data: bytes) -> int:
    """In bytes, with more for each line, since a header or a chunk costs much however short."""
    return len(data) + 32 * data.count(b"\n")


class _Channel(http.HTTPChannel):
    site: "Site"
    transport: Any
    is_refused = False
    _counted = ""
    _unread = b""
    _request_bytes = 0  # read so far. Twisted does the work for a line or a form at its last byte
    _reading: Deferred[None] | None = None

    def connectionMade(self) -> None:
        self.flow = Flow()
        super().connectionMade()
        gateway = self.site.gateway
        self.MAX_LENGTH = gateway.settings.limits.request_bytes
        self.totalHeadersSize += self.MAX_LENGTH
        self.site.channels.add(self)
        address = host_of(self.transport.getPeer())
        try:
            gateway.access.connected(address)
        except InfobusError as error:
            self.refuse(error)
        else:
            self._counted = address

    def dataReceived(self, data: bytes) -> None:
        if self._unread or self._request_bytes + _weight(data) > _SHORT_REQUEST_BYTES:
            self._unread += data
            self._read_later()
        else:
            self._read(data)

    def setLineMode(self, extra: bytes = b"") -> None:
        """A request has been answered. Any that came with it wait for their turns."""
        super().setLineMode()
        self._request_bytes = 0
        self._unread = extra + self.clearLineBuffer() + self._unread
        if self._unread:
            self._read_later()

    def pauseProducing(self) -> None:
        super().pauseProducing()
        self.flow.pauseProducing()

    def resumeProducing(self) -> None:
        super().resumeProducing()
        self.flow.resumeProducing()

    def loseConnection(self) -> None:
        self.setTimeout(self.site.timeOut)  # the client may never take the rest of its reply
        super().loseConnection()

    def headerReceived(self, line: bytes) -> bool:
        try:
            return bool(super().headerReceived(line))
        except ValueError:  # more digits than Python reads
            self.refuse(BadRequest("the Content-Length header is not a usable number"))
            return False

    def lineLengthExceeded(self, line: bytes) -> None:
        limit = f"{self.MAX_LENGTH} bytes (limits.request_bytes)"
        self.refuse(TooLarge(f"a line of the request is over {limit}"))

    def refuse(self, error: InfobusError) -> None:
        """Answer before there is a whole request, and drop whatever else the client sends."""
        if self.is_refused:
            return
        self.is_refused = True
        body = f"{error}\n".encode()
        self.transport.write(
            b"HTTP/1.1 %d %b\r\nConnection: close\r\nContent-Type: text/plain; charset=utf-8\r\n"
            b"Content-Length: %d\r\n\r\n%b"
            % (error.code, HTTPStatus(error.code).phrase.encode(), len(body), body)
        )
        self.site.gateway.reactor.callLater(LINGER_SECONDS, self.transport.abortConnection)
        self.site.gateway.note_refusal("http", host_of(self.transport.getPeer()), error)

    def timeoutConnection(self) -> None:
        self.transport.abortConnection()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        super().connectionLost(reason)
        if self._reading:
            self._reading.cancel()
        if self._counted:
            self.site.gateway.access.disconnected(self._counted)
        self.site.channels.discard(self)
        self.site.quieter.send()

    def _read_later(self) -> None:
        if self._reading is None or self._reading.called:
            self._reading = spawn(self._read_in_turns())
        self._pause_if_full()

    async def _read_in_turns(self) -> None:
        while self._unread:
            await self.site.gateway.turns.wait()
            data, self._unread = self._unread[:_BYTES_A_TURN], self._unread[_BYTES_A_TURN:]
            self.transport.resumeProducing()
            self._read(data)

    def _read(self, data: bytes) -> None:
        if not self.is_refused:
            self._request_bytes += _weight(data)
            super().dataReceived(data)
            self._pause_if_full()

    def _pause_if_full(self) -> None:
        """Until then the transport reads on, since only a read tells of a reset."""
        if self.flow.is_blocked or len(self._unread) > self.MAX_LENGTH:
            self.transport.pauseProducing()


class Site(server.Site):
    protocol = _Channel  # type: ignore[assignment]
    noisy = False

    def __init__(self, gateway: Gateway) -> None:
        self.gateway = gateway
        self.channels: set[_Channel] = set()
        self.quieter = Signal(gateway.reactor)
        self.front_for = Routing(gateway).front_for
        idle = gateway.settings.limits.http_idle_seconds
        super().__init__(
            self.front_for(b"/").app.resource(), Request, timeout=idle, reactor=gateway.reactor
        )

    def getResourceFor(self, request: Request) -> IResource:
        request.site, request.sitepath = self, []
        resource: IResource = self.front_for(request.path).app.resource()
        return resource

    def log(self, request: object) -> None:
        """Twisted's line would hold the query string, and with it passwords and cookies."""

    def invitation(self, host: str, port: int, secure: bool) -> str:
        url = self.gateway.settings.http.public_url.rstrip("/") or origin(host, port, secure)
        fronts = self.gateway.settings.http.fronts
        return f"The search page is at {url}/" if "web" in fronts else f"HTTP is served at {url}/"

    def reloaded(self) -> None:
        """Each request is checked against the rules of its time."""

    async def drain(self) -> None:
        for channel in list(self.channels):
            channel.persistent = False
            if not channel.requests:
                channel.loseConnection()
        while self.channels:
            await self.quieter.wait(LINGER_SECONDS)

    def abort(self) -> None:
        for channel in list(self.channels):
            channel.transport.abortConnection()
