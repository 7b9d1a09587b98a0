"""Receivers that keep their decoder busy, and those whose frames choose their code."""

import math

import numpy as np

from benchmarks.measure import Table, routed
from viterbium.hdl import Receiver
from viterbium.hdl.parts.payloads import Payload, framed, symbol_beats
from viterbium.lab.choices import Choices
from viterbium.lab.cores import make_core
from viterbium.sim_model.channel.modulation import MODULATIONS
from viterbium.toolchain.simulation.rtl import CompiledSimulation

PAGE = "benchmarks.md"
_STREAM = {"code": "dvb-s", "rate": "3/4", "soft_bits": 3, "status": False}
_WIMAX = {"code": "802.16", "frame": 288, "soft_bits": 6, "pattern": ("1/2", "2/3", "3/4")}
#: The name, the options, the bits in a frame, the least Mbit/s and the most LUTs.
ROWS = [
    ("Rate 3/4 stream, 3 soft bits, no status", _STREAM, 90_000, 140, 4500),
    (
        "802.16, 6 soft bits, 288-bit frames",
        _WIMAX | {"modulation": ("qpsk", "16qam", "64qam")},
        288,
        80,
        5000,
    ),
    (
        "Wi-Fi at three rates and LTE, 480-bit frames",
        {"mode": ("802.11", "802.11 rate=2/3", "802.11 rate=3/4", "lte")},
        480,
        0,
        math.inf,
    ),
]
#: The rate is that of the frames by which the longer of two runs exceeds the shorter.
_FRAMES = (4, 12)


def receiver(options: dict) -> Receiver:
    core = make_core("receiver", Choices(wide=True, **options))
    assert isinstance(core, Receiver)
    return core


def _frame(core: Receiver, bits: int, choice: int, modulation: int) -> list[Payload]:
    """Time does not depend on the data, so every symbol is the same."""
    mode, modulations = core.traffic.choosing(choice)[0].link.decoding, core.hardware.modulations
    count = int(mode.puncture.mask(bits + mode.tail, mode.code.n).sum())
    if modulations:
        points, unused = divmod(-count, MODULATIONS[modulations[modulation]].bits)
        beats = framed([{"i": 16, "q": 16, "modulation": modulation}] * -points, unused=unused)
    else:
        beats = symbol_beats(np.zeros(count, np.int16), core.traffic.port.beat)
    return [beat | {"pattern": choice} for beat in beats]


def _bits_per_clock(core: Receiver, bits: int) -> list[float]:
    """For each pattern in each modulation."""
    rates, layout = [], core.i.payload.shape()
    with CompiledSimulation(core) as engine:
        for choice in np.ndindex(core.hardware.codings, max(1, len(core.hardware.modulations))):
            beats = [layout.const(beat).as_bits() for beat in _frame(core, bits, *choice)]
            clocks = [engine.clocks]
            for frames in _FRAMES:
                output = engine.transfer(np.array(beats * frames, np.uint64), frames)
                assert len(output.bits) == frames * bits
                clocks.append(engine.clocks)
            rates.append(float((_FRAMES[1] - _FRAMES[0]) * bits / np.diff(np.array(clocks), 2)[0]))
    return rates


def measure() -> Table:
    """Seed 1 on ecp5-25f."""
    table = Table(["Receiver, `--wide`", "LUT", "Block RAM", "MHz", "Bits a clock", "Mbit/s"])
    for name, options, bits, least, most in ROWS:
        run, rates = routed(receiver(options), "ecp5-25f"), _bits_per_clock(receiver(options), bits)
        ends = min(rates), max(rates)
        shown = (
            " to ".join(dict.fromkeys(format(scale * rate, form) for rate in ends))
            for scale, form in ((1, ".3f"), (run.mhz, ".1f"))
        )
        table.add(name, f"{run.luts:,}", run.block_rams, f"{run.mhz:.1f}", *shown)
        table.require(f"{name}: Mbit/s", run.mhz * min(rates), least=least)
        table.require(f"{name}: LUT", run.luts, most=most)
    return table
