"""OpenSearch's URL templates, such as `https://example.org/?q={searchTerms}&n={count?}`."""

import re
from collections.abc import Container, Mapping
from urllib.parse import quote

_PLACE = re.compile(r"\{([\w.:-]+)(\??)\}")


class TemplateError(ValueError):
    """The template needs what we cannot give, or has no place for the query."""


class Template:
    def __init__(self, text: str, known: Container[str]) -> None:
        """`known` are the names that `expand` will be given values for."""
        self._text = text.strip().partition("#")[0]
        places = _PLACE.findall(self._text)
        self.names = frozenset(_plain(name) for name, _ in places)
        for name, optional in places:
            if not optional and _plain(name) not in known:
                raise TemplateError(f"needs a value for {{{name}}}, which we do not have")
        if "searchTerms" not in self.names:
            raise TemplateError("has no {searchTerms}")

    def can_omit(self, name: str) -> bool:
        """Whether the name is the whole value of a parameter, which can then be left out."""
        return re.search(rf"=\{{{name}\??\}}(?:&|$)", self._text) is not None

    def expand(self, values: Mapping[str, bytes | str | int]) -> str:
        """A parameter without a value is left out, since many servers refuse an empty one."""

        def fill(place: re.Match[str]) -> str:
            value = values.get(_plain(place[1]), "")
            return quote(value if isinstance(value, bytes) else str(value), safe="")

        def is_wanted(parameter: str) -> bool:
            place = _PLACE.fullmatch(parameter.partition("=")[2])
            return bool(parameter) and (place is None or _plain(place[1]) in values)

        path, _, query = _PLACE.sub(r"{\1}", self._text).partition("?")
        query = "&".join(filter(is_wanted, query.split("&")))
        return _PLACE.sub(fill, f"{path}?{query}" if query else path)


def has_places(text: str) -> bool:
    return _PLACE.search(text) is not None


def _plain(name: str) -> str:
    return name.removeprefix("os:").removeprefix("opensearch:")
