"""What all benchmarks share: their register, their data and their clock."""

import os
import time
from collections.abc import Callable
from pathlib import Path

CASES: dict[str, Callable[[], str]] = {}


def case(function: Callable[[], str]) -> Callable[[], str]:
    """Register a benchmark. It returns one line with what it measured."""
    CASES[function.__name__.replace("_", "-")] = function
    return function


def real_data(path: str) -> Path:
    """A path in the folder of real data."""
    if not os.environ.get("AFTERSHOCK_REFERENCE"):
        raise SystemExit("skipped: set AFTERSHOCK_REFERENCE to the folder of real data")
    return Path(os.environ["AFTERSHOCK_REFERENCE"]).resolve() / "data" / path


def seconds(work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.perf_counter) -> float:
    """The best of several runs. The first may compile, so one more is always made."""
    times = []
    for _ in range(repeats + 1):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)
