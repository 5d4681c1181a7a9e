"""From the columns of a file to the properties of a record."""

from functools import lru_cache

from infobusd.search.record import HIDDEN, STANDARD_PROPERTIES, Record, make_record, says_no
from infobusd.sources.collection import cells
from infobusd.sources.collection.columnroutes import (
    SYNONYMS,
    Route,
    Routes,
    guessed_routes,
    own_routes,
)
from infobusd.sources.collection.headings import (
    COMMA_LISTS,
    LABELS,
    PRIVATE_WHEN,
    column_name,
    meaning,
    parts_of,
)
from infobusd.sources.collection.readers.rows import Row
from infobusd.sources.collection.settings import USUAL_SEPARATOR, CollectionSettings
from infobusd.text.citations import page_range
from infobusd.wire.records.imports.references import standard_numbers
from infobusd.wire.records.worktypes import work_types

#: A separator in these is part of the text.
_SINGLE_VALUED = frozenset({"origin_id", "title", "description", "text", "url", "thumbnail"})
#: These are also divided as people write lists.
_LISTS = frozenset({"creator", "subject"})
#: Hiding these columns must neither change an id nor publish a record.
_ALWAYS_FED = ("origin_id", "is_public")


def _property_name(name: str) -> str:
    return SYNONYMS.get(column_name(name), column_name(name))


