"""Keeps a search in step with its copy in a store that several processes share."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from twisted.internet.defer import DeferredLock

from infobusd.search.paging.search import Search
from infobusd.search.results.resultset import Change


class Instalment(NamedTuple):
    """A large set is read in several, so that no one answer is slow or holds the reactor up."""

    changes: list[Change]
    is_last: bool


class Store(Protocol):
    """Result sets that several processes share, each as a list of changes that only grows.

    Every method raises `Unavailable` while the store is away.
    """

    async def connect(self) -> None:
        """Return once the store, and with it the shared signing key, is at hand."""

    async def changes(self, key: bytes, after: int) -> Instalment | None:
        """Some after the first `after`; None if there is no such set. This counts as a use."""

    async def append(self, key: bytes, after: int, changes: Sequence[Change]) -> bool:
        """Add them if the set has exactly `after` changes, and say whether it had."""

    async def holds(self, key: bytes) -> bool: ...

    async def delete(self, key: bytes) -> bool: ...


class SharedCopy:
    """Owns the changes that the store has yet to take. Its methods are called under `lock`.

    The store's version is the true one: once `is_overtaken`, ours is never saved.
    """

    def __init__(self, key: bytes, search: Search) -> None:
        self.lock = DeferredLock()
        self.is_overtaken = False
        self._key = key
        self._search = search
        self._unsaved: list[Change] = []

    async def catch_up(self, store: Store) -> bool:
        """False if the store no longer has the set."""
        await self.save(store)
        while True:
            known = 0 if self.is_overtaken else self._search.results.revision
            if (found := await store.changes(self._key, known)) is None:
                return False
            take_in = self._search.start_over if self.is_overtaken else self._search.follow
            take_in(found.changes)
            self.is_overtaken = False
            if found.is_last:
                return True

    async def save(self, store: Store) -> None:
        results = self._search.results
        if self.is_overtaken:
            return
        if results.has_changed:
            self._unsaved.append(results.take_change())
        if self._unsaved:
            saved = results.revision - len(self._unsaved)
            self.is_overtaken = not await store.append(self._key, saved, self._unsaved)
            self._unsaved = []
