"""Renders our queries as tantivy's."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import tantivy
from tantivy import FieldType, Occur

from infobusd.search.query import UNSEARCHED_PROPERTIES, Query, Syntax, Term
from infobusd.search.record import clean_text
from infobusd.search.source import Options
from infobusd.sources.collection.index import Index, narrowed
from infobusd.sources.collection.knownitems import with_known_item_first
from infobusd.sources.collection.layout import (
    HUMAN,
    KEYS,
    ROW,
    WHOLE,
    Layout,
    finite,
    identifier_key,
    number_field,
    order_field,
    stems_field,
    value_key,
    words_field,
)
from infobusd.text.identifiers import SCHEMES
from infobusd.text.languages import names_of
from infobusd.text.scripts import pairs
from infobusd.text.stems import stemmer, telling
from infobusd.text.words import bag_of, readings, searched_readings

_STOP_WORD_WEIGHT = 0.01
_TITLE_HINT_WEIGHT = 0.25
_PART_WEIGHT = 0.5
_LANGUAGE_FACTOR = 2.0
_LARGEST_FACTOR = 1e6
_EXAMPLE_WORDS = 25
# BM25 gives a word at most 2.2 times its rarity. Its hints and the language may each double that.
_MOST_TIMES_RARITY = 10


class Renderer:
    def __init__(self, index: Index, layout: Layout, options: Options) -> None:
        self._index = index
        self._schema = index.schema
        self._options = options
        self._language = layout.language
        self._source = layout.source
        self._whole = WHOLE
        #: The properties that this search may see, and their names in the index.
        self.parts = layout.parts
        if options.without_machine_fields and layout.machine_fields:
            self._whole = HUMAN
            hidden = layout.machine_fields
            self.parts = {name: part for name, part in self.parts.items() if name not in hidden}

    def render(self, query: Query, example_rows: Sequence[int]) -> tantivy.Query:
        """With a query, examples only rank its hits. Without, they find others like them."""
        options, terms = self._options, query.terms
        syntax = Syntax(
            term=lambda term: self._wanted(term, is_alone=len(terms) == 1),
            all_of=_all,
            any_of=_any,
            without=_without,
            everything=tantivy.Query.all_query(),
        )
        parts = [(Occur.Must, query.render(syntax))] if query or not options.like else []
        if options.any_word and len(terms) > 1 and not options.boosts:
            parts += [(Occur.Should, hint) for hint in self._hints(terms)]
        if options.like and terms:
            parts.append((Occur.Should, self._like_examples()))
        elif options.like:
            parts.append((Occur.Must, self._like_examples()))
            parts += [(Occur.MustNot, self._token(ROW, row)) for row in example_rows]
        rendered = self._preferring_language(_combined(parts))
        if not options.wording or options.boosts or options.like or "title" not in self.parts:
            return rendered
        creator = words_field(self.parts["creator"]) if "creator" in self.parts else None
        length = sum(len(readings(term.text)[0].split()) for term in terms)
        ceiling = _MOST_TIMES_RARITY * math.log(2 + self._index.searcher.num_docs) * (1 + length)
        return with_known_item_first(rendered, options.wording, self._index, creator, ceiling)

    def _wanted(self, term: Term, is_alone: bool) -> tantivy.Query:
        if term.form == "whole":
            return self._holding(term, value_key(term.field or "", term.text))
        if term.form == "range":
            return self._within(term)
        query = self._matching(term)
        if term.form == "identifier":
            return _any([query, self._holding(term, identifier_key(term.identifier))])
        if term.prefix:
            # Every match of a prefix scores the same, so let the title and the whole word decide.
            hints = [Term(term.text, "title", prefix=True), Term(term.text, term.field)]
            parts = [(Occur.Should, self._matching(hint)) for hint in hints]
            query = tantivy.Query.boolean_query([(Occur.Must, query), *parts])
        elif not is_alone and len(term.words) == 1 and not self._telling(term.words):
            query = tantivy.Query.boost_query(query, _STOP_WORD_WEIGHT)
        is_weighted = self._options.boosts and term.field not in SCHEMES
        return self._weighted(term, query) if is_weighted else query

    def _hints(self, terms: Iterable[Term]) -> Iterator[tantivy.Query]:
        """When any word will do, more is left to ranking: the title, and parts of compounds."""
        plain = [searched_readings(term.text)[0].split() for term in terms if not term.field]
        for word in self._telling(dict.fromkeys(word for words in plain for word in words)):
            in_title = self._matching(Term(word, "title"))
            yield tantivy.Query.boost_query(in_title, _TITLE_HINT_WEIGHT)
        parts = dict.fromkeys(word for words in plain if len(words) > 1 for word in words)
        for word in self._telling(parts):
            yield tantivy.Query.boost_query(self._matching(Term(word)), _PART_WEIGHT)

    def _holding(self, term: Term, key: int) -> tantivy.Query:
        if term.form == "whole" and term.field not in self.parts:
            return tantivy.Query.empty_query()
        return tantivy.Query.const_score_query(self._token(KEYS, key), 1)

    def _within(self, term: Term) -> tantivy.Query:
        if not (part := self.parts.get(term.field or "")):
            return tantivy.Query.empty_query()
        low, high = map(finite, term.bounds)
        field = number_field(part)
        return tantivy.Query.range_query(self._schema, field, FieldType.Float, low, high)

    def _matching(self, term: Term) -> tantivy.Query:
        part = self.parts.get(term.field) if term.field else self._whole
        found = filter(None, searched_readings(term.text) if part else ())
        query = _best(self._reading(part or "", reading, term) for reading in found)
        if term.field not in SCHEMES:
            return query
        # A record that has no such property keeps these numbers among its identifiers.
        elsewhere = self._matching(Term(term.text, "identifier", term.prefix))
        if part is None:
            return elsewhere
        return _any([query, _without(elsewhere, tantivy.Query.exists_query(order_field(part)))])

    def _reading(self, part: str, reading: str, term: Term) -> tantivy.Query:
        field, tokens = words_field(part), reading.split()
        if len(tokens) > 1 and term.prefix:
            # Unlike `phrase_prefix_query`, this never drops matches in silence.
            patterns = [*tokens[:-1], f"{tokens[-1]}.*"]
            return tantivy.Query.regex_phrase_query(self._schema, field, [*patterns])
        if term.prefix:
            return tantivy.Query.fuzzy_term_query(self._schema, field, reading, 0, prefix=True)
        if len(tokens) == 2 and (pair := pairs(reading)):
            tokens = pair  # which, unlike a phrase, is weighed by its own rarity
        elif len(tokens) > 1:
            return tantivy.Query.phrase_query(self._schema, field, [*tokens])
        elif term.field == "origin_id":
            return self._token(field, reading)
        return self._token(stems_field(part), self._stems(tokens)[0])

    def _weighted(self, term: Term, query: tantivy.Query) -> tantivy.Query:
        """Multiply the score by the highest factor among the properties that hold the term."""
        factors = dict(self._options.boosts)
        searched = [name for name in self.parts if name not in UNSEARCHED_PROPERTIES]
        holders = defaultdict(list)
        for name in [term.field] if term.field else searched:
            factor = factors.get(name, 1)
            factor = min(factor, _LARGEST_FACTOR) if factor > 0 else 0
            holders[factor].append(self._matching(Term(term.text, name, term.prefix)))
        return _best(
            tantivy.Query.boost_query(narrowed(query, _any(fields)), factor)
            for factor, fields in holders.items()
        )

    def _preferring_language(self, query: tantivy.Query) -> tantivy.Query:
        if not self._options.language or "language" not in self.parts:
            return query
        field = words_field(self.parts["language"])
        in_language = _any(
            self._token(field, name) for name in names_of(clean_text(self._options.language))
        )
        preferred = tantivy.Query.boost_query(narrowed(query, in_language), _LANGUAGE_FACTOR)
        return _best([query, preferred])

    def _like_examples(self) -> tantivy.Query:
        """Any of the words that are frequent in the examples, and rare in the collection."""
        field, searcher = stems_field(self._whole), self._index.searcher
        text = " ".join(example.text for example in self._options.like)
        counts = Counter(self._stems(self._telling(bag_of(readings(text)).split())))
        is_ours = any(example.source == self._source for example in self._options.like)
        holding = {stem: searcher.doc_freq(field, stem) for stem in counts}
        worth = {
            stem: counts[stem] * math.log(1 + searcher.num_docs / holding[stem])
            for stem in counts
            if holding[stem] > is_ours  # else it would find nothing but the example
        }
        chosen = sorted(worth, key=worth.__getitem__, reverse=True)[:_EXAMPLE_WORDS]
        return _any(
            tantivy.Query.boost_query(self._token(field, stem), 1 + math.log(counts[stem]))
            for stem in chosen
        )

    def _token(self, field: str, token: str | int) -> tantivy.Query:
        return self._index.term(field, token)

    def _stems(self, tokens: list[str]) -> list[str]:
        return stemmer(self._language).analyze(" ".join(tokens))

    def _telling(self, tokens: Iterable[str]) -> list[str]:
        return telling(tokens, self._language)


def _combined(parts: Sequence[tuple[Occur, tantivy.Query]]) -> tantivy.Query:
    return parts[0][1] if len(parts) == 1 else tantivy.Query.boolean_query(parts)


def _all(queries: Iterable[tantivy.Query]) -> tantivy.Query:
    return _combined([(Occur.Must, query) for query in queries])


def _any(queries: Iterable[tantivy.Query]) -> tantivy.Query:
    return _combined([(Occur.Should, query) for query in queries])


def _without(query: tantivy.Query, unwanted: tantivy.Query) -> tantivy.Query:
    return _combined([(Occur.Must, query), (Occur.MustNot, unwanted)])


def _best(queries: Iterable[tantivy.Query]) -> tantivy.Query:
    parts = list(queries)
    return parts[0] if len(parts) == 1 else tantivy.Query.disjunction_max_query(parts)
