"""Made-up records, with words as unevenly common as those of a real catalogue."""

import csv
import random
from itertools import accumulate, product

_SYLLABLES = [consonant + vowel for consonant in "bdfgklmnprtvz" for vowel in "aiou"]
WORDS = ["".join(parts) for parts in product(_SYLLABLES, repeat=3)][:50_000]
_ZIPF = list(accumulate(1 / rank for rank in range(1, len(WORDS) + 1)))


def write_records(path, count):
    """Every record holds `record`. The n-th of `WORDS` is n times rarer than the first."""
    chance = random.Random(1)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["id", "title", "creator", "date", "description"])
        for number in range(count):
            words = chance.choices(WORDS, cum_weights=_ZIPF, k=16)
            creator = " ".join(chance.choices(WORDS, k=2)).title()
            description = " ".join(["record", *words[4:]])
            writer.writerow(
                [f"r{number}", " ".join(words[:4]), creator, 1800 + number % 220, description]
            )
    return path
