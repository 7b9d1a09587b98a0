"""What each form of the benchmark core loses by deciding bits before its stream has ended."""

import numpy as np

from benchmarks.measure import Table
from benchmarks.tables.viterbi import benchmark_core
from viterbium.sim_model import decode, transmit

PAGE = "benchmarks.md"
_PIECE = 2_000_000
#: The code, its Eb/N0, the pieces to send, and the forms to try.
_CASES = [
    (
        "171,133",
        3.5,
        10,
        {
            "default, or folded": {},
            "`--best-state`": {"best_state": True},
            "`--low-latency`": {"low_latency": True},
            "`--lanes 10`": {"lanes": 10},
            "`--lanes 30`": {"lanes": 30},
        },
    ),
    ("557,663,711", 2.5, 2, {"default": {}}),
]


def measure() -> Table:
    """The model, on the same symbols as a traceback of 1,024, which is as good as unlimited."""
    table = Table(["Code", "Eb/N0", "Form", "Bits", "Errors", "With unlimited depth", "Ratio"])
    for code, ebn0_db, pieces, forms in _CASES:
        unlimited, rng = benchmark_core(code, traceback=1024), np.random.default_rng(1)
        descriptions = [unlimited, *(benchmark_core(code, **form) for form in forms.values())]
        errors = np.zeros(len(descriptions), int)
        for _ in range(pieces):
            message = rng.integers(0, 2, _PIECE)
            symbols = transmit(unlimited, message, ebn0_db=ebn0_db, rng=rng)
            errors += [np.count_nonzero(decode(d, symbols).bits != message) for d in descriptions]
        for name, count in zip(forms, errors[1:], strict=True):
            figures = (
                f"{pieces * _PIECE:,}",
                f"{count:,}",
                f"{errors[0]:,}",
                f"{count / errors[0]:.3f}",
            )
            table.add(code, f"{ebn0_db} dB", name, *figures)
            table.require(f"{code}, {name}: the ratio", count / errors[0], most=1.1)
    return table
