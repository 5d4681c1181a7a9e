"""The pages' routes."""

from http import HTTPStatus

from klein import Klein
from twisted.python.failure import Failure
from werkzeug.exceptions import HTTPException

from infobusd.errors import Forbidden, InfobusError
from infobusd.fronts.http.calls import take_failure
from infobusd.fronts.http.pages.rendering import Pages
from infobusd.fronts.http.request import Request
from infobusd.fronts.web.advanced import search_from
from infobusd.fronts.web.branding import accent_css, site_file
from infobusd.fronts.web.export import read_format, send_file, send_results, send_ticked
from infobusd.fronts.web.finding import with_its_example
from infobusd.fronts.web.item import item_page, named_item
from infobusd.fronts.web.language import languages_of
from infobusd.fronts.web.searching import search_page
from infobusd.fronts.web.searchurl import SearchUrl, check_years
from infobusd.fronts.web.status import standing
from infobusd.fronts.web.tips import example_for
from infobusd.fronts.web.view import View
from infobusd.fronts.web.wording import WORK_TYPES
from infobusd.runtime.gateway import Gateway
from infobusd.search.request import Caller
from infobusd.wire.records.exports import FORMATS

_GET = ["GET"]
_PAGES = Pages("infobusd.fronts.web", "/static")
_PAGES.environment.globals.update(formats=FORMATS, work_types=WORK_TYPES)


class Web:
    app = Klein()
    name = "web"

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        _PAGES.compile()
        self._settings = gateway.settings.web
        self._languages = languages_of(self._settings)

    @app.route("/", methods=_GET)
    async def search(self, request: Request) -> bytes:
        view = await self._view(request)
        check_years(request)
        if not view.asked:
            return view.page("home.html", example=await example_for(view, may_ask_afar=False))
        request.note(service=view.asked.service, query=view.asked.q)
        return await search_page(view)

    @app.route("/advanced", methods=_GET)
    async def advanced(self, request: Request) -> bytes:
        view = await self._view(request)
        check_years(request)
        if (asked := search_from(view)).q:
            return _redirect(request, asked)
        return view.page("advanced.html", was_empty=bool(request.values("all")))

    @app.route("/item", methods=_GET)
    async def item(self, request: Request) -> bytes:
        return await item_page(await self._view(request))

    @app.route("/export", methods=["GET", "POST"])
    async def export(self, request: Request) -> None:
        kind, view = read_format(request), await self._view(request)
        if request.method == b"POST" or request.values("item"):
            await send_ticked(view, request.values("item"), kind)
        elif request.value("id"):
            record, _ = await named_item(view)
            await send_file(request, [record], "item", kind)
        else:
            request.note(service=view.asked.service, query=view.asked.q)
            asked = view.asked.by(view.caller)
            await with_its_example(view, lambda: send_results(request, asked, kind))

    @app.route("/status", methods=_GET)
    async def status(self, request: Request) -> bytes:
        view, gateway = await self._view(request), self._gateway
        now = gateway.reactor.seconds()
        return view.page(
            "status.html",
            sources=[standing(each, now) for each in gateway.broker.conditions()],
            problems=gateway.problems,
            is_operator=bool(view.caller.user) or request.address in gateway.access.rules.exempt,
        )

    @app.route("/help", methods=_GET)
    async def help(self, request: Request) -> bytes:
        view = await self._view(request)
        return view.page("help.html", example=await example_for(view, may_ask_afar=True))

    @app.route("/login", methods=_GET)
    async def login(self, request: Request) -> bytes:
        """A browser sends a password only once it has been challenged."""
        if (await request.caller()).user:
            return _redirect(request, SearchUrl.of(request))
        request.setResponseCode(HTTPStatus.UNAUTHORIZED)
        request.setHeader(b"www-authenticate", b'Basic realm="infobusd", charset="UTF-8"')
        return self._error_page(request, Forbidden("give your username and password to sign in"))

    @app.route("/opensearch.xml", methods=_GET)
    def opensearch(self, request: Request) -> str:
        request.setHeader(b"content-type", b"application/opensearchdescription+xml; charset=utf-8")
        return _PAGES.render(request, "opensearch.xml", base_url=request.base_url)

    @app.route("/robots.txt", methods=_GET)
    def robots(self, request: Request) -> str:
        """A crawler that followed the facets would search other people's servers without end."""
        request.setHeader(b"content-type", b"text/plain; charset=utf-8")
        return "User-agent: *\nAllow: /$\nDisallow: /\n"

    @app.route("/static/accent.css", methods=_GET)
    def accent(self, request: Request) -> bytes:
        return site_file(request, accent_css(self._gateway.settings.web.accent))

    @app.route("/static/site.css", methods=_GET)
    def stylesheet(self, request: Request) -> bytes:
        return site_file(request, self._gateway.settings.web.stylesheet)

    @app.route("/static/logo", methods=_GET)
    def logo(self, request: Request) -> bytes:
        return site_file(request, self._gateway.settings.web.logo)

    @app.route("/static/<name>", methods=_GET)
    def static(self, request: Request, name: str) -> bytes:
        return _PAGES.static(request, name)

    @app.handle_errors(InfobusError, HTTPException)  # type: ignore[arg-type]
    def failed(self, request: Request, failure: Failure) -> bytes:
        return self._error_page(request, take_failure(request, failure))

    def _error_page(self, request: Request, error: InfobusError) -> bytes:
        return self._view_for(request, Caller()).page("error.html", error=error)

    async def _view(self, request: Request) -> View:
        """Only our own users sign in here: `resume` cannot tell a remote side's users apart."""
        caller = await request.caller()
        if caller.credentials and caller.user is None:
            raise Forbidden("wrong username or password")
        return self._view_for(request, caller)

    def _view_for(self, request: Request, caller: Caller) -> View:
        if self._settings is not self._gateway.settings.web:  # it has been reloaded
            self._settings = self._gateway.settings.web
            self._languages = languages_of(self._settings)
        return View(request, _PAGES, self._languages, caller)


def _redirect(request: Request, asked: SearchUrl) -> bytes:
    request.redirect(asked.url().encode())
    request.setHeader(b"cache-control", b"no-store")
    return b""
