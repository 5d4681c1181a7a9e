"""ISO 2709: a leader, a directory of tags with lengths and offsets, and then the fields.

Lengths are often wrong: they overflow in an oversized record, or were counted before a change of
encoding. The terminators are nearly always right, so they have the last word.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO

from infobusd.wire.marc.charsets import decode_iso5426, decode_marc8, is_marc8
from infobusd.wire.marc.fields import Fields, Format, MarcError
from infobusd.wire.marc.marc21 import MARC21
from infobusd.wire.marc.unimarc import UNIMARC

_END_OF_RECORD, _END_OF_FIELD, _ESCAPE = 0x1D, 0x1E, 0x1B
_LEADER_LENGTH, _ENTRY_LENGTH = 24, 12
_CHUNK_BYTES = 1 << 16
_LONGEST_RECORD = 1 << 24
_PADDING = b"\x00\t\n\r\x1a \xef\xbb\xbf"  # between records; the last three are a byte-order mark
_LEADER = re.compile(rb"[0-9]{5}[ -~]{5}22[0-9]{5}[ -~]{3}45[ -~]{2}")
_TAG_AND_PLACE = re.compile("(...)(.........)", re.DOTALL)


def split_iso2709(source: IO[bytes] | Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each record of a binary file, or of chunks of one, as (byte offset, bytes).

    Whatever else lies there is given too, so that `read_iso2709` can say what is wrong with it.
    """
    chunks = iter(partial(source.read, _CHUNK_BYTES), b"") if hasattr(source, "read") else source
    offset, unfinished = 0, bytearray()
    for chunk in chunks:
        *ends, rest = chunk.split(b"\x1d")
        for end in ends:
            piece = b"%b%b\x1d" % (unfinished, end)
            yield from _records_in(piece, offset)
            offset += len(piece)
            unfinished.clear()
        unfinished += rest
        if len(unfinished) > _LONGEST_RECORD:
            yield from _records_in(bytes(unfinished), offset)
            offset += len(unfinished)
            unfinished.clear()
    yield from _records_in(bytes(unfinished), offset)


def _records_in(piece: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """One record as a rule, but one that was cut short runs on into the next."""
    start = len(piece) - len(piece.lstrip(_PADDING))
    if piece[start : start + 5] != b"%05d" % (len(piece) - start):
        for leader in _LEADER.finditer(piece, start + 1):
            yield offset + start, piece[start : leader.start()]
            start = leader.start()
    if piece[start:] not in (b"", b"\x1d"):
        yield offset + start, piece[start:]


def read_iso2709(data: bytes, *, unimarc: bool = False, encoding: str = "") -> Fields:
    """Read one record. `encoding` is needed only if it is neither UTF-8 nor the format's own."""
    base = data.find(_END_OF_FIELD, _LEADER_LENGTH) + 1
    head = data[:base].decode("latin-1")
    if not head[_LEADER_LENGTH + 3 : _LEADER_LENGTH + _ENTRY_LENGTH].isdigit():
        raise MarcError("not a MARC record: it has no leader and directory")
    marc_format = UNIMARC if unimarc else MARC21
    decode = _decoder(data, unimarc, encoding)
    fields = _by_directory(data, head, marc_format) or _by_terminators(data, head, marc_format)
    return marc_format.read(head, [(tag, decode(field)) for tag, field in fields])


def _by_directory(data: bytes, head: str, marc_format: Format) -> list[tuple[str, bytes]]:
    """The wanted fields, or none if the directory is wrong about one of them."""
    fields = []
    wanted, base, room = marc_format.readers, len(head), len(data)
    try:
        for tag, place in _TAG_AND_PLACE.findall(head, _LEADER_LENGTH):
            if tag in wanted:
                length, offset = divmod(int(place), 100_000)
                start = base + offset
                end = data.index(_END_OF_FIELD, start)
                room -= length  # fields that overlap could make a small record a huge one
                if end - start + 1 != length or data[start - 1] != _END_OF_FIELD or room < 0:
                    return []
                fields.append((tag, data[start:end]))
    except ValueError:
        return []
    return fields if (base - 1) % _ENTRY_LENGTH == 0 and len(data) < 100_000 else []


def _by_terminators(data: bytes, head: str, marc_format: Format) -> list[tuple[str, bytes]]:
    """The wanted fields, taking them to lie in the directory's order."""
    *bodies, rest = data[len(head) :].split(b"\x1e")
    if rest[-1:] == b"\x1d":
        bodies.append(rest[:-1])
    elif rest or len(bodies) < (len(head) - _LEADER_LENGTH) // _ENTRY_LENGTH - 1:
        raise MarcError("the record is cut short")
    fields = []
    entry, offset = _LEADER_LENGTH, 0
    for body in bodies:
        if (tag := head[entry : entry + 3]) in marc_format.readers:
            fields.append((tag, body))
        # Some writers let a number that is too large push the rest of the directory along.
        place = f"{len(body) + 1:04}{offset:05}"
        entry += 3 + len(place) if head.startswith(place, entry + 3) else _ENTRY_LENGTH
        offset += len(body) + 1
    return fields


def _decoder(data: bytes, unimarc: bool, encoding: str) -> Callable[[bytes], str]:
    """Leaders lie, but text in any other encoding is hardly ever valid UTF-8 by chance."""
    is_declared = bool(encoding) and not is_marc8(encoding)
    if data.isascii():
        if _ESCAPE not in data and (data[9:10] == b"a" or b"&#x" not in data):
            return bytes.decode
    elif _is_utf8(data, damaged_too=not is_declared):
        return _decode_utf8
    if is_declared:
        return lambda field: field.decode(encoding, "replace")
    return decode_iso5426 if unimarc and not encoding else decode_marc8


def _decode_utf8(field: bytes) -> str:
    return field.decode("utf-8", "replace")


def _is_utf8(data: bytes, damaged_too: bool) -> bool:
    """Damaged UTF-8 has at least as many sound characters beyond ASCII as it has faults."""
    text = data.decode("utf-8", "replace")
    if "\ufffd" not in text:
        return True
    faults = text.count("\ufffd") - data.count("\ufffd".encode())
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return not faults or (damaged_too and beyond_ascii >= 2 * faults)
