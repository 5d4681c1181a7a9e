"""Gateways as one another's sources."""

import csv
from collections import Counter

import pytest

from infobusd.runtime.passwords import hash_password
from tests.support import needs
from tests.support.daemon import Daemon, free_port, wait_until


def shelf(folder, numbers, **columns):
    folder.mkdir(exist_ok=True)
    with (folder / "own.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["id", "title", "date", *columns])
        writer.writerows([n, f"Book {n}; a tale", 1900 + n, *columns.values()] for n in numbers)
    return 'sources.own = { kind = "collection", path = "own.csv" }\n'


def peer(port, more=""):
    return f'sources.peer = {{ kind = "infobus", host = "127.0.0.1", port = {port}{more} }}\n'


@pytest.fixture(scope="module")
def east(tmp_path_factory):
    """It and the west list each other. They hold books 1 to 60, and 41 to 100."""
    one, other, port = tmp_path_factory.mktemp("east"), tmp_path_factory.mktemp("west"), free_port()
    west_config = shelf(other, range(41, 101), medium="vellum") + peer(port)
    with (
        Daemon(other, west_config + 'socket.additem = "nested"') as west,
        Daemon(one, shelf(one, range(1, 61)) + peer(west.port), port=port) as daemon,
        daemon.connect() as client,
    ):
        wait_until(lambda: "medium" in client.ask("ListServices(1)").items[-1]["fields"], "fields")
        yield client


def test_two_gateways_that_list_each_other_give_each_work_once(east):
    items = east.everything("book", count=7, properties=["title", "source"])
    assert sorted(item["title"] for item in items) == sorted(
        f"Book {n}; a tale" for n in range(1, 101)
    )
    assert Counter(item["source"] for item in items) == {"own": 40, "own; peer": 20, "peer": 40}


def test_sorting_spans_the_gateways(east):
    items = east.everything("book", properties=["date"], options=[["sort", "-date"]])
    assert [int(item["date"]) for item in items] == list(range(2000, 1900, -1))


def test_the_peers_own_fields_items_and_feedback(east):
    answer = east.search("medium:vellum", count=1, properties=["id", "medium"])
    assert (answer.total, answer.items) == (60, [{"id": "peer:own:41", "medium": "vellum"}])
    assert east.ask("GetItem(1, 'peer:own:77', ['date'])").items == [{"date": "1977"}]
    assert east.ask("GetItem(1, 'peer:own:7', ['date'])").error[0] == 404
    assert east.search("id:peer:own:77", properties=["date"]).items == [{"date": "1977"}]
    assert east.search("", "peer", options=[["like", ["peer:own:77"]]]).items


def test_paging_outlives_the_peers_restart_unless_its_records_change(tmp_path):
    far = Daemon(tmp_path / "far", shelf(tmp_path / "far", range(1, 101)))
    with Daemon(tmp_path / "near", peer(far.port)) as near, near.connect() as client:
        with far:
            first = client.search("book", count=20, properties=["id"])
        with far:
            second = client.more(first.cookie, 20, ["id"])
        assert second.items == [{"id": f"peer:own:{n}"} for n in range(21, 41)]
        shelf(tmp_path / "far", range(2, 101))
        with far, far.connect() as direct:
            wait_until(lambda: direct.search("book").total == 99, "the new index")
            assert client.more(second.cookie).error[0] == 410


def test_the_peers_private_records_are_for_our_users_alone(tmp_path):
    users = f'users.ada = "{hash_password("s3cret")}"\n'
    login = ', username = "ada", password = "s3cret"'
    with (
        Daemon(tmp_path / "far", users + shelf(tmp_path / "far", range(30), is_public="no")) as far,
        Daemon(tmp_path / "near", users + peer(far.port, login)) as near,
        near.connect() as client,
    ):
        as_ada = [["username", "ada"], ["password", "s3cret"]]
        assert client.search("book", preferences=as_ada).total == 30
        assert client.search("book", count=0).total == 0
        assert client.ask("GetItem(1, 'peer:own:1', [])").error[0] == 404


def test_the_tate_collection_by_its_flag(tmp_path):
    path = needs.shared("data/museum/tate-since-1960.csv")
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = sum(1 for _ in csv.DictReader(file))
    with Daemon(tmp_path, flags=["--collection", path]) as daemon, daemon.connect() as client:
        items = client.everything("*", "tate-since-1960", 1000, ["id"])
    assert len({item["id"] for item in items}) == len(items) == rows
