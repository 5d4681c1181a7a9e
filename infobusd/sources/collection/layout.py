"""The fields of the index, and what of a record goes into each.

Text is read by `text.words` before tantivy sees it. Each property is indexed twice: by stems,
for words, and as written with positions, for phrases and prefixes. So is the record as a whole.
What is only ever matched whole (a value, a title, a standard number) is indexed by its `key`.
"""

import sys
from functools import cached_property
from hashlib import blake2b

from msgspec import Struct
from tantivy import Schema, SchemaBuilder

from infobusd.search.query import UNSEARCHED_PROPERTIES
from infobusd.search.record import Record, first, sorting_property
from infobusd.search.sorting import number_of, sort_key
from infobusd.search.source import FACETS
from infobusd.text.identifiers import Identifier, identifiers_in
from infobusd.text.stems import stems_in
from infobusd.text.titles import title_keys, variant_keys
from infobusd.text.words import bag_of, readings, whole_key

#: Raise it whenever the same records would give another index.
VERSION = 6

#: A word in the title counts this many times.
TITLE_WEIGHT = 2

# Beside the properties: the whole record, and the same less its machine fields.
WHOLE, HUMAN = "whole", "human"
ROW, SEGMENT, KEYS, FIRST_CREATOR = "row", "segment", "keys", "first_creator"
STEMMER, SORT_KEY = "stemmer", "sort_key"

_MOST_REMEMBERED = 8192
_LONGEST_REMEMBERED = 200
_NUMERIC = "n"  # how the sort key of a number or a date starts


def stems_field(part: str) -> str:
    return f"stems_{part}"


def words_field(part: str) -> str:
    return f"words_{part}"


def order_field(part: str) -> str:
    return f"order_{part}"


def number_field(part: str) -> str:
    return f"number_{part}"


def facet_field(name: str) -> str:
    return f"facet_{name}"


def value_key(name: str, value: str) -> int:
    return _key(name, whole_key(value))


def identifier_key(identifier: Identifier) -> int:
    return _key("", *identifier)


def work_key(title_key: str, is_variant: bool) -> int:
    return _key("", "variant" if is_variant else "title", title_key)


def _key(*parts: str) -> int:
    """A number, since tantivy counts those several times faster than strings."""
    digest = blake2b("\0".join(parts).encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest) >> 1


class Layout(Struct, frozen=True, dict=True):
    source: str
    language: str  # tantivy's name for it; empty for no stemming
    properties: tuple[str, ...]
    machine_fields: frozenset[str]
    copies: dict[str, str]  # see `Columns.copies`

    @cached_property
    def parts(self) -> dict[str, str]:
        """What each property is called in the index, since a column may be called anything."""
        return {name: str(number) for number, name in enumerate(("id", *self.properties))}

    def schema(self) -> Schema:
        builder = SchemaBuilder()
        for name in (ROW, SEGMENT, FIRST_CREATOR):
            builder.add_unsigned_field(name, indexed=True, fast=True)
        builder.add_unsigned_field(KEYS, indexed=True)
        for name in FACETS:
            builder.add_unsigned_field(facet_field(name), fast=True)
        for part in (WHOLE, HUMAN, *self.parts.values()):
            builder.add_text_field(stems_field(part), tokenizer_name=STEMMER, index_option="freq")
            builder.add_text_field(words_field(part), tokenizer_name="whitespace")
        for part in self.parts.values():
            builder.add_float_field(number_field(part), fast=True)
            builder.add_text_field(
                order_field(part), fast=True, tokenizer_name=SORT_KEY, index_option="basic"
            )
        return builder.build()


