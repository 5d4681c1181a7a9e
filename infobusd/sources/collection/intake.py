"""Turns what a reader gives into stored records, and keeps account of it."""

import re
from collections.abc import Callable, Iterable

from infobusd.search.record import HIDDEN, STANDARD_PROPERTIES, Record, is_private
from infobusd.sources.collection.columns import Columns
from infobusd.sources.collection.headings import column_name, looks_private, parts_of
from infobusd.sources.collection.layout import Layout
from infobusd.sources.collection.readers.rows import (
    Broken,
    Deleted,
    Entry,
    Note,
    ReadError,
    Recognised,
    Row,
)
from infobusd.sources.collection.recordstore import RecordWriter
from infobusd.sources.collection.settings import CollectionSettings
from infobusd.sources.collection.summary import Summary
from infobusd.text.hints import did_you_mean
from infobusd.text.languages import stemming_language
from infobusd.wire.records.editing import hide, link
from infobusd.wire.records.marc.reading import original_of
from infobusd.wire.records.marc.record import subfields
from infobusd.wire.text import printable

MOST_PROBLEMS = 100
MOST_PROPERTIES = 1000

_COLUMNS_LISTED = 60
_SAMPLE_LENGTH = 200
_MARC_TAG = re.compile(r"[0-9x]{3}(?:\W.*)?", re.IGNORECASE)
_ADDRESS = re.compile(r"(?<=\w)@[\w-]{1,63}\.[A-Za-z]{2}")
_PRIVATE_TAGS = {
    "541": "MARC's donor and price",
    "561": "MARC's earlier owners",
    "583": "MARC's notes on treatment and review",
}
#: The fields of a copy, whose $x is a note for staff. 952 is Koha's.
_COPY_TAGS = frozenset({"852", "876", "877", "878", "952"})
_STAFF_NOTES = subfields("x")
_PROPERTIES = (*STANDARD_PROPERTIES, "is_public", "text")


