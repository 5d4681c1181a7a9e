"""The gateway as a direct2experts site."""

from base64 import b64encode
from urllib.parse import parse_qs, quote, urlsplit

import pytest
from lxml import etree, html

from infobusd.config import settings_from
from infobusd.errors import ConfigError
from infobusd.runtime.passwords import hash_password
from tests.support.daemon import Daemon, free_port, wait_until
from tests.support.web import WebServer, hang

PEOPLE = """\
title,subject,url,is_public
Ada <b>Keeper</b>,stem cell|R&D,https://example.org/ada,yes
Ben Tide,stem cell|santé,javascript:alert(1),yes
Cy Hidden,stem cell,,no
Di Light,R,,yes
"""
PUBLIC_URL = "https://experts.example.org/gate"
OUTSIDER = {"X-Forwarded-For": "192.0.2.1"}
CONFIG = f"""
http.public_url = "{PUBLIC_URL}/"
access = {{ trusted_proxies = ["127.0.0.1"], public_paths = ["/direct", "/FS.xml"] }}
users.pat = "{hash_password("secret")}"
sources.people = {{ kind = "collection", path = "people.csv" }}

[direct2experts]
name = "Fir Health & Science"
service = "people"
logo = "https://example.org/fir.png"
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "people.csv").write_text(PEOPLE, encoding="utf-8")
    with Daemon(folder, CONFIG) as daemon:
        yield daemon


def fields(daemon, path, status=200, **request):
    code, headers, body = daemon.get(path, **request)
    assert (code, headers["Content-Type"]) == (status, "text/xml; charset=utf-8")
    return {each.tag: each.text for each in etree.fromstring(body)}


def aggregate(daemon, sent, status=200, **request):
    return fields(daemon, f"/direct/aggregateQuery.jsp?query={sent}", status, **request)


def parsed(daemon, path, headers=None):
    status, _, body = daemon.get(path, headers)
    assert status == 200
    return html.fromstring(body)


@pytest.mark.parametrize("path", ["/FS.xml", "/direct/FS.xml"])
def test_the_bootstrap_has_the_public_address_whatever_the_headers_say(site, path):
    forged = {"Host": "evil.example", "X-Forwarded-Host": "evil.example", **OUTSIDER}
    assert fields(site, path, headers=forged) == {
        "name": "Fir Health & Science",
        "aggregate-query": f"{PUBLIC_URL}/direct/aggregateQuery.jsp?query=",
        "icon": "https://example.org/fir.png",
    }


def test_a_count(site):
    assert list(aggregate(site, "stem+cell", headers=OUTSIDER).items()) == [
        ("count", "2"),
        ("population-type", "faculty,staff"),
        ("preview-URL", f"{PUBLIC_URL}/direct/searchPreview.jsp?query=stem%20cell"),
        ("search-results-URL", f"{PUBLIC_URL}/direct/search.jsp?query=stem%20cell"),
    ]


@pytest.mark.parametrize(
    ("sent", "query", "count"),
    [
        ("sant%C3%A9", "santé", "1"),
        ("sant%E9", "santé", "1"),
        ("R%26D", "R&D", "1"),
        ("R&D", "R&D", "1"),
        ("stem;cell&_=1234", "stem;cell", "2"),
        ("", "", "0"),
        ("%22", '"', "0"),
        ("%00%0D%0A]]%3E%3Cx%ZZ", "\0\r\n]]><x%ZZ", "0"),
        ("a+OR+-b", "a OR -b", "0"),
    ],
)
def test_any_query_gets_a_valid_reply_and_is_carried_in_both_links(site, sent, query, count):
    reply = aggregate(site, sent)
    assert reply["count"] == count
    for link in (reply["preview-URL"], reply["search-results-URL"]):
        assert parse_qs(urlsplit(link).query, keep_blank_values=True) == {"query": [query]}
        assert site.get(link.removeprefix(PUBLIC_URL))[0] in (200, 302)


def test_a_missing_or_posted_query(site):
    assert fields(site, "/direct/aggregateQuery.jsp")["count"] == "0"
    assert fields(site, "/direct/aggregateQuery.jsp", data=b"query=stem")["count"] == "2"


def test_a_query_past_the_limit_is_refused_by_name(site):
    assert "limits.query_characters" in aggregate(site, "a" * 9000, 413)["message"]


def test_a_login_does_not_widen_the_count(site):
    login = {"Authorization": f"Basic {b64encode(b'pat:secret').decode()}"}
    assert aggregate(site, "stem", headers=login)["count"] == "2"
    assert b"Hidden" not in site.get("/direct/results?query=stem", login)[2]


def test_the_preview_can_be_framed_and_keeps_text_as_text(site):
    path = f"/direct/searchPreview.jsp?query={quote('stem <b>')}"
    _, headers, _ = site.get(path)
    assert "frame-ancestors" not in headers["Content-Security-Policy"]
    assert "X-Frame-Options" not in headers
    preview = parsed(site, path)
    assert "1 match for “stem <b>”" in " ".join(preview.text_content().split())
    assert "Ada <b>Keeper</b>" in preview.text_content()
    assert preview.xpath("//b | //script") == []


def test_a_visitor_is_logged_and_sent_to_the_search_page(site):
    status, headers, _ = site.get("/direct/search.jsp?query=stem+visit")
    assert (status, headers["Location"]) == (302, "/gate/?q=stem+visit&service=people")
    (line,) = wait_until(
        lambda: [each for each in site.access_log() if each.get("query") == "stem visit"], "the log"
    )
    assert (line["click"], line["path"]) == ("in", "/direct/search.jsp")


def test_a_visitor_from_outside_needs_nothing_but_the_public_paths(site):
    assert site.get("/?q=stem", OUTSIDER)[0] == 403
    location = site.get("/direct/search.jsp?query=stem", OUTSIDER)[1]["Location"]
    results = parsed(site, location.removeprefix("/gate"), OUTSIDER)
    assert sorted(results.xpath("//li//bdi/text()")) == ["Ada <b>Keeper</b>", "Ben Tide"]
    assert results.xpath("//li/a/@href") == ["https://example.org/ada"]
    needed = results.xpath("//link/@href | //@src | //@action | //header//@href")
    assert {site.get(each.removeprefix("/gate"), OUTSIDER)[0] for each in needed} == {200}


def test_the_page_says_when_there_are_no_sites(site):
    assert site.get("/direct/")[1]["Location"] == "/gate/direct/federatedSearch.jsp"
    assert "no sites" in parsed(site, "/direct/federatedSearch.jsp?query=a").text_content()
    assert site.get("/direct/nothing.jsp")[0] == 404


def test_the_demo_is_a_site_whose_links_ignore_the_host_header(tmp_path):
    with Daemon(tmp_path) as demo:
        prefix = fields(demo, "/FS.xml", headers={"Host": "evil.example"})["aggregate-query"]
        assert prefix == f"{demo.url}/direct/aggregateQuery.jsp?query="
        assert int(aggregate(demo, "mathematics")["count"]) > 0


def test_a_source_that_fails_or_is_late_is_an_error_and_never_a_count(tmp_path):
    (tmp_path / "people.csv").write_text(PEOPLE, encoding="utf-8")
    port = free_port()
    config = f"""
        search.deadline = 0.5
        sources.people = {{ kind = "collection", path = "people.csv" }}
        sources.far = {{ kind = "oasis", url = "http://127.0.0.1:{port}/" }}
        direct2experts = {{ name = "Fir", search_url = "https://example.org/{{query}}/é?a=b" }}
    """
    with Daemon(tmp_path, config) as daemon:
        assert "far: cannot connect" in aggregate(daemon, "stem", 502)["message"]
        with WebServer(hang, port=port):
            assert aggregate(daemon, "stem", 504).keys() == {"message"}
        location = daemon.get("/direct/search.jsp?query=a%2Fb+c")[1]["Location"]
        assert location == "https://example.org/a%2Fb%20c/%C3%A9?a=b"


@pytest.mark.parametrize(
    ("key", "value"),
    [("name", " "), ("population", ""), ("logo", "logo.png"), ("search_url", "example.org/?q=")],
)
def test_settings_that_cannot_work_are_named(tmp_path, key, value):
    with pytest.raises(ConfigError, match=f"direct2experts: {key} "):
        settings_from({"direct2experts": {"name": "Fir", key: value}}, tmp_path)
