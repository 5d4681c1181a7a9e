"""A folder of text files, each of which is one record."""

import os
import textwrap
from collections.abc import Iterator
from pathlib import Path

from infobusd.sources.collection.readers.decoding import detect_encoding
from infobusd.sources.collection.readers.rows import LARGEST_RECORD, Broken, Entry, ReadError, Row

_SUFFIXES = (".txt", ".text", ".md", ".rst")
_TITLE_LENGTH = 200
_DESCRIPTION_LENGTH = 300


def files_in(folder: Path) -> Iterator[Path]:
    """In the same order on every machine, less hidden files and editors' backups."""

    def refuse(error: OSError) -> None:
        raise error

    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(files):
            if not name.startswith(".") and not name.endswith("~"):
                yield Path(parent, name)


def read_folder(folder: Path, declared_encoding: str) -> Iterator[Entry]:
    root = folder.resolve()
    for path in files_in(folder):
        name = os.fsencode(path.relative_to(folder).as_posix()).decode(errors="backslashreplace")
        try:
            if path.suffix.lower() not in ("", *_SUFFIXES):
                raise ReadError(f"its name does not end in {', '.join(_SUFFIXES)}")
            if not path.is_file() or not path.resolve().is_relative_to(root):
                raise ReadError("is not a plain file inside the folder")
            if path.stat().st_size > LARGEST_RECORD:
                raise ReadError("is larger than 64 MiB")
            encoding = detect_encoding(path, declared_encoding)
            with encoding.open(path) as file:
                text = file.read().strip()
            if "\x00" in text:
                raise ReadError("is not text")
        except ReadError as error:
            yield Broken(name, str(error))
        except OSError as error:
            yield Broken(name, f"cannot be read: {error.strerror}")
        else:
            yield from encoding.notes(name)
            heading, _, body = text.partition("\n")
            cells = {
                "origin_id": [name],
                "title": [_opening(heading.lstrip("# "), _TITLE_LENGTH) or name],
                "description": [_opening(body.lstrip("=-\n"), _DESCRIPTION_LENGTH)],
                "mediatype": ["text"],
                "text": [text],
            }
            yield Row(name, cells)


def _opening(text: str, length: int) -> str:
    short = textwrap.shorten(text[: 4 * length], length, placeholder=" …")
    return f"{text[: length - 1]}…" if short == "…" else short  # no spaces, as in Chinese
