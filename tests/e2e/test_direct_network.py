"""A search of as many sites as the real network has, in every state of health."""

import urllib.request
from threading import Event
from urllib.parse import parse_qsl, urlencode, urljoin, urlsplit

import pytest
from lxml import html

from tests.support.daemon import PATIENCE, Daemon, free_port, wait_until
from tests.support.direct import result, site_list
from tests.support.web import FAULTS, LOGIN_PAGE, Response, WebServer

PAGE = "/direct/federatedSearch.jsp?query="
HEALTHY = {f"Site {number}": number * 31 for number in range(76)}
SLOW = {name: FAULTS[name] for name in ("hang", "stall", "drip")}
BROKEN = {
    "reset": FAULTS["reset"],
    "garbage": FAULTS["garbage"],
    "empty": "",
    "word": "ERROR",
    "login": LOGIN_PAGE,
    "crash": Response(result(0), 500),
    "cut": result(12)[:28],
    "<i>vague": result("<i>many</i>"),
}


@pytest.fixture(scope="module")
def web():
    with WebServer() as server:
        replies = {
            name: result(f"{count:,}", f"{server.url}/s?a=1&q=Zoë's cell", "javascript:alert(1)")
            for name, count in HEALTHY.items()
        }
        replies |= SLOW | BROKEN
        prefixes = {name: f"{server.url}/{n}?q=" for n, name in enumerate(replies)}
        prefixes["dead"] = f"http://127.0.0.1:{free_port()}/?q="
        server.routes = {f"/{n}": reply for n, reply in enumerate(replies.values())}
        server.routes["/sites"] = site_list(prefixes)
        yield server


def config(web, deadline):
    return f"""
        search = {{ deadline = {deadline}, suspend_after = 100 }}
        sources.net = {{ kind = "direct2experts", url = "{web.url}/sites", timeout = 600 }}
    """


@pytest.fixture(scope="module")
def daemon(web, tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("network"), config(web, 3)) as running:
        yield running


@pytest.fixture(scope="module")
def found(daemon):
    status, _, body = daemon.get(f"{PAGE}stem+cell")
    assert status == 200
    return html.fromstring(body)


def test_the_page_shows_every_healthy_count_at_the_deadline(found):
    shown = {
        site.findtext(".//h2/bdi"): site.findtext(".//strong") for site in found.xpath("//article")
    }
    assert shown == {name: f"{count:,}" for name, count in HEALTHY.items()}
    assert "76 of 88 sites answered" in found.find_class("done")[0].text_content()


def test_the_page_says_what_became_of_the_others(found):
    fates = {
        each.findtext("bdi"): each.find_class("muted")[0].text.partition(":")[0]
        for each in found.xpath("//*[@id='missing']//li")
    }
    assert fates == dict.fromkeys(SLOW, "Too slow") | dict.fromkeys([*BROKEN, "dead"], "Failed")
    assert found.xpath("//i | //iframe | //script") == []


def test_the_socket_gives_an_item_or_a_warning_for_each_site(daemon):
    with daemon.connect() as client:
        answer = client.search("stem cell", "sites", 100, options=[["sort", "-count"]])
    counts = [(item["title"], int(item["count"])) for item in answer.items]
    assert counts == sorted(HEALTHY.items(), key=lambda each: -each[1])
    assert {"population", "url", "preview", "logo"} < answer.items[0].keys()
    assert sorted(code for code, _ in answer.warnings) == [502] * 9 + [504] * 3
    assert answer.total == 76


def test_a_listed_site_is_a_service(daemon):
    with daemon.connect() as client:
        assert client.search("cell", "net.site-2").items[0]["count"] == "62"
        assert client.search("cell", "net.empty").error[0] == 502


def test_a_click_is_logged_and_redirected(found, daemon, web):
    (link,) = found.xpath("//article[.//bdi='Site 1']/a/@href")
    status, headers, _ = daemon.get(link)
    assert (status, headers["Location"]) == (302, f"{web.url}/s?a=1&q=Zo%C3%AB's%20cell")
    (line,) = wait_until(lambda: [each for each in daemon.access_log() if "click" in each], "a log")
    assert (line["click"], line["site"], line["query"]) == ("out", "Site 1", "stem cell")


@pytest.mark.parametrize("name", ["url", "site", "query", "signature"])
@pytest.mark.parametrize("value", ["", "https://évil.example/"])
def test_a_link_that_we_did_not_issue_leads_nowhere(found, daemon, name, value):
    link = urlsplit(found.xpath("//article/a/@href")[0])
    changed = urlencode(dict(parse_qsl(link.query)) | {name: value})
    status, headers, _ = daemon.get(f"{link.path}?{changed}")
    assert (status, headers["Location"]) == (403, None)


@pytest.mark.parametrize(
    ("query", "status", "said"),
    [
        ("", 200, "88 sites will be asked"),
        ("%3F", 200, "no word to search for"),
        ("a+OR+b", 501, "only words and phrases"),
        ("a" * 9000, 413, "limits.query_characters"),
    ],
    ids=["empty", "punctuation", "alternatives", "long"],
)
def test_a_query_that_asks_no_site_says_why_once(daemon, query, status, said):
    code, _, body = daemon.get(PAGE + query)
    assert (code, body.decode().count(said)) == (status, 1)


def test_a_gateway_without_the_table_is_no_site(daemon):
    status, _, body = daemon.get("/FS.xml")
    assert status == 404
    assert b"[direct2experts]" in body


def test_a_search_waits_for_the_list_and_a_reader_who_leaves_ends_it(tmp_path):
    listed = Event()
    routes = {
        "/sites": lambda _: listed.wait(PATIENCE) and site_list({"A": "/a?", "B": "/b?"}),
        "/a": result(5),
        "/b": FAULTS["hang"],
    }
    with WebServer(routes) as web, Daemon(tmp_path, config(web, 600)) as daemon:
        with daemon.connect() as client:
            client.socket.sendall(b'sites.RequestConstrain(9, [None, "a"], [None, 1])\n')
            client.ask("Help()")
            listed.set()
            wait_until(lambda: len(web.requests) == 3, "the sites to be asked")
            client.ask("CancelRequest(9)")
        with urllib.request.urlopen(f"{daemon.url}{PAGE}b", timeout=PATIENCE) as reply:
            assert any(b"Waiting for 1 of 2" in line for line in reply)
            (asked,) = wait_until(lambda: [r for r in web.requests if r.target == "/b?b"], "B")
        wait_until(lambda: asked.connection not in web.open_connections, "B to be let go")
        assert "Traceback" not in daemon.output()


def test_asking_again_finds_the_answer_that_came_too_late(tmp_path):
    go_on = Event()
    routes = {"/sites": site_list({"A": "/a?"}), "/a": lambda _: go_on.wait(PATIENCE) and result(5)}
    with WebServer(routes) as web, Daemon(tmp_path, config(web, 0.5)) as daemon:
        wait_until(lambda: list(tmp_path.glob("state/direct2experts/*.json")), "the list")
        late = html.fromstring(daemon.get(f"{PAGE}a+b")[2])
        (again,) = late.xpath("//a[.='Ask again']/@href")
        go_on.set()
        found = html.fromstring(daemon.get(urljoin(PAGE, again))[2])
    assert found.xpath("//article//strong/text()") == ["5"]
    assert [request.path for request in web.requests] == ["/sites", "/a"]
