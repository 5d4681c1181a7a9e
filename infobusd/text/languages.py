"""Languages by their names and codes."""

import re

from infobusd.text.hints import did_you_mean

# Each language's name in English, then its codes. The first of three letters is MARC's.
_WITH_STEMMER = """
arabic ar ara, danish da dan, dutch nl dut nld, english en eng, finnish fi fin, french fr fre fra,
german de ger deu, greek el gre ell, hungarian hu hun, italian it ita, norwegian no nb nor nob,
portuguese pt por, romanian ro rum ron, russian ru rus, spanish es spa, swedish sv swe,
tamil ta tam, turkish tr tur"""
_WITHOUT_STEMMER = """
bengali bn ben, bulgarian bg bul, burmese my bur mya, catalan ca cat, chinese zh chi zho,
croatian hr hrv, czech cs cz cze ces, estonian et est, hebrew he heb, hindi hi hin,
icelandic is ice isl, indonesian id ind, irish ga gle, japanese ja jpn, khmer km khm, korean ko kor,
lao lo, latin la lat, latvian lv lav, lithuanian lt lit, malay ms may msa, persian fa per fas,
polish pl pol, serbian sr srp, slovak sk slo slk, slovenian sl slv, swahili sw swa, thai th tha,
ukrainian uk ukr, urdu ur urd, vietnamese vi vie, welsh cy wel cym"""

_STEMMED = [entry.split()[0] for entry in _WITH_STEMMER.split(",")]

_NAMES = {
    name: tuple(entry.split())
    for entry in f"{_WITH_STEMMER},{_WITHOUT_STEMMER}".split(",")
    for name in entry.split()
}


def names_of(language: str) -> tuple[str, ...]:
    """All that a language may be called in a record, given any one of them, or a tag as en-GB."""
    name = _bare(language)
    return _NAMES.get(name, (name,))


def language_code(language: str) -> str:
    """MARC's three letters, or nothing for a language that we do not know."""
    if _bare(language) in ("nb", "nob"):  # MARC tells Bokmål from Norwegian
        return "nob"
    return next((name for name in names_of(language) if re.fullmatch("[a-z]{3}", name)), "")


def stemming_language(language: str) -> str:
    """Tantivy's name for the language; empty if it has no stemmer."""
    name = names_of(language)[0]
    return name if name in _STEMMED else ""


def check_language(language: str) -> None:
    """Raise `ValueError` unless a setting can name the language so."""
    if names_of(language)[0] not in (*_NAMES, "none"):
        hint = did_you_mean(language, ["none", *(name for name, *_ in _NAMES.values())])
        raise ValueError(f'language {language!r} is unknown, and "none" stands for any other{hint}')


def _bare(language: str) -> str:
    return language.lower().replace("_", "-").partition("-")[0].strip()
