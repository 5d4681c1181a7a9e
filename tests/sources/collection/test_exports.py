"""The files that other programs save, with no settings."""

import pytest

from infobusd.search.record import is_private, shown
from infobusd.sources.collection.cells import split_names
from infobusd.sources.collection.indexing import LoadError, build
from tests.sources.collection.helpers import index_folder_of, load, load_file
from tests.support.needs import shared

PRIDE = "Pride and Prejudice"
PRAGMATIC = (
    "The pragmatic programmer : from journeyman to master",
    "Hunt, Andrew|Thomas, David",
    "2000",
    "020161622X|lccn:99043581",
)
MEMEX = ("As We May Think", "Bush, Vannevar")
EMMA = ("Emma", "Austen", "", "")
# The number of records; and the title, creators, date and identifiers of the first ones.
EXPORTS = {
    "atom.csv": (
        2,
        ("Smith family fonds", "Smith family", "1890-1950", "F1"),
        ("Medical files", "Smith, John", "ca. 1920", "F1-1"),
    ),
    "calc.ods": (1, EMMA),
    "csl.json": (
        2,
        (PRIDE, "Austen, Jane", "2003-01-30", "978-0-14-143951-8"),
        (MEMEX[0], "Bush, Vannevar|Doe, Jo", "1945-07", "10.1145/227181.227186"),
    ),
    "dspace.csv": (
        2,
        (
            "Soil carbon in Kenya",
            "Smith, Ann|Jones, Bob",
            "2019-05",
            "http://hdl.example.org/123456789/10",
        ),
        ("Water rights", "Lee, Kim", "2018", "http://hdl.example.org/123456789/11"),
    ),
    "dump.mrc.gz": (20, PRAGMATIC),
    "endnote.enw": (2, (PRIDE, "Austen, Jane", "2003", ""), (*MEMEX, "1945", "")),
    "export.zip": (20, PRAGMATIC),
    "goodreads.csv": (
        2,
        (PRIDE, "Jane Austen|Vivien Jones", "2003", "0141439513|9780141439518"),
        ("Emma", "Jane Austen", "2003", ""),
    ),
    "htmltable.xls": (1, EMMA),
    "kbart.txt": (2, ("Journal of Documentation", "", "1945-01-01", "0022-0418|1758-7379")),
    "lido.xml": (1, ("Primavera", "", "", "")),
    "marcedit.mrk": (3, PRAGMATIC),
    "marcinjson.json": (3, PRAGMATIC),
    "marcinjson1.json": (1, PRAGMATIC),
    "mods.xml": (1, ("Emma", "Austen, Jane", "", "")),
    "oai_dc.xml": (2, ("Soil 1", "Smith, Ann", "", "")),
    "old.xls": (1, EMMA),
    "omeka.csv": (2, ("Main Street, 1910", "Miller, John", "1910", "")),
    "omekas.json": (1, ("Donor letter (private)", "Roe, A", "", "")),
    "pubmed.nbib": (
        2,
        (
            "Molecular structure of nucleic acids; a structure for deoxyribose nucleic acid.",
            "Watson, J D|Crick, F H",
            "1953-04-25",
            "pmid:13054692",
        ),
    ),
    "zotero.bib": (
        2,
        (PRIDE, "Austen, Jane", "2003", "978-0-14-143951-8"),
        (MEMEX[0], "Bush, Vannevar|Gödel, Kurt", "1945", ""),
    ),
    "zotero.csv": (
        2,
        (PRIDE, "Austen, Jane|Jones, Vivien", "2003", "978-0-14-143951-8"),
        (*MEMEX, "1945-07", "10.1145/227181.227186|1072-7825"),
    ),
    "zotero.ris": (
        2,
        (PRIDE, "Austen, Jane", "2003", "978-0-14-143951-8"),
        (*MEMEX, "1945", "10.1145/227181.227186"),
    ),
}
PRIVATE = {"atom.csv": [False, True], "omeka.csv": [False, True], "omekas.json": [True]}
BINARY = ("calc.ods", "dump.mrc.gz", "export.zip", "old.xls")


