"""PHP's `serialize`, as far as load.php of the OASIS DB-Adapter needs it: no objects."""

import re
from collections.abc import Sequence

#: Every scalar is read as the text that PHP would print for it.
Value = bytes | dict[bytes, "Value"]

ARRAY_END = b"}"

_DEEPEST = 8
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
_TOKEN = re.compile(
    rb'a:(?P<entries>\d{1,10}):\{|s:(?P<length>\d{1,10}):"|[id]:(?P<number>[-+.\w]{1,400});'
    rb"|b:(?P<true>1);|b:0;|N;"
)


class PhpError(ValueError):
    """The bytes are not a serialised PHP value."""


def serialize(value: str | Sequence[str]) -> bytes:
    if isinstance(value, str):
        data = value.encode()
        return b's:%d:"%b";' % (len(data), data)
    entries = [array_entry(str(index), each) for index, each in enumerate(value)]
    return b"".join([array_start(len(entries)), *entries, ARRAY_END])


def array_start(entries: int) -> bytes:
    return b"a:%d:{" % entries


def array_entry(key: str, value: str | Sequence[str]) -> bytes:
    """PHP turns a key that is spelt like one of its integers into that integer."""
    if _INTEGER.fullmatch(key) and abs(int(key)) < 2**63:
        return b"i:%b;%b" % (key.encode(), serialize(value))
    return serialize(key) + serialize(value)


def unserialize(data: bytes, start: int = 0) -> Value:
    """The value that begins at `start`. As in PHP, whatever follows it is ignored."""
    return _read(data, start, 0)[0]


def _read(data: bytes, at: int, depth: int) -> tuple[Value, int]:
    token = _TOKEN.match(data, at)
    if token is None:
        raise PhpError(f"no PHP value at byte {at}")
    if token["entries"]:
        return _read_array(data, token.end(), int(token["entries"]), depth + 1)
    if token["length"]:
        end = token.end() + int(token["length"])
        if not data.startswith(b'";', end):
            raise PhpError(f"the PHP string at byte {at} has the wrong length")
        return data[token.end() : end], end + 2
    return token["number"] or token["true"] or b"", token.end()


def _read_array(data: bytes, at: int, entries: int, depth: int) -> tuple[Value, int]:
    if depth > _DEEPEST:
        raise PhpError(f"PHP arrays are nested more than {_DEEPEST} deep")
    array: dict[bytes, Value] = {}
    for _ in range(entries):
        key, after = _read(data, at, depth)
        if not isinstance(key, bytes):
            raise PhpError(f"the key at byte {at} is an array")
        array[key], at = _read(data, after, depth)
    if not data.startswith(ARRAY_END, at):
        raise PhpError(f"the PHP array does not end at byte {at}")
    return array, at + 1
