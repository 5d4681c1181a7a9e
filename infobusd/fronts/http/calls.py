"""What the HTTP fronts do alike, around their calls on the broker."""

from collections.abc import AsyncIterator, Iterable

from twisted.python.failure import Failure
from werkzeug.exceptions import MethodNotAllowed

from infobusd.base.pacing import in_slices
from infobusd.errors import BadRequest, InfobusError, NotFound
from infobusd.fronts.http.request import Request
from infobusd.search.record import Record
from infobusd.search.request import Page
from infobusd.wire.text import is_whole_number


def whole_number(request: Request, name: str, default: int) -> int:
    text = request.value(name).strip()
    if not text:
        return default
    if not is_whole_number(text):
        raise BadRequest(f"{name} must be a whole number, 0 or more")
    return int(text)


def filled(request: Request, name: str) -> tuple[str, ...]:
    """A repeated parameter's distinct values. A form sends an empty one for an empty field."""
    return tuple(dict.fromkeys(value for value in request.values(name) if value.strip()))


def comma_separated(values: Iterable[str]) -> list[str]:
    parts = [part.strip() for value in values for part in value.split(",")]
    return [part for part in parts if part]


def full_records_of(
    request: Request, page: Page, places: Iterable[int] | None = None
) -> AsyncIterator[Record]:
    """With their hidden properties. Each is made in its turn, while others are served."""
    places = range(len(page)) if places is None else places
    return in_slices(request.gateway.reactor, map(page.full_record, places))


def take_failure(request: Request, failure: Failure) -> InfobusError:
    """Set the status for one of our errors or one of Klein's router, and note it in the log."""
    error = failure.value
    if isinstance(error, MethodNotAllowed):
        allowed = ", ".join(sorted(error.valid_methods or ()))
        request.setHeader(b"allow", allowed.encode())
        error, status = BadRequest(f"this path takes only {allowed}"), 405
    elif isinstance(error, InfobusError):
        status = error.code
    else:
        error, status = NotFound("there is nothing at this path"), 404
    request.set_error(error, status)
    return error