def joined(record, *names):
    return tuple("|".join(record.get(name, ())) for name in names)


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_understood_whatever_it_is_called(tmp_path, name):
    count, *wanted = EXPORTS[name]
    records, problems = load_file(tmp_path, "export", shared(f"data/exports/{name}").read_bytes())
    found = [joined(each, "title", "creator", "date", "identifier") for each in records]
    assert (len(records), found[: len(wanted)], problems) == (count, wanted, ())
    assert list(map(is_private, records)) == PRIVATE.get(name, [False] * count)


@pytest.mark.parametrize("name", [name for name in EXPORTS if name not in BINARY])
def test_an_export_is_the_same_however_it_is_saved(tmp_path, name):
    text = shared(f"data/exports/{name}").read_text("utf-8-sig")
    for word in ("Austen", "Smith", "Andrew", "Emerald", "Primavera", "Miller", "Roe", "Watson"):
        text = text.replace(word, f"{word} d’Été")
    clean = load_file(tmp_path, name, text).records
    assert "d’Été" in str(clean)
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        saved = text.replace("\n", "\r\n").encode(encoding)
        assert load_file(tmp_path, name, saved).records == clean


@pytest.mark.parametrize("name", ["marcedit.mrk", "marcinjson.json"])
def test_marc_as_text_is_read_as_the_binary_is(tmp_path, name):
    binary = load(tmp_path, path=str(shared("data/marc/loc-programming-20.mrc"))).records
    assert load(tmp_path, path=str(shared(f"data/exports/{name}"))).records == binary[:3]


