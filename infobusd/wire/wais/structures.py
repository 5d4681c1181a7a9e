"""The Lisp-like syntax of WAIS source descriptions.

Whatever is read can be written, and reads back as an equal value. `description` gives the fields
their meaning.
"""

import codecs
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TypeAlias

from infobusd.wire.text import decode_as, marked_encoding

DEEPEST = 32


class StructureError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")
        self.cause = cause


@dataclass(frozen=True)
class Symbol:
    """`:free`, by its lower-cased name without the colon."""

    name: str


@dataclass(frozen=True)
class Word:
    """A bare word. The specification has none, but real files do."""

    text: str


@dataclass(frozen=True)
class Array:
    items: tuple["Value", ...]


@dataclass(frozen=True)
class Structure:
    type: str
    fields: tuple[tuple[str, "Value"], ...] = ()
    #: Where each keyword stood, and under "" where the structure began.
    lines: Mapping[str, int] = field(default_factory=dict, compare=False, repr=False)

    def get(self, keyword: str) -> "Value | None":
        """Of a repeated keyword the last counts, as in the original reader."""
        return next((value for name, value in reversed(self.fields) if name == keyword), None)

    def line(self, keyword: str = "") -> int:
        return self.lines.get(keyword) or self.lines.get("", 1)

    def updated(self, changes: Mapping[str, "Value | None"]) -> "Structure":
        """With these fields replaced in place, added at the end or, for None, removed."""
        present = {name for name, _ in self.fields}
        fields = [(name, changes.get(name, value)) for name, value in self.fields]
        fields += [(name, value) for name, value in changes.items() if name not in present]
        kept = tuple((name, value) for name, value in fields if value is not None)
        return Structure(self.type, kept, self.lines)


#: A list is a tuple, and an ANY in its long form is bytes.
Value: TypeAlias = (
    Symbol | Word | Array | Structure | str | bytes | int | float | tuple["Value", ...]
)

