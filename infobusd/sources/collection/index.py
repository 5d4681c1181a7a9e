"""The tantivy index of one generation: writing it, and getting ranked rows out of it.

Tantivy breaks ties by segment and then by document, and its merges shuffle both. So each segment
is written as an index of its own, and they are then listed, in file order, as one index.

Private records go into segments of their own, after the others. A second index lists only the
public segments, so that no score, count or spelling that it gives can tell of a private record.
"""

import ctypes
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import tantivy
from tantivy import Filter, Occur, Order, TextAnalyzerBuilder, Tokenizer

from infobusd.search.record import is_private
from infobusd.sources.collection.layout import ROW, SEGMENT, SORT_KEY, STEMMER, Documents, Layout
from infobusd.sources.collection.recordstore import Stored
from infobusd.text.stems import stemmer

# These bound the memory that indexing takes.
SEGMENT_RECORDS = 40_000
_SEGMENT_CHARACTERS = 32 * 1024 * 1024
_HEAP_NEVER_REACHED = 4_000_000_000
_BURST_CHARACTERS = 128 * 1024

_META = "meta.json"
_PUBLIC = "public"
_LOWEST = "lowest"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class Ordering(NamedTuple):
    field: str
    descending: bool


class Hits(NamedTuple):
    total: int
    rows: Sequence[int]
    scores: Sequence[float]  # empty if the order is not that of relevance


def write_index(folder: Path, layout: Layout, records: Iterable[Stored]) -> None:
    public, private = _Segments(folder / "open", layout), _Segments(folder / "closed", layout)
    documents = Documents(layout)
    for row, (record, is_numbered, size) in enumerate(records):
        segments = private if is_private(record) else public
        segments.add(row, documents.make(record, is_numbered), size)
    public.finish()
    private.finish()
    tantivy.Index(layout.schema(), str(folder))
    meta = json.loads((folder / _META).read_bytes())
    (folder / _META).write_text(json.dumps(meta | {"segments": public.listed + private.listed}))
    if private.listed:
        (folder / _PUBLIC).mkdir()
        (folder / _PUBLIC / _META).write_text(json.dumps(meta | {"segments": public.listed}))
        for name in public.files:
            (folder / _PUBLIC / name).symlink_to(Path("..", name))


class _Segments:
    """Writes a series of segments in `workshop`, and moves each to the folder above."""

    def __init__(self, workshop: Path, layout: Layout) -> None:
        self._workshop = workshop
        self._layout = layout
        self._waiting: list[str] = []
        self._writer: tantivy.IndexWriter | None = None
        self._first_row = self._records = self._size = self._handed_over = 0
        self.listed: list[object] = []
        self.files: list[str] = []

    def add(self, row: int, document: dict[str, object], size: int) -> None:
        if self._writer is None:
            self._workshop.mkdir()
            self._writer = _new_writer(self._workshop, self._layout)
            self._first_row, self._records, self._size, self._handed_over = row, 0, 0, 0
        document[ROW], document[SEGMENT] = row, self._first_row
        self._waiting.append(msgspec.json.encode(document).decode())
        self._records += 1
        self._size += size
        if self._records == SEGMENT_RECORDS or self._size >= _SEGMENT_CHARACTERS:
            self.finish()
            _stop_hoarding()  # never in the daemon, which indexes only small collections itself
        elif self._size - self._handed_over >= _BURST_CHARACTERS:
            self._hand_over(self._writer)

    def _hand_over(self, writer: tantivy.IndexWriter) -> None:
        """In bursts, since waking tantivy's thread for each document is dear to both."""
        for document in self._waiting:
            writer.add_json(document)
        self._waiting.clear()
        self._handed_over = self._size

    def finish(self) -> None:
        if self._writer is None:
            return
        self._hand_over(self._writer)
        self._writer.commit()
        self._writer.wait_merging_threads()
        self._writer = None
        self.listed += json.loads((self._workshop / _META).read_bytes())["segments"]
        for file in self._workshop.iterdir():
            if file.name.startswith(".") or file.name == _META:
                file.unlink()
            else:
                self.files.append(file.replace(self._workshop.parent / file.name).name)
        self._workshop.rmdir()


def _new_writer(folder: Path, layout: Layout) -> tantivy.IndexWriter:
    index = tantivy.Index(layout.schema(), str(folder))
    index.config_reader("manual")
    index.register_tokenizer(STEMMER, stemmer(layout.language))
    # A sort key is only ever read from its column, so it needs no postings.
    nothing = TextAnalyzerBuilder(Tokenizer.raw()).filter(Filter.remove_long(0)).build()
    index.register_tokenizer(SORT_KEY, nothing)
    index.register_fast_field_tokenizer(SORT_KEY, TextAnalyzerBuilder(Tokenizer.raw()).build())
    return index.writer(_HEAP_NEVER_REACHED, num_threads=1)


