"""The responses to one request."""

from collections.abc import AsyncIterator, Iterable, Sequence

from infobusd.base.pacing import in_slices
from infobusd.errors import InfobusError
from infobusd.fronts.socket.output import Output
from infobusd.runtime.accesslog import with_code
from infobusd.search.request import Page
from infobusd.search.source import Notice
from infobusd.wire.infobus import Value, format_add_item, format_line

_ROWS_AT_ONCE = 25
_CHUNK_BYTES = 256 * 1024


class Reply:
    """Lines wait here until `flush`, so those of one step are never parted by another request's."""

    def __init__(self, output: Output, request_id: Value, tag: str) -> None:
        self.gateway = output.connection.gateway
        self.address = output.connection.address
        self.id = request_id
        self.notes: dict[str, object] = {}  # for the access log
        self.code = 200
        self.wanted = 0  # how many items were asked for
        self._output = output
        self._tag = f"{tag}:" if tag else ""
        self._lines: list[bytes] = []
        self._warned: list[str] = []
        self._items = 0

    def warn(self, notice: Notice) -> None:
        if (said := with_code(notice)) not in self._warned:
            self._warned.append(said)
            self.notes["warnings"] = self._warned
            self._add("RaiseWarning", self.id, notice.code, notice.message)

    def fail(self, error: InfobusError) -> None:
        self.code, self.notes["error"] = error.code, str(error)
        self._add("RaiseError", self.id, error.code, str(error))

    def complete(self) -> None:
        self._add("CompletedRequest", self.id)

    async def add_page(self, page: Page, properties: Sequence[str]) -> None:
        self.notes["total"] = page.summary.total
        if page.total_changed:
            self._add("SetTotalItem", page.total)
        starts = range(0, len(page), _ROWS_AT_ONCE)
        rows = (row for at in starts for row in page.rows(properties, at, at + _ROWS_AT_ONCE))
        with self.gateway.broker.sending(page, self.address):
            await self._add_item(properties, rows, len(page), page.cookie)
        for notice in page.summary.warnings:
            self.warn(notice)

    async def add_table(self, properties: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        await self._add_item(properties, rows, len(rows), None)

    def flush(self) -> None:
        self._output.write(self._take())

    def _take(self) -> bytes:
        lines, self._lines = self._lines, []
        return b"".join(lines)

    def _add(self, name: str, *parameters: Value) -> None:
        self._lines.append(format_line(self._tag + name, *parameters))

    async def _add_item(
        self,
        properties: Sequence[str],
        rows: Iterable[Sequence[str]],
        count: int,
        cookie: str | None,
    ) -> None:
        name, nested = self._tag + "AddItem", self.gateway.settings.socket.additem == "nested"
        await self._output.ready()
        chunks = self._chunks(
            format_add_item(name, self.id, properties, rows, cookie, nested=nested)
        )
        start = await anext(chunks)
        if start.endswith(b"\n"):
            self._lines.append(start)
        else:
            await self._output.stream(self, self._take() + start, chunks)
        self.notes["items"] = self._items = self._items + count

    async def _chunks(self, pieces: Iterable[bytes]) -> AsyncIterator[bytes]:
        chunk = bytearray()
        async for piece in in_slices(self.gateway.reactor, pieces):
            chunk += piece
            if len(chunk) >= _CHUNK_BYTES:
                yield bytes(chunk)
                chunk.clear()
        yield bytes(chunk)
