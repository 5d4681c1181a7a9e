"""The search page in Chromium, with a slow source and a dead one among the healthy."""

import csv
import json
import threading
from socketserver import StreamRequestHandler, ThreadingTCPServer

import pytest

from tests.support.daemon import PATIENCE, Daemon, free_port

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright").expect

CONFIG = """
[search]
deadline = {deadline}
cache_ttl = 0
suspend_after = 1000

[sources.shelf]
kind = "collection"
path = "shelf.json"

[sources.annex]
kind = "collection"
path = "annex.json"

[sources.slow]
kind = "infobus"
host = "127.0.0.1"
port = {slow}
timeout = 60

[sources.dead]
kind = "infobus"
host = "127.0.0.1"
port = {dead}

[groups]
healthy = ["shelf", "annex"]
"""
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}


class Held(StreamRequestHandler):
    """An Infobus server that answers a search only once the test lets it."""

    def handle(self):
        for line in self.rfile:
            if b"RequestConstrain" in line:
                self.server.may_answer.wait(PATIENCE)
                self.wfile.write(self.server.answer)
            self.wfile.write(b"CompletedRequest( 1 )\r\n")


@pytest.fixture(scope="module")
def peer():
    with ThreadingTCPServer(("127.0.0.1", 0), Held) as server:
        server.daemon_threads, server.block_on_close = True, False
        server.may_answer = threading.Event()
        server.handle_error = lambda *_: None  # the gateway hangs up when a reader leaves
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(autouse=True)
def slow(peer):
    peer.answer = (
        b"SetTotalItem( 1 )\r\n"
        b'AddItem( 1, [["id","title","creator"], ["1","Sea","Ann Lee"]], [] )\r\n'
    )
    peer.may_answer.clear()
    yield peer.may_answer
    peer.may_answer.set()


def start(folder, peer, deadline):
    def work(number):
        return {
            "id": str(number),
            "title": f"Sea study {number} {'x' * 60 * (number == 1)}",
            "creator": "Bo Ek" if number % 3 else "Ann Lee",
            "date": str(1940 + number),
            "text": f"The whole of study {number}.",
            "thumbnail": "http://images.invalid/sea.jpg",
        }

    (folder / "shelf.json").write_text(json.dumps([work(n) for n in range(1, 41)]))
    (folder / "annex.json").write_text(json.dumps([work(n) for n in range(36, 46)]))
    config = CONFIG.format(deadline=deadline, slow=peer.server_address[1], dead=free_port())
    return Daemon(folder, config)


@pytest.fixture(scope="module")
def patient(tmp_path_factory, peer):
    with start(tmp_path_factory.mktemp("patient"), peer, PATIENCE) as daemon:
        yield daemon
    assert "Traceback" not in daemon.output()


@pytest.fixture(scope="module")
def hasty(tmp_path_factory, peer):
    with start(tmp_path_factory.mktemp("hasty"), peer, 0.7) as daemon:
        yield daemon
    assert "Traceback" not in daemon.output()


def source(page, name):
    return page.locator(f".strip [data-source={name}]:visible")


def items(page):
    return page.locator(".item:visible")


def places(page):
    return page.locator(".item").evaluate_all(
        "items => items.map(item => [item.dataset.id, item.getBoundingClientRect().top])"
    )


def export(page, name):
    page.locator(".export summary:visible").click()
    with page.expect_download() as waiting:
        page.get_by_role("link", name=f"{name} for").click()
    return waiting.value.suggested_filename, waiting.value.path().read_text("utf-8-sig")


def test_search_page_narrow_open_and_export(patient, page, slow):
    page.goto(patient.url)
    page.keyboard.type("sea")
    page.keyboard.press("Enter")
    expect(source(page, "shelf")).to_contain_text("40 results")
    expect(source(page, "annex")).to_contain_text("10 results")
    expect(source(page, "dead")).to_contain_text("not searched")
    expect(source(page, "slow")).to_contain_text("searching")

    before = places(page)
    slow.set()
    expect(source(page, "slow")).to_contain_text("1 result")
    expect(page.get_by_role("heading", level=1)).to_have_text("46 results")
    expect(items(page)).to_have_count(20)
    assert before and places(page)[: len(before)] == before

    for count in (40, 46):
        page.get_by_role("link", name="More results").click()
        expect(items(page)).to_have_count(count)
    expect(items(page).nth(40).get_by_role("link")).to_be_focused()

    page.locator(".facets").get_by_role("link", name="Ann Lee").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("16 results")

    name, text = export(page, "CSV")
    assert name == "results-incomplete.csv"
    assert [row["creator"] for row in csv.DictReader(text.splitlines())] == ["Ann Lee"] * 16
    assert export(page, "RIS")[1].count("AU  - Ann Lee") == 16

    page.get_by_role("link", name="Sea study 12").click()
    expect(page.locator(".text")).to_have_text("The whole of study 12.")
    page.get_by_role("link", name="More like this").click()
    expect(page.locator(".chips")).to_have_text("Like: Sea study 12")


def test_all_of_it_without_javascript(patient, new_page, slow):
    page = new_page(java_script_enabled=False)
    page.goto(f"{patient.url}/?q=sea", wait_until="commit")
    expect(source(page, "slow")).to_contain_text("searching")
    slow.set()
    page.wait_for_load_state()
    expect(source(page, "slow")).to_contain_text("1 result")
    expect(items(page)).to_have_count(20)
    page.get_by_role("link", name="More results").click()
    expect(page.get_by_text("From result 21")).to_be_visible()
    page.get_by_role("link", name="1970–1979").click()
    page.wait_for_url("**filter=date*")
    page.get_by_text("Sort:").locator("visible=true").click()
    page.get_by_role("link", name="Newest first").click()
    expect(items(page).first).to_contain_text("Sea study 39")
    assert "Sea study 39" in export(page, "CSV")[1].splitlines()[1]
    page.get_by_role("link", name="Sea study 39").click()
    expect(page.locator(".text")).to_have_text("The whole of study 39.")


