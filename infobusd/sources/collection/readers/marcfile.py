"""MARC, as ISO 2709 and as XML."""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from lxml import etree

from infobusd.sources.collection.readers.rows import Broken, CutShort, Entry, ReadError, Row
from infobusd.wire.marc import MarcError, read_iso2709, read_marcxml, split_iso2709
from infobusd.wire.xml import UNTRUSTING, Element


def read_marc(path: Path, encoding: str, *, unimarc: bool) -> Iterator[Entry]:
    with path.open("rb") as file:
        for number, (offset, data) in enumerate(split_iso2709(file), 1):
            place = f"record {number}, at byte {offset}"
            try:
                yield Row(place, read_iso2709(data, unimarc=unimarc, encoding=encoding))
            except MarcError as error:
                yield Broken(place, str(error))


def read_marc_xml(path: Path, encoding: str, *, unimarc: bool) -> Iterator[Entry]:
    number = 0
    with path.open("rb") as file:
        try:
            for number, element in enumerate(_records(file, encoding), 1):
                place = f"line {element.sourceline}, record {number}"
                try:
                    yield Row(place, read_marcxml(element, unimarc=unimarc))
                except MarcError as error:
                    yield Broken(place, str(error))
        except etree.XMLSyntaxError as error:
            raise CutShort(f"not well-formed XML: {error.msg}") from None
        except LookupError:
            raise ReadError(f"is XML, which cannot be read as {encoding}") from None
    if not number:
        raise ReadError("is XML, but holds no MARC <record>")


def _records(file: BinaryIO, encoding: str) -> Iterator[Element]:
    """The outermost records, since SRU and OAI-PMH wrap each in one of their own."""
    start = file.read(1024)
    file.seek(len(start) - len(start.lstrip()))
    events = etree.iterparse(
        file,
        tag="{*}record",
        encoding=encoding or None,
        remove_comments=True,
        remove_pis=True,
        **UNTRUSTING,
    )
    for _, element in events:
        if next(element.iterancestors("{*}record"), None) is None:
            yield element
            element.clear()
            for done in (element, *element.iterancestors()):
                while done.getprevious() is not None and (parent := done.getparent()) is not None:
                    del parent[0]
