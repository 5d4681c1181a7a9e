"""The header and the tagged elements of Z39.50-1988, which is not BER."""

import re
from collections.abc import Iterator

HEADER_BYTES = 25
#: The size of message that we offer, and the most that known servers agree to.
MESSAGE_BYTES = 100_000
DIAGNOSTIC = 28

# Generous, since a server may overrun what was agreed.
_LONGEST_REPLY = 10 * MESSAGE_BYTES
_LONGEST_COMPRESSED = 10
_LONGEST_NUMBER = 16
_HEADER_SO_FAR = re.compile(rb"[0-9]{0,10}|[0-9]{10}[azn].*", re.DOTALL)


class WireError(ValueError):
    """The bytes are no WAIS message."""


def message_length(data: bytes | bytearray) -> int | None:
    """The length of the message that `data` begins, or None until its header is whole."""
    header = bytes(data[:HEADER_BYTES])
    if not _HEADER_SO_FAR.fullmatch(header):
        raise WireError(f"{header!r} is not a WAIS header")
    if len(header) >= 10 and int(header[:10]) > _LONGEST_REPLY:
        raise WireError(f"a length of {int(header[:10])} bytes, where {MESSAGE_BYTES} is the most")
    return HEADER_BYTES + int(header[:10]) if len(header) == HEADER_BYTES else None


def wrap(pdu: bytes, user_information: bytes = b"") -> bytes:
    body = len(pdu).to_bytes(2) + pdu + user_information
    return b"%010dz2wais        0" % len(body) + body


def unwrap(message: bytes) -> tuple[bytes, bytes]:
    """The PDU, from its type onward, and the user information."""
    if message_length(message) != len(message):
        raise WireError("a message that is not as long as its header says")
    if message[10:11] == b"n":
        raise WireError("a refusal, with no reason")
    if message[22:24] != b"  ":
        raise WireError("a compressed or encoded message")
    body = message[HEADER_BYTES:]
    if not body:
        raise WireError("an empty reply: the request was not understood, or the answer did not fit")
    end = 2 + int.from_bytes(body[:2])
    if not 2 < end <= len(body):
        raise WireError("a PDU whose length is wrong")
    return body[2:end], body[end:]


def element(tag: int, value: bytes | int) -> bytes:
    if isinstance(value, int):
        value = value.to_bytes((value.bit_length() + 7) // 8 or 1)
    return _compressed(tag) + _compressed(len(value)) + value


def read_elements(data: bytes, *, with_diagnostics: bool = False) -> Iterator[tuple[int, bytes]]:
    """Each tag and value. A diagnostic has a fixed-width length and a closing byte of its own."""
    position = 0
    while position < len(data):
        tag, position = _read_compressed(data, position)
        if with_diagnostics and tag == DIAGNOSTIC:
            start = position + 2
            end = start + int.from_bytes(data[position:start])
            position = end + 1
        else:
            length, start = _read_compressed(data, position)
            position = end = start + length
        if position > len(data):
            raise WireError(f"element {tag} runs past the end of its message")
        yield tag, data[start:end]


def read_number(value: bytes | None) -> int | None:
    """Forms of up to three bytes are unsigned. None if absent, or -1 for unknown."""
    if value is None:
        return None
    if len(value) > _LONGEST_NUMBER:
        raise WireError(f"a number of {len(value)} bytes")
    number = int.from_bytes(value, signed=len(value) >= 4)
    return None if number == -1 else number


def _compressed(number: int) -> bytes:
    groups = [number & 0x7F]
    while number := number >> 7:
        groups.append(0x80 | number & 0x7F)
    return bytes(reversed(groups))


def _read_compressed(data: bytes, position: int) -> tuple[int, int]:
    number = 0
    for byte in data[position : position + _LONGEST_COMPRESSED]:
        number, position = number << 7 | byte & 0x7F, position + 1
        if byte < 0x80:
            return number, position
    raise WireError("a tag or length without an end")
