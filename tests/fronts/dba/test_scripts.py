import gzip
from http.client import IncompleteRead

import pytest

from infobusd.errors import SourceFailed, Unsupported
from infobusd.search.source import Batch, Notice
from infobusd.wire.php import unserialize
from infobusd.wire.records.fields import COPIES
from tests.support.memory import Memory, books
from tests.support.oasis import ADA, Fronts

ART = [
    {"origin_id": "12345", "title": "Video café", "language": ["en", "cz"]},
    {"origin_id": "Box 5%", "title": "Video\nwith\r\\lines", "run time": "9"},
    {"origin_id": "7", "title": "Secret video", "is_public": "No"},
]
READY = "0\nResult is ready\n"
WRONG = {"USERNAME": "ada", "PASSWORD": "guess"}


@pytest.fixture
def fronts(tmp_path):
    sources = {"art": Memory(records=ART), "books": Memory(records=books(1000))}
    return Fronts(tmp_path, sources, groups={"both": ["art", "books"]})


def code(text):
    return int(text.partition('"')[2].split()[0] if text.startswith("s:") else text.split()[0])


@pytest.mark.parametrize("post", [False, True])
def test_query_gives_three_lines_and_a_new_name_each_time(fronts, post):
    replies = [fronts.get("/dba/ART/query.php", {"QUERY": "VIDEO"}, post=post) for _ in range(2)]
    one, other = (reply.body.decode().split("\n") for reply in replies)
    assert one == ["0", "Temporary table is ready", one[2], ""]
    assert one[2].isalnum()
    assert one[2] != other[2]


@pytest.mark.parametrize(
    "lists",
    [
        {"ATTR": "title,author", "FACTORS": "2.5,0"},
        {"ATTR[]": ["title", "author"], "FACTORS[]": ["2.5", "0"]},
        {"ATTR[0]": "title", "ATTR[1]": "author", "FACTORS": "2.5, 0"},
    ],
)
def test_the_options_of_a_query_reach_the_source(fronts, lists):
    fronts.table("art", "video", LANGUAGE="cs", **lists)
    options = fronts["art"].fetches[0].options
    assert (options.boosts, options.language) == ((("title", 2.5), ("creator", 0)), "cs")


@pytest.mark.parametrize(("query", "more"), [("video nocbmi:1", {}), ("video", {"NOCBMI": 1})])
def test_nocbmi(fronts, query, more):
    fronts.table("art", query, **more)
    fetch = fronts["art"].fetches[0]
    assert (str(fetch.query), fetch.options.without_machine_fields) == ("video", True)


@pytest.mark.parametrize(
    ("path", "parameters", "expected"),
    [
        ("art/query", {}, 2),
        ("art/query", {"QUERY": "a" * 8193}, 2),
        ("art/query", {"QUERY": "a", "ATTR": "title,date", "FACTORS": "1"}, 2),
        ("art/query", {"QUERY": "a", "ATTR": "title", "FACTORS": "nan"}, 2),
        ("art/query", {"QUERY": "a", **WRONG}, 2),
        ("art/getids", {}, 1),
        ("art/getids", {"TABLE": "tmp_1"}, 3),
        ("art/cleanup", {}, 3),
        ("art/cleanup", {"TABLE": "tmp_1"}, 1),
        ("art/detail", {}, 1),
        ("art/detail", {"ORIGINID": "none"}, 1),
        ("art/detail", {"ORIGINID": "12345", "TABLE": "tmp_1"}, 3),
        ("art/multiload", {"TABLE": "tmp_1"}, 1),
        ("art/multiload", {"ATTRNAME": "title"}, 1),
        ("art/multiload", {"TABLE": "tmp_1", "ATTRNAME": "title"}, 3),
        ("art/load", {"TABLE": "tmp_1"}, 1),
        ("art/load", {"TABLE": "tmp_1", "ATTRNAME": "title", "SIZE": "-1"}, 1),
        ("art/load", {"TABLE": "tmp_1", "ATTRNAME": "title"}, 3),
        ("nowhere/query", {"QUERY": "a"}, 2),
        ("nowhere/auth", {}, 2),
        ("nowhere/getids", {"TABLE": "tmp_1"}, 4),
        ("nowhere/cleanup", {"TABLE": "tmp_1"}, 5),
        ("nowhere/load", {"TABLE": "tmp_1", "ATTRNAME": "title"}, 4),
    ],
)
def test_each_script_has_its_own_codes(fronts, path, parameters, expected):
    text = fronts.script(path, **parameters)
    assert code(text) == expected
    assert text.endswith('";') if path.endswith("/load") else text.count("\n") == 2


def test_an_unknown_script(fronts):
    reply = fronts.get("/dba/art/qery.php")
    assert (reply.status, reply.body) == (404, b"no such script; did you mean query.php?\n")


