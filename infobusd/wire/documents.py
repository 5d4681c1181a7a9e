"""XML and JSON as catalogues really send them: mislabelled, and with a bad byte here and there."""

import codecs
import json
import re
from collections.abc import Iterator
from html.entities import html5

from infobusd.wire.text import marked_encoding
from infobusd.wire.xml import Element, XmlError, local_name, parse_xml, xml_safe

#: Of one reply, however many it holds.
MOST_RECORDS = 10_000

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{1,80}?encoding\s*=\s*["']([\w.:-]{1,40})""")
_NOT_CHARSETS = frozenset({"idna", "punycode", "unicode-escape", "raw-unicode-escape"})
_AMPERSAND = re.compile(
    r"<!\[CDATA\[.*?(?:\]\]>|\Z)|&(?:#(\d{1,8});|#x([0-9a-fA-F]{1,8});|(\w{1,32};))?",
    re.DOTALL | re.ASCII,
)
_SPACES = re.compile(r"[ \t\r\n]+")


class DocumentError(ValueError):
    """A reply is not what it should be. The message can follow the word "sent"."""


def decode(data: bytes, *charsets: str) -> str:
    """By its byte-order mark, as UTF-8 if it plainly is, or else in the first known charset."""
    if marked := marked_encoding(data):
        return data.decode(marked, "replace")
    try:
        if b"\x1b$" not in data:  # which shifts ISO 2022 into Japanese, Chinese or Korean
            return data.decode()
    except UnicodeDecodeError:
        pass
    for charset in filter(None, charsets):
        try:
            if codecs.lookup(charset).name not in _NOT_CHARSETS:
                return data.decode(charset, "replace")
        except (LookupError, ValueError):
            continue
    return data.decode(errors="replace")


def read_xml(data: bytes, configured: str = "", labelled: str = "") -> Element:
    """The charset that the operator `configured` goes before the document's; HTTP's, after it.

    A character that XML forbids, or a bare ampersand, costs only itself. Broken markup is an
    error, since records would be lost without a word.
    """
    text = decode(data, configured, declared_encoding(data), labelled)
    if not text.strip():
        raise DocumentError("an empty reply")
    try:
        return parse_xml(text.encode(errors="replace"), "utf-8")
    except XmlError:
        text = mend_xml(text)
    try:
        return parse_xml(text.encode(), "utf-8")
    except XmlError as error:
        raise DocumentError(f"a reply that is {error}") from None


def declared_encoding(xml: bytes) -> str:
    declared = _DECLARED.match(xml)
    return declared[1].decode() if declared else ""


def mend_xml(text: str) -> str:
    """Replace the characters that XML forbids, and escape bare ampersands."""
    return xml_safe(_AMPERSAND.sub(_mend_reference, text))


def _mend_reference(found: re.Match[str]) -> str:
    decimal, hexadecimal, name = found.groups()
    if decimal or hexadecimal:
        code = int(decimal) if decimal else int(hexadecimal, 16)
        meant = chr(code) if code <= 0x10FFFF else "\ufffd"
    elif name in html5:
        meant = html5[name]
    else:
        return f"&amp;{name or ''}" if found[0].startswith("&") else found[0]
    return "".join(f"&#{ord(character)};" for character in xml_safe(meant))


def read_json(data: bytes, configured: str = "", labelled: str = "") -> object:
    """Numbers stay the text that they were written as, so an id loses no digit."""
    text = decode(data, configured, labelled)
    if not text.strip():
        raise DocumentError("an empty reply")
    try:
        return json.loads(
            text, parse_int=str, parse_float=str, parse_constant=lambda _: None, strict=False
        )
    except json.JSONDecodeError as error:
        raise DocumentError(f"a reply that is not JSON: {error}") from None
    except RecursionError:
        raise DocumentError("JSON that is nested too deeply") from None


def children(element: Element | None, *names: str) -> Iterator[Element]:
    """The children with these names, in any namespace or none."""
    if element is not None:
        yield from element.iterchildren(*(f"{{*}}{name}" for name in names))


def child(element: Element | None, *path: str) -> Element | None:
    for name in path:
        element = next(children(element, name), None)
    return element


def text_of(element: Element | None, *path: str) -> str:
    """All the text in the element at `path`, on one line. Empty if there is no such element."""
    if (found := child(element, *path)) is None:
        return ""
    return one_line("".join(map(str, found.itertext())) if len(found) else found.text or "")


def one_line(text: str) -> str:
    return _SPACES.sub(" ", text).strip()


def attribute(element: Element, name: str) -> str:
    """The value of the attribute with this name, in any namespace or none."""
    values = (value for key, value in element.items() if str(key).rpartition("}")[2] == name)
    return str(next(values, "")).strip()


def count_in(text: str) -> int | None:
    """A number of records, its thousands grouped or not."""
    digits = re.sub(r"(?<=\d)[,.\s](?=\d{3}(?!\d))", "", text.strip()).removesuffix(".0")
    return int(digits) if digits.isdecimal() and len(digits) < 19 else None


def unexpected(root: Element, expected: str) -> DocumentError:
    """For a document of the wrong kind, which is often an error message."""
    said = one_line(" ".join(map(str, root.itertext())))
    return DocumentError(f"<{local_name(root)}> in place of {expected}: {said}".rstrip(": "))
