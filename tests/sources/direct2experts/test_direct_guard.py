"""A public site cannot lead us inwards. Names and addresses here exist only in memory."""

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.address import IPv4Address, IPv6Address
from twisted.internet.interfaces import IReactorPluggableNameResolver
from twisted.protocols.policies import ProtocolWrapper, WrappingFactory
from zope.interface import implementer

from infobusd.errors import SourceFailed
from tests.support.direct import description, result, site_list
from tests.support.sources import ask, make_context
from tests.support.web import Response, redirect, until

PUBLIC, OTHER_PUBLIC = "93.184.215.1", "93.184.215.2"
BOOTSTRAP = "http://public.test/FS.xml"


def address(host, port):
    return (IPv6Address if ":" in host else IPv4Address)("TCP", host, port)


@implementer(IReactorPluggableNameResolver)
class Internet:
    """A reactor whose every connection goes to `web`, on loopback, whatever address it shows."""

    def __init__(self, web):
        self.nameResolver = self
        self.names = {"public.test": PUBLIC, "other.test": OTHER_PUBLIC}
        self.dialled = set()
        self._port = web.port

    def __getattr__(self, name):
        return getattr(reactor, name)

    def resolveHostName(self, receiver, name, portNumber=0, **_):
        receiver.resolutionBegan(None)
        receiver.addressResolved(address(self.names.get(name, name), portNumber))
        receiver.resolutionComplete()

    def connectTCP(self, host, port, factory, **_):
        class Disguised(ProtocolWrapper):
            def getPeer(self):
                return address(host, port)

        self.dialled.add(host)
        disguising = WrappingFactory(factory)
        disguising.protocol = Disguised
        return reactor.connectTCP("127.0.0.1", self._port, disguising)


@pytest.fixture
def internet(web):
    return Internet(web)


@pytest.fixture
def context(internet, tmp_path):
    return make_context(tmp_path, internet)


@pytest.fixture(params=["127.0.0.1", "10.1.2.3", "169.254.7.7", "fd00::1"])
def inside(request, internet):
    internet.names["inside.test"] = request.param
    return "http://inside.test/q?"


async def is_refused(source):
    with pytest.raises(SourceFailed, match="public site may not send us"):
        await ask(source, "cancer")
    return source.context.reactor.dialled == {PUBLIC}


@ensureDeferred
async def test_a_public_site_may_lead_to_another(web, start, context, internet):
    web.routes = {"/FS.xml": description("A", "http://other.test/q?"), "/q": result(4)}
    batch = await ask(await start(context, url=BOOTSTRAP), "cancer")
    assert batch.records[0]["count"] == ["4"]
    assert internet.dialled == {PUBLIC, OTHER_PUBLIC}


@ensureDeferred
async def test_a_bootstrap(web, start, context, inside):
    web.routes = description("A", inside)
    assert await is_refused(await start(context, url=BOOTSTRAP))


@ensureDeferred
async def test_a_list(web, start, context, inside):
    web.routes = site_list({"By name": inside, "By address": "http://127.0.0.1/q?"})
    by_name, by_address = (await start(context, url=BOOTSTRAP)).members
    assert await is_refused(by_name)
    assert await is_refused(by_address)


@ensureDeferred
async def test_a_redirect_of_the_bootstrap(web, start, context, inside):
    web.routes = redirect(inside)
    assert await is_refused(await start(context, url=BOOTSTRAP))


@ensureDeferred
async def test_a_redirect_of_the_query(web, start, context, inside):
    web.routes = {"/FS.xml": description("A", "http://public.test/q?"), "/q": redirect(inside)}
    assert await is_refused(await start(context, url=BOOTSTRAP))


@ensureDeferred
async def test_the_stored_copy_is_trusted_no_more(web, start, context, inside, tmp_path):
    web.routes = description("A", inside)
    await start(context, url=BOOTSTRAP)
    await until(lambda: list(tmp_path.glob("state/direct2experts/*.json")))
    web.routes = Response(status=404)
    assert await is_refused(await start(context, url=BOOTSTRAP))


@ensureDeferred
async def test_a_campus_list_may_name_campus_sites_but_lends_no_trust(
    web, start, context, internet
):
    internet.names |= {"list.test": "10.0.0.1", "campus.test": "10.0.0.2"}
    web.routes = {
        "/FS.xml": site_list({"In": "http://campus.test/q?", "Out": "http://public.test/away?"}),
        "/q": result(4),
        "/away": redirect("http://campus.test/q"),
    }
    campus, public = (await start(context, url="http://list.test/FS.xml")).members
    assert (await ask(campus, "cancer")).total == 1
    with pytest.raises(SourceFailed, match="public site may not send us to a private"):
        await ask(public, "cancer")
