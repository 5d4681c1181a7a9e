"""The source `collection`."""

import csv
import json
from pathlib import Path

from infobusd.errors import ConfigError, NotFound
from infobusd.search.plan import Plan
from infobusd.search.query import Query
from infobusd.search.record import STANDARD_PROPERTIES, Record, canonical, is_private, make_record
from infobusd.search.sorting import Sort, sort_key
from infobusd.search.source import Batch, Context, Credentials, Fetch, Options, Source
from infobusd.settings import Count, SourceSettings


class CollectionSettings(SourceSettings, kw_only=True):
    path: Path
    fields: dict[str, str] = {}
    machine_fields: list[str] = []
    language: str = "en"
    read_whole: Count = 500


class CollectionSource(Source[CollectionSettings]):
    settings_type = CollectionSettings
    feedback = finds_every_item = delays_readiness = True

    def __init__(self, name: str, settings: CollectionSettings, context: Context) -> None:
        super().__init__(name, settings, context)
        if not settings.path.exists():
            raise ConfigError(f"{settings.path} does not exist")
        with settings.path.open(encoding="utf-8-sig", newline="") as file:
            suffix = settings.path.suffix
            rows = list(
                csv.DictReader(file)
                if suffix == ".csv"
                else json.load(file)
                if suffix == ".json"
                else map(json.loads, file)
            )
        names = {column: name for name, column in settings.fields.items()} | {"id": "origin_id"}
        self._records = [
            make_record(
                {"origin_id": [str(number)]}
                | {
                    canonical(names.get(name, name)): [*map(str, value)]
                    if isinstance(value, list)
                    else str(value).split("|")
                    for name, value in row.items()
                    if value is not None
                }
            )
            for number, row in enumerate(rows, 1)
        ]
        self.fields = frozenset().union(*self._records) - set(STANDARD_PROPERTIES)
        self.has_private_records = any(map(is_private, self._records))

    def can_sort(self, sort: Sort) -> bool:
        return True

    async def plan(self, query: Query, options: Options) -> Plan:
        return Plan(query)

    async def search(self, fetch: Fetch) -> Batch:
        found = await self.context.in_thread(self._find, fetch)
        page = found[fetch.offset : fetch.offset + fetch.count]
        return Batch(records=[record | {"score": ["1"]} for record in page], total=len(found))

    def _find(self, fetch: Fetch) -> list[Record]:
        found = [
            r for r in self._records if fetch.query.matches(r) and (fetch.user or not is_private(r))
        ]
        if sort := fetch.sort:
            found.sort(
                key=lambda r: sort_key(r, sort.property) or ("" if sort.descending else "z"),
                reverse=sort.descending,
            )
        return found

    async def item(
        self, origin_id: str, user: str | None, credentials: Credentials | None
    ) -> Record:
        for record in self._records:
            if record["origin_id"] == [origin_id] and (user or not is_private(record)):
                return record
        raise NotFound("no such item")

    def cache_seconds(self, configured: float) -> float:
        return 0
