from contextlib import ExitStack

import pytest

from tests.support.conformance import CORPUS
from tests.support.sources import make_source
from tests.support.wais import WaisServer

SEA = [
    b"Keeping a lighthouse\nThe lighthouse guides each ship to the harbour.\n",
    b"Tides\nThe full moon lifts a ship. Read the tide table.\n",
    b"Whales\nThey sing under the moon, full of krill. Soundex!\n",
    "Café du port\nKäse for each ship.\n".encode("latin-1"),
]
SKY = [b"Pulsars\nA lighthouse, a lighthouse, a lighthouse.\n", b"Moon\nmoon moon\n"]
WORKS = [f"{work['title']}\n{work['creator']}".encode() for work in CORPUS]


@pytest.fixture
def serve():
    """Starts a server with the databases above, and any others."""
    with ExitStack() as servers:

        def serve(databases=(), **behaviour):
            databases = {"sea": SEA, "sky": SKY, "works": WORKS, **dict(databases)}
            return servers.enter_context(WaisServer(databases, **behaviour))

        yield serve


@pytest.fixture
def server(serve):
    return serve()


@pytest.fixture
def open_source(tmp_path):
    def open_source(server, database="sea", more="", context=None, **keys):
        server.src(tmp_path / "test.src", database, more)
        return make_source(tmp_path, context, kind="wais", src="test.src", **keys)

    return open_source
