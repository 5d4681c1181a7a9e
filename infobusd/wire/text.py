"""Text on its way in and out of lines."""

import codecs
import re

_MOST_DIGITS = 18
# UTF-32 comes first, as its marks begin like those of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROLS = re.compile(rb"\xc2[\x80-\x9f]|\xe2\x80[\xa8\xa9]")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]+")


def marked_encoding(data: bytes) -> str:
    """The codec that reads, and drops, the byte-order mark that `data` starts with, if any."""
    return next((name for mark, name in _MARKS if data.startswith(mark)), "")


def decode_leniently(data: bytes) -> str:
    """UTF-8, or else Latin-1, which any bytes are."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def decode_as(data: bytes, encoding: str) -> str:
    """In the encoding that an operator has named, or leniently if none has."""
    return data.decode(encoding, "replace") if encoding else decode_leniently(data)


def is_whole_number(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS


def is_link(text: str) -> bool:
    return text.lower().startswith(("http://", "https://"))


def escape_controls(json: bytes) -> bytes:
    """Escape what JSON leaves raw, though terminals obey it and some readers end a line at it."""
    if json.isascii():
        return json
    return _CONTROLS.sub(lambda found: b"\\u%04x" % ord(found[0].decode()), json)


def printable(text: str) -> str:
    """On one line, and with nothing that a terminal would obey."""
    return _UNPRINTABLE.sub(" ", text)
