"""What the fields of a `.src` file do, alone and in a folder."""

from datetime import UTC, datetime

import pytest
from pytest_twisted import ensureDeferred
from twisted.internet import reactor
from twisted.internet.task import Clock

from infobusd.errors import ConfigError, SourceFailed, Unavailable
from infobusd.sources.wais.contacts import Contacts
from infobusd.sources.wais.settings import read_source_file
from tests.support import wais
from tests.support.needs import ROOT
from tests.support.sources import ask, make_context, make_source, read_all

NOON = datetime(2024, 5, 1, 12, tzinfo=UTC).timestamp()
DAILY = "(:time-interval :interval :daily :hour 12 :min 30)"
TUNED = ':timeout 4 :num-docs-to-request 7 :confidence 3 :description "Sea" :maintainer "Ada"'


class FakeTime(Clock):
    """Real connections, a fake clock, and threads that run at once."""

    connectTCP = reactor.connectTCP

    def __init__(self, now=NOON):
        super().__init__()
        self.advance(now)

    def getThreadPool(self):
        return self

    def callInThreadWithCallback(self, report, function, *arguments):
        try:
            outcome = True, function(*arguments)
        except Exception as error:
            outcome = False, error
        report(*outcome)

    def callFromThread(self, function, *arguments):
        function(*arguments)


@pytest.fixture
def context(tmp_path):
    return make_context(tmp_path, FakeTime())


def tuning(source):
    settings = source.settings
    return settings.timeout, settings.fetch, settings.weight, settings.description


def test_a_key_wins_over_a_field_and_a_field_over_the_default(server, open_source):
    assert tuning(open_source(server)) == (15, 20, 1, "")
    assert tuning(open_source(server, more=TUNED)) == (4, 7, 3, "Sea")
    assert open_source(server, more=TUNED).maintainer == "Ada"
    keys = {"timeout": 15, "fetch": 20, "weight": 1, "description": "Mine"}
    assert tuning(open_source(server, more=TUNED, **keys)) == (15, 20, 1, "Mine")


@ensureDeferred
async def test_a_local_index_needs_a_host(server, tmp_path):
    (tmp_path / "a.src").write_text('\n(:source :database-name "/srv/index/sky")')
    with pytest.raises(ConfigError, match=r"a\.src: line 2: names no server"):
        make_source(tmp_path, kind="wais", src="a.src")
    address = {"host": "127.0.0.1", "port": server.port, "database": ["sea", "sky"]}
    source = make_source(tmp_path, kind="wais", src="a.src", **address)
    assert len(await read_all(source, "moon")) == 3


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"src": "absent.src"}, r"absent\.src: cannot be read"),
        ({"encoding": "utf-16"}, "cannot be used with WAIS"),
        ({"encoding": "marc8"}, "cannot be used with WAIS"),
        ({"database": "Plzeň"}, "needs another encoding"),
    ],
)
def test_what_cannot_work(server, tmp_path, keys, problem):
    server.src(tmp_path / "a.src")
    with pytest.raises(ConfigError, match=problem):
        make_source(tmp_path, **{"kind": "wais", "src": "a.src", **keys})


@pytest.mark.parametrize(
    ("interval", "seconds"),
    [
        (":daily :hour 12 :min 30", 1800),
        (":daily", 3600),
        (":continuous", 0),
        (":unschedualed", 3600),
    ],
)
def test_an_update_ends_cached_results(server, open_source, context, interval, seconds):
    more = f":update-time (:time-interval :interval {interval})"
    assert open_source(server, more=more, context=context).cache_seconds(3600) == seconds


@pytest.mark.parametrize(
    ("unit", "quantities"),
    [("session", [1, 1]), ("minute", [1, 0.5]), ("query", [2]), ("retrieval", [1])],
)
@ensureDeferred
async def test_charges_are_tallied(server, open_source, context, unit, quantities):
    def slowly(request):
        context.reactor.rightNow += 30
        return server.answer(request)

    server.overrides = {"search": slowly, "retrieval": slowly}
    source = open_source(server, "sea,sky", f":cost 0.5 :cost-unit :dollars-per-{unit}", context)
    assert source.price == f"$0.50 per {unit}"
    await source.probe()
    assert context.log == []
    assert bool(server.requests) == (unit in ("query", "retrieval"))
    batch = await ask(source, "krill", user="ada")
    await source.item(batch.records[0]["origin_id"][0], "ada", None)
    assert [line["quantity"] for line in context.log] == quantities
    assert context.log[-1] == {
        "event": "charge",
        "source": "test",
        "user": "ada",
        "unit": f"dollars-per-{unit}",
        "cost": 0.5,
        "quantity": quantities[-1],
        "dollars": quantities[-1] / 2,
        "total_dollars": sum(quantities) / 2,
    }