@pytest.mark.parametrize(
    ("table", "wanted"),
    [
        (
            "Authors,Author(s) ID,Title,Year,Source title,Page start,Page end,Author Keywords,"
            "Index Keywords,Document Type\nRoe J.; Smith J.B.,1; 2,Tides,2020,Sea,100,110,a; b,c,"
            "Conference paper",
            {
                "creator": "Roe J.|Smith J.B.",
                "container": "Sea",
                "pages": "100-110",
                "subject": "a|b|c",
                "work_type": "article",
            },
        ),
        (
            "PMID,Title,Authors,First Author,Journal/Book,Publication Year,DOI\n"
            '7,Tides,"Roe J, de Oliveira Filho ASB.",Roe J,Sea,2020,10.5555/x',
            {
                "creator": "Roe J|de Oliveira Filho ASB",
                "container": "Sea",
                "date": "2020",
                "identifier": "10.5555/x|pmid:7",
            },
        ),
        (
            "Title\tPrimary Author\tSecondary Author\tISBN\tMedia\n"
            "Tides\tRoe, J\tLee, K|Kim, L\t[0141439513]\tPaperback",
            {"creator": "Roe, J|Lee, K|Kim, L", "identifier": "0141439513", "work_type": "book"},
        ),
        (
            "Document Title,Publication Title,Start Page,End Page\nTides,Sea,4,4",
            {"container": "Sea", "pages": "4"},
        ),
        (
            "dc.title[pt_BR],dc.contributor.author,dc.subject.lcsh,dc.subject[por],dc.rights.uri,"
            "dc.identifier.isbn,dc.date.issued,dc.date.created\n"
            'Tides,"Roe, J::a1::600||Lee, K",a,b,http://l.example,0141439513,,1999',
            {
                "creator": "Roe, J|Lee, K",
                "subject": "a|b",
                "url": "",
                "identifier": "0141439513",
                "date": "1999",
            },
        ),
        (
            'Object Title,Author 1,Author 2,Call No.,Tags,Donor ID\nTides,Roe,Lee,Q 1,"a, b",4',
            {"creator": "Roe|Lee", "call_number": "Q 1", "subject": "a|b"},
        ),
        (
            "title,work_type,pages,type,holdings\nTides,Zine,many,book,two",
            {"work_type": "Zine", "pages": "many", "holdings": "two"},
        ),
        (
            '[{"data": {"title": "Tides", "itemType": "bookSection", "tags": [{"tag": "a"}],'
            '"creators": [{"firstName": "J", "lastName": "Roe"}]}}]',
            {"creator": "Roe, J", "work_type": "chapter", "subject": "a"},
        ),
        (
            '{"type": "report", "title": "<i>Tides</i>", "issued": {"raw": "Spring 1999"},'
            '"author": [{"literal": "Food and Agriculture Organization"},'
            '{"non-dropping-particle": "van", "family": "Gogh", "given": "V."}]}',
            {"creator": "Food and Agriculture Organization|van Gogh, V.", "date": "Spring 1999"},
        ),
        (
            '[{"element_texts": [{"text": "Tides", "element": {"name": "Title"}}]}]',
            {},
        ),
        (
            '[{"o:title": "Tides", "dcterms:creator": [{"property_id": 2, "@value": "Roe"},'
            '{"property_id": 2, "is_public": false, "@value": "Secret"}]}]',
            {"creator": "Roe", "dcterms_creator.value": "Roe"},
        ),
    ],
    ids=range(11),
)
def test_other_programs_tables(tmp_path, table, wanted):
    (record,) = load_file(tmp_path, "export", f"{table}\n").records
    assert joined(record, "title", *wanted) == ("Tides", *wanted.values())


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Zhai, Q. J. and Yue, X. Y.", ["Zhai, Q. J.", "Yue, X. Y."]),
        ("Austen, Jane and Jones, Vivien", ["Austen, Jane", "Jones, Vivien"]),
        ("Jane Austen & Ludwig van Beethoven", ["Jane Austen", "Ludwig van Beethoven"]),
        ("Ann Lee, Bo Kim, and Cy Roe", ["Ann Lee", "Bo Kim", "Cy Roe"]),
        ("Ann Lee, Bo Kim, Cy Roe", ["Ann Lee", "Bo Kim", "Cy Roe"]),
        ("Lee, A., Kim, B. C., & Roe, C.", ["Lee, A.", "Kim, B. C.", "Roe, C."]),
        ("Lee, Ann and others", ["Lee, Ann"]),
        ("García Márquez, Gabriel José and Lee, Ann", ["García Márquez, Gabriel José", "Lee, Ann"]),
        ("Lee, A and Heart and Stroke Group", ["Lee, A", "Heart and Stroke Group"]),
        ("Lee, A. 3rd and d'Roe, B and Kim", ["Lee, A. 3rd", "d'Roe, B", "Kim"]),
        ("Austen, Jane", None),
        ("Simpson, Thacher and Bartlett", None),
        ("Farrar, Straus & Giroux", None),
        ("Ministry of Agriculture, Fisheries and Food", None),
        ("García Márquez, Gabriel José", None),
        ("Austen, Jane, 1775-1817", None),
        ("King, Martin Luther, Jr.", None),
        ("Martin Luther King, Jr.", None),
        ("Department of Health and Human Services", None),
        ("Victoria and Albert Museum", None),
        ("United Nations Educational, Scientific and Cultural Organization", None),
        ("Royal Town Planning and Landscape Institute", None),
        ("Jake and Dinos Chapman", None),
        ("Gilbert & George", None),
        ("", None),
    ],
)
def test_only_the_names_of_people_are_parted(text, names):
    assert split_names(text) == (names or [text])


def test_a_separator_of_ones_own_is_the_only_one(tmp_path):
    table = "title,author\nTides,Ann Lee and Bo Kim; Roe/Doe\n"
    (record,) = load_file(tmp_path, "w.csv", table, separator="/").records
    assert record["creator"] == ["Ann Lee and Bo Kim; Roe", "Doe"]


