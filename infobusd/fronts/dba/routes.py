"""`/dba/SERVICE/SCRIPT.php`. An error has the script's own code, and status 200."""

from klein import Klein

from infobusd.errors import InfobusError, NotFound, TooBusy
from infobusd.fronts.dba import pages, scripts
from infobusd.fronts.dba.call import Call
from infobusd.fronts.dba.codes import failure_reply
from infobusd.fronts.http.request import Request
from infobusd.runtime.gateway import Gateway
from infobusd.text.hints import did_you_mean
from infobusd.wire.oasis import ERROR_HEADER, introduction

_SCRIPTS = {
    "query.php": scripts.query,
    "auth.php": scripts.auth,
    "getids.php": scripts.get_ids,
    "cleanup.php": scripts.cleanup,
    "detail.php": scripts.detail,
    "multiload.php": scripts.multiload,
    "load.php": scripts.load,
    "player.php": pages.player,
    "institution.php": pages.institution,
    "logo.php": pages.logo,
    "logo.svg": pages.drawn_logo,
}


class DbAdapter:
    app = Klein()
    name = "dba"

    def __init__(self, gateway: Gateway) -> None:
        pages.PAGES.compile()

    @app.route("/dba/<service>/<script>", methods=["GET", "POST"], strict_slashes=False)
    async def run(self, request: Request, service: str, script: str) -> bytes:
        if script not in _SCRIPTS:
            return _not_found(request, NotFound(f"no such script{did_you_mean(script, _SCRIPTS)}"))
        request.note(action=script, service=service)
        call = Call(request, service)
        try:
            return call.end(await _SCRIPTS[script](call))
        except InfobusError as error:
            request.note_error(error)
            if request.startedWriting:
                request.break_off()
                return b""
            call.body.take()
            if isinstance(error, TooBusy):
                request.setResponseCode(error.code)
            return call.end(self.refusal(request, error))

    @app.route("/dba/<service>/", strict_slashes=False)
    def index(self, request: Request, service: str) -> bytes:
        """The base URL, for another infobusd, and for whoever follows it from GetDbAdapters."""
        call = Call(request, service)
        try:
            found = call.service
        except NotFound as error:
            return _not_found(request, error)
        names = " ".join(name for name in _SCRIPTS if name.endswith(".php"))
        about = f"The OASIS DB-Adapter of {found.label}: {names}\n"
        return call.end(introduction(found.fields) + about.encode())

    @app.route("/dba/<service>/static/<name>")
    def static(self, request: Request, service: str, name: str) -> bytes:
        """Under each service, since an operator may open just one of them to the public."""
        try:
            return pages.PAGES.static(request, name)
        except NotFound as error:
            return _not_found(request, error)

    def refusal(self, request: Request, error: InfobusError) -> bytes:
        request.setHeader(ERROR_HEADER, str(error.code))
        script = (request.path or b"").rstrip(b"/").rpartition(b"/")[2].decode("latin-1")
        if script in ("player.php", "institution.php"):
            return pages.error_page(request, error)
        return failure_reply(script, error)


def _not_found(request: Request, error: NotFound) -> bytes:
    request.set_error(error)
    request.setHeader(b"content-type", b"text/plain; charset=utf-8")
    return f"{error}\n".encode()
