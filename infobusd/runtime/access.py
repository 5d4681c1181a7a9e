"""Who may come in, and how much each address may ask."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import ip_network

from twisted.internet.address import IPv4Address, IPv6Address
from twisted.internet.interfaces import IAddress, IReactorTime

from infobusd.base.cache import ExpiringCache
from infobusd.base.waiting import SharedWork, within
from infobusd.errors import Forbidden, TooBusy
from infobusd.runtime.networks import NameFinder, Networks, parse_address
from infobusd.settings import AccessSettings, Limits

_ADDRESSES_REMEMBERED = 100_000
_NAMES_SECONDS = 300
_LOOKUP_SECONDS = 10
_BURST_SECONDS = 5


def host_of(peer: IAddress) -> str:
    """A client of a UNIX socket is on this machine, and counts as loopback."""
    is_network = isinstance(peer, IPv4Address | IPv6Address)
    return str(parse_address(peer.host)) if is_network else "127.0.0.1"  # type: ignore[attr-defined]


def holder_of(address: str) -> str:
    """What the caps count by. One IPv6 subscriber has a whole /64."""
    return str(ip_network(f"{address}/64", strict=False)) if ":" in address else address


class Rules:
    """`[access]` and `limits.exempt`, checked. A reload replaces them whole."""

    def __init__(self, settings: AccessSettings, limits: Limits) -> None:
        self.allow = Networks(settings.allow, "access.allow", with_domains=True)
        self.proxies = Networks(settings.trusted_proxies, "access.trusted_proxies")
        self.exempt = Networks(limits.exempt, "limits.exempt")
        self._public_paths = settings.public_paths

    def is_public(self, path: str) -> bool:
        return any(
            path == public or path.startswith(public.rstrip("/") + "/")
            for public in self._public_paths
        )

    def client_behind(self, peer: str, forwarded_for: Iterable[str]) -> str:
        """Follow X-Forwarded-For from its end, for as long as a trusted proxy wrote it."""
        for hop in reversed([hop.strip() for line in forwarded_for for hop in line.split(",")]):
            if peer not in self.proxies:
                break
            with suppress(ValueError):
                peer = str(parse_address(_without_port(hop)))
                continue
            raise Forbidden("the proxy did not give your address in X-Forwarded-For")
        return peer


class Access:
    def __init__(
        self, clock: IReactorTime, rules: Rules, limits: Limits, find_names: NameFinder
    ) -> None:
        self.rules = rules
        self._clock = clock
        self._limits = limits
        self._find_names = find_names
        self._names: ExpiringCache[str, list[str]] = ExpiringCache(clock, _ADDRESSES_REMEMBERED)
        self._lookups: SharedWork[list[str]] = SharedWork()
        self._connections: Counter[str] = Counter()
        #: When each last asked, and by how many seconds it was ahead then.
        self._debts: ExpiringCache[str, tuple[float, float]] = ExpiringCache(
            clock, _ADDRESSES_REMEMBERED
        )

    @property
    def connections(self) -> int:
        return self._connections.total()

    async def admit(self, address: str) -> None:
        allow = self.rules.allow
        if address in allow:
            return
        if not (allow.domains and any(map(allow.has_name, await self._names_of(address)))):
            raise Forbidden(f"{address} may not use this gateway (access.allow)")

    def connected(self, address: str) -> None:
        """Count a connection, or refuse it. One that was counted must be `disconnected`."""
        holder, most = holder_of(address), self._limits.connections_per_address
        uncapped = address in self.rules.exempt or address in self.rules.proxies
        if self._connections[holder] >= most and not uncapped:
            raise TooBusy(f"more than {most} connections (limits.connections_per_address)")
        self._connections[holder] += 1

    def disconnected(self, address: str) -> None:
        holder = holder_of(address)
        self._connections[holder] -= 1
        if self._connections[holder] <= 0:
            del self._connections[holder]

    def count_request(self, address: str) -> None:
        """Each request uses up a slice of time, and an address may run a few seconds ahead."""
        holder, now = holder_of(address), self._clock.seconds()
        rate = self._limits.requests_per_second
        then, debt = self._debts.get(holder) or (now, 0.0)
        ahead = max(0.0, debt - max(0.0, now - then)) + 1 / rate
        if ahead > _BURST_SECONDS + 0.5 / rate:
            raise TooBusy(f"more than {rate} requests a second (limits.requests_per_second)")
        self._debts.put(holder, (now, ahead), ahead, 1)

    async def _names_of(self, address: str) -> list[str]:
        async def look_up() -> list[str]:
            names = await self._find_names(address)
            self._names.put(address, names, _NAMES_SECONDS, 1)
            return names

        async def shared() -> list[str]:
            return await self._lookups.join(address, look_up)

        if (names := self._names.get(address)) is not None:
            return names
        late = Forbidden(f"the name of {address} could not be looked up in time (access.allow)")
        return await within(self._clock, _LOOKUP_SECONDS, shared(), late)


def _without_port(hop: str) -> str:
    if hop.startswith("["):
        return hop[1:].partition("]")[0]
    return hop.partition(":")[0] if hop.count(":") == 1 else hop
