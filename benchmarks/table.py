"""One line of the benchmark table, and the timer that every benchmark shares."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


class Row(NamedTuple):
    work: str
    measured: str
    target: str
    met: bool


def best_time(work: Callable[[], object], repeats: int = 3, budget: float = 10.0) -> float:
    """The shortest of several runs, in seconds; it stops repeating after `budget` seconds."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