@pytest.mark.parametrize(
    ("heading", "public", "private"),
    [
        ("is_public", "yes", "0.0"),
        ("publicationStatus", "Published", "Draft"),
        ("visibility", "open", "restricted"),
        ("Suppressed", "0", "TRUE"),
    ],
)
def test_the_ways_to_be_private_and_files_cut_within_them(tmp_path, heading, public, private):
    table = f"id,title,{heading}\n1,open,{public}\n2,sealed,{private}"
    assert list(map(is_private, load_file(tmp_path, "w.csv", table).records)) == [False, True]
    for cut in (len(private), len(private) - 2):
        records, problems = load_file(tmp_path, "w.csv", table[:-cut])
        assert [each["title"] for each in records if not is_private(each)] == [["open"]]
        assert len(records) == 2 or "line 3: left out: the file ends in its" in problems[0]
    assert len(load_file(tmp_path, "w.csv", table.partition("\n2")[0]).records) == 1


def test_a_file_cut_to_its_header_keeps_the_old_index(tmp_path):
    load_file(tmp_path, "w.csv", "id,title\n1,Tides\n")
    with pytest.raises(LoadError, match="has no record, where it had 1"):
        load_file(tmp_path, "w.csv", "id,title\n")


TABLE = "Key,Name,Abstract,Private Notes,Status\nk1,Tides,Salt,damp,no\n"


@pytest.mark.parametrize(
    ("hide", "gone"),
    [
        (["Private Notes"], "damp"),
        (["abstract"], "Salt"),
        (["description"], "Salt"),
        (["key", "status"], "'key'"),
    ],
)
def test_what_is_hidden_is_not_stored(tmp_path, hide, gone):
    keys = {"fields": {"is_public": "status"}, "link": "https://o.example/{key}"}
    assert gone in str(load_file(tmp_path, "w.csv", TABLE, **keys).records)
    (record,), problems = load(tmp_path, path="w.csv", hide=hide, **keys)
    assert gone not in str(record)
    assert (is_private(record), record["url"], problems) == (True, ["https://o.example/k1"], ())


@pytest.mark.parametrize(
    ("hide", "item"),
    [
        ("donor", '"donor": {"name": "Roe"}'),
        ("creator", '"author": [{"family": "Roe"}]'),
        ("date", '"issued": {"raw": "Roe"}'),
        ("dc.description.provenance", '"dc.description.provenance[en_US]": "Roe"'),
    ],
)
def test_the_parts_of_what_is_hidden_are_hidden(tmp_path, hide, item):
    loaded = load_file(tmp_path, "w.jsonl", f'{{"title": "Tides", {item}}}', hide=[hide])
    assert loaded == ([{"origin_id": ["1"], "title": ["Tides"]}], ())


def test_a_marc_records_donor_is_pointed_out(tmp_path):
    (tmp_path / "w.mrk").write_text("=LDR  00000nam\n=245  00$aTides\n=541  0\\$aRoe\n")
    assert list(build(index_folder_of(tmp_path, path="w.mrk")).summary.suspect) == ["541"]
    assert not build(index_folder_of(tmp_path, path="w.mrk", hide=["541"])).summary.suspect


def test_a_misspelt_name_to_hide_is_reported(tmp_path):
    problems = load_file(tmp_path, "w.csv", TABLE, hide=["privat_notes"]).problems
    assert problems[0].endswith("which hide names; did you mean private_notes?")


def test_marc_tags_are_mapped_and_hidden(tmp_path):
    path, marc = str(shared("data/exports/marcedit.mrk")), {"properties": {"policy": "925$x"}}
    record = load(tmp_path, path=path, marc=marc, hide=["955", "650"]).records[0]
    assert shown(record)["policy"] == ["policy default"]
    assert "ADDED COPIES" not in str(record)
    assert "subject" not in record


def test_a_table_without_a_title_lists_its_columns(tmp_path):
    assert load_file(tmp_path, "w.csv", "Werk,Wer\nTides,Roe\n").problems == (
        'w.csv: no title was found; set fields = { title = "..." }; its columns are werk, wer',
    )


def test_long_headings_are_no_prose(tmp_path):
    table = "Nr,What do you call the work that you have lent to us?,Who\n1,Tides,Roe\n"
    assert load_file(tmp_path, "w.txt", table).column("who") == ["Roe"]


