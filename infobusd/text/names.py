"""Names of people and bodies, however a database orders and shortens them."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from rapidfuzz import fuzz

from infobusd.text.markup import plain_text
from infobusd.text.words import fold

_LONGEST_NAME = 200
_LONGEST_LIST = 1000
_MOST_NAMES = 25
_MOST_WORDS = 6

_BETWEEN_NAMES = re.compile(r";| and | & ")
# As in "Marta Quill, K. Osei" and "Quill M, Osei K", but not in "Le Quintrec, M. A.".
_TWO_FULL_NAMES = re.compile(r"[^, ]+ [^,]+, *(?:\w[^, .]+ \w|[^, ]+ [^,]*\w\w)")
_ASIDE = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\bet al\b|\d+|(?<=\w)['’](?=\w)")
_SURNAME_FIRST = re.compile("[A-Z][a-z]{2,40}(?=,)")  # as catalogues have it
_UMLAUT = re.compile("(?<=[aou])e")
_PARTICLES = frozenset("al da de del della den der di du el la le ten ter the van von".split())  # noqa: SIM905
_NOT_NAMES = frozenset(
    "anon anonymous unknown others null jr sr ii iii author editor ed eds inc ltd".split()  # noqa: SIM905
)

_LIFE = re.compile(r",? ?\(?(?:[bd]\. |ca\. )?[0-9]{4}\??(?:[-–](?:[0-9]{4})?)?\)?\.?$")
_SUFFIX = re.compile(r"[JS]r\.?|II+|IV")
_BODY = re.compile(
    r"[&()]|\w{3}\. \w{3}|\b(?:of|for|the|and|inc|ltd|gmbh|univers\w+|institut\w*|societ\w+|group"
    r"|associa\w+|committee|commission|company|corporation|council|consortium|collaboration|team"
    r"|library|museum|department|ministry|agency|foundation|organi[sz]ation|cent(?:er|re))\b",
    re.IGNORECASE,
)


class Name(NamedTuple):
    surname: str  # its last word, if it has several
    words: tuple[str, ...]  # all of them and the initials, in the order written


def names_in(creators: Sequence[str]) -> list[Name]:
    """The first few names. A lone value may be a whole list of them."""
    if len(creators) == 1:
        creators = _split(creators[0][:_LONGEST_LIST])
    return [name for each in creators[:_MOST_NAMES] if (name := read_name(each))]


def first_surname(creator: str) -> str:
    if found := _SURNAME_FIRST.match(creator):
        surname = _UMLAUT.sub("", found[0].lower())
        if surname not in _NOT_NAMES and surname not in _PARTICLES:
            return surname
    name = read_name(_split(creator[:_LONGEST_LIST])[0])
    return name.surname if name else ""


def read_name(text: str) -> Name | None:
    """The same surname for `Quill MA`, `Quill, M. A., 1950-` and `Marta A. Quill`."""
    return _read_name(text[:_LONGEST_NAME])


def name_parts(name: str) -> tuple[str, str, str] | None:
    """A person's family name, given names and suffix. None for a body, or a name in one part."""
    name = _LIFE.sub("", name)
    parts = [part.strip() for part in name.split(",")]
    suffix = parts.pop() if len(parts) > 1 and _SUFFIX.fullmatch(parts[-1]) else ""
    words = parts[0].split()
    if _BODY.search(name) or len(parts) > 2 or not words or len(name.split()) > _MOST_WORDS:
        return None
    if len(parts) == 2:
        return parts[0], parts[1], suffix
    if len(words) == 1:
        return None
    if words[-1].isupper() and len(words[-1].replace(".", "")) <= 3 and not words[0].isupper():
        return " ".join(words[:-1]), words[-1], suffix  # "Quill MA"
    start = next((n for n, word in enumerate(words) if n and word.islower()), len(words) - 1)
    return " ".join(words[start:]), " ".join(words[:start]), suffix


def may_be_one(one: Name, other: Name) -> bool:
    """Databases often take the wrong word for the surname, so either's may be the right one."""
    these, those = list(one.words), list(other.words)
    for surname in (one.surname, other.surname):
        if surname in these and surname in those:
            these.remove(surname)
            those.remove(surname)
            fits = (_is_form_of(a, b) for a in these for b in those)
            return not these or not those or any(fits)
    # A misprint, or a name of another script that is divided or transliterated otherwise.
    return any(
        fuzz.ratio("".join(order(these)), "".join(order(those))) >= 90 for order in (list, sorted)
    )


def _is_form_of(one: str, other: str) -> bool:
    return one.startswith(other) or other.startswith(one) or fuzz.ratio(one, other) >= 75


def _split(text: str) -> list[str]:
    text = plain_text(text)
    names = _BETWEEN_NAMES.split(text)
    return text.split(",") if len(names) == 1 and _TWO_FULL_NAMES.match(text) else names


def _words(text: str) -> list[str]:
    """Folded, with `MA` as two initials unless all is in capitals."""
    found: list[str] = []
    in_capitals = text.isupper()
    for position, word in enumerate(text.split()):
        is_initials = word.isupper() and len(word) <= (2 if in_capitals and position else 3)
        if is_initials and (position or not in_capitals):
            found += fold(word).replace(" ", "")
        else:
            found += _UMLAUT.sub("", fold(word)).split()
    return found


@lru_cache(4096)
def _read_name(text: str) -> Name | None:
    text = _ASIDE.sub("", plain_text(text))
    words = [word for word in _words(text.replace(",", ", ")) if word not in _NOT_NAMES]
    if not words:
        return None
    words = [word for word in words if word not in _PARTICLES] or words
    family = _words(text.partition(",")[0]) if "," in text else words
    full = [word for word in family if len(word) > 1 and word in words]
    surname = full[-1] if full else max(words, key=len)
    return Name(surname, tuple(words))
