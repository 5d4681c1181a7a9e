"""The records of one generation, in SQLite. The index finds rows, which count from 0."""

import hashlib
import sqlite3
import threading
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from infobusd.search.record import Record

STORE_FILE = "records.sqlite"

_CREATE = """
pragma journal_mode = off;
pragma synchronous = off;
pragma cache_size = -16000;
create table records (
    row integer primary key, origin_id text unique, is_numbered integer, record text, full_text text
);
"""

# One JSON object for the whole batch: each step of a cursor would wait for the GIL anew.
_SELECT = """
select '{{' || coalesce(group_concat('"' || row || '":' || {}), '') || '}}'
from json_each(?) cross join records on row = value
"""
_RECORDS = _SELECT.format("record")
_TEXTS = _SELECT.format("full_text")

_encode = msgspec.json.Encoder().encode
_decode_records = msgspec.json.Decoder(dict[int, Record]).decode


class Stored(NamedTuple):
    record: Record
    is_numbered: bool  # its `origin_id` is ours, so it is not searched as a word
    size: int


class RecordWriter:
    def __init__(self, folder: Path) -> None:
        self._connection = sqlite3.connect(folder / STORE_FILE)
        self._connection.executescript(_CREATE)
        self._content = hashlib.sha256()
        self.count = 0

    @property
    def digest(self) -> bytes:
        """Of everything added, in order."""
        return self._content.digest()

    def add(self, record: Record, is_numbered: bool) -> bool:
        """False, and nothing is added, if its `origin_id` is taken."""
        text = _encode(record["text"]) if "text" in record else b""
        rest = _encode({key: record[key] for key in record if key != "text"} if text else record)
        values = (self.count, record["origin_id"][0], is_numbered, rest.decode(), text.decode())
        insert = "insert or ignore into records values (?, ?, ?, ?, nullif(?, ''))"
        if not self._connection.execute(insert, values).rowcount:
            return False
        self._content.update(b"%b%b%d" % (rest, text, is_numbered))
        self.count += 1
        return True

    def read_back(self) -> Iterator[Stored]:
        self._connection.commit()
        self._connection.execute("pragma cache_size = 16")  # each page is now read once
        query = "select record, is_numbered, full_text from records order by row"
        for encoded, is_numbered, text in self._connection.execute(query):
            record = msgspec.json.decode(encoded)
            if text:
                record["text"] = msgspec.json.decode(text)
            yield Stored(record, bool(is_numbered), len(encoded) + len(text or ""))

    def close(self) -> None:
        self._connection.close()


class RecordStore:
    """May be used from any thread, and goes on working if its file is deleted."""

    def __init__(self, folder: Path) -> None:
        url = f"{(folder / STORE_FILE).absolute().as_uri()}?immutable=1"
        self._connection = sqlite3.connect(url, uri=True, check_same_thread=False)
        self._lock = threading.Lock()
        weakref.finalize(self, self._connection.close)

    def records(self, rows: Sequence[int], *, with_text: bool) -> list[Record]:
        wanted = _encode(rows).decode()
        records = _decode_records(self._value(_RECORDS, wanted))
        if with_text:
            texts = msgspec.json.decode(self._value(_TEXTS, wanted), type=dict[int, list[str]])
            for row, text in texts.items():
                records[row]["text"] = text
        return [records[row] for row in rows]

    def row_of(self, origin_id: str) -> int | None:
        row: int | None = self._value("select max(row) from records where origin_id = ?", origin_id)
        return row

    def _value(self, query: str, parameter: str) -> Any:
        with self._lock:
            return self._connection.execute(query, (parameter,)).fetchall()[0][0]
