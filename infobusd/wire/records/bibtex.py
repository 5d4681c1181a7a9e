"""Records as BibTeX in UTF-8, with the fields that BibLaTeX and Zotero add, such as `doi`."""

import re
from collections.abc import Iterator
from itertools import accumulate
from urllib.parse import quote
from zlib import crc32

from infobusd.text.citations import first_and_last
from infobusd.text.names import name_parts
from infobusd.text.words import fold
from infobusd.wire.records.citing import Citation
from infobusd.wire.records.fields import Readable

# The entry type, and its names for the container and the publisher.
_TYPES = {
    "book": ("book", "booktitle", "publisher"),
    "chapter": ("incollection", "booktitle", "publisher"),
    "article": ("article", "journal", "publisher"),
    "thesis": ("phdthesis", "booktitle", "school"),
    "report": ("techreport", "booktitle", "institution"),
    "manuscript": ("unpublished", "booktitle", "publisher"),
}
_MISCELLANEOUS = ("misc", "howpublished", "publisher")
_FIELDS = {
    "edition": "edition", "series": "series", "volume": "volume", "number": "issue",
    "address": "place", "language": "language", "abstract": "description", "keywords": "subject",
}  # fmt: skip

_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
)
_AND = re.compile(r"\band\b", re.IGNORECASE)


def bibtex_record(record: Readable) -> bytes:
    cited = Citation(record)
    entry_type, container, publisher = _TYPES.get(cited.kind, _MISCELLANEOUS)
    names = {container: "container", publisher: "publisher", **_FIELDS}
    fields = [
        ("author", " and ".join(map(_author, cited.all("creator")))),
        ("title", _escaped(cited.first("title"))),
        *((field, _escaped(cited.text(name))) for field, name in names.items()),
        *_derived(cited),
    ]
    body = "".join(f"  {field} = {{{value}}},\n" for field, value in fields if value)
    return f"@{entry_type}{{{_key(cited)},\n{body}}}\n\n".encode()


def _derived(cited: Citation) -> Iterator[tuple[str, str]]:
    if cited.date:
        yield "year", str(cited.date[0])
        yield "month", str(cited.date[1] or "")
    yield "pages", _escaped("--".join(filter(None, first_and_last(cited.first("pages")))))
    for scheme in ("isbn", "issn", "lccn", "pmid", "oclc"):
        yield scheme, ", ".join(cited.numbers_of(scheme))
    for number in cited.numbers_of("arxiv")[:1]:
        yield from (("eprint", number), ("archiveprefix", "arXiv"))
    yield "doi", _verbatim("".join(cited.numbers_of("doi")[:1]))
    yield "url", _verbatim(cited.first("url"))
    yield "annote", _escaped("; ".join(cited.whereabouts))


def _key(cited: Citation) -> str:
    """Such as `austen1813-5e0c77d1`: unique by the item's id, and the same in every export."""
    name = cited.first("creator") or cited.first("title")
    word = re.search("[a-z]+", fold((name_parts(name) or (name,))[0]))
    year = abs(cited.date[0]) if cited.date else ""
    return f"{word[0][:20] if word else 'item'}{year}-{crc32(cited.first('id').encode()):08x}"


def _author(name: str) -> str:
    """Braces keep a body's name whole."""
    parts = name_parts(name)
    if parts is None or _AND.search(name):
        return f"{{{_escaped(name)}}}"
    family, given, suffix = parts
    return _escaped(", ".join(filter(None, (family, suffix, given))))


def _escaped(text: str) -> str:
    escaped = text.translate(_ESCAPES)
    depths = [0, *accumulate(1 if brace == "{" else -1 for brace in re.findall("[{}]", text))]
    if min(depths) == depths[-1] == 0:
        return escaped
    # BibTeX counts even an escaped brace, so one without its twin must be named.
    return escaped.replace(r"\{", r"\textbraceleft{}").replace(r"\}", r"\textbraceright{}")


def _verbatim(address: str) -> str:
    return re.sub(r"[\\{} ]", lambda found: quote(found[0]), address)