@ensureDeferred
async def test_a_failed_search_is_charged_too_and_another_unit_is_not_dollars(
    server, open_source, context
):
    server.overrides["search"] = wais.HANG_UP
    with pytest.raises(SourceFailed):
        await ask(open_source(server, more=":cost 2 :cost-unit :other", context=context), "moon")
    (line,) = context.log
    assert (line["unit"], line["quantity"], "dollars" in line) == ("other", 1, False)


@ensureDeferred
async def test_the_last_contact_is_kept_outside_the_users_file(server, open_source, context):
    source = open_source(
        server, more=":last-contacted (:absolute-time :second 61)", context=context
    )
    written = source.settings.src.read_bytes()
    source.start()
    assert source.status().detail == "never contacted"
    await ask(source, "moon")
    await source.stop()
    assert source.settings.src.read_bytes() == written
    assert ":version 1" in (context.state_dir / "wais/test.contact").read_text()

    restarted = open_source(server, context=context)
    restarted.start()
    assert restarted.status().detail == "last contacted 2024-05-01 12:00:00 UTC"


@ensureDeferred
async def test_a_state_folder_that_cannot_be_written_stops_no_search(server, open_source, context):
    context.state_dir.write_text("a file")
    source = open_source(server, context=context)
    source.start()
    assert len(await read_all(source, "moon")) == 2
    assert "cannot be written" in source.status().problems[0]


@pytest.mark.parametrize(
    ("last_day", "minutes"), [(None, [30, 1470]), (30, [30, 1470]), (20, [0, 30, 1470])]
)
@ensureDeferred
async def test_contacts_follow_the_schedule(server, tmp_path, context, last_day, minutes):
    last = f":last-contacted (:absolute-time :year 2024 :month 4 :mday {last_day} :hour 13)"
    path = server.src(tmp_path / "a.src", more=f":contact-at {DAILY} {last if last_day else ''}")
    clock, contacted = context.reactor, []

    async def contact():
        contacted.append((clock.seconds() - NOON) / 60)
        raise SourceFailed("a failure does not end the schedule")

    contacts = Contacts(context, "a", contact)
    contacts.follow(read_source_file(path)[1])
    clock.pump([0] + [600] * 150)
    await contacts.stop()
    assert contacted == minutes
    assert clock.getDelayedCalls() == []


@ensureDeferred
async def test_a_reload_reads_the_file_again(server, open_source, context):
    source = open_source(server, context=context)
    source.start()
    server.src(source.settings.src, "sky", ":timeout 4")
    source.reload()
    source.settings.src.write_text("(:source :cost")
    source.reload()
    assert [each["title"] for each in await read_all(source, "moon")] == [["Moon"]]
    assert (source.settings.timeout, source.revision) == (4, 1)
    assert "line 1: :cost has no value; the source stays as it was" in source.status().problems[0]


@ensureDeferred
async def test_a_folder(server, tmp_path, context):
    folder = tmp_path / "servers"
    folder.mkdir()
    source = make_source(tmp_path, context, kind="wais", src="servers", label="All", timeout=9)
    source.start()
    assert source.status().state == "failed"
    with pytest.raises(Unavailable, match="no usable"):
        await ask(source, "moon")

    server.src(folder / "sea.src", more=':confidence "high"')
    server.src(folder / "night sky.SRC", "sky", f":contact-at {DAILY}")
    for name in ("bad.src", "._sea.src", "notes.txt"):
        (folder / name).write_text('(:source\n:ip-name "x')
    source.reload()
    sky, sea = source.members
    assert [(each.label, each.settings.timeout) for each in (sky, sea)] == [
        ("night-sky", 9),
        ("sea", 9),
    ]
    assert source.status().problems == [
        f"{folder}/bad.src: line 2: this string has no closing quote",
        f"{folder}/sea.src: line 3: :confidence must be a number, so it is ignored",
    ]
    assert len(context.reactor.getDelayedCalls()) == 1

    (folder / "night sky.SRC").unlink()
    source.reload()
    assert source.members == [sea]
    assert context.reactor.getDelayedCalls() == []
    await source.stop()


def test_the_samples_are_sound(tmp_path):
    source = make_source(tmp_path, kind="wais", src=str(ROOT / "etc"))
    assert source.status().problems == []
    assert [each.name for each in source.members if each.price] == ["newswire"]
