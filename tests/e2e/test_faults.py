"""Each way that a source can fail, against each kind of remote source."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.support.daemon import Daemon, wait_until
from tests.support.faults import FAULTS, KINDS, FaultyServer

CASES = {f"{kind}-{fault}": (kind, fault) for kind in KINDS for fault in FAULTS}
SLOW = ("hangs", "drips")


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """For each case the answers beside a healthy source and alone, and then what was left over."""
    folder = tmp_path_factory.mktemp("faults")
    (folder / "books.csv").write_text("title\nA book\n")
    config = "limits.reply_bytes = 2_000_000\nsearch.deadline = 50\nsearch.suspend_after = 9\n"
    config += "".join(f'groups.with-{name} = ["books", "{name}"]\n' for name in CASES)
    config += '[sources.books]\nkind = "collection"\npath = "books.csv"\n'
    with ExitStack() as stack:
        servers = {name: stack.enter_context(FaultyServer(*case)) for name, case in CASES.items()}
        for name, server in servers.items():
            config += server.source_table(name, folder, 1 if server.fault in SLOW else 30)
        daemon = stack.enter_context(Daemon(folder, config))

        def ask(name):
            with daemon.connect() as client:
                answers = [client.search("book", each) for each in (f"with-{name}", name)]
            wait_until(lambda: not servers[name].open, f"{name}'s connections to be closed")
            return answers

        with ThreadPoolExecutor(len(CASES)) as threads:
            answers = {name: threads.submit(ask, name) for name in CASES}
        yield answers
        assert "Traceback" not in daemon.output()


@pytest.mark.parametrize("name", CASES)
def test_a_bad_source_costs_only_its_own_results_and_is_named(outcomes, name):
    together, alone = outcomes[name].result()
    assert ([item["id"] for item in together.items], together.error) == (["books:1"], None)
    assert (alone.items, alone.total) == ([], None)
    for code, message in (*together.warnings, alone.error):
        assert message.startswith(f"{name}: ")
        assert code == (504 if CASES[name][1] in SLOW else 502), message
        assert "adapter failed" not in message
    assert len(together.warnings) == 1
