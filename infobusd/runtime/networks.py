"""Lists of networks and domains, as `[access]` and `[limits]` give them."""

import re
import socket
from collections.abc import Awaitable, Callable, Iterable
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network

from infobusd.errors import ConfigError

_DOMAIN = re.compile(r"\.?(?:[a-z0-9-]+\.)*[a-z][a-z0-9-]*\.?")

#: Gives the names of an address that also resolve to it.
NameFinder = Callable[[str], Awaitable[list[str]]]


def parse_address(text: str) -> IPv4Address | IPv6Address:
    """A dual-stack socket shows an IPv4 client as ::ffff:a.b.c.d, which is undone here."""
    address = ip_address(text.partition("%")[0])
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address


class Networks:
    def __init__(self, entries: Iterable[str], key: str, *, with_domains: bool = False) -> None:
        self._networks: list[IPv4Network | IPv6Network] = []
        self.domains: list[str] = []
        for entry in entries:
            try:
                self._networks.append(ip_network(entry, strict=False))
            except ValueError:
                if not (with_domains and _DOMAIN.fullmatch(entry.lower())):
                    wanted = ' or a domain such as ".example.edu"' if with_domains else ""
                    raise ConfigError(
                        f'{key}: {entry!r} is not a network such as "192.0.2.0/24"{wanted}'
                    ) from None
                self.domains.append(entry.lower().rstrip("."))

    def __contains__(self, address: str) -> bool:
        parsed = parse_address(address)
        return any(parsed in network for network in self._networks)

    def has_name(self, name: str) -> bool:
        """With its leading dot or without, a domain takes itself and every host under it."""
        name = "." + name.lower().rstrip(".")
        return any(name.endswith("." + domain.lstrip(".")) for domain in self.domains)


def confirmed_names(
    address: str,
    reverse: Callable[[str], tuple[str, list[str], list[str]]] = socket.gethostbyaddr,
    forward: Callable[..., Iterable[tuple[object, object, object, object, tuple[object, ...]]]] = (
        socket.getaddrinfo
    ),
) -> list[str]:
    """Anyone can give their address any name, so only names that lead back count. Blocks."""

    def leads_back(name: str) -> bool:
        try:
            found = {parse_address(str(each[4][0])) for each in forward(name, None)}
        except (OSError, UnicodeError):
            return False
        return parse_address(address) in found

    try:
        name, aliases, _ = reverse(address)
    except (OSError, UnicodeError):
        return []
    return [each for each in (name, *aliases) if leads_back(each)]
