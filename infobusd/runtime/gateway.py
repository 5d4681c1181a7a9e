"""Everything that a front needs, built from the settings."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from infobusd.base.signing import Signer
from infobusd.base.threads import Lane
from infobusd.errors import ConfigError, InfobusError
from infobusd.runtime.access import Access, Rules
from infobusd.runtime.accesslog import AccessLog
from infobusd.runtime.metrics import Tally
from infobusd.runtime.networks import confirmed_names
from infobusd.runtime.turns import Turns
from infobusd.runtime.users import Users, check_hashes
from infobusd.search.broker import Broker
from infobusd.search.services.registry import Registry
from infobusd.search.source import Context, Source
from infobusd.settings import Settings
from infobusd.sources.kinds import source_class
from infobusd.text.hints import did_you_mean

#: The tables that `reload` takes on. The others need a restart.
RELOADED = ("sources", "groups", "users", "access", "web", "oasis", "direct2experts")
_LOOKUPS_AT_ONCE = 8


class Gateway:
    """Building one checks the settings as a whole, and touches neither network nor disk."""

    def __init__(
        self,
        reactor: Any,
        settings: Settings,
        key: bytes,
        kinds: Callable[[str], type[Source[Any]]] = source_class,
    ) -> None:
        self.reactor = reactor
        self.settings = settings
        self.signer = Signer(key)
        self.log = AccessLog(reactor, settings.state_dir / "access.jsonl", settings.log)
        self.context = Context(
            reactor, settings.state_dir, self.signer, self.log, settings.limits, settings.search
        )
        self.front_tally = Tally("infobusd_front", "front")
        self.source_tally = Tally("infobusd_source", "source")
        lookups = Lane(reactor, "the names of clients", _LOOKUPS_AT_ONCE)
        self.access = Access(
            reactor,
            Rules(settings.access, settings.limits),
            settings.limits,
            lambda address: lookups.run(confirmed_names, address),
        )
        self.users = Users(settings.users, self.context, self.access)
        self.turns = Turns(reactor)
        self.store = None
        if settings.search.store != "memory":
            from infobusd.runtime.redis import RedisStore  # an extra, so maybe not importable

            self.store = RedisStore(self.context)
        self.registry = Registry(self.context, kinds, self.source_tally.observe)
        self.broker = Broker(self.registry, self.context, self.store)
        self.reload(settings)

    @property
    def problems(self) -> list[str]:
        """What is wrong with the gateway itself, though it still answers."""
        found = [self.log.problem, self.store.problem if self.store else ""]
        return [problem for problem in found if problem]

    def note_refusal(self, front: str, address: str, error: InfobusError) -> None:
        """Of a client that is turned away before it has made a whole request."""
        self.log("refused", front=front, address=address, code=error.code, error=str(error))
        self.front_tally.observe(front, 0, error.code)

    def start(self) -> None:
        if self.store:
            self.store.start()
        self.broker.start()

    async def stop(self) -> None:
        await self.broker.stop()
        if self.store:
            self.store.stop()

    def reload(self, settings: Settings) -> None:
        """Take on the `RELOADED` tables. On a `ConfigError`, nothing has changed."""
        rules = Rules(settings.access, self.settings.limits)
        check_hashes(settings.users)
        self._check_offered_service(settings)
        self.registry.configure(settings.sources, settings.groups)
        self.access.rules, self.users.hashes = rules, settings.users
        self.settings = replace(self.settings, **{key: getattr(settings, key) for key in RELOADED})

    def _check_offered_service(self, settings: Settings) -> None:
        sources = [name for name, each in settings.sources.items() if each.kind != "direct2experts"]
        names = ["all", *sources, *settings.groups]
        offer = settings.direct2experts
        if offer and offer.service.lower() not in map(str.lower, names):
            hint = did_you_mean(offer.service, names)
            raise ConfigError(
                f"direct2experts.service: no service of records is named {offer.service!r}{hint}"
            )
