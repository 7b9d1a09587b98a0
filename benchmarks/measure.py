"""What the tables share: their form, routed figures and counted clocks."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
from amaranth.lib import wiring

from viterbium.boards.flow.place import Routed
from viterbium.boards.flow.synthesis import synthesise
from viterbium.boards.simulation.rtl import RtlEngine
from viterbium.sim_model import Description, transmit


@dataclass
class Table:
    """Rows for the docs, and the targets that they miss."""

    columns: Sequence[str]
    rows: list[Sequence[object]] = field(default_factory=list)
    misses: list[str] = field(default_factory=list)

    def add(self, *cells: object) -> None:
        """Append a row, and show it as progress."""
        self.rows.append(cells)
        print(*cells, sep=" | ", file=sys.stderr)

    def require(self, what: str, value: float, *, least: float = 0, most: float = np.inf) -> None:
        """Record a miss unless ``value`` is within its bounds."""
        if not least <= value <= most:
            self.misses.append(f"{what} is {value:,.4g}, not {least:,g} to {most:,g}")

    def markdown(self) -> str:
        """The table's text."""
        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in lines)


def routed(
    core: Callable[[], wiring.Component], device: str, seeds: int = 1, *, tuned: bool = True
) -> Routed:
    """The run with the median clock rate, of seeds 1 to ``seeds``."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runs = pool.map(
            lambda seed: synthesise(core(), device, seed=seed, tuned=tuned), range(1, seeds + 1)
        )
        return sorted(runs, key=lambda run: run.mhz)[seeds // 2]


def bits_per_clock(description: Description, shape: tuple[int, ...], ebn0_db: float = 4) -> float:
    """Payload bits for each clock in compiled simulation, on a noisy payload of ``shape``."""
    rng = np.random.default_rng(1)
    payload = rng.integers(0, 2, shape)
    with RtlEngine(description) as engine:
        engine.decode(transmit(description, payload, ebn0_db=ebn0_db, rng=rng))
        assert engine.clocks
        return payload.size / engine.clocks
