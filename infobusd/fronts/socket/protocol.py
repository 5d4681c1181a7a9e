"""One connection to the socket: who is let in, when lines are read, and when it closes."""

from contextlib import suppress
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IAddress, IHalfCloseableProtocol, ISSLTransport
from twisted.internet.protocol import connectionDone
from twisted.internet.task import LoopingCall
from twisted.protocols.basic import LineReceiver
from twisted.protocols.policies import ProtocolWrapper
from twisted.python.failure import Failure
from zope.interface import alsoProvides, implementer

from infobusd.base.flow import Flow
from infobusd.base.waiting import spawn
from infobusd.errors import InfobusError, TooLarge, TooSlow, Unavailable
from infobusd.fronts.socket.actions import ACTIONS
from infobusd.fronts.socket.session import Session
from infobusd.runtime.access import host_of
from infobusd.runtime.connections import LINGER_SECONDS, DrainingFactory
from infobusd.runtime.gateway import Gateway
from infobusd.runtime.turns import SHORT_INPUT_BYTES
from infobusd.wire.infobus import format_line
from infobusd.wire.telnet import TelnetFilter
from infobusd.wire.text import decode_leniently

# What a line counts for at the least, towards the input that is read in one turn.
_LEAST_LINE_BYTES = 64


@implementer(IHalfCloseableProtocol)
class SocketProtocol(LineReceiver):
    """Reading pauses while the client is being checked, is not reading, or has too much running."""

    delimiter = b"\n"
    transport: Any

    # Defaults live on the class, since most of many connections are idle.
    address = ""
    _is_closing = False
    _session: Session | None = None
    _admitting: Deferred[None] | None = None
    _is_counted = _is_admitted = _is_behind_proxy = _is_resting = _has_ended_input = False
    _bytes_this_turn = 0

    def __init__(self, factory: "SocketFactory") -> None:
        self._factory = factory
        self._telnet = TelnetFilter()
        self.gateway = factory.gateway
        self.flow = Flow(self._adjust)
        self.last_active = self.gateway.reactor.seconds()
        self.MAX_LENGTH = self.gateway.settings.limits.request_bytes + len(b"\r")

    @property
    def session(self) -> Session:
        if self._session is None:
            self._session = Session(self, self._adjust)
            self._session.is_exempt = self.address in self.gateway.access.rules.exempt
        return self._session

    def connectionMade(self) -> None:
        with suppress(AttributeError, OSError):  # a UNIX socket has no such option
            self.transport.setTcpNoDelay(True)
        self.transport.registerProducer(self.flow, True)
        if isinstance(self.transport, ProtocolWrapper):
            self._hear_half_close_through(self.transport)
        self._factory.connections.add(self)
        self.address = host_of(self.transport.getPeer())
        # With the PROXY protocol, the client's address is known only when its first bytes come.
        self._is_behind_proxy = self.address in self.gateway.access.rules.proxies
        if not self._is_behind_proxy:
            self.check_access()

    def check_access(self) -> None:
        if not self._is_behind_proxy and not self._is_closing:
            admitting = spawn(self._admit())
            self._admitting = None if admitting.called else admitting
            self._adjust()

    def dataReceived(self, data: bytes) -> None:
        if self._is_behind_proxy:
            self._is_behind_proxy, self.address = False, host_of(self.transport.getPeer())
            self.check_access()
        if not self._is_closing:
            if self.paused:
                self.transport.pauseProducing()
            elif len(data) > SHORT_INPUT_BYTES:
                self._rest()
            self._bytes_this_turn = 0
            super().dataReceived(self._telnet.feed(data))

    def pauseProducing(self) -> None:
        """The transport reads on until more comes, since only a read tells of a reset."""
        self.paused = True

    def lineReceived(self, line: bytes) -> None:
        self.last_active = self.gateway.reactor.seconds()
        text = decode_leniently(line).lstrip("\ufeff").rstrip()
        self._bytes_this_turn += max(len(line), _LEAST_LINE_BYTES)
        if self._bytes_this_turn > SHORT_INPUT_BYTES:
            self._rest(then_handle=text)
        else:
            self._handle(text)

    def lineLengthExceeded(self, line: bytes) -> None:
        limit = f"{self.MAX_LENGTH - 1} bytes (limits.request_bytes)"
        self.session.refuse(TooLarge(f"the line is longer than {limit}"))
        self.setRawMode()
        super().dataReceived(line)  # only buffered; read on after the rest
        self._rest()

    def rawDataReceived(self, data: bytes) -> None:
        """Drop what is left of a line that was too long."""
        _, newline, rest = data.partition(self.delimiter)
        if newline:
            self.setLineMode()
            super().dataReceived(rest)

    def readConnectionLost(self) -> None:
        if self._is_closing:
            self._close()
            return
        self.dataReceived(self.delimiter)  # the last line may lack its end
        self._has_ended_input = True
        self._adjust()

    def writeConnectionLost(self) -> None:
        """We close whole connections only."""

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._is_closing = True
        if self._admitting:
            self._admitting.cancel()
        if self._session:
            self._session.cancel_all()
        if self._is_counted:
            self.gateway.access.disconnected(self.address)
        self.gateway.log("disconnect", front="socket", address=self.address)
        self._factory.forget(self)

    def write(self, data: bytes) -> None:
        self.last_active = self.gateway.reactor.seconds()
        self.transport.write(data)

    def break_off(self) -> None:
        self.transport.abortConnection()

    def wind_down(self) -> None:
        """Read no more requests, and close once those that are running have ended."""
        self.session.has_quit = True
        self._adjust()

    def abort(self) -> None:
        self.session.cancel_all(Unavailable("the gateway is shutting down"))

    def time_out(self, idle_seconds: float) -> None:
        if self.flow.is_blocked or self._is_closing:
            self.transport.abortConnection()
        elif not self.session.running:
            self.session.refuse(TooSlow(f"idle for {idle_seconds:g} s (limits.idle_seconds)"))
            self.wind_down()

    def _hear_half_close_through(self, wrapper: Any) -> None:
        """A haproxy: endpoint would take it for the end. Twisted's TLS cannot half close."""
        if not ISSLTransport.providedBy(wrapper):
            alsoProvides(wrapper, IHalfCloseableProtocol)
            wrapper.readConnectionLost = self.readConnectionLost

    async def _admit(self) -> None:
        access = self.gateway.access
        try:
            if not self._is_counted:
                access.connected(self.address)
                self._is_counted = True
            await access.admit(self.address)
        except InfobusError as error:
            self._turn_away(error)
            return
        if not self._is_admitted:
            self.gateway.log("connect", front="socket", address=self.address)
        self._is_admitted = True
        self._adjust()

    def _turn_away(self, error: InfobusError) -> None:
        self.gateway.note_refusal("socket", self.address, error)
        self._is_closing = True
        self.session.cancel_all()
        self.write(format_line("RaiseError", None, error.code, str(error)))
        self.clearLineBuffer()
        self.transport.resumeProducing()
        self.gateway.reactor.callLater(LINGER_SECONDS, self._close)

    def _close(self) -> None:
        self._is_closing = True
        self.transport.unregisterProducer()
        self.transport.resumeProducing()  # TLS ends only when it reads the client's farewell
        self.transport.loseConnection()

    def _handle(self, text: str) -> None:
        if text and not self._is_closing:
            self.session.handle(text)

    def _rest(self, then_handle: str = "") -> None:
        async def rest() -> None:
            await self.gateway.turns.wait()
            self._handle(then_handle)
            self._is_resting, self._bytes_this_turn = False, 0
            self._adjust()

        if not self._is_resting:
            self._is_resting = True
            self._adjust()
            spawn(rest())

    def _adjust(self) -> None:
        """Pause, read on, or close, as the present state asks."""
        if self._is_closing:
            return
        session = self._session
        running = session is not None and bool(session.running)
        has_quit = session is not None and session.has_quit
        must_wait = (
            has_quit
            or self._is_resting
            or self.flow.is_blocked
            or not self._is_admitted
            or (session is not None and session.is_full)
        )
        if not running and (has_quit or (self._has_ended_input and not self.paused)):
            self._close()
        elif must_wait and not self.paused:
            self.pauseProducing()
        elif self.paused and not must_wait:
            self.resumeProducing()
            if self._has_ended_input:
                self._adjust()


