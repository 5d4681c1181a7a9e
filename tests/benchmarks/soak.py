"""Five minutes of every front at once, with failing sources, harvests and reloads.

Run as `python -m tests.benchmarks.soak [SECONDS]`. It exits 1 unless every request had exactly one
ending, the file descriptors came back to their baseline, and memory stayed flat.
"""

import json
import random
import re
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from tests.benchmarks.measuring import open_files, resident_bytes
from tests.benchmarks.records import WORDS, write_records
from tests.sources.collection.repositories import Repository
from tests.support.daemon import Daemon, free_port, wait_until
from tests.support.faults import FAULTS, KINDS, FaultyServer
from tests.support.needs import program
from tests.support.wais import WaisServer
from tests.support.zebra import Ztest

CLIENTS = 6
SERVICES = ("all", "well", "well", "own", "ztest")
MOST_GROWTH = 1.05
Z3950_PORT = free_port()

counts_were_late = []


def pipeline(daemon, chance, word, service):
    """Eight requests at once on the socket, one of them cancelled. Each must end once, and last."""
    preferences = [["stream", chance.randrange(2)]]
    lines = [
        f"{service}.RequestConstrain({n}, [None,'{word}*'], [None,{n * 5},{preferences}], 't{n}')"
        for n in range(8)
    ]
    with daemon.connect() as client:
        client.socket.sendall("\n".join([*lines, "CancelRequest(3)", "Quit()\n"]).encode())
        responses = re.findall(r"(?m)^t(\d):(\w+)", client.lines.read().decode())
    for tag in "01234567":
        names = [name for each, name in responses if each == tag]
        assert names.index("CompletedRequest") == len(names) - 1, names
    return len(lines)


def paging(daemon, chance, word, service):
    with daemon.connect() as client:
        answers = [client.search(word, service, properties=["id"])]
        while answers[-1].cookie and len(answers) < 5:
            answers.append(client.more(answers[-1].cookie, 25, ["id"]))
    ids = [item["id"] for answer in answers for item in answer.items]
    assert len(ids) == len(set(ids)), ids
    assert all(answer.error is None or answer.error[0] != 500 for answer in answers), answers
    return len(answers)


def vanishing(daemon, chance, word, service):
    with daemon.connect() as client:
        client.socket.sendall(
            f"{service}.RequestConstrain(1, [None,'{word}'], [None,9])\n".encode()
        )
        client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    return 0


def get(daemon, path, *posted):
    status, _, body = daemon.get(path, *posted)
    assert status != 500, (path, body)
    return body.decode()


def browsing(daemon, chance, word, service):
    asked = f"q={word}&service={service}"
    for path in (f"/?{asked}", "/status", f"/direct/federatedSearch.jsp?query={word}"):
        assert get(daemon, path).rstrip().endswith("</html>"), path
    counted = get(daemon, f"/direct/aggregateQuery.jsp?query={word}")
    # The daemon is short of CPU, and its deadline is half a second.
    assert "<count>" in counted or "own: missed the deadline" in counted, counted
    counts_were_late.append("<count>" not in counted)
    assert json.loads(get(daemon, f"/api/v1/search?{asked}")).keys() & {"items", "detail"}
    return 5


def oasis(daemon, chance, word, service):
    request_id = re.search(
        "<requestid>(\\w+)", get(daemon, f"/oasis/?ACT=Search&CONDITION={word}")
    )[1]
    window = "OFFSET=0&COUNT=10&ORDERBY=date&ORDERASC=1&VISIBLE=title"
    assert "<total>" in get(daemon, f"/oasis/?ACT=GetResults&REQUESTID={request_id}&{window}")
    table = get(daemon, f"/dba/own/query.php?QUERY={word}").split()[-1]
    assert get(daemon, f"/dba/own/multiload.php?TABLE={table}&ATTRNAME=title").startswith("0\n")
    return 4


def cataloguing(daemon, chance, word, service):
    for start in (1, 2, 3):
        path = f"/sru/{service}?query={word}&startRecord={start}&maximumRecords=1"
        assert "numberOfRecords>" in get(daemon, path), path
    steps = [f"connect 127.0.0.1:{Z3950_PORT}/{service}", f"search {word}", "show 0 5", "quit"]
    said = subprocess.run(
        [program("zoomsh", "yaz"), *steps], capture_output=True, timeout=60
    ).stdout
    assert b" hits" in said or b"Bib-1" in said, said
    return 5


def assisting(daemon, chance, word, service):
    def call(name, **arguments):
        asked = {"name": name, "arguments": arguments}
        message = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": asked}
        posted = ({"Content-Type": "application/json"}, json.dumps(message).encode())
        return json.loads(get(daemon, "/mcp", *posted))["result"].get("structuredContent", {})

    items = call("search", query=word, service=service).get("items", [])[:1]
    for item in items:
        call("get_item", id=item["id"], all_holders=True)
    return 1 + len(items)


