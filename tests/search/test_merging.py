import pytest

from tests.support.memory import Bench, Memory

EMMA = {"title": "Emma", "creator": "Jane Austen", "date": "1815"}


def merged(tmp_path, *holdings):
    sources = {name: Memory(records=each) for name, each in zip("abc", holdings, strict=False)}
    return Bench(tmp_path, sources).everything("*")


def identified(one, other, name="identifier"):
    return {"title": "One", name: one}, {"title": "Other", name: other}


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (EMMA, {"title": "EMMA.", "creator": "Austen, Jane, 1775-1817", "date": "c1815."}),
        ({"title": "Café"}, {"title": "cafe"}),
        (EMMA | {"identifier": "9780141439587"}, EMMA),
        identified("0141439580", "978-0-14-143958-7"),
        identified("0-14-143958-0 (pbk.)", "urn:isbn:9780141439587"),
        identified("080442957X", "ISBN 080442957x"),
        identified("doi:10.1000/ABC", "https://doi.org/10.1000/abc"),
        identified("http://Example.org/a/", "https://example.org/a", "url"),
        identified("0141439580", "9780141439587", "isbn"),
    ],
)
def test_the_same_work(tmp_path, one, other):
    (item,) = merged(tmp_path, [one], [other])
    assert (item["id"], item["source"], item["title"]) == (["a:1"], ["a", "b"], [one["title"]])


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (EMMA, EMMA | {"date": "1996"}),
        (EMMA, EMMA | {"creator": "Charlotte Brontë"}),
        (EMMA, {"title": "Emma", "date": "1815"}),
        (EMMA | {"identifier": "9780141439587"}, EMMA | {"identifier": "9780199535521"}),
        (EMMA | {"identifier": "10.1000/a"}, EMMA | {"identifier": "10.1000/b"}),
        ({"creator": "Anon"}, {"creator": "Anon"}),
        identified("1234567890", "1234567890"),
        identified("none", "none", "url"),
        identified("http://example.org/A", "http://example.org/a", "url"),
    ],
)
def test_different_works(tmp_path, one, other):
    assert len(merged(tmp_path, [one], [other])) == 2


def test_an_item_holds_one_record_of_each_source(tmp_path):
    items = merged(tmp_path, [{"title": "Untitled"}] * 3, [{"title": "Untitled"}] * 2)
    assert sorted(item["source"] for item in items) == [["a"], ["a", "b"], ["a", "b"]]


def test_namesakes_pair_up_by_their_identifiers(tmp_path):
    works = [
        {"title": "Untitled", "url": f"http://example.org/{n}", "n": str(n)} for n in range(60)
    ]
    theirs = [work | {"their_n": work["n"]} for work in reversed(works)]
    sources = {"a": Memory(records=works, read_whole=99), "b": Memory(records=theirs, cap=7)}
    items = Bench(tmp_path, sources).search("*", count=100).records()
    assert len(items) == 60
    assert all(item["n"] == item["their_n"] for item in items)


def test_a_merged_item_fills_its_gaps_from_the_other_records(tmp_path):
    (item,) = merged(tmp_path, [EMMA], [EMMA | {"publisher": "John Murray"}])
    assert item["publisher"] == ["John Murray"]


def test_twins_stay_together_when_a_namesake_gives_way(tmp_path):
    one, other = ({"title": "Untitled", "url": f"http://example.org/{n}"} for n in (1, 2))
    sources = {
        "a": Memory(records=[one]),
        "b": Memory(records=[other]),
        "c": Memory(records=[other, one], cap=1, delay=1),
    }
    bench = Bench(tmp_path, sources)
    cookie = bench.search("*", count=5, deadline=1.5).cookie
    (item,) = bench.more(cookie).records()
    assert (item["url"], item["source"]) == ([other["url"]], ["b", "c"])