class SocketFactory(DrainingFactory[SocketProtocol]):
    def __init__(self, gateway: Gateway) -> None:
        super().__init__(gateway)
        self._idle_watch = LoopingCall(self._close_idle)
        self._idle_watch.clock = gateway.reactor

    def buildProtocol(self, addr: IAddress | None) -> SocketProtocol:
        return SocketProtocol(self)

    def startFactory(self) -> None:
        # One timer for all: a timer each would cost memory, and time on every request.
        self._idle_watch.start(self.gateway.settings.limits.idle_seconds / 10, now=False)

    def stopFactory(self) -> None:
        self._idle_watch.stop()

    def invitation(self, host: str, port: int, secure: bool) -> str:
        client = f"openssl s_client -connect {host}:{port}" if secure else f"telnet {host} {port}"
        return f"To search over the socket, run `{client}` and paste:\n" + (
            ACTIONS["requestconstrain"].example
        )

    def reloaded(self) -> None:
        for connection in list(self.connections):
            connection.check_access()

    def _close_idle(self) -> None:
        idle_seconds = self.gateway.settings.limits.idle_seconds
        since = self.gateway.reactor.seconds() - idle_seconds
        for connection in [each for each in self.connections if each.last_active <= since]:
            connection.time_out(idle_seconds)
