"""The API's replies. The OpenAPI document takes its schemas, docstrings too, from these."""

from collections.abc import AsyncIterator, Sequence
from typing import Literal

from msgspec import Struct, json
from twisted.internet.interfaces import IReactorTime

from infobusd.base.pacing import in_slices
from infobusd.search.record import Record, shown
from infobusd.search.request import Page, SourceState
from infobusd.search.request import Suggestion as Suggested
from infobusd.search.source import Notice
from infobusd.wire.records.fields import Holding, holdings_of
from infobusd.wire.text import escape_controls


class Reply(Struct, forbid_unknown_fields=True):
    pass


class Source(Reply):
    """One source's part in a search. `hits` is null until it has answered."""

    name: str
    label: str
    state: SourceState
    hits: int | None
    seconds: float | None
    notices: Sequence[Notice]
    estimated: bool


class FacetValue(Reply):
    """Send `term` as a `filter` to narrow the search to this value."""

    value: str
    hits: int
    term: str


class Facet(Reply):
    """Unless it is `complete`, only the `counted` items fetched so far were looked at."""

    values: list[FacetValue]
    counted: int
    complete: bool


class Suggestion(Reply):
    """Another question, which finds something with the same service and filters."""

    q: str
    match: str
    reason: Literal["field", "spelling", "fewer words", "any word"]


class Results(Reply):
    """A page of items. Only a null `cookie` is the end: a short page is not.

    `holdings` has the copies of each item, by its id, as far as they are known. There are
    `suggestions` only when a search finds nothing. An `estimated` total may change as you page.
    """

    items: list[Record]
    holdings: dict[str, list[Holding]]
    total: int
    estimated: bool
    cookie: str | None
    sources: list[Source]
    facets: dict[str, Facet]
    warnings: list[Notice]
    suggestions: list[Suggestion]


class Holdings(Reply):
    """Who holds a work. A source that could not be asked is in `warnings`, and may hold it."""

    holdings: list[Holding]
    warnings: list[Notice]


class Service(Reply):
    """A source, or a group of them."""

    name: str
    kind: str
    label: str
    state: Literal["ready", "loading", "failed", "failing", "suspended"]
    description: str
    price: str
    maintainer: str
    logo: str
    fields: list[str]
    members: list[str]


class Services(Reply):
    """Everything that can be searched."""

    services: list[Service]


class Problem(Reply):
    """An error, as in RFC 9457."""

    type: str
    title: str
    status: int
    detail: str


async def results(
    clock: IReactorTime,
    page: Page,
    properties: Sequence[str],
    warnings: Sequence[Notice],
    suggestions: Sequence[Suggested] = (),
) -> AsyncIterator[bytes]:
    """`Results` as JSON, in pieces. With `properties`, each item holds just those and its id."""
    holdings = []
    yield b'{"items":['
    async for place in in_slices(clock, range(len(page))):
        full = page.full_record(place)
        item = shown(full)
        if properties:
            item = {name: item.get(name, []) for name in ("id", *properties)}
        holdings.append(encode({full["id"][0]: holdings_of(full)})[1:-1])
        yield b"," * bool(place) + encode(item)
    rest = Results(
        items=[],
        holdings={},
        total=page.total,
        estimated=page.summary.estimated,
        cookie=page.cookie,
        sources=[Source(**report._asdict()) for report in page.summary.sources],
        facets={
            name: Facet([FacetValue(*value) for value in each.values], each.counted, each.complete)
            for name, each in page.facets.items()
        },
        warnings=[*warnings, *page.summary.warnings],
        suggestions=[Suggestion(*each) for each in suggestions],
    )
    yield b'],"holdings":{' + b",".join(holdings)
    yield encode(rest).removeprefix(b'{"items":[],"holdings":{')


def encode(value: object) -> bytes:
    return escape_controls(json.encode(value))
