"""The figures behind /metrics."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate

from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily, Metric

_BOUNDS = (0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 15)


class Tally:
    """Outcomes and durations by name. prometheus_client's own take a lock for each figure."""

    def __init__(self, prefix: str, label: str) -> None:
        self._prefix = prefix
        self._label = label
        self._outcomes: Counter[tuple[str, int]] = Counter()
        self._buckets: dict[str, list[int]] = defaultdict(lambda: [0] * (len(_BOUNDS) + 1))
        self._seconds: dict[str, float] = defaultdict(float)

    def observe(self, name: str, seconds: float, code: int) -> None:
        self._outcomes[name, code] += 1
        self._buckets[name][bisect_left(_BOUNDS, seconds)] += 1
        self._seconds[name] += seconds

    def collect(self) -> Iterator[Metric]:
        outcomes = CounterMetricFamily(
            f"{self._prefix}_requests", "Requests, by outcome", labels=[self._label, "code"]
        )
        for (name, code), count in self._outcomes.items():
            outcomes.add_metric([name, str(code)], count)
        yield outcomes
        durations = HistogramMetricFamily(
            f"{self._prefix}_request_seconds", "Time to answer", labels=[self._label]
        )
        for name, counts in self._buckets.items():
            buckets = zip([*map(str, _BOUNDS), "+Inf"], accumulate(counts), strict=True)
            durations.add_metric([name], list(buckets), self._seconds[name])
        yield durations
