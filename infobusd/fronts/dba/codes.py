"""Each script has return codes of its own for the same few kinds of trouble."""

from typing import NamedTuple

from infobusd.errors import (
    BadRequest,
    Forbidden,
    Gone,
    InfobusError,
    NotFound,
    SourceFailed,
    TooSlow,
    Unavailable,
)
from infobusd.wire.oasis import status_lines
from infobusd.wire.php import serialize


class NoSuchService(NotFound):
    """What is "Could not open config file" to an adapter in PHP."""


class _Codes(NamedTuple):
    parameters: int
    login: int
    table: int
    connection: int
    config: int
    other: int


_READING = _Codes(parameters=1, login=1, table=3, connection=2, config=4, other=3)
_CODES = {
    "query.php": _Codes(parameters=2, login=2, table=2, connection=1, config=2, other=2),
    "auth.php": _Codes(parameters=2, login=1, table=2, connection=2, config=2, other=2),
    "cleanup.php": _Codes(parameters=3, login=2, table=1, connection=4, config=5, other=2),
    "getids.php": _READING._replace(login=3),
    "detail.php": _READING,
    "multiload.php": _READING,
    "load.php": _READING,
}


def failure_reply(script: str, error: InfobusError) -> bytes:
    if script not in _CODES:
        return f"\n{error}\n".encode()  # logo.php has no codes, only a first line that is a URL
    code = _code(_CODES[script], error)
    return serialize(f"{code} {error}") if script == "load.php" else status_lines(code, str(error))


def _code(codes: _Codes, error: InfobusError) -> int:
    match error:
        case NoSuchService():
            return codes.config
        case BadRequest() | NotFound():
            return codes.parameters
        case Forbidden():
            return codes.login
        case Gone():
            return codes.table
        case SourceFailed() | Unavailable() | TooSlow():
            return codes.connection
    return codes.other
