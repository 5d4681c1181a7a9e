import pytest
from pytest_twisted import async_yield_fixture

from tests.sources.collection.helpers import SteppedReactor, write_records
from tests.support.sources import make_context, make_source


@pytest.fixture
def clock():
    return SteppedReactor()


@async_yield_fixture()
async def collection(tmp_path, clock):
    """Starts a collection: of `records`, if given, and else of what `keys` name."""
    started = []

    async def start(records=None, *, wait=True, folder=tmp_path, **keys):
        if records is not None:
            write_records(folder / keys.setdefault("path", "records.jsonl"), records)
        source = make_source(folder, make_context(folder, clock), kind="collection", **keys)
        started.append(source)
        source.start()
        if wait:
            await source.settled()
        return source

    yield start
    for source in started:
        await source.stop()
    assert not clock.getDelayedCalls()
