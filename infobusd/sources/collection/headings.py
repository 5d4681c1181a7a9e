"""What the heading of a column says about it, whichever program wrote it."""

import re
from collections.abc import Collection, Iterable
from functools import lru_cache

from infobusd.search.record import NO_WORDS, clean_text

#: The columns that stand in for a property, the likeliest first, as `meaning` spells them. In each
#: row the first that has a value counts, but one with a ? only if the table has no likelier one.
STAND_INS = {
    "title": "articletitle documenttitle itemtitle maintitle primarytitle objecttitle worktitle"
    " displaytitle titleproper unittitle titel titre titulo título titolo tytuł název name?"
    " fullname? headline? publicationtitle? booktitle? objectname? journaltitle? ti?",
    "creator": "author creators authors primaryauthor firstauthor mainauthor artist artists"
    " artistname artistdisplayname authorname authornames authorfullnames creatorname maker"
    " photographer composer director eventactors autor autoren auteur auteurs autore verfasser"
    " editor editors firsteditor contributor contributors au?",
    "date": "year publicationdate publicationyear published issued dateissued datepublished"
    " yearpublished pubdate pubyear yearofpublication dateofpublication"
    " datemonographpublishedprint datemonographpublishedonline datefirstissueonline"
    " originalpublicationyear eventdates eventstartdates objectdate dateofcreation productiondate"
    " datecreated? datetext? created? creationdate? datum jahr erscheinungsjahr année año fecha"
    " copyrightdate? copyrightyear? py?",
    "description": "abstract descriptionabstract abstractnote summary scopeandcontent synopsis"
    " beschreibung résumé resumen descripción descrip ab?",
    "subject": "subjects keywords keyword subjectheadings subjectterms subjectaccesspoints"
    " authorkeywords manualtags tags topics bookshelves schlagwörter sujet sujets motsclés",
    "publisher": "publishers publishername verlag éditeur",
    "language": "lang languages languageiso languagecode languageoforiginaldocument sprache langue"
    " idioma",
    "mediatype": "itemtype resourcetype documenttype publicationtype type? format? classification?",
    "work_type": "itemtype documenttype referencetype resourcetype publicationtype entrytype type"
    " objecttype mediatype classification format genre binding media levelofdescription",
    "url": "link uri permalink weburl identifieruri titleurl itemuri itemurl officialurl"
    " referenceurl linkresource digitalobjecturi",
    "thumbnail": "thumbnailurl thumb imageurl",
    "other_title": "alternative alternativetitle titlealternative alternatetitle originaltitle"
    " translatedtitle uniformtitle varianttitle",
    "edition": "monographedition auflage",
    "series": "seriestitle collectiontitle relationispartofseries bookseriestitle reihe",
    "extent": "extentandmedium formatextent physicaldescription numberofpages numpages pagecount",
    "contents": "tableofcontents descriptiontableofcontents",
    "container": "containertitle journal journaltitle journalname journalbook sourcetitle"
    " publicationtitle booktitle venue relationispartof ispartof zeitschrift so?",
    "volume": "vol volumenumber monographvolume",
    "issue": "issuenumber",
    "pages": "page pagerange pagestart startpage firstpage spage",
    "location": "shelvinglocation shelflocation homelibrary repository standort",
    "call_number": "callno itemcallnumber shelfmark classmark signatur cote",
}

#: These add their values to those of the property.
ADDITIONS = {
    "creator": "additionalauthors secondaryauthor secondaryauthors coauthors",
    "subject": "automatictags indexkeywords keywordsplus meshterms",
    "identifier": "identifiers identifieruri doi isbn isbns eisbn isbnuid issn issns eissn"
    " printidentifier onlineidentifier pmid pubmedid oclc oclcnumber lccn arxiv arxivid di",
}
LAST_PAGE = frozenset({"pageend", "endpage", "lastpage", "epage"})
#: A number in these is of no use without the name of its scheme.
LABELS = {
    "pmid": "pmid", "pubmedid": "pmid", "oclc": "oclc", "oclcnumber": "oclc", "lccn": "lccn",
    "arxiv": "arxiv", "arxivid": "arxiv",
}  # fmt: skip
#: In these a comma parts the values, unless something plainer does.
COMMA_LISTS = frozenset({"additionalauthors", "bookshelves", "keyword", "keywords", "tags"})

