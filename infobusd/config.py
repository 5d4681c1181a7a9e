"""Reads the configuration file and the flags that override it."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

import msgspec

from infobusd.errors import ConfigError
from infobusd.settings import BUILT_IN_GROUPS, Settings, SourceSettings, Table
from infobusd.sources.kinds import is_from_another_package, known_kinds, source_class
from infobusd.sources.presets import preset_names, with_preset
from infobusd.text.hints import did_you_mean
from infobusd.wire.text import marked_encoding

DEMO_CONFIG = Path(__file__).parent / "demo" / "demo.toml"

_SERVICE_NAME = re.compile(r"\w[\w.-]*")
# What people write for a kind or a value that has another name here.
_COLLECTIONS = re.compile(
    r"[ct]sv|xlsx?|excel|ods|jsonl|marc(xml|21)?|mrc|ris|bibtex|xml|file|folder|local"
    r"|database|sql(ite)?|postgres(ql)?|oai(-?pmh)?"
)
_OTHER_NAMES = {"usmarc": "marc21", "marc": "marc21", "xml": "marcxml", "marc21": "marc"}
_T = TypeVar("_T")
_Table = TypeVar("_Table", bound=Table)


@dataclass(frozen=True)
class Flags:
    config: Path | None = None
    collections: Sequence[Path] = ()
    socket: str | None = None
    http: str | None = None
    state_dir: Path | None = None
    presets: Sequence[str] = ()

    @property
    def file(self) -> Path | None:
        return self.config or (None if self.collections or self.presets else DEMO_CONFIG)

    @property
    def demo_note(self) -> str:
        """Empty unless these lead to the demo. A file is never used without being named."""
        if self.file != DEMO_CONFIG:
            return ""
        if Path("infobusd.toml").exists():
            return "This is the demo, not the infobusd.toml here: add --config infobusd.toml"
        return "This is the demo. For your own sources, add --config FILE or --collection FILE"


def load_settings(flags: Flags) -> Settings:
    """The settings that `flags` lead to: the demo's, if they name nothing to serve."""
    path = flags.file
    with blaming(flags):
        tables = _read_toml(path) if path else {}
        _override(tables, flags)
        return settings_from(tables, path.absolute().parent if path else Path.cwd())


@contextmanager
def blaming(flags: Flags) -> Iterator[None]:
    """Put the name of the file before any `ConfigError`."""
    try:
        yield
    except ConfigError as error:
        raise ConfigError(f"{flags.file}: {error}" if flags.file else str(error)) from None


def settings_from(tables: dict[str, Any], folder: Path) -> Settings:
    """Validate parsed TOML. Relative paths start at `folder`."""
    given = _table(tables.get("sources", {}), "sources")
    sources = {name: source_settings(given[name], folder, f"sources.{name}") for name in given}
    tables = {"state_dir": str(default_state_dir()), **tables, "sources": {}}
    settings = _convert(tables, Settings, folder, "")
    for name, source in sources.items():
        if source.kind == "collection" and "language" not in given[name]:
            sources[name] = msgspec.structs.replace(source, language=settings.search.language)
    settings = msgspec.structs.replace(settings, sources=sources)
    _check_names([*settings.sources, *settings.groups])
    return settings


def source_settings(table: object, folder: Path, where: str) -> SourceSettings:
    keys = _table(table, where)
    if not is_from_another_package(keys.get("kind")):  # which may have its own use for `preset`
        keys = with_preset(keys, where)
    kind, kinds = keys.get("kind"), sorted(known_kinds())
    if kind not in kinds:
        for key in ("kind", "preset"):
            if kind is None and (misspelt := difflib.get_close_matches(key, keys, 1)):
                raise ConfigError(f"{where}.{misspelt[0]}: unknown key; did you mean {key}?")
        if inner := kind is None and next((k for k in keys if _has_kind(keys[k])), None):
            name = f"{where.partition('.')[2]}.{inner}"
            raise ConfigError(
                f'{where}.{inner}: a name with a dot needs quotes: [sources."{name}"]'
            )
        problem = "missing" if kind is None else f"{kind!r} is not known"
        raise ConfigError(f"{where}.kind: {problem}{_kind_meant(str(kind).lower(), kinds)}")
    return _convert(keys, source_class(keys["kind"]).settings_type, folder, where)


def _kind_meant(kind: str, kinds: Sequence[str]) -> str:
    if kind in preset_names():
        return f'; write preset = "{kind}" in its place'
    if _COLLECTIONS.fullmatch(kind):
        return '; a file, a folder, a database or a harvest is kind = "collection"'
    return did_you_mean(kind, kinds)


def default_state_dir() -> Path:
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "infobusd"


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        return tomllib.loads(re.sub(r"\r\n?", "\n", data.decode(marked_encoding(data) or "utf-8")))
    except OSError as error:
        raise ConfigError(f"cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"line {line} is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"not valid TOML: {error}") from None


