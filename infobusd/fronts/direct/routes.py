"""The protocol's six URLs, and what their pages need."""

import re

from klein import Klein
from twisted.python.failure import Failure
from werkzeug.exceptions import HTTPException

from infobusd.errors import InfobusError
from infobusd.fronts.direct.federated import FederatedSearch
from infobusd.fronts.direct.links import Click, own_link, query_of, redirect
from infobusd.fronts.direct.offer import find, local_search, offer_of
from infobusd.fronts.http.calls import take_failure
from infobusd.fronts.http.pages.rendering import Pages
from infobusd.fronts.http.request import Request
from infobusd.runtime.gateway import Gateway
from infobusd.wire.direct2experts import Result, Site, write_error, write_result, write_site

_PREVIEWED = 5
_LISTED = 200
_READ_BY_PROGRAMS = (b"/FS.xml", b"/aggregateQuery.jsp")


class Direct:
    app = Klein()
    name = "direct"

    def __init__(self, gateway: Gateway) -> None:
        self._pages = Pages("infobusd.fronts.direct", "/direct/static")
        self._pages.environment.filters["spaced"] = _spaced
        self._pages.compile()

    @app.route("/FS.xml")
    @app.route("/direct/FS.xml")
    def bootstrap(self, request: Request) -> bytes:
        offer = offer_of(request)
        site = Site(offer.name, own_link(request, "aggregateQuery.jsp"), offer.logo)
        return _xml(request, write_site(site))

    @app.route("/direct/aggregateQuery.jsp")
    async def aggregate(self, request: Request) -> bytes:
        query = query_of(request)
        result = Result(
            (await find(request, query, 0)).total,
            offer_of(request).population,
            own_link(request, "searchPreview.jsp", query),
            own_link(request, "search.jsp", query),
        )
        return _xml(request, write_result(result))

    @app.route("/direct/searchPreview.jsp")
    async def preview(self, request: Request) -> bytes:
        return await self._matches(request, "preview.html", _PREVIEWED)

    @app.route("/direct/results")
    async def results(self, request: Request) -> bytes:
        return await self._matches(request, "results.html", _LISTED)

    @app.route("/direct/search.jsp")
    async def search(self, request: Request) -> bytes:
        url = await local_search(request, query_of(request))
        request.note(click="in")
        return redirect(request, url)

    @app.route("/direct/federatedSearch.jsp")
    async def federated_search(self, request: Request) -> bytes:
        return await FederatedSearch(self._pages, request, query_of(request)).run()

    @app.route("/direct/clickThrough.jsp")
    def click_through(self, request: Request) -> bytes:
        click = Click.of(request)
        request.note(click="out", **click._asdict())
        return redirect(request, click.url)

    @app.route("/direct")
    @app.route("/direct/")
    def index(self, request: Request) -> bytes:
        return redirect(request, f"{request.base_path}/direct/federatedSearch.jsp")

    @app.route("/direct/static/<name>")
    def static(self, request: Request, name: str) -> bytes:
        return self._pages.static(request, name)

    @app.handle_errors(InfobusError, HTTPException)  # type: ignore[arg-type]
    def failed(self, request: Request, failure: Failure) -> bytes:
        return self.refusal(request, take_failure(request, failure))

    def refusal(self, request: Request, error: InfobusError) -> bytes:
        if request.path.endswith(_READ_BY_PROGRAMS):
            return _xml(request, write_error(str(error)))
        return self._pages.page(request, "refusal.html", framed=True, error=error)

    async def _matches(self, request: Request, template: str, count: int) -> bytes:
        query = query_of(request)
        return self._pages.page(
            request,
            template,
            framed=True,
            query=query,
            matches=await find(request, query, count),
            offer=offer_of(request),
        )


def _xml(request: Request, document: bytes) -> bytes:
    request.setHeader(b"content-type", b"text/xml; charset=utf-8")
    request.setHeader(b"cache-control", b"no-cache")
    return document


def _spaced(population: str) -> str:
    """Sites write `faculty,staff`."""
    return re.sub(r",(?=[^\s\d])", ", ", population)
