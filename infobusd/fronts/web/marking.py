"""Shows where a query's words stand in a text."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from markupsafe import Markup, escape

from infobusd.search.query import Query
from infobusd.search.text import is_cjk, words

# Accents and vowel signs are parts of words, though not `\w`.
_RUN = re.compile(r"(?:[^\W_]|[\u0300-\u036f\u0591-\u065f\u0900-\u0963\u0981-\u0e4e])+")
# A source does not say how it stems, so the commonest English endings are let pass.
_ENDING = re.compile(r"(?<=...)(?:ies|ings?|ed|es|e|y|(?<!s)s)$")
_MOST_TERMS = 16
_SCANNED = 10_000  # characters of a text
_SNIPPET_SCANNED = 3000
_SNIPPET = 240
_LEAD = 60

_Span = tuple[int, int]


class _Token(NamedTuple):
    start: int
    end: int
    word: str
    stem: str


class Marker:
    def __init__(self, query: Query) -> None:
        terms = [term for term in query.terms if term.words][:_MOST_TERMS]
        self._terms = [(term, list(_tokens(term.text))) for term in terms]

    def finds(self, text: str, name: str) -> bool:
        return bool(self._spans(text[:_SNIPPET_SCANNED], name))

    def mark(self, text: str, name: str) -> Markup:
        """`text` is a value of the property `name`."""
        spans = self._spans(text[:_SCANNED], name)
        pieces, done = [], 0
        for start, end in spans:
            pieces += [escape(text[done:start]), Markup("<mark>{}</mark>").format(text[start:end])]
            done = end
        return Markup().join([*pieces, text[done:]])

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

    def _spans(self, text: str, name: str) -> list[_Span]:
        """In order, and with none overlapping."""
        terms = [(term, parts) for term, parts in self._terms if term.field in (None, name)]
        tokens = list(_tokens(text)) if terms else []
        found = [span for term, parts in terms for span in _places(parts, term.prefix, tokens)]
        spans: list[_Span] = []
        for start, end in sorted(found):
            if spans and start <= spans[-1][1]:
                start, earlier_end = spans.pop()
                end = max(end, earlier_end)
            spans.append((start, end))
        return spans


def _places(wanted: Sequence[_Token], prefix: bool, tokens: Sequence[_Token]) -> Iterator[_Span]:
    for index in range(len(wanted) - 1, len(tokens)) if wanted else ():
        last, first = tokens[index], index - len(wanted) + 1
        ends_so = last.word.startswith(wanted[-1].word) if prefix else last.stem == wanted[-1].stem
        if ends_so and all(wanted[n].stem == tokens[first + n].stem for n in range(index - first)):
            yield tokens[first].start, last.end


def _tokens(text: str) -> Iterator[_Token]:
    for run in _RUN.finditer(text):
        start = run.start()
        for piece in [run[0]] if run[0].isascii() else _split_cjk(run[0]):
            word = "".join(words(piece))
            yield _Token(start, start + len(piece), word, _ENDING.sub("", word))
            start += len(piece)


def _split_cjk(run: str) -> Iterator[str]:
    for each_is_a_word, characters in groupby(run, is_cjk):
        piece = "".join(characters)
        yield from piece if each_is_a_word else [piece]
