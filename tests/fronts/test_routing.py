from typing import get_args

import pytest
from jinja2 import Environment

from infobusd.settings import HttpFront
from tests.support.memory import Bench, Memory, books
from tests.support.visiting import get

PATHS = {
    "web": ["/", "/?q=book", "/status", "/static/base.css"],
    "api": ["/api/v1/services"],
    "oasis": ["/oasis/?ACT=Help"],
    "dba": ["/dba/shelf/query.php?QUERY=book"],
    "direct": ["/direct/FS.xml", "/FS.xml"],
    "sru": ["/sru", "/sru/shelf?query=book"],
    "mcp": ["/mcp"],
    "metrics": ["/metrics"],
}


def serving(folder, fronts):
    sources = {"shelf": Memory(records=books(3))}
    return Bench(folder, sources, http={"fronts": fronts}, direct2experts={"name": "Us"})


@pytest.mark.parametrize("absent", PATHS)
def test_a_front_that_is_left_out_gives_404_and_the_others_stay(tmp_path, absent):
    bench = serving(tmp_path, [each for each in get_args(HttpFront) if each != absent])
    for front, paths in PATHS.items():
        assert {get(bench, path).status == 404 for path in paths} == {front == absent}, front


def test_health_is_told_with_no_front_at_all(tmp_path):
    bench = serving(tmp_path, [])
    assert get(bench, "/healthz").body == b"ok\n"
    for path in ("/", "/healthz/../metrics", "//metrics", "/%6detrics"):
        assert get(bench, path).status == 404


def test_no_link_leads_to_a_front_that_is_left_out(tmp_path):
    assert b"/api/" not in get(serving(tmp_path, ["web"]), "/").body
    visit = get(serving(tmp_path, ["direct"]), "/direct/search.jsp?query=book")
    assert visit.headers["location"] == "/direct/results?query=book"


def test_no_visitor_waits_for_a_template_to_be_compiled(tmp_path, monkeypatch):
    bench = serving(tmp_path, [*get_args(HttpFront)])
    get(bench, "/healthz")
    monkeypatch.delattr(Environment, "compile")
    for path in ("/?q=book", "/direct/results?query=book", "/dba/shelf/logo.svg"):
        assert get(bench, path).status == 200
