"""The services by name: the configured sources, their members, and groups."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from typing import Any

from twisted.internet.defer import gatherResults

from infobusd.base.waiting import Background, spawn
from infobusd.errors import ConfigError, NotFound
from infobusd.search.request import Service
from infobusd.search.services.batches import BatchCache
from infobusd.search.services.gate import Gate, Observer
from infobusd.search.source import Context, Source
from infobusd.settings import BUILT_IN_GROUPS, SourceSettings
from infobusd.text.hints import did_you_mean


class _Index:
    """The sources and their members by name, and what each service stands for.

    It holds for as long as the configuration and the sources' members stay as they are.
    """

    def __init__(self, sources: Sequence[Source[Any]]) -> None:
        self.members = _members_of(sources)
        self.sources = {source.name.lower(): source for source in _with_members(sources)}
        self.gates: dict[str, list[Gate]] = {}


class Registry:
    """Owns the sources and their gates, from `start` until `stop`.

    Each source has one gate. One that a reload replaces is stopped only when no search reads it.
    """

    def __init__(
        self,
        context: Context,
        source_class: Callable[[str], type[Source[Any]]],
        observer: Observer = lambda *_: None,
    ) -> None:
        self._context = context
        self._source_class = source_class
        self._observer = observer
        self._cache = BatchCache(context.reactor, context.limits.cache_bytes)
        self._configured: dict[str, tuple[SourceSettings, Source[Any]]] = {}
        self._groups: dict[str, tuple[str, Sequence[str]]] = {}  # by name in lower case
        self._indexed: _Index | None = None
        self._gates: dict[Source[Any], Gate] = {}
        self._retired: list[Source[Any]] = []
        self._stopping = Background()
        self._running = False

    def configure(
        self, sources: Mapping[str, SourceSettings], groups: Mapping[str, Sequence[str]]
    ) -> None:
        """Take these on, keeping the sources that are unchanged. On an error, change nothing."""
        configured = {name: self._kept_or_new(name, each) for name, each in sources.items()}
        new = [source for _, source in configured.values()]
        _check_groups(groups, [source.name for source in _with_members(new)])
        old = self.sources
        self._configured, self._indexed = configured, None
        self._groups = {name.lower(): (name, members) for name, members in groups.items()}
        if self._running:
            self._retired += [source for source in old if source not in new]
            for source in new:
                source.reload() if source in old else source.start()

    def start(self) -> None:
        self._running = True
        for source in self.sources:
            source.start()

    async def stop(self) -> None:
        if self._running:
            self._running = False
            self._retired += self.sources
            self._configured, self._indexed = {}, None
            self.sweep(set)
            await self._stopping.finish()

    def sweep(self, gates_in_use: Callable[[], Container[Gate]]) -> None:
        """Stop what a reload has replaced, once no result set reads from it."""
        self._cache.sweep()
        if not self._retired and self._gates.keys() <= set(self._index().sources.values()):
            return
        in_use = gates_in_use()
        for source in list(self._retired):
            if not any(self._gates.get(each) in in_use for each in _with_members([source])):
                self._retired.remove(source)
                self._stopping.spawn(self._stop(source))
        known = set(_with_members([*self.sources, *self._retired]))
        for source, gate in list(self._gates.items()):
            if source not in known and gate not in in_use:
                self._stopping.spawn(self._gates.pop(source).close())

    @property
    def sources(self) -> list[Source[Any]]:
        """As configured: one that has members stands for them."""
        return [source for _, source in self._configured.values()]

    @property
    def is_ready(self) -> bool:
        return not any(
            source.delays_readiness and source.status().state == "loading"
            for source in self.sources
        )

    def every_gate(self) -> list[Gate]:
        return [self._gate(each) for each in self._index().sources.values() if not each.members]

    def gate(self, name: str) -> Gate | None:
        source = self._index().sources.get(name.lower())
        return self._gate(source) if source and not source.members else None

    def gates(self, service: str) -> Sequence[Gate]:
        """The sources that a search of `service` asks, in the order in which they were listed."""
        index, name = self._index(), service.lower()
        if name in BUILT_IN_GROUPS or name in self._groups or name in index.sources:
            return self._gates_of(name, index)
        names = [each.name for each in self.services()]
        raise NotFound(f"no service is named {service[:100]!r}{did_you_mean(service, names)}")

    def services(self) -> list[Service]:
        index = self._index()
        described = {gate: _describe(gate) for gate in self.every_gate()}

        def group(name: str, label: str, description: str = "") -> Service:
            members = [described[gate] for gate in self._gates_of(name.lower(), index)]
            return _describe_group(name, label, description, members)

        groups = BUILT_IN_GROUPS | {name: name for name, _ in self._groups.values()}
        return [group(name, label) for name, label in groups.items()] + [
            group(source.name, source.label, source.settings.description)
            if source.members
            else described[self._gate(source)]
            for source in index.sources.values()
        ]

    def _kept_or_new(
        self, name: str, settings: SourceSettings
    ) -> tuple[SourceSettings, Source[Any]]:
        if name in self._configured and self._configured[name][0] == settings:
            return self._configured[name]
        try:
            return settings, self._source_class(settings.kind)(name, settings, self._context)
        except ConfigError as error:
            raise ConfigError(f"sources.{name}: {error}") from None

    def _index(self) -> _Index:
        sources = self.sources
        if self._indexed is None or self._indexed.members != _members_of(sources):
            self._indexed = _Index(sources)
        return self._indexed

    def _gate(self, source: Source[Any]) -> Gate:
        if source not in self._gates:
            self._gates[source] = Gate(source, self._cache, self._observer)
        return self._gates[source]

    def _gates_of(self, name: str, index: _Index) -> list[Gate]:
        if name in BUILT_IN_GROUPS:
            kind = "records" if name == "all" else "sites"
            gates = self.every_gate()
            return [g for g in gates if g.source.answers_with == kind and not g.source.price]
        if name in self._groups:
            if name not in index.gates:
                lists = [self._gates_of(each.lower(), index) for each in self._groups[name][1]]
                index.gates[name] = list(dict.fromkeys(gate for each in lists for gate in each))
            return index.gates[name]
        # A group's member can vanish, when it came from a folder or a site list.
        source = index.sources.get(name)
        return [self._gate(each) for each in source.members or [source]] if source else []

    async def _stop(self, source: Source[Any]) -> None:
        gates = [self._gates.pop(each) for each in _with_members([source]) if each in self._gates]
        await gatherResults([spawn(gate.close()) for gate in gates])
        await source.stop()


def _describe(gate: Gate) -> Service:
    source, settings = gate.source, gate.source.settings
    return Service(
        *(source.name, settings.kind, source.label, gate.state, settings.description),
        *(source.price, source.maintainer, settings.logo, sorted(gate.fields)),
    )


def _describe_group(name: str, label: str, description: str, members: list[Service]) -> Service:
    states = {member.state for member in members}
    return Service(
        *(name, "group", label, states.pop() if len(states) == 1 else "ready", description),
        fields=sorted({field for member in members for field in member.fields}),
        members=[member.name for member in members],
    )


def _members_of(sources: Sequence[Source[Any]]) -> list[Source[Any]]:
    return [member for source in sources for member in source.members]


def _with_members(sources: Sequence[Source[Any]]) -> Iterator[Source[Any]]:
    """The sources, each followed by its members. A member whose name is taken gets a longer one."""
    taken = {*BUILT_IN_GROUPS, *(source.name.lower() for source in sources)}
    for source in sources:
        yield source
        for member in source.members:
            while member.name.lower() in taken:
                member.name = f"{source.name}.{member.name}"
            taken.add(member.name.lower())
            yield member


def _check_groups(groups: Mapping[str, Sequence[str]], sources: Sequence[str]) -> None:
    by_name = {name.lower(): members for name, members in groups.items()}
    known = {name.lower() for name in (*BUILT_IN_GROUPS, *sources, *groups)}

    sound: set[str] = set()

    def visit(path: list[str]) -> None:
        if path[-1] in sound:
            return
        for member in by_name.get(path[-1], ()):
            if member.lower() not in known:
                hint = did_you_mean(member, [*sources, *groups])
                raise ConfigError(f"groups.{path[-1]}: no service is named {member!r}{hint}")
            if member.lower() in path:
                raise ConfigError(f"groups.{path[0]}: holds itself: {' > '.join([*path, member])}")
            visit([*path, member.lower()])
        sound.add(path[-1])

    for name in by_name:
        visit([name])
