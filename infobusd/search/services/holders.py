"""Asks sources whether they hold a work."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from infobusd.base.pacing import in_slices
from infobusd.base.waiting import gather, within
from infobusd.errors import InfobusError, SourceFailed, TooSlow, Unsupported
from infobusd.search.merging.matcher import same_work
from infobusd.search.merging.titles import SMALL_WORDS, main_title, without_notes
from infobusd.search.query import NUMBER_FIELDS, Query, Term
from infobusd.search.record import Record, complete, first
from infobusd.search.request import Caller, Holders, Report
from infobusd.search.results.items import copies_in
from infobusd.search.services.gate import Gate
from infobusd.search.source import Notice, Options
from infobusd.text.dates import year_of
from infobusd.text.identifiers import identifiers_in
from infobusd.wire.records.fields import Holding, holdings_of

_LOOKED_AT = 50
_MOST_NUMBERS = 3
_MOST_WORDS = 6
_WORD = re.compile(r"[^\s!-/:-@\[-`{-~\u2000-\u206f]+")  # between punctuation


class Inquiry(NamedTuple):
    """Who holds `item`. A source that could not say is reported, and never taken for a no."""

    item: Record  # in full
    caller: Caller
    via: tuple[str, ...]
    seconds: float

    async def of(self, gates: Sequence[Gate]) -> Holders:
        own = holdings_of(self.item)
        others = [gate for gate in gates if gate.name not in self.item["source"]]
        answers = await gather(map(self._ask, others))
        reports = [report for report, _ in answers]
        return Holders(own + [each for _, held in answers for each in held], reports)

    async def _ask(self, gate: Gate) -> tuple[Report, list[Holding]]:
        clock, name, label = gate.source.context.reactor, gate.name, gate.source.label
        failures: dict[Notice, None] = {}
        started, late = clock.seconds(), TooSlow("missed the deadline")
        try:
            twins = await within(clock, self.seconds, self._twins(gate, failures), late)
        except InfobusError as error:
            twins, failures = [], {Notice(error.code, str(error)): None}
        if failures and not twins:
            return Report(name, label, "failed", None, None, [*failures]), []
        report = Report(name, label, "answered", len(twins), clock.seconds() - started, [*failures])
        return report, [each for twin in twins for each in copies_in(name, complete(twin))]

    async def _twins(self, gate: Gate, failures: dict[Notice, None]) -> list[Record]:
        """By the first question that finds any. It must have been possible to ask one.

        What another gateway says of its own sources that failed is added to `failures`.
        """
        options = Options(via=self.via, wording=first(self.item, "title"))
        was_asked = False
        for query in _questions(self.item):
            with suppress(Unsupported):
                batch = await gate.first_batch(query, options, self.caller, _LOOKED_AT)
                failures |= {it: None for it in batch.notices if it.code >= SourceFailed.code}
                each = in_slices(gate.source.context.reactor, batch.records)
                twins = [record async for record in each if same_work(self.item, record)]
                was_asked = True
                if twins or gate.source.metered:
                    return twins
        if not was_asked:
            raise Unsupported("cannot be asked for this work")
        return []


def _questions(item: Record) -> list[Query]:
    """By standard number, and then by any two of title, creator and year."""
    # An article has its journal's ISSN.
    schemes = NUMBER_FIELDS if first(item, "work_type") == "journal" else ("isbn", "doi")
    numbers = [each for each in dict.fromkeys(identifiers_in(item)) if each.scheme in schemes]
    questions = [[Term(each.value, each.scheme, form="identifier")] for each in numbers]
    main = main_title(without_notes(first(item, "title")))
    title = [Term(word, "title") for word in _telling(main)[:_MOST_WORDS]]
    # Given names are often cut to initials. The family name ends where a comma or the name does.
    name = _WORD.findall(first(item, "creator").partition(",")[0])
    creator = [Term(word, "creator") for word in name if len(word) > 2 and word.isalpha()][-1:]
    year = [Term(str(number), "date")] if (number := year_of(first(item, "date"))) else []
    # A misprint or a hyphen can hide any one word, so each question can do without most of them.
    pairs = [
        title and title + creator,
        title and title[:2] + year,
        creator and year and creator + year,
    ]
    queries = [Query.of(*each) for each in questions[:_MOST_NUMBERS] + pairs]
    return [each for each in dict.fromkeys(queries) if each]


def _telling(text: str) -> list[str]:
    """Longest first, and as they are written, since not every source ignores accents."""
    words = [*dict.fromkeys(_WORD.findall(text))]
    telling = [word for word in words if word.lower() not in SMALL_WORDS] or words
    return sorted(telling, key=len, reverse=True)
