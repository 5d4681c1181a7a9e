import signal

import pytest

from tests.support.daemon import Daemon, wait_until
from tests.support.needs import shared
from tests.support.wais import Replayer, WaisServer

LOGS = [b"Log %d\nThe keeper saw a ship.\r\n" % number for number in range(50)]


def config(**sources):
    return "".join(f'[sources.{n}]\nkind = "wais"\nsrc = "{src}"\n' for n, src in sources.items())


def text_of(client, item):
    return client.ask(f"GetItem(3, {item['id']!r}, ['title', 'text'])").items[0]["text"]


def test_a_folder_of_sources(tmp_path):
    folder = tmp_path / "servers"
    folder.mkdir()
    with WaisServer({"logs": LOGS, "news": [b"Ship ahoy"], "best": [b"Ship aground"]}) as server:
        server.src(folder / "logs.src", "logs", ':description "Logs" :maintainer "Ada"')
        server.src(folder / "news.src", "news", ":cost 0.5 :cost-unit :dollars-per-query")
        (folder / "bad.src").write_text("(:source :cost")
        with Daemon(tmp_path, config(wais="servers")) as daemon, daemon.connect() as client:
            services = {each["name"]: each for each in client.ask("ListServices(1)").items}
            assert (services["logs"]["description"], services["logs"]["maintainer"]) == (
                "Logs",
                "Ada",
            )
            assert services["news"]["price"] == "$0.50 per query"
            assert (services["all"]["members"], services["wais"]["members"]) == (
                "logs",
                "logs; news",
            )

            items = client.everything("ship", properties=["id", "title"])
            assert [each["title"] for each in items] == [f"Log {n}" for n in range(50)]
            similar = client.search("", options=[["like", [items[0]["id"]]]], count=60)
            assert (len(similar.items), similar.warnings) == (49, [])

            assert client.search("ship", "news").total == 1
            charges = wait_until(
                lambda: [line for line in daemon.access_log() if line["event"] == "charge"],
                "a charge",
            )
            assert [(line["source"], line["dollars"]) for line in charges] == [("news", 0.5)]

            server.src(folder / "best.src", "best", ":confidence 100")
            daemon.process.send_signal(signal.SIGHUP)
            wait_until(lambda: client.search("ship", "best").items, "the reload")
            assert client.search("ship").items[0]["title"] == "Ship aground"
            assert "bad.src: line 1: :cost has no value" in daemon.output()
            assert daemon.output().count("Starting factory") == 0

        with Daemon(tmp_path, config(wais="servers")) as daemon, daemon.connect() as client:
            assert text_of(client, items[7]) == LOGS[7].decode()
        assert (tmp_path / "state/wais/logs.contact").exists()


@pytest.mark.parametrize("version", ["sf-1.0", "sf-2.2.10"])
def test_captured_conversations(tmp_path, version):
    corpus = shared("wais/corpus")
    documents = [("sea", "marins", "cafe-latin1"), ("sky", "zenith", "markup")]
    if version == "sf-2.2.10":
        documents.append(("sea", "almanac", "almanac-large"))
    sources = {name: f"{name}.src" for name in ("sea", "sky", "nosuchdb")}
    with Replayer(version) as server:
        for name, file in sources.items():
            server.src(tmp_path / file, name, ":num-docs-to-request 40")
        with Daemon(tmp_path, config(**sources)) as daemon, daemon.connect() as client:
            for service, word, name in documents:
                (item,) = client.search(word, service, properties=["id"]).items
                content = (corpus / service / f"{name}.txt").read_bytes()
                assert text_of(client, item).encode("latin-1") == content
            for query, total in [
                *[("lighthouse harbour", 1), ("ship -lighthouse", 2), ("moon OR sextant ship", 2)],
                *[("lighthouse OR ship", 4), ("käse", 1), ("xylophone", 0)],
            ]:
                answer = client.search(query, "sea")
                assert (len(answer.items), answer.warnings, answer.error) == (total, [], None)
            code, message = client.search("lighthouse", "nosuchdb").error
            assert (code, "database is not available" in message) == (502, True)
