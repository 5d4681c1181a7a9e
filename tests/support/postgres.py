"""A real PostgreSQL server: the one in INFOBUSD_TEST_POSTGRES, or else a throwaway one."""

import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.support.daemon import free_port


@contextmanager
def postgres_server():
    """The URL at which a superuser may connect."""
    pytest.importorskip("psycopg", reason="needs the extra postgres")
    if url := os.environ.get("INFOBUSD_TEST_POSTGRES"):
        yield url
        return
    programs = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not programs:
        pytest.skip("needs the package postgresql, or a server's URL in INFOBUSD_TEST_POSTGRES")
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root

    # Not under pytest's own folder, which that user cannot enter.
    with tempfile.TemporaryDirectory() as folder:

        def run(name, *arguments):
            command = [programs[-1].with_name(name), "-D", folder, *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, capture_output=True)

        if user:
            shutil.chown(folder, user)
        port = free_port()
        run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        options = f"-h 127.0.0.1 -p {port} -k {folder} -F"
        run("pg_ctl", "start", "--wait", "-l", f"{folder}/log", "-o", options)
        try:
            yield f"postgresql://postgres@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


@contextmanager
def scratch_database(server_url):
    """The URL of a new, empty database, and a connection to it."""
    import psycopg

    name = f"infobusd_{secrets.token_hex(6)}"
    url = urlsplit(server_url)._replace(path=f"/{name}").geturl()
    with psycopg.connect(server_url, autocommit=True) as server:
        server.execute(f"create database {name}")
        try:
            with psycopg.connect(url, autocommit=True) as connection:
                yield url, connection
        finally:
            server.execute(f"drop database {name} with (force)")
