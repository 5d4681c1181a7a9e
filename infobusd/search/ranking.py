"""Scores records again, since sources' own scores cannot be compared.

The score is BM25 over the fetched records, with a boost for the title, times the record's
standing in its own source. docs/architecture.md says why.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from infobusd.search.query import UNSEARCHED_PROPERTIES
from infobusd.search.record import Record
from infobusd.search.resultset import Question, Sample
from infobusd.search.text import fold, is_cjk, words

_SATURATION = 1.2  # BM25's k1
_LENGTH_WEIGHT = 0.75  # BM25's b
_TITLE_BOOST = 2.0
_MOST_WORDS = 40
_MOST_CHARACTERS = 20_000
_ENDINGS = ("ations", "ation", "ings", "ing", "ies", "ied", "ed", "es", "s", "e", "y")


class Evidence(NamedTuple):
    length: int
    frequencies: list[float]  # one for each word of the query


class Ranker:
    """Counts substrings instead of splitting records into words, which is several times faster."""

    def __init__(self, question: Question) -> None:
        wanted = [
            _pattern(word, term.prefix) for term in question.query.terms for word in term.words
        ]
        examples = " ".join(example.text for example in question.options.like)
        frequent = Counter(word for word in words(examples) if len(word) > 3).most_common()
        wanted += [_pattern(word, False) for word, _ in frequent]
        self._patterns = list(dict.fromkeys(wanted))[:_MOST_WORDS]
        boosts = {"title": _TITLE_BOOST} | dict(question.options.boosts)
        self._extra = [(name, factor - 1) for name, factor in boosts.items() if factor != 1]

    def evidence(self, record: Record) -> Evidence:
        text = _folded(
            [
                " ".join(values)
                for name, values in record.items()
                if name not in UNSEARCHED_PROPERTIES
            ]
        )
        frequencies: list[float] = [text.count(pattern) for pattern in self._patterns]
        for name, extra in self._extra:
            if name in record:
                boosted = _folded(record[name])
                frequencies = [
                    max(0, count + extra * boosted.count(pattern)) if count else 0
                    for count, pattern in zip(frequencies, self._patterns, strict=True)
                ]
        return Evidence(len(text), frequencies)

    def sample(self, evidence: Sequence[Evidence]) -> Sample:
        columns = zip(*(each.frequencies for each in evidence), strict=True)
        holding = [len(column) - column.count(0) for column in columns]
        length = sum(each.length for each in evidence)
        return Sample(len(evidence), length, dict(zip(self._patterns, holding, strict=True)))

    def scores(self, sample: Sample, evidence: Sequence[Evidence]) -> list[float]:
        """Each from just above 0 to 1, so that a record without any word still has a standing."""
        rarities = [
            math.log(1 + (sample.records - holding + 0.5) / (holding + 0.5))
            for holding in (sample.holding.get(pattern, 0) for pattern in self._patterns)
        ]
        best = sum(rarities) or 1
        per_character = _SATURATION * _LENGTH_WEIGHT * sample.records / (sample.length or 1)
        scores = []
        for length, frequencies in evidence:
            half = _SATURATION * (1 - _LENGTH_WEIGHT) + per_character * length
            score = 0.0
            for rarity, frequency in zip(rarities, frequencies, strict=True):
                if frequency:
                    score += rarity * frequency / (frequency + half)
            scores.append(0.01 + 0.99 * score / best)
        return scores


def standing(rank: int, own_score: float, best_score: float) -> float:
    """How well a source thinks of its record at `rank`, from 1 for its best down towards 0."""
    return 1 / (1 + 0.1 * math.log1p(rank))


def own_score(record: Record) -> float:
    """The source's score, or 0 if it gave none that is usable."""
    if "score" not in record:
        return 0.0
    try:
        score = float(record["score"][0])
    except ValueError:
        return 0.0
    return score if 0 < score < math.inf else 0.0


def _folded(values: list[str]) -> str:
    return f" {fold(' '.join(values)[:_MOST_CHARACTERS])} "


def _pattern(word: str, prefix: bool) -> str:
    """What to look for in folded text. A long word also finds its inflections."""
    if is_cjk(word):
        return word
    if prefix:
        return f" {word}"
    for ending in _ENDINGS:
        if word.endswith(ending) and len(word) - len(ending) >= 4:
            return f" {word.removesuffix(ending)}"
    return f" {word}" if len(word) > 3 else f" {word} "