def keep_asking(daemon, seed, until):
    chance, requests = random.Random(seed), Counter()
    while time.monotonic() < until:
        visit = chance.choice(
            [pipeline, paging, vanishing, browsing, oasis, cataloguing, assisting]
        )
        word, service = chance.choice(WORDS[20:3000]), chance.choice(SERVICES)
        requests[visit.__name__] += visit(daemon, chance, word, service)
    return requests


def configure(stack, folder, repository):
    """Every kind of source, once healthy and once with each fault."""
    write_records(folder / "own.csv", 5000)
    offer = 'direct2experts = { name = "A", service = "own" }\n'
    own = f'{offer}sources.own = {{ kind = "collection", path = "{folder}/own.csv" }}\n'
    peer = stack.enter_context(Daemon(folder / "peer", own))
    ztest = stack.enter_context(Ztest(folder / "ztest"))
    papers = [" ".join(WORDS[n : n + 99]).encode() for n in range(0, 3000, 50)]
    stack.enter_context(WaisServer({"sea": papers})).src(folder / "sea.src")
    config = f"""{own}
        search = {{ deadline = 0.5, cookie_ttl = 15, cache_ttl = 5, suspend_for = 1 }}
        limits.reply_bytes = 2_000_000
        groups.well = ["own", "peer", "adapter", "ztest", "sru", "sea", "harvested"]
        z3950.listen = "tcp:{Z3950_PORT}:interface=127.0.0.1"
        sources.harvested = {{ kind = "collection", oai = "{repository.url}/oai", refresh = 10 }}
        sources.peer = {{ kind = "infobus", host = "127.0.0.1", port = {peer.port} }}
        sources.adapter = {{ kind = "oasis", url = "{peer.url}/dba/own/" }}
        sources.site = {{ kind = "direct2experts", url = "{peer.url}/FS.xml" }}
        sources.sru = {{ kind = "sru", url = "{ztest.sru_url("Default")}" }}
        sources.sea = {{ kind = "wais", src = "sea.src" }}
    """
    config += ztest.toml("Default", "ztest")
    for kind in KINDS:
        for fault in FAULTS:
            server = stack.enter_context(FaultyServer(kind, fault))
            config += server.source_table(f"{kind}-{fault}", folder, 1)
    return config


def soak(folder, seconds):
    with ExitStack() as stack:
        repository = stack.enter_context(Repository(25))
        config = configure(stack, folder, repository)
        daemon = stack.enter_context(Daemon(folder, config))
        pid, until = daemon.process.pid, time.monotonic() + seconds
        baseline = min(time.sleep(0.1) or open_files(pid) for _ in range(50))
        threads = stack.enter_context(ThreadPoolExecutor(CLIENTS))
        clients = [threads.submit(keep_asking, daemon, seed, until) for seed in range(CLIENTS)]
        memory, most_files = [], 0
        while time.monotonic() < until:
            time.sleep(5)
            memory.append(resident_bytes(pid) / 1e6)
            most_files = max(most_files, open_files(pid))
            repository.items["r00"] = (repository.now, f"Edition {len(memory)}")
            # By turns: a bad file, changed sources, and the first ones again.
            changed = config.replace("timeout = 1", "timeout = 1.1")
            daemon.config.write_text([config, "[bad", changed][len(memory) % 3])
            daemon.process.send_signal(signal.SIGHUP)
        requests = sum((client.result() for client in clients), Counter())
        print(f"{requests.total():,} requests, each with one ending, and {len(memory)} reloads")
        print(f"{sum(counts_were_late)} of {len(counts_were_late)} counts missed the deadline")
        fifths = [
            median(memory[n * len(memory) // 5 : (n + 1) * len(memory) // 5]) for n in range(5)
        ]
        print("Resident MB in each fifth of the run:", *(f"{each:.0f}" for each in fifths))
        newest = f"/api/v1/search?service=harvested&q=edition+{len(memory)}"
        wait_until(lambda: json.loads(get(daemon, newest))["total"], "the last change's harvest")
        print(f"{len(repository.lists)} requests of harvests, which brought the last change")
        time.sleep(90)  # idle connections are kept for a while
        print(f"File descriptors: {baseline} before, at most {most_files}, {open_files(pid)} after")
        wait_until(lambda: open_files(pid) <= baseline, "the descriptors to be closed")
        assert "Traceback" not in daemon.output(), daemon.output().partition("Traceback")[2][:3000]
        assert fifths[4] <= MOST_GROWTH * fifths[1], "memory grew"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        soak(Path(name), int(sys.argv[1]) if sys.argv[1:] else 300)