class Documents:
    """Makes what tantivy indexes of each record."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._id_order = order_field(layout.parts["id"])
        self._properties = {name: _Property(layout, name) for name in layout.parts}

    def make(self, record: Record, is_numbered: bool) -> dict[str, object]:
        keys = _keys_of_work(record)
        document: dict[str, object] = {KEYS: keys}
        searched: dict[str, _Reading] = {}
        for name, values in record.items():
            if not (each := self._properties.get(name)):
                continue
            read = each.read(values[0], True) if len(values) == 1 else each.read_all(values)
            document[each.stems], document[each.words] = read.bag, read.readings
            keys += read.keys
            if each.facet:
                document[each.facet] = read.keys
                if name == "creator":
                    document[FIRST_CREATOR] = read.keys[0]
            if read.number is not None:
                document[each.number] = read.number
            if order := sort_key(record, name) if each.sorted_as in record else read.order:
                document[each.order] = order
            if each.is_searched and not (each.copy_of and values == record.get(each.copy_of)):
                searched[name] = read
        item_id = f"{self._layout.source}:{first(record, 'origin_id')}"
        document[self._id_order] = sort_key({"id": [item_id]}, "id")
        if is_numbered:
            del searched["origin_id"]
        _add_whole(document, WHOLE, searched)
        if machine := self._layout.machine_fields:
            _add_whole(document, HUMAN, {n: searched[n] for n in searched if n not in machine})
        return document


class _Reading(Struct, gc=False):
    readings: tuple[str, ...]
    bag: str
    keys: tuple[int, ...]
    order: str | None = None
    number: float | None = None


class _Property:
    """Each remembers its own values, so that ids and titles do not push out those that recur."""

    def __init__(self, layout: Layout, name: str) -> None:
        part = layout.parts[name]
        self.stems, self.words = stems_field(part), words_field(part)
        self.order, self.number = order_field(part), number_field(part)
        self.facet = facet_field(name) if name in FACETS else ""
        self.sorted_as = sorting_property(name)
        self.is_searched = name not in UNSEARCHED_PROPERTIES
        self.copy_of = layout.copies.get(name)
        self._name, self._stem = name, stems_in(layout.language)
        self._room = _MOST_REMEMBERED // len(layout.parts)
        self._first_values: dict[str, _Reading] = {}
        self._later_values: dict[str, _Reading] = {}

    def read(self, value: str, is_first: bool) -> _Reading:
        remembered = self._first_values if is_first else self._later_values
        if read := remembered.get(value):
            return read
        name, found = self._name, readings(value)
        key = _key(name, found[-1] or whole_key(value))
        read = _Reading(tuple(found), bag_of(found, self._stem), (key,))
        if is_first:
            read.order = order = sort_key({name: [value]}, name)
            if order and order[0] == _NUMERIC and (number := number_of(value, name)) is not None:
                read.number = finite(number)
        if len(value) <= _LONGEST_REMEMBERED:
            if len(remembered) > self._room:
                remembered.clear()
            remembered[value] = read
        return read

    def read_all(self, values: list[str]) -> _Reading:
        found = [self.read(value, not at) for at, value in enumerate(values)]
        texts = tuple([text for each in found for text in each.readings])
        keys = tuple({each.keys[0]: None for each in found})
        bag = " ".join([each.bag for each in found])
        return _Reading(texts, bag, keys, found[0].order, found[0].number)


def finite(number: float) -> float:
    """JSON has no infinity."""
    return max(-sys.float_info.max, min(float(number), sys.float_info.max))


def _keys_of_work(record: Record) -> list[int]:
    keys = list(map(identifier_key, identifiers_in(record)))
    for is_variant, found in ((False, title_keys(record)), (True, variant_keys(record))):
        for key in found:
            keys.append(work_key(key, is_variant))
    return keys


def _add_whole(document: dict[str, object], part: str, searched: dict[str, _Reading]) -> None:
    bags = [searched["title"].bag] * (TITLE_WEIGHT - 1) if "title" in searched else []
    texts: list[str] = []
    for each in searched.values():
        bags.append(each.bag)
        texts += each.readings
    document[stems_field(part)], document[words_field(part)] = " ".join(bags), texts
