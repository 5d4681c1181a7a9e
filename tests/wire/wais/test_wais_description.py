from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from infobusd.wire.wais.description import describe
from infobusd.wire.wais.structures import StructureError, parse_structure, read_structure
from tests.support.needs import shared


def described(fields):
    return describe(parse_structure(f"(:source {fields})"))


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


TIME = "(:absolute-time :year {} :month 2 :mday 20 :hour 1 :minute 30 :second {})"


@pytest.mark.parametrize(
    ("fields", "name", "value"),
    [
        (':ip-address "192.0.2.1" :ip-name "a"', "hosts", ("a", "192.0.2.1")),
        (':ip-name "a.example.org" :ip-address ""', "hosts", ("a.example.org",)),
        (r':configuration "IPAddress \"192.0.2.1\" RemotePort \"8\""', "hosts", ("192.0.2.1",)),
        (r':configuration "IPAddress \"192.0.2.1\" RemotePort \"8\""', "port", 8),
        (':tcp-port 9 :configuration "RemotePort 8"', "port", 9),
        ("", "hosts", ()),
        ("", "port", 210),
        (":port 8000", "port", 8000),
        (':tcp-port "8000"', "port", 8000),
        (":tcp-port 1 :tcp-port 2", "port", 2),
        ("", "databases", ("INFO",)),
        (':database-name "Linux stuff"', "databases", ("Linux stuff",)),
        (':database-name "sea, sky\x1fmail"', "databases", ("sea", "sky", "mail")),
        (':database-name ("a,b" "c")', "databases", ("a,b", "c")),
        (":database-name (:any :length 1 :bytes #(97))", "databases", ("a",)),
        (':version 2 :cost 0.00 :cost-unit "free"', "cost", None),
        (":cost 0 :cost-unit :dollars-per-query", "cost", None),
        (':fields ((:field :description "inner")) :description "outer"', "text", "outer"),
        (':fields ((:field :description "inner"))', "text", ""),
        (":timeout 0", "timeout", None),
        (":update-time (:time-interval :interval :unschedualed)", "update_time", None),
        (":last-contacted " + TIME.format(1991, 5), "last_contacted", at("1991-02-20 01:30:05")),
        (":last-contacted " + TIME.format(91, 5), "last_contacted", at("1991-02-20 01:30:05")),
        (":last-contacted " + TIME.format(0, 61), "last_contacted", None),
    ],
)
def test_fields(fields, name, value):
    assert getattr(described(fields), name) == value
    assert described(fields).ignored == ()


@pytest.mark.parametrize(
    ("fields", "price"),
    [
        (":cost 0.5 :cost-unit :dollars-per-query", "$0.50 per query"),
        (':cost 0.0025 :cost-unit "Dollars-Per-Minute"', "$0.0025 per minute"),
        (":cost 2 :cost-unit :other", "2.00 (unit not stated)"),
        (":cost 2 :cost-unit :free", "2.00 (unit not stated)"),
        (":cost 2", "2.00 (unit not stated)"),
    ],
)
def test_any_cost_is_a_price(fields, price):
    assert str(described(fields).cost) == price


@pytest.mark.parametrize(
    "field", [":tcp-port 70000", ':cost "much"', ":cost -1", ':ip-name "a b"', ":database-name 3"]
)
def test_a_bad_address_or_cost_is_an_error(field):
    with pytest.raises(StructureError, match=f"line 2: {field.split()[0]} must be"):
        described(f"\n{field}")


@pytest.mark.parametrize(
    "field",
    [
        ':timeout "nan"',
        ":confidence -1",
        ":maintainer 5",
        ":contact-at 5",
        ":update-time (:time-interval :interval :yearly)",
        ":update-time (:time-interval :interval :daily :hour 24)",
        ":last-contacted " + TIME.format(1991, 99),
    ],
)
def test_a_bad_optional_field_is_named_and_ignored(field):
    (remark,) = described(f"\n{field}").ignored
    assert remark.startswith(f"line 2: {field.split()[0]} ")


def test_another_structure_is_no_source():
    with pytest.raises(StructureError, match="found \\(:question"):
        describe(parse_structure("(:question :version 2)"))


@pytest.mark.parametrize(
    ("interval", "after", "due"),
    [
        (":continuous :min 99", "2024-01-31 10:30", "2024-01-31 10:30"),
        (":hourly :hour 3 :min 15", "2024-01-31 23:30", "2024-02-01 00:15"),
        (":daily :day 0 :hour 1 :min 30", "2024-01-31 01:29", "2024-01-31 01:30"),
        (":daily :hour 1 :min 30", "2024-01-31 01:30", "2024-02-01 01:30"),
        (":weekly :day 0 :hour 2", "2024-01-31 10:00", "2024-02-04 02:00"),
        (":weekly :day 3 :hour 2", "2024-01-31 10:00", "2024-02-07 02:00"),
        (":monthly :day 31", "2024-01-31 10:00", "2024-02-29 00:00"),
        (":monthly :day 0", "2024-12-31 10:00", "2025-01-01 00:00"),
    ],
)
def test_when_an_interval_comes_round(interval, after, due):
    updates = described(f":update-time (:time-interval :interval {interval})").update_time
    assert updates.next_after(at(after).timestamp()) == at(due).timestamp()


KEYWORDS = "ip-name tcp-port database-name cost cost-unit configuration timeout last-contacted"
VALUES = ["1", "9" * 99, "1.5", '"inf"', '""', ":x", "()", "(1)", "#(1)", TIME.format(9998, 60)]


@given(st.lists(st.tuples(st.sampled_from(KEYWORDS.split()), st.sampled_from(VALUES))))
def test_any_fields_are_refused_or_usable(fields):
    try:
        description = described(" ".join(f":{keyword} {value}" for keyword, value in fields))
    except StructureError as error:
        assert str(error).startswith("line 1: :")
    else:
        assert description.databases
        assert 0 < description.port < 65536


def test_real_files():
    paths = shared("wais/sources").glob("*.src")
    found = {path.stem: describe(read_structure(path.read_bytes())) for path in paths}
    assert not any(each.ignored or each.cost for each in found.values())
    assert {name for name in found if not found[name].hosts} == {"sf-fields-test", "sgml-oslo"}
    assert found["sf-fields-test"].text.startswith("Server created with")
    assert found["aftp-cs-colorado-edu"].port == 8000
    assert str(found["spec-example"].update_time) == "daily at 01:30 UTC"
