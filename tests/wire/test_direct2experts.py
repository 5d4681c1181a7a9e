import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from infobusd.wire.direct2experts import (
    DirectError,
    Result,
    Site,
    read_bootstrap,
    read_result,
    with_query,
    write_error,
    write_result,
    write_site,
)
from tests.support import needs
from tests.support.direct import description, result, site_list

PREFIX = "https://alder.example.org/q?query="


def values_of(data):
    """A document in the terms of expected.json."""
    with suppress(DirectError):
        names = ("count", "population_type", "preview_url", "search_results_url")
        found = [None if value == "" else value for value in read_result(data)]
        return {"kind": "result", **dict(zip(names, found, strict=True))}
    try:
        site = read_bootstrap(data)
    except DirectError:
        return {"kind": "error"}
    if isinstance(site, list):
        names = ("site_id", "name", "aggregate_query")
        return {"kind": "site-list", "sites": [{n: getattr(s, n) for n in names} for s in site]}
    fields = {"name": site.name, "aggregate_query": site.aggregate_query, "logo": site.logo or None}
    return {"kind": "site", **fields}


def test_every_sample_gives_its_expected_values():
    folder = needs.shared("direct2experts")
    samples = json.loads((folder / "expected.json").read_text())
    assert samples
    notes = ("content_type", "why", "example_query", "example_url")
    for name, sample in samples.items():
        expected = {key: value for key, value in sample.items() if key not in notes}
        assert values_of((folder / name).read_bytes()) == expected, name


def test_a_result_has_all_four_elements_in_order_and_unpadded():
    root = etree.fromstring(write_result(Result(1234, " R&D <staff>\0 ", "http://a/?x&y", "")))
    assert root.tag == "aggregation-result"
    assert [(each.tag, each.text) for each in root] == [
        ("count", "1234"),
        ("population-type", "R&D <staff>\ufffd"),
        ("preview-URL", "http://a/?x&y"),
        ("search-results-URL", None),
    ]


@pytest.mark.parametrize(("logo", "more"), [("", []), ("http://a/logo.png", ["icon"])])
def test_a_logo_goes_out_as_icon(logo, more):
    root = etree.fromstring(write_site(Site("Alder", PREFIX, logo)))
    assert [each.tag for each in root] == ["name", "aggregate-query", *more]


def test_an_error_is_xml_without_a_count():
    document = write_error("<count>1</count>")
    assert etree.fromstring(document).findtext("message") == "<count>1</count>"
    with pytest.raises(DirectError):
        read_result(document)


def test_a_query_is_safe_at_the_end_of_a_path():
    assert with_query("http://a/q/", "a b/ç+&#") == "http://a/q/a%20b%2F%C3%A7%2B%26%23"


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("0", 0), ("007", 7), ("\n 42\t", 42), ("1,234", 1234), ("2.048", 2048),
        ("3\xa0507", 3507), ("3\u202f507", 3507), ("3&nbsp;507", 3507), ("1'234", 1234),
        ("1,234,567", 1234567), ("1,23,456", 123456), ("<![CDATA[9]]>", 9), ("١٢", 12),
    ],
)  # fmt: skip
def test_counts(text, count):
    assert read_result(result(text).encode()).people == count


@pytest.mark.parametrize(
    "text", ["", " ", "-1", "1.5", "1,23", "0.123", "1,234.567", ">100", "1e3", "null", "9" * 5000]
)
def test_what_is_no_count_is_never_zero(text):
    with pytest.raises(DirectError, match="<count>"):
        read_result(result(text).encode())


@pytest.mark.parametrize(
    ("sent", "meant"),
    [
        ("a=1&b=2", "a=1&b=2"),
        ("a=1&amp;b=2&c=3", "a=1&b=2&c=3"),
        ("a=1&copy=2&region=3&lt=4", "a=1&copy=2&region=3&lt=4"),
        ("q=R&D;x", "q=R&D;x"),
        ("q=&amp;lt;", "q=&lt;"),
        ("q=sant&eacute; &#233; &#xE9;", "q=santé é é"),
        ("q=p<0.05", "q=p<0.05"),
        ("q=<query-string>", "q=<query-string>"),
        ("q=a\x0b&#1;b", "q=ab"),
        ("<![CDATA[a&amp;b</count>]]>", "a&amp;b</count>"),
        ("q=a<!-- b -->\r\n\t", "q=a"),
    ],
)
def test_text_that_was_pasted_in(sent, meant):
    found = read_result(result(3, f"http://a/?{sent}").encode())
    assert (found.people, found.search_results_url) == (3, f"http://a/?{meant}")


