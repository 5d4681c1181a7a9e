import pytest

from infobusd.errors import Gone, TooLarge
from infobusd.search.request import Caller
from tests.support.memory import Bench, Memory, books


def leasing(tmp_path, **tables):
    return Bench(tmp_path, {"a": Memory(records=books(50), leases=True)}, **tables)


def test_a_cookie_lives_from_its_last_use(tmp_path):
    bench = leasing(tmp_path, search={"cookie_ttl": 10})
    cookie = bench.search().cookie
    for _ in range(3):
        bench.clock.pass_time(9)
        assert len(bench.more(cookie)) == 10
    bench.clock.pass_time(11)
    with pytest.raises(Gone):
        bench.more(cookie)
    assert (bench["a"].released, bench.broker.live.size) == (["lease1"], 0)


def test_a_released_cookie_is_gone(tmp_path):
    bench = leasing(tmp_path)
    cookie = bench.search().cookie
    bench.run(bench.broker.release(cookie))
    with pytest.raises(Gone):
        bench.more(cookie)
    assert bench["a"].released == ["lease1"]


def test_a_lease_that_two_sets_share_outlasts_the_first(tmp_path):
    bench = leasing(tmp_path)
    one, other = bench.search().cookie, bench.search().cookie
    bench.run(bench.broker.release(one))
    assert not bench["a"].released
    assert len(bench.more(other, 100)) == 40
    assert set(bench["a"].released) == {"lease1"}


def test_stopping_releases_every_lease(tmp_path):
    bench = leasing(tmp_path)
    source = bench["a"]
    bench.search()
    bench.run(bench.gateway.stop())
    bench.clock.advance(0)
    assert (source.released, source.stopped, bench.clock.calls) == (["lease1"], True, [])


def test_a_search_that_fits_its_first_page_keeps_nothing(tmp_path):
    bench = leasing(tmp_path)
    assert len(bench.search(count=50).records()) == 50
    assert (len(bench.broker.live), bench["a"].released) == (0, ["lease1"])


@pytest.mark.parametrize(
    "forge", [lambda c: c[:-1], lambda c: c[:30] + "ff" + c[32:], lambda c: "", lambda c: "ü"]
)
def test_a_cookie_cannot_be_forged(tmp_path, forge):
    bench = leasing(tmp_path)
    with pytest.raises(Gone):
        bench.more(forge(bench.search().cookie))


def test_the_least_recently_used_set_goes_first(tmp_path):
    bench = leasing(tmp_path, limits={"result_set_bytes": 60_000})
    oldest, middle, newest = (bench.search(caller=Caller(str(n))).cookie for n in range(3))
    bench.more(oldest, 1)
    bench.search(caller=Caller("3"))
    assert len(bench.more(oldest, 1)) == len(bench.more(newest, 1)) == 1
    with pytest.raises(Gone):
        bench.more(middle)


def test_a_flood_evicts_its_own_sets(tmp_path):
    bench = leasing(tmp_path, limits={"result_set_bytes": 200_000})
    cookie = bench.search(caller=Caller("192.0.2.1")).cookie
    for _ in range(100):
        bench.search(caller=Caller("192.0.2.66"))
    assert len(bench.more(cookie)) == 10
    assert bench.broker.live.size <= 200_000


def test_a_set_that_outgrows_the_whole_budget_is_refused(tmp_path):
    bench = leasing(tmp_path, limits={"result_set_bytes": 10_000})
    with pytest.raises(TooLarge, match=r"limits\.result_set_bytes"):
        bench.search()
