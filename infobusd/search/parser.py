"""The query language, from text to a `Query`. docs/queries.md describes it.

Whatever only looks like syntax is words, so few queries are errors.
"""

import re
from collections.abc import Container, Iterator
from typing import NamedTuple

from infobusd.errors import BadRequest
from infobusd.search.query import Clause, Query, Term
from infobusd.search.record import STANDARD_PROPERTIES, canonical, clean_text

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_TYPOGRAPHIC_QUOTES = str.maketrans(dict.fromkeys("“”„", '"'))
_START = re.compile(r"\s*(?P<minus>-(?=[^\s-]))?")
_FIELD = re.compile(r"([\w.-]{1,64}):(?!//)(?=\S)")
_BODY = re.compile(r'"(?P<phrase>[^"]*)"(?P<star>\*?)|(?P<word>\S+)')


class _Token(NamedTuple):
    term: Term
    excluded: bool
    is_or: bool


def parse_query(text: str, fields: Container[str] = (), *, any_word: bool = False) -> Query:
    """Parse `text`. `fields` are the searched sources' own, beside the standard properties.

    With `any_word`, the plain words become alternatives; fields and exclusions still bind.
    A query of punctuation alone keeps it as a term without words, which matches nothing.
    """
    text = _CONTROLS.sub(" ", clean_text(text)).translate(_TYPOGRAPHIC_QUOTES).strip()
    if not text:
        raise BadRequest("the query is empty")
    if text == "*":
        return Query()
    tokens = [token for token in _tokens(text, fields) if token.term.words]
    if not tokens:
        return Query(((Term(text),),))

    clauses: list[list[Term]] = []
    excluded: list[Term] = []
    joining = False
    for index, token in enumerate(tokens):
        if token.is_or and not joining and 0 < index < len(tokens) - 1:
            if tokens[index - 1].excluded or tokens[index + 1].excluded:
                raise BadRequest("OR cannot join an excluded term: write -ink -toner")
            joining = True
        elif token.excluded:
            excluded.append(token.term)
        elif joining:
            clauses[-1].append(token.term)
            joining = False
        else:
            clauses.append([token.term])

    joined = _join([tuple(clause) for clause in clauses], "mediatype")
    if any_word:
        joined = _join(joined, None)
    return Query(tuple(dict.fromkeys(joined)), tuple(dict.fromkeys(excluded)))


def _tokens(text: str, fields: Container[str]) -> Iterator[_Token]:
    position = 0
    while (start := _START.match(text, position)) and start.end() < len(text):
        position, field = start.end(), None
        if named := _FIELD.match(text, position):
            name = canonical(named[1])
            if name in STANDARD_PROPERTIES or name in fields:
                position, field = named.end(), name
        body = _BODY.match(text, position)
        assert body is not None  # both patterns above stop before a character that is no space
        position = body.end()
        if word := body["word"]:
            term = Term(word.rstrip("*").strip('"'), field, word.endswith("*"))
        else:
            term = Term(" ".join(body["phrase"].split()), field, bool(body["star"]))
        excluded = bool(start["minus"])
        yield _Token(term, excluded, word == "OR" and not (field or excluded))


def _join(clauses: list[Clause], field: str | None) -> list[Clause]:
    """Make one clause of all those that are about `field` alone."""
    joined: dict[Term, None] = {}
    others = []
    for clause in clauses:
        if all(term.field == field for term in clause):
            joined.update(dict.fromkeys(clause))
        else:
            others.append(clause)
    if not joined:
        return others
    return [*others, tuple(joined)] if field else [tuple(joined), *others]
