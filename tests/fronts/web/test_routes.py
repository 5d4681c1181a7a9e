import csv
import io
from urllib.parse import quote

import pytest
from lxml import etree

from infobusd.errors import SourceFailed
from infobusd.fronts.web import routes
from infobusd.search.request import Page
from infobusd.search.source import Status
from tests.support.memory import Bench, Memory, books
from tests.support.visiting import USERS, basic, get, texts

MARKUP = "\"'></noscript></template><i onclick=x>{{ 1 }}<!-- later states -->"


@pytest.fixture
def bench(tmp_path):
    sources = {"a": Memory(records=books(45)), "dead": Memory(error=SourceFailed("hung up"))}
    return Bench(tmp_path, sources, users=USERS, limits={"page_items": 40, "query_characters": 99})


def first_item(bench, path):
    return get(bench, path).html.xpath("//li[@class='item']//a/@href")[0]


def table(visit):
    return list(csv.DictReader(io.StringIO(visit.body.decode("utf-8-sig"))))


def file_name(visit):
    return visit.headers.get_filename()


def test_the_front_page_offers_the_services_that_have_sources(bench):
    html = get(bench, "/?q=+&service=A").html
    assert html.xpath("//option/@value") == ["all", "a", "dead"]
    assert html.xpath("//option[@selected]/@value") == ["a"]
    assert bench["a"].fetches == []


def test_a_gateway_without_sources_has_pages(tmp_path):
    bench = Bench(tmp_path, {})
    assert [get(bench, path).status for path in ("/", "/?q=x", "/status")] == [200] * 3


def test_an_item_has_its_full_text_and_leads_on(tmp_path):
    record = {"title": "Sea", "creator": "Ann Lee", "text": "Line one\nthe sea", "depth": "9"}
    bench = Bench(tmp_path, {"a": Memory(records=[record])})
    html = get(bench, first_item(bench, "/?q=sea")).html
    assert texts(html, "//dt | //dd") == ["Depth", "9", "ID", "a:1"]
    assert html.find_class("text")[0].text_content() == "Line one\nthe sea"
    assert texts(html, "//mark") == ["Sea", "sea"]
    links = {
        each.get("aria-label", each.text_content()): each.get("href") for each in html.iter("a")
    }
    assert links["Ann Lee"] == "/?q=creator:%22Ann+Lee%22"
    assert get(bench, links["Save as RIS"]).body.count(b"TI  - Sea\r\n") == 1
    assert texts(get(bench, links["More like this"]).html, "//*[@class='chips']") == ["Like: Sea"]
    assert bench["a"].fetches[-1].options.like[0].origin_id == "1"


def test_an_item_that_only_a_search_can_find_outlives_its_cookie(tmp_path):
    bench = Bench(tmp_path, {"a": Memory(records=books(1), plain=True)})
    url = first_item(bench, "/?q=book")
    bench.clock.pass_time(1000)
    assert get(bench, "/item?id=a:1").status == 404
    assert texts(get(bench, url).html, "//h1") == ["A book book number 1"]


def test_text_from_users_and_sources_stays_text(tmp_path):
    names = ("origin_id", "title", "creator", "subject", "description", "text", "mediatype", MARKUP)
    names += ("edition", "container", "volume", "pages", "location", "call_number", "work_type")
    record = dict.fromkeys(names, MARKUP) | dict.fromkeys(("url", "thumbnail"), "javascript:x")
    record |= {"links": [f"{MARKUP}: https://example.org/", "More: javascript:x"]}
    sources = {
        "a": Memory(records=[record], label=MARKUP, description=MARKUP),
        "b": Memory(error=SourceFailed(MARKUP), delay=1),
    }
    web = {
        "footer": MARKUP,
        "footer_links": {MARKUP: f"/{MARKUP}"},
        "group_labels": {"all": MARKUP},
    }
    bench = Bench(tmp_path, sources, http={"title": MARKUP}, web=web)
    said = quote(MARKUP)
    search = f"/?q=onclick&filter={said}"
    paths = [
        "/",
        "/help",
        "/advanced",
        f"/?q={said}+OR+onclick+zzz",
        search,
        first_item(bench, search),
        "/status",
        "/?q=x&service=b",
    ]
    for path in [*paths, f"/?q={said}&sort={said}&cookie={said}", f"/?q=x&service={said}"]:
        visit = get(bench, path)
        assert b"&lt;i onclick" in visit.body
        assert b"<i onclick" not in visit.body
        assert visit.html.xpath("//@onclick | //@*[starts-with(., 'javascript')]") == []
    assert etree.fromstring(get(bench, "/opensearch.xml").body)[1].text == f"Search {MARKUP}"


