"""A client joined to the socket front in memory."""

import re

from twisted.internet.address import IPv4Address
from twisted.internet.testing import StringTransport

from infobusd.fronts.socket.protocol import SocketFactory

COOKIE = re.compile(r'"[0-9a-f]{72}"')


class Terminal:
    def __init__(self, bench, address="127.0.0.1", factory=None):
        self.clock = bench.clock
        self.factory = factory or SocketFactory(bench.gateway)
        self.transport = StringTransport(peerAddress=IPv4Address("TCP", address, 1), lenient=True)
        self.protocol = self.factory.buildProtocol(None)
        self.protocol.makeConnection(self.transport)
        self.cookie = None

    def send(self, text):
        """The lines that come back without any time passing."""
        self.protocol.dataReceived(text if isinstance(text, bytes) else f"{text}\r\n".encode())
        return self.wait(0)

    def wait(self, seconds):
        """The lines that have come. The last cookie is kept, and all are shown as "C"."""
        self.clock.pass_time(seconds)
        self.clock.advance(0)
        text = self.transport.value().decode()
        self.transport.clear()
        self.cookie = (COOKIE.findall(text) or [self.cookie])[-1]
        *lines, rest = COOKIE.sub('"C"', text).split("\r\n")
        assert not rest
        return lines


def constrain(request_id=1, service="all", count=1, options=(), preferences=(), query="book"):
    wanted = [None, query, ["id"], list(options)]
    return f"{service}.RequestConstrain({request_id}, {wanted}, {[None, count, [*preferences]]})"
