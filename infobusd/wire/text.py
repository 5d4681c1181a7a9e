"""Text on its way in and out of lines."""

import re

_CONTROLS = re.compile(rb"\xc2[\x80-\x9f]|\xe2\x80[\xa8\xa9]")


def decode_leniently(data: bytes) -> str:
    """UTF-8, or else Latin-1, which any bytes are."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def escape_controls(json: bytes) -> bytes:
    """Escape what JSON leaves raw, though terminals obey it and some readers end a line at it."""
    if json.isascii():
        return json
    return _CONTROLS.sub(lambda found: b"\\u%04x" % ord(found[0].decode()), json)