@pytest.mark.parametrize("path", ["/", "/?q=book", "/item?id=a:1", "/status", "/nothing"])
def test_pages_are_guarded(bench, path):
    headers = get(bench, path).headers
    assert headers["content-security-policy"].startswith("default-src 'none'; script-src 'self';")
    assert "unsafe" not in headers["content-security-policy"]
    assert headers["referrer-policy"] == "no-referrer"
    assert headers["cache-control"] == "private, no-cache"


def test_every_link_works_under_a_proxys_prefix(tmp_path):
    public = {"public_url": "https://example.org/find/"}
    bench = Bench(tmp_path, {"a": Memory(records=books(45))}, http=public, users=USERS)
    for path in ("/", "/?q=book&filter=date:19*", "/item?id=a:1&q=book", "/help", "/advanced"):
        for found in set(get(bench, path).html.xpath("//@href | //@src | //@action")) - {"#main"}:
            url = found.removeprefix("https://example.org")
            assert url.startswith("/find/")
            expected = 401 if "/login" in url else 400 if url == "/find/export" else 200
            assert get(bench, url.removeprefix("/find")).status == expected, url
    description = etree.fromstring(get(bench, "/opensearch.xml", {"Host": "other.example"}).body)
    assert description.find("{*}Url").get("template") == "https://example.org/find/?q={searchTerms}"


def test_static_files_are_cached_for_good_only_under_their_version(bench):
    url = get(bench, "/").html.xpath("//script/@src")[0]
    assert "immutable" in get(bench, url).headers["cache-control"]
    assert get(bench, "/static/search.js?v=old").headers["cache-control"] == "no-cache"


@pytest.mark.parametrize(
    ("path", "status", "message"),
    [
        ("/nothing", 404, "leads to nothing"),
        ("/static/routes.py", 404, "leads to nothing"),
        ("/?q=x&service=daed", 404, "did you mean dead?"),
        ("/?q=a+OR+-b", 400, "OR cannot join"),
        ("/?q=x&start=-1", 400, "start must be a whole number"),
        (f"/?q={'x' * 50}&filter={'y' * 50}", 413, "longer than 99 characters"),
        ("/?q=x&start=41", 413, "at most 40 items"),
        ("/item", 400, "id is missing"),
        ("/item?id=a:99", 404, "a does not have this item"),
        ("/export?q=x&format=xls", 400, "one of csv, ris, bibtex"),
        ("/export", 400, "query is empty"),
        ("/export?q=x&service=dead", 502, "dead could not be searched"),
        ("/?q=x&from=soon", 400, "from must be a year"),
    ],
)
def test_errors_are_pages_that_name_the_cause(bench, path, status, message):
    visit = get(bench, path)
    assert visit.status == status
    assert message in visit.html.find_class("notice")[0].text_content()
    assert b"limits." not in visit.body
    assert visit.html.xpath("//form[@role='search']")


def test_signing_in(bench):
    assert get(bench, "/login").headers["www-authenticate"].startswith("Basic ")
    assert get(bench, "/login", basic(password="wrong")).status == 401
    assert get(bench, "/?q=book", basic(password="wrong")).status == 403
    assert get(bench, "/login?q=book", basic()).headers["location"] == "/?q=book"
    assert b"Signed in as ann" in get(bench, "/", basic()).body


