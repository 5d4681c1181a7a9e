import pytest
from lxml import etree
from msgspec.structs import replace

from infobusd.errors import SourceFailed
from infobusd.settings import OasisSettings
from tests.support.memory import Memory, books
from tests.support.oasis import ADA, Fronts, resources, texts

ART = [
    {"title": "Violin video", "creator": ["Steina", "Woody"], "mediatype": "video", "date": "1978"},
    {"title": "Video <b>&\x01\uffff\r\n😀", "mediatype": "moving image", "run_time": "9"},
    {"title": "Audio video", "mediatype": "audio", "date": "1969"},
    {"title": "Secret video", "is_public": "no"},
]
PAGE = {"OFFSET": 0, "COUNT": 10, "ORDERBY": "score", "ORDERASC": 0, "VISIBLE": "title"}


@pytest.fixture
def fronts(tmp_path):
    return Fronts(tmp_path, {"art": Memory(records=ART, label="Art & co")})


def search(fronts, condition="video", seconds=1, **parameters):
    request_id = fronts.act("Search", CONDITION=condition, **parameters).findtext("requestid")
    fronts.clock.pass_time(seconds)
    return request_id


def results(fronts, request_id, **changes):
    return fronts.act("GetResults", REQUESTID=request_id, **PAGE | changes)


def tags(response):
    return [element.tag for element in response]


@pytest.mark.parametrize("path", ["/oasis", "/oasis/"])
@pytest.mark.parametrize("parameters", [{}, {"ACT": "Help"}])
@pytest.mark.parametrize("post", [False, True])
def test_help_lists_the_actions(fronts, path, parameters, post):
    reply = fronts.get(path, parameters, post=post)
    assert reply.body.startswith(b'<?xml version="1.0" encoding="UTF-8"?>\n<response>')
    assert reply.getheader("content-type") == "text/xml; charset=utf-8"
    response = etree.fromstring(reply.body)
    assert "ACT" in response.findtext("note")
    assert tags(response) == ["note"] + ["action"] * 8


def test_an_unknown_action(fronts):
    assert "did you mean Search?" in fronts.act("Serch\x00").findtext("error")


@pytest.mark.parametrize(
    ("action", "names"),
    [
        ("AuthenticateUser", "USERNAME PASSWORD"),
        ("Cleanup", "REQUESTID"),
        ("GetAllAttributes", "LANGUAGE"),
        ("GetDetail", "REQUESTID RESOURCEID"),
        ("GetResults", "REQUESTID OFFSET COUNT ORDERBY ORDERASC VISIBLE"),
        ("Search", "CONDITION"),
    ],
)
def test_each_missing_parameter_is_named(fronts, action, names):
    assert [text.split(":")[0] for text in texts(fronts.act(action), "error")] == names.split()


def test_missing_optional_parameters_are_only_noted(fronts):
    response = fronts.act("Search", CONDITION="video", LANGUAGE="en")
    assert tags(response) == ["debug", "debug", "debug", "requestid"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("OFFSET", "-1"), ("OFFSET", "9" * 5000), ("COUNT", "ten"), ("COUNT", "²")],
        *[("COUNT", 10001), ("ORDERBY", "titel"), ("ORDERASC", "up")],
    ],
)
def test_a_bad_parameter_is_named(fronts, name, value):
    response = results(fronts, search(fronts), **{name: value})
    assert tags(response) == ["error"]
    assert response.findtext("error").startswith(name)


@pytest.mark.parametrize(
    ("condition", "problem"), [("a" * 8193, "query_characters"), ("a OR -b", "OR")]
)
def test_a_bad_condition_is_named(fronts, condition, problem):
    error = fronts.act("Search", CONDITION=condition).findtext("error")
    assert error.startswith("CONDITION: ")
    assert problem in error