_YES = ("true", "yes", "y", "t", "on", "1")
_WITHHELD = ("draft", "private", "restricted", "authenticated", "hidden", "withdrawn")
#: The columns that can make a record private, and the words by which they do.
PRIVATE_WHEN = {
    **dict.fromkeys(("ispublic", "public"), NO_WORDS),
    **dict.fromkeys(("isprivate", "private", "suppressed", "withdrawn"), _YES),
    **dict.fromkeys(("publicationstatus", "poststatus", "visibility"), _WITHHELD),
    "eprintstatus": ("inbox", "buffer", "deletion"),
    "webinclude": NO_WORDS,
}

_KNOWN = frozenset(
    word.rstrip("?")
    for table in (STAND_INS, ADDITIONS)
    for name, words in table.items()
    for word in (name.replace("_", ""), *words.split())
).union(LAST_PAGE, PRIVATE_WHEN)

_NOT_IN_NAMES = re.compile(r"[\s\x00-,/:-@\[-^`{-\x9f\u200b\ufeff]+")
_NOT_IN_MEANINGS = re.compile(r"[\W_]+")
# What is taken off a name, one after the other, until it is a known one.
_DECORATIONS = [
    re.compile(pattern)
    for pattern in (
        r"^(?:(?:metadata|data|fields)\.)?"
        r"(?:(?:dc|dct|dcterms|dublin_core|item_type_metadata|o|bibo|schema|prism|oaire)[._])?",
        r"\.(?:value|display_title|o_label)$|\.(?:name|tag)$",
        r"[._](?:en|fr|de|es|it|nl|pt|sv|fi|da|pl|cy)(?:[-_][a-z]{2})?$|_(?:tesim|ssim)$",
        r"[._-]?\d{1,2}$",
        r"(?<=^subject)\.(?:lcsh|mesh|other|keywords?|fast)$",
        r"^(?:identifier|contributor|citation)\.(?!id|ur|type|title|name|date)",
    )
]
_ANY_LANGUAGE = re.compile(r"^(dc(?:terms)?\.[a-z.]+)_[a-z]{2,3}(?:[-_][a-z]{2})?$")
_LOOKS_PRIVATE = re.compile(
    r"private|confidential|internal(?!id)|passw|secret(?!ar)|e?mail|phone|attachment|filepath"
    r"|objectpath|valuation|insur|apprais|purchaseprice|pricepaid|donor|borrower|patron|submitter"
    r"|depositor|(?:staff|archivist|research|my)(?:notes?|review)|descriptionprovenance"
    r"|(?:home|correspondence)address|dateofbirth|nonpublic|curvalue|recfrom"
)


@lru_cache(maxsize=4096)
def column_name(heading: str) -> str:
    """In lower case, and fit to be a field in a query or an attribute in a line format."""
    return "_".join(filter(None, _NOT_IN_NAMES.split(clean_text(heading).lower())))


@lru_cache(maxsize=4096)
def meaning(column: str) -> str:
    """Its name in the tables above, or nothing: `dc.contributor.author_en` is "author"."""
    name = _ANY_LANGUAGE.sub(r"\1", column)
    for decoration in _DECORATIONS:
        name = decoration.sub("", name)
        if (word := _NOT_IN_MEANINGS.sub("", name)) in _KNOWN:
            return word
    return ""


def looks_private(column: str) -> bool:
    is_flag = meaning(column) in PRIVATE_WHEN
    return not is_flag and bool(_LOOKS_PRIVATE.search(_NOT_IN_MEANINGS.sub("", column)))


def parts_of(names: Collection[str], columns: Iterable[str]) -> set[str]:
    """The columns that are nested in one of these, or are one of these in some language."""
    if not names:
        return set()
    nests = tuple(f"{name}." for name in names)
    return {
        column
        for column in columns
        if column.startswith(nests) or _ANY_LANGUAGE.sub(r"\1", column) in names
    }
