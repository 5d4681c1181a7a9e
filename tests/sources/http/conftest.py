import pytest
from pytest_twisted import async_yield_fixture

from infobusd.sources.http import Fetcher, HttpSettings
from tests.support.sources import make_context
from tests.support.web import WebServer


@pytest.fixture
def web():
    with WebServer() as server:
        yield server


@async_yield_fixture()
async def make_fetcher(tmp_path, web):
    made = []

    def make(reply_bytes=1 << 20, **keys):
        settings = HttpSettings(**{"kind": "test", "url": web.url, **keys})
        made.append(Fetcher(make_context(tmp_path, reply_bytes=reply_bytes), settings))
        return made[-1]

    yield make
    for fetcher in made:
        await fetcher.close()


@pytest.fixture
def fetcher(make_fetcher):
    return make_fetcher()
