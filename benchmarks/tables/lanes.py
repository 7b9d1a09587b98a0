"""A gigabit on one stream."""

from benchmarks.measure import Table
from benchmarks.tables.viterbi import benchmark_core, measure_rows

PAGE = "benchmarks.md"


def measure() -> Table:
    """One seed, as routing takes several minutes."""
    return measure_rows(
        [("`--lanes 8`", benchmark_core(lanes=8), "ecp5-85f", True, 1, 1000, 26_000)]
    )