def test_results_hold_the_visible_attributes_and_any_character(fronts):
    response = results(fronts, search(fronts), VISIBLE="title, Author")
    assert tags(response) == ["total", "resource", "resource", "resource"]
    assert response.findtext("total") == "3"
    found = resources(response)
    assert found["art:1"] == {"title": ["Violin video"], "Author": ["Steina", "Woody"]}
    assert found["art:2"] == {"title": ["Video <b>&\ufffd\ufffd\r\n😀"]}


def test_all_attributes_and_unknown_ones(fronts):
    request_id = search(fronts)
    assert "run_time" in resources(results(fronts, request_id, VISIBLE="*"))["art:2"]
    assert "colour" in results(fronts, request_id, VISIBLE="colour").findtext("debug")


@pytest.mark.parametrize(
    ("condition", "mediatype", "expected"),
    [
        ("video", "audio, moving image", ["art:2", "art:3"]),
        ('"video', "moving image", ["art:2"]),
        ("mediatype:video mediatype:audio", "audio", ["art:3"]),
    ],
)
def test_mediatype_narrows(fronts, condition, mediatype, expected):
    request_id = search(fronts, condition, MEDIATYPE=mediatype)
    assert list(resources(results(fronts, request_id))) == expected


def test_language_and_nocbmi_reach_the_source(fronts):
    search(fronts, "video nocbmi:1", LANGUAGE="cs")
    fetch = fronts["art"].fetches[0]
    assert str(fetch.query) == "video"
    assert (fetch.options.language, fetch.options.without_machine_fields) == ("cs", True)


def test_results_appear_as_sources_answer(tmp_path):
    quick, slow = Memory(records=books(3)), Memory(records=books(60, start=4), delay=5)
    fronts = Fronts(tmp_path, {"quick": quick, "slow": slow})
    request_id = search(fronts, "book", seconds=0)
    assert fronts.clock.seconds() == 0
    seen = []
    for seconds in (1, 5, 5):
        fronts.clock.pass_time(seconds)
        response = results(fronts, request_id, COUNT=0)
        seen.append((response.findtext("total"), tags(response)[1:]))
    assert seen == [
        ("3", ["search-pending"]),
        ("63", ["search-pending", "load-pending"]),
        ("63", []),
    ]


def test_one_request_is_read_whole_in_several_orders(tmp_path):
    sources = {"a": Memory(records=books(700)), "b": Memory(records=books(90, "blue"), cap=7)}
    fronts = Fronts(tmp_path, sources)
    request_id = search(fronts, "book")
    for ascending in (1, 0):
        order = {"ORDERBY": "year", "ORDERASC": ascending, "VISIBLE": "date", "COUNT": 330}
        found = {}
        for offset in (0, 330, 660, 990):
            found |= resources(results(fronts, request_id, OFFSET=offset, **order))
        dates = [each["date"] for each in found.values()]
        assert len(dates) == 790
        assert dates == sorted(dates, reverse=not ascending)
    best, worst = (resources(results(fronts, request_id, COUNT=790, ORDERASC=n)) for n in (0, 1))
    assert list(best) == list(worst)[::-1]


def test_a_failed_source_is_told_of(tmp_path):
    fronts = Fronts(
        tmp_path, {"a": Memory(records=ART), "b": Memory(error=SourceFailed("is down"))}
    )
    response = results(fronts, search(fronts))
    assert (response.findtext("total"), texts(response, "debug")) == ("3", ["b: is down"])


def test_detail_has_every_attribute(fronts):
    response = fronts.act("GetDetail", REQUESTID=search(fronts), RESOURCEID="art:1")
    assert tags(response) == ["resource"]
    assert resources(response)["art:1"].items() >= {"creator": ["Steina", "Woody"]}.items()


def test_detail_does_not_wait_for_the_search(tmp_path):
    fronts = Fronts(tmp_path, {"art": Memory(records=ART, delay=5)})
    request_id = search(fronts)
    public, private = (
        fronts.act("GetDetail", REQUESTID=request_id, RESOURCEID=f"art:{n}") for n in (1, 4)
    )
    assert tags(public) == ["search-pending", "resource"]
    assert tags(private) == ["search-pending", "debug"]


