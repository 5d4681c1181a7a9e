"""The words of a collection that are nearest to one that it lacks.

Tantivy finds the records that hold such words, but does not say which words those were. So we
read a few of the records, and ask again for those that hold none of the words seen so far.
"""

import tantivy
from rapidfuzz.distance import OSA
from tantivy import Occur

from infobusd.search.record import shown
from infobusd.sources.collection.index import Index
from infobusd.sources.collection.layout import WHOLE, stems_field, words_field
from infobusd.sources.collection.recordstore import RecordStore
from infobusd.text.stems import stemmer
from infobusd.text.words import fold_forms, readings

#: How many letters a word needs, for each number of slips that it may have.
_SHORTEST = {1: 3, 2: 6}
_LONGEST = 40
_ROUNDS = 8
_MOST_CHARACTERS = 200_000  # no further record is read after so many
_WORDS = words_field(WHOLE)


def spellings_of(word: str, index: Index, store: RecordStore, language: str) -> dict[str, int]:
    """Each with the number of records that hold it."""
    folded = fold_forms(word).strip()
    stem = "".join(stemmer(language).analyze(folded))
    if holders := index.searcher.doc_freq(stems_field(WHOLE), stem):
        return {word: holders}
    if len(folded) > _LONGEST or any(map(str.isdigit, folded)):  # a number's neighbour is another
        return {}
    for slips, shortest in _SHORTEST.items():
        if len(folded) >= shortest and (found := _within(folded, slips, index, store)):
            return found
    return {}


def _within(word: str, slips: int, index: Index, store: RecordStore) -> dict[str, int]:
    fuzzy = tantivy.Query.fuzzy_term_query(index.schema, _WORDS, word, slips)
    found: dict[str, int] = {}
    unread = _MOST_CHARACTERS
    for _ in range(_ROUNDS):
        seen = [(Occur.MustNot, index.term(_WORDS, each)) for each in found]
        rows = index.best_rows(tantivy.Query.boolean_query([(Occur.Must, fuzzy), *seen]))
        if not rows or unread <= 0:
            break
        (record,) = store.records(rows, with_text=True)
        text = " ".join(value for values in shown(record).values() for value in values)
        unread -= len(text)
        for each in set(" ".join(readings(text)).split()):
            if OSA.distance(word, each, score_cutoff=slips) <= slips:
                found[each] = index.searcher.doc_freq(_WORDS, each)
    return {each: found[each] for each in sorted(found, key=lambda w: -found[w]) if found[each]}