def test_an_export_holds_every_page_and_waits_for_late_sources(tmp_path):
    late = Memory(records=[{"title": "=book", "shelf": "7"}], delay=8)
    bench = Bench(tmp_path, {"a": Memory(records=books(600)), "late": late})
    visit = get(bench, "/export?q=book&format=csv")
    rows = {row["id"]: row for row in table(visit)}
    assert (file_name(visit), len(rows)) == ("results.csv", 601)
    assert (rows["late:1"]["title"], rows["late:1"]["shelf"]) == ("'=book", "7")
    assert get(bench, "/export?q=book&format=ris").body.count(b"ER  - \r\n") == 601


def test_a_spreadsheets_records_are_put_together_once(tmp_path, monkeypatch):
    bench, places, full_record = (
        Bench(tmp_path, {"a": Memory(records=books(5))}),
        [],
        Page.full_record,
    )
    monkeypatch.setattr(Page, "full_record", lambda p, n: places.append(n) or full_record(p, n))
    assert len(table(get(bench, "/export?q=book&format=csv"))) == 5
    assert places == [0, 1, 2, 3, 4]


def test_an_exports_name_says_what_it_lacks(bench):
    cut = get(bench, "/export?q=book&service=a&sort=date")
    assert (file_name(cut), len(table(cut))) == ("results-first-40.csv", 40)
    assert len(bench.broker.live) == 0
    assert file_name(get(bench, "/export?q=7&format=ris")) == "results-incomplete.ris"


def test_status_shows_state_last_error_and_times_but_no_secret(tmp_path):
    dead = Memory(error=SourceFailed("hung up"), username="bob", password="hunter2")
    bench = Bench(tmp_path, {"a": Memory(delay=0.25), "dead": dead}, users=USERS)
    bench["a"].status = lambda: Status(problems=["/srv/a.csv, line 3: broken"])
    for query in "xyz":
        bench.search(query)
    visit = get(bench, "/status")
    well, ill = visit.html.xpath("//*[@data-source]")
    assert texts(well, ".//p | .//small")[1:] == [
        "Ready",
        "1 problem with its data",
        "Median 250 ms, slowest 250 ms",
    ]
    assert texts(ill, ".//p") == ["Suspended, next try in 5 s"]
    assert "Last error, 1 s ago: hung up" in texts(ill, ".//small")
    assert (len(well.xpath(".//rect")), ill.xpath(".//rect/@class")) == (3, ["failed"] * 3)
    assert not any(secret in visit.body for secret in (b"hunter2", b"bob", b"/srv"))
    bench.gateway.access.rules.exempt = ()  # so that the visitor is not taken for the operator
    assert b"hung up" not in get(bench, "/status").body
    assert b"/srv/a.csv, line 3" in get(bench, "/status", basic()).body


def test_the_front_page_counts_the_sources_that_it_searches(tmp_path):
    sources = {"a": Memory(label="Annex"), "b": Memory(), "c": Memory(), "paid": Memory(price="$1")}
    bench = Bench(tmp_path, sources, groups={"two": ["a", "paid"]})
    assert [texts(get(bench, f"/?service={each}").html, "//h1") for each in ("", "two", "a")] == [
        ["Search 3 sources at once"],
        ["Search 2 sources at once"],
        ["Search Annex"],
    ]


def test_every_tip_finds_a_public_record_of_the_site(tmp_path):
    records = [
        {"title": "Secret history", "is_public": "no", "creator": "Spy, A.", "date": "1950"},
        {"title": "A natural history", "creator": "Ann Lee", "date": "1974"},
        {"title": "History of rivers"},
    ]
    bench = Bench(tmp_path, {"a": Memory(records=records)}, users=USERS)
    html = get(bench, "/help", basic()).html
    assert {"natural history", "author:Lee", "natural year:1970-1979"} < set(texts(html, "//dt"))
    for url in html.xpath("//dt/a/@href"):
        page = get(bench, url).html
        assert ("a:2" in page.xpath("//@data-id"), page.find_class("closest")) == (True, [])


def test_no_visitor_waits_for_a_template_to_be_compiled(bench, monkeypatch):
    environment = routes._PAGES.environment
    environment.cache.clear()
    routes.Web(bench.gateway)
    monkeypatch.setattr(environment, "compile", None)
    assert get(bench, first_item(bench, "/?q=book")).status == 200