def _override(tables: dict[str, Any], flags: Flags) -> None:
    for front, endpoint in (("socket", flags.socket), ("http", flags.http)):
        if endpoint:
            _table(tables.setdefault(front, {}), front)["listen"] = endpoint
    if flags.state_dir:
        tables["state_dir"] = str(flags.state_dir.absolute())
    names = [_collection_name(path.absolute()) for path in flags.collections]
    _check_names(names)
    sources = _table(tables.setdefault("sources", {}), "sources")
    for name, path in zip(names, flags.collections, strict=True):
        sources[name] = {"kind": "collection", "path": str(path.absolute())}
    for name in flags.presets:
        _table(sources.setdefault(name, {}), f"sources.{name}")["preset"] = name


def _collection_name(path: Path) -> str:
    """A pattern is named after its folder."""
    named = next(each for each in (path, *path.parents) if not re.search("[*?]", str(each)))
    return re.sub(r"[^\w.-]+", "-", (path if path.exists() else named).stem)


def _table(value: object, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ConfigError(f"{where}: expected a table, as in [{where}]")
    return value


def _has_kind(value: object) -> bool:
    return isinstance(value, dict) and ("kind" in value or "preset" in value)


def _convert(keys: dict[str, Any], table: type[_Table], folder: Path, where: str) -> _Table:
    _check_keys(keys, table, folder, where)
    return _typed(keys, table, folder, where)


def _typed(given: object, wanted: type[_T], folder: Path, where: str) -> _T:
    def resolve_path(kind: Any, value: object) -> object:
        if not isinstance(value, str):
            raise TypeError(f"Expected {'a path' if kind is Path else 'text'} in quotes")
        if kind is Path:
            if "\0" in value:
                raise ValueError("A path cannot hold a null character")
            with suppress(RuntimeError):  # no such user, so the ~ is part of a name
                return folder / Path(value).expanduser()
            return folder / value
        return kind.from_config(value, folder)  # a type that may hold a path, such as a URL

    try:
        return msgspec.convert(given, wanted, dec_hook=resolve_path)
    except msgspec.ValidationError as error:
        problem, _, key = str(error).partition(" - at `$")
        problem = problem.replace("Object missing required field", "missing the key")
        place = (where + key.rstrip("`")).lstrip(".")
        raise ConfigError(f"{place}: {problem[0].lower()}{problem[1:]}") from None


def _check_keys(keys: dict[str, Any], table: type[Table], folder: Path, where: str) -> None:
    """What msgspec would refuse without a hint, or without naming the key."""
    types = {field.encode_name: field.type for field in msgspec.structs.fields(table)}
    for key, value in keys.items():
        place = f"{where}.{key}".lstrip(".")
        if key not in types:
            raise ConfigError(f"{place}: unknown key{did_you_mean(key, types)}")
        _check_choice(value, types[key], place)
        if key == "listen" and isinstance(value, int):
            raise ConfigError(f'{place}: write it as "tcp:{value}:interface=127.0.0.1"')
        if key == "sources" or not isinstance(value, dict):
            continue
        if get_origin(types[key]) is dict:
            for name, each in value.items():
                _typed(each, get_args(types[key])[1], folder, f"{place}.{name}")
        for inner in (types[key], *get_args(types[key])):
            if isinstance(inner, type) and issubclass(inner, Table):
                _check_keys(value, inner, folder, place)


def _check_choice(given: object, wanted: object, place: str) -> None:
    if not (choices := _choices_of(wanted)):
        return
    for value in given if isinstance(given, list) else [given]:
        if isinstance(value, str) and value not in choices:
            meant = {value.lower(), _OTHER_NAMES.get(value.lower())}
            likely = [each for each in choices if each in meant] or filter(None, choices)
            listed = " or ".join(f'"{each}"' for each in dict.fromkeys(likely))
            raise ConfigError(f"{place}: {value!r} is not known; write {listed}")


def _choices_of(wanted: object) -> list[object]:
    """The values of a `Literal`, also within a list or a union."""
    if get_origin(wanted) is Literal:
        return list(get_args(wanted))
    inner = () if get_origin(wanted) is dict else get_args(wanted)
    return [choice for each in inner for choice in _choices_of(each)]


def _check_names(names: Iterable[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if not _SERVICE_NAME.fullmatch(name):
            raise ConfigError(f"{name!r}: a service's name holds letters, digits, '_', '-' and '.'")
        if name.lower() in BUILT_IN_GROUPS:
            raise ConfigError(f"{name}: this is the name of a built-in group")
        if name.lower() in seen:
            raise ConfigError(f"{name}: two services have this name, and letter case is ignored")
        seen.add(name.lower())
