"""Finds out how a text file is encoded."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO, NamedTuple, TextIO

from infobusd.sources.collection.readers.rows import Note, ReadError

_CHUNK_BYTES = 256 * 1024
_SAMPLE_BYTES = 32 * 1024
_STRAY_BYTES = "infobusd-stray-bytes"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NEEDS_MARK = re.compile(r"u(?:tf)?[-_ ]?(?:16|32)", re.IGNORECASE)

_WESTERN = (
    "àâæçéèêëîïôœùûüÿ",
    "äöüßé",
    "áéíñóúüªº",
    "áâãàçéêíóôõúªº",
    "àèéìíïòóúç",
    "åäæöøé",
)
_CENTRAL = ("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ")

# A code page and the alphabets that may be mixed in it. The first wins a tie.
_LATIN_CANDIDATES = (
    ("cp1252", _WESTERN),
    *(("cp1250", (alphabet,)) for alphabet in _CENTRAL),
    ("cp1254", ("çğıİöşüâî",)),
    ("cp1252", (*_WESTERN, "áðéíóúýþæö")),  # as bytes, Icelandic looks just like Turkish
    *(("cp1257", (alphabet,)) for alphabet in ("ąčęėįšųūž", "āčēģīķļņšūž")),
    ("mac_roman", _WESTERN),
    ("cp850", _WESTERN),
)
_OTHER_CODE_PAGES = "cp1251 koi8_r cp1253 cp1255 cp1256 cp874 cp932 gb18030 cp949 cp950"

_WORD_BEYOND_ASCII = re.compile(rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*")
_RUN_BEYOND_ASCII = re.compile(rb"(?:[\x80-\xff][\x40-\xff]?)+")
_PUNCTUATION = re.compile("[’–—…\xa0×]|^[“‘„«»¿¡£€©§°±½¼¾•]+|[”“‘«»€°®™²³½¼¾]+$")
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")


class Encoding(NamedTuple):
    name: str
    doubt: str = ""

    def open(self, path: Path) -> TextIO:
        """Every kind of line end reads as LF."""
        errors = _STRAY_BYTES if self.name.startswith("utf-8") else "replace"
        return path.open(encoding=self.name, errors=errors)

    def notes(self, place: str = "") -> Iterator[Note]:
        if self.doubt:
            yield Note(place, self.doubt)


def detect_encoding(path: Path, declared: str) -> Encoding:
    """A byte-order mark overrules `declared`, which overrules guessing."""
    if _NEEDS_MARK.fullmatch(declared):
        declared = ""  # Python would refuse the file without one, so see what it really is
    with path.open("rb") as file:
        start = file.read(4096)
        file.seek(0)
        marked = next((name for mark, name in _MARKS if start.startswith(mark)), "")
        if name := marked or declared or _unmarked_utf16(start):
            return _checked(file, name)
        if start.count(0) > len(start) / 100 + 1:
            raise ReadError("is not text")
        return _guess(file)


def _unmarked_utf16(start: bytes) -> str:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 20 or min(even, odd) > max(even, odd) / 8:
        return ""
    return "utf-16-be" if even > odd else "utf-16-le"


def _checked(file: BinaryIO, name: str) -> Encoding:
    try:
        decoder = codecs.getincrementaldecoder(name)()
    except LookupError:
        raise ReadError(f"is not MARC, so it cannot be in {name}") from None
    name, line = codecs.lookup(name).name, 1
    try:
        for chunk in iter(partial(file.read, _CHUNK_BYTES), b""):
            line += decoder.decode(chunk).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        line += error.object.count(b"\n", 0, error.start)
        return Encoding(name, f"has bytes that are not {name}, first on line {line}")
    except UnicodeError as error:
        raise ReadError(f"is not {name}: {error}") from None
    return Encoding(name)


def _guess(file: BinaryIO) -> Encoding:
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    good = bad = 0
    sample = bytearray()
    for chunk in iter(partial(file.read, _CHUNK_BYTES), b""):
        if chunk.isascii() and not decoder.getstate()[0]:
            continue
        text = decoder.decode(chunk)
        stray = len(_ESCAPED_BYTE.findall(text))
        bad += stray
        good += len(text) - len(text.encode("ascii", "ignore")) - stray
        if stray and len(sample) < _SAMPLE_BYTES:
            sample += b"\n".join(line for line in chunk.splitlines() if not line.isascii())
    if unfinished := decoder.getstate()[0]:
        bad, sample = bad + 1, sample + unfinished
    if good >= bad:
        file.seek(0)
        return _checked(file, "utf-8") if bad else Encoding("utf-8")
    name = _code_page(bytes(sample[:_SAMPLE_BYTES]))
    return Encoding(name, f"is not UTF-8, and was read as {name}; set encoding to settle it")


def _code_page(sample: bytes) -> str:
    words = _WORD_BEYOND_ASCII.findall(sample)
    sizes = {word: len(word) - len(word.decode("ascii", "ignore")) for word in words}

    def misfit(candidate: tuple[str, tuple[str, ...]]) -> int:
        page, alphabets = candidate
        return sum(
            size
            for word, size in sizes.items()
            if not _fits(word.decode(page, "replace"), alphabets)
        )

    latin = min(_LATIN_CANDIDATES, key=misfit)
    if misfit(latin) <= sum(sizes.values()) / 2 or max(sizes.values()) < 3:
        return latin[0]
    # Its statistics tell other scripts apart well, but not the Latin code pages.
    from charset_normalizer import from_bytes

    whole_lines = sample.rpartition(b"\n")[0] if len(sample) == _SAMPLE_BYTES else sample
    runs = b" ".join(_RUN_BEYOND_ASCII.findall(whole_lines or sample))
    best = from_bytes(runs, cp_isolation=_OTHER_CODE_PAGES.split(), threshold=0.5).best()
    return best.encoding if best else latin[0]


def _fits(word: str, alphabets: tuple[str, ...]) -> bool:
    """Whether this could be a word of a language that has one of these accented alphabets."""
    word = _PUNCTUATION.sub(" ", word)
    accented = [letter for letter in word if not letter.isascii()]
    if any(len(part) > 3 and not re.search("[A-Za-z]", part) for part in word.split()):
        return False
    for before, letter in pairwise(word):
        if before.islower() and letter.isupper() and not (before + letter).isascii():
            return False
    return any(
        all(letter in alphabet or letter.lower() in alphabet for letter in accented)
        for alphabet in alphabets
    )


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """What is not UTF-8 in a UTF-8 file was most likely pasted in from such a file."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_windows_1252)