@pytest.mark.parametrize("options", [{}, PHONE], ids=["desktop", "phone"])
def test_a_source_past_the_deadline_fills_in_and_moves_nothing(hasty, new_page, slow, options):
    page = new_page(**options)
    page.goto(f"{hasty.url}/?q=sea")
    expect(items(page)).to_have_count(20)
    expect(source(page, "slow")).to_contain_text("still searching")
    page.evaluate("scrollTo(0, 400)")
    before = places(page)
    slow.set()
    expect(source(page, "slow")).to_contain_text("1 result")
    assert places(page) == before


@pytest.mark.parametrize("options", [{}, PHONE], ids=["desktop", "phone"])
def test_a_late_twin_adds_its_holder_and_moves_nothing(hasty, new_page, peer, slow, options):
    peer.answer = (
        b'SetTotalItem( 1 )\r\nAddItem( 1, [["id","title","creator","date","call_number"], '
        b'["1","Sea study 12","Ann Lee","1952","551 LEE"]], [] )\r\n'
    )
    page = new_page(**options)
    page.goto(f"{hasty.url}/?q=sea&filter=date:195*")
    expect(items(page)).to_have_count(10)
    before = places(page)
    slow.set()
    expect(page.locator("[data-id='shelf:12'] [data-holder=slow]")).to_contain_text("551 LEE")
    assert places(page) == before


@pytest.mark.parametrize("script", [True, False], ids=["script", "no script"])
def test_an_items_page_fills_in_what_the_other_sources_say(patient, new_page, slow, script):
    page = new_page(java_script_enabled=script)
    page.goto(f"{patient.url}/item?id=shelf:36", wait_until="commit")
    where = page.locator(".where:visible")
    expect(where).to_contain_text("Asking the other sources")
    slow.set()
    expect(where.get_by_role("heading", level=3)).to_have_text(["shelf", "annex", "dead"])
    assert where.bounding_box()["y"] < page.locator(".about").bounding_box()["y"]


def test_a_lone_source_that_fails_late_is_not_left_searching(hasty, page, peer, slow):
    page.goto(f"{hasty.url}/?q=sea&service=slow")
    peer.answer = b'RaiseError( 1, 500, "out of order" )\r\n'
    slow.set()
    expect(page.get_by_role("heading", level=1)).to_have_text("The search failed")
    expect(page.locator(".onward")).to_contain_text("slow could not be searched")


def test_more_results_after_the_cookie_has_expired(patient, page):
    page.goto(f"{patient.url}/?q=sea&service=healthy")
    more = page.get_by_role("link", name="More results")
    cookie = more.get_attribute("href").rpartition("cookie=")[2]
    with patient.connect() as client:
        assert client.ask(f"ReleaseCookie(1, ['{cookie}'])").error is None
    more.click()
    expect(items(page)).to_have_count(40)
    expect(page.get_by_text("was run again")).to_be_visible()


def test_by_keyboard(patient, page):
    page.goto(f"{patient.url}/?q=sea&service=healthy")
    page.locator(".sort summary").press("Enter")
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Relevance")).to_be_focused()
    page.keyboard.press("Escape")
    expect(page.get_by_role("link", name="Relevance")).to_be_hidden()
    page.keyboard.press("/")
    expect(page.get_by_role("searchbox")).to_be_focused()
    expect(page.get_by_role("searchbox")).to_have_value("sea")


def test_on_a_dark_phone_nothing_is_wider_than_the_screen(patient, new_page, slow):
    slow.set()  # an item's page stays open until every source has said whether it holds the work
    page = new_page(color_scheme="dark", **PHONE)
    for path in ("/", "/help", "/status", "/item?id=shelf:1", "/?q=sea&service=healthy&sort=date"):
        page.goto(patient.url + path)
        assert page.evaluate("document.documentElement.scrollWidth") == 360, path
    expect(page.locator("body")).to_have_css("background-color", "rgb(20, 24, 26)")
    page.get_by_text("Narrow the search").tap()
    page.get_by_role("link", name="annex 10").tap()
    expect(items(page)).to_have_count(10)


def test_an_event_source_ends_by_itself_and_the_socket_goes_on(patient, page):
    page.goto(f"{patient.url}/help")
    [results] = page.evaluate(
        """() => new Promise(resolve => {
            const seen = [], events = new EventSource("/api/v1/search/stream?q=sea&service=shelf");
            events.addEventListener("done", event => seen.push(JSON.parse(event.data)));
            events.onerror = () => events.readyState === EventSource.CLOSED && resolve(seen);
        })"""
    )
    with patient.connect() as client:
        rest = client.more([results["cookie"]], 99)
    assert (results["total"], len(rest.items), rest.cookie) == (40, 20, [])


def test_first_pages_are_served_while_the_store_is_away(tmp_path):
    pytest.importorskip("txredisapi", reason="needs the extra redis")
    (tmp_path / "a.csv").write_text("title\nSea\n")
    config = f'[search]\nstore = "redis://127.0.0.1:{free_port()}/0"\n'
    with Daemon(tmp_path, config, ["--collection", "a.csv"]) as daemon:
        assert b"<mark>Sea</mark>" in daemon.get("/?q=sea")[2]
        results = json.loads(daemon.get("/api/v1/search?q=sea")[2])
    assert (results["total"], results["facets"]["source"]["counted"]) == (1, 1)
    assert "Traceback" not in daemon.output()
