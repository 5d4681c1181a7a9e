"""A real daemon between real PHP and a real browser."""

import csv
import io
import json
import re
import wave
from urllib.parse import urlencode

import pytest
from lxml import etree

from tests.support import needs
from tests.support.daemon import Daemon, free_port, wait_until
from tests.support.oasis import ADA, CURATOR, USERS, PhpAdapter, resources, run_php, texts
from tests.support.web import Response, WebServer

WORKS = [
    {
        "id": "12345",
        "title": 'Plzeň "日本" tape 😀',
        "subject": ["río", "a\nb"],
        "transcript": "gull",
    },
    {"id": "Box 5", "title": "Harbour tape", "description": "A ship"},
    {"id": "9", "title": "Ship tape", "description": "A harbour"},
    {"id": "7", "title": "Secret tape", "is_public": "no"},
]
TAPES = [{"origin_id": str(number), "title": f"Far tape {number}"} for number in range(50)]


def collection(folder, name, records, more=""):
    (folder / f"{name}.json").write_text(json.dumps(records))
    return f'[sources.{name}]\nkind = "collection"\npath = "{folder / name}.json"\n{more}\n'


def remote(name, url, more=""):
    return f'[sources.{name}]\nkind = "oasis"\nurl = "{url}"\n{more}\n'


def script(daemon, path, **parameters):
    status, _, body = daemon.get(f"/dba/{path}.php", data=urlencode(parameters).encode())
    assert status == 200
    return body


def table(daemon, service, query, **parameters):
    return script(daemon, f"{service}/query", QUERY=query, **parameters).splitlines()[2].decode()


def act(daemon, action, **parameters):
    return etree.fromstring(daemon.get(f"/oasis/?{urlencode({'ACT': action, **parameters})}")[2])


def results(daemon, request_id, **changes):
    page = {"OFFSET": 0, "COUNT": 0, "ORDERBY": "score", "ORDERASC": 0, "VISIBLE": "*"} | changes
    return act(daemon, "GetResults", REQUESTID=request_id, **page)


def wait_for_all(daemon, request_id):
    wait_until(lambda: results(daemon, request_id).find("search-pending") is None, "the results")


def silence(request):
    """Ten seconds of it, from a server that lets a player seek."""
    sound = io.BytesIO()
    with wave.open(sound, "wb") as writer:
        writer.setparams((1, 1, 8000, 0, "NONE", ""))
        writer.writeframes(b"\x80" * 80_000)
    data = sound.getvalue()
    start = int(request.headers.get("Range", "bytes=0-")[6:].partition("-")[0])
    part = f"bytes {start}-{len(data) - 1}/{len(data)}"
    return Response(data[start:], 206, {"Content-Type": "audio/wav", "Content-Range": part})


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    with WebServer(silence) as media:
        works = [*WORKS, {"id": "quiet", "title": "Silence", "url": f"{media.url}/quiet.wav"}]
        config = collection(folder, "art", works, 'machine_fields = ["transcript"]')
        with Daemon(folder, f'{config}[users]\nada = "{USERS["ada"]}"') as daemon:
            yield daemon


def test_php_unserialises_load_php(archive):
    def load(name, table):
        data = script(archive, "art/load", TABLE=table, ATTRNAME=name)
        return json.loads(run_php("echo json_encode(unserialize($data));", data))

    name = table(archive, "art", "tape")
    assert load("title", name) == {
        each["id"].replace(" ", "%20"): each["title"] for each in WORKS[:3]
    }
    assert load("subject", name)["12345"] == ["río", "a\nb"]
    assert load("title", "expired").startswith("3 ")


@pytest.mark.parametrize(("factors", "best"), [("10,1", b"Box%205"), ("1,10", b"9")])
def test_factors_change_the_ranking(archive, factors, best):
    name = table(archive, "art", "harbour", ATTR="title,description", FACTORS=factors)
    assert script(archive, "art/getids", TABLE=name).splitlines()[2] == best


def test_nocbmi_leaves_machine_fields_out(archive):
    def everything(query):
        name = table(archive, "art", query)
        columns = script(archive, "art/multiload", TABLE=name, ATTRNAME="title,transcript")
        return columns + script(archive, "art/detail", TABLE=name, ORIGINID="12345")

    assert everything("gull").count(b"transcript gull") == 2
    assert b"tape" not in everything("gull nocbmi:1")
    assert b"gull" not in everything("tape nocbmi:1")


def test_the_log_holds_no_password_and_no_table_name(archive):
    name = table(archive, "art", "secret", **ADA)
    assert b"Secret" in script(archive, "art/multiload", TABLE=name, ATTRNAME="title")
    script(archive, "art/cleanup", TABLE=name)
    wait_until(lambda: "cleanup.php" in str(archive.access_log()), "the log")
    log = str(archive.access_log())
    assert (name[:6] in log, name in log, ADA["PASSWORD"] in log) == (True, False, False)


def test_the_player_plays_from_each_offset(archive, page):
    page.goto(f"{archive.url}/dba/art/player.php?ORIGINID=quiet&OFFSETS=2500,7000")
    player = page.locator("audio")
    wait_until(
        lambda: player.evaluate("p => p.readyState > 0 && p.currentTime == 2.5"), "the start"
    )
    page.get_by_role("link", name="00:07").click()
    wait_until(lambda: player.evaluate("p => p.played.length > 0"), "the sound")
    assert player.evaluate("p => p.played.start(0)") == 7


