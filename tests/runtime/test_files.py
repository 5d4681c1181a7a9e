"""What the daemon keeps in its state folder."""

import json

import pytest

from infobusd.errors import ConfigError
from infobusd.runtime.accesslog import AccessLog
from infobusd.runtime.state import signing_key
from infobusd.settings import LogSettings
from tests.support.memory import FakeReactor


def test_text_stays_on_its_line_of_the_log(tmp_path):
    clock, query = FakeReactor(), 'a\n{"event": "forged"}\x1b[2J\x85\u2028é'
    AccessLog(clock, tmp_path / "log", LogSettings())("request", query=query)
    clock.pass_time(1)
    (line,) = (tmp_path / "log").read_text().splitlines()
    expected = {"v": 1, "time": "1970-01-01T00:00:00Z", "event": "request", "query": query}
    assert json.loads(line) == expected


def test_the_log_rotates_and_keeps_so_many_files(tmp_path):
    clock = FakeReactor()
    log = AccessLog(clock, tmp_path / "log", LogSettings(rotate_bytes=1, keep=2))
    for number in range(4):
        log("request", number=number)
        clock.pass_time(1)
    kept = {path.name: json.loads(path.read_text())["number"] for path in tmp_path.iterdir()}
    assert kept == {"log.1": 3, "log.2": 2}


def test_a_full_disk_is_reported_until_it_has_room(tmp_path):
    clock, path = FakeReactor(), tmp_path / "log"
    path.symlink_to("/dev/full")
    log = AccessLog(clock, path, LogSettings())
    log("request")
    clock.pass_time(1)
    assert log.problem == "the access log cannot be written: No space left on device"
    path.unlink()
    log("request")
    clock.pass_time(1)
    assert (log.problem, log.lost_lines, path.read_text().count("\n")) == ("", 1, 1)


def test_the_signing_key_is_made_once_and_kept_private(tmp_path):
    assert signing_key(tmp_path / "a") == signing_key(tmp_path / "a") != signing_key(tmp_path / "b")
    assert (tmp_path / "a/signing.key").stat().st_mode & 0o077 == 0


def test_a_key_of_format_1_is_read_and_a_damaged_one_is_named(tmp_path):
    (tmp_path / "signing.key").write_text("infobusd-key-1 " + "ab" * 32 + "\n")
    assert signing_key(tmp_path) == b"\xab" * 32
    (tmp_path / "signing.key").write_text("infobusd-key-1 ab")
    with pytest.raises(ConfigError, match=r"signing\.key is damaged"):
        signing_key(tmp_path)