def test_a_request_has_the_rights_of_its_creator(fronts):
    anonymous, known = search(fronts), search(fronts, **ADA)
    assert [results(fronts, each).findtext("total") for each in (anonymous, known)] == ["3", "4"]
    assert tags(fronts.act("GetDetail", REQUESTID=known, RESOURCEID="art:4")) == ["resource"]
    refused = fronts.act("GetDetail", REQUESTID=anonymous, RESOURCEID="art:4", **ADA)
    assert tags(refused) == ["error"]


def test_a_wrong_password_searches_nothing(fronts):
    response = fronts.act("Search", CONDITION="video", USERNAME="ada", PASSWORD="guess")
    assert texts(response, "error") == ["wrong username or password"]
    assert response.find("requestid") is None


def test_cleanup_and_expiry_end_a_request(fronts):
    cleaned, expired = search(fronts), search(fronts)
    assert tags(fronts.act("Cleanup", REQUESTID=cleaned)) == ["done"]
    assert fronts.act("Cleanup", REQUESTID=cleaned).findtext("error").startswith("REQUESTID: ")
    assert results(fronts, cleaned).findtext("error").startswith("REQUESTID: ")
    fronts.clock.pass_time(901)
    assert "expired" in results(fronts, expired).findtext("error")


@pytest.mark.parametrize(
    ("password", "expected"), [("engine", "100"), ("remote", "010"), ("", "000")]
)
def test_each_adapter_gives_its_own_verdict(tmp_path, password, expected):
    down = Memory(forwards=True, error=SourceFailed("is down"))
    fronts = Fronts(
        tmp_path, {"art": Memory(label="Art"), "far": Memory(forwards=True), "down": down}
    )
    response = fronts.act("AuthenticateUser", USERNAME="ada", PASSWORD=password)
    verdicts = [dict(each.attrib) for each in response.iter("auth")]
    assert verdicts[0] == {"dbaprefix": "art", "dbadapter": "Art", "success": expected[0]}
    assert "".join(each["success"] for each in verdicts) == expected
    assert texts(response, "debug") == ["down: is down"]


def test_adapters_are_listed_with_urls_that_work(fronts):
    (adapter,) = fronts.act("GetDbAdapters")
    assert adapter.text == "Art & co"
    assert dict(adapter.attrib) == {"prefix": "art", "baseurl": "http://127.0.0.1:30170/dba/art/"}
    assert b"query.php" in fronts.get("/dba/art/").body


def test_labels_follow_the_language_and_a_reload(fronts):
    def labels(language):
        response = fronts.act("GetAllAttributes", LANGUAGE=language)
        return {each.findtext("name"): each.findtext("label") for each in response}

    title = fronts.act("GetAllAttributes", LANGUAGE="xx").find("attribute[name='title']")
    assert [(each.tag, each.text) for each in title][1:] == [("type", "text"), ("label", "Title")]
    configured = {"DE": {"title": "Titel", "author": "Urheber"}, "de-AT": {"creator": "Schöpfer"}}
    fronts.gateway.reload(replace(fronts.gateway.settings, oasis=OasisSettings(labels=configured)))
    wanted = ("title", "creator", "run_time")
    assert [labels("de_at")[name] for name in wanted] == ["Titel", "Schöpfer", "Run time"]
    assert [labels("de-CH")[name] for name in wanted] == ["Titel", "Urheber", "Run time"]


def test_a_refusal_of_access_is_xml_too(tmp_path):
    fronts = Fronts(tmp_path, {})
    reply = fronts.get("/oasis/", address="192.0.2.1")
    assert (reply.status, tags(etree.fromstring(reply.body))) == (403, ["error"])
