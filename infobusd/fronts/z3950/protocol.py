"""One connection to the Z39.50 server: when requests are read, and when it closes."""

from contextlib import suppress
from typing import Any

from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.interfaces import IAddress
from twisted.internet.protocol import Protocol, connectionDone
from twisted.logger import Logger
from twisted.protocols.policies import TimeoutMixin
from twisted.python.failure import Failure

from infobusd.base.flow import Flow
from infobusd.base.waiting import spawn
from infobusd.errors import BadRequest, InfobusError, TooBusy, TooLarge
from infobusd.fronts.z3950.association import Association
from infobusd.runtime.access import host_of
from infobusd.runtime.accesslog import CLIENT_LEFT
from infobusd.runtime.connections import LINGER_SECONDS, DrainingFactory
from infobusd.runtime.turns import SHORT_INPUT_BYTES
from infobusd.wire.ber import BerError
from infobusd.wire.z3950.server.replies import CloseReason, Reply
from infobusd.wire.z3950.server.requests import Request, RequestReader

_FRONT = "z3950"
_REASONS = {
    BadRequest.code: CloseReason.PROTOCOL_ERROR,
    TooLarge.code: CloseReason.RESOURCES,
    TooBusy.code: CloseReason.RESOURCES,
}
_log = Logger()


class Z3950Protocol(Protocol, TimeoutMixin):
    """Answers one request at a time, and the next only once the client has taken that answer."""

    transport: Any

    def __init__(self, factory: "Z3950Factory") -> None:
        self._factory = factory
        self._gateway = factory.gateway
        self._limits = factory.gateway.settings.limits
        self._flow = Flow()
        self._reader = RequestReader()
        self._received = bytearray()
        self._address = ""  # set while it is counted
        self._association: Association | None = None
        self._serving: Deferred[None] | None = None
        self._is_closing = self._is_winding_down = False

    def callLater(self, period: float, func: Any) -> Any:
        return self._gateway.reactor.callLater(period, func)

    def connectionMade(self) -> None:
        with suppress(AttributeError, OSError):  # a UNIX socket has no such option
            self.transport.setTcpNoDelay(True)
        self.transport.registerProducer(self._flow, True)
        self._factory.connections.add(self)
        self.setTimeout(self._limits.http_idle_seconds)  # until Init, it may be anybody
        self._count()

    def dataReceived(self, data: bytes) -> None:
        if self._association is None and not self._is_closing:
            self._count()  # with the PROXY protocol, the address comes with the first bytes
            self._association = Association(self._gateway, self._address)
        if self._is_closing or self._association is None:
            return
        self._received += data
        if self._serving is None or self._serving.called:
            self._serving = spawn(self._serve(self._association))
        elif len(self._received) > self._limits.request_bytes:
            self.transport.pauseProducing()

    def timeoutConnection(self) -> None:
        if self._is_closing or self._flow.is_blocked:
            self.transport.abortConnection()
        else:
            self._close(Reply().close(CloseReason.LACK_OF_ACTIVITY))

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._is_closing = True
        self._stop_serving()
        self.setTimeout(None)
        if self._address:
            self._gateway.access.disconnected(self._address)
        if self._association:
            self._association.end()
        self._factory.forget(self)

    def wind_down(self) -> None:
        """Close once the request that is running has been answered."""
        self._is_winding_down = True
        if self._serving is None or self._serving.called:
            self.abort()

    def abort(self) -> None:
        self._stop_serving()
        self._close(Reply().close(CloseReason.SHUTDOWN))
        self.transport.loseConnection()

    def _count(self) -> None:
        access, address = self._gateway.access, host_of(self.transport.getPeer())
        if address != self._address:
            try:
                access.connected(address)
            except InfobusError as error:
                self._refuse(error)
                return
            if self._address:
                access.disconnected(self._address)
            self._address = address

    async def _serve(self, association: Association) -> None:
        try:
            if len(self._received) > SHORT_INPUT_BYTES:
                await self._gateway.turns.wait()
            while not (self._is_winding_down or self._is_closing) and (taken := self._take()):
                self.setTimeout(None)
                with association.sending:
                    self.transport.write(await self._answer(association, *taken))
                    self.setTimeout(self._limits.idle_seconds)
                    if association.has_ended:
                        self._close(b"")
                    await self._flow.unblocked()
                if self._received:  # it has sent several at once, so let the others have a turn
                    await self._gateway.turns.wait()
        except BerError as error:
            self._refuse(BadRequest(f"the request cannot be read: {error}"))
        except InfobusError as error:
            self._refuse(error)
        except CancelledError:
            return
        except Exception:
            _log.failure("A Z39.50 request failed")
            self._refuse(InfobusError("the gateway failed; its log says why"))
        if self._is_winding_down:
            self._serving = None
            self.abort()
        self.transport.resumeProducing()

    def _take(self) -> tuple[Request, bytes | None] | None:
        most = self._limits.request_bytes
        length = self._reader.frame(self._received[: most + 1])
        if (length or len(self._received)) > most:
            raise TooLarge(f"the request is over {most} bytes (limits.request_bytes)")
        if length is None or length > len(self._received):
            return None
        message = bytes(self._received[:length])
        del self._received[:length]
        return self._reader.take(message)

    async def _answer(
        self, association: Association, request: Request, reference: bytes | None
    ) -> bytes:
        started = self._gateway.reactor.seconds()
        try:
            answer = await association.answer(request, reference)
        except CancelledError:
            self._record("request", association.notes | {"code": CLIENT_LEFT}, started)
            raise
        self._record("request", {"code": 200} | association.notes, started)
        return answer

    def _record(self, event: str, notes: dict[str, Any], started: float) -> None:
        seconds = self._gateway.reactor.seconds() - started
        address = host_of(self.transport.getPeer())
        self._gateway.front_tally.observe(_FRONT, seconds, notes["code"])
        self._gateway.log(event, front=_FRONT, address=address, **notes, seconds=round(seconds, 4))

    def _refuse(self, error: InfobusError) -> None:
        notes = {"code": error.code, "error": str(error)}
        self._record("refused", notes, self._gateway.reactor.seconds())
        self._close(Reply().close(_REASONS.get(error.code, CloseReason.SYSTEM_PROBLEM), str(error)))

    def _close(self, farewell: bytes) -> None:
        if not self._is_closing:
            self._is_closing = True
            self._received.clear()
            self.transport.write(farewell)
            self.transport.unregisterProducer()
            self.transport.resumeProducing()
            self.callLater(LINGER_SECONDS, self.transport.loseConnection)
            self.setTimeout(self._limits.http_idle_seconds)

    def _stop_serving(self) -> None:
        if self._serving:
            self._serving.cancel()


class Z3950Factory(DrainingFactory[Z3950Protocol]):
    def buildProtocol(self, addr: IAddress | None) -> Z3950Protocol:
        return Z3950Protocol(self)

    def invitation(self, host: str, port: int, secure: bool) -> str:
        target = f"{'ssl' if secure else 'tcp'}:{f'[{host}]' if ':' in host else host}:{port}"
        return f"To search over Z39.50, run `yaz-client {target}` and type: find WORD"

    def reloaded(self) -> None:
        """Each request is checked against the rules of its time."""
