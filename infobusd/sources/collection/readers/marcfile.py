"""MARC as ISO 2709 and as MarcEdit's text, and one record of any form."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from infobusd.sources.collection.readers.decoding import TextFile
from infobusd.sources.collection.readers.rows import Broken, Deleted, Entry, Recognised, Row
from infobusd.sources.collection.settings import CollectionSettings
from infobusd.wire.records.imports.marctext import from_mrk, split_mrk
from infobusd.wire.records.marc import MarcError, split_iso2709
from infobusd.wire.records.marc.iso2709 import parse_iso2709
from infobusd.wire.records.marc.reading import read_marc
from infobusd.wire.records.marc.record import Marc, subfields

_STATUS = 5  # its place in the leader
#: Koha keeps a record out of its public catalogue by 942 $n.
_SUPPRESSION = subfields("n")


def read_marc_file(path: Path, settings: CollectionSettings) -> Iterator[Entry]:
    yield Recognised("MARC (ISO 2709)")
    with path.open("rb") as file:
        for number, (offset, data) in enumerate(split_iso2709(file), 1):
            parse = partial(parse_iso2709, data, encoding=settings.encoding)
            yield marc_entry(f"record {number}, at byte {offset}", parse, settings)


def read_mrk(text: TextFile, settings: CollectionSettings) -> Iterator[Entry]:
    yield Recognised("MARC (MarcEdit's text)")
    for line, lines in split_mrk(text.lines()):
        yield marc_entry(f"line {line}", partial(from_mrk, lines), settings)


def marc_entry(
    place: str, parse: Callable[..., Marc], settings: CollectionSettings
) -> Row | Broken:
    try:
        marc = parse(unimarc=settings.unimarc)
        if marc.leader[_STATUS] == "d":
            return Deleted(place, "is marked as deleted")
        fields = read_marc(marc, settings.marc)
    except MarcError as error:
        return Broken(place, str(error))
    if "1" in _SUPPRESSION(marc.first("942")):
        fields["is_public"] = ["false"]
    return Row(place, fields, is_read=True)