def test_getids(fronts):
    assert fronts.script("art/getids", TABLE=fronts.table("art", "video")) == (
        f"{READY}12345\nBox%205%25\n"
    )
    assert fronts.script("art/getids", TABLE=fronts.table("art", "zeppelin")) == READY


def test_multiload(fronts):
    names = "origin_id,title,language,run time,provenance,colour"
    assert fronts.script("art/multiload", TABLE=fronts.table("art", "video"), ATTRNAME=names) == (
        f"{READY}12345 origin_id 12345\n12345 title Video café\n12345 language en\n"
        "12345 language cz\n12345 provenance art\n12345 colour MISSING-IN-DBA\n"
        "Box%205%25 origin_id Box%205%25\nBox%205%25 title Video\\nwith\\r\\\\lines\n"
        "Box%205%25 run%20time 9\nBox%205%25 provenance art\nBox%205%25 colour MISSING-IN-DBA\n"
    )


@pytest.mark.parametrize("with_table", [False, True])
def test_detail(fronts, with_table):
    table = fronts.table("art", "video") if with_table else ""
    text = fronts.script("art/detail", TABLE=table, ORIGINID="Box%205%25")
    assert text.startswith(f"{READY}origin_id Box%205%25\ntitle Video\\nwith\\r\\\\lines\n")
    assert text.endswith("\nprovenance art\n")


def test_detail_finds_any_row_of_the_table_and_no_other(fronts):
    table = fronts.table("books", "book -999")
    assert "number 1000\n" in fronts.script("books/detail", TABLE=table, ORIGINID="1000")
    assert code(fronts.script("books/detail", TABLE=table, ORIGINID="999")) == 1


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"ATTRNAME": "title", "SIZE": 1}, 'a:1:{i:12345;s:11:"Video café";}'),
        ({"ATTRNAME": "title", "SIZE": 0}, "a:0:{}"),
        ({"ATTRNAME": "title", "OFFSET": 2}, "a:0:{}"),
        ({"ATTRNAME": "colour", "OFFSET": 1}, 'a:1:{s:10:"Box%205%25";s:14:"MISSING-IN-DBA";}'),
        ({"ATTRNAME": "run time", "ID[]": ["Box%205%25", "7"]}, 'a:1:{s:10:"Box%205%25";s:1:"9";}'),
        (
            {"ATTRNAME": "language"},
            'a:2:{i:12345;a:2:{i:0;s:2:"en";i:1;s:2:"cz";}s:10:"Box%205%25";s:0:"";}',
        ),
    ],
)
def test_load(fronts, parameters, expected):
    assert fronts.script("art/load", TABLE=fronts.table("art", "video"), **parameters) == expected


@pytest.mark.parametrize(("offset", "size"), [(0, 1000), (240, 20), (250, 250), (990, 50)])
def test_load_across_pages(fronts, offset, size):
    table = fronts.table("books", "book")
    text = fronts.script("books/load", TABLE=table, ATTRNAME="date", OFFSET=offset, SIZE=size)
    assert list(map(int, unserialize(text.encode()))) == list(range(1, 1001))[offset:][:size]


def test_in_a_group_the_origin_id_is_the_full_id(fronts):
    table = fronts.table("both", "video")
    lines = fronts.script("both/multiload", TABLE=table, ATTRNAME="origin_id").splitlines()
    assert sorted(lines[2:]) == [f"art:{n} origin_id art:{n}" for n in ("12345", "Box%205%25")]
    assert "title Video café" in fronts.script("both/detail", ORIGINID="art:12345")


def test_a_service_gives_nothing_of_another(tmp_path):
    fronts = Fronts(tmp_path, {"a": Memory(records=ART), "b": Memory()}, groups={"g": ["b"]})
    assert code(fronts.script("b/getids", TABLE=fronts.table("a", "video"))) == 3
    assert code(fronts.script("g/detail", ORIGINID="a:12345")) == 1
    assert code(fronts.script("b/detail", ORIGINID="a:12345")) == 1


def test_a_table_lasts_until_cleanup_or_expiry(fronts):
    cleaned, expired = fronts.table("art", "video"), fronts.table("art", "video")
    assert [code(fronts.script("art/getids", TABLE=cleaned)) for _ in range(2)] == [0, 0]
    assert [code(fronts.script("art/cleanup", TABLE=cleaned)) for _ in range(2)] == [0, 1]
    assert code(fronts.script("art/getids", TABLE=cleaned)) == 3
    fronts.clock.pass_time(901)
    assert code(fronts.script("art/getids", TABLE=expired)) == 3


