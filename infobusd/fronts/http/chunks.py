"""A reply that is made in small pieces, and may be too long to hold."""

from collections.abc import AsyncIterable, Awaitable, Callable

CHUNK_BYTES = 64 * 1024


class Chunks:
    """Gathers pieces until they are worth a `send`. Until then, the reply can still be an error."""

    def __init__(self, send: Callable[[bytes], Awaitable[None]], start: bytes = b"") -> None:
        self._send = send
        self._unsent = bytearray(start)

    def hold(self, piece: bytes) -> None:
        self._unsent += piece

    async def add(self, piece: bytes = b"") -> None:
        self._unsent += piece
        if len(self._unsent) >= CHUNK_BYTES:
            await self.flush()

    async def add_all(self, pieces: AsyncIterable[bytes]) -> None:
        async for piece in pieces:
            await self.add(piece)

    async def flush(self) -> None:
        if self._unsent:
            await self._send(self.take())

    def take(self) -> bytes:
        """What has not been sent, and now will not be."""
        rest, self._unsent = bytes(self._unsent), bytearray()
        return rest
