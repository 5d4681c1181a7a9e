"""Fuzzes each parser with atheris, then checks on what that found that its time is linear.

Needs `pip install atheris`. It exits 1 on a finding, and says where the input is.
"""

import argparse
import random
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

_LONGEST = 4096
_SMALL, _FACTOR = 8192, 8
_SUPERLINEAR = 3  # times what the growth of the input accounts for; quadratic would be `_FACTOR`


def fuzz(name, *flags):
    import atheris

    with atheris.instrument_imports(include=["infobusd"]):
        from tests.fuzz.targets import TARGETS

    atheris.Setup([name, *flags], lambda data: attempt(TARGETS[name], data))
    atheris.Fuzz()


def attempt(target, data):
    with suppress(*target.errors):
        target.parse(data)


def seconds_for(target, data, tries=1):
    def once():
        start = time.process_time()
        attempt(target, data)
        return time.process_time() - start

    return min(once() for _ in range(tries))


def find_superlinear(target, inputs, seconds):
    """Repeat a slice of an input until that is 8 KiB long, and then 64 KiB."""
    chance, end = random.Random(1), time.monotonic() + seconds
    while time.monotonic() < end:
        data = chance.choice(inputs)
        start = chance.randrange(len(data))
        piece = data[start : start + chance.choice([1, 1, 2, 3, 5, 12, 40, 400])]
        small, large = (
            data[:start] + piece * (size // len(piece)) + data[start:]
            for size in (_SMALL, _SMALL * _FACTOR)
        )
        if seconds_for(target, large) > 0.02:
            growth = seconds_for(target, large, 3) / seconds_for(target, small, 3)
            if growth > _SUPERLINEAR * _FACTOR:
                return large
    return None


def examine(name, target, seconds):
    corpus = Path(tempfile.mkdtemp(prefix=f"fuzz-{name}-"))
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed[:_LONGEST] if name == "marc" else seed)
    flags = [f"-max_total_time={seconds}", "-timeout=10", f"-artifact_prefix={corpus}/"]
    command = [sys.executable, "-m", __package__, "--child", name, *flags, corpus]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        print(done.stdout[-2000:], done.stderr[-1000:], f"{name}: failed; see {corpus}", sep="\n")
        return False
    inputs = list(filter(None, map(Path.read_bytes, sorted(corpus.iterdir()))))
    if slow := find_superlinear(target, inputs, seconds / 4):
        (corpus / "superlinear").write_bytes(slow)
        print(f"{name}: not linear in its input; see {corpus / 'superlinear'}", flush=True)
        return False
    runs = int(re.findall(r"Done (\d+) runs", done.stderr)[-1])
    print(f"{name}: {runs:,} inputs in {seconds} s, and no finding", flush=True)
    return True


def main():
    from tests.fuzz.targets import TARGETS

    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("--only", choices=TARGETS, action="append", help="may be repeated")
    parser.add_argument("--seconds", type=int, default=180, help="for each parser [%(default)s]")
    options = parser.parse_args()
    outcomes = [examine(name, TARGETS[name], options.seconds) for name in options.only or TARGETS]
    return 0 if all(outcomes) else 1


sys.exit(fuzz(*sys.argv[2:]) if sys.argv[1:2] == ["--child"] else main())