@pytest.mark.parametrize(
    "change",
    [
        lambda text: f"\n\n<?xml version='1.0'?>\n{text}\0",
        lambda text: f"<br /><b>Warning</b>: no key in <b>fs.php</b><br />{text}<hr>",
        lambda text: f"<!-- {description('Old', 'http://old/')} -->{text}",
        lambda text: text.replace("</name>", "</name>\u2212<br><icon/>"),
        lambda text: text.replace("<name>", "<contact><name>Pat</name></contact><name lang='en'>"),
        lambda text: text.replace("name>", "Name>").replace("site-description", "SITE-DESCRIPTION"),
        lambda text: text.replace("<", "<d:").replace("<d:/", "</d:"),
        lambda text: text.replace("<site-description>", '<site-description xmlns="urn:d">'),
        lambda text: text.replace("Alder ", "\n  Alder\n  "),
    ],
)
def test_what_surrounds_the_values_does_not_matter(change):
    sent = change(description("Alder College", PREFIX))
    assert read_bootstrap(sent.encode()) == Site("Alder College", PREFIX)


@pytest.mark.parametrize(
    ("name", "encoding", "declared", "charset"),
    [
        ("Łódź", "utf-8-sig", "", ""),
        ("Łódź", "utf-8", "ISO-8859-1", "iso-8859-1"),
        ("Łódź", "utf-16", "UTF-8", ""),
        ("Łódź", "utf-16-be", "", ""),
        ("Łódź", "utf-32", "", ""),
        ("Łódź", "iso-8859-2", "ISO-8859-2", ""),
        ("Łódź", "cp1250", "ISO-8859-2", "windows-1250"),
        ("Zoë’s", "cp1252", "UTF-8", "utf-8"),
        ("Zoë’s", "cp1252", "ISO-8859-1", ""),
        ("Zoë’s", "cp1252", "UTF-16", "punycode"),
        ("Zoë’s", "cp1252", "zlib", "no-such"),
    ],
)
def test_encodings(name, encoding, declared, charset):
    text = f'<?xml version="1.0" encoding="{declared}"?>{description(name, PREFIX)}'
    assert read_bootstrap(text.encode(encoding), charset).name == name


def test_a_stray_byte_does_not_spoil_the_rest():
    data = description("Łódź and Zo?", PREFIX).encode().replace(b"Zo?", b"Zo\xeb")
    assert read_bootstrap(data).name == "Łódź and Zoë"


def test_entities_are_neither_read_nor_expanded(tmp_path):
    (secret := tmp_path / "secret").write_text("hidden")
    dtd = f'<!DOCTYPE x [<!ENTITY a SYSTEM "{secret.as_uri()}"><!ENTITY b "&c;"><!ENTITY c "ha">]>'
    assert read_bootstrap((dtd + description("&a;&b;", PREFIX)).encode()).name == "&a;&b;"


def test_a_document_cut_short_anywhere_is_an_error():
    whole_list = site_list({"A": PREFIX, "B": PREFIX})
    for read, text in ((read_result, result(123)), (read_bootstrap, whole_list)):
        for end in range(len(text)):
            with pytest.raises(DirectError):
                read(text[:end].encode())


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (b" \n", "it is empty"),
        (b"ERROR", "no <aggregation-result>"),
        (b'<?xml version="1.0"?>\n\n', "no <aggregation-result>"),
        (b"<aggregation-result><a><b></a></b></aggregation-result>", "do not pair up"),
        (b" " * 2**20 + result(1).encode(), "longer than"),
        (b"<br>" * 20_000 + result(1).encode(), "more than 20000 tags"),
    ],
    ids=range(6),
)
def test_errors_name_their_cause(data, why):
    with pytest.raises(DirectError, match=why):
        read_result(data)


@pytest.mark.parametrize("piece", ["<", "<a ", "<a>", "</a", "&", "&a", "<!--", "<![CDATA[", "a:"])
def test_long_runs_of_one_piece_end(piece):
    with pytest.raises(DirectError):
        read_result(
            f"<aggregation-result>{(piece + 'a' * 40) * 19_000}</a></aggregation-result>".encode()
        )


PIECES = [
    *(f"<{slash}{tag}>" for slash in ("", "/") for tag in ("count", "name", "aggregate-query")),
    *("<site-description>", "</site-description>", "<a:b c>", "</a:b>", "<![CDATA[", "]]>"),
    *("<!--", "-->", "&", "&#0;", "&#xD800;", "&#99999999;", "&amp;", "1", ",", "\ufffe"),
]


@given(
    st.sampled_from(["aggregation-result", "site-description", "site-list"]),
    st.lists(st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=4)),
)
def test_any_bytes_give_a_value_or_our_error(root, pieces):
    data = b"<%b>%b</%b>" % (root.encode(), b"".join(pieces), root.encode())
    assert values_of(data)["kind"] in ("result", "site", "site-list", "error")


TEXT = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1)


@given(st.integers(0, 10**18), TEXT, TEXT, TEXT)
def test_what_we_write_is_read_back(count, one, two, three):
    assert read_result(write_result(Result(count, one, two, three))) == (count, one, two, three)
    assert read_bootstrap(write_site(Site(one, two, three))) == Site(one, two, three)
