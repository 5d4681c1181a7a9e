import pytest

from infobusd.errors import Unsupported
from infobusd.search.parser import parse_query
from infobusd.search.query import Query
from infobusd.sources.oasis.dialect import Dialect
from infobusd.sources.oasis.settings import OasisSourceSettings


def dialect(**keys):
    return Dialect(OasisSourceSettings(kind="oasis", url="http://example.org/", **keys))


def divided(text, **keys):
    """What is sent, and what is applied here."""
    plan = dialect(**keys).plan(parse_query(text, {"medium"}))
    return dialect(**keys).render(plan.sent), str(plan.residual) if plan.residual else ""


@pytest.mark.parametrize(
    ("text", "sent", "residual"),
    [
        ("Plzeň -laser author:Vasulka", "Plzeň author:Vasulka -laser", ""),
        ("a mediatype:Audio mediatype:Video", "a mediatype:Audio mediatype:Video", ""),
        ("war and peace", "war and peace", ""),
        ("ID=0042 back\\slash R&D", "ID=0042 back\\slash R&D", ""),
        ('"salt & pepper"', "salt pepper", '"salt & pepper"'),
        ('author:"Steina Vasulka"', "author:Steina author:Vasulka", 'creator:"Steina Vasulka"'),
        ("date:1975", "1975", "date:1975"),
        ("video ink OR toner print*", "video", "ink OR toner print*"),
        ('video -title:war -"a b"', "video", '-title:war -"a b"'),
        ('"a OR b"', "a or b", '"a OR b"'),
        ('"-a nocbmi:1" C++', "a nocbmi 1 C", '"-a nocbmi:1" "C++"'),
    ],
)
def test_the_specs_syntax(text, sent, residual):
    assert divided(text) == (sent, residual)


@pytest.mark.parametrize("text", ["ink OR toner", "print*", "-laser", "*"])
def test_what_needs_the_full_syntax(text):
    with pytest.raises(Unsupported, match="add a plain word"):
        divided(text)
    assert divided(text, full_syntax=True) == (text, "")


def test_a_field_goes_by_the_adapters_name_and_only_if_it_is_known_there():
    assert divided("medium:oil title:a", full_syntax=True) == ("oil title:a", "medium:oil")
    keys = {"modifiers": ["technique"], "fields": {"medium": "technique"}}
    assert divided("medium:oil author:Katz", **keys) == ("technique:oil Katz", "creator:Katz")


def test_two_lists_of_media_types_do_not_become_one():
    one, other = (parse_query(text).clauses for text in ("mediatype:a mediatype:b", "mediatype:b"))
    plan = dialect().plan(Query(one + other))
    assert (plan.sent.clauses, plan.residual.clauses) == (one, other)


def test_attributes_become_properties():
    attributes = [("year", "1975"), ("Date", "1975-03"), ("author", "A"), ("provenance", "there")]
    assert dialect().record("7", attributes) == {
        "origin_id": ["7"],
        "date": ["1975-03"],
        "creator": ["A"],
    }
    mapped = dialect(fields={"creator": "Artist"})
    assert mapped.record("7", [("artist", "B"), ("creator", "C")])["creator"] == ["B"]
    assert {"Artist", "creator", "author", "medium"} & {*mapped.attributes_for(["medium"])} == {
        "Artist",
        "medium",
    }
