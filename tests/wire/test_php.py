from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from infobusd.wire.php import ARRAY_END, PhpError, array_entry, array_start, serialize, unserialize
from tests.support.oasis import run_php


def array(entries):
    return b"".join(
        [array_start(len(entries)), *map(array_entry, entries, entries.values()), ARRAY_END]
    )


def test_real_php_writes_the_same_bytes():
    keys = ["12345", "0042", "-7", "-0", "9223372036854775807", "9223372036854775808", "T1", ""]
    data = array({key: ['Plzeň "日本";', "a\nb"] if key == "T1" else "é😀" for key in keys})
    assert run_php("echo serialize(unserialize($data));", data) == data


def test_every_scalar_of_real_php_is_read_as_the_text_it_prints():
    data = run_php("echo serialize([7 => 1974, 'a' => [1.5, null, true, false, 'é']]);")
    values = {b"0": b"1.5", b"1": b"", b"2": b"1", b"3": b"", b"4": "é".encode()}
    assert unserialize(data) == {b"7": b"1974", b"a": values}


@given(st.dictionaries(st.text() | st.integers().map(str), st.text()))
def test_an_array_is_read_back(entries):
    assert unserialize(array(entries)) == {k.encode(): v.encode() for k, v in entries.items()}


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        (b's:4:"caf\xc3\xa9";', "wrong length"),
        (b's:9999999999:"a";', "wrong length"),
        (b"a:9999999999:{i:0;N;}", "no PHP value at byte 20"),
        (b"a:1:{i:0;N;", "does not end"),
        (b"a:1:{a:0:{}N;}", "is an array"),
        (b"a:1:{i:0;" * 5000, "nested more than 8"),
        (b'O:8:"stdClass":0:{}', "no PHP value at byte 0"),
    ],
)
def test_damage_is_named(data, problem):
    with pytest.raises(PhpError, match=problem):
        unserialize(data)


@given(st.lists(st.text()), st.integers(0, 60), st.binary(max_size=3))
def test_only_its_own_error(values, at, noise):
    data = serialize(values)
    with suppress(PhpError):
        assert isinstance(unserialize(data[:at] + noise + data[at + 1 :]), bytes | dict)
