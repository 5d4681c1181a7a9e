"""Excel workbooks (xlsx)."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from infobusd.search.suggest import did_you_mean
from infobusd.sources.collection.columns import Columns
from infobusd.sources.collection.readers.rows import Entry, Note, ReadError, text_of
from infobusd.sources.collection.readers.tables import Line, read_table


def read_workbook(path: Path, sheet_name: str, columns: Columns) -> Iterator[Entry]:
    import openpyxl  # slow to import, and seldom needed

    warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it skips
    with path.open("rb") as file:
        try:
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
                sheets = _sheets(book, sheet_name)
                if len(sheets) > 1:
                    chosen = f"only the sheet {sheets[0].title!r} was read"
                    yield Note("", f"{chosen}; set sheet to choose another")
                yield from read_table(_lines(sheets[0]), columns, padded=True)
        except ReadError:
            raise
        except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
            raise ReadError(f"is not a usable xlsx workbook: {error}") from None


def _sheets(book: Any, name: str) -> list[Any]:
    """The one that is named, or else those that are visible and hold something."""
    if name:
        found = [sheet for sheet in book.worksheets if sheet.title.lower() == name.lower()]
        problem = f"has no sheet named {name!r}{did_you_mean(name, book.sheetnames)}"
    else:
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        found = [sheet for sheet in visible if any(any(line.cells) for line in _lines(sheet))]
        problem = "is empty"
    if not found:
        raise ReadError(problem)
    return found


def _lines(sheet: Any) -> Iterator[Line]:
    from openpyxl.utils.escape import unescape

    sheet.reset_dimensions()  # some programs write a wrong size
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [unescape(text_of(value)).replace("\r\n", "\n") for value in values]
        yield Line(f"row {number}", cells)
