"""What a source with a price has cost, as lines of the access log."""

from infobusd.search.source import EventLog
from infobusd.sources.wais.session import Session
from infobusd.wire.wais.description import Cost


class Meter:
    def __init__(self, log: EventLog) -> None:
        self._log = log
        self._total = 0.0

    def charge(self, source: str, user: str | None, cost: Cost, session: Session) -> None:
        """Call as the session ends, however it ends: the server has done its part."""
        used = {
            "minute": session.seconds / 60,
            "query": session.queries,
            "retrieval": session.retrievals,
        }
        # Where the unit is not known, all that can be counted is the session.
        quantity = used.get(cost.per, 1)
        if not quantity:
            return
        line = {"unit": cost.unit, "cost": cost.amount, "quantity": round(quantity, 6)}
        if cost.per:
            dollars = quantity * cost.amount
            self._total += dollars
            line |= {"dollars": round(dollars, 8), "total_dollars": round(self._total, 8)}
        self._log("charge", source=source, user=user, **line)


def is_init_free(cost: Cost | None) -> bool:
    """Whether a session in which nothing is asked costs nothing."""
    return cost is None or cost.per in ("query", "retrieval")