def _stop_hoarding() -> None:
    """Each writer has new threads, and glibc would keep a heap of freed memory for each."""
    libc = ctypes.CDLL(None)
    if hasattr(libc, "malloc_trim"):
        for threshold in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
            libc.mallopt(threshold, 128 * 1024)  # back to its default, and it stops rising
        libc.malloc_trim(0)


class Index:
    """May be used from any thread, and goes on working if its files are deleted."""

    def __init__(self, folder: Path, *, only_public: bool = False) -> None:
        """`only_public` is for a collection that has private records."""
        index = tantivy.Index.open(str(folder / _PUBLIC if only_public else folder))
        index.config_reader("manual")
        self.schema = index.schema
        self.searcher = index.searcher()
        self._size = self.searcher.num_docs
        self._within: dict[int, tantivy.Query] = {}  # the records of each segment

    def term(self, field: str, token: str | int) -> tantivy.Query:
        return tantivy.Query.term_query(self.schema, field, token, "freq")

    def top(self, query: tantivy.Query, limit: int, ordering: Ordering | None = None) -> Hits:
        """The first `limit` hits, of which equal ones are in file order."""
        total, hits = self._search(query, limit, ordering)
        del hits[limit:]
        if hits and total > limit:
            self._mend_last_ties(query, hits, ordering)
        rows = self._column(ROW, hits)
        return Hits(total, rows, [] if ordering else [score for score, _ in hits])

    def best_rows(self, *queries: tantivy.Query) -> list[int]:
        """One for each query that has a hit. Together, as reading a column opens every segment."""
        found = (self.searcher.search(query, 1, count=False).hits for query in queries)
        return self._column(ROW, [hit for hits in found for hit in hits])

    def commonest(
        self, query: tantivy.Query, wanted: Mapping[str, int], mostly_single: str = ""
    ) -> dict[str, list[tuple[Any, int]]]:
        """For each field, as many of the hits' values as are wanted, each with its exact count.

        Tantivy sorts all the values, which is slow for a field where most occur once. So of the
        `mostly_single` field we ask for the repeated ones, and fill up as it would: lowest first.
        """
        # By default each segment reports only its own commonest, and the sums fall short.
        request = {field: _terms(field, most, 2**31) for field, most in wanted.items()}
        if most := wanted.get(mostly_single):
            request[mostly_single] = _terms(mostly_single, most, 2**31, min_doc_count=2)
            request[_LOWEST] = _terms(mostly_single, most, most, order={"_key": "asc"})
        counts = {
            field: [(bucket["key"], bucket["doc_count"]) for bucket in found["buckets"]]
            for field, found in self.searcher.aggregate(query, request).items()
        }
        if most:
            singles = [(key, hits) for key, hits in counts.pop(_LOWEST) if hits == 1]
            counts[mostly_single] = (counts[mostly_single] + singles)[:most]
        return counts

    def scores(self, query: tantivy.Query, rows: Sequence[int]) -> list[float]:
        among = tantivy.Query.term_set_query(self.schema, ROW, rows)
        hits = self.top(narrowed(query, among), len(rows))
        by_row = dict(zip(hits.rows, hits.scores, strict=True))
        return [by_row[row] for row in rows]

    def _mend_last_ties(
        self, query: tantivy.Query, hits: list[Any], ordering: Ordering | None
    ) -> None:
        """Where the limit cuts through one segment's ties, tantivy may keep any of them.

        That happens as it joins the segments' hits, so asking that segment alone gives the first.
        """
        last_key, segment = hits[-1][0], hits[-1][1].segment_ord
        if segment == 0:
            return
        keys = [key for key, address in hits if address.segment_ord == segment]
        ties = keys.count(last_key)
        if segment not in self._within:
            self._within[segment] = self.term(SEGMENT, *self._column(SEGMENT, hits[-1:]))
        alone = narrowed(query, self._within[segment])
        hits[-ties:] = self._search(alone, len(keys), ordering)[1][-ties:]

    def _column(self, field: str, hits: list[Any]) -> list[int]:
        values: Any = self.searcher.fast_field_values(field, [address for _, address in hits])
        return list(values)

    def _search(
        self, query: tantivy.Query, limit: int, ordering: Ordering | None
    ) -> tuple[int, list[Any]]:
        result: Any = self.searcher.search(
            query,
            max(1, min(limit, self._size)),  # it panics at 0, and allocates for all
            order_by_field=ordering.field if ordering else None,
            order=Order.Asc if ordering and not ordering.descending else Order.Desc,
        )
        return result.count, result.hits


def _terms(field: str, size: int, segment_size: int, **options: object) -> dict[str, object]:
    sizes = {"size": size, "segment_size": segment_size}
    return {"terms": {"field": field, "show_term_doc_count_error": False, **sizes, **options}}


def narrowed(query: tantivy.Query, condition: tantivy.Query) -> tantivy.Query:
    """The hits of `query` that meet `condition`, with their scores unchanged."""
    unscored = tantivy.Query.const_score_query(condition, 0)
    return tantivy.Query.boolean_query([(Occur.Must, query), (Occur.Must, unscored)])
