"""The decoders on the same frames and the same device, where links run."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from benchmarks.measure import Table, routed
from benchmarks.searches import DEVICE, received
from viterbium.hdl import Decoder, find_crc
from viterbium.lab.pictures.writing import save_picture
from viterbium.lab.sweeps.points import Estimate, Point, ebn0_for
from viterbium.lab.sweeps.sweep import Stop, sweep
from viterbium.lab.sweeps.trial import Trial
from viterbium.sim_model import (
    AdaptiveM,
    AdaptiveT,
    AdaptiveViterbi,
    Description,
    Fano,
    ListViterbi,
    Viterbi,
    find_code,
)
from viterbium.sim_model.decoders.algorithm import Algorithm
from viterbium.toolchain.flow.place import Routed
from viterbium.toolchain.simulation.rtl import RtlEngine

PAGE = "choosing.md"
_PICTURE = Path(__file__).parents[2] / "docs" / "images" / "choice.png"
_FRAME, _TARGET, _STEP_DB = 256, 1e-3, 0.4
_STOP = Stop(events=60, bits=None, frames=40_000)


class Entry(NamedTuple):
    """A decoder, the Eb/N0 at which its sweep starts, and enough frames for its mean time."""

    options: str
    code: str
    decoder: Algorithm
    first_db: float
    timed_frames: int

    @property
    def description(self) -> Description:
        """With the frames that all entries share."""
        code, crc = find_code(self.code)[0], find_crc("CRC-16/XMODEM")
        return Description(code, frame=_FRAME, max_frame=_FRAME, crc=crc, decoder=self.decoder)


_FOLDED = Entry("viterbi --acs-units 32", "k11", Viterbi(acs_units=32), 3.1, 30)
ENTRIES = [
    Entry("viterbi", "k7", Viterbi(), 4.1, 200),
    Entry("list-viterbi --survivors 4", "k7", ListViterbi(survivors=4), 3.1, 500),
    Entry("list-viterbi --survivors 1024", "k7", ListViterbi(survivors=1024), 2.2, 5000),
    _FOLDED,
    Entry("ava", "k11", AdaptiveViterbi(), 3.3, 100),
    Entry("adaptive-t", "k11", AdaptiveT(), 3.1, 1500),
    Entry("adaptive-m --traceback 270", "k15", AdaptiveM(traceback=270), 2.8, 1000),
    Entry("adaptive-t", "k15", AdaptiveT(), 2.8, 1000),
    Entry("fano", "wspr", Fano(), 3.0, 4000),
]


class Result(NamedTuple):
    """An entry's figures. ``worst_clocks`` are those of one frame of pure noise."""

    entry: Entry
    needed: Estimate
    run: Routed
    bits_per_clock: float
    worst_clocks: int

    @property
    def mbits(self) -> float:
        """The payload's mean rate."""
        return self.run.mhz * self.bits_per_clock

    @property
    def mbits_per_1000_luts(self) -> float:
        """What the plot shows."""
        return 1000 * self.mbits / self.run.luts


def _ebn0_needed(entry: Entry) -> Estimate:
    """Move until two points enclose the target."""
    curve: list[Point] = []
    ebn0_db = entry.first_db
    while not curve or not (needed := ebn0_for(curve, _TARGET, "fer")):
        (point,) = sweep([Trial(entry.description, ebn0_db)], _STOP, workers=1)
        curve = sorted([*curve, point], key=lambda point: point.trial.ebn0_db)
        ebn0_db += _STEP_DB if point.fer.value > _TARGET else -_STEP_DB
    return needed


def result_of(entry: Entry) -> Result:
    """Clocks are counted at the Eb/N0 that the decoder needs."""
    description, needed = entry.description, _ebn0_needed(entry)
    payload, symbols = received(description, entry.timed_frames, needed.value)
    noise = np.random.default_rng(1).integers(0, 1 << description.soft_bits, symbols[0].shape)
    with RtlEngine(description) as engine:
        engine.decode(symbols)
        clocks = engine.clocks
        engine.decode(noise)
        assert clocks and engine.clocks
        worst = engine.clocks - clocks
    return Result(entry, needed, routed(Decoder(description), DEVICE), payload.size / clocks, worst)


def _plot(results: list[Result]) -> None:
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    axes = figure.add_subplot(yscale="log")
    for result, marker in zip(results, "osD^vP*Xph", strict=False):
        needed, k = result.needed, result.entry.description.code.constraint_length
        axes.errorbar(
            needed.value,
            result.mbits_per_1000_luts,
            xerr=[[needed.value - needed.low], [needed.high - needed.value]],
            fmt=marker,
            markersize=8,
            capsize=3,
            label=f"{result.entry.options}, K={k}",
        )
    axes.set_xlabel("Eb/N0 needed for a frame error rate of 1e-3, dB")
    axes.set_ylabel("Mbit/s per 1,000 LUT")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    axes.grid(which="both", alpha=0.3)
    figure.legend(loc="outside right upper")
    save_picture(figure, _PICTURE)


def tabulate(results: list[Result]) -> Table:
    """The table and the plot."""
    speeds = ["Mbit/s", "LUT", "Mbit/s per 1,000 LUT", "Block RAM", "MHz"]
    table = Table(["`--decoder`", "K", "Eb/N0, dB", *speeds, "Noise frame, ms", "Buffer, steps"])
    for result in results:
        description, needed, run = result.entry.description, result.needed, result.run
        steps_a_bit = (_FRAME + description.tail) / (_FRAME - description.check_bits)
        backlog = result.worst_clocks * result.bits_per_clock / 2 * steps_a_bit
        table.add(
            f"`{result.entry.options}`",
            description.code.constraint_length,
            f"{needed.value:.2f} ± {(needed.high - needed.low) / 2:.2f}",
            *(f"{result.mbits:.3g}", f"{run.luts:,}", f"{result.mbits_per_1000_luts:.3g}"),
            *(run.block_rams, f"{run.mhz:.0f}"),
            f"{result.worst_clocks / run.mhz / 1000:.2g}",
            f"{float(f'{backlog:.2g}'):,.0f}",
        )
    folded = next(result for result in results if result.entry == _FOLDED)
    rivals = [
        result.mbits_per_1000_luts / folded.mbits_per_1000_luts
        for result in results
        if isinstance(result.entry.decoder, AdaptiveM | AdaptiveT | AdaptiveViterbi)
        and result.run.block_rams <= folded.run.block_rams
        and result.needed.value <= folded.needed.value
    ]
    table.require("the best adaptive rate per LUT over Viterbi's", max(rivals, default=0), least=2)
    _plot(results)
    return table


def measure() -> Table:
    return tabulate([result_of(entry) for entry in ENTRIES])
