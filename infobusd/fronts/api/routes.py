"""The API's routes."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import replace
from http import HTTPStatus

from klein import Klein
from twisted.python.failure import Failure
from werkzeug.exceptions import HTTPException

from infobusd.errors import InfobusError
from infobusd.fronts.api import replies
from infobusd.fronts.api.openapi import document
from infobusd.fronts.api.parameters import (
    ITEMS,
    SEARCH,
    Paging,
    read_deadline,
    read_paging,
    read_search,
    required,
)
from infobusd.fronts.api.replies import encode
from infobusd.fronts.http.calls import take_failure
from infobusd.fronts.http.chunks import CHUNK_BYTES, Chunks
from infobusd.fronts.http.request import Request
from infobusd.runtime.accesslog import abridged
from infobusd.runtime.gateway import Gateway
from infobusd.search.request import Page, SearchRequest, Streaming, Suggestion

_GRACE_SECONDS = 0.1
_FACET_VALUES = 10


class Api:
    app = Klein()
    name = "api"

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._broker = gateway.broker

    @app.route("/api/v1/search", methods=["GET"])
    async def search(self, request: Request) -> None:
        paging = read_paging(request, SEARCH)
        asked = await read_search(request, paging)
        await self._send_page(request, *await self._first_page(request, asked, paging))

    @app.route("/api/v1/search/stream", methods=["GET"])
    async def stream(self, request: Request) -> None:
        # An EventSource reconnects when a stream ends, and would search again for ever.
        if request.getHeader(b"last-event-id"):
            return self._no_content(request)

        def event(name: bytes) -> bytes:
            if not request.startedWriting:
                self._set_headers(request, b"text/event-stream")
                request.setHeader(b"x-accel-buffering", b"no")
            return b"id: %b\nevent: %b\ndata: " % (name, name)

        async def send_event(name: bytes, page: Page, pieces: AsyncIterator[bytes]) -> None:
            with self._broker.sending(page, request.address):
                chunks = Chunks(request.send, event(name))
                await chunks.add_all(pieces)
                await request.send(chunks.take() + b"\n\n")

        async def send_part(part: Page) -> None:
            await send_event(b"part", part, self._encode(replace(part, facets={}), paging))

        paging = read_paging(request, SEARCH)
        try:
            asked = await read_search(request, paging)
            streaming = Streaming(send_part, _GRACE_SECONDS)
            await send_event(b"done", *await self._first_page(request, asked, paging, streaming))
        except InfobusError as error:
            if not request.startedWriting:
                raise
            request.note_error(error)
            await request.send(event(b"problem") + _problem(error, error.code) + b"\n\n")
        return None

    @app.route("/api/v1/items", methods=["GET"])
    async def items(self, request: Request) -> None:
        paging, cookie = read_paging(request, ITEMS), _cookie(request)
        page = await self._broker.more(
            cookie, paging.limit, deadline=paging.deadline, facets=_FACET_VALUES
        )
        request.note_page(page)
        await self._send_page(request, page, self._encode(page, paging))

    @app.route("/api/v1/items", methods=["DELETE"])
    async def release(self, request: Request) -> None:
        await self._broker.release(_cookie(request))
        self._no_content(request)

    @app.route("/api/v1/item", methods=["GET"])
    async def item(self, request: Request) -> None:
        item_id = required(request, "id")
        request.note(item=item_id)
        await self._send(request, encode(await self._broker.item(item_id, await request.caller())))

    @app.route("/api/v1/holdings", methods=["GET"])
    async def holdings(self, request: Request) -> None:
        item_id, service = required(request, "id"), request.value("service") or "all"
        request.note(item=item_id, service=service)
        deadline, caller = read_deadline(request), await request.caller()
        item = await self._broker.item(item_id, caller, in_full=True)
        holders = await self._broker.holdings(item, service, caller, deadline=deadline)
        await self._send(
            request, encode(replies.Holdings(list(holders.holdings), holders.warnings))
        )

    @app.route("/api/v1/services", methods=["GET"])
    async def services(self, request: Request) -> None:
        listed = [replies.Service(**each._asdict()) for each in self._broker.services()]
        await self._send(request, encode(replies.Services(listed)))

    @app.route("/api/v1/openapi.json", methods=["GET"])
    async def schema(self, request: Request) -> None:
        settings = self._gateway.settings.http
        await self._send(request, encode(document(settings.title, settings.public_url.rstrip("/"))))

    @app.handle_errors(InfobusError, HTTPException)  # type: ignore[arg-type]
    def failed(self, request: Request, failure: Failure) -> bytes:
        error = take_failure(request, failure)
        if request.method == b"OPTIONS" and request.code == HTTPStatus.METHOD_NOT_ALLOWED:
            self._preflight(request)
            return b""
        return self.refusal(request, error)

    def refusal(self, request: Request, error: InfobusError) -> bytes:
        self._set_headers(request, b"application/problem+json")
        return _problem(error, request.code)

    async def _first_page(
        self,
        request: Request,
        asked: SearchRequest,
        paging: Paging,
        streaming: Streaming | None = None,
    ) -> tuple[Page, AsyncIterator[bytes]]:
        page = await self._broker.search(
            asked, paging.limit, deadline=paging.deadline, streaming=streaming, facets=_FACET_VALUES
        )
        request.note_page(page)
        if page.cookie:
            request.note(cookie=abridged(page.cookie))
        if page.total or page.has_more:
            return page, self._encode(page, paging)
        suggestions = await self._broker.suggestions(asked, deadline=paging.deadline)
        return page, self._encode(page, paging, suggestions)

    def _encode(
        self, page: Page, paging: Paging, suggestions: Sequence[Suggestion] = ()
    ) -> AsyncIterator[bytes]:
        clock = self._gateway.reactor
        return replies.results(clock, page, paging.properties, paging.warnings, suggestions)

    async def _send_page(self, request: Request, page: Page, pieces: AsyncIterator[bytes]) -> None:
        with self._broker.sending(page, request.address):
            self._set_headers(request, b"application/json")
            chunks = Chunks(request.send)
            await chunks.add_all(pieces)
            last = chunks.take()
            if not request.startedWriting:
                request.setHeader(b"content-length", b"%d" % len(last))
            request.write(last)

    async def _send(self, request: Request, body: bytes) -> None:
        self._set_headers(request, b"application/json")
        request.setHeader(b"content-length", b"%d" % len(body))
        chunks = Chunks(request.send)
        for start in range(0, len(body), CHUNK_BYTES):
            await chunks.add(body[start : start + CHUNK_BYTES])
        request.write(chunks.take())

    def _no_content(self, request: Request) -> None:
        request.setResponseCode(HTTPStatus.NO_CONTENT)
        self._allow_origin(request)

    def _preflight(self, request: Request) -> None:
        self._no_content(request)
        request.setHeader(b"access-control-allow-methods", b"GET, DELETE")
        request.setHeader(b"access-control-allow-headers", b"Authorization, Last-Event-ID")
        request.setHeader(b"access-control-max-age", b"600")

    def _set_headers(self, request: Request, media_type: bytes) -> None:
        request.setHeader(b"content-type", media_type)
        request.setHeader(b"cache-control", b"no-store")
        self._allow_origin(request)

    def _allow_origin(self, request: Request) -> None:
        """Never with Allow-Credentials: a page must send a login of its own, not the browser's."""
        allowed = [each.lower().encode() for each in self._gateway.settings.http.cors_origins]
        origin = b"*" if b"*" in allowed else request.getHeader(b"origin") or b""
        request.setHeader(b"vary", b"Origin")
        if origin in allowed:
            request.setHeader(b"access-control-allow-origin", origin)


def _cookie(request: Request) -> str:
    cookie = required(request, "cookie")
    request.note(cookie=abridged(cookie))
    return cookie


def _problem(error: InfobusError, status: int) -> bytes:
    return encode(replies.Problem("about:blank", HTTPStatus(status).phrase, status, str(error)))
