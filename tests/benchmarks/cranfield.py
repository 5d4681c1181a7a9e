"""Cyril Cleverdon's Cranfield collection, its two splits into eight sources, and nDCG@10."""

import math
import random
import re
from collections import Counter, defaultdict

SOURCES = 8
_FIELDS = {"T": "title", "A": "creator", "B": "publisher", "W": "description"}


def read_entries(path):
    entries = []
    for text in re.split(r"(?m)^\.I ", path.read_text())[1:]:
        number, *parts = re.split(r"(?m)^\.([A-Z]) *$", text)
        entry = {"id": number.strip()}
        for tag, value in zip(parts[::2], parts[1::2], strict=True):
            if name := _FIELDS.get(tag):
                entry[name] = " ".join([entry.get(name, ""), *value.split()]).strip()
        entries.append(entry)
    return entries


def read_queries(folder):
    """Each query's words, with the gain of each judged record: 4 for grade 1, down to 1 for 4.

    Judgements go by a query's position, and not its number. Those graded -1 count as no gain.
    """
    gains = defaultdict(dict)
    for line in (folder / "cranqrel").read_text().splitlines():
        position, record, grade = line.split()
        if int(grade) > 0:
            gains[int(position)][record] = 5 - int(grade)
    return [
        (" ".join(re.findall(r"\w+", entry["description"])), gains[position])
        for position, entry in enumerate(read_entries(folder / "cran.qry"), 1)
    ]


def ndcg(ranked, gains):
    def dcg(values):
        return sum(value / math.log2(place + 2) for place, value in enumerate(values[:10]))

    return dcg([gains.get(each, 0) for each in ranked]) / dcg(sorted(gains.values(), reverse=True))


def split_evenly(records):
    return [records[start::SOURCES] for start in range(SOURCES)]


def split_by_topic(records, seed=0):
    """Spherical k-means on tf-idf."""
    counts = [
        Counter(re.findall(r"[a-z]{3,}", each.get("description", "").lower())) for each in records
    ]
    holding = Counter(word for each in counts for word in each)
    vectors = [
        _unit({w: (1 + math.log(n)) * math.log(len(records) / holding[w]) for w, n in each.items()})
        for each in counts
    ]
    centres = random.Random(seed).sample(vectors, SOURCES)
    for _ in range(10):
        topics = [max(range(SOURCES), key=lambda n: _dot(each, centres[n])) for each in vectors]
        sums = [Counter() for _ in centres]
        for topic, vector in zip(topics, vectors, strict=True):
            sums[topic].update(vector)
        centres = list(map(_unit, sums))
    return [[r for r, t in zip(records, topics, strict=True) if t == n] for n in range(SOURCES)]


def _unit(vector):
    length = math.hypot(*vector.values()) or 1
    return {word: weight / length for word, weight in vector.items()}


def _dot(one, other):
    return sum(weight * other.get(word, 0) for word, weight in one.items())
