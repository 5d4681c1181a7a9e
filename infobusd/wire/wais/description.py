"""What the fields of a `(:source ...)` structure mean."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple, TypeVar

from infobusd.wire.text import decode_leniently
from infobusd.wire.wais.structures import Structure, StructureError, Symbol, Value, Word
from infobusd.wire.wais.times import Interval, read_interval, read_time

DEFAULT_PORT = 210
#: The database in which a server describes its others.
INFO = "INFO"
CHARGED_PER = ("session", "minute", "query", "retrieval")

_LARGEST = 10**6
_HOST = re.compile(r"[\w.:%-]{1,255}")
_DATABASE_SEPARATOR = re.compile(r"[,\x1f\n]")
_CONFIGURED = re.compile(r'\b(IPAddress|RemotePort)[\s="]++([^\s"(),;]++)')
_T = TypeVar("_T")


class Cost(NamedTuple):
    amount: float
    per: str  # one of CHARGED_PER, or "" if the amount is in some other unit

    @property
    def unit(self) -> str:
        """As `:cost-unit` has it."""
        return f"dollars-per-{self.per}" if self.per else "other"

    def __str__(self) -> str:
        exact = Decimal(repr(self.amount))
        digits = f"{exact:.2f}" if self.amount == round(self.amount, 2) else f"{exact:f}"
        return f"${digits} per {self.per}" if self.per else f"{digits} (unit not stated)"


@dataclass(frozen=True, kw_only=True)
class Description:
    #: The name, then the address. A local index has neither.
    hosts: tuple[str, ...]
    port: int
    databases: tuple[str, ...]
    cost: Cost | None
    maintainer: str
    text: str
    timeout: float | None
    documents: int | None
    confidence: float | None
    update_time: Interval | None
    contact_at: Interval | None
    last_contacted: datetime | None
    #: The optional fields that made no sense, each with its line and the reason.
    ignored: tuple[str, ...]


def describe(source: Structure) -> Description:
    """Raises `StructureError` if it is unclear where the source is, or what it costs."""
    if source.type != "source":
        raise StructureError(source.line(), f"expected (:source, but found (:{source.type[:40]}")
    ignored: list[str] = []

    def vital(keyword: str, read: Callable[[Value], _T], value: Value | None = None) -> _T | None:
        value = source.get(keyword) if value is None else value
        try:
            return None if value is None else read(value)
        except ValueError as error:
            raise StructureError(source.line(keyword), f":{keyword} {error}") from None

    def optional(keyword: str, read: Callable[[Value], _T]) -> _T | None:
        try:
            return vital(keyword, read)
        except StructureError as error:
            ignored.append(f"{error}, so it is ignored")
            return None

    configured = dict(_CONFIGURED.findall(optional("configuration", _text) or ""))

    def last_resort(key: str, read: Callable[[Value], _T]) -> _T | None:
        return vital("configuration", read, configured[key]) if key in configured else None

    hosts = [host for host in (vital("ip-name", _host), vital("ip-address", _host)) if host]
    port = vital("tcp-port", _port) or vital("port", _port) or last_resort("RemotePort", _port)
    amount = vital("cost", _number)
    return Description(
        hosts=tuple(dict.fromkeys(hosts or filter(None, [last_resort("IPAddress", _host)]))),
        port=port or DEFAULT_PORT,
        databases=vital("database-name", database_names) or (INFO,),
        cost=Cost(amount, optional("cost-unit", _charged_per) or "") if amount else None,
        maintainer=optional("maintainer", _text) or "",
        text=optional("description", _text) or "",
        # 0 is how a client that has no opinion writes these three.
        timeout=optional("timeout", _number) or None,
        documents=int(optional("num-docs-to-request", _number) or 0) or None,
        confidence=optional("confidence", _number) or None,
        update_time=optional("update-time", read_interval),
        contact_at=optional("contact-at", read_interval),
        last_contacted=optional("last-contacted", read_time),
        ignored=tuple(ignored),
    )


def database_names(value: Value) -> tuple[str, ...]:
    """The specification leaves the separator open. The names of a list are taken whole."""
    names = (
        map(_text, value) if isinstance(value, tuple) else _DATABASE_SEPARATOR.split(_text(value))
    )
    return tuple(dict.fromkeys(name.strip() for name in names if name.strip()))


def _text(value: Value) -> str:
    match value:
        case str(text) | Word(text):
            return text.strip()
        case bytes():
            return decode_leniently(value).strip()
    raise ValueError("must be a string in double quotes")


def _number(value: Value) -> float:
    try:
        number = float(value if isinstance(value, int | float) else _text(value))
    except ValueError:
        raise ValueError("must be a number") from None
    if not 0 <= number <= _LARGEST:
        raise ValueError(f"must be from 0 to {_LARGEST}")
    return number


def _port(value: Value) -> int:
    number = _number(value)
    if not number.is_integer() or not 0 < number < 65536:
        raise ValueError("must be a port from 1 to 65535")
    return int(number)


def _host(value: Value) -> str:
    host = _text(value)
    if host and not _HOST.fullmatch(host):
        raise ValueError(f"must be a host's name or address, not {host[:40]!r}")
    return host


def _charged_per(value: Value) -> str:
    unit = value.name if isinstance(value, Symbol) else _text(value).lower().lstrip(":")
    if unit == "other":
        return ""
    if (per := unit.removeprefix("dollars-per-")) not in CHARGED_PER:
        units = ", ".join(f":dollars-per-{each}" for each in CHARGED_PER)
        raise ValueError(f"must be {units} or :other where there is a :cost")
    return per
