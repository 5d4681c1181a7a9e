"""A result set as plain data: no socket, Deferred or password, so any process can resume it.

These structs are the stored format. They hold outcomes (scores, merges, places) and not the steps
that led there, so a release that ranks or merges differently still reads them. A new field needs
a default and goes last; any other change needs a new `FORMAT` and a migration.
"""

from array import array
from collections.abc import Sequence

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from infobusd.search.plan import Plan
from infobusd.search.query import Query
from infobusd.search.record import Record, complete, first
from infobusd.search.results.items import assemble
from infobusd.search.sorting import Sort
from infobusd.search.source import Notice, Options

FORMAT = 1

_encode = msgspec.msgpack.Encoder().encode
unpack = msgspec.msgpack.Decoder(Record).decode

# What Python spends on a part beyond its record: the struct, its keys, their index entries.
PART_OVERHEAD = 700
_CURSOR_OVERHEAD = 1000
_MOST_NOTICES = 10


class Question(Struct, frozen=True):
    """What was asked, and with whose rights."""

    service: str
    query: Query
    sort: Sort | None = None
    options: Options = Options()
    user: str | None = None
    with_password: bool = False  # some source was given the caller's password
    of_sites: bool = False  # the items are sites with their counts
    sample: int = 0  # see `SearchRequest`
    merged: bool = True
    narrowing: tuple[Query, ...] = ()  # the query as typed and then each filter, if there are any


class Cursor(Struct, frozen=True):
    """How far one source has been read."""

    source: str
    fingerprint: str = ""  # of the source's address, which a reload may change
    plan: Plan | None = None
    offset: int = 0
    state: bytes = b""
    lease: str = ""
    total: int | None = None
    kept: int = 0
    filtered: bool = False  # records are dropped here, so `total` says too much
    last_batch: str = ""  # tells a repeated batch, even if none of it was kept
    answered: bool = False
    done: bool = False
    seconds: float | None = None  # until the first answer or failure
    notices: tuple[Notice, ...] = ()
    failure: Notice | None = None
    failures: int = 0
    estimated: bool = False  # the source's `total` is not to be relied on
    repeated: int = 0  # how many records it has given again, in the last batches
    ahead: tuple[str, ...] = ()  # the ids of records that were kept before their turn came

    @property
    def count(self) -> int:
        """How many records the source is good for, as far as we know."""
        if self.done or self.filtered or self.total is None:
            return self.kept
        return self.kept + max(0, self.total - self.offset - len(self.ahead))

    @property
    def has_count(self) -> bool:
        """Whether `count` takes in the records that are yet to be read."""
        return self.done or (self.total is not None and not self.filtered)

    @property
    def is_exact(self) -> bool:
        return self.done or (self.has_count and not self.estimated)

    def told(self, *notices: Notice) -> "Cursor":
        if not notices:
            return self
        return replace(self, notices=(*dict.fromkeys(self.notices + notices),)[-_MOST_NOTICES:])


class Part(Struct, array_like=True, gc=False):
    """One source's record. It is kept packed: that is far smaller, and costs no GC."""

    cursor: int
    origin_id: str
    packed: bytes
    keys: tuple[str, ...] = ()
    sort_key: str | None = None
    standing: float = 0.0  # how well its source thought of it; alone, how well the query names it
    score: float = 0.0


#: One work. The first part gives its id, and keeps that role once the item has been delivered.
Item = tuple[Part, ...]


class Sample(Struct):
    """Word statistics of the records that scores were last worked out from."""

    records: int = 0
    mean_length: float = 1.0  # in characters
    weights: dict[str, float] = {}  # by stem


class Change(Struct):
    """What happened to a result set since the change before. The first holds the question."""

    cursors: dict[int, Cursor]
    items: dict[int, Item]
    placed: list[int]
    sample: Sample
    question: Question | None = None
    format: int = FORMAT
    fixed_total: int | None = None