def test_tate_across_a_collection_and_two_adapters_one_of_them_slow(tmp_path):
    with needs.shared("data/museum/tate-since-1960.csv").open(encoding="utf-8", newline="") as file:
        works = [
            {"origin_id": row["acno"], "title": row["title"], "author": row["artists"]}
            | {"year": row["year"], "medium": row["medium"], "url": row["url"]}
            for row in csv.DictReader(file)
        ]
    thirds = [works[start::3] for start in range(3)]
    words = [r"\bpapers?\b", r"\bpaper\b", r"\bpaper\b"]  # only the collection stems
    expected = [w for n, w in enumerate(works) if re.search(words[n % 3], w["medium"].lower())]
    with (
        PhpAdapter(tmp_path / "quick", thirds[1]) as quick,
        PhpAdapter(tmp_path / "slow", thirds[2], "no_multiload.php") as slow,
    ):
        config = collection(tmp_path, "here", thirds[0]) + remote("quick", quick.url)
        with Daemon(tmp_path, config + remote("slow", slow.url, "timeout = 60")) as daemon:
            slow.hold()
            request_id = act(daemon, "Search", CONDITION="medium:paper").findtext("requestid")

            def sources():
                return {
                    key.split(":")[0] for key in resources(results(daemon, request_id, COUNT=9999))
                }

            wait_until(lambda: sources() == {"here", "quick"}, "the quick sources")
            assert results(daemon, request_id).find("search-pending") is not None
            slow.let_go()
            wait_for_all(daemon, request_id)

            total = int(results(daemon, request_id).findtext("total"))
            for ascending in (1, 0):
                order = {"COUNT": 333, "ORDERBY": "date", "ORDERASC": ascending}
                pages = [
                    results(daemon, request_id, OFFSET=n, **order) for n in range(0, total, 333)
                ]
                found = {key: each for page in pages for key, each in resources(page).items()}
                years = [each["date"] for each in found.values() if "date" in each]
                assert years == sorted(years, reverse=not ascending)
                assert len(found) == total
                assert sum(len(each["source"]) for each in found.values()) == len(expected)
            wait_until(lambda: not (quick.tables() or slow.tables()), "the clean-up")


def test_tables_are_dropped_on_release_expiry_and_shutdown(tmp_path):
    with PhpAdapter(tmp_path / "php", TAPES) as adapter:
        with Daemon(tmp_path, remote("far", adapter.url)) as daemon, daemon.connect() as client:
            cookie = client.search("tape").cookie
            assert len(adapter.tables()) == 1
            client.ask(f"ReleaseCookie(1, {cookie})")
            wait_until(lambda: not adapter.tables(), "the clean-up")
            assert client.search("far").cookie
        assert adapter.tables() == []
        config = remote("far", adapter.url) + "[search]\ncookie_ttl = 0.1"
        with Daemon(tmp_path, config) as daemon, daemon.connect() as client:
            assert client.search("tape").cookie
            wait_until(lambda: not adapter.tables(), "the expiry")


def test_a_password_goes_only_where_it_is_configured_to(tmp_path, archive):
    secret = {"origin_id": "x", "title": "Hidden tape", "is_public": "no"}
    with (
        PhpAdapter(tmp_path / "trusted", [secret]) as trusted,
        PhpAdapter(tmp_path / "other", TAPES[:1]) as other,
    ):
        config = remote("trusted", trusted.url, "forward_credentials = true")
        config += remote("other", other.url)
        config += remote("peer", f"{archive.url}/dba/art", "forward_credentials = true")
        with Daemon(tmp_path, config) as daemon:

            def search(**login):
                request_id = act(daemon, "Search", CONDITION="tape", **login).findtext("requestid")
                wait_for_all(daemon, request_id)
                return results(daemon, request_id, COUNT=99)

            curator = {name.upper(): value for name, value in CURATOR.items()}
            verdicts = [act(daemon, "AuthenticateUser", **login) for login in (curator, ADA)]
            assert [[e.get("success") for e in each] for each in verdicts] == [[*"100"], [*"001"]]
            public = {"other:0", "peer:12345", "peer:Box%205", "peer:9"}
            assert set(resources(search(**ADA))) == public | {"peer:7"}
            assert set(resources(response := search(**curator))) == public | {"trusted:x"}
            assert texts(response, "debug") == [
                "peer: refused your login, and was searched without it"
            ]
            assert set(resources(search())) == public
            urls = [each.get("baseurl") for each in act(daemon, "GetDbAdapters")]
            assert urls == [trusted.url, other.url, f"{archive.url}/dba/art/"]
        assert not any("PASSWORD" in call or "USERNAME" in call for call in other.calls())


def test_two_gateways_that_list_each_other_do_not_loop(tmp_path):
    ports = {"east": free_port(), "west": free_port()}

    def gateway(name, other):
        url = f"http://127.0.0.1:{ports[other]}/dba/all/"
        (folder := tmp_path / name).mkdir()
        tape = {"id": f"{name} 1", "title": f"A tape from the {name}"}
        config = collection(folder, "own", [tape])
        config += remote(other, url, "forward_credentials = true")
        return Daemon(folder, config, http_port=ports[name])

    with gateway("east", "west") as east, gateway("west", "east"), east.connect() as client:
        answer = client.search('"a tape" OR film', properties=["id"])
        assert sorted(item["id"] for item in answer.items) == ["own:east 1", "west:own:west%201"]
        assert answer.warnings == []
        item = client.ask("GetItem(1, 'west:own:west%201', ['title'])")
        assert item.items == [{"title": "A tape from the west"}]
        assert script(east, "all/auth", **ADA) == b"1\nAccess denied\n"
