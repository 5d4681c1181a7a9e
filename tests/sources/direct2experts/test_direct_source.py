import json

import pytest
from pytest_twisted import async_fixture, ensureDeferred
from twisted.internet import reactor
from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.task import Clock

from infobusd.errors import SourceFailed, Unavailable, Unsupported
from tests.support import conformance, needs
from tests.support.direct import description, result, site_list
from tests.support.sources import ask, make_context, make_source
from tests.support.web import FAULTS, LOGIN_PAGE, Response, WebServer, hang, until


@async_fixture()
async def source(web, start, tmp_path):
    icon = "<icon>https://alder.example.org/logo.png</icon>"
    web.routes = {"/FS.xml": description("Alder", f"{web.url}/q?a=1&query=", icon), "/q": result(7)}
    return await start(make_context(tmp_path, reply_bytes=2 << 20))


class StoppedTime:
    """The real network, and a clock that the test moves."""

    def __init__(self):
        self.clock = Clock()

    def __getattr__(self, name):
        return getattr(reactor, name)

    def seconds(self):
        return self.clock.seconds()

    def callLater(self, seconds, *call, **keywords):
        # Twisted's own connecting goes by fractions of a second.
        return (self.clock if seconds >= 1 else reactor).callLater(seconds, *call, **keywords)

    async def comes_due(self, seconds):
        """Wait until a timer of this length has been set."""
        due = self.clock.seconds() + seconds
        await until(lambda: due in [call.getTime() for call in self.clock.getDelayedCalls()])

    async def skip(self, seconds):
        await self.comes_due(seconds)
        self.clock.advance(seconds)


async def item(source, query="cancer"):
    (record,) = (await ask(source, query)).records
    return {name: value for name, (value,) in record.items()}


def names(source):
    return [member.name for member in source.members]


def copies(folder):
    return list(folder.glob("state/direct2experts/*.json"))


class TestConformance:
    """The rest of the suite is about records, of which a site has none."""

    suite = conformance.SourceConformance
    test_an_unknown_item_is_a_clear_error = suite.test_an_unknown_item_is_a_clear_error
    test_probe_passes = suite.test_probe_passes


@ensureDeferred
async def test_a_site_gives_one_item(source, web):
    web.routes["/q"] = result("1,234", "http://a.example.org/s?q=a b", "/preview?q=a")
    assert await item(source) == {
        "origin_id": "site",
        "title": "Alder",
        "count": "1234",
        "population": "faculty,staff",
        "url": "http://a.example.org/s?q=a b",
        "preview": f"{web.url}/preview?q=a",
        "logo": "https://alder.example.org/logo.png",
    }
    assert (source.label, source.members) == ("Alder", [])


@ensureDeferred
async def test_the_operators_label_and_logo_win(source, start):
    found = await item(await start(label="Our Alder", logo="https://example.org/a.png"))
    assert (found["title"], found["logo"]) == ("Our Alder", "https://example.org/a.png")


@ensureDeferred
async def test_every_sample_result_over_http(source, web):
    folder = needs.shared("direct2experts")
    samples = json.loads((folder / "expected.json").read_text())
    for name, sample in samples.items():
        headers = {"Content-Type": sample["content_type"]}
        web.routes["/q"] = Response((folder / name).read_bytes(), headers=headers)
        if sample["kind"] == "result":
            found = await item(source)
            assert [found.get(key) for key in ("count", "population", "preview", "url")] == [
                str(sample["count"]),
                *(sample[key] for key in ("population_type", "preview_url", "search_results_url")),
            ]
        else:
            with pytest.raises(SourceFailed):
                await item(source)


@pytest.mark.parametrize(
    ("query", "sent"),
    [
        ("stem  cell", "stem%20cell"),
        ('"stem cell" santé', "%22stem%20cell%22%20sant%C3%A9"),
        ("R&D C++ Crohn's #1", "R%26D%20C%2B%2B%20Crohn%27s%20%231"),
        ('NOT "-moon" ratio:2', "%22NOT%22%20%22-moon%22%20%22ratio%3A2%22"),
    ],
)
@ensureDeferred
async def test_words_are_appended_and_stay_words(source, web, query, sent):
    await item(source, query)
    assert web.requests[-1].target == f"/q?a=1&query={sent}"


