"""An item as an entry of a bibliography, in three common styles. They are in English."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from markupsafe import Markup, escape

from infobusd.fronts.http.pages.filters import web_url
from infobusd.text.names import name_parts
from infobusd.wire.records.citing import Citation

_ORDINALS = {1: "st", 2: "nd", 3: "rd"}
_MOST_NAMES = 1000


class _Name(NamedTuple):
    family: str  # or the whole name of a body
    given: str = ""
    suffix: str = ""

    @property
    def inverted(self) -> str:
        return ", ".join(filter(None, self))

    @property
    def direct(self) -> str:
        return " ".join(filter(None, (self.given, self.family, self.suffix)))

    @property
    def with_initials(self) -> str:
        given = (
            " ".join(self.given) if self.given.isalpha() and self.given.isupper() else self.given
        )
        initials = "".join(
            f"{dash or ' '}{c}." for dash, c in re.findall(r"(-?)(\w)[\w'’]*", given)
        )
        return self._replace(given=initials.strip()).inverted


class _Work:
    def __init__(self, cited: Citation) -> None:
        self.names = _authors_of(cited)
        self.title = re.sub(r" ([:;]) ", r"\1 ", cited.first("title")) or "[Untitled]"
        self.year = str(cited.date[0]) if cited.date else ""
        # A book's container is mostly a package of e-books.
        self.container = cited.first("container") if cited.kind != "book" else ""
        self.publisher = cited.first("publisher")
        self.volume, self.issue = cited.first("volume"), cited.first("issue")
        self.pages = re.sub(r" ?-+ ?", "–", cited.first("pages"))
        self.is_chapter = cited.kind == "chapter" and bool(self.container)
        self.is_article = cited.kind == "article" or (bool(self.container) and not self.is_chapter)
        self.edition = _edition(cited.first("edition"))
        dois = [f"https://doi.org/{doi}" for doi in cited.numbers_of("doi")]
        is_online = cited.kind not in ("book", "chapter")  # a book's is mostly a catalogue's page
        self.address = dois[0] if dois else web_url(cited.first("url")) * is_online

    @property
    def labelled_pages(self) -> str:
        return self.pages and f"{'pp.' if '–' in self.pages else 'p.'} {self.pages}"

    @property
    def marked_title(self) -> Markup:
        """In quotes if it is part of something, and else in italics."""
        if self.is_article or self.is_chapter:
            return Markup("“{}”").format(_sentence(self.title))
        return _sentence(_italic(self.title))


def citations(cited: Citation) -> dict[str, Markup]:
    work = _Work(cited)
    return {name: _joined(" ", *style(work)) for name, style in _STYLES.items()}


def _authors_of(cited: Citation) -> list[_Name]:
    """A statement of responsibility has editors and translators after its first semicolon."""
    names = [_Name(*name_parts(name) or [name]) for name in cited.all("creator")[:_MOST_NAMES]]
    first, _, others = cited.first("responsibility").casefold().partition(";")
    authors = [name for name in names if name.family.casefold() in first]
    return authors if authors and others else names


def _apa(work: _Work) -> Sequence[str]:
    names = [name.with_initials for name in work.names]
    if len(names) > 20:
        authors = f"{', '.join(names[:19])}, . . . {names[-1]}"
    else:
        authors = ", & ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
    title, source = _sentence(work.title), _sentence(work.publisher)
    if work.is_article:
        place = _italic(work.volume) + _bracketed(work.issue)
        source = _sentence(_joined(", ", _italic(work.container), place, work.pages))
    elif work.is_chapter:
        place = _bracketed(_joined(", ", work.edition, work.labelled_pages))
        source = _joined(" ", "In", _sentence(_joined(" ", _italic(work.container), place)), source)
    else:
        title = _sentence(_joined(" ", _italic(work.title), _bracketed(work.edition)))
    year = f"({work.year or 'n.d.'})."
    return *((_sentence(authors), year, title) if authors else (title, year)), source, work.address


def _mla(work: _Work) -> Sequence[str]:
    numbers = (work.volume and f"vol. {work.volume}", work.issue and f"no. {work.issue}")
    publisher = "" if work.is_article else work.publisher
    parts = (_italic(work.container), work.edition, *numbers, publisher, work.year)
    source = _joined(", ", *parts, work.labelled_pages, work.address)
    return _listed(work.names, most=2, kept=1), work.marked_title, _sentence(source)


def _chicago(work: _Work) -> Sequence[str]:
    imprint = _sentence(_joined(", ", work.publisher, work.year or "n.d."))
    if work.is_article:
        journal = _joined(" ", _italic(work.container), work.volume)
        numbered = _joined(", ", journal, work.issue and f"no. {work.issue}")
        dated = _joined(" ", numbered, _bracketed(work.year))
        source = [_sentence(_joined(": ", dated, work.pages))]
    elif work.is_chapter:
        source = [
            Markup("In"),
            _sentence(_joined(", ", _italic(work.container), work.pages)),
            imprint,
        ]
    else:
        source = [_sentence(work.edition), imprint]
    return _listed(work.names, most=6, kept=3), work.marked_title, *source, _sentence(work.address)


_STYLES: dict[str, Callable[[_Work], Sequence[str]]] = {
    "APA": _apa,
    "MLA": _mla,
    "Chicago": _chicago,
}


def _listed(names: Sequence[_Name], most: int, kept: int) -> Markup:
    """Of more than `most`, only `kept` are named."""
    written = [name.direct if place else name.inverted for place, name in enumerate(names)]
    if len(written) > most:
        return _joined(", ", *written[:kept], "et al.")
    return _sentence(_joined(", and ", ", ".join(written[:-1]), *written[-1:]))


def _edition(text: str) -> str:
    """A first edition goes unsaid."""
    if found := re.fullmatch(
        r"([0-9]{1,3})(?:st|nd|rd|th|d|\.)?(?: ?ed(?:ition|n)?\.?)?", text, re.I
    ):
        number = int(found[1])
        ending = "th" if 10 < number % 100 < 14 else _ORDINALS.get(number % 10, "th")
        return f"{number}{ending} ed." if number > 1 else ""
    return text


def _joined(between: str, *parts: str) -> Markup:
    return Markup(between).join(filter(None, parts))


def _italic(text: str) -> Markup:
    return Markup("<i>{}</i>").format(text) if text else Markup()


def _bracketed(text: str) -> Markup:
    return Markup("({})").format(text) if text else Markup()


def _sentence(text: str) -> Markup:
    is_ended = not text or escape(text).removesuffix("</i>").endswith((".", "?", "!"))
    return escape(text) + "." * (not is_ended)
