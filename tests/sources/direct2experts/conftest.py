import pytest
from pytest_twisted import async_yield_fixture

from tests.support.sources import make_source
from tests.support.web import WebServer


@pytest.fixture
def web():
    with WebServer() as server:
        yield server


@async_yield_fixture()
async def start(tmp_path, web):
    """Starts a source whose bootstrap URL is `web`'s /FS.xml, and waits for its first try."""
    started = []

    async def start(context=None, **keys):
        keys = {"kind": "direct2experts", "url": f"{web.url}/FS.xml", **keys}
        started.append(source := make_source(tmp_path, context, "net", **keys))
        source.start()
        await source.settled()
        return source

    yield start
    for source in started:
        await source.stop()