@ensureDeferred
async def test_a_site_in_another_encoding(source, web, start):
    web.routes["/q"] = result(1, population="Łódź").encode("iso-8859-2")
    assert (await item(await start(encoding="iso-8859-2"), "ź"))["population"] == "Łódź"
    assert web.requests[-1].target.endswith("query=%BC")


@pytest.mark.parametrize("query", ["a OR b", "a -b", "canc*", "a title:b", "*"])
@ensureDeferred
async def test_a_different_question_is_not_asked(source, web, query):
    with pytest.raises(Unsupported, match="only words and phrases"):
        await item(source, query)
    assert len(web.requests) == 1


@pytest.mark.parametrize("link", ["javascript:alert(1)", "data:text/html,a", "ftp://a/", "null"])
@ensureDeferred
async def test_only_web_links_are_kept(web, start, link):
    site = description("Alder", f"{web.url}/q?", f"<icon>{link}</icon>")
    web.routes = {"/FS.xml": site, "/q": result(0, link, link)}
    assert (await item(await start())).keys() == {"origin_id", "title", "count", "population"}


@pytest.mark.parametrize(
    ("reply", "why"),
    [
        ("", "not a count: it is empty"),
        ("ERROR", "no <aggregation-result>"),
        (result("many"), "not a whole number"),
        (LOGIN_PAGE, "HTML page"),
        (Response(result(0), 500), "HTTP 500"),
        (FAULTS["reset"], "broke off|hung up"),
        (FAULTS["garbage"], "not HTTP|hung up"),
        (FAULTS["endless"], "more than"),
        (FAULTS["bomb"], "more than"),
    ],
)
@ensureDeferred
async def test_no_count_is_a_failure(source, web, reply, why):
    web.routes["/q"] = reply
    with pytest.raises(SourceFailed, match=why):
        await item(source)


@pytest.mark.parametrize("fault", ["hang", "stall", "drip"])
@ensureDeferred
async def test_cancelling_closes_the_connection(source, web, fault):
    web.routes["/q"] = FAULTS[fault]
    asking = Deferred.fromCoroutine(item(source))
    await until(lambda: len(web.requests) == 2)
    asking.cancel()
    with pytest.raises(CancelledError):
        await asking
    await until(lambda: web.requests[1].connection not in web.open_connections)
    web.routes["/q"] = result(2)
    assert (await item(source))["count"] == "2"


@ensureDeferred
async def test_a_list_has_a_member_for_each_usable_site(web, start):
    prefixes = {
        "St Hazel's A&M": f"{web.url}/a?",
        "St. Hazel’s A & M": f"{web.url}/b/",
        "Listed twice": f"{web.url}/a?",
        "": "/c?",
        "File": "file:///tmp/a?",
        "No path": "http://alder.example.org",
        "Fragment": f"{web.url}/#",
    }
    web.routes = {"/FS.xml": site_list(prefixes), "/b/stem%20cell": result(2)}
    source = await start()
    assert names(source) == ["net.st-hazel-s-a-m", "net.st-hazel-s-a-m-2", "net.127-0-0-1"]
    assert [problem[:6] for problem in source.status().problems] == ["site 5", "site 6", "site 7"]
    found = await item(source.members[1], "stem cell")
    assert (found["title"], found["count"]) == ("St. Hazel’s A & M", "2")


@ensureDeferred
async def test_a_lists_password_is_not_sent_to_its_sites(web, start):
    with WebServer(result(1)) as other:
        web.routes = site_list({"Other": f"{other.url}/?"})
        await item((await start(username="us", password="secret")).members[0])
    assert "Authorization" in web.requests[0].headers
    assert "Authorization" not in other.requests[0].headers


