"""Which column of a table feeds which property."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from infobusd.search.record import ASSIGNED_PROPERTIES, canonical
from infobusd.sources.collection.headings import ADDITIONS, LAST_PAGE, STAND_INS, meaning

#: Columns that are a property under another name.
SYNONYMS = {"id": "origin_id", "author": "creator", "year": "date"}

#: A table with these columns is from Web of Science, whose ID is not what it seems.
_WEB_OF_SCIENCE = frozenset({"ti", "so", "ut"})
_ITS_SYNONYMS = SYNONYMS | {"id": "keywords_plus", "ut": "origin_id"}

#: Of several columns that mean one of these, such as one for each language, all count.
_GATHERED = frozenset({"creator", "subject", "identifier", "description", "other_title"})

Route = tuple[str, str]  # a column, and a property


class Routes(NamedTuple):
    #: Every column is kept under some name.
    own: list[Route]
    #: For a property that a row leaves empty, the groups of columns to try in turn.
    stand_ins: dict[str, list[list[str]]]
    additions: list[Route]
    last_pages: list[str]

    def borrowed(self) -> Iterator[Route]:
        for name, groups in self.stand_ins.items():
            yield from ((column, name) for group in groups for column in group)
        yield from self.additions


def own_routes(columns: Sequence[str], mapped: Sequence[Route]) -> list[Route]:
    """`mapped` is what the operator has said."""
    routes = [route for route in mapped if route[0] in columns]
    used, taken = {column for column, _ in routes}, {name for _, name in routes}
    if "origin_id" in columns:
        taken.add("id")
    synonyms = _ITS_SYNONYMS if _WEB_OF_SCIENCE.issubset(columns) else SYNONYMS
    for column in sorted(columns, key=synonyms.__contains__):
        if column not in used:
            name = synonyms.get(column, column)
            is_reserved = canonical(name) in ASSIGNED_PROPERTIES
            is_displaced = is_reserved or name in taken or column in taken
            routes.append((column, f"record_{column}" if is_displaced else name))
    return routes


def guessed_routes(
    own: list[Route], mapped: Sequence[Route], hidden: Collection[str], machine: Collection[str]
) -> Routes:
    """A `hidden` column stands in for nothing, and a `machine`'s only for want of any other."""
    settled = {name for column, name in own if (column, name) in mapped}
    fed = {name for _, name in own}
    meaning_of = {column: meaning(column) for column, name in own if name not in settled}
    free = {column: word for column, word in meaning_of.items() if column not in hidden}
    routes = Routes(own, {}, [], [column for column, word in free.items() if word in LAST_PAGE])
    for name in [name for name in STAND_INS | ADDITIONS if name not in settled]:
        others = {column: word for column, word in free.items() if (column, name) not in own}
        groups: list[list[str]] = []
        for word in [name.replace("_", ""), *STAND_INS.get(name, "").split()]:
            is_wanting = not groups and name not in fed
            group = [
                column
                for column, meant in others.items()
                if meant == word.rstrip("?")
                and (is_wanting or not (_is_doubtful(word, column) or column in machine))
            ]
            groups += filter(None, [group] if name in _GATHERED else [[each] for each in group])
        if groups:
            routes.stand_ins[name] = groups
        if name == "title":  # or a journal would be in itself
            free = {column: free[column] for column in free if [column] not in groups}
        added = ADDITIONS.get(name, "").split()
        routes.additions.extend(
            (column, name)
            for word in added
            for column, meant in others.items()
            if meant == word and column not in machine
        )
    return routes


def _is_doubtful(word: str, column: str) -> bool:
    """A plain `created` may be the row's own date, but Dublin Core's is that of the work."""
    return word.endswith("?") and not column.startswith(("dc.", "dcterms"))
