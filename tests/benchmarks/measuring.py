"""What the benchmarks measure with, and what they report in."""

import operator
import re
import time
from pathlib import Path
from typing import NamedTuple

_COMPARISONS = {"≤": operator.le, "<": operator.lt, "≥": operator.ge}


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    comparison: str
    target: float
    detail: str = ""

    @property
    def is_met(self):
        return _COMPARISONS[self.comparison](self.value, self.target)

    def __str__(self):
        target = f"{self.comparison} {self.target:g} {self.unit}".strip()
        result = f"{self.value:.3g} {self.unit}".strip() + ("" if self.is_met else ", **missed**")
        return f"| {self.name} | {target} | {result} | {self.detail} |"


def cpu_seconds(pid):
    """Of all the process's threads, to the nanosecond. This is clock_getcpuclockid(3) on Linux."""
    return time.clock_gettime(~pid << 3 | 2)


def resident_bytes(pid):
    return 1024 * int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


def open_files(pid):
    return len(list(Path(f"/proc/{pid}/fd").iterdir()))


def cost(pid, work, *arguments):
    """The process's CPU seconds, and the seconds on the clock, while `work` runs."""
    cpu, clock = cpu_seconds(pid), time.perf_counter()
    work(*arguments)
    elapsed = time.perf_counter() - clock
    time.sleep(0.01)  # what the process does after answering counts too
    return cpu_seconds(pid) - cpu, elapsed
