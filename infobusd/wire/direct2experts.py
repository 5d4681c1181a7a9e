"""The direct2experts documents: written strictly, and read as real sites send them.

Many sites paste text into a template, so what they send is often not XML. It is mended first, and
then parsed. Mending never closes an element: a reply that was cut short stays an error.
"""

import codecs
import html
import re
from collections.abc import Iterable
from contextlib import suppress
from html.entities import html5
from typing import NamedTuple
from urllib.parse import quote

from lxml import etree

from infobusd.wire.text import marked_encoding
from infobusd.wire.xml import DECLARATION, Element, XmlError, parse_xml, xml_safe

_MOST_BYTES = 1024 * 1024
_MOST_TAGS = 20_000

_UNMARKED_STARTS = {b"<\0": "utf-16-le", b"\0<": "utf-16-be"}
_DECLARED = re.compile(rb"""<\?xml[^<>]{0,40}encoding\s*=\s*["']([\w.-]{1,40})""")
# As in browsers, Latin-1 means Windows-1252. The others are Python's own, and no character sets.
_NOT_BELIEVED = {"iso8859-1", "idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7"}
# One name pasted in from Windows does not spoil the UTF-8 around it.
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(0x80, 0x100)}

_NAME = r"(?>[A-Za-z_][\w.-]*+:|)([A-Za-z_][\w.-]*+)"
_END_TAG = re.compile(rf"</{_NAME}\s*+>", re.ASCII)
_TAG = re.compile(rf"<(/?){_NAME}(?:\s[^<>]*+)?(?<!/)>", re.ASCII)
_COMMENT_OR_CDATA = re.compile(r"<!--.*?(?:-->|\Z)|<!\[CDATA\[(.*?)(?:\]\]>|\Z)", re.DOTALL)
_REFERENCE = re.compile(r"&(?:#[0-9]{1,8}|#[xX][0-9A-Fa-f]{1,8}|(\w{1,32}));", re.ASCII)
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")

# Plain digits, or thousands grouped as any locale does it. In India the upper groups are pairs.
_COUNT = re.compile(r"\d+|[1-9]\d{0,2}([,.'’ ])(?:\d{2,3}\1)*\d{3}")
_LONGEST_COUNT = 19


class DirectError(ValueError):
    """The reply is not the document that was asked for."""


class Site(NamedTuple):
    name: str
    aggregate_query: str
    logo: str = ""
    site_id: str = ""


class Result(NamedTuple):
    people: int
    population: str = ""
    preview_url: str = ""
    search_results_url: str = ""


def with_query(prefix: str, query: str | bytes) -> str:
    """A space becomes %20 and never +, because a prefix may end in a path."""
    return prefix + quote(query, safe="")


def write_site(site: Site) -> bytes:
    fields = [("name", site.name), ("aggregate-query", site.aggregate_query)]
    return _write("site-description", [*fields, ("icon", site.logo)] if site.logo else fields)


def write_result(result: Result) -> bytes:
    """Clients trim nothing, and one of them stops at the first element that is missing."""
    fields = [
        ("count", str(result.people)),
        ("population-type", result.population),
        ("preview-URL", result.preview_url),
        ("search-results-URL", result.search_results_url),
    ]
    return _write("aggregation-result", fields)


def write_error(message: str) -> bytes:
    """The protocol has no errors. This is a document in which no client finds a count."""
    return _write("error", [("message", message)])


def read_bootstrap(data: bytes, charset: str = "") -> Site | list[Site]:
    """One site, or a list of them. An entry of a list may lack its name or its address.

    `charset` is for bytes that are not Unicode, and overrides what they declare.
    """
    root = _parse(_decode(data, charset), "site-description", "site-list")
    if root.tag == "site-list":
        return [_site(entry) for entry in root.iter("site-description")]
    site = _site(root)
    if not site.aggregate_query:
        raise DirectError("its <aggregate-query> is missing or empty")
    return site


def read_result(data: bytes, charset: str = "") -> Result:
    root = _parse(_decode(data, charset), "aggregation-result")
    count = _words(root, "count")
    if not count:
        raise DirectError("its <count> is missing or empty")
    if len(count) > _LONGEST_COUNT or not _COUNT.fullmatch(count):
        raise DirectError(f"its <count> is not a whole number: {count[:40]!r}")
    return Result(
        int(re.sub(r"\D", "", count)),
        _words(root, "population-type"),
        _text(root, "preview-url"),
        _text(root, "search-results-url"),
    )


def _write(tag: str, fields: Iterable[tuple[str, str]]) -> bytes:
    root = etree.Element(tag)
    for name, value in fields:
        etree.SubElement(root, name).text = xml_safe(value.strip())
    return DECLARATION.encode() + etree.tostring(root, encoding="UTF-8", pretty_print=True)


def _site(entry: Element) -> Site:
    logo = _text(entry, "icon") or _text(entry, "logo")
    return Site(
        _words(entry, "name"), _text(entry, "aggregate-query"), logo, _words(entry, "site-id")
    )


def _text(parent: Element, tag: str) -> str:
    element = parent.find(tag)
    return "" if element is None else "".join(map(str, element.itertext())).strip()


def _words(parent: Element, tag: str) -> str:
    return " ".join(_text(parent, tag).split())


def _decode(data: bytes, charset: str) -> str:
    """Labels are often a server's default, so bytes that are valid UTF-8 are taken for it."""
    if len(data) > _MOST_BYTES:
        raise DirectError(f"it is longer than {_MOST_BYTES} bytes")
    encoding = marked_encoding(data) or _UNMARKED_STARTS.get(data[:2])
    if encoding and encoding != "utf-8-sig":
        return data.decode(encoding, "replace")
    declared = _DECLARED.search(data)
    for label in ("utf-8-sig", charset, declared[1].decode() if declared else ""):
        with suppress(LookupError, ValueError):
            if codecs.lookup(label).name not in _NOT_BELIEVED and b"<>".decode(label) == "<>":
                return data.decode(label)
    return data.decode("utf-8-sig", "surrogateescape").translate(_STRAY_BYTES)


def _parse(text: str, *roots: str) -> Element:
    """The first element with one of these names. All around it is ignored, any DTD included."""
    if text.count("<") > _MOST_TAGS:
        raise DirectError(f"it has more than {_MOST_TAGS} tags")
    plain = _COMMENT_OR_CDATA.sub(lambda found: html.escape(found[1] or ""), text)
    closed = {name.lower() for name in _END_TAG.findall(plain)}
    root, position = "", 0
    mended: list[str] = []
    for tag in _TAG.finditer(plain):
        slash, name = tag[1], tag[2].lower()
        if root and name in closed:  # any other, such as <br>, only looks like a tag
            mended.append(_mend_text(plain[position : tag.start()]))
        elif not root and not slash and name in roots:
            root = name
        else:
            continue
        mended.append(f"<{slash}{name}>")
        position = tag.end()
        if slash and name == root:
            try:
                return parse_xml("".join(mended).encode())
            except XmlError:
                raise DirectError(f"the tags in its <{root}> do not pair up") from None
    if root:
        raise DirectError(f"it ends before </{root}>")
    raise DirectError(f"it has no <{roots[0]}>" if text.strip() else "it is empty")


def _mend_text(text: str) -> str:
    """`&` and `<` stand for themselves, unless in a whole reference that XML or HTML defines."""

    def resolve(reference: re.Match[str]) -> str:
        if name := reference[1]:
            return html5.get(f"{name};", reference[0])
        return html.unescape(reference[0])

    return html.escape(xml_safe(_CONTROLS.sub("", _REFERENCE.sub(resolve, text))), quote=False)
