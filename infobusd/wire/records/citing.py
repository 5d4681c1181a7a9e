"""A record as the writers of every format need it: its kind, date, numbers and copies."""

import re
from collections.abc import Sequence
from functools import cached_property

from infobusd.text.dates import Date, parse_date
from infobusd.text.identifiers import ISBN, SCHEMES, read_identifier
from infobusd.text.languages import language_code as language_code
from infobusd.wire.records.fields import Holding, Readable, holdings_of
from infobusd.wire.records.worktypes import work_types

_BREAKS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")
_DOI = re.compile(r"10\.[0-9]{4,9}/\S*[^\s.,;]")
_ISBN = re.compile(ISBN)


class Citation:
    """Every value that it gives is on one line."""

    def __init__(self, record: Readable) -> None:
        self.record = record

    def all(self, name: str) -> list[str]:
        lines = (_BREAKS.sub(" ", value).strip() for value in self.record.get(name, ()))
        return list(filter(None, lines))

    def first(self, name: str) -> str:
        return next(iter(self.all(name)), "")

    def text(self, name: str) -> str:
        return "; ".join(self.all(name))

    @cached_property
    def kind(self) -> str:
        """One of `WORK_TYPES`, or empty. A source's own `work_type` column may hold any word."""
        if told := work_types([*self.all("work_type"), *self.all("mediatype")]):
            return told[0]
        if self.first("container"):
            return "chapter" if self.numbers_of("isbn") else "article"
        return "book" if self.numbers_of("isbn") else ""

    @cached_property
    def date(self) -> Date | None:
        return parse_date(self.first("date"))

    @property
    def place(self) -> str:
        """In its container, as in "Vol. 24, no. 3, p. 13-20"."""
        labels = {"volume": "Vol.", "issue": "no.", "pages": "p."}
        return ", ".join(
            f"{labels[name]} {self.first(name)}" for name in labels if self.first(name)
        )

    @cached_property
    def numbers(self) -> list[tuple[str, str]]:
        """The scheme of each standard number, and the number without its label."""
        found: dict[tuple[str, str], str] = {}
        for name in ("identifier", *SCHEMES, "url"):
            for text in self.all(name):
                for scheme, value, spelt in _numbers_in(text, name if name in SCHEMES else ""):
                    found.setdefault((scheme, value), spelt)
        return [(scheme, spelt) for (scheme, _), spelt in found.items()]

    def numbers_of(self, scheme: str) -> list[str]:
        return [number for each, number in self.numbers if each == scheme]

    @property
    def other_numbers(self) -> list[str]:
        """The identifiers that are neither standard numbers nor the record's addresses."""
        others = (text for text in self.all("identifier") if not read_identifier(text))
        return [text for text in others if text not in self.record.get("url", ())]

    @property
    def copies(self) -> Sequence[Holding]:
        return holdings_of(self.record)

    @property
    def whereabouts(self) -> list[str]:
        """A line for each copy, unless the record's own address says all that they would."""
        is_telling = any(
            copy.location or copy.call_number or copy.url not in (None, self.first("url"))
            for copy in self.copies
        )
        return self.all("holdings") if is_telling else []


def _numbers_in(text: str, scheme: str) -> list[tuple[str, str, str]]:
    """Its scheme, normal form and spelling. A DOI keeps its capitals, and an ISBN its length."""
    if (number := read_identifier(text, scheme)) is None:
        return []
    found = []
    doi = _DOI.search(text)  # which may be an arXiv id too
    if doi and (number.scheme != "doi" or doi[0].lower() == number.value):
        found.append(("doi", doi[0].lower(), doi[0]))
    isbn = number.scheme == "isbn" and _ISBN.search(re.sub("(?i)isbn-?1[03]", "", text))
    return [*found, (number.scheme, number.value, isbn[0] if isbn else number.value)]
