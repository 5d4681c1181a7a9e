"""What CSV files and worksheets share: finding the header, and lining cells up under it."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from infobusd.sources.collection.columns import Columns, column_name
from infobusd.sources.collection.readers.rows import Broken, Cells, Entry, Note, ReadError, Row

#: The header is looked for in this many rows that are not empty.
HEADER_WITHIN = 30


class Line(NamedTuple):
    place: str
    cells: Sequence[str]


def filled(cells: Sequence[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def known_headings(cells: Sequence[str], columns: Columns) -> int:
    return sum(columns.is_known(column_name(cell)) for cell in cells if len(cell) < 100)


def find_header(rows: Sequence[Sequence[str]], columns: Columns) -> int:
    """The index of the header. Rows above it, such as a title, have fewer cells than it has."""
    candidates, fullest = [], 0
    for index, row in enumerate(rows):
        if filled(row) > fullest:
            candidates.append(index)
            fullest = filled(row)
    return max(
        candidates,
        key=lambda index: (known_headings(rows[index], columns), filled(rows[index]) > fullest / 2),
    )


def read_table(
    lines: Iterable[Line | Broken], columns: Columns, *, padded: bool
) -> Iterator[Entry]:
    """With `padded`, empty cells at the end of a row may be absent without meaning anything."""
    lines = (line for line in lines if isinstance(line, Broken) or "".join(line.cells).strip())
    start = list(islice(lines, HEADER_WITHIN))
    whole = [line for line in start if isinstance(line, Line)]
    if not whole or not isinstance(start[0], Line):
        raise ReadError(f"has no header: {': '.join(map(str, start[0]))}" if start else "is empty")
    header = whole[find_header([line.cells for line in whole], columns)]
    names = [column_name(cell) or f"column_{at}" for at, cell in enumerate(header.cells, 1)]
    are_distinct = len(set(names)) == len(names)
    for line in chain(start[start.index(header) + 1 :], lines):
        if isinstance(line, Broken):
            yield line
            continue
        place, cells = line
        if cells == header.cells:
            continue  # files that were joined end to end
        if len(cells) > len(names) and filled(cells[len(names) :]):
            if not padded:
                yield Broken(place, f"has {len(cells)} cells, but the header has {len(names)}")
                continue
            names += [f"column_{at + 1}" for at in range(len(names), len(cells))]
        elif len(cells) < len(names) and not padded and filled(header.cells[len(cells) :]):
            problem = f"has only {len(cells)} of {len(names)} cells"
            if len(cells) == 1 < len(names) - 1 or any(
                map(columns.decides_privacy, names[len(cells) :])
            ):
                yield Broken(place, problem)
                continue
            yield Note(place, f"{problem}; the rest were taken as empty")
        yield Row(place, _by_name(names, cells, are_distinct), is_flat=True)


def _by_name(names: list[str], cells: Sequence[str], are_distinct: bool) -> Cells:
    if are_distinct and len(cells) == len(names):
        return {name: [cell] for name, cell in zip(names, cells, strict=True)}
    found: Cells = {name: [] for name in names}
    for name, cell in zip(names, cells, strict=False):
        found[name].append(cell)
    return found
