from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from infobusd.wire import oasis
from infobusd.wire.oasis import OasisError, Status
from infobusd.wire.text import decode_leniently
from tests.support.oasis import run_php

WARNING = b"<br />\n<b>Warning</b>:  Undefined $x in <b>/a.php</b> on line <b>3</b><br />\n"


def read(data):
    status, lines = oasis.read_reply(data)
    return status, list(lines)


def test_escaping_is_that_of_real_php():
    text = "a\nb\r\\n\\\tč\0\"'"
    assert oasis.escape(text).encode() == run_php(
        r'echo addcslashes($data, "\n\r\\");', text.encode()
    )


@given(st.text("\\nr\n\r a") | st.text())
def test_a_value_is_one_line_and_is_read_back(value):
    assert not {"\n", "\r"} & set(oasis.escape(value))
    assert oasis.unescape(oasis.escape(value)) == value


def test_a_backslash_that_was_not_escaped_stays():
    assert oasis.unescape(r"C:\films") == r"C:\films"


@given(st.text("%20 \t\u00a0\u2028é", min_size=1) | st.text(min_size=1))
def test_an_id_is_one_word_and_is_read_back(origin_id):
    word = oasis.to_word(origin_id)
    assert word.split() == [word]
    assert oasis.from_word(word) == origin_id


def test_only_white_space_and_percent_are_encoded():
    assert oasis.to_word("Box 5/é:50%\t+") == "Box%205/é:50%25%09+"


def test_a_message_stays_on_its_line():
    assert oasis.status_lines(0, "a\r\nb", ["c\nd"]) == b"0\na b; warning: c d\n"
    assert oasis.warnings_in("a b; warning: c; d; warning: e") == ["c; d", "e"]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("video NOCBMI:1 art", ("video  art", True)),
        ("nocbmi:0 video", ("video", False)),
        ('title:"a nocbmi:1 b"', ('title:"a nocbmi:1 b"', False)),
        ('12" nocbmi:1 7"', ('12"  7"', True)),
        ("nocbmi:10", ("nocbmi:10", False)),
    ],
)
def test_nocbmi(query, expected):
    assert oasis.take_nocbmi(query) == expected


@pytest.mark.parametrize(
    "data",
    [
        b"0\nReady\n12\n34\n",
        b"\xef\xbb\xbf\xef\xbb\xbf0\r\nReady\r\n12\r\n34\r\n\r\n",
        b"\n\n 0\nReady\n12\n34",
        b"0: Ready\n12\n34\n",
        WARNING + b"0\n" + WARNING + b"Ready\n12\n" + WARNING + b"34\n",
        b"\nDeprecated: f() in /a.php\n\nCall Stack:\n 0.1 {main}\n0\nReady\n12\n34\n",
    ],
)
def test_what_php_sites_send(data):
    assert read(data) == (Status(0, b"Ready"), [b"12", b"34"])


def test_the_message_may_be_empty_or_absent():
    assert read(b"0\n\n12\n") == (Status(0), [b"12"])
    assert read(b"1") == (Status(1), [])


def test_the_status_may_be_absent():
    assert read(WARNING + b"7 title 8\n" * 200) == (None, [b"7 title 8"] * 200)


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        (b"<html>\n0\n", "a web page"),
        (b"0\nOK\n1\n<br />\n<b>Fatal error</b>:  Out of memory in /a.php\n", "fatal PHP error"),
    ],
)
def test_what_is_no_reply(data, problem):
    with pytest.raises(OasisError, match=problem):
        read(data)


def test_columns_become_rows():
    lines = [
        b"1 title a b",
        b"2 title MISSING-IN-DBA",
        b"1 my%20note caf\xe9\\n\x85",
        b"2 date ",
        b"3",
    ]
    rows = oasis.group_by_id(lines)
    assert (rows[b"2"], rows[b"3"]) == (b"", b"")
    attributes = oasis.read_attributes(bytes(rows[b"1"]).splitlines(), decode_leniently)
    assert list(attributes) == [("title", "a b"), ("my note", "café\n\x85")]


@pytest.mark.parametrize("before", [b"", b"\xef\xbb\xbf", WARNING, b"\r\n"])
def test_a_serialised_column(before):
    data = b'a:3:{i:1;s:3:"a\nb";s:1:"x";a:2:{i:0;i:5;i:1;N;}i:2;s:14:"MISSING-IN-DBA";}'
    assert oasis.read_column(before + data) == (
        Status(0),
        {b"1": [b"a\\nb"], b"x": [b"5"], b"2": []},
    )


def test_a_serialised_error():
    assert oasis.read_column(b's:17:"3 DB query failed";') == (Status(3, b"DB query failed"), {})


@pytest.mark.parametrize("data", [b"", b"0\nOK\n", b's:2:"no";', b"a:1:{i:1;"])
def test_what_is_no_column(data):
    with pytest.raises(OasisError):
        oasis.read_column(data)


PIECES = [b"0", b"\n", b" ", b"\\", b"%ff", b"a:1:{", b's:1:"', b'";', b"i:1;", b"}", WARNING]


@given(st.lists(st.sampled_from(PIECES) | st.binary(max_size=4)).map(b"".join))
def test_only_its_own_error(data):
    with suppress(OasisError):
        assert all(value for _, value in oasis.read_attributes(read(data)[1], decode_leniently))
    with suppress(OasisError):
        assert oasis.read_column(data)[0].code >= 0
