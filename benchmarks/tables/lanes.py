"""Over a gigabit on the smallest ECP5, and more on the largest."""

import math

from benchmarks.measure import Table
from benchmarks.tables.viterbi import benchmark_core, measure_rows

PAGE = "benchmarks.md"


def measure() -> Table:
    """One seed, as routing the larger takes about half an hour."""
    return measure_rows(
        [
            (f"`--lanes {n}`", benchmark_core(lanes=n), device, True, 1, least, math.inf)
            for n, device, least in ((10, "ecp5-25f", 1400), (30, "ecp5-85f", 3300))
        ]
    )
