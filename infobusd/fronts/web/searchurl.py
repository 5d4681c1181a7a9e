"""A search as its URL holds it."""

import re
from functools import lru_cache
from typing import Any, Self
from urllib.parse import quote_plus

from msgspec import Struct
from msgspec.structs import replace

from infobusd.errors import BadRequest
from infobusd.fronts.http.calls import filled
from infobusd.fronts.http.request import Request
from infobusd.search.query import YEAR
from infobusd.search.request import Caller, SearchRequest
from infobusd.search.sorting import parse_sort

_SAMPLE = 200
_LONGEST_FIND = 500
_YEAR = re.compile(YEAR)


class SearchUrl(Struct, frozen=True):
    """Enough to run the search again, so a link still works once its cookie has expired."""

    root: str
    q: str = ""
    service: str = "all"
    sort: str = ""
    filter: tuple[str, ...] = ()
    like: tuple[str, ...] = ()
    like_find: str = ""  # how to find the first of `like` again
    match: str = ""  # or "any"

    @classmethod
    def of(cls, request: Request) -> Self:
        years = years_term(request.value("from"), request.value("to"))
        return cls(
            request.base_path,
            request.value("q").strip(),
            request.value("service") or "all",
            str(parse_sort(request.value("sort")) or ""),
            (*filled(request, "filter"), *[years] * bool(years)),
            filled(request, "like"),
            request.value("like_find")[:_LONGEST_FIND],
            "any" if request.value("match") == "any" else "",
        )

    def __bool__(self) -> bool:
        return bool(self.q or self.filter or self.like)

    def but(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def anew(self, **asked: Any) -> Self:
        """Another search of the same service."""
        return type(self)(self.root, **{"service": self.service, **asked})

    def refiltered(self, old: str, new: str = "") -> Self:
        """With one filter in the place of another. Either may be empty."""
        filters = [new if each == old else each for each in self.filter]
        changed = self.but(filter=tuple(dict.fromkeys(filter(None, [*filters, new]))))
        return changed if changed else changed.but(q="*")

    def parameters(self, **more: object) -> list[tuple[str, str]]:
        service = "" if self.service == "all" else self.service
        pairs = [("q", self.q), ("service", service), ("match", self.match), ("sort", self.sort)]
        pairs += [("filter", each) for each in self.filter]
        if self.like:
            pairs += [*(("like", each) for each in self.like), ("like_find", self.like_find)]
        return [(name, str(value)) for name, value in (*pairs, *more.items()) if value]

    def url(self, path: str = "/", **more: object) -> str:
        query = "&".join([f"{name}={_quoted(value)}" for name, value in self.parameters(**more)])
        return f"{self.root}{path}{'?' if query else ''}{query}"

    def by(self, caller: Caller) -> SearchRequest:
        return SearchRequest(
            *(self.q, self.service, caller, parse_sort(self.sort), self.match == "any"),
            like=self.like,
            filters=self.filter,
            sample=_SAMPLE,
        )


@lru_cache(16)  # a page has hundreds of links, which differ in one value
def _quoted(value: str) -> str:
    return quote_plus(value, safe=":*")


def _is_year(text: str) -> bool:
    return _YEAR.fullmatch(text.strip()) is not None


def years_term(first: str, last: str) -> str:
    """For a form's two fields, either of which may be empty."""
    first, last = (each.strip() if _is_year(each) else "" for each in (first, last))
    if first and last:
        return "date:{}..{}".format(*sorted((int(first), int(last))))
    return f"date:>={first}" if first else f"date:<={last}" if last else ""


def check_years(request: Request) -> None:
    for name in ("from", "to"):
        if request.value(name).strip() and not _is_year(request.value(name)):
            raise BadRequest(f"{name} must be a year, such as 1970")
