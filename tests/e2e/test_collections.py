import signal

from tests.support.daemon import Daemon, wait_until
from tests.support.needs import shared


def test_the_demo_shows_paging_merging_and_feedback(tmp_path):
    with Daemon(tmp_path) as daemon, daemon.connect() as client:
        properties = ["id", "title", "source"]
        assert client.search("art").cookie
        items = client.everything("art", properties=properties)
        assert len({item["id"] for item in items}) == len(items) > 20
        sources = [item["source"] for item in items if item["title"] == "The Story of Art"]
        assert sources == ["library; art-books"]
        similar = client.search("", "media-art", 3, properties, [["like", ["media-art:m03"]]])
        assert "Noisefields" in [item["title"] for item in similar.items]
        assert b"<count>3</count>" in daemon.get("/direct/aggregateQuery.jsp?query=cancer")[2]
        assert "#warn" not in daemon.output()


def test_a_cookie_outlives_a_change_of_the_file(tmp_path):
    def write(name, count):
        rows = "".join(f"{name}{number},Tide\n" for number in range(count))
        (tmp_path / "works.csv").write_text(f"id,title\n{rows}")

    write("old", 700)
    flags = ["--collection", tmp_path / "works.csv"]
    with Daemon(tmp_path, flags=flags) as daemon, daemon.connect() as client:
        start = client.search("tide", count=10)
        write("new", 3)
        daemon.process.send_signal(signal.SIGHUP)
        wait_until(lambda: client.search("tide", count=0).total == 3, "the new index")
        rest = client.more(start.cookie, 1000, ["origin_id"])
        assert [item["origin_id"] for item in rest.items] == [f"old{n}" for n in range(10, 700)]


def test_the_tate_records_answer(tmp_path):
    flags = ["--collection", shared("data/museum/tate-since-1960.csv")]
    with Daemon(tmp_path, flags=flags) as daemon, daemon.connect() as client:
        answer = client.search("author:katz medium:oil pansy", properties=["title", "year", "acno"])
        assert answer.items == [{"title": "Pansies", "year": "1967", "acno": "AR00001"}]
        items = client.everything("*", count=2000, properties=["date"], options=[["sort", "-date"]])
        years = [item["date"] for item in items]
        assert (len(years), years) == (4898, sorted(years, reverse=True))
