"""What the formats of reference managers share, once their fields have our names."""

import re

from infobusd.text.citations import page_range
from infobusd.text.dates import MONTHS
from infobusd.text.identifiers import ISBN
from infobusd.wire.records.fields import Fields
from infobusd.wire.records.worktypes import work_types

_NUMBER = re.compile(rf"(?<![\w-])(?:{ISBN}|\d{{4}}-?\d{{3}}[\dXx])(?![\w-])")
_SLASHED_DATE = re.compile(r"(\d{4})(?:/(\d\d?)?(?:/(\d\d?)?(?:/.*)?)?)?")
_NAMED_MONTH = re.compile(rf"(\d{{4}}) ({'|'.join(MONTHS)})[a-z.]*(?: (\d\d?))?", re.IGNORECASE)
_YEAR = re.compile(r"\d{4}")
_DASHES = re.compile(r" ?(?:-{2,3}|–) ?")


def finish(found: Fields) -> Fields:
    """Settle the fields that are no property: `type`, `year`, `last_page` and the like."""
    found["work_type"] = work_types(found.pop("type", ()))
    is_book = found["work_type"] == ["book"]
    if "title" in found:
        found["title"] = found["title"][:1]
    for name in ("container", "other_title"):
        if found.get(name) == found.get("title"):
            found.pop(name, None)
    found["date"] = [_date(_first(found, "date"), _first(found, "year"))]
    pages = page_range(_first(found, "pages"), _first(found, "last_page"))
    found["extent" if is_book and pages.isdigit() else "pages"] = [_DASHES.sub("-", pages)]
    if is_book and "container" in found:
        found.setdefault("series", found.pop("container"))
    found["identifier"] = [
        *found.pop("doi", ()),
        *(number for text in found.pop("number", ()) for number in standard_numbers(text)),
        *(f"{scheme}:{each}" for scheme in ("pmid", "arxiv") for each in found.pop(scheme, ())),
    ]
    for text in found.pop("keywords", ()):
        found.setdefault("subject", []).extend(text.split(";" if ";" in text else ","))
    return found


def standard_numbers(text: str) -> list[str]:
    """The ISBNs and ISSNs in a field that may list several, with remarks. Else the text itself."""
    numbers: list[str] = _NUMBER.findall(text)
    return [f"{each[:4]}-{each[4:]}" if len(each) == 8 else each for each in numbers] or [text]


def iso_date(*parts: object) -> str:
    """Of a year, a month and a day, as far as they are given."""
    numbers: list[str] = []
    for part in map(str, parts[:3]):
        if not part.lstrip("-").isdecimal() or not part.strip("0"):
            break
        numbers.append(part.zfill(2) if numbers else part)
    return "-".join(numbers)


def _first(found: Fields, name: str) -> str:
    return next(iter(found.pop(name, ())), "")


def _date(date: str, year: str) -> str:
    """The fuller of the two, unless they disagree: some databases date the record there."""
    stated = _YEAR.search(year)
    if not date or (stated and stated[0] not in date):
        date = year
    if found := _SLASHED_DATE.fullmatch(date):
        return iso_date(*found.groups())
    if found := _NAMED_MONTH.fullmatch(date):
        return iso_date(found[1], MONTHS.index(found[2].casefold()) + 1, found[3])
    return date
