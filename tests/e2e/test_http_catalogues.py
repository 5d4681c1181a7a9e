"""SRU, OpenSearch and JSON sources behind a real daemon."""

from contextlib import ExitStack

import pytest

from tests.support.catalogues import KINDS, Catalogue, table, toml
from tests.support.daemon import Daemon
from tests.support.web import LOGIN_PAGE, WebServer

WORKS = [{"id": f"w{number}", "title": f"Harbour {number}"} for number in range(130)]
ISBNS = [
    "0141439513",
    "9780141439518",
    "978-0-14-143951-8",
    "0-14-143951-3 (pbk.)",
    "ISBN 0141439513",
]
MARKED = ["Mill", "\x98The \x9cAbbey", "\x98A \x9cZoo"]

every_kind = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    manners = {
        "capped": Catalogue(WORKS, cap=50),
        "stingy": Catalogue(WORKS, cap=7),
        "stuck": Catalogue(WORKS, ignores_offset=True),
        "marked": Catalogue([{"id": title, "title": title, "subject": "x"} for title in MARKED]),
        "locked": LOGIN_PAGE,
    }
    config = f"[search]\ndeadline = 50\n[groups]\nisbn = {[f'isbn-{kind}' for kind in KINDS]}\n"
    with ExitStack() as stack:
        for manner, routes in manners.items():
            url = stack.enter_context(WebServer(routes)).url
            config += "".join(toml(f"{manner}-{kind}", table(kind, url)) for kind in KINDS)
        for kind, isbn in zip(KINDS, ISBNS, strict=True):
            work = {"id": "1", "title": f"Pride, as {kind} has it", "identifier": isbn}
            url = stack.enter_context(WebServer(Catalogue([work]))).url
            config += toml(f"isbn-{kind}", table(kind, url))
        daemon = stack.enter_context(Daemon(tmp_path_factory.mktemp("daemon"), config))
        yield stack.enter_context(daemon.connect())
        assert "Traceback" not in daemon.output()


@every_kind
@pytest.mark.parametrize("manner", ["capped", "stingy"])
def test_short_pages_still_reach_the_end(client, manner, kind):
    items = client.everything("harbour", f"{manner}-{kind}", 100, ["origin_id"])
    assert [item["origin_id"] for item in items] == [work["id"] for work in WORKS]


@every_kind
def test_a_server_that_repeats_page_one_ends_with_a_warning(client, kind):
    answer = client.search("harbour", f"stuck-{kind}", 20, ["origin_id"])
    items, warnings = answer.items, answer.warnings
    while answer.cookie:
        answer = client.more(answer.cookie, 20, ["origin_id"])
        items, warnings = items + answer.items, warnings + answer.warnings
    assert [item["origin_id"] for item in items] == [work["id"] for work in WORKS[:20]]
    assert f"stuck-{kind}: repeated itself" in warnings[0][1]


@every_kind
def test_an_article_between_non_sort_marks_is_skipped_in_sorting(client, kind):
    items = client.everything("x", f"marked-{kind}", 9, ["title"], options=[["sort", "title"]])
    assert [item["title"] for item in items] == ["The Abbey", "Mill", "A Zoo"]


@every_kind
def test_a_login_page_is_a_source_error(client, kind):
    code, message = client.search("harbour", f"locked-{kind}").error
    assert code == 502
    assert f"locked-{kind}: sent an HTML page" in message


def test_one_isbn_in_five_spellings_is_one_work(client):
    (item,) = client.everything("pride", "isbn", 10, ["source"])
    assert sorted(item["source"].split("; ")) == sorted(f"isbn-{kind}" for kind in KINDS)
