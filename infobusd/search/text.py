"""What counts as the same word, for the index, local filters, ranking and merging alike."""

import re
import unicodedata

_CJK = "\u3040-\u30ff\u3400-\u4dbf\u4e00-\u9fff\uac00-\ud7af\uf900-\ufaff\U00020000-\U0002ffff"
_CJK_RUN = re.compile(f"([{_CJK}]+)")

# Letters whose accent Unicode does not decompose.
_PLAIN_LETTERS = {
    "æ": "ae", "œ": "oe", "ø": "o", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "ł": "l", "þ": "th",
}  # fmt: skip

_ASCII_FOLDING = bytes(
    ord(character.lower()) if character.isalnum() and character.isascii() else ord(" ")
    for character in map(chr, range(256))
)


def _is_accent(character: str) -> bool:
    """Marks that a searcher may leave out. Indic vowel signs and kana voicing are not such."""
    return (
        "\u0300" <= character <= "\u036f"
        or "\ufe20" <= character <= "\ufe2f"
        or "\u02b9" <= character <= "\u02bf"
        or ("\u0591" <= character <= "\u065f" and unicodedata.combining(character) > 0)
        or unicodedata.category(character) == "Cf"
    )


class _Folding(dict[int, str]):
    """A `str.translate` table that learns each character on first sight."""

    def __missing__(self, code: int) -> str:
        parts = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", chr(code)).casefold())
        kept = "".join(
            _PLAIN_LETTERS.get(part, part) if unicodedata.category(part)[0] in "LMN" else " "
            for part in parts
            if not _is_accent(part)
        )
        folded = self[code] = unicodedata.normalize("NFC", kept)
        return folded


_FOLDING = _Folding({0x200B: " "})


def fold(text: str) -> str:
    """Lower case without accents, with a space for whatever is not part of a word."""
    if text.isascii():
        return text.encode().translate(_ASCII_FOLDING).decode()
    return unicodedata.normalize("NFC", text).translate(_FOLDING)


def words(text: str) -> list[str]:
    """The folded words. Each CJK character is one, so a CJK word is searched as a phrase."""
    folded = fold(text)
    if not folded.isascii():
        folded = _CJK_RUN.sub(lambda run: f" {' '.join(run[0])} ", folded)
    return folded.split()


def is_cjk(word: str) -> bool:
    return _CJK_RUN.match(word) is not None
