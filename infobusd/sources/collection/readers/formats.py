"""Chooses the reader for a collection."""

import re
from collections.abc import Iterator
from pathlib import Path

from infobusd.sources.collection.columns import Columns
from infobusd.sources.collection.readers.database import read_database
from infobusd.sources.collection.readers.delimited import read_delimited
from infobusd.sources.collection.readers.folder import read_folder
from infobusd.sources.collection.readers.jsonfile import read_json
from infobusd.sources.collection.readers.marcfile import read_marc, read_marc_xml
from infobusd.sources.collection.readers.rows import Entry, ReadError
from infobusd.sources.collection.readers.workbook import read_workbook
from infobusd.sources.collection.settings import CollectionSettings, Format

_SUFFIXES: dict[str, Format] = {
    ".csv": "csv", ".tsv": "csv", ".tab": "csv", ".json": "json", ".jsonl": "jsonl",
    ".ndjson": "jsonl", ".xlsx": "xlsx", ".mrc": "marc", ".marc": "marc", ".xml": "marcxml",
}  # fmt: skip
_OPENINGS: dict[bytes, Format] = {b"<": "marcxml", b"[": "json", b"{": "json"}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file; save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
    b"%PDF-": "is a PDF, which cannot be read",
    b"SQLite format 3\x00": "is a SQLite database; give it as database, with sql",
}
_MARC_LEADER = re.compile(rb"\d{5}[a-z ][^\n]{18}\d{12}")
_BEFORE_TEXT = b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n"


def read_entries(settings: CollectionSettings, columns: Columns) -> Iterator[Entry]:
    if settings.database:
        yield from read_database(settings.database, settings)
        return
    path, encoding = settings.path, settings.encoding
    assert path is not None
    try:
        if path.is_dir():
            yield from read_folder(path, encoding)
            return
        match _format_of(path) if settings.format == "auto" else settings.format:
            case "csv":
                yield from read_delimited(path, encoding, columns)
            case "json" | "jsonl" as kind:
                yield from read_json(path, encoding, lines=kind == "jsonl")
            case "xlsx":
                yield from read_workbook(path, settings.sheet, columns)
            case "marc":
                yield from read_marc(path, encoding, unimarc=settings.unimarc)
            case "marcxml":
                yield from read_marc_xml(path, encoding, unimarc=settings.unimarc)
    except OSError as error:
        inner = Path(error.filename or path)
        what = "" if inner == path else f"{inner.name} "
        raise ReadError(f"{what}cannot be read: {error.strerror}") from None


def _format_of(path: Path) -> Format:
    """By the content where that is unmistakable, else by the name, else by the first character."""
    with path.open("rb") as file:
        start = file.read(1024)
    for opening, problem in _REFUSED.items():
        if start.startswith(opening):
            raise ReadError(problem)
    text = start.lstrip(_BEFORE_TEXT)
    if not text and len(start) < 1024:
        raise ReadError("is empty")
    if start.startswith(b"PK\x03\x04"):
        return "xlsx"
    if _MARC_LEADER.match(text):
        return "marc"
    if text.startswith(b"<?xml"):
        return "marcxml"
    return _SUFFIXES.get(path.suffix.lower()) or _OPENINGS.get(text[:1], "csv")