class ResultSet:
    """Owns the records that a search has fetched, and the order in which they were delivered.

    An item never loses its index, nor a delivered one its place or its id. Applying the changes
    that were taken from a set, in order, gives the same set.
    """

    def __init__(self, question: Question, cursors: list[Cursor]) -> None:
        self.question = question
        self.cursors = cursors
        self.items: list[Item] = []
        self.order = array("I")  # the items delivered so far; it only grows
        self.sample = Sample()
        self.fixed_total: int | None = None  # of a search that is not merged, once it is counted
        self.size = _CURSOR_OVERHEAD * (2 + len(cursors)) + 50 * len(str(question.query))
        self.revision = 0  # how many changes have been taken or applied
        self._saved_cursors: list[Cursor] = []
        self._saved_items = self._saved_order = 0
        self._rewritten: set[int] = set()

    @classmethod
    def begun_by(cls, change: Change) -> "ResultSet":
        """An empty set, to which `change` and those after it can be applied."""
        assert change.question is not None
        return cls(change.question, list(change.cursors.values()))

    @property
    def total(self) -> int:
        if self.fixed_total is not None:
            return self.fixed_total
        duplicates = sum(cursor.kept for cursor in self.cursors) - len(self.items)
        return sum(cursor.count for cursor in self.cursors) - duplicates

    def put(self, index: int, item: Item) -> None:
        """Replace an item, or add one at the next free index."""
        if index == len(self.items):
            self.items.append(item)
            self.size += size_of(item)
            return
        if index < self._saved_items:
            self._rewritten.add(index)
        self.size += size_of(item) - size_of(self.items[index])
        self.items[index] = item

    def extend(self, parts: Sequence[Part]) -> None:
        """Add each as an item of its own."""
        self.items += [(part,) for part in parts]
        self.size += size_of(parts)

    def id_of(self, item: Item) -> str:
        return f"{self.cursors[item[0].cursor].source}:{item[0].origin_id}"

    def find(self, item_id: str) -> Item | None:
        """The item that holds the record of this id, whether or not it goes by that id."""
        source, _, origin_id = item_id.partition(":")
        numbers = [
            n for n, each in enumerate(self.cursors) if each.source.lower() == source.lower()
        ]
        for item in self.items:
            for part in item:
                if part.origin_id == origin_id and part.cursor in numbers:
                    return item
        return None

    def records_of(self, item: Item) -> list[tuple[str, Record]]:
        """Each source's name, and its record as it came."""
        return [(self.cursors[part.cursor].source, unpack(part.packed)) for part in item]

    def full_record(self, item: Item) -> Record:
        """The item with its hidden properties."""
        records = self.records_of(item)
        record = assemble(records)
        if len(item) > 1 and (sort := self.question.sort) and sort.property not in ("id", "source"):
            # It shows the value that gave it its place, so the values shown never go back.
            giver = next((n for n, part in enumerate(item) if part.sort_key is not None), 0)
            values = complete(records[giver][1]).get(sort.property)
            if not values or values[0] != first(record, sort.property):
                record.pop(sort.property, None)
                record |= {sort.property: values} if values else {}
        record["score"] = [score_text(item)]
        return record

    @property
    def has_changed(self) -> bool:
        return (
            self.cursors != self._saved_cursors
            or len(self.order) > self._saved_order
            or not self.revision
        )

    def take_change(self) -> Change:
        saved = dict(enumerate(self._saved_cursors))
        written = [*self._rewritten, *range(self._saved_items, len(self.items))]
        change = Change(
            cursors={n: cursor for n, cursor in enumerate(self.cursors) if cursor != saved.get(n)},
            items={index: self.items[index] for index in written},
            placed=self.order[self._saved_order :].tolist(),
            sample=self.sample,
            question=None if self.revision else self.question,
            fixed_total=self.fixed_total,
        )
        self._mark_saved()
        return change

    def apply(self, change: Change) -> None:
        for number, cursor in change.cursors.items():
            self.cursors[number] = cursor
        for index, item in change.items.items():
            self.put(index, item)
        self.order.extend(change.placed)
        self.sample, self.fixed_total = change.sample, change.fixed_total
        self._mark_saved()

    def _mark_saved(self) -> None:
        self.revision += 1
        self._saved_cursors = list(self.cursors)
        self._saved_items, self._saved_order = len(self.items), len(self.order)
        self._rewritten.clear()


def pack(value: Record | list[Record] | Change) -> bytes:
    """A copy, since the encoder's own result keeps up to half as much again as spare room."""
    return bytes(memoryview(_encode(value)))


def size_of(parts: Sequence[Part]) -> int:
    size = PART_OVERHEAD * len(parts)
    for part in parts:
        size += len(part.packed)
    return size


def score_of(item: Item) -> float:
    return item[0].score if len(item) == 1 else max([part.score for part in item])


def score_text(item: Item) -> str:
    return f"{score_of(item):.4g}"
