"""Standard numbers in any spelling: ISBN, ISSN, DOI, OCLC number, LCCN, PMID and arXiv id."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import mul
from typing import NamedTuple
from urllib.parse import unquote

from stdnum import isbn

_LONGEST = 500
_DIGIT_VALUES = bytes.maketrans(b"0123456789", bytes(range(10)))


class Identifier(NamedTuple):
    scheme: str
    value: str  # the same for every spelling

    @property
    def spellings(self) -> list[str]:
        """The usual ways to write it, for a source that compares them as words."""
        value = self.value
        if self.scheme == "isbn":
            short = [value[3:12] + _check_modulo_11(value[3:12])] if value.startswith("978") else []
            return [value, *short, *map(isbn.format, [value, *short])]
        if self.scheme == "issn":
            return [value, value.replace("-", "")]
        if self.scheme == "oclc":
            prefix = "ocm" if len(value) <= 8 else "ocn" if len(value) == 9 else "on"
            return [f"(OCoLC){value}", prefix + value.zfill(8)]
        return [value]


def _check_modulo_11(digits: str) -> str:
    values = digits.encode().translate(_DIGIT_VALUES)
    return "0123456789X"[-sum(map(mul, values[::-1], range(2, 11))) % 11]


def _isbn(number: str, is_labelled: bool) -> str | None:
    digits = number.replace("-", "").replace(" ", "").upper()
    if len(digits) == 10:
        # Ten bare digits may be any catalogue number, unless the check digit agrees.
        if not is_labelled and _check_modulo_11(digits[:9]) != digits[9]:
            return None
        digits = f"978{digits}"
    return _with_check_digit(digits)


def _with_check_digit(isbn_13: str) -> str:
    body = isbn_13[:12]
    values = body.encode().translate(_DIGIT_VALUES)
    return body + "0123456789"[-(sum(values) + 2 * sum(values[1::2])) % 10]


def _issn(number: str, is_labelled: bool) -> str | None:
    digits = (number[:4] + number[-4:]).upper()
    is_plain = number[4] == "-" and _check_modulo_11(digits[:7]) == digits[7]
    return f"{digits[:4]}-{digits[4:]}" if is_labelled or is_plain else None


def _lccn(number: str, is_labelled: bool) -> str | None:
    year, hyphen, serial = number.replace(" ", "").lower().partition("-")
    return (year + serial.zfill(6) if hyphen else year) if is_labelled else None


def _if_labelled(number: str, is_labelled: bool) -> str | None:
    return number.lower().lstrip("0") if is_labelled and number.isdigit() else None


class _Scheme(NamedTuple):
    label: str
    number: str
    normal: Callable[[str, bool], str | None]


#: A pattern. Of each length, the form without hyphens is tried first, since it matches far faster.
ISBN = r"97[89](?:[0-9]{10}|(?:[- ]?[0-9]){10})|(?:[0-9]{9}|[0-9](?:[- ]?[0-9]){8})[- ]?[0-9Xx]"

_DIGIT = re.compile("[0-9]")
_ARXIV_END = re.compile(r"(?:v[0-9]+)?(?:\.pdf)?$")
_SITE = r"(?:https?://)?(?:[a-z]+\.)?"
_SCHEMES = {
    "isbn": _Scheme(
        r"(?:urn:)?isbn(?:-?1[03](?=[: ]))?:? ?",
        ISBN,
        _isbn,
    ),
    "issn": _Scheme(r"(?:urn:)?[ep]?-?issn:? ?", r"[0-9]{4}[- ]?[0-9]{3}[0-9x]", _issn),
    "arxiv": _Scheme(
        rf"arxiv: ?|{_SITE}arxiv\.org/(?:abs|pdf)/|(?:doi: ?|{_SITE}doi\.org/)?10\.48550/arxiv\.",
        r"(?:[0-9]{4}\.[0-9]{4,5}|[a-z.-]{2,20}/[0-9]{7})(?:v[0-9]{1,3})?(?:\.pdf)?",
        lambda number, is_labelled: _ARXIV_END.sub("", number.lower()) if is_labelled else None,
    ),
    "doi": _Scheme(
        rf"(?:urn:|info:)?doi[:/ ] ?|{_SITE}doi\.org/",
        r"10\.[0-9]{4,9}/\S+",
        lambda number, _: number.rstrip(".,;").lower(),
    ),
    "oclc": _Scheme(
        rf"(?:\(ocolc\) ?|oclc[:/ ] ?|{_SITE}worldcat\.org/oclc/)(?:ocm|ocn|on)?|ocm|ocn",
        r"[0-9]{1,12}",
        _if_labelled,
    ),
    "lccn": _Scheme(
        rf"\(dlc\) *|(?:info:)?lccn[:/ ] *|{_SITE}lccn\.loc\.gov/",
        r"(?:[a-z]{1,3} *)?[0-9]{2,4}-?[0-9]{1,6}",
        _lccn,
    ),
    "pmid": _Scheme(
        rf"(?:info:)?(?:pmid|pubmed)[:/ ] ?|{_SITE}ncbi\.nlm\.nih\.gov/(?:pubmed/)?",
        r"[0-9]{1,9}/?",
        lambda number, is_labelled: _if_labelled(number.rstrip("/"), is_labelled),
    ),
}
_PATTERNS = {
    name: re.compile(rf"({each.label})?({each.number})(?![\w/-]|\.\w)", re.IGNORECASE | re.ASCII)
    for name, each in _SCHEMES.items()
}
# Most numbers come from MARC, spelt like this, and need not be tried against every pattern.
_USUAL = re.compile(
    r"(?P<isbn>97[89][0-9]{10})|\(OCoLC\)(?P<oclc>[1-9][0-9]{0,11})|lccn:(?P<lccn>[0-9]{8,10})"
)

#: A property of one of these names holds numbers of that scheme, with or without their label.
SCHEMES = tuple(_SCHEMES)


def read_identifier(text: str, scheme: str = "", *, whole: bool = False) -> Identifier | None:
    """The number that `text` starts with, as in "0141439513 (pbk.)", or is the `whole` of.

    `scheme` is what it is known to be. Without that, it needs its label, or must be plain to see.
    """
    if not scheme and (usual := _USUAL.fullmatch(text)) and (name := usual.lastgroup):
        return Identifier(name, _with_check_digit(text) if name == "isbn" else usual[name])
    text = text[:_LONGEST].strip()
    if not _DIGIT.search(text):  # as in most words of a query
        return None
    if "%" in text:
        text = unquote(text)
    for name, pattern in _PATTERNS.items():
        found = pattern.fullmatch(text) if whole else pattern.match(text)
        if not found or not (found[1] or scheme in ("", name)):
            continue
        if value := _SCHEMES[name].normal(found[2], bool(found[1] or scheme)):
            return Identifier(name, value)
    return None


def identifiers_in(record: Mapping[str, Sequence[str]]) -> Iterator[Identifier]:
    """The standard numbers among a record's identifiers and addresses. Some may repeat."""
    for name in ("identifier", "url", *SCHEMES):
        for text in record.get(name, ()):
            if found := read_identifier(text, name if name in _SCHEMES else ""):
                yield found
