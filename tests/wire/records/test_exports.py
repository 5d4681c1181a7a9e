"""Each export is read back by a library that we did not write."""

import io
import json

import bibtexparser
import citeproc
import pymarc
import pytest
import rispy
from bibtexparser import middlewares
from citeproc.source.json import CiteProcJSON
from hypothesis import given
from hypothesis import strategies as st

from infobusd.search.record import make_record
from infobusd.text.names import name_parts
from infobusd.wire.records.dublincore import read_dublin_core, write_dublin_core
from infobusd.wire.records.exports import FORMATS
from infobusd.wire.records.fields import WORK_TYPES, Holding, add_holding, holdings_of
from infobusd.wire.records.marc import read_iso2709, split_iso2709

ARTICLE = {
    "id": ["papers:1"], "origin_id": ["1"], "source": ["papers"], "work_type": ["article"],
    "title": ["Salt & smoke: 100% of {CO2}"], "date": ["2019-05-03"], "language": ["en"],
    "creator": ["Quill, Marta A.", "Jan van Dijk", "Department of Health and Human Services"],
    "container": ["Tides"], "volume": ["24"], "issue": ["3"], "pages": ["13–20"],
    "identifier": ["https://doi.org/10.5555/Ab_1", "0028-0836", "pmid:123"],
    "subject": ["Salt -- History"], "url": ["https://example.org/a_1?b=%20"],
}  # fmt: skip


def export(name, *batches):
    form = FORMATS[name]
    body = (form.records(each, ["title"], is_first=not n) for n, each in enumerate(batches))
    return form.head(["title"]) + b"".join(body) + form.tail


def from_ris(*records):
    return rispy.loads(export("ris", records).decode())


def from_bibtex(*records, stack=()):
    library = bibtexparser.parse_string(export("bibtex", records).decode(), append_middleware=stack)
    assert not library.failed_blocks
    return library.entries


def from_marc(name, *records):
    file = io.BytesIO(export(name, records))
    return list(pymarc.MARCReader(file)) if name == "marc" else pymarc.parse_xml_to_array(file)


def test_ris():
    (entry,) = from_ris(ARTICLE)
    expected = {
        "type_of_reference": "JOUR", "title": ARTICLE["title"][0], "authors": ARTICLE["creator"],
        "secondary_title": "Tides", "volume": "24", "number": "3", "start_page": "13",
        "end_page": "20", "year": "2019", "doi": "10.5555/Ab_1", "issn": "0028-0836",
    }  # fmt: skip
    assert {key: entry[key] for key in expected} == expected


def test_bibtex():
    (entry,) = from_bibtex(ARTICLE, stack=[middlewares.SeparateCoAuthors()])
    expected = {
        "author": ["Quill, Marta A.", "van Dijk, Jan", "{Department of Health and Human Services}"],
        "journal": "Tides", "volume": "24", "number": "3", "pages": "13--20", "year": "2019",
        "doi": "10.5555/Ab_1", "issn": "0028-0836", "url": ARTICLE["url"][0],
    }  # fmt: skip
    assert (entry.entry_type, {key: entry[key] for key in expected}) == ("article", expected)
    (decoded,) = from_bibtex(ARTICLE, stack=[middlewares.LatexDecodingMiddleware()])
    assert decoded["title"] == ARTICLE["title"][0]


def test_bibtex_keys_differ_between_namesakes():
    keys = [entry.key for entry in from_bibtex(ARTICLE, ARTICLE | {"id": ["papers:2"]})]
    assert [key[:10] for key in set(keys)] == ["quill2019-"] * 2


def test_csl():
    first, _ = json.loads(export("csl", [ARTICLE], [], [{"id": ["b:2"]}]))
    assert first == {
        "type": "article-journal", "id": "papers:1", "title": ARTICLE["title"][0],
        "container-title": "Tides", "volume": "24", "issue": "3", "page": "13–20",
        "language": "en", "URL": ARTICLE["url"][0], "issued": {"date-parts": [[2019, 5, 3]]},
        "author": [
            {"family": "Quill", "given": "Marta A."},
            {"family": "van Dijk", "given": "Jan"},
            {"literal": "Department of Health and Human Services"},
        ],
        "keyword": "Salt -- History", "source": "papers", "DOI": "10.5555/Ab_1", "PMID": "123",
        "ISSN": "0028-0836",
    }  # fmt: skip
    assert json.loads(export("csl")) == []


@pytest.mark.filterwarnings("error")  # which is how it tells of a variable that CSL lacks
def test_a_citation_processor_formats_csl():
    source = CiteProcJSON(json.loads(export("csl", [ARTICLE])))
    style = citeproc.CitationStylesStyle("harvard-cite-them-right", validate=False)
    bibliography = citeproc.CitationStylesBibliography(style, source, citeproc.formatter.plain)
    bibliography.register(citeproc.Citation([citeproc.CitationItem("papers:1")]))
    (line,) = map(str, bibliography.bibliography())
    assert all(part in line for part in ("Quill, M.A.", "(2019)", "Tides, 24(3), pp. 13–20"))


