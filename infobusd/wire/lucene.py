"""Writing the query syntax that Solr, Elasticsearch and many others took from Lucene."""

import re
from collections.abc import Iterable, Sequence

# A brace is harmless to Lucene inside quotes, but Solr expands "${...}" before it parses.
_SPECIAL_IN_QUOTES = re.compile(r'[\\"{]')
_SPECIAL = re.compile(r"[^\w.]")
_SEARCH_BOX_SYNTAX = re.compile(r'[\\"()\[\]{}:*?^~|<>=!/]|(?<!\w)(?<![+&-])[+&-]+')
_OPERATORS = frozenset({"AND", "OR", "NOT", "ANDNOT", "NEAR"})


def term(text: str, field: str = "", *, prefix: bool = False) -> str:
    """With `prefix`, the text must be one word: a phrase cannot have a wildcard."""
    value = f"{_escape(_SPECIAL, text)}*" if prefix else f'"{_escape(_SPECIAL_IN_QUOTES, text)}"'
    return f"{_escape(_SPECIAL, field)}:{value}" if field else value


def combine(clauses: Iterable[Sequence[str]], excluded: Iterable[str]) -> str:
    """One term of every clause, and none of the excluded."""
    groups = (terms[0] if len(terms) == 1 else f"({' OR '.join(terms)})" for terms in clauses)
    return " AND NOT ".join([" AND ".join(groups) or "*:*", *excluded])


def plain_words(text: str) -> list[str]:
    """For a search box of unknown syntax: `text` less all that such boxes take for operators."""
    words = _SEARCH_BOX_SYNTAX.sub(" ", text).split()
    return [word.lower() if word in _OPERATORS else word for word in words]


def _escape(special: re.Pattern[str], text: str) -> str:
    return special.sub(r"\\\g<0>", text)
