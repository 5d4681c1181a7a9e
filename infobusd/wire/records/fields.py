"""A record as every format's reader gives it, and the properties that hold more than plain text."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import msgspec

from infobusd.text.words import nfc

Fields = dict[str, list[str]]
Readable = Mapping[str, Sequence[str]]

#: A property whose name starts with this is for the gateway's own use, and no front shows it.
HIDDEN = "\x00"
#: The record as its source sent it: the name of its form, its data, and any operator's tag map.
ORIGINAL = f"{HIDDEN}original"
#: Marks a brief record, the rest of which is still to be read from the original.
UNREAD = f"{HIDDEN}unread"
#: Each copy, as the JSON of a `Holding`.
COPIES = f"{HIDDEN}copies"

#: All that a brief record can lack.
READ_LATER = frozenset({
    "other_title", "responsibility", "place", "series", "extent", "contents", "other_number",
    "location", "call_number", "other_call_number", "holdings", "links", "thumbnail",
})  # fmt: skip

NON_SORT_START, NON_SORT_END = "\x98", "\x9c"
_NON_SORT_PART = re.compile(f"{NON_SORT_START}[^{NON_SORT_START}{NON_SORT_END}]*{NON_SORT_END}")
_SURROGATE = re.compile("[\ud800-\udfff]")
#: An item's copies as a JSON list, given to another gateway, or if asked for by name.
HOLDINGS_DATA = "holdings_data"

WORK_TYPES = (
    "book", "chapter", "article", "journal", "thesis", "report", "dataset", "webpage", "manuscript",
    "archive", "artwork", "image", "map", "score", "audio", "video", "software", "object",
)  # fmt: skip


class Holding(msgspec.Struct, frozen=True, kw_only=True):
    """One copy in one source. What is not known is null."""

    source: str | None = None  # a reader leaves this and `id` to the gateway
    id: str | None = None
    url: str | None = None
    location: str | None = None
    call_number: str | None = None
    available: bool | None = None

    def as_json(self) -> str:
        return msgspec.json.encode(self).decode()


class Link(NamedTuple):
    label: str
    url: str

    def line(self) -> str:
        """As a value of `links`."""
        return f"{self.label}: {self.url.strip().replace(' ', '%20')}"


_decode_holding = msgspec.json.Decoder(Holding).decode


def sorting_property(name: str) -> str:
    """Where a record keeps the form of `name` to sort by, if that differs from the one shown."""
    return f"{HIDDEN}sort {name}"


def clean_text(text: str) -> str:
    """NFC, and encodable: JSON and Python escapes can smuggle in half a surrogate pair."""
    return nfc(_SURROGATE.sub("\ufffd", text))


def tidy(fields: Mapping[str, Iterable[str]]) -> Fields:
    """Trim, normalise, and drop empty and repeated values. Two copies may well look alike."""
    record: Fields = {}
    for name, values in fields.items():
        if type(values) is list and len(values) == 1 and values[0].isascii():  # most, and quick
            if value := values[0].strip():
                record[name] = [value]
            continue
        if name == ORIGINAL:
            record[name] = list(values)
            continue
        kept: list[str] = []
        for value in values:
            if not value.isascii():
                value = clean_text(value)
                if NON_SORT_START in value or NON_SORT_END in value:
                    if not kept:
                        record[sorting_property(name)] = [_NON_SORT_PART.sub("", value)]
                    value = value.replace(NON_SORT_START, "").replace(NON_SORT_END, "")
            if value := value.strip():
                kept.append(value)
        if kept:
            record[name] = kept if len(kept) == 1 or name == COPIES else list(dict.fromkeys(kept))
    return record


def add_holding(fields: Fields, holding: Holding) -> None:
    """Its location and call number become properties too, so that they can be searched."""
    fields.setdefault(COPIES, []).append(holding.as_json())
    for name, value in (("location", holding.location), ("call_number", holding.call_number)):
        if value:
            fields.setdefault(name, []).append(value)


def holdings_of(record: Readable) -> list[Holding]:
    """The copies that a record lists, or else the one that its plain properties describe."""
    if COPIES in record:
        return [_decode_holding(each) for each in record[COPIES]]
    location = "; ".join(record.get("location", ())) or None
    call_number = "; ".join(record.get("call_number", ())) or None
    return [Holding(location=location, call_number=call_number)]


def by_source(copies: Iterable[Holding]) -> dict[str, list[Holding]]:
    found: dict[str, list[Holding]] = {}
    for copy in copies:
        found.setdefault(copy.source or "", []).append(copy)
    return found


def with_holdings_data(item: Fields) -> Fields:
    """What a caller may ask for by name, from an item with its hidden properties."""
    offered = {name: values for name, values in item.items() if not name.startswith(HIDDEN)}
    return offered | {HOLDINGS_DATA: [f"[{','.join(item[COPIES])}]"]}


def add_link(fields: Fields, link: Link) -> None:
    fields.setdefault("links", []).append(link.line())


def links_of(record: Readable) -> list[Link]:
    """The addresses that have a label of their own, such as "Table of contents"."""
    parts = (line.rpartition(": ") for line in record.get("links", ()))
    return [Link(label, url) for label, _, url in parts if label]