@pytest.mark.parametrize("name", ["marc", "marcxml"])
def test_a_record_is_made_into_marc21(name):
    (made,) = from_marc(name, ARTICLE)
    assert (made.title, made.leader[6:10]) == (ARTICLE["title"][0], "ab a")
    coded = made["008"].data
    assert (len(coded), coded[6:11], coded[35:38]) == (40, "s2019", "eng")
    assert (made["100"]["a"], made["024"]["a"]) == ("Quill, Marta A.", "10.5555/Ab_1")
    assert made["773"].get_subfields(*"tgx") == ["Tides", "Vol. 24, no. 3, p. 13–20", "0028-0836"]


@pytest.mark.parametrize("kind", WORK_TYPES)
def test_a_made_record_reads_as_it_was(kind):
    record = ARTICLE | {"work_type": [kind], "edition": ["2nd ed."], "series": ["Quay papers"]}
    add_holding(record, Holding(location="Main", call_number="A 1", available=False))
    again = make_record(read_iso2709(export("marc", [record])))
    names = "work_type title creator container volume issue pages subject edition series url"
    assert [again[name] for name in names.split()] == [record[name] for name in names.split()]
    assert holdings_of(again) == holdings_of(record)


@pytest.mark.parametrize(
    ("kind", "ris", "bibtex", "csl"),
    [
        ("book", "BOOK", "book", "book"),
        ("chapter", "CHAP", "incollection", "chapter"),
        ("thesis", "THES", "phdthesis", "thesis"),
        ("video", "VIDEO", "misc", "motion_picture"),
        ("", "GEN", "misc", "document"),
    ],
)
def test_types(kind, ris, bibtex, csl):
    record = {"id": ["a:1"], "title": ["Salt"], "work_type": [kind]}
    assert from_ris(record)[0]["type_of_reference"] == ris
    assert from_bibtex(record)[0].entry_type == bibtex
    assert json.loads(export("csl", [record]))[0]["type"] == csl


@pytest.mark.parametrize("name", ["ris", "bibtex", "csl", "marc", "marcxml"])
def test_every_holders_copy_is_exported(name):
    record = ARTICLE | {"holdings": ["a: Main, A1 http://a/1", "b: Annex, B2 http://b/1"]}
    add_holding(record, Holding(source="a", location="Main", call_number="A1", url="http://a/1"))
    add_holding(record, Holding(source="b", location="Annex", call_number="B2", url="http://b/1"))
    text = export(name, [record]).decode()
    assert all(part in text for part in ("A1", "http://a/1", "Annex", "B2", "http://b/1"))


@given(st.text(min_size=1) | st.text("{}\\@,\n\x1d\x1e\x1fER -"))
def test_no_text_breaks_out_of_its_field(text):
    names = ("id", "origin_id", "source", "title", "creator", "url", "pages", "date", "identifier")
    record = {name: [text] for name in names} | {"doi": [f"10.5555/{text}"]}
    assert len(from_ris(record, ARTICLE)) == len(from_bibtex(record, ARTICLE)) == 2
    for name in ("marc", "marcxml"):
        assert [each["245"] and 1 for each in from_marc(name, record, ARTICLE)] == [1, 1]


def test_a_field_too_long_for_iso_2709_goes_on_in_another():
    abstract = " ".join(["Plzeň"] * 4000)
    (made,) = from_marc("marc", ARTICLE | {"description": [abstract]})
    assert " ".join(field["a"] for field in made.get_fields("520")) == abstract


def test_a_record_too_long_for_iso_2709_says_that_it_is_abridged():
    data = export("marc", [ARTICLE | {"creator": [f"Author, No. {n}" for n in range(5000)]}])
    (made,) = pymarc.MARCReader(data)
    assert len(list(split_iso2709([data]))) == 1
    assert (made["773"]["t"], made["700"]["a"]) == ("Tides", "Author, No. 1")
    assert made["500"]["a"].startswith("Abridged")


def test_dublin_core():
    again = read_dublin_core(write_dublin_core(ARTICLE, "dc"))
    names = ("title", "creator", "date", "work_type", "container", "volume", "issue", "pages")
    assert [again[name] for name in names] == [ARTICLE[name] for name in names]


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("Austen, Jane, 1775-1817", ("Austen", "Jane", "")),
        ("King, Martin Luther, Jr.", ("King", "Martin Luther", "Jr.")),
        ("Quill MA", ("Quill", "MA", "")),
        ("Marta A. Quill", ("Quill", "Marta A.", "")),
        ("British Library. Board", None),
        ("Homer", None),
    ],
)
def test_names(name, parts):
    assert name_parts(name) == parts
