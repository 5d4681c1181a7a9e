"""A store of result sets, on a fake clock."""

import msgspec
from twisted.internet.task import deferLater

from infobusd.search.paging.sharing import Instalment
from infobusd.search.results.resultset import Change, pack

decode = msgspec.msgpack.Decoder(Change).decode


class SharedStore:
    """As Redis is to the broker: it keeps bytes, and each call takes a while."""

    def __init__(self, clock):
        self.clock, self.sets = clock, {}

    async def connect(self):
        pass

    async def changes(self, key, after):
        await deferLater(self.clock, 0.001)
        if key not in self.sets:
            return None
        changes = [decode(each) for each in self.sets[key][after : after + 2]]
        return Instalment(changes, after + 2 >= len(self.sets[key]))

    async def append(self, key, after, changes):
        is_current = len(self.sets.setdefault(key, [])) == after
        if is_current:
            self.sets[key] += map(pack, changes)
        await deferLater(self.clock, 0.001)
        return is_current

    async def holds(self, key):
        return False
