"""A text file, in whatever encoding it turns out to be."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO, NamedTuple, TextIO

from infobusd.sources.collection.readers.rows import LARGEST_RECORD, Note, NotUnderstood, ReadError
from infobusd.wire.documents import declared_encoding
from infobusd.wire.text import marked_encoding

_CHUNK_BYTES = 256 * 1024
_SAMPLE_BYTES = 32 * 1024
_STRAY_BYTES = "infobusd-stray-bytes"

_NEEDS_MARK = re.compile(r"u(?:tf)?[-_ ]?(?:16|32)", re.IGNORECASE)

_HTML_CHARSET = re.compile(rb"""<meta[^>]{1,200}?charset=["']?([\w-]{1,40})""", re.IGNORECASE)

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


class TextFile(NamedTuple):
    path: Path
    encoding: str
    doubt: str = ""

    def open(self) -> TextIO:
        """Every kind of line end reads as LF."""
        errors = _STRAY_BYTES if self.encoding.startswith("utf-8") else "replace"
        return self.path.open(encoding=self.encoding, errors=errors)

    def lines(self) -> Iterator[str]:
        with self.open() as file:
            yield from iter(partial(file.readline, LARGEST_RECORD), "")

    def chunks(self) -> Iterator[str]:
        with self.open() as file:
            yield from iter(partial(file.read, _SAMPLE_BYTES), "")

    def opening(self) -> str:
        with self.open() as file:
            return file.read(_SAMPLE_BYTES)

    def notes(self, place: str = "") -> Iterator[Note]:
        if self.doubt:
            yield Note(place, self.doubt)


def text_file(path: Path, configured: str) -> TextFile:
    """A byte-order mark overrules what is `configured`, which overrules guessing."""
    if _NEEDS_MARK.fullmatch(configured):
        configured = ""  # Python would refuse the file without one, so see what it really is
    with path.open("rb") as file:
        start = file.read(4096)
        file.seek(0)
        if name := marked_encoding(start) or configured or _unmarked_utf16(start):
            return TextFile(path, *_checked(file, name))
        if start.count(0) > len(start) / 100 + 1:
            raise NotUnderstood("is not text")
        return TextFile(path, *_guess(file, _declared(start)))


def _declared(start: bytes) -> str:
    """The code page that XML or HTML names, if the file could be in it."""
    found = _HTML_CHARSET.search(start) if start.lstrip().startswith(b"<") else None
    name = declared_encoding(start) or (found[1].decode() if found else "")
    try:
        name = codecs.lookup(name).name if "<a".encode(name) == b"<a" else ""
    except (LookupError, ValueError):
        return ""
    return {"iso8859-1": "cp1252", "ascii": "", "utf-8": ""}.get(name, name)


def _unmarked_utf16(start: bytes) -> str:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 20 or min(even, odd) > max(even, odd) / 8:
        return ""
    return "utf-16-be" if even > odd else "utf-16-le"


def _checked(file: BinaryIO, name: str) -> tuple[str, str]:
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
        return name, f"has bytes that are not {name}, first on line {line}"
    except UnicodeError as error:
        raise ReadError(f"is not {name}: {error}") from None
    return name, ""


def _guess(file: BinaryIO, declared: str) -> tuple[str, str]:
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
    file.seek(0)
    if declared and (bad or not good):  # an editor saves as UTF-8, and leaves the declaration
        return _checked(file, declared)
    if good >= bad:
        return _checked(file, "utf-8") if bad else ("utf-8", "")
    name = _code_page(bytes(sample[:_SAMPLE_BYTES]))
    return name, f"is not UTF-8, and was read as {name}; set encoding to settle it"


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
