"""The keys of a `wais` source, and how they combine with its `.src` file."""

import string
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta
from twisted.logger import Logger

from infobusd.errors import ConfigError, Unsupported
from infobusd.settings import MIB, Port, Positive, Seconds, SourceSettings
from infobusd.sources.wais.charset import Charset
from infobusd.wire.wais.description import Description, database_names, describe
from infobusd.wire.wais.structures import Structure, StructureError, read_structure

_LARGEST_FILE = MIB
USUAL = SourceSettings(kind="wais")
_log = Logger()


class WaisSettings(SourceSettings, kw_only=True):
    src: Path
    # Zero or empty leaves each of these six to the file.
    weight: Annotated[float, Meta(gt=0, le=10**6)] = 0.0
    timeout: Seconds = 0.0
    fetch: Positive = 0
    host: str = ""
    port: Port = 0
    database: str | tuple[str, ...] = ""
    # None leaves these to be found out from the server.
    booleans: bool | None = None
    phrases: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.encoding and not _holds_ascii(self.encoding):
            raise ValueError(f"encoding {self.encoding!r} cannot be used with WAIS")


def _holds_ascii(encoding: str) -> bool:
    try:
        return string.printable.encode(encoding) == string.printable.encode()
    except (LookupError, ValueError):
        return False


def read_source_file(path: Path) -> tuple[Structure, Description]:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise ConfigError(f"{path}: over {_LARGEST_FILE} bytes, so no source description")
        structure = read_structure(data)
        return structure, describe(structure)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None
    except StructureError as error:
        raise ConfigError(f"{path}: {error}") from None


def source_files(folder: Path) -> list[Path]:
    """Hidden files are left out: editors and macOS leave them beside the real ones."""
    try:
        found = [path for path in folder.iterdir() if path.suffix.lower() == ".src"]
        return sorted(path for path in found if path.name[0] != "." and not path.is_dir())
    except OSError as error:
        raise ConfigError(f"{folder}: cannot be read: {error.strerror}") from None


def load_description(settings: WaisSettings) -> Description:
    """What the file says of the server, unless the configuration says otherwise."""
    structure, described = read_source_file(settings.src)
    if not (settings.host or described.hosts):
        raise ConfigError(
            f"{settings.src}: line {structure.line()}: names no server; "
            "add :ip-name to the file, or host to the configuration"
        )
    databases = database_names(settings.database) or described.databases
    for name in databases:
        try:
            Charset(settings.encoding).encode(name)
        except Unsupported:
            problem = f"the database {name!r} needs another encoding; set it in the configuration"
            raise ConfigError(f"{settings.src}: {problem}") from None
    hosts = (settings.host,) if settings.host else described.hosts
    return replace(
        described, hosts=hosts, port=settings.port or described.port, databases=databases
    )


def log_problems(name: str, problems: Iterable[str]) -> None:
    for problem in problems:
        _log.warn("{name}: {problem!r}", name=name, problem=problem)


def in_effect(settings: WaisSettings, described: Description) -> WaisSettings:
    """The settings that the broker goes by: a key wins over a field, and a field over a default."""
    return msgspec.structs.replace(
        settings,
        weight=settings.weight or described.confidence or USUAL.weight,
        timeout=settings.timeout or described.timeout or USUAL.timeout,
        fetch=settings.fetch or described.documents or USUAL.fetch,
        description=settings.description or described.text,
        host=described.hosts[0],
        port=described.port,
        database=described.databases,
    )
