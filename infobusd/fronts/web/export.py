"""A search's items, the ticked ones, or one, as a file to keep."""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext, suppress

from msgspec import msgpack
from twisted.internet.interfaces import IReactorTime

from infobusd.base.pacing import in_slices
from infobusd.base.waiting import gather, within
from infobusd.errors import BadRequest, InfobusError, TooLarge, TooSlow
from infobusd.fronts.http.chunks import Chunks
from infobusd.fronts.http.request import Request
from infobusd.fronts.web.finding import Reference, find_item, resume
from infobusd.fronts.web.view import View
from infobusd.search.record import BASIC_PROPERTIES, STANDARD_PROPERTIES, Record, shown
from infobusd.search.request import SearchRequest
from infobusd.wire.records.exports import FORMATS, Format

_PATIENCE_SECONDS = 45  # proxies commonly give up on a silent reply after 60
_MOST_TICKED = 150
_FOUND_AT_ONCE = 4
_LEFT_OUT = ("origin_id", "score", "text")
_SPREADSHEET = FORMATS["csv"]


def read_format(request: Request) -> Format:
    if (name := request.value("format", "csv").lower()) not in FORMATS:
        raise BadRequest(f"format must be one of {', '.join(FORMATS)}")
    return FORMATS[name]


async def send_results(request: Request, asked: SearchRequest, kind: Format) -> None:
    """No format has a place for a warning, so the file's name says whether items are missing."""
    broker, most = request.gateway.broker, request.gateway.settings.limits.page_items
    async with broker.borrow(asked, most, deadline=_PATIENCE_SECONDS) as page:
        request.note_page(page)
        is_cut = page.has_more and len(page) == most
        is_incomplete = bool(page.summary.warnings) or (page.has_more and not is_cut)
        name = f"results{f'-first-{most}' * is_cut}{'-incomplete' * is_incomplete}"
        # A spreadsheet's rows are held beside the set.
        with broker.sending(page, request.address) if kind is _SPREADSHEET else nullcontext():
            await send_file(request, map(page.full_record, range(len(page))), name, kind)


async def send_ticked(view: View, ticked: Sequence[str], kind: Format) -> None:
    """Each is the query string of an item's page. One that cannot be had leaves the others."""
    if not ticked:
        raise BadRequest("no item is ticked")
    if len(ticked) > _MOST_TICKED:
        raise TooLarge(f"at most {_MOST_TICKED} ticked items can be exported at once")
    wanted = [*{each.id: each for each in map(Reference.read, ticked)}.values()]
    waiting, found, errors = iter(wanted), dict[str, Record](), list[InfobusError]()

    async def find_some() -> None:
        async for each in in_slices(view.request.gateway.reactor, waiting):
            try:
                page = await resume(view.broker, each.cookie, 1, view.caller)
                found[each.id] = await find_item(view, each, page)
            except InfobusError as error:
                errors.append(error)

    with suppress(TooSlow):
        finding = gather(find_some() for _ in range(_FOUND_AT_ONCE))
        await within(view.request.gateway.reactor, _PATIENCE_SECONDS, finding, TooSlow())
    if not found:
        raise errors[0] if errors else TooSlow("the sources did not answer in time")
    records = [found[each.id] for each in wanted if each.id in found]
    view.request.note(items=len(records))
    name = f"items{'-incomplete' * (len(records) < len(wanted))}"
    await send_file(view.request, records, name, kind)


async def send_file(request: Request, records: Iterable[Record], name: str, kind: Format) -> None:
    """The records are in full."""
    clock, columns = request.gateway.reactor, list[str]()
    if kind is _SPREADSHEET:
        columns, records = await _tabulated(clock, records)
    request.setHeader(b"content-type", kind.media_type.encode())
    disposition = f'attachment; filename="{name}.{kind.extension}"'
    request.setHeader(b"content-disposition", disposition.encode())
    request.setHeader(b"cache-control", b"no-store")
    body = Chunks(request.send, kind.head(columns))
    async for place, record in in_slices(clock, enumerate(records)):
        await body.add(kind.records([record], columns, is_first=not place))
    request.write(body.take() + kind.tail)


async def _tabulated(
    clock: IReactorTime, records: Iterable[Record]
) -> tuple[list[str], Iterable[Record]]:
    """The columns and the rows. The last record may bring a column, so the rows wait, packed."""
    names, rows = set[str](), list[bytes]()
    async for record in in_slices(clock, records):
        row = {name: values for name, values in shown(record).items() if name not in _LEFT_OUT}
        names.update(row)
        rows.append(msgpack.encode(row))
    columns = [*BASIC_PROPERTIES, *sorted(names.difference(STANDARD_PROPERTIES))]
    columns += [each for each in STANDARD_PROPERTIES if each in names]
    columns = [each for each in dict.fromkeys(columns) if each not in _LEFT_OUT]
    return columns, map(msgpack.decode, rows)
