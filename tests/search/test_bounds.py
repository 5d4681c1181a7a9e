"""What one caller may take of memory, threads and background work."""

import pytest
from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.task import deferLater

from infobusd.base.threads import Lane
from infobusd.errors import TooBusy, TooLarge
from infobusd.search import matching
from infobusd.search.language.parser import parse_query
from infobusd.search.request import Caller, SearchRequest
from tests.support.memory import Bench, HeldThreads, Memory, books, warnings


def cancel(deferred):
    deferred.addErrback(lambda failure: failure.trap(CancelledError)).cancel()


def test_cancelled_work_leaves_its_lane_and_running_work_keeps_its_place():
    reactor, done = HeldThreads(), []
    lane = Lane(reactor, "a test", width=1)
    running, waiting, wanted = (lane.run(done.append, n) for n in range(3))
    cancel(running), cancel(waiting)
    assert len(reactor.started) == 1
    reactor.end_one(), reactor.end_one()
    assert (done, wanted.called, reactor.started) == ([0, 2], True, [])


def test_a_full_lane_refuses_and_leaves_the_others_alone():
    reactor, refusals = HeldThreads(), []
    full, other = Lane(reactor, "logins", 1, depth=2), Lane(reactor, "the log", 1)
    for _ in range(4):
        full.run(int).addErrback(refusals.append)
    other.run(int)
    assert [(each.type, "logins" in str(each.value)) for each in refusals] == [(TooBusy, True)]
    assert len(reactor.started) == 2


def test_a_record_is_folded_once_however_long_the_query(monkeypatch):
    folded = []
    monkeypatch.setattr(matching, "readings", lambda text: folded.append(text) or [text])
    unwanted = " ".join(f'-x{n} -"y{n} z" -w{n}*' for n in range(300))
    query = parse_query(f"book {unwanted}")
    assert query.matches({"title": ["book x y7 w"]})
    assert folded == ["book x y7 w"]
    assert not any(query.matches({"title": [f"book {each}"]}) for each in ("x7", "y7 z", "w299a"))


def test_sets_in_use_are_counted_before_they_are_read(tmp_path):
    sources = {"a": Memory(records=books(100))}
    bench = Bench(tmp_path, sources, limits={"result_set_bytes": 200_000})

    async def slow_export():
        async with bench.broker.borrow(SearchRequest("book"), 100):
            await deferLater(bench.clock, 10)

    for _ in range(2):
        Deferred.fromCoroutine(slow_export())
    fetches = len(bench["a"].fetches)
    with pytest.raises(TooBusy, match=r"limits\.result_set_bytes"):
        bench.search("number", count=100)
    assert len(bench["a"].fetches) == fetches
    bench.clock.pass_time(10)
    assert bench.broker.live.size == 0
    assert len(bench.search("number", count=100)) == 100


def test_a_page_that_is_being_sent_is_counted(tmp_path):
    bench = Bench(tmp_path, {"a": Memory(records=books(100))}, limits={"result_set_bytes": 100_000})
    page = bench.search(count=100)
    with bench.broker.sending(page, ""), pytest.raises(TooBusy), bench.broker.sending(page, ""):
        pass
    assert bench.broker.live.size == 0


def test_an_address_has_two_deep_loads_and_the_others_wait_to_be_asked_about(tmp_path):
    bench = Bench(tmp_path, {"a": Memory(records=books(2100), delay=1)})

    def load(address):
        return bench.run(bench.broker.load(SearchRequest("book", caller=Caller(address))))

    def is_loaded(handle):
        return bench.run(bench.broker.view(handle, None, 0, 0)).summary.exhausted

    handles = [load(address) for address in ("one", "many", "many", "many")]
    bench.clock.pass_time(20)
    assert [is_loaded(each) for each in handles] == [True, False, True, True]
    bench.clock.pass_time(20)
    assert is_loaded(handles[1])


def test_a_few_large_records_do_not_take_the_room_of_a_full_batch_of_them(tmp_path):
    large = [book | {"text": "x" * 1_100_000} for book in books(6)]
    bench = Bench(tmp_path, {"a": Memory(records=large, cap=2)})
    handle = bench.run(bench.broker.load(SearchRequest("title:book")))
    bench.clock.pass_time(1)
    page = bench.run(bench.broker.view(handle, None, 0, 10))
    assert (len(page), warnings(page)) == (6, [])


def test_a_load_that_outgrows_the_budget_says_so(tmp_path):
    large = [book | {"text": "x" * 100_000} for book in books(6)]
    bench = Bench(tmp_path, {"a": Memory(records=large)}, limits={"result_set_bytes": 500_000})
    handle = bench.run(bench.broker.load(SearchRequest("title:book")))
    bench.clock.pass_time(1)
    with pytest.raises(TooLarge, match=r"limits\.result_set_bytes"):
        bench.run(bench.broker.view(handle, None, 0, 10))


def test_read_whole_holds_beyond_the_sort_window(tmp_path):
    sources = {"a": Memory(records=books(300), read_whole=5000), "b": Memory(records=books(1, "b"))}
    page = Bench(tmp_path, sources, search={"sort_window": 40}).search()
    assert (page.summary.exhausted, warnings(page)) == (True, [])
