"""How programs and people write a value, or several, into one cell."""

import re
from collections.abc import Callable
from datetime import date, timedelta
from itertools import groupby

from infobusd.text.words import words

# Text that a spreadsheet is kept from taking for a number: ="0141439513"
_QUOTED_FORMULA = re.compile(r'\s*="([^"]*)"\s*')
_USUAL_SEPARATOR = re.compile(r"\|+|\^\^")
_SEMICOLON = re.compile(r"(&#?\w+;|\([^()]*\))|;")
_AUTHORITY = re.compile(r"::[^:]+::-?\d+\s*$")  # DSpace's key and confidence behind a name

_AND = re.compile(r",?\s+(?:and|AND|&)\s+")
_INITIALS = re.compile(r"(?:[^\W\d_]\.[- ]*)+|[A-Z]{1,3}")
_PARTICLES = frozenset(words("van von de der den del della di da dos du la le al el bin ibn ter y"))
_SUFFIXES = frozenset(words("jr sr ii iii iv"))
_BODIES = frozenset(
    words(
        "academy administration affairs agency archive archives associates association authority"
        " bank board bureau center centre co college commission committee company corporation"
        " council department dept development division education foundation fund gallery group"
        " health inc institute institution laboratory library ltd ministry museum national office"
        " organisation organization partners press program programme project research school"
        " science sciences service services society sons studies studio technology trust union"
        " university"
    )
)

# A year that a spreadsheet took for an amount: 1,967 or 1967.0.
_FORMATTED_YEAR = re.compile(r"\s*([12])[,.\s]?([0-9]{3})(?:[.,]00?)?\s*")
# A date that lost its format in a spreadsheet: the days since its epoch, from 1927 to 2064.
_DAY_NUMBER = re.compile(r"\s*([1-5][0-9]{4})(?:[.,][0-9]+)?\s*")
_DAY_ZERO = date(1899, 12, 30)


def mark_finder(separator: str) -> Callable[[str], object]:
    """Finds what a program may have wrapped a cell in, or divided it by. Most cells have none."""
    return re.compile(f"[=|^{re.escape(separator[:1])}]").search


def unwrapped(cell: str) -> str:
    return found[1] if '="' in cell and (found := _QUOTED_FORMULA.fullmatch(cell)) else cell


def split_usual(cell: str) -> list[str]:
    """At a bar, DSpace's two bars, or Omeka's two carets."""
    return _USUAL_SEPARATOR.split(cell) if "|" in cell or "^^" in cell else [cell]


def without_authority(value: str) -> str:
    return _AUTHORITY.sub("", value) if "::" in value else value


def split_list(cell: str, at_commas: bool) -> list[str]:
    """At semicolons that are not in parentheses, or else perhaps at commas."""
    cell = without_authority(cell)
    if ";" in cell:
        return _SEMICOLON.sub(lambda found: found[1] or "\x00", cell).split("\x00")
    return cell.split(",") if at_commas else [cell]


def split_names(text: str) -> list[str]:
    """At "and" and at commas, but never within what may be the name of a body."""
    runs = _AND.split(text.strip())
    if len(runs) == 1 and text.count(",") < 2 and not _INITIALS.search(text.partition(",")[0][-2:]):
        return [text]
    is_direct = len(runs) > 1 and "," not in runs[-1] and runs[-1] != "others"
    names = [name for run in runs if run != "others" for name in _at_commas(run, is_direct)]
    if names and all(map(_is_person, names)):
        return names
    return _around_people(runs) or [text]


def _around_people(runs: list[str]) -> list[str]:
    """Beside a name that is plainly a person's, an "and" is no part of a body's name."""
    groups = [(is_one, list(group)) for is_one, group in groupby(runs, _is_inverted)]
    people = [name for is_one, group in groups if is_one for name in group]
    # "Farrar, Straus and Giroux" has one such, but no initial.
    if len(people) < 2 and not any(_INITIALS.fullmatch(name.split()[-1]) for name in people):
        return []
    names = (group if is_one else [" and ".join(group)] for is_one, group in groups)
    return [name for group in names for name in group if name != "others"]


def _is_inverted(name: str) -> bool:
    surname, _, rest = name.partition(",")
    is_short = 1 <= len(surname.split()) <= 4 and 1 <= len(rest.split()) <= 4
    return is_short and rest.strip()[0].isupper() and _BODIES.isdisjoint(words(name))


def _at_commas(run: str, is_direct: bool) -> list[str]:
    """`is_direct` if another name of the list has its surname last."""
    parts = [part.strip() for part in run.split(",")]
    if all(
        " " in part and _INITIALS.fullmatch(part.split()[-1].rstrip(".") + ".") for part in parts
    ):
        return parts  # Roe J., Smith J.B.
    if all(" " in part and _INITIALS.fullmatch(part.split()[-1].rstrip(".")) for part in parts):
        return [part.rstrip(".") for part in parts]  # Roe J, Smith JB.
    if len(parts) % 2 == 0 and all(map(_INITIALS.fullmatch, parts[1::2])):
        return [", ".join(parts[at : at + 2]) for at in range(0, len(parts), 2)]
    are_whole = all(" " in part and not _INITIALS.fullmatch(part) for part in parts)
    # Two alone may be "García Márquez, Gabriel José".
    is_inverted = len(parts) == 2 and (not is_direct or parts[1].endswith("."))
    return parts if are_whole and not is_inverted else [run]


def _is_person(name: str) -> bool:
    """A surname with something else, every word capitalised, and none that names a body."""
    parts = name.replace(",", " ").split()
    return (
        2 <= len(parts) <= 6
        and not re.search(r"[\d()]", name)
        and all(not part.islower() or part in _PARTICLES for part in parts)
        and _BODIES.isdisjoint(words(name))
        and parts[0].lower() not in ("the", *_SUFFIXES)
    )


def plain_year(text: str) -> str:
    return found[1] + found[2] if (found := _FORMATTED_YEAR.fullmatch(text)) else text


def numbered_day(text: str) -> str:
    """The date that a spreadsheet's day number stands for; empty if this is none."""
    found = _DAY_NUMBER.fullmatch(text)
    return (_DAY_ZERO + timedelta(int(found[1]))).isoformat() if found else ""
