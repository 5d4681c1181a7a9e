"""Shows where a query's words stand in a text."""

import re
from bisect import bisect_left, bisect_right
from functools import lru_cache
from itertools import accumulate

from markupsafe import Markup, escape

from infobusd.search.query import Query, Term
from infobusd.text.scripts import is_unspaced, unit_spans, with_units_apart
from infobusd.text.words import fold, fold_forms, searched_readings, spelled_marks

# A source does not say how it stems, so the commonest English endings are let pass.
_ENDINGS = "(?:ies|ings?|ed|es|e|y|(?<!s)s)"
_ENDING = re.compile(f"(?<=...){_ENDINGS}$")
_MOST_TERMS = 48
_MOST_WORDS = 24  # of a phrase
_SCANNED = 50_000  # characters of a text
_MOST_MARKS = 1000
_SNIPPET_SCANNED = 3000
_SNIPPET = 240
_LEAD = 60

Span = tuple[int, int]


class Marker:
    def __init__(self, query: Query) -> None:
        terms = [term for term in query.terms if term.words and term.form != "range"][:_MOST_TERMS]
        terms.sort(key=lambda term: -len(term.words))  # a phrase before its own first word
        self._patterns = {
            name: _any_of([term for term in terms if term.field in (None, name)])
            for name in {None, *(term.field for term in terms)}
        }

    def finds(self, text: str, name: str) -> bool:
        return bool(self._spans(text[:_SNIPPET_SCANNED], name))

    def mark(self, text: str, name: str) -> Markup:
        """`text` is a value of the property `name`."""
        spans = self._spans(text[:_SCANNED], name)[:_MOST_MARKS]
        if not spans:
            return escape(text)
        pieces, done = [], 0
        for start, end in spans:
            pieces.append(f"{escape(text[done:start])}<mark>{escape(text[start:end])}</mark>")
            done = end
        return Markup("".join([*pieces, escape(text[done:])]))

    def snippet(self, text: str, name: str) -> Markup:
        """A few lines, from just before the first of the query's words."""
        text = " ".join(text[:_SNIPPET_SCANNED].split())
        spans = self._spans(text, name) if len(text) > _SNIPPET else []
        start = 0
        if spans and spans[0][1] > _SNIPPET - _LEAD:
            start = max(0, spans[0][0] - _LEAD)
            start = text.find(" ", start, spans[0][0]) + 1 or start
        end = start + _SNIPPET
        if end < len(text) and (space := text.rfind(" ", end - _LEAD, end)) > 0:
            end = space
        return ("… " if start else "") + self.mark(text[start:end], name) + " …" * (end < len(text))

    def _spans(self, text: str, name: str) -> list[Span]:
        pattern = self._patterns.get(name, self._patterns[None])
        marks = list(spelled_marks(text))
        if text.isascii() and not marks:
            return _merged([found.span(1) for found in pattern.finditer(fold(text))])
        # Folding changes lengths, so each character is folded by itself, to be traced back.
        folded = list(map(_folded, text))
        for start, end in unit_spans(text):
            folded[start] = f" {folded[start]}"
            folded[end - 1] += " "
        spans = _traced(pattern, folded)
        for start, end, spelling in marks:
            folded[start:end] = [""] * (end - start - 1) + [spelling]
        # Where both readings match, the one as written says how far.
        return _merged(sorted(dict(_traced(pattern, folded) + spans).items()) if marks else spans)


def _traced(pattern: re.Pattern[str], folded: list[str]) -> list[Span]:
    starts = list(accumulate(map(len, folded), initial=0))
    return [
        (bisect_right(starts, found.start(1)) - 1, bisect_left(starts, found.end(1)))
        for found in pattern.finditer("".join(folded))
    ]


def _merged(spans: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in spans:
        if merged and start <= merged[-1][1]:
            start, end = merged[-1][0], max(end, merged.pop()[1])
        merged.append((start, end))
    return merged


def _any_of(terms: list[Term]) -> re.Pattern[str]:
    """For folded text, in which only spaces stand between words. Its matches may overlap."""
    patterns = [
        _pattern(reading.split()[:_MOST_WORDS], term.prefix)
        for term in terms
        for reading in filter(None, searched_readings(term.text))
    ]
    return re.compile(f"(?<![^ ])(?=({'|'.join(patterns) or '(?!)'})(?![^ ]))")


def _pattern(words: list[str], prefix: bool) -> str:
    parts = [re.escape(_ENDING.sub("", word)) + f"{_ENDINGS}?" * (len(word) > 2) for word in words]
    if prefix:
        parts[-1] = f"{re.escape(words[-1])}[^ ]*"
    return " +".join(parts)


@lru_cache(maxsize=8192)
def _folded(character: str) -> str:
    folded = fold_forms(character)
    return folded if is_unspaced(character) else with_units_apart(folded)
