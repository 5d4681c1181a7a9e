"""URLs as they are sent, compared and shown."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple
from urllib.parse import quote, urlencode, urlsplit, urlunsplit

Parameters = Mapping[str, str | bytes | int] | Iterable[tuple[str, str | bytes | int]]

_DEFAULT_PORTS = {"http": 80, "https": 443}
_HOST = re.compile(r"[\w.:-]+")
_KEPT = "%/?:@!$&'()*+,;="


class Origin(NamedTuple):
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        port = "" if self.port == _DEFAULT_PORTS[self.scheme] else f":{self.port}"
        return f"{self.scheme}://{host}{port}"


def origin_of(url: str) -> Origin:
    """Raise `ValueError`, which does not repeat the URL, unless it is a usable one."""
    try:
        parts = urlsplit(url.strip())
        if _HOST.fullmatch(host := parts.hostname or ""):
            return Origin(parts.scheme, host, parts.port or _DEFAULT_PORTS[parts.scheme])
    except (KeyError, ValueError):
        pass
    raise ValueError("not an http or https URL")


def public_form(url: str) -> str:
    """Without the parts where passwords and keys are put."""
    return f"{origin_of(url)}{urlsplit(url.strip()).path}"


def wire_form(url: str) -> str:
    """Without userinfo and fragment, and with what a request line cannot hold percent-encoded."""
    parts = urlsplit(url.strip())
    target = urlunsplit(("", "", parts.path or "/", parts.query, ""))
    return f"{origin_of(url)}{quote(target, _KEPT, errors='replace')}"


def encode(parameters: Parameters) -> str:
    pairs = parameters.items() if isinstance(parameters, Mapping) else parameters
    return urlencode(list(pairs), quote_via=quote)


def with_parameters(url: str, parameters: Parameters) -> str:
    if not (added := encode(parameters)):
        return url
    base, _, query = url.strip().partition("#")[0].partition("?")
    return f"{base}?{query.rstrip('&')}&{added}" if query else f"{base}?{added}"
