"""Three daemons that federate one another, as a user sees them."""

from contextlib import ExitStack
from threading import Event

import pytest

from tests.support.daemon import PATIENCE, Daemon, free_port, wait_until
from tests.support.direct import result, site_list
from tests.support.web import Response, WebServer

EXPERTS = {"Alder": 1, "Birch": 4, "Cedar": 2}
PAGE = "/direct/federatedSearch.jsp"


@pytest.fixture(scope="module")
def daemons(tmp_path_factory):
    ports = {name: free_port() for name in EXPERTS}
    sites = "\n".join(
        f'sources.{name} = {{ kind = "direct2experts", url = "http://127.0.0.1:{port}/FS.xml" }}'
        for name, port in ports.items()
    )

    def daemon(name):
        folder = tmp_path_factory.mktemp(name)
        rows = "".join(f"Dr {name} {number},stem cell\n" for number in range(EXPERTS[name]))
        (folder / "people.csv").write_text(f"title,subject\n{rows}Dr Other,geology\n")
        config = f"""
            search.deadline = {PATIENCE}
            direct2experts = {{ name = "{name} University", service = "people" }}
            sources.people = {{ kind = "collection", path = "people.csv" }}
            {sites}
        """
        return Daemon(folder, config, http_port=ports[name])

    with ExitStack() as stack:
        yield {name: stack.enter_context(daemon(name)) for name in EXPERTS}


def clicks(daemon):
    return wait_until(lambda: [line for line in daemon.access_log() if "click" in line], "a click")


def bars(page):
    """Each site's name and the share of its bar that is filled, from the top of the page down."""
    found = []
    for site in page.locator("article").all():
        bar = site.locator(".bar")
        filled = bar.evaluate("bar => parseFloat(getComputedStyle(bar, '::before').width)")
        box = bar.bounding_box()
        found.append((box["y"], site.locator("h2").inner_text(), round(filled / box["width"], 2)))
    return [each[1:] for each in sorted(found)]


def test_each_daemon_counts_all_three(daemons):
    for daemon in daemons.values():
        with daemon.connect() as client:
            answer = client.search("stem cell", "sites")
        assert answer.warnings == []
        assert {item["title"]: item["count"] for item in answer.items} == {
            f"{name} University": str(count) for name, count in EXPERTS.items()
        }


def test_search_preview_and_click_through(daemons, page):
    page.goto(daemons["Alder"].url + PAGE)
    page.get_by_label("Topic").fill("stem cell")
    page.get_by_role("button", name="Search").click()
    birch = page.locator("article", has_text="Birch University")
    birch.get_by_text("Preview").click()
    birch.frame_locator("iframe").get_by_text("Dr Birch 3").wait_for()
    assert "allow-scripts" not in birch.locator("iframe").get_attribute("sandbox")

    birch.get_by_role("link", name="See results").click()
    page.wait_for_url(f"{daemons['Birch'].url}/?q=stem+cell&service=people")
    page.get_by_text("Dr Birch 3").first.wait_for()
    (out,), (into,) = clicks(daemons["Alder"]), clicks(daemons["Birch"])
    assert (out["click"], out["site"], out["query"]) == ("out", "Birch University", "stem cell")
    assert (into["click"], into["query"]) == ("in", "stem cell")


def test_a_phone_without_javascript(daemons, new_page):
    page = new_page(java_script_enabled=False, viewport={"width": 360, "height": 700})
    page.goto(f"{daemons['Cedar'].url}{PAGE}?query=stem")
    assert bars(page) == [
        ("Birch University", 1),
        ("Cedar University", 0.5),
        ("Alder University", 0.25),
    ]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    alder = page.locator("article", has_text="Alder")
    alder.get_by_text("Preview").click()
    alder.frame_locator("iframe").get_by_text("Dr Alder 0").wait_for()


def test_sites_appear_as_they_answer_and_their_scripts_do_not_run(tmp_path, page):
    go_on = Event()
    routes = {
        "/sites": site_list({"Quick": "/quick?", "Slow": "/slow?"}),
        "/quick": result(10, preview="/preview"),
        "/slow": lambda _: go_on.wait(PATIENCE) and result(40),
        "/preview": Response(
            "<p>calm</p><script>document.body.textContent = 'ran'</script>",
            headers={"Content-Type": "text/html"},
        ),
    }
    with WebServer(routes) as web:
        config = f"""
            search.deadline = {PATIENCE}
            sources.net = {{ kind = "direct2experts", url = "{web.url}/sites", timeout = 600 }}
        """
        with Daemon(tmp_path, config) as daemon:
            page.goto(f"{daemon.url}{PAGE}?query=a", wait_until="commit")
            page.get_by_text("Waiting for 1 of 2").wait_for()
            page.get_by_text("Preview").click()
            page.frame_locator("iframe").get_by_text("calm").wait_for()
            assert bars(page) == [("Quick", 1)]
            assert page.get_by_text("Waiting for").is_visible()
            go_on.set()
            page.get_by_text("2 of 2 sites answered").wait_for()
            assert bars(page) == [("Slow", 1), ("Quick", 0.25)]
            assert not page.get_by_text("Waiting for").is_visible()
            assert page.frame_locator("iframe").locator("body").inner_text() == "calm"