def test_fields_the_wrong_way_round_are_pointed_out(tmp_path):
    advice = 'fields is written property = column, so perhaps title = "werk"; its columns are'
    with pytest.raises(LoadError, match=advice):
        load_file(tmp_path, "w.csv", "Werk,Wer\nTides,Roe\n", fields={"Werk": "title"})
    loaded = load_file(tmp_path, "w.csv", "Werk,Title\nTides,Dr\n", fields={"Werk": "title"})
    assert advice in loaded.problems[0]


@pytest.mark.parametrize("name", ["notes.txt", "notes.csv", "notes"])
@pytest.mark.parametrize(
    "text",
    [
        "It is a truth universally acknowledged, that a single man in possession\n"
        "of a good fortune, must be in want of a wife.\n\nHowever little known\n",
        "CREATE TABLE works (id int);\nINSERT INTO works VALUES (1);\n",
        "<!DOCTYPE html><title>Sign in</title><p>Please sign in.",
        '<?xml version="1.0"?><svg xmlns:dc="http://purl.org/dc/terms/"><dc:title/></svg>',
    ],
    ids=["prose", "sql", "page", "picture"],
)
def test_what_holds_no_records_is_refused(tmp_path, name, text):
    with pytest.raises(LoadError, match=rf"^{name}: is .*(no known|no table)"):
        load_file(tmp_path, name, text)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("-- A dump\n\n" + "INSERT INTO works VALUES (1, 'Emma', 1815);\n" * 9, "is SQL"),
        ("000000001 LDR   L 00000nam\n" + "000000001 1001  L $$aRoe, A\n" * 9, "is Aleph's"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0a\nsize 9\n", "is only Git"),
    ],
    ids=["sql", "aleph", "lfs"],
)
def test_what_only_looks_like_a_table_is_refused(tmp_path, text, problem):
    with pytest.raises(LoadError, match=f"^works.csv: {problem}"):
        load_file(tmp_path, "works.csv", text)


def test_web_of_sciences_table(tmp_path):
    table = "PT\tAU\tTI\tSO\tPY\tDI\nJ\tRoe, A; Lee, K\tTides\tSea\t2019\t10.5555/x\n"
    loaded = load_file(tmp_path, "savedrecs.txt", table)
    names = ("title", "creator", "container", "date", "identifier")
    found = [loaded.column(name)[0] for name in names]
    assert found == ["Tides", "Roe, A; Lee, K", "Sea", "2019", "10.5555/x"]


def test_web_of_science_has_keywords_under_id(tmp_path):
    table = "PT\tTI\tSO\tID\tUT\nJ\tTides\tSea\tMOON\tWOS:1\nJ\tEbb\tSea\tMOON\tWOS:2\n"
    loaded = load_file(tmp_path, "savedrecs.txt", table)
    assert loaded.column("origin_id") == ["WOS:1", "WOS:2"]
    assert loaded.column("keywords_plus") == ["MOON", "MOON"]


def test_deleted_marc_records_are_left_out_and_counted(tmp_path):
    record = "=LDR  00000{}am a2200000 a 4500\n=245  10${}\n\n"
    text = record.format("d", "aGone") * 150 + record.format("c", "aTides")
    loaded = load_file(tmp_path, "export.mrk", text)
    assert loaded.column("title") == ["Tides"]
    assert list(loaded.problems) == [
        "export.mrk: records left out because they are marked as deleted: 150"
    ]


_KOHA = "=LDR  00000nam a2200000 a 4500\n=245  10$aTides\n=942  \\\\$cBK$n{}\n\n"


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("title,eprint_status\nTides,buffer\nEbb,archive\n", {}),
        ("TITLE,WEBINCLUDE\nTides,FALSE\nEbb,TRUE\n", {}),
        (_KOHA.format(1) + _KOHA.format(0), {}),
        (_KOHA.format(1) + _KOHA.format(0), {"hide": ["9XX"]}),
    ],
    ids=["eprints", "pastperfect", "koha", "koha-hidden"],
)
def test_what_its_own_program_withholds_is_private(tmp_path, text, keys):
    records = load_file(tmp_path, "export", text, **keys).records
    assert [is_private(record) for record in records] == [True, False]