@pytest.mark.parametrize(
    ("parameters", "accepted", "is_compressed"),
    [
        ({"COMPRESS": 1}, "identity", True),
        ({}, "br, gzip;q=0.5", True),
        ({}, "gzip", True),
        ({"COMPRESS": 0}, "gzip;q=0, br", False),
    ],
)
@pytest.mark.parametrize("name", ["multiload", "load"])
def test_gzip(fronts, name, parameters, accepted, is_compressed):
    for table in (fronts.table("books", "book"), "expired"):
        asked = {"TABLE": table, "ATTRNAME": "title"}
        headers = [f"Accept-Encoding: {accepted}"]
        reply = fronts.get(f"/dba/books/{name}.php", asked | parameters, headers=headers)
        assert reply.getheader("content-encoding") == ("gzip" if is_compressed else None)
        body = gzip.decompress(reply.body) if is_compressed else reply.body
        assert body.decode() == fronts.script(f"books/{name}", **asked)


def test_private_records_need_a_login_in_every_script(fronts):
    def seen(table, **login):
        calls = {
            "getids": {"TABLE": table},
            "multiload": {"TABLE": table, "ATTRNAME": "title"},
            "load": {"TABLE": table, "ATTRNAME": "title", "ID[]": "7"},
            **{name: {"ORIGINID": "7", **login} for name in ("detail", "player", "institution")},
        }
        texts = [fronts.script(f"art/{name}", **given) for name, given in calls.items()]
        texts.append(fronts.script("art/detail", TABLE=table, ORIGINID="7"))
        return {"Secret" in text or "\n7\n" in text for text in texts}

    assert seen(fronts.table("art", "video", **ADA), **ADA) == {True}
    assert seen(fronts.table("art", "video")) == {False}
    assert seen(fronts.table("art", "video"), **WRONG) == {False}


def test_auth(fronts):
    assert fronts.script("art/auth", **ADA) == "0\nAccess granted\n"
    assert fronts.script("art/auth", **WRONG) == "1\nAccess denied\n"
    assert fronts.script("art/auth") == "1\nAccess denied\n"


def test_a_service_without_private_records_ignores_the_login(fronts):
    assert code(fronts.script("books/query", QUERY="book", **WRONG)) == 0
    assert code(fronts.script("books/auth", **WRONG)) == 0


def test_auth_asks_a_remote_adapter_but_not_for_another_gateway(tmp_path):
    fronts = Fronts(tmp_path, {"far": Memory(forwards=True)})
    login = {"USERNAME": "bo", "PASSWORD": "remote"}
    assert code(fronts.script("far/auth", **login)) == 0
    assert code(fronts.script("far/auth", VIA="other", **login)) == 1
    fronts["far"].error = SourceFailed("is down")
    assert fronts.script("far/auth", **login) == "2\nis down\n"


def test_guessing_is_refused(tmp_path):
    limits = {"exempt": [], "failed_logins_per_minute": 1}
    fronts = Fronts(tmp_path, {"art": Memory(records=ART)}, limits=limits)
    replies = [fronts.get("/dba/art/auth.php", {"USERNAME": "x", "PASSWORD": n}) for n in (1, 2)]
    assert [(each.status, code(each.body.decode())) for each in replies] == [(200, 1), (429, 2)]


@pytest.mark.parametrize(
    ("error", "expected"), [(SourceFailed("is down"), 1), (Unsupported("no"), 2)]
)
def test_a_failed_source_is_never_no_results(tmp_path, error, expected):
    fronts = Fronts(tmp_path, {"art": Memory(records=ART), "bad": Memory(error=error)})
    assert fronts.script("bad/query", QUERY="video") == f"{expected}\nbad: {error}\n"
    assert fronts.script("all/query", QUERY="zeppelin") == f"{expected}\nbad: {error}\n"
    assert len(fronts.broker.live) == 0
    lines = fronts.script("all/getids", TABLE=fronts.table("all", "video")).splitlines()
    assert (lines[:2], len(lines)) == (["0", f"Result is ready; warning: bad: {error}"], 4)


@pytest.mark.parametrize(("error", "ids"), [(None, 603), (SourceFailed("is down"), 600)])
def test_a_table_waits_for_a_late_source(tmp_path, error, ids):
    slow = Memory(records=books(3, "slow"), delay=7, error=error)
    fronts = Fronts(tmp_path, {"quick": Memory(records=books(600)), "slow": slow})
    status, message, *listed = fronts.script(
        "all/getids", TABLE=fronts.table("all", "book")
    ).splitlines()
    assert (status, "slow: is down" in message, len(set(listed))) == ("0", bool(error), ids)


def ending_at(source, offset, ending):
    """From there on, `ending` raises or changes each batch."""
    search = source.search

    async def changed(fetch):
        batch = await search(fetch)
        return ending(batch) if fetch.offset >= offset else batch

    source.search = changed


def fail(_):
    raise SourceFailed("is down")


