"""The daemon's life: listen, announce, reload on SIGHUP, and drain on SIGTERM."""

import gc
import os
import resource
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from twisted.application.service import Service
from twisted.internet.address import IPv4Address, IPv6Address
from twisted.internet.defer import Deferred, DeferredList, gatherResults, maybeDeferred
from twisted.internet.interfaces import IListeningPort
from twisted.logger import ILogObserver, Logger

from infobusd.base.clock import keep_steady
from infobusd.base.threads import POOL_SIZE, Lane
from infobusd.base.waiting import spawn, within
from infobusd.errors import ConfigError, TooSlow
from infobusd.runtime.daemonlog import DaemonLog
from infobusd.runtime.gateway import RELOADED, Gateway
from infobusd.runtime.listening import descriptions, listen, parse_endpoint
from infobusd.runtime.resolver import Resolver
from infobusd.settings import HttpSettings, Settings, SocketSettings, Z3950FrontSettings

_CLEANUP_SECONDS = 5
_log = Logger(namespace="infobusd")


class Front(Protocol):
    """A protocol factory that can be brought to an orderly end."""

    def invitation(self, host: str, port: int, secure: bool) -> str:
        """How to try it, for the start-up message."""

    async def drain(self) -> None:
        """Take no new request, and return when the connections have been answered and closed."""

    def abort(self) -> None:
        """End the requests that are still running."""

    def reloaded(self) -> None:
        """The access rules may have changed."""


class Daemon(Service):
    def __init__(
        self, gateway: Gateway, read_settings: Callable[[], Settings], log: DaemonLog | None
    ) -> None:
        self._daemon_log = log
        self._gateway = gateway
        self._read_settings = read_settings
        self._fronts: list[Front] = []
        self._ports: list[IListeningPort] = []
        self._announcements: list[str] = []
        self._reading = Lane(gateway.reactor, "the configuration", 1)
        keep_steady(gateway.reactor)

    def offer(
        self, front: Any, settings: SocketSettings | HttpSettings | Z3950FrontSettings, key: str
    ) -> None:
        self._fronts.append(front)
        for description in descriptions(settings.listen):
            endpoint = parse_endpoint(self._gateway.reactor, description, key, settings.reuse_port)
            self._ports.append(listen(endpoint, front, description, key))
            address = self._ports[-1].getHost()
            if isinstance(address, IPv4Address | IPv6Address):
                host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address.host, address.host)
                secure = description.lower().startswith(("ssl:", "tls:"))
                self.announce(front.invitation(host, address.port, secure))

    def announce(self, text: str) -> None:
        """Have it logged once the daemon runs."""
        self._announcements += text.splitlines()

    def setServiceParent(self, parent: Any) -> None:
        super().setServiceParent(parent)
        if self._daemon_log:
            parent.setComponent(ILogObserver, self._daemon_log)

    def startService(self) -> None:
        super().startService()
        reactor = self._gateway.reactor
        _allow_many_connections()
        signal.signal(signal.SIGHUP, lambda *_: reactor.callFromThread(self._hang_up))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])  # the plugin has held it
        reactor.callWhenRunning(self._begin)

    def stopService(self) -> Deferred[None]:
        super().stopService()
        return spawn(self._stop())

    def _begin(self) -> None:
        self._gateway.reactor.suggestThreadPoolSize(POOL_SIZE)
        self._gateway.reactor.installNameResolver(Resolver(self._gateway.reactor))
        self._gateway.start()
        # What is loaded by now lives for ever, and need not be walked in each full collection.
        gc.freeze()
        # A search makes thousands of objects that die with it. At the default of 700, the collector
        # would walk them again and again. Much higher, and each walk would hold clients up.
        # Failed connections leave cycles that only a full collection frees, so those are not rare.
        gc.set_threshold(15_000, 1, 5)
        # After each system call the reactor waits so long for a busy thread to let go of the GIL.
        sys.setswitchinterval(0.001)
        for line in self._announcements:
            _log.info("{line}", line=line)
        _tell_systemd(b"READY=1")

    def _hang_up(self) -> None:
        if self._daemon_log:
            self._daemon_log.reopen()
        if self.running:
            spawn(self._reload())

    async def _reload(self) -> None:
        gateway = self._gateway
        try:
            settings = await self._reading.run(self._read_settings)
            gateway.reload(settings)
        except ConfigError as error:
            _log.error("Not reloaded, and the old settings stay: {why}", why=str(error))
            gateway.log("reload", error=str(error))
            return
        for front in self._fronts:
            front.reloaded()
        for key in settings.__struct_fields__:
            if key not in RELOADED and getattr(settings, key) != getattr(gateway.settings, key):
                _log.warn("The change to {key} takes effect at the next restart", key=key)
        _log.info("Reloaded")
        gateway.log("reload")

    async def _stop(self) -> None:
        async def drain() -> None:
            await gatherResults([spawn(front.drain()) for front in self._fronts])

        gateway = self._gateway
        await DeferredList([maybeDeferred(port.stopListening) for port in self._ports])
        with suppress(TooSlow):
            patience = gateway.settings.limits.shutdown_seconds
            await within(gateway.reactor, patience, drain(), TooSlow())
        for front in self._fronts:
            front.abort()
        with suppress(TooSlow):
            await within(gateway.reactor, _CLEANUP_SECONDS, gateway.stop(), TooSlow())
        await gateway.log.flush()


def _tell_systemd(state: bytes) -> None:
    """sd_notify(3). Until it hears, systemd holds back a reload and whatever depends on us."""
    if address := os.environ.pop("NOTIFY_SOCKET", ""):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(state, "\0" + address[1:] if address[0] == "@" else address)


def _allow_many_connections() -> None:
    """The usual soft limit of 1,024 files is there for select(), which we do not use."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
