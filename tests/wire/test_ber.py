from contextlib import suppress

import asn1tools
import pytest
from hypothesis import given
from hypothesis import strategies as st

from infobusd.wire import ber
from infobusd.wire.ber import BerError, Decoder, decode

ORACLE = asn1tools.compile_string(
    """T DEFINITIONS IMPLICIT TAGS ::= BEGIN
    All ::= [211] SEQUENCE {
      number INTEGER, truth [30] BOOLEAN, text [31] OCTET STRING, flags [20000] BIT STRING,
      name OBJECT IDENTIFIER, inner SEQUENCE OF OCTET STRING }
    END""",
    "ber",
)

tags = st.sampled_from([0, 1, 30, 31, 127, 128, 2**28 - 1, ber.SEQUENCE, ber.OCTET_STRING])
trees = st.recursive(
    st.tuples(tags, st.binary(max_size=300)),
    lambda parts: st.tuples(tags, st.lists(parts, max_size=4)),
    max_leaves=12,
)


def encode(tree, is_indefinite):
    tag, content = tree
    if isinstance(content, bytes):
        return ber.primitive(tag, content)
    parts = [encode(part, is_indefinite) for part in content]
    if is_indefinite():
        return ber.constructed(tag)[:-1] + b"\x80" + b"".join(parts) + b"\0\0"
    return ber.constructed(tag, *parts)


@given(
    number=st.integers(-(2**63), 2**63 - 1),
    truth=st.booleans(),
    text=st.binary(max_size=400),
    arcs=st.lists(st.integers(0, 2**32), max_size=5),
)
def test_agrees_with_asn1tools_both_ways(number, truth, text, arcs):
    name = ".".join(map(str, [1, 2, *arcs]))
    value = {"number": number, "truth": truth, "text": text, "flags": (b"\x81\x00\x40", 24)}
    theirs = ORACLE.encode("All", value | {"name": name, "inner": [text, b""]})
    assert theirs == ber.constructed(
        211,
        ber.integer(ber.INTEGER, number),
        ber.boolean(30, truth),
        ber.primitive(31, text),
        ber.bits(20000, 0, 7, 17),
        ber.primitive(ber.OID, ber.oid(name)),
        ber.constructed(ber.SEQUENCE, *(ber.primitive(ber.OCTET_STRING, t) for t in (text, b""))),
    )
    tag, content = decode(theirs)
    parts = dict(content)
    assert tag == 211
    assert ber.as_integer(parts[ber.INTEGER]) == number
    assert bool(ber.as_integer(parts[30])) == truth
    assert ber.as_bits(parts[20000]) == {0, 7, 17}
    assert parts[31] == ber.as_bytes(parts[ber.SEQUENCE]) == text


@given(trees, st.integers(1, 9), st.randoms())
def test_a_message_is_the_same_in_pieces_and_with_either_kind_of_length(tree, step, random):
    message = encode(tree, lambda: random.random() < 0.5)
    stream, decoder = message + b"\xa0\x00" * 5, Decoder()
    for _ in range(2):  # the decoder serves a whole connection
        lengths = (decoder.frame(bytearray(stream[:end])) for end in range(0, len(stream), step))
        assert next(filter(None, lengths)) == len(message)
        assert decoder.take(message) == tree


def test_a_definite_length_is_known_from_the_header():
    assert Decoder().frame(b"\xb7\x84\x7f\x00\x00\x00") == 0x7F000006


def test_framing_does_not_go_back_over_what_it_has_read():
    class Counting(bytearray):
        reads = 0

        def __getitem__(self, index):
            Counting.reads += 1
            return super().__getitem__(index)

    arrived, decoder = Counting(b"\xb7\x80"), Decoder()
    for _ in range(1000):
        arrived += b"\x30\x80\x04\x01a\0\0"
        assert decoder.frame(arrived) is None
    assert Counting.reads < 2 * len(arrived)


@pytest.mark.parametrize(
    ("message", "problem"),
    [
        (b"", "cut short"),
        (b"\x30\x03\x04\x05a", "cut short"),
        (b"\x30\x80\x04\x00", "cut short"),
        (b"\x30\x02\x04\x01a", "longer than the one that holds it"),
        (b"\x30\x02\x30\x80\0\0", "longer than the one that holds it"),
        (b"\x04\x00a", "bytes follow"),
        (b"\x04\x80\0\0", "no length"),
        (b"\x04\xff", "length is too large"),
        (b"\x1f\xff\xff\xff\xff\x01\x00", "tag is too large"),
        (b"\0\0", "out of place"),
        (b"\x30\x02\0\0", "out of place"),
        pytest.param(b"\x30\x80" * 10_000, "nested", id="deep"),
        pytest.param(b"\x30\x80" + b"\x05\x00" * 500_001, "more than 500000 values", id="wide"),
    ],
)
def test_malformed_messages(message, problem):
    with pytest.raises(BerError, match=problem):
        decode(message)


@given(st.binary(max_size=40))
def test_any_bytes_give_a_value_or_a_ber_error(data):
    with suppress(BerError):
        assert decode(encode(value := decode(data), bool)) == value
