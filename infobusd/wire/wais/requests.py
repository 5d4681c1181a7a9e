"""What a client sends. Searches and retrievals are byte for byte those of the original client."""

from collections.abc import Iterable
from typing import NamedTuple

from infobusd import __version__
from infobusd.wire.wais.elements import MESSAGE_BYTES, element, wrap

_INIT, _SEARCH = 20, 22
_FIRST_BIT = b"\x80"
_BY_LINE = 2
_IGNORE_DATES = 1


class Relevant(NamedTuple):
    """A document, or a range of its lines, that a search should find more like."""

    doc_id: bytes
    type: bytes
    lines: tuple[int, int] | None = None


def init_request(authentication: bytes = b"") -> bytes:
    """Offers to search and nothing else, since servers refuse more."""
    fields: dict[int, bytes | int] = {3: _FIRST_BIT, 4: _FIRST_BIT, 5: MESSAGE_BYTES}
    fields |= {6: MESSAGE_BYTES, 7: authentication}
    fields |= {8: b"infobusd", 9: b"infobusd", 10: __version__.encode()}
    return wrap(bytes([_INIT]) + _elements(*(pair for pair in fields.items() if pair[1])))


def search_request(
    database: bytes, seed_words: bytes, most: int, feedback: Iterable[Relevant] = ()
) -> bytes:
    query = element(106, seed_words) + b"".join(map(_relevant, feedback))
    query += _elements((111, _IGNORE_DATES), (114, most))
    header = _elements((17, b""), (18, database), (20, b"3"))
    return wrap(_search_fields(30, 5000, 30) + header, element(99, query))


def retrieval_request(database: bytes, doc_id: bytes, type: bytes, start: int, end: int) -> bytes:
    """Asks for the bytes from `start` up to `end`, as a postfix conjunction of four terms."""
    both = element(46, b"a")
    query = _term(b"un re", doc_id) + _term(b"wt re", type) + both
    query += _term(b"wb ro", b"%d" % start) + both + _term(b"wb rl", b"%d" % end) + both
    header = _elements(
        (17, b"FOO"), (18, database), (20, b"1"), (19, b" \x1fDocument Text"), (2, b"3")
    )
    return wrap(_search_fields(10, 16, 15) + header, element(21, query))


def _elements(*pairs: tuple[int, bytes | int]) -> bytes:
    return b"".join(element(tag, value) for tag, value in pairs)


def _search_fields(*set_sizes: int) -> bytes:
    """The type, the bounds of small, large and medium sets, and "replace". Servers ignore them."""
    return bytes([_SEARCH]) + b"".join(size.to_bytes(3) for size in set_sizes) + b"\x01"


def _relevant(document: Relevant) -> bytes:
    if document.lines is None:
        return _elements((116, document.doc_id), (133, document.type))
    start, end = document.lines
    part = _elements((100, _BY_LINE), (108, start), (109, end))
    return _elements((107, document.doc_id), (133, document.type)) + part


def _term(use_and_relation: bytes, term: bytes) -> bytes:
    return _elements((44, use_and_relation + b" ig ig ig ig"), (45, term))
