"""A query as the text that sites are sent.

The protocol has no query language, and a count cannot be filtered afterwards. So only what the
sites' search boxes have in common is sent: words, and phrases in quotes.
"""

import re

from infobusd.errors import Unsupported
from infobusd.search.query import Query, Term

# What a search box may take for an operator, a field or a wildcard.
_LIKE_SYNTAX = re.compile(r"^(?:AND|OR|NOT)$|^[-+!]|[\s:*?~^\\()\[\]{}]|&&|\|\|")


def wording(query: Query) -> str:
    if beyond := _beyond_words(query):
        raise Unsupported(f"a direct2experts site takes only words and phrases, not {beyond}")
    return " ".join(map(_quoted, query.terms))


def _beyond_words(query: Query) -> str:
    if query.excluded:
        return "an exclusion"
    if any(len(clause) > 1 for clause in query.clauses):
        return "alternatives (OR)"
    if not query.clauses or any(term.prefix for term in query.terms):
        return "a wildcard"
    return next((f"the field {term.field}" for term in query.terms if term.field), "")


def _quoted(term: Term) -> str:
    text = term.text.replace('"', " ")
    if _LIKE_SYNTAX.search(text):
        return '"{}"'.format(" ".join(text.replace("\\", " ").split()))
    return text
