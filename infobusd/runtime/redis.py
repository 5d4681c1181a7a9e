"""Result sets in Redis, each a list of changes that a script appends to only if it is current.

Keys:

    infobusd:key         the signing key, in hexadecimal
    infobusd:set:<id>    the changes, each in MessagePack with its format's version
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import unquote, urlsplit

import msgspec
from OpenSSL import SSL
from twisted.internet.defer import CancelledError
from twisted.internet.endpoints import HostnameEndpoint, wrapClientTLS
from twisted.internet.protocol import Factory
from twisted.internet.ssl import optionsForClientTLS
from twisted.internet.task import LoopingCall
from twisted.logger import Logger
from twisted.python.failure import Failure

from infobusd.base.waiting import SharedWork, spawn, within
from infobusd.errors import ConfigError, Gone, Unavailable
from infobusd.search.paging.sharing import Instalment
from infobusd.search.results.resultset import FORMAT, Change, pack
from infobusd.search.source import Context

try:
    from txredisapi import BaseRedisProtocol, ResponseError
except ImportError:
    raise ConfigError("search.store: Redis needs the extra: install infobusd[redis]") from None

_SIGNING_KEY = b"infobusd:key"
_TIMEOUT = 1.0
_CHECK_SECONDS = 1.0
_INSTALMENT_BYTES = 1 << 18
# What a node says that is no longer the primary. The same address may lead to the one that is.
_DEMOTED = ("READONLY", "MASTERDOWN")

_APPEND = """
if redis.call('LLEN', KEYS[1]) ~= tonumber(ARGV[1]) then return 0 end
for n = 3, #ARGV do redis.call('RPUSH', KEYS[1], ARGV[n]) end
return redis.call('PEXPIRE', KEYS[1], ARGV[2])
"""
_READ = """
local after, length = tonumber(ARGV[1]), redis.call('LLEN', KEYS[1])
if length < math.max(1, after) then return false end
redis.call('PEXPIRE', KEYS[1], ARGV[2])
local found, room = {length}, tonumber(ARGV[3])
for n = after, length - 1 do
  if room <= 0 then break end
  found[#found + 1] = redis.call('LINDEX', KEYS[1], n)
  room = room - #found[#found]
end
return found
"""
_AGREE = """
redis.call('SET', KEYS[1], ARGV[1], 'NX')
return redis.call('GET', KEYS[1])
"""

_decode = msgspec.msgpack.Decoder(Change).decode
_log = Logger()


class _Connection(BaseRedisProtocol):  # type: ignore[misc]
    """txredisapi's protocol without its factory, which retries and pools on the global reactor."""

    def __init__(self) -> None:
        super().__init__(charset=None, convertNumbers=False)

    def connectionMade(self) -> None:
        self.connected = 1
        self.transport.setTcpNoDelay(True)

    def connectionLost(self, why: Failure) -> None:
        self.connected = 0
        cause = "TLS has failed; is its certificate trusted?" if why.check(SSL.Error) else ""
        while self.replyQueue.waiting:
            self.replyReceived(ConnectionError(cause or "the connection was lost"))


class _QuietFactory(Factory):
    noisy = False


class RedisStore:
    def __init__(self, context: Context) -> None:
        try:
            url = urlsplit(context.search.store)
            self._address = (url.hostname or "127.0.0.1", url.port or 6379)
            self._database = int(url.path.strip("/") or 0)
            self._tls = optionsForClientTLS(self._address[0]) if url.scheme == "rediss" else None
        except ValueError:
            raise ConfigError('search.store: expected the form "redis://host:port/0"') from None
        self._login = [unquote(part).encode() for part in (url.username, url.password) if part]
        self._context = context
        self._lifetime = max(1, round(context.search.cookie_ttl * 1000))
        self._connection: _Connection | None = None
        self._connecting: SharedWork[None] = SharedWork()
        self._watch = LoopingCall(lambda: spawn(self._check()))
        self._watch.clock = context.reactor
        self._hangs = self._has_complained = False
        self.problem = ""

    def start(self) -> None:
        self._watch.start(_CHECK_SECONDS)

    def stop(self) -> None:
        if self._watch.running:
            self._watch.stop()
        self._disconnect()

    async def connect(self) -> None:
        if self._connection and self._connection.connected:
            return
        if self._hangs:  # leave it to the watch, so that each request is not held up in turn
            raise Unavailable(self.problem)
        await self._connecting.join(None, self._open)

    async def changes(self, key: bytes, after: int) -> Instalment | None:
        arguments = (_name(key), after, self._lifetime, _INSTALMENT_BYTES)
        if (reply := await self._call("EVAL", _READ.encode(), 1, *arguments)) is None:
            return None
        length, *stored = reply
        with suppress(msgspec.DecodeError):
            changes = [_decode(each) for each in stored]
            if all(change.format == FORMAT for change in changes):
                return Instalment(changes, after + len(changes) == int(length))
        raise Gone("the result set is damaged, or was stored by a later release; search again")

    async def append(self, key: bytes, after: int, changes: Sequence[Change]) -> bool:
        arguments = (_name(key), after, self._lifetime, *map(pack, changes))
        return bool(await self._call("EVAL", _APPEND.encode(), 1, *arguments))

    async def holds(self, key: bytes) -> bool:
        return bool(await self._call("EXISTS", _name(key)))

    async def delete(self, key: bytes) -> bool:
        return bool(await self._call("DEL", _name(key)))

    async def _check(self) -> None:
        """Notices a store that is back, and one that was emptied and given another key."""
        with suppress(Unavailable):
            if self._connection and self._connection.connected:
                await self._guarded(self._agree_on_key, self._connection)
            else:
                await self._connecting.join(None, self._open)
            if self._has_complained:
                self._has_complained = False
                _log.info("The store of result sets (Redis) is back")

    async def _open(self) -> None:
        async def greet() -> None:
            endpoint: Any = HostnameEndpoint(self._context.reactor, *self._address)
            if self._tls:
                endpoint = wrapClientTLS(self._tls, endpoint)
            connection = await endpoint.connect(_QuietFactory.forProtocol(_Connection))
            try:
                if self._login:
                    await connection.execute_command("AUTH", *self._login)
                await connection.execute_command("SELECT", self._database)
                await self._agree_on_key(connection)
            except BaseException:
                connection.transport.abortConnection()
                raise
            self._connection = connection
            if not self._watch.running:
                self._disconnect()

        await self._guarded(greet)

    async def _agree_on_key(self, connection: _Connection) -> None:
        signer = self._context.signer
        ours = signer.key.hex().encode()
        agreed = await connection.execute_command("EVAL", _AGREE.encode(), 1, _SIGNING_KEY, ours)
        signer.key = bytes.fromhex(agreed.decode())

    async def _call(self, *command: object) -> Any:
        async def send() -> Any:
            assert self._connection is not None
            return await self._connection.execute_command(*command)

        await self.connect()
        return await self._guarded(send)

    async def _guarded(self, work: Callable[..., Any], *arguments: object) -> Any:
        late = Unavailable(f"no answer within {_TIMEOUT:g} s")
        try:
            result = await within(self._context.reactor, _TIMEOUT, work(*arguments), late)
        except CancelledError:
            raise
        except Exception as error:
            self._hangs = error is late
            if not isinstance(error, ResponseError) or any(word in str(error) for word in _DEMOTED):
                self._disconnect()
            problem = f"the store of result sets (Redis) is unavailable: {_reason(error)}"
            if not self._has_complained:
                self._has_complained = True
                _log.error("{problem}", problem=problem)
            self.problem = problem
            raise Unavailable(problem) from None
        self.problem, self._hangs = "", False
        return result

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection and connection.connected:
            connection.transport.abortConnection()


def _name(key: bytes) -> bytes:
    return b"infobusd:set:" + key.hex().encode()


def _reason(error: Exception) -> str:
    return str(error).partition(":")[0].rstrip(".")[:100] or type(error).__name__