class Columns:
    """Makes records of rows, and remembers how."""

    def __init__(self, settings: CollectionSettings) -> None:
        self._separator = settings.separator
        self._has_marks = cells.mark_finder(settings.separator)
        self._machine = set(map(column_name, settings.machine_fields))
        self._mapped = [
            (column_name(name if settings.records else column), _property_name(name))
            for name, columns in settings.paths.items()
            for column in (columns[:1] if settings.records else columns)
        ]
        self._routes_for = lru_cache(maxsize=256)(self._routes)
        self._hidden = {
            form(name) for name in settings.hide for form in (column_name, _property_name)
        }
        #: Every way that a value has gone, or could have.
        self.routes: dict[Route, None] = {}
        #: The columns that stood in for a property, and are also kept under their own name.
        self.copies: dict[str, str] = {}
        #: What `hide` names, and the columns that would give it away.
        self.withheld = set(self._hidden)
        self.has_ids = False
        self.has_day_numbers = False

    @property
    def seen(self) -> list[str]:
        return list(dict.fromkeys(column for column, _ in self.routes))

    @property
    def missing(self) -> list[str]:
        """The columns that `fields` names, but no row had."""
        return sorted({column for column, _ in self._mapped}.difference(self.seen))

    @property
    def reversed_fields(self) -> list[Route]:
        """The entries of `fields` that seem to be column = property."""
        seen = self.seen
        return [
            (name, column)
            for column, name in self._mapped
            if name in seen and name not in STANDARD_PROPERTIES
            and _property_name(column) in STANDARD_PROPERTIES
        ]  # fmt: skip

    def is_known(self, column: str) -> bool:
        """Whether a cell that says this is likely to be a heading."""
        is_mapped = any(column == mapped for mapped, _ in self._mapped)
        return is_mapped or column in STANDARD_PROPERTIES or bool(meaning(column))

    def private_words(self, column: str) -> tuple[str, ...]:
        """What this column would say to make a record private; nothing if it has no say."""
        if (column, "is_public") in self._mapped:
            return PRIVATE_WHEN["ispublic"] + PRIVATE_WHEN["visibility"]
        if any(name == "is_public" for _, name in self._mapped):
            return ()
        return PRIVATE_WHEN.get(meaning(column), ())

    def properties_of(self, name: str) -> set[str]:
        """Where the values of a column or a property have gone."""
        name = column_name(name)
        columns = {
            column for column, to in self.routes if name in (column, to) or SYNONYMS.get(name) == to
        }
        return {to for column, to in self.routes if column in columns}

    def record(self, row: Row) -> Record:
        """With nothing hidden yet, and without an `origin_id` if the row has none."""
        routes, flags = self._routes_for(tuple(row.cells), row.is_read)
        fields: Record = {}
        for column, name in routes.own:
            values = self._values(row, column, self.copies.get(name, name))
            fields[name] = fields[name] + values if name in fields else values
        self._borrow(fields, row, routes)
        if flags:
            self._settle_privacy(fields, row, flags)
        if "date" in fields:
            fields["date"] = [self._plain_date(value) for value in fields["date"]]
        own_ids = [value for value in fields.get("origin_id", ()) if value.strip()]
        fields["origin_id"] = own_ids[:1] or ["-"]  # or `make_record` would make one up
        record = make_record(fields)
        if not own_ids:
            del record["origin_id"]
        return record

    def _borrow(self, fields: Record, row: Row, routes: Routes) -> None:
        for name, groups in routes.stand_ins.items():
            for group in groups:
                if _is_filled(fields.get(name, [])):
                    break
                values = [each for column in group for each in self._values(row, column, name)]
                fields[name] = work_types(values) if name == "work_type" else values
        for column, name in routes.additions:
            values = self._values(row, column, name)
            if name == "identifier":
                values = _identifiers(values, meaning(column))
            fields[name] = fields.get(name, []) + values
        for column in routes.last_pages:
            if "pages" in routes.stand_ins and fields["pages"] and row.cells[column]:
                fields["pages"] = [
                    page_range(fields["pages"][0].strip(), row.cells[column][0].strip())
                ]

    def _values(self, row: Row, column: str, name: str) -> list[str]:
        """Those of a column, divided as befits the property `name`."""
        values = row.cells[column]
        if row.is_read:
            return values
        if len(values) == 1 and name not in _LISTS and not self._has_marks(values[0]):
            return values
        if row.is_flat:
            values = [cells.unwrapped(value) for value in values]
        if not self._separator or name in _SINGLE_VALUED:
            return values
        if self._separator != USUAL_SEPARATOR:
            parts = (value.split(self._separator) if row.is_flat else [value] for value in values)
            return [part for each in parts for part in each]
        if row.is_flat:
            values = [part for value in values for part in cells.split_usual(value)]
        at_commas = meaning(column) in COMMA_LISTS
        if name == "creator" or (name == "subject" and (row.is_flat or at_commas)):
            if len(values) > 1:  # so whatever else is in a value belongs to it
                return [cells.without_authority(value) for value in values]
            values = [part for each in values for part in cells.split_list(each, at_commas)]
            if name == "creator" and len(values) == 1:
                return cells.split_names(values[0])
        return values

    def _settle_privacy(self, fields: Record, row: Row, flags: list[str]) -> None:
        for column in flags:
            words = self.private_words(column)
            for value in row.cells[column]:
                if value.strip().lower() in words or ("no" in words and says_no(value)):
                    fields["is_public"] = ["false"]
                    return
            if "no" in words and not _is_filled(fields.get("is_public", [])):
                fields["is_public"] = row.cells[column]

    def _plain_date(self, text: str) -> str:
        if len(text) <= len("1967"):
            return text
        if day := cells.numbered_day(text):
            self.has_day_numbers = True
        return day or cells.plain_year(text)

    def _routes(self, columns: tuple[str, ...], is_read: bool) -> tuple[Routes, list[str]]:
        """The routes of a row with these columns, and the columns that may make it private."""
        own = own_routes(columns, self._mapped)
        self._hidden |= parts_of(self._hidden, columns)
        routes = (
            Routes(own, {}, [], [])
            if is_read
            else guessed_routes(own, self._mapped, self._hidden, self._machine)
        )
        flags = [column for column in columns if self.private_words(column)]
        for column, name in routes.borrowed():
            if name != "work_type":
                self.copies.setdefault(column, name)
                if name in self._hidden:
                    self.withheld.add(column)
        renamed = {column for column in SYNONYMS if SYNONYMS[column] in self._hidden}
        self.withheld |= parts_of(self.withheld | renamed, columns)
        taken = [*own, *routes.borrowed(), *((column, "is_public") for column in flags)]
        self.routes |= {route: None for route in taken if not route[0].startswith(HIDDEN)}
        self.has_ids |= any(name == "origin_id" for _, name in own)
        routes.own[:] = [
            (column, column if column in self._hidden and name not in _ALWAYS_FED else name)
            for column, name in own
        ]
        return routes, flags


def _is_filled(values: list[str]) -> bool:
    return bool(values) and bool("".join(values).strip())


def _identifiers(values: list[str], kind: str) -> list[str]:
    values = [value.strip() for value in values if value.strip(" []")]
    if label := LABELS.get(kind):
        return [f"{label}:{value}" if value[0].isdigit() else value for value in values]
    if "isbn" in kind or "issn" in kind:
        return [number for value in values for number in standard_numbers(value)]
    return values
