"""What the readers give."""

import datetime
import math
from collections.abc import Iterable
from typing import NamedTuple

from infobusd.sources.collection.headings import column_name
from infobusd.wire.records.imports.csl import put_together

Cells = dict[str, list[str]]

#: Characters or bytes, whichever a reader counts.
LARGEST_RECORD = 64 * 1024 * 1024


class ReadError(Exception):
    """The input as a whole cannot be used. The message holds no password."""


class NotUnderstood(ReadError):
    """A file is in no format that we read."""


class CutShort(ReadError):
    """The input broke off, but the rows before that are good."""


class Row(NamedTuple):
    place: str
    cells: Cells  # by `column_name`
    #: Whether the format has no lists, so that one cell may hold several values.
    is_flat: bool = False
    #: Whether the format says what each field is, so that the cells are properties already.
    is_read: bool = False


class Broken(NamedTuple):
    """A record that is left out. It keeps its row number, so mending it shifts no ids."""

    place: str
    cause: str


class Deleted(Broken):
    """A record that says it has been deleted. There may be thousands, so they are only counted."""


class Note(NamedTuple):
    """Something that the operator should know, though nothing was left out."""

    place: str
    cause: str


class Recognised(NamedTuple):
    """The format of the rows that follow."""

    format: str


Entry = Row | Broken | Note | Recognised


def flatten(pairs: Iterable[tuple[str, object]]) -> Cells:
    """A list gives several values, and the keys of a nested object are joined with dots.

    A name or a date in parts is also given whole. A single value that is not public, as Omeka S
    marks one, is left out.
    """
    cells: Cells = {}
    pending = [(column_name(key) or "unnamed", value) for key, value in pairs][::-1]
    while pending:
        name, value = pending.pop()
        if isinstance(value, dict):
            if "property_id" in value and value.get("is_public") is False:
                continue
            if whole := put_together(value):
                cells.setdefault(name, []).append(whole)
            pending += [(f"{name}.{column_name(key)}", value[key]) for key in reversed(value)]
        elif isinstance(value, list | tuple) and value:
            pending += [(name, each) for each in reversed(value)]
        else:
            cells.setdefault(name, []).append(text_of(value))
    return cells


def text_of(value: object) -> str:
    """A typed value as its owner would write it."""
    match value:
        case str():
            return value
        case None | []:
            return ""
        case bool():
            return "true" if value else "false"
        case float():
            return "" if math.isnan(value) else repr(value).removesuffix(".0")
        case datetime.datetime():
            return value.isoformat(" ").removesuffix(" 00:00:00")
        case bytes():
            try:
                return "" if b"\x00" in value else value.decode()
            except UnicodeDecodeError:
                return ""  # an image, or the like
    return str(value)
