import pytest_twisted

from tests.support.conformance import CORPUS
from tests.support.sources import make_source
from tests.support.z3950 import Target
from tests.support.zebra import book


@pytest_twisted.async_yield_fixture()
async def target():
    target = Target([book(**work) for work in CORPUS])
    yield target
    await target.stop()


@pytest_twisted.async_yield_fixture()
async def start(tmp_path):
    """Starts a source from the keys of its table, and stops it after the test."""
    sources = []

    def start(table, **keys):
        sources.append(make_source(tmp_path, **table | keys))
        sources[-1].start()
        return sources[-1]

    yield start
    for source in sources:
        await source.stop()