@ensureDeferred
async def test_a_refresh_follows_the_list_and_keeps_its_members(web, start, tmp_path):
    time = StoppedTime()
    web.routes = {"/FS.xml": site_list({"A": "/a?", "B": "/b?"}), "/moved": result(5)}
    source = await start(make_context(tmp_path, time))
    kept = source.members[1]
    web.routes["/FS.xml"] = site_list({"B": "/moved?", "C": "/c?"})
    await time.skip(3600)
    await until(lambda: names(source) == ["net.b", "net.c"])
    assert source.members[0] is kept
    assert (await item(kept))["count"] == "5"


@pytest.mark.parametrize(
    "broken", [Response(status=500), "<site-list></site-list>", site_list({"B": "/b?"})[:-5]]
)
@ensureDeferred
async def test_the_last_good_copy_is_kept(web, start, broken):
    web.routes = {"/FS.xml": site_list({"A": "/a?"}), "/a": result(5)}
    source = await start(refresh=0.01)
    web.routes["/FS.xml"] = broken
    await until(lambda: source.status().problems)
    assert source.status().state == "ready"
    assert "last good copy" in source.status().detail
    assert (await item(source.members[0]))["count"] == "5"


@ensureDeferred
async def test_the_copy_outlives_a_restart(source, web, start, tmp_path):
    await until(lambda: copies(tmp_path))
    web.routes["/FS.xml"] = Response(status=404)
    assert (await item(await start()))["count"] == "7"
    assert (await start(url=f"{web.url}/other")).status().state == "failed"


@pytest.mark.parametrize(
    "damage", [lambda data: data[:40], lambda data: data.replace(b'"format":1', b'"format":2')]
)
@ensureDeferred
async def test_an_unreadable_copy_is_no_copy(source, web, start, tmp_path, damage):
    await until(lambda: copies(tmp_path))
    (copy,) = copies(tmp_path)
    copy.write_bytes(damage(copy.read_bytes()))
    web.routes["/FS.xml"] = Response(status=404)
    assert (await start()).status().state == "failed"


@ensureDeferred
async def test_a_failed_bootstrap_is_tried_again_ever_more_slowly(web, start, tmp_path):
    time = StoppedTime()
    source = await start(make_context(tmp_path, time))
    assert (
        source.status().detail
        == "its bootstrap cannot be read: answered HTTP 404 Not Found: no such page"
    )
    await time.skip(1)
    await time.skip(2)
    await time.comes_due(4)
    assert len(web.requests) == 3
    web.routes = site_list({"A": "/a?"})
    await time.skip(4)
    await until(lambda: source.members)
    assert source.status().problems == []


@ensureDeferred
async def test_a_search_tries_a_failed_bootstrap_at_once(web, start, tmp_path):
    source = await start(make_context(tmp_path, StoppedTime()))
    with pytest.raises(SourceFailed, match="bootstrap cannot be read"):
        await item(source)
    web.routes = {"/FS.xml": description("Alder", "/q?"), "/q": result(3)}
    assert (await item(source))["count"] == "3"


@ensureDeferred
async def test_a_list_is_never_taken_for_a_site(web, start, tmp_path):
    source = await start(make_context(tmp_path, StoppedTime()))
    web.routes = site_list({"A": "/a?"})
    with pytest.raises(Unavailable, match="search again"):
        await item(source)


@ensureDeferred
async def test_a_bootstrap_that_hangs_is_loading_and_then_failed(web, tmp_path):
    time, web.routes = StoppedTime(), hang
    source = make_source(tmp_path, make_context(tmp_path, time), kind="direct2experts", url=web.url)
    source.start()
    await until(lambda: web.requests)
    assert source.status().state == "loading"
    await time.skip(15)
    assert "no answer within 15 s" in source.status().detail
    await source.stop()
    await until(lambda: not web.open_connections)


@ensureDeferred
async def test_a_reload_reads_the_bootstrap_again(web, start, tmp_path):
    web.routes = description("Old", "/q?")
    source = await start()
    web.routes = description("New", "/q?")
    source.reload()
    await until(lambda: source.label == "New")
