"""Random sources, paged by two processes with cancellations and replays between the pages."""

from itertools import pairwise
from random import Random

import pytest
from twisted.internet.defer import CancelledError, Deferred

from infobusd.errors import Conflict, InfobusError, SourceFailed
from infobusd.search.request import SearchRequest
from infobusd.search.sorting import Sort
from tests.support.memory import Bench, FakeReactor, Memory, ids
from tests.support.store import SharedStore


def random_source(random, is_troubled):
    def record(work):
        year = random.choice([1900 + work * 37 % 101] * 4 + [random.randint(1000, 2020), None])
        dated = {"date": str(year)} if year else {}
        return {"title": f"A book on topic {work}", "identifier": f"10.5555/{work}"} | dated

    return Memory(
        records=[record(work) for work in random.sample(range(70), random.randint(0, 45))],
        delay=random.choice([0, 0.2, 4, 9] if is_troubled else [0, 0.01]),
        error=SourceFailed("is down") if is_troubled and random.random() < 0.1 else None,
        cap=random.choice([4, 50]),
        fetch=random.choice([1, 20]),
        counts=random.random() < 0.7,
        sorts=random.random() < 0.6,
        ranks=random.random() < 0.5,
        leases=random.random() < 0.5,
        read_whole=random.choice([0, 500]),
    )


class Run:
    def __init__(self, folder, seed):
        self.random = random = Random(seed)
        self.is_troubled = random.random() < 0.7
        self.sources = {
            f"s{n}": random_source(random, self.is_troubled) for n in range(random.randint(1, 4))
        }
        self.sort = random.choice([None, Sort("date"), Sort("date", descending=True)])
        self.clock = FakeReactor()
        self.benches = [
            Bench(folder, self.sources, self.clock) for _ in range(random.randint(1, 2))
        ]
        if len(self.benches) > 1:
            store = SharedStore(self.clock)
            for bench in self.benches:
                bench.broker.live.store = store

    def pages(self):
        """Each with the cookie that it was asked for with."""
        random, asked = self.random, SearchRequest("book", sort=self.sort)
        page = self.clock.run(self.benches[0].broker.search(asked, random.randint(0, 15)))
        pages, errors = [(None, page)], 0
        while (cookie := page.cookie) and errors < 10:
            assert len(pages) < 1000, "the paging never ends"
            self._disturb(cookie)
            try:
                page = random.choice(self.benches).more(cookie, random.randint(1, 15))
                pages.append((cookie, page))
                errors = 0
            except SourceFailed as error:
                assert "is down" in str(error)
                errors += 1
        return pages

    def _disturb(self, cookie):
        random = self.random
        for bench in self.benches:
            for name, settings in self.sources.items():
                is_flaky = self.is_troubled and random.random() < 0.08
                bench[name].error = SourceFailed("is down") if is_flaky else settings.error
        if random.random() < 0.4:
            more = random.choice(self.benches).broker.more(cookie, random.randint(1, 30))
            rival = Deferred.fromCoroutine(more)
            rival.addErrback(lambda failure: failure.trap(CancelledError, SourceFailed))
            self.clock.pass_time(random.choice([0, 0.001, 0.1, 5]))
            if random.random() < 0.7:
                rival.cancel()


def doi(record):
    return "".join(record["identifier"])


@pytest.mark.parametrize("seed", range(150))
def test_each_work_comes_once_and_in_the_promised_order(tmp_path_factory, seed):
    run = Run(tmp_path_factory.getbasetemp(), seed)
    try:
        pages = run.pages()
    except InfobusError:
        assert all(each.error for each in run.sources.values())
        return
    shown = [(record, page) for _, page in pages for record in page.records()]
    last = pages[-1][1]

    works = [doi(record) for record, _ in shown]
    healthy = [each.name for each in last.summary.sources if each.state == "answered"]
    assert len(works) == len(set(works))
    if last.cookie:  # every source has failed for good
        assert run.is_troubled
        return
    assert len(works) == last.total
    assert set(works) >= {doi(each) for name in healthy for each in run.sources[name].records}
    assert run.is_troubled or len(healthy) == len(run.sources)

    def place(record):
        year = int(record.get("date", [0])[0])
        return (not year, -year if run.sort.descending else year)

    for (before, _), (record, page) in pairwise(shown if run.sort else ()):
        if place(record) < place(before):
            assert run.is_troubled
            assert Conflict.code in [each.code for each in page.summary.warnings]

    for cookie, page in pages[1:]:
        if len(page):
            assert ids(run.random.choice(run.benches).more(cookie, len(page))) == ids(page)

    for bench in run.benches:
        bench.broker.live.close()
        assert bench.broker.live.size == 0
        assert not any(bench[name].running for name in run.sources)
