"""Debian's redis-server on loopback."""

import subprocess

from tests.support import needs
from tests.support.daemon import free_port, is_listening, wait_until


class Redis:
    """Can be entered again, which starts an empty server on the same port."""

    def __init__(self, folder):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.command = [needs.program("redis-server", "redis-server"), "--port", str(self.port)]
        self.command += ["--bind", "127.0.0.1", "--save", "", "--dir", folder]

    def __enter__(self):
        self.process = subprocess.Popen(self.command, stdout=subprocess.DEVNULL)
        wait_until(lambda: is_listening(self.port), "Redis")
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