_TOKEN = re.compile(
    r"""(?P<open>(?:\#[sS]?)?\()
      | (?P<close>\))
      | "(?P<string>(?>(?:[^"\\]++|\\.)*))"
      | (?P<atom>[^\s()"]++)
      | (?P<unclosed>")""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(r'\\(["\\])')
_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_FLOAT = re.compile(r"[-+]?(?:[0-9]++\.[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
# Gopher leaves a full stop after the end, and DOS a Control-Z.
_PADDING = re.compile(r"[\s.\x00\x1a]*+")
# The indexer does not escape a description. Its end is a quote before a keyword or the file's end.
_DESCRIPTION = re.compile(r':description\s*+"', re.IGNORECASE)
_DESCRIPTION_END = re.compile(r'"(?=\s++:[\w-]++\s|\s*+\)?[\s.\x00\x1a]*+\Z)')
_FIELD_ON_ITS_LINE = re.compile(r'^[ \t]*+:[\w-]++[ \t]++["(:0-9]', re.MULTILINE)


def read_structure(data: bytes) -> Structure:
    """Read a file's bytes, in UTF-8, UTF-16 or Latin-1 and with any line ends."""
    data = data.removeprefix(codecs.BOM_UTF8)
    text = decode_as(data, marked_encoding(data))
    return parse_structure(re.sub(r"\r\n?", "\n", text))


def parse_structure(text: str) -> Structure:
    try:
        return _Parser(text, forgiving=False).parse()
    except StructureError as error:
        try:
            return _Parser(text, forgiving=True).parse()
        except StructureError:
            raise error from None


def write_structure(structure: Structure) -> str:
    fields = "".join(f"   :{name} {write_value(value)}\n" for name, value in structure.fields)
    return f"(:{structure.type}\n{fields})\n"


def write_value(value: Value) -> str:
    match value:
        case Symbol(name):
            return f":{name}"
        case Word(text):
            return text
        case str():
            return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
        case bytes():
            return f"(:any :length {len(value)} :bytes {write_value(Array(tuple(value)))})"
        case float():
            digits = format(Decimal(repr(value)), "f")
            return digits if "." in digits else f"{digits}.0"
        case int():
            return str(value)
        case Array(items):
            return f"#{write_value(items)}"
        case Structure():
            fields = "".join(f" :{name} {write_value(each)}" for name, each in value.fields)
            return f"(:{value.type}{fields})"
    return f"({' '.join(map(write_value, value))})"


@dataclass
class _Open:
    """A list, array or structure whose closing parenthesis is yet to come."""

    line: int
    is_array: bool
    holds_words: bool
    items: list[Value] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def add(self, value: Value, line: int) -> None:
        self.items.append(value)
        self.lines.append(line)


class _Parser:
    def __init__(self, text: str, *, forgiving: bool) -> None:
        """A `forgiving` one lets the outermost description hold unescaped quotes."""
        self._text = text
        self._forgiving = forgiving
        self._stack: list[_Open] = []
        self._position = 0
        self._line = 1
        self._counted = 0

    def parse(self) -> Structure:
        stack = self._stack
        while token := _TOKEN.search(self._text, self._position):
            line, self._position = self._line_at(token.start()), token.end()
            if token["open"]:
                self._open(token["open"], line)
            elif not stack:
                raise StructureError(line, f"expected (:source, but found {token[0][:20]!r}")
            elif token["close"] and len(stack) == 1:
                self._expect_end()
                break
            elif token["close"]:
                closed = stack.pop()
                stack[-1].add(_value_of(closed), closed.line)
            elif token["unclosed"]:
                raise StructureError(line, "this string has no closing quote")
            elif token["atom"]:
                stack[-1].add(_atom(token["atom"], stack[-1].holds_words), line)
                self._forgive_description(token.start(), line)
            else:
                stack[-1].add(_ESCAPE.sub(r"\1", token["string"]), line)
        if not stack:
            raise StructureError(1, "expected (:source, but the file is empty")
        if len(stack) > 1:  # only the final parenthesis may be missing
            raise StructureError(stack[-1].line, "this parenthesis is never closed")
        return _structure_of(stack[0])

    def _line_at(self, position: int) -> int:
        self._line += self._text.count("\n", self._counted, position)
        self._counted = position
        return self._line

    def _open(self, opener: str, line: int) -> None:
        if len(self._stack) >= DEEPEST:
            raise StructureError(line, f"parentheses are nested more than {DEEPEST} deep")
        # Among an index's keywords, 007 is a word.
        holds_words = bool(self._stack) and self._stack[-1].items[-1:] == [Symbol("keyword-list")]
        self._stack.append(_Open(line, opener == "#(", holds_words))

    def _expect_end(self) -> None:
        padding = _PADDING.match(self._text, self._position)
        if padding and padding.end() < len(self._text):
            line = self._line_at(padding.end())
            raise StructureError(line, "there is more after the closing parenthesis")

    def _forgive_description(self, position: int, line: int) -> None:
        if not self._forgiving or len(self._stack) > 1:
            return
        if start := _DESCRIPTION.match(self._text, position):
            self._forgiving = False
            end = _DESCRIPTION_END.search(self._text, start.end())
            # A missing quote must not swallow the fields after it.
            if end and not _FIELD_ON_ITS_LINE.search(self._text, start.end(), end.start()):
                self._stack[0].add(self._text[start.end() : end.start()], line)
                self._position = end.end()


def _atom(text: str, is_word: bool) -> Value:
    if text.startswith(":") and len(text) > 1:
        return Symbol(text[1:].lower())
    if not is_word and _INTEGER.fullmatch(text):
        return int(text)
    if not is_word and _FLOAT.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    return Word(text)


def _value_of(closed: _Open) -> Value:
    if closed.is_array:
        return Array(tuple(closed.items))
    try:
        structure = _structure_of(closed)
    except StructureError:
        return tuple(closed.items)
    keywords = {name for name, _ in structure.fields}
    is_any = structure.type == "any" and keywords - {"length", "size"} == {"bytes"}
    return _bytes_of(structure) if is_any else structure


def _structure_of(closed: _Open) -> Structure:
    items = closed.items
    if closed.is_array or not items or not isinstance(items[0], Symbol):
        raise StructureError(closed.line, "a structure starts with its type, as in (:source")
    fields, lines = [], {"": closed.line}
    for index in range(1, len(items), 2):
        keyword, line = items[index], closed.lines[index]
        if not isinstance(keyword, Symbol):
            raise StructureError(line, _why_no_keyword(keyword, items[max(index - 2, 0) : index]))
        if index + 1 == len(items):
            raise StructureError(line, f":{keyword.name[:40]} has no value")
        fields.append((keyword.name, items[index + 1]))
        lines[keyword.name] = line
    return Structure(items[0].name, tuple(fields), lines)


def _why_no_keyword(found: Value, before: list[Value]) -> str:
    after = " ".join(write_value(each)[:40] for each in before)
    return f"expected a :keyword after {after!r}, but found {write_value(found)[:40]!r}"


def _bytes_of(structure: Structure) -> bytes:
    """The specification calls the count :length, and the original code :size."""
    content = structure.get("bytes")
    items = content.items if isinstance(content, Array) else (content,)
    # The original code prints C's char, which is signed.
    octets = [item % 256 for item in items if isinstance(item, int) and -128 <= item < 256]
    if not isinstance(content, Array) or len(octets) < len(items):
        raise StructureError(structure.line("bytes"), "the :bytes of an :any are #(0 ... 255)")
    for keyword in ("length", "size"):
        if structure.get(keyword) not in (None, len(octets)):
            cause = f"the :{keyword} of this :any is wrong: it has {len(octets)} bytes"
            raise StructureError(structure.line(keyword), cause)
    return bytes(octets)
