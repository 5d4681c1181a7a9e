"""Records as CSL JSON, which citation processors and Zotero read."""

import msgspec

from infobusd.text.names import name_parts
from infobusd.wire.records.citing import Citation
from infobusd.wire.records.fields import Readable

_TYPES = {
    "book": "book", "chapter": "chapter", "article": "article-journal", "journal": "periodical",
    "thesis": "thesis", "report": "report", "dataset": "dataset", "webpage": "webpage",
    "manuscript": "manuscript", "archive": "collection", "artwork": "graphic", "image": "graphic",
    "map": "map", "score": "musical_score", "audio": "song", "video": "motion_picture",
    "software": "software",
}  # fmt: skip

# The variables that take a property's first value, and those that take all.
_FIRST = {
    "id": "id", "title": "title", "container-title": "container", "collection-title": "series",
    "edition": "edition", "volume": "volume", "issue": "issue", "page": "pages",
    "publisher-place": "place", "language": "language", "URL": "url", "call-number": "call_number",
}  # fmt: skip
_ALL = {
    "publisher": "publisher", "abstract": "description", "keyword": "subject", "source": "source",
}  # fmt: skip


def csl_record(record: Readable) -> bytes:
    cited = Citation(record)
    item: dict[str, object] = {
        "type": _TYPES.get(cited.kind, "document"),
        **{variable: cited.first(name) for variable, name in _FIRST.items()},
        "author": [_name(name) for name in cited.all("creator")],
        "issued": _issued(cited),
        **{variable: cited.text(name) for variable, name in _ALL.items()},
        **{each.upper(): "".join(cited.numbers_of(each)[:1]) for each in ("doi", "pmid")},
        **{each.upper(): ", ".join(cited.numbers_of(each)) for each in ("isbn", "issn")},
        "number": "".join(f"arXiv:{number}" for number in cited.numbers_of("arxiv")[:1]),
        "note": "\n".join(cited.whereabouts),
    }
    return msgspec.json.encode({variable: value for variable, value in item.items() if value})


def _name(name: str) -> dict[str, str]:
    if (parts := name_parts(name)) is None:
        return {"literal": name}
    pairs = zip(("family", "given", "suffix"), parts, strict=True)
    return {key: part for key, part in pairs if part}


def _issued(cited: Citation) -> dict[str, object]:
    if cited.date is None:
        return {"literal": cited.first("date")} if cited.first("date") else {}
    year, month, day = cited.date
    return {
        "date-parts": [[year, month, day] if month and day else [year, month] if month else [year]]
    }
