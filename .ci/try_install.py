"""Fails unless the infobusd that is installed beside this Python serves the demo."""

import json
import runpy
import subprocess
import tempfile
from pathlib import Path

support = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/daemon.py"))

with tempfile.TemporaryDirectory() as folder, support["Daemon"](Path(folder)) as daemon:
    search = [support["BIN"] / "infobusd", "search", "--json", "--port", str(daemon.port), "art"]
    found = json.loads(subprocess.check_output(search))
    assert found["items"], found
    for path in ("/?q=art", "/status", "/api/v1/openapi.json", "/direct/federatedSearch.jsp"):
        assert daemon.get(path)[0] == 200, path
    print(f"The installed daemon found {found['total']} items")
