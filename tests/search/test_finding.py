"""Known items in sources that do not rank, similar items, and suggestions."""

import pytest

from infobusd.errors import SourceFailed, Unsupported
from infobusd.search.request import Caller, SearchRequest
from tests.support.memory import Bench, Memory, books, ids, warnings


def catalogue(wanted, **settings):
    """The wanted book is hit 900 of 1,000."""
    records = [{"title": f"Study {n}", "subject": "Emma by Austen"} for n in range(999)]
    records.insert(899, {"title": wanted, "creator": "Austen, Jane"})
    return Memory(records=records, ranks=False, **settings)


@pytest.mark.parametrize("query", ["emma", "Emma Austen", "emma by austen"])
@pytest.mark.parametrize("others", [{}, {"b": Memory(records=books(30, "emma by austen"))}])
def test_the_named_book_leads_and_comes_once(tmp_path, query, others):
    wanted = catalogue("Emma")
    wanted.records[899]["description"] = "by"
    pages = Bench(tmp_path, {"a": wanted} | others).pages(query, count=60)
    found = [each for page in pages for each in ids(page)]
    assert found[0] == "a:900"
    assert len(found) == len(set(found)) == pages[0].total == 1000 + 30 * len(others)
    assert not warnings(pages[-1])


def test_a_whole_title_is_asked_for_where_every_title_has_the_word(tmp_path):
    records = [{"title": f"Rivers of region {n}"} for n in range(300)] + [{"title": "Rivers"}]
    bench = Bench(tmp_path, {"a": Memory(records=records, ranks=False)})
    bench["a"].finds_whole_titles = True
    assert ids(bench.search("rivers"))[0] == "a:301"


@pytest.mark.parametrize("settings", [{"metered": True}, {"plain": True}])
def test_a_source_that_is_metered_or_has_no_title_index_is_asked_once(tmp_path, settings):
    bench = Bench(tmp_path, {"a": catalogue("Emma", **settings)})
    assert (len(bench.search("emma")), len(bench["a"].fetches)) == (10, 1)


def test_a_large_catalogue_is_asked_for_the_title_beside_the_search(tmp_path):
    bench = Bench(tmp_path, {"a": catalogue("Emma", delay=1)})

    def seconds_and_requests(query, first):
        started, asked = bench.clock.seconds(), len(bench["a"].fetches)
        assert ids(bench.search(query))[0] == first
        return bench.clock.seconds() - started, len(bench["a"].fetches) - asked

    assert seconds_and_requests("emma", "a:900") == (2, 2)
    assert seconds_and_requests("emma austen", "a:900") == (1, 2)
    # One search with few hits is asked in vain, and the next is not.
    assert seconds_and_requests("study 77", "a:78") == (1, 2)
    assert seconds_and_requests("study 78", "a:79") == (1, 1)
    assert (bench["a"].running, bench["a"].cancelled) == (0, 0)


def test_a_failed_search_takes_the_question_for_its_title_with_it(tmp_path):
    bench = Bench(tmp_path, {"a": catalogue("Emma", delay=1)})
    bench.search("emma")
    bench["a"].error = SourceFailed("is down")
    with pytest.raises(SourceFailed, match="is down"):
        bench.search("austen")
    assert (bench["a"].running, bench["a"].cancelled) == (0, 1)


def test_asking_for_the_title_never_makes_a_source_late(tmp_path):
    page = Bench(tmp_path, {"a": catalogue("Emma", delay=2)}).search("emma")
    assert (ids(page)[0], warnings(page)) == ("a:1", [])


@pytest.mark.parametrize(("plain", "found"), [(False, ["a:2", "a:3"]), (True, ["a:2"])])
def test_more_like_this_is_a_search_by_subjects_and_title(tmp_path, plain, found):
    records = [
        {"title": "The lighthouse keeper", "subject": "Shipwrecks -- Cornwall"},
        {"title": "Wrecks", "subject": "Shipwrecks -- Cornwall -- History"},
        {"title": "A lighthouse keeper's diary"},
        {"title": "Cornwall"},
    ]
    bench = Bench(tmp_path, {"a": Memory(records=records, plain=plain)})
    bench["a"].feedback = False
    bench.search("lighthouse")
    assert ids(bench.search("", like=["a:1"])) == found


def test_a_source_that_learns_from_its_refusal_is_asked_again(tmp_path):
    settings = Memory(records=books(3))
    bench = Bench(tmp_path, {"a": settings})
    search = bench["a"].search

    async def learning(fetch):
        if any(term.field for term in fetch.query.terms):
            settings.plain = True
            raise Unsupported("has no such index")
        return await search(fetch)

    bench["a"].search = learning
    assert ids(bench.search("book title:2")) == ["a:2"]


@pytest.fixture
def gallery(tmp_path):
    records = [
        {"title": "A Bigger Splash", "creator": "David Hockney", "date": "1967"},
        {"title": "Sunflowers in a vase", "creator": "Ann Lee"},
        {"title": "Sealed letters", "is_public": "false"},
    ]
    bench = Bench(tmp_path, {"a": Memory(records=records), "paid": Memory(metered=True)})

    async def spellings(words):
        held = {word for each in records[:2] for word in " ".join(each.values()).lower().split()}
        return {w: {h: 1 for h in held if h[:5] == w[:5]} for w in words}

    bench["a"].spellings = spellings
    return bench


@pytest.mark.parametrize(
    ("query", "closest"),
    [
        ("author: hockney", ("author:hockney", "all", "field")),
        ("autor:hockney", ("author:hockney", "all", "field")),
        ("hockny -vase", ("hockney -vase", "all", "spelling")),
        ("hockny -title:vase", ("hockney -title:vase", "all", "spelling")),
        ("hockny -source:splas", ("hockney -source:splas", "all", "spelling")),
        ("title:hockney source:a", ("hockney", "all", "fewer words")),
        ("title:hockney", ("hockney", "all", "fewer words")),
        ("who painted a bigger splash?", ("bigger splash", "all", "fewer words")),
        (
            "Hockney, D. (1967). A Bigger Splash, 12-14.",
            ("Hockney Bigger Splash", "all", "fewer words"),
        ),
        ("sunflowers splash", ("sunflowers splash", "any", "any word")),
    ],
)
def test_the_closest_question_that_finds_something(gallery, query, closest):
    assert not gallery.search(query, service="a").total
    suggestions = gallery.run(gallery.broker.suggestions(SearchRequest(query)))
    assert suggestions[0] == closest
    assert not gallery["paid"].fetches
    assert all(gallery.search(q, any_word=match == "any").total for q, match, _ in suggestions)


def test_nothing_is_suggested_that_the_caller_may_not_see(gallery):
    def suggested(caller):
        return gallery.run(
            gallery.broker.suggestions(SearchRequest("title: sealed", caller=caller))
        )

    assert (suggested(Caller()), suggested(Caller("", "ada"))[0].q) == ([], "title:sealed")


@pytest.mark.parametrize(("plain", "found"), [(False, ["a:1", "a:2"]), (True, ["a:1"])])
def test_any_piece_of_a_word_without_spaces_or_else_the_word(tmp_path, plain, found):
    bench = Bench(
        tmp_path, {"a": Memory(records=[{"title": "中国历史"}, {"title": "历史"}], plain=plain)}
    )
    assert ids(bench.search("中国历史", any_word=True)) == found
