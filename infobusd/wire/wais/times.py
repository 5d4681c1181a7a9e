"""`(:time-interval ...)` and `(:absolute-time ...)`. They name no time zone, so both are in UTC."""

import calendar
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from infobusd.wire.wais.structures import Structure, Symbol, Value

_TIME_KEYWORDS = ("year", "month", "mday", "hour", "minute", "second")
_NEVER = 61  # as the second
_WEEKDAYS = ("Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday")

# For each kind of interval, the fields that it uses and their largest values.
_USED = {
    "continuous": {},
    "hourly": {"min": 59},
    "daily": {"hour": 23, "min": 59},
    "weekly": {"day": 7, "hour": 23, "min": 59},
    "monthly": {"day": 31, "hour": 23, "min": 59},
}


class Interval(NamedTuple):
    kind: str
    day: int = 0
    hour: int = 0
    min: int = 0

    def next_after(self, seconds: float) -> float:
        """When it next comes round, in seconds since the epoch. A continuous one always has."""
        if self.kind == "continuous":
            return seconds
        now = datetime.fromtimestamp(seconds, UTC)
        hour = now.hour if self.kind == "hourly" else self.hour
        step = timedelta(hours=1) if self.kind == "hourly" else timedelta(days=1)
        when = now.replace(hour=hour, minute=self.min, second=0, microsecond=0)
        while when <= now or not self._falls_on(when):
            when += step
        return when.timestamp()

    def _falls_on(self, date: datetime) -> bool:
        if self.kind == "weekly":
            return date.isoweekday() % 7 == self.day % 7
        if self.kind == "monthly":
            return date.day == min(self.day or 1, calendar.monthrange(date.year, date.month)[1])
        return True

    def __str__(self) -> str:
        at = f"at {self.hour:02}:{self.min:02} UTC"
        return {
            "hourly": f"hourly at minute {self.min}",
            "daily": f"daily {at}",
            "weekly": f"on {_WEEKDAYS[self.day % 7]}s {at}",
            "monthly": f"monthly on day {self.day or 1} {at}",
        }.get(self.kind, "continuously")


def read_interval(value: Value) -> Interval | None:
    """None if unscheduled. Raises `ValueError`."""
    kind = value.get("interval") if isinstance(value, Structure) else None
    if not isinstance(value, Structure) or not isinstance(kind, Symbol):
        raise ValueError("must be a (:time-interval :interval ...)")
    if kind.name in ("unschedualed", "unscheduled"):  # the first is the specification's spelling
        return None
    if kind.name not in _USED:
        raise ValueError(f"must have an :interval of :{', :'.join(_USED)} or :unschedualed")
    parts = {name: _part(value, name, most) for name, most in _USED[kind.name].items()}
    return Interval(kind.name, **parts)


def read_time(value: Value) -> datetime | None:
    """None for never. Raises `ValueError`."""
    if not isinstance(value, Structure) or value.type != "absolute-time":
        raise ValueError("must be an (:absolute-time ...)")
    if value.get("second") == _NEVER:
        return None
    year, month, day, hour, minute, second = (_part(value, name, 9998) for name in _TIME_KEYWORDS)
    year += 1900 if year < 200 else 0  # as C counts them
    try:
        return datetime(year, month, day, hour, minute, 59 if second == 60 else second, tzinfo=UTC)
    except ValueError as error:
        raise ValueError(f"is no real time ({error})") from None


def write_time(time: datetime) -> Structure:
    return Structure("absolute-time", tuple(zip(_TIME_KEYWORDS, time.timetuple(), strict=False)))


def _part(structure: Structure, keyword: str, most: int) -> int:
    value = structure.get(keyword) or 0
    if not isinstance(value, int) or not 0 <= value <= most:
        raise ValueError(f"must have a :{keyword} from 0 to {most}")
    return value