def stop_at_a_limit(batch):
    return Batch(total=batch.total, done=True, notices=[Notice(413, "gives no more")])


@pytest.mark.parametrize("script", ["getids", "multiload", "load"])
def test_a_failure_in_mid_table_gets_its_code(fronts, script):
    ending_at(fronts["books"], 500, fail)
    text = fronts.script(f"books/{script}", TABLE=fronts.table("books", "book"), ATTRNAME="date")
    assert (code(text), "books: is down" in text) == (2, True)


def test_a_member_that_fails_in_mid_table_is_named(fronts):
    ending_at(fronts["books"], 500, fail)
    lines = fronts.script("both/getids", TABLE=fronts.table("both", "book")).splitlines()
    assert lines[:2] == ["0", "Result is ready; warning: books: is down"]
    assert len(lines[2:]) == max(fetch.offset for fetch in fronts["books"].fetches)


@pytest.mark.parametrize(("delay", "warning"), [(0, "; warning: a: gives no more"), (2, "")])
def test_a_source_that_stops_at_its_limit_gives_all_that_was_read(tmp_path, delay, warning):
    fronts = Fronts(tmp_path, {"a": Memory(records=books(344), cap=10, delay=delay)})
    ending_at(fronts["a"], 300, stop_at_a_limit)
    table = fronts.table("a", "book")
    lines = fronts.script("a/getids", TABLE=table).splitlines()
    assert lines == ["0", f"Result is ready{warning}", *map(str, range(1, 301))]
    assert len(unserialize(fronts.script("a/load", TABLE=table, ATTRNAME="date").encode())) == 300


def test_a_slow_table_that_cannot_be_completed_is_broken_off(tmp_path):
    fronts = Fronts(tmp_path, {"a": Memory(records=books(344), cap=10, delay=2)})
    ending_at(fronts["a"], 300, fail)
    table = fronts.table("a", "book")
    with pytest.raises(IncompleteRead):
        fronts.script("a/getids", TABLE=table)
    assert fronts.script("a/getids", TABLE=table) == "2\na: is down\n"


@pytest.mark.parametrize("service", ["books", "both"])
def test_the_call_after_a_large_table_broke_off_names_the_failure(fronts, monkeypatch, service):
    monkeypatch.setattr("infobusd.fronts.dba.tables._LARGEST_READ_AHEAD", 300)
    ending_at(fronts["books"], 500, fail)
    table = fronts.table(service, "book")
    with pytest.raises(IncompleteRead):
        fronts.script(f"{service}/getids", TABLE=table)
    again = fronts.begin(f"/dba/{service}/getids.php", {"TABLE": table})
    fronts.clock.pass_time(1)
    assert b"0\nResult is ready; warning: books: is down\n" in again.value()


def test_a_hidden_property_is_no_attribute(fronts):
    text = fronts.script("art/multiload", TABLE=fronts.table("art", "café"), ATTRNAME=COPIES)
    assert text.split()[-1] == "MISSING-IN-DBA"


def test_a_large_table_begins_before_it_has_been_read(tmp_path, monkeypatch):
    monkeypatch.setattr("infobusd.fronts.dba.tables._LARGEST_READ_AHEAD", 300)
    fronts = Fronts(tmp_path, {"a": Memory(records=books(344), delay=1)})
    transport = fronts.begin("/dba/a/getids.php", {"TABLE": fronts.table("a", "book")})
    fronts.clock.pass_time(1.5)
    assert b"Result is ready" in transport.value()
    assert fronts.finish(transport).body.count(b"\n") == 2 + 344


def test_a_table_is_sent_no_faster_than_the_client_reads(fronts):
    asked = {"TABLE": fronts.table("books", "book"), "ATTRNAME": "title,a,b,c,d"}
    transport = fronts.begin("/dba/books/multiload.php", asked)
    transport.producer.pauseProducing()
    fronts.clock.pass_time(10)
    assert b"number 1000" not in transport.value()
    transport.producer.resumeProducing()
    assert fronts.finish(transport).body.count(b"\n") == 5002


@pytest.mark.parametrize("path", ["/dba/art//query.php", "//dba//art/query.php"])
def test_a_slash_too_many(fronts, path):
    assert code(fronts.get(path, {"QUERY": "video"}).body.decode()) == 0


def test_a_table_is_not_bound_by_the_size_of_a_page(tmp_path):
    fronts = Fronts(tmp_path, {"a": Memory(records=books(30))}, limits={"page_items": 4})
    assert fronts.script("a/getids", TABLE=fronts.table("a", "book")).count("\n") == 32


def test_a_refusal_of_access_has_the_scripts_form(fronts):
    reply = fronts.get("/dba/art/query.php", {"QUERY": "video"}, address="192.0.2.1")
    assert (reply.status, code(reply.body.decode())) == (403, 2)
