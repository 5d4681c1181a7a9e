"""What a server sends. Strings stay bytes, since WAIS declares no character set."""

from typing import NamedTuple

from infobusd.wire.wais.elements import DIAGNOSTIC, WireError, read_elements, read_number, unwrap

_INIT_RESPONSE, _SEARCH_RESPONSE = 21, 23
_USER_INFORMATION = 99
_DOCUMENT_HEADERS = (150, 151, 152, 154)  # the usual, short and long forms, and a headline alone
_DOCUMENT_TEXT = 153


class InitReply(NamedTuple):
    accepted: bool
    preferred_size: int | None
    maximum_size: int | None
    implementation_id: bytes
    implementation_name: bytes
    implementation_version: bytes


class Hit(NamedTuple):
    doc_id: bytes
    score: int | None
    best_match: int | None
    length: int | None
    lines: int | None
    types: tuple[bytes, ...]
    source: bytes
    date: bytes
    headline: bytes


class Text(NamedTuple):
    doc_id: bytes
    content: bytes


class Diagnostic(NamedTuple):
    code: str
    message: bytes
    surrogate: bool  # about one record, not about the whole request


class SearchReply(NamedTuple):
    """Go by the records: no server can be trusted with the first three fields."""

    status: int
    result_count: int
    records_returned: int
    hits: list[Hit]
    texts: list[Text]
    diagnostics: list[Diagnostic]


def read_init_reply(message: bytes) -> InitReply:
    result, fields, _ = _read_pdu(message, _INIT_RESPONSE, 1)
    sizes = [read_number(fields.get(tag)) for tag in (5, 6)]
    identity = [fields.get(tag, b"") for tag in (8, 9, 10)]
    return InitReply(result != b"\x00", sizes[0], sizes[1], *identity)


def read_search_reply(message: bytes) -> SearchReply:
    """The reply to a search or to a retrieval."""
    fixed, _, rest = _read_pdu(message, _SEARCH_RESPONSE, 10)
    information = dict(read_elements(rest)).get(_USER_INFORMATION)
    if rest and information is None:
        raise WireError("a reply whose records are of an unknown kind")
    reply = SearchReply(
        fixed[0], int.from_bytes(fixed[1:4]), int.from_bytes(fixed[4:7]), [], [], []
    )
    for tag, value in read_elements(information or b"", with_diagnostics=True):
        if tag in _DOCUMENT_HEADERS:
            reply.hits.append(_hit(_document_fields(value)))
        elif tag == _DOCUMENT_TEXT:
            fields = _document_fields(value)
            reply.texts.append(Text(fields[116], fields.get(127, b"")))
        elif tag == DIAGNOSTIC:
            if len(value) < 3:
                raise WireError("a diagnostic without a code")
            code = value[:2].decode("latin-1")
            reply.diagnostics.append(Diagnostic(code, value[2:-1], value[-1] != 0))
    return reply


def _read_pdu(message: bytes, type: int, fixed_bytes: int) -> tuple[bytes, dict[int, bytes], bytes]:
    """The fixed fields, the header elements and the user information."""
    pdu, rest = unwrap(message)
    if pdu[0] != type:
        raise WireError(f"a PDU of type {pdu[0]}, where {type} was due")
    if len(pdu) <= fixed_bytes:
        raise WireError("a PDU that is too short")
    return pdu[1 : 1 + fixed_bytes], dict(read_elements(pdu[1 + fixed_bytes :])), rest


def _document_fields(record: bytes) -> dict[int, bytes]:
    fields = dict(read_elements(record))
    if 116 not in fields:
        raise WireError("a document without a doc-id")
    return fields


def _hit(fields: dict[int, bytes]) -> Hit:
    return Hit(
        doc_id=fields[116],
        score=read_number(fields.get(118)),
        best_match=read_number(fields.get(119)),
        length=read_number(fields.get(120)),
        lines=read_number(fields.get(131)),
        types=tuple(name for tag, name in read_elements(fields.get(132, b"")) if tag == 133),
        source=fields.get(121, b""),
        date=fields.get(122, b""),
        headline=fields.get(123, b""),
    )
