import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import CancelledError, Deferred, gatherResults
from twisted.internet.task import Clock

from infobusd.sources.z3950.pool import SPARE_SESSIONS
from tests.support.sources import ask, make_context
from tests.support.z3950 import encode, init_reply


class FakeTime:
    """The real network, under a clock that the test moves."""

    def __init__(self):
        self.clock = Clock()

    def callLater(self, seconds, *arguments, **keywords):
        clock = self.clock if seconds > 40 else reactor  # connecting has short timers of its own
        return clock.callLater(seconds, *arguments, **keywords)

    def __getattr__(self, name):
        return getattr(reactor, name)


def searching(source, text="harbour", **fetch):
    return Deferred.fromCoroutine(ask(source, text, **fetch))


async def cancel(searches):
    for search in searches:
        search.cancel()
        with pytest.raises(CancelledError):
            await search


@ensureDeferred
async def test_users_and_databases_share_a_session(target, start):
    await ask(start(target.table("a")), "harbour", user="ann")
    batch = await ask(start(target.table("b")), "harbour", user="bob", offset=5)
    assert batch.total == 45
    assert target.conversation == "init search search present"


@ensureDeferred
async def test_logins_do_not_share_one_even_at_the_limit(target, start):
    for name in ("ann", "bob"):
        await ask(start(target.table(), username=name, connections=1), "harbour")
    assert [init["login"][1]["user"] for init in target.heard("init")] == [b"ann", b"bob"]
    await target.has_heard("close", 1)


@ensureDeferred
async def test_a_page_goes_to_the_session_that_holds_its_results(target, start):
    source, words = start(target.table()), ["a", "b", "c"]
    await gatherResults([searching(source, word) for word in words])
    for word in reversed(words):
        await ask(source, word, offset=20)
    assert len(target.heard("search")) == 3


@ensureDeferred
async def test_many_searches_wait_for_a_few_sessions(target, start):
    source = start(target.table())
    batches = await gatherResults([searching(source, count=1) for _ in range(40)])
    assert [batch.total for batch in batches] == [45] * 40
    assert target.opened == 1 + SPARE_SESSIONS


@ensureDeferred
async def test_a_limit_binds_every_source_on_that_host_and_port(target, start):
    sources = [start(target.table(f"db{n}")) for n in range(10)]
    start(target.table(), connections=2)
    await gatherResults([searching(source, count=1) for source in sources * 3])
    assert target.opened == 2


@ensureDeferred
async def test_without_a_limit_all_databases_are_searched_at_once(target, start):
    target.on_search = lambda *_: None
    searches = [searching(start(target.table(f"db{n}"))) for n in range(30)]
    await target.has_heard("search", 30)
    assert len(target.sessions) == 30
    await cancel(searches)


@ensureDeferred
async def test_a_hanging_database_does_not_hold_up_its_neighbour(target, start):
    answer = target.on_search
    target.on_search = lambda *both: None if both[1]["databases"] == [b"slow"] else answer(*both)
    slow, quick = start(target.table("slow")), start(target.table("quick"))
    stuck = [searching(slow) for _ in range(20)]
    assert (await ask(quick, "harbour")).total == 45
    await cancel(stuck)


@pytest.mark.parametrize("stage", ["init", "search"])
@ensureDeferred
async def test_cancelling_closes_the_session_and_frees_its_place(target, start, stage):
    source = start(target.table(), connections=1)
    setattr(target, f"on_{stage}", lambda *_: None)
    running, waiting = searching(source), searching(source)
    await target.has_heard(stage, 1)
    await cancel([waiting, running])
    await target.all_closed()
    delattr(target, f"on_{stage}")
    assert (await ask(source, "harbour")).total == 45


@pytest.mark.parametrize("noticed", [True, False])
@pytest.mark.parametrize("way", ["close", "hang up", "reset"])
@ensureDeferred
async def test_the_first_search_after_a_dropped_session_succeeds(target, start, way, noticed):
    source = start(target.table())
    await ask(source, "harbour")
    (session,) = target.sessions
    if way == "close":
        session.transport.write(encode("close", reason=7))
    session.transport.abortConnection() if way == "reset" else session.transport.loseConnection()
    if noticed:
        await target.all_closed()
    assert len((await ask(source, "harbour", offset=20)).records) == 20
    assert target.opened == 2


@ensureDeferred
async def test_an_idle_session_is_closed_politely(tmp_path, target, start):
    time = FakeTime()
    source = start(target.table(), context=make_context(tmp_path, time))
    for _ in range(2):
        await ask(source, "harbour")
        time.clock.advance(59)
    time.clock.advance(1)
    await target.all_closed()
    assert target.conversation == "init search search close"


@pytest.mark.parametrize(("versions", "ending"), [(b"\xe0", "close"), (b"\xc0", "search")])
@ensureDeferred
async def test_stopping_sends_close_only_in_version_3(target, start, versions, ending):
    target.on_init = lambda *_: init_reply(versions=versions)
    source = start(target.table())
    await ask(source, "harbour")
    await source.stop()
    await target.all_closed()
    assert target.conversation.endswith(ending)