class Intake:
    def __init__(self, settings: CollectionSettings, store: RecordWriter) -> None:
        self._settings = settings
        self._store = store
        self.columns = Columns(settings)
        self._hidden = {*self.columns.withheld, *settings.hide}
        self._properties: set[str] = set()
        self._problems: list[str] = []
        self._unlisted = self._deleted = 0
        self._formats: dict[str, None] = {}
        self._is_tabular = False
        self._sample: Record = {}
        self._suspect: dict[str, str] = {}
        self.private = 0

    @property
    def problems(self) -> tuple[str, ...]:
        more = [f"and {self._unlisted:,} more problems"] if self._unlisted else []
        cause = f"records left out because they are marked as deleted: {self._deleted:,}"
        deleted = [problem(self._settings, "", cause)] if self._deleted else []
        return (*deleted, *self._problems, *more)

    def report(self, place: str, cause: str) -> None:
        """What concerns the input as a whole is always listed."""
        if len(self._problems) < MOST_PROBLEMS * (1 if place else 2):
            self._problems.append(problem(self._settings, place, cause))
        else:
            self._unlisted += 1

    def read(self, entries: Iterable[Entry], progress: Callable[[], object]) -> None:
        number, first_broken = 0, None
        for entry in entries:
            if isinstance(entry, Recognised):
                self._formats[entry.format] = None
                continue
            if isinstance(entry, Note):
                self.report(*entry)
                continue
            number += 1
            if isinstance(entry, Deleted):
                self._deleted += 1
            elif isinstance(entry, Broken):
                first_broken = first_broken or entry
                self.report(entry.place, f"left out: {entry.cause}")
            else:
                self._add(entry, number)
            progress()
        if first_broken and not self._store.count:
            raise ReadError(f"has no usable record; {first_broken.place}: {first_broken.cause}")

    def review(self) -> None:
        """Once all is read: whether the settings fit it."""
        columns, settings = self.columns, self._settings
        listed = f"its columns are {', '.join(columns.seen[:_COLUMNS_LISTED])}"
        swapped = ", ".join(f'{name} = "{column}"' for column, name in columns.reversed_fields)
        if swapped:
            listed = f"fields is written property = column, so perhaps {swapped}; {listed}"
        for column in columns.missing:
            hint = f"; {listed}" if swapped else did_you_mean(column, sorted(columns.seen))
            raise ReadError(f"has no column {column!r}, which fields names{hint}")
        if columns.has_day_numbers:
            self.report("", "dates of five digits were read as a spreadsheet's day numbers")
        if "title" not in self._properties and "title" not in self._hidden:
            self.report("", f'no title was found; set fields = {{ title = "..." }}; {listed}')
        elif swapped:
            self.report("", listed)
        for name in settings.fields if settings.records else ():
            if not columns.properties_of(name) & (self._properties | self._hidden):
                self.report("", f"fields.{name} finds nothing in any record")
        tables_hide = [
            name
            for name in settings.hide
            if not (_MARC_TAG.fullmatch(name) or name in STANDARD_PROPERTIES)
            and not parts_of([column_name(name)], columns.seen)
        ]
        for key, names in (("machine_fields", settings.machine_fields), ("hide", tables_hide)):
            for name in names:
                if not columns.properties_of(name):
                    hint = did_you_mean(name, sorted(columns.seen))
                    self.report("", f"has no column {name!r}, which {key} names{hint}")

    def layout(self, source: str) -> Layout:
        named = map(self.columns.properties_of, self._settings.machine_fields)
        hideable = frozenset().union(*named) - {"origin_id", "is_public"}
        properties = sorted(name for name in self._properties if not name.startswith(HIDDEN))
        language = stemming_language(self._settings.language)
        return Layout(source, language, tuple(properties), hideable, self.columns.copies)

    def summary(self) -> Summary:
        routes = [route for route in self.columns.routes if self._is_shown(*route)]
        columns = {
            name: found
            for name in _PROPERTIES
            if name in self._properties
            and (found := [column for column, to in routes if to == name])
            and (self._is_tabular or self._settings.fields)
        }
        if self._settings.records:
            columns |= {column_name(name): paths for name, paths in self._settings.paths.items()}
        routes = [route for route in routes if self._is_tabular or route[1] in self._properties]
        used = {column for found in columns.values() for column in found}
        others = [name for column, name in routes if column not in used and name not in _PROPERTIES]
        suspect = {name: "by its name" for name in others if looks_private(name)}
        suspect |= self._suspect
        return Summary(
            list(self._formats),
            self._store.count,
            self.private,
            columns,
            list(dict.fromkeys(others)),
            self._settings.hide,
            self._sample,
            suspect,
        )

    def _is_shown(self, column: str, name: str) -> bool:
        return name in ("origin_id", "is_public") or self.columns.withheld.isdisjoint(
            (column, name)
        )

    def _add(self, row: Row, number: int) -> None:
        record = self.columns.record(row)
        if not record:
            return
        if is_numbered := "origin_id" not in record:
            # Beside real ids, a bare number might be one of them.
            record["origin_id"] = [f"row-{number}" if self.columns.has_ids else str(number)]
        if self._hidden:
            record = self._without_hidden(record)
        while not self._store.add(record, is_numbered):
            record["origin_id"] = [f"{record['origin_id'][0]}~{number}"]
            self.report(row.place, f"its id is taken, so ~{number} was added to it")
        self._is_tabular |= not row.is_read
        self._properties.update(record)
        if len(self._properties) > MOST_PROPERTIES:
            raise ReadError(f"{row.place}: there are more than {MOST_PROPERTIES:,} columns")
        if is_private(record):
            self.private += 1
        else:
            self._look_at(record)

    def _without_hidden(self, record: Record) -> Record:
        """The link is made first, since it may need what is hidden."""
        if self._settings.link:
            record = link(record, self._settings.link)
        needed = {name: record[name] for name in ("origin_id", "is_public") if name in record}
        return hide(record, frozenset(self._hidden | self.columns.withheld))[0] | needed

    def _look_at(self, record: Record) -> None:
        if not self._sample:
            self._sample = {
                name: [value[:_SAMPLE_LENGTH] for value in record[name][:10]]
                for name in (*STANDARD_PROPERTIES, *record)
                if name in record and name not in self.columns.copies and HIDDEN not in name
            }
        for name, values in record.items():
            for value in values:
                if (
                    "@" in value
                    and name != "text"
                    and HIDDEN not in name
                    and _ADDRESS.search(value)
                ):
                    self._suspect[name] = "holds e-mail addresses"
        if original := original_of(record):
            for tag in _PRIVATE_TAGS.keys() & original[0].tags:
                self._suspect[tag] = _PRIVATE_TAGS[tag]
            for tag, text in original[0].tagged():
                if tag in _COPY_TAGS and _STAFF_NOTES(text) and not original[0].unimarc:
                    self._suspect[tag] = "its $x is a note for staff"


def problem(settings: CollectionSettings, place: str, cause: str) -> str:
    where = "the repository" if settings.oai else "the database"
    where = settings.path.name if settings.path else where
    return printable(f"{where}, {place}: {cause}" if place else f"{where}: {cause}")
