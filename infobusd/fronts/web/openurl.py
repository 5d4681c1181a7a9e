"""An item for other programs: as an OpenURL context object (also COinS), and as citation tags."""

from urllib.parse import quote, urlencode

from infobusd.fronts.http.pages.filters import web_url
from infobusd.text.citations import first_and_last
from infobusd.text.names import name_parts
from infobusd.wire.records.citing import Citation

Pairs = list[tuple[str, str]]

_MOST_CREATORS = 10
_LONGEST_VALUE = 500

# By kind of work: OpenURL's format and genre, and the keys of its title and its container.
_FORMATS = {
    "book": ("book", "book", "btitle", ""),
    "report": ("book", "report", "btitle", ""),
    "chapter": ("book", "bookitem", "atitle", "btitle"),
    "article": ("journal", "article", "atitle", "jtitle"),
    "journal": ("journal", "journal", "jtitle", ""),
    "thesis": ("dissertation", "", "title", ""),
}
# Any other kind is Dublin Core, whose type Zotero takes if it is one of its own.
_ZOTERO_TYPES = {
    "dataset": "dataset", "webpage": "webpage", "manuscript": "manuscript", "archive": "manuscript",
    "artwork": "artwork", "image": "artwork", "map": "map", "audio": "audioRecording",
    "video": "videoRecording", "software": "computerProgram", "book": "book", "score": "book",
    "report": "report", "chapter": "bookSection", "article": "journalArticle", "thesis": "thesis",
}  # fmt: skip
_CONTAINER_TAGS = {"article": "journal_title", "chapter": "inbook_title"}
_PUBLISHER_TAGS = {"thesis": "dissertation_institution", "report": "technical_report_institution"}


def context_object(cited: Citation) -> str:
    """In the key/value form of Z39.88-2004."""
    form, genre, title, container = _FORMATS.get(cited.kind, ("dc", "", "title", ""))
    own = [("genre", genre), (title, cited.first("title")), ("date", _date(cited, "-"))]
    own += _in_dublin_core(cited) if form == "dc" else _in_own_format(cited, form, container)
    ids = [
        f"info:{each}/{number}" for each in ("doi", "pmid") for number in cited.numbers_of(each)[:1]
    ]
    pairs = [
        ("url_ver", "Z39.88-2004"),
        ("ctx_ver", "Z39.88-2004"),
        ("ctx_enc", "info:ofi/enc:UTF-8"),
        ("rfr_id", "info:sid/infobusd"),
        ("rft_val_fmt", f"info:ofi/fmt:kev:mtx:{form}"),
        *(("rft_id", each) for each in (*ids, web_url(cited.first("url")))),
        *((f"rft.{key}", value[:_LONGEST_VALUE]) for key, value in own),
    ]
    return urlencode([pair for pair in pairs if pair[1]], quote_via=quote)


def resolver_link(resolver: str, cited: Citation) -> str:
    joint = "" if resolver.endswith(("?", "&")) else "&" if "?" in resolver else "?"
    return f"{resolver}{joint}{context_object(cited)}"


def citation_tags(cited: Citation, permalink: str) -> Pairs:
    """The <meta> tags that Zotero and Google Scholar read."""
    first_page, last_page = _first_pages(cited)
    tags = [
        ("title", cited.first("title")),
        *(("author", name) for name in _creators(cited, most=100)),
        ("publication_date", _date(cited, "/")),
        (_CONTAINER_TAGS.get(cited.kind, "series_title"), cited.first("container")),
        (_PUBLISHER_TAGS.get(cited.kind, "publisher"), cited.first("publisher")),
        *((name, cited.first(name)) for name in ("volume", "issue", "language")),
        ("firstpage", first_page),
        ("lastpage", last_page),
        *(
            (name, each)
            for name in ("isbn", "issn", "doi", "pmid")
            for each in cited.numbers_of(name)[:1]
        ),
        ("keywords", cited.text("subject")),
        ("public_url", permalink),
    ]
    kind = ("DC.type", _ZOTERO_TYPES.get(cited.kind, "document"))
    return [*((f"citation_{name}", value) for name, value in tags if value), kind]


def _in_dublin_core(cited: Citation) -> Pairs:
    return [
        ("type", _ZOTERO_TYPES.get(cited.kind, "document")),
        *(("creator", name) for name in _creators(cited)),
        *((name, cited.first(name)) for name in ("publisher", "language")),
        ("source", cited.first("container")),
    ]


def _in_own_format(cited: Citation, form: str, container: str) -> Pairs:
    pairs = [("au", name) for name in _creators(cited)]
    if parts := name_parts(cited.first("creator")):
        pairs[:1] = [("aulast", parts[0]), ("aufirst", parts[1])]
    elif pairs:
        pairs[0] = ("aucorp", pairs[0][1])
    pairs += [(name, each) for name in ("isbn", "issn") for each in cited.numbers_of(name)[:1]]
    if container:
        pairs += [(container, cited.first("container"))]
        pairs += zip(("spage", "epage"), _first_pages(cited), strict=True)
    keys = {
        "book": {"pub": "publisher", "place": "place", "edition": "edition", "series": "series"},
        "journal": {"volume": "volume", "issue": "issue"},
        "dissertation": {"inst": "publisher"},
    }
    return pairs + [(key, cited.first(name)) for key, name in keys[form].items()]


def _creators(cited: Citation, most: int = _MOST_CREATORS) -> list[str]:
    """Family name first, and without the years of a life."""
    names = cited.all("creator")[:most]
    return [", ".join(filter(None, name_parts(name) or [name])) for name in names]


def _date(cited: Citation, between: str) -> str:
    return between.join(f"{part:02}" for part in cited.date or () if part)


def _first_pages(cited: Citation) -> tuple[str, str]:
    """Of several ranges, a resolver needs the first."""
    return first_and_last(cited.first("pages").partition(",")[0])
