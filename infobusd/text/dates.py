"""Dates as cataloguers and spreadsheets write them."""

import re

from infobusd.text.calendars import gregorian_year, is_same_year

MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH_NAME = re.compile(rf"\b({'|'.join(MONTHS)})[a-z]*\b", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)(?:\2(\d\d?))?(?!\d)")
_COMPACT = re.compile(r"([12]\d{3})(\d\d)(\d\d)(?!\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})(?!\d)")
_YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)")
_PLAIN_YEAR = re.compile(r"\[?(?:c\.? ?|©)?([12]\d{3})(?:[–-]\d{4}|–\d\d?|-)?[?\].,]{0,3}")
_DAY = re.compile(r"(?<![\d:])\d\d?(?![\d:])")
_VAGUE_YEAR = re.compile(
    r"(?<!\d)(1\d\d[-?ux_.]|20\d[-?ux_.]|(?:1\d|20)[-?ux_.]{2})(?!\d)", re.IGNORECASE
)
_EARLY_YEAR = re.compile(
    r"\[?(?:c\.? ?|ca\.? ?|circa |A\.?D\.? ?)?(-?\d{1,4})"
    r"(?:(?: ?[-–] ?\d{1,4})? ?(?:A\.?D\.?|C\.?E\.?))?\]?|(-\d{4,6})-\d\d(?:-\d\d)?(?:T.*)?",
    re.IGNORECASE,
)
_BC = r"(?:B\.? ?C(?:\.? ?E)?|v\. ?Chr|av\.? ?J\.?-?C|a\. ?C)\b"
_BEFORE_ERA = re.compile(
    rf"(?<![\d,])(\d{{1,3}}(?:,\d{{3}})+|\d{{1,6}})\??(?: ?(?:[-–/]|to) ?[\d,]{{1,7}})? ?{_BC}",
    re.IGNORECASE,
)
_CENTURY = re.compile(
    r"(?<!\d)(\d\d?)(?:st|nd|rd|th|e|\.)(?: ?(?:[-–/]|to|or) ?\d\d?\w{0,2})?[- ]"
    rf"(?:cent|c\b|si[eè]cle|jahrh|jh\b)\w*\.?( {_BC})?",
    re.IGNORECASE,
)
_CORRECTION = re.compile(r"\b(?:i\. ?e\.?|that is|d\. ?h\.|recte|vielm\.|vero)[ ,:]*(?=\D{0,12}\d)")
_SUPPLIED = re.compile(r"\[(\d{4})(?:[-/?\]]| or )")
_BESIDE = re.compile(r"(?<!\d)(\d{4})[^\d,;–-]{1,12}(\d{4})(?!\d)")
_MENDED = re.compile(r"(?<=\d)\[(?=\d{1,3}[-?]*\])|(?<!\d{4})\](?=\d)")  # as in "[19]85"
_ROMAN = re.compile(r"\bM[MDCLXVI., ]{1,30}(?!\w)")
_ROMAN_YEAR = re.compile(r"MM?(?:CM|CD|D?C{0,4})(?:XC|XL|L?X{0,4})(?:IX|IV|V?I{0,4})")
_ROMAN_DIGITS = {"M": 1000, "D": 500, "C": 100, "L": 50, "X": 10, "V": 5, "I": 1}
_LONGEST = 200
_LONGEST_WITH_MONTH = len("30th September, 2000")

Date = tuple[int, int, int]


def parse_date(text: str) -> Date | None:
    """Gregorian year, month and day, with 0 for a part that is absent. A range gives its start.

    `01/02/2024` gives the year alone, since nothing tells the day from the month.
    """
    if len(text) == 4 and text.isascii() and text.isdigit() and text < "5":
        return int(text), 0, 0
    if found := _PLAIN_YEAR.fullmatch(text):
        return int(found[1]), 0, 0
    text = text[:_LONGEST]
    if found := _YEAR_FIRST.match(text):
        if "[" not in text:
            return _checked(int(found[1]), int(found[3]), int(found[4] or 0))
    elif found := _COMPACT.match(text):
        return _checked(int(found[1]), int(found[2]), int(found[3]))
    text = _MENDED.sub("", _CORRECTION.split(text)[-1])
    if (year := _from_other_calendar(text)) is not None:
        return year, 0, 0
    if date := _with_month(text):
        return date
    year = _year_alone(text)
    return None if year is None else (year, 0, 0)


def year_of(text: str) -> int | None:
    date = parse_date(text)
    return date[0] if date else None


def is_whole_date(text: str) -> bool:
    """Whether a value of a property other than `date` is plainly a date."""
    if text[:1].isdigit() and (_YEAR_FIRST.match(text) or _YEAR_LAST.match(text)):
        return True
    is_short = len(text) <= _LONGEST_WITH_MONTH and text[:1].isalnum()
    return bool(is_short and _YEAR.search(text) and _MONTH_NAME.search(text) and _DAY.search(text))


def _from_other_calendar(text: str) -> int | None:
    """The year that the cataloguer gives beside it, or else the one that we work out."""
    converted = gregorian_year(text)
    if supplied := _SUPPLIED.search(text):
        year, printed = int(supplied[1]), _YEAR.search(text, 0, supplied.start())
        # An earlier year of our own calendar is that of the first edition.
        if printed and (year > int(printed[0]) or is_same_year(int(printed[0]), year)):
            return year
    if converted is not None:
        years = map(int, _YEAR.findall(text))
        return next((year for year in years if abs(year - converted) <= 1), converted)
    if both := _BESIDE.search(text):
        one, two = int(both[1]), int(both[2])
        if is_same_year(one, two):
            return two
    return None


def _with_month(text: str) -> Date | None:
    if found := _YEAR_FIRST.match(text):
        return _checked(int(found[1]), int(found[3]), int(found[4] or 0))
    if found := _YEAR_LAST.match(text):
        one, two, year = int(found[1]), int(found[3]), int(found[4])
        if found[2] == "." or one > 12 or one == two:
            return _checked(year, two, one)
        return _checked(year, one, two) if two > 12 else (year, 0, 0)
    if (month := _MONTH_NAME.search(text)) and (found := _YEAR.search(text)):
        day = _DAY.search(text)
        number = MONTHS.index(month[1].casefold()) + 1
        return _checked(int(found[0]), number, int(day[0]) if day else 0)
    return None


def _year_alone(text: str) -> int | None:
    if found := _BEFORE_ERA.search(text):
        return -int(found[1].replace(",", ""))
    if found := _EARLY_YEAR.fullmatch(text):
        return int(found[1] or found[2])
    if found := _YEAR.search(text):
        return int(found[0])
    if found := _CENTURY.search(text):
        return -100 * int(found[1]) if found[2] else 100 * (int(found[1]) - 1)
    if found := _VAGUE_YEAR.search(text):
        return int(re.sub(r"\D", "0", found[1]))
    return _roman_year(text)


def _roman_year(text: str) -> int | None:
    found = _ROMAN.search(text)
    numeral = re.sub("[., ]", "", found[0]) if found else ""
    if len(numeral) < 3 or not _ROMAN_YEAR.fullmatch(numeral):
        return None
    values = [_ROMAN_DIGITS[digit] for digit in numeral]
    pairs = zip(values, [*values[1:], 0], strict=True)
    return sum(-value if value < following else value for value, following in pairs)


def _checked(year: int, month: int, day: int) -> Date:
    return (year, month, day if day <= 31 else 0) if month <= 12 else (year, 0, 0)
