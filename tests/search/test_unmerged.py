"""Searches for library software: each source's own record, under a count that holds."""

from infobusd.search.query import Query, Term
from tests.support.memory import Bench, Memory, books, ids, warnings
from tests.support.store import SharedStore, decode


def test_every_record_is_an_item_and_any_position_can_be_read(tmp_path):
    bench = Bench(tmp_path, {name: Memory(records=books(150)) for name in "ab"})
    page = bench.search("", 0, keep=True, merged=False, parsed=Query(((Term("book"),),)))
    assert (page.total, page.summary.estimated) == (300, False)
    last = bench.run(bench.broker.page_at(page.handle, 299, 5))
    assert (len(last), last.cookie, last.total) == (1, None, 300)
    assert len(set(ids(bench.run(bench.broker.page_at(page.handle, 0, 300))))) == 300


def test_a_source_that_is_filtered_here_or_gives_no_count_is_read_to_be_counted(tmp_path):
    records = books(60) + books(5, "rare")
    sources = {
        "a": Memory(records=records, plain=True),
        "b": Memory(records=records, counts=False, cap=2),
    }
    assert Bench(tmp_path, sources).search("book title:rar*", 0, merged=False).total == 10


def test_a_late_source_is_left_out_for_good(tmp_path):
    bench = Bench(
        tmp_path, {"a": Memory(records=books(30)), "b": Memory(records=books(9), delay=5)}
    )
    pages = bench.pages(merged=False)
    assert [page.total for page in pages] == [30] * 3
    assert [code for code, _ in warnings(pages[-1])] == [504]
    assert bench["b"].cancelled == 1


def test_the_count_holds_though_a_source_grows(tmp_path):
    bench = Bench(tmp_path, {"a": Memory(records=books(60))})
    later = bench["a"].records[40:]
    del bench["a"].records[40:]
    first = bench.search(merged=False)
    bench["a"].records += later
    rest = bench.more(first.cookie, 100)
    assert (rest.total, len(rest), rest.cookie) == (40, 30, None)


def test_a_far_position_is_reached_and_stored_in_strides(tmp_path):
    bench = Bench(tmp_path, {"a": Memory(records=books(12_000), cap=1000)})
    bench.broker.live.store = store = SharedStore(bench.clock)
    handle = bench.search(count=0, keep=True, merged=False).handle
    assert ids(bench.run(bench.broker.page_at(handle, 11_998, 5))) == ["a:11999", "a:12000"]
    (changes,) = store.sets.values()
    assert [len(decode(each).placed) for each in changes] == [0, 5000, 5000, 2000]
