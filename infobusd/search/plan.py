"""Dividing a query between a source and ourselves."""

from collections.abc import Callable

from msgspec import Struct
from msgspec.structs import replace

from infobusd.errors import Unsupported
from infobusd.search.query import Clause, Query, Term


class Plan(Struct, frozen=True):
    sent: Query
    residual: Query = Query()  # applied here, to the records that come back


def divide(
    query: Query,
    can_express: Callable[[Term], bool],
    *,
    alternatives: bool = True,
    exclusions: bool = True,
) -> Plan:
    """Send what the source can express, or something wider, and keep the rest to apply here."""
    sent: list[Clause] = []
    residual: list[Clause] = []
    for clause in query.clauses:
        sendable = alternatives or len(clause) == 1
        if sendable and all(map(can_express, clause)):
            sent.append(clause)
            continue
        residual.append(clause)
        widened = [_widen(term, can_express) for term in clause]
        if len(clause) == 1:
            sent.extend((term,) for term in widened[0])
        elif sendable and all(widened):
            sent.append(tuple(terms[0] for terms in widened))
    if not sent:
        raise Unsupported(f"cannot search for {query}; add a plain word")
    sent_out = tuple(term for term in query.excluded if exclusions and can_express(term))
    kept_out = tuple(term for term in query.excluded if term not in sent_out)
    return Plan(Query(tuple(sent), sent_out), Query(tuple(residual), kept_out))


def _widen(term: Term, can_express: Callable[[Term], bool]) -> list[Term]:
    """Expressible terms that every match of `term` also matches."""
    # A source's free-text search covers these; a media type or a language is often only a code.
    in_free_text = term.field not in ("mediatype", "language", "date", "url", "thumbnail")
    fields = [term.field, None] if in_free_text else [term.field]
    for field in fields:
        if can_express(whole := replace(term, field=field)):
            return [whole]
    *leading, last = term.text.split() or [""]
    for field in fields:
        parts = [*(Term(word, field) for word in leading), Term(last, field, term.prefix)]
        if usable := [part for part in parts if part.words and can_express(part)]:
            return usable
    return []
