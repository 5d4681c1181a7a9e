import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from infobusd.wire.wais.structures import (
    Array,
    Structure,
    StructureError,
    Symbol,
    Word,
    parse_structure,
    read_structure,
    write_structure,
)
from tests.support.needs import shared


def value_of(text):
    return parse_structure(f"(:source :x {text})").get("x")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (":Bar-Baz3", Symbol("bar-baz3")),
        (":2foo", Symbol("2foo")),
        ("TEXT", Word("TEXT")),
        ("-7", -7),
        ("05", 5),
        ("0.00", 0.0),
        (".5", 0.5),
        ("1.5e3", 1500.0),
        ("1.0e999", Word("1.0e999")),
        ("9" * 5000, Word("9" * 5000)),
        (r'"say \"hi\" \\ (:not a keyword)"', 'say "hi" \\ (:not a keyword)'),
        (r'"C:\wais"', r"C:\wais"),
        ("(3 4 57)", (3, 4, 57)),
        ("()", ()),
        ("(:a :b)", (Symbol("a"), Symbol("b"))),
        ("#(115 101 120)", Array((115, 101, 120))),
        ("(:any :length 3 :bytes #(102 111 0))", b"fo\x00"),
        ("(:ANY :size 2 :bytes #(255 -1))", b"\xff\xff"),
        ("#s(:rect :left 1 :top (2))", Structure("rect", (("left", 1), ("top", (2,))))),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_values(text, value):
    assert value_of(text) == value
    assert type(value_of(text)) is type(value)


def test_an_index_keyword_stays_as_written():
    source = parse_structure("(:source :keyword-list ( 00 108 1.50 cost ))")
    assert "(00 108 1.50 cost)" in write_structure(source)


CLEAN = '(:source\n  :version 3\n  :description "Café\nnoir"\n  :font "Monaco"\n)\n'


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        codecs.BOM_UTF8 + CLEAN.encode(),
        codecs.BOM_UTF8 + CLEAN.encode("latin-1"),
        CLEAN.encode("latin-1"),
        CLEAN.encode("utf-16"),
        b"\n\n \t" + CLEAN.encode().rstrip(),
        CLEAN.encode() + b" .\n",
        CLEAN.encode() + b"\x1a",
        b"#s" + CLEAN.encode(),
        CLEAN.encode().removesuffix(b")\n"),
        CLEAN.replace(":source", ":SOURCE").replace(":font ", ":Font\n\t").encode(),
    ],
)
def test_a_file_as_it_is_really_saved(data):
    assert read_structure(data) == parse_structure(CLEAN)


@pytest.mark.parametrize("description", ['a 5" disk\n', 'the "sea" (see "x") files', 'it is "x"'])
@pytest.mark.parametrize("after", ["\n)", "", ")\n.", '\n :maintainer "me")'])
def test_the_indexers_unescaped_quotes(description, after):
    source = parse_structure(f'(:source :version 3 :description "{description}"{after}')
    assert source.get("description") == description
    assert source.get("maintainer") == ("me" if "me" in after else None)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (" \n", "line 1: expected (:source, but the file is empty"),
        ("\n<html>", "line 2: expected (:source, but found '<html>'"),
        ("(source :a 1)", "line 1: a structure starts with its type"),
        ('(:source\n :a 1\n :b "x\n)', "line 3: this string has no closing quote"),
        ('(:source\n :description "x\n :font "y"\n)', "line 3: this string has no closing quote"),
        ("(:source\n :a (1\n :b (2", "line 3: this parenthesis is never closed"),
        ("(:source\n :a 1\n 2)", "line 3: expected a :keyword after ':a 1', but found '2'"),
        ("(:source\n :a)", "line 2: :a has no value"),
        ("(:source)\n\n(:source)", "line 3: there is more after the closing parenthesis"),
        ("(:source :a\n(:any :length 2 :bytes #(1)))", "line 2: the :length of this :any is wrong"),
        ("(:source :a (:any :bytes #(256)))", "line 1: the :bytes of an :any are"),
        ("(" * 100_000, "line 1: parentheses are nested more than 32 deep"),
    ],
    ids=lambda text: repr(text)[:30],
)
def test_an_error_gives_the_line_and_the_cause(text, error):
    with pytest.raises(StructureError) as raised:
        parse_structure(text)
    assert str(raised.value).startswith(error)


def test_updating_keeps_the_other_fields_in_place():
    source = parse_structure("(:source :a 1 :b 2 :c 3)").updated({"a": 0, "b": None, "d": 4})
    assert source.fields == (("a", 0), ("c", 3), ("d", 4))


names = st.sampled_from(["source", "bar-baz3", "2foo", "description"])
numbers = st.integers(-(10**30), 10**30) | st.floats(allow_nan=False, allow_infinity=False)


def structures(values):
    return st.builds(Structure, names, st.lists(st.tuples(names, values), max_size=4).map(tuple))


def containers(values):
    items = st.lists(values, max_size=4).map(tuple)
    lists = items.filter(lambda each: not each or not isinstance(each[0], Symbol))
    return lists | items.map(Array) | structures(values)


atoms = names.map(Symbol) | names.map(Word) | st.text() | st.binary() | numbers


@given(structures(st.recursive(atoms, containers, max_leaves=8)))
def test_what_is_written_reads_back(structure):
    assert repr(parse_structure(write_structure(structure))) == repr(structure)


PIECES = [*'()"\\ \n.', "#(", "#s(", " :description ", " :any ", " :bytes ", " :a ", "1", "#", ":"]


@given(st.lists(st.sampled_from(PIECES)).map("".join) | st.text())
def test_any_text_is_refused_or_survives_rewriting(text):
    try:
        structure = read_structure(b"(:source " + text.encode())
    except StructureError as error:
        assert str(error).startswith("line ")
    else:
        assert read_structure(write_structure(structure).encode()) == structure


def test_real_files_survive_rewriting():
    paths = list(shared("wais/sources").glob("*.src"))
    assert paths
    for path in paths:
        structure = read_structure(path.read_bytes())
        assert structure.type == "source"
        assert read_structure(write_structure(structure).encode()) == structure
