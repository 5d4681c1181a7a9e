"""The example clients, `infobusd search` and telnet, against a real daemon."""

import json
import socket
import subprocess
import sys

import pytest

from tests.support import needs
from tests.support.daemon import BIN, PATIENCE, Daemon, free_port

EXAMPLES = needs.ROOT / "docs/examples"
TITLES = [f'Plzeň "{number}" \\ [a, b]) book' for number in range(25)]


def run(*command, **options):
    return subprocess.run(
        [*map(str, command)], capture_output=True, encoding="utf-8", timeout=PATIENCE, **options
    )


@pytest.fixture(scope="module", params=["flat", "nested"])
def daemon(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clients")
    (folder / "books.json").write_text(json.dumps([{"title": title} for title in TITLES]))
    config = f"""
        socket.additem = "{request.param}"
        sources.books = {{ kind = "collection", path = "books.json" }}
        sources.dead = {{ kind = "infobus", host = "127.0.0.1", port = {free_port()} }}
    """
    with Daemon(folder, config) as running:
        yield running


@pytest.fixture(scope="module", params=["python", "c++"])
def client(request, tmp_path_factory):
    if request.param == "python":
        return [sys.executable, "-I", "-S", EXAMPLES / "client.py"]
    built = tmp_path_factory.mktemp("client") / "client"
    compiler = [needs.program("g++", "g++"), "-std=c++17", "-Wall", "-Wextra", "-Werror"]
    subprocess.run([*compiler, "-o", built, EXAMPLES / "client.cpp"], check=True)
    return [built]


def test_an_example_client_pages_to_the_end_and_reports_errors(daemon, client):
    done = run(*client, 'plzeň "book"', "all", "127.0.0.1", daemon.port)
    rows = [f"books:{number}\t{title}\tbooks" for number, title in enumerate(TITLES, 1)]
    assert (done.returncode, done.stdout.splitlines()) == (0, ["total: 25", *rows])
    assert done.stderr.startswith("warning 50")
    failed = run(*client, "book", "nowhere", "127.0.0.1", daemon.port)
    assert (failed.returncode, failed.stderr[:30]) == (1, "error 404: no service is named")


def test_the_search_command_prints_a_table_or_json(daemon):
    search = [BIN / "infobusd", "search", "--port", daemon.port]
    table = run(*search, "-n", "2", "--properties", "id,source,absent", "book")
    assert table.stdout == "ID       SOURCE\nbooks:1  books\nbooks:2  books\n2 of 25 items\n"
    assert table.stderr.startswith("warning: dead: ")
    found = json.loads(run(*search, "--all", "--json", "--service", "books", "book").stdout)
    assert [item["title"] for item in found["items"]] == [[title] for title in TITLES]


def test_a_client_that_half_closes_gets_its_answer(daemon):
    with socket.create_connection(("127.0.0.1", daemon.port), PATIENCE) as connection:
        connection.sendall(b"books.RequestConstrain(1, [None, 'book'], [None, 1])\n")
        connection.shutdown(socket.SHUT_WR)
        assert connection.makefile("rb").read().endswith(b"CompletedRequest( 1 )\r\n")


def test_telnet_with_the_request_that_the_demo_prints(tmp_path):
    telnet = needs.program("telnet", "telnet")
    with Daemon(tmp_path) as demo:
        assert f"{demo.url}/" in demo.output()
        printed = next(line for line in demo.output().splitlines() if "RequestConstrain" in line)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen([telnet, "127.0.0.1", str(demo.port)], **pipes) as session:
            session.stdin.write(printed[printed.index("all.") :].encode() + b"\nQuit()\n")
            session.stdin.flush()
            shown = session.stdout.read().decode()
    assert 'q:AddItem( 1, [["id","title","source"], ["' in shown
    assert "q:CompletedRequest( 1 )" in shown
