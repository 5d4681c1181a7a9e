"""Several processes that share their result sets."""

import re
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import needs
from tests.support.daemon import Daemon, free_port, wait_until
from tests.support.redis import Redis

TITLES = sorted(f"Book {number}" for number in range(1500))
ROWS = [f"{title},Ann Lee,1999" for title in TITLES]
WANTED = ["id", "title"]


def worker(folder, redis, more="", **ports):
    """Each has its own folder, as on a machine of its own."""
    folder.mkdir(exist_ok=True)
    (folder / "a.csv").write_text("\n".join(["title,author,year", *ROWS[:900]]))
    (folder / "b.csv").write_text("\n".join(["title,author,year", *ROWS[600:]]))
    config = f"""
        search.store = "{redis.url}"
        sources.a = {{ kind = "collection", path = "a.csv" }}
        sources.b = {{ kind = "collection", path = "b.csv" }}
    """
    return Daemon(folder, config + more, **ports)


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis")) as running:
        yield running


@pytest.fixture(scope="module")
def other(redis, tmp_path_factory):
    with worker(tmp_path_factory.mktemp("other"), redis) as running:
        yield running


def test_killing_a_process_in_mid_paging_loses_and_repeats_nothing(tmp_path, redis, other):
    with worker(tmp_path, redis) as doomed, doomed.connect() as first, other.connect() as second:
        answer = first.search("book", count=70, properties=WANTED)
        items = list(answer.items)
        for client in (second, first, first, second, first):
            answer = client.more(answer.cookie, 70, WANTED)
            items += answer.items
        first.socket.sendall(f"RequestItems(2, {WANTED}, {answer.cookie}, 70)\n".encode())
        doomed.process.kill()
        while answer.cookie:
            answer = second.more(answer.cookie, 70, WANTED)
            items += answer.items
    assert sorted(item["title"] for item in items) == TITLES


def test_a_large_set_is_taken_over_in_instalments(tmp_path, redis, other):
    def reads():
        return int(re.search(rb"cmdstat_llen:calls=(\d+)", redis.call("INFO", "commandstats"))[1])

    with worker(tmp_path, redis) as daemon, daemon.connect() as first, other.connect() as second:
        answers = [first.search("book", count=100, properties=WANTED)]
        while answers[-1].cookie:
            answers.append(first.more(answers[-1].cookie, 100, WANTED))
        before = reads()
        assert second.more(answers[-2].cookie, 100, WANTED).items == answers[-1].items
        assert reads() - before > 2


def test_two_processes_that_continue_one_cookie_at_once_agree(tmp_path, redis, other):
    with (
        worker(tmp_path, redis) as daemon,
        daemon.connect() as first,
        other.connect() as second,
        ThreadPoolExecutor() as threads,
    ):
        answer = first.search("book", properties=WANTED)
        items = list(answer.items)
        while answer.cookie:
            longer = threads.submit(second.more, answer.cookie, 90, WANTED)
            answer = first.more(answer.cookie, 60, WANTED)
            assert longer.result().items[:60] == answer.items
            items += answer.items
    assert sorted(item["title"] for item in items) == TITLES


def test_cookies_and_request_ids_outlive_a_restart(tmp_path, redis, other):
    with worker(tmp_path, redis) as daemon, daemon.connect() as client:
        cookie = client.search("book").cookie
        expected = client.more(cookie).items
        reply = daemon.get("/oasis/?ACT=Search&CONDITION=book")[2].decode()
        request_id = reply.partition("<requestid>")[2].partition("<")[0]
    with daemon, daemon.connect() as client:
        assert client.more(cookie).items == expected
        assert client.ask(f"ReleaseCookie(1, {cookie})").error is None
    with other.connect() as client:
        assert client.more(cookie).error[0] == 410
    results = f"/oasis/?ACT=GetResults&REQUESTID={request_id}"
    results += "&OFFSET=0&COUNT=1&ORDERBY=title&ORDERASC=1&VISIBLE="
    wait_until(lambda: b"<total>1500</total>" in other.get(results)[2], "the whole result")


def test_workers_share_a_port(tmp_path, redis):
    sharing = "socket.reuse_port = true"
    with (
        worker(tmp_path / "one", redis, sharing) as one,
        worker(tmp_path / "two", redis, sharing, port=one.port) as two,
    ):
        with one.connect() as client:
            cookie = client.search("book").cookie
        for _ in range(40):
            with one.connect() as client:
                answer = client.more(cookie)
            assert len(answer.items) == 10
            cookie = answer.cookie
    assert all("RequestItems" in str(daemon.access_log()) for daemon in (one, two))


def test_without_redis_first_pages_work_and_going_on_is_a_clear_error(tmp_path):
    redis = Redis(tmp_path)
    with worker(tmp_path, redis) as daemon, daemon.connect() as client:

        def goes_on():
            first = client.search("book")
            assert (first.error, len(first.items)) == (None, 10)
            error = client.more(first.cookie).error
            assert (
                error is None or error[0] == 410 or (error[0], "Redis" in error[1]) == (503, True)
            )
            return error is None

        assert not goes_on()
        assert b"Redis" in daemon.get("/healthz")[2]
        with redis:
            wait_until(goes_on, "Redis to be noticed")
            redis.process.send_signal(signal.SIGSTOP)
            assert not goes_on()
        assert not goes_on()
    assert "factory" not in daemon.output()


def test_a_node_that_has_become_a_replica_is_left(tmp_path):
    with Redis(tmp_path) as redis, worker(tmp_path, redis) as daemon, daemon.connect() as client:

        def connections():
            return set(re.findall(rb"(?m)^id=(\d+).*cmd=eval", redis.call("CLIENT", "LIST")))

        old = wait_until(connections, "the daemon to connect")
        redis.call("REPLICAOF", "127.0.0.1", free_port())
        wait_until(lambda: b"READONLY" in daemon.get("/healthz")[2], "the refusal")
        wait_until(lambda: not old & connections(), "the daemon to hang up")
        redis.call("REPLICAOF", "NO", "ONE")
        wait_until(lambda: "is back" in daemon.output(), "a new connection")
        assert client.more(client.search("book").cookie).error is None
    assert daemon.output().count("(Redis)") == 2


@pytest.mark.parametrize("is_trusted", [True, False])
def test_tls(tmp_path, monkeypatch, is_trusted):
    making = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout key.pem -out cert.pem"
    openssl = [needs.program("openssl", "openssl"), *making.split()]
    subprocess.run([*openssl, "-addext", "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True)
    if is_trusted:
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
    port = free_port()
    options = f"--tls-port {port} --tls-cert-file cert.pem --tls-key-file key.pem"
    with Redis(tmp_path, *options.split(), "--tls-auth-clients", "no") as redis:
        redis.url = f"rediss://127.0.0.1:{port}/0"
        with worker(tmp_path, redis) as daemon, daemon.connect() as client:
            error = client.more(client.search("book").cookie).error
    assert error is None if is_trusted else "certificate" in error[1]
