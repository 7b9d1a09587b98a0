"""The Fano core's area and bit rate, and a whole WSPR bitstream's moves a second."""

import numpy as np

from benchmarks.measure import Table, built, routed
from viterbium.boards import RtlEngine
from viterbium.hdl import Decoder
from viterbium.lab import make_link
from viterbium.sim_model import Description, transmit

PAGE = "fano.md"

_DEVICE, _BOARD, _FRAMES = "ecp5-25f", "icebreaker", 10_000


def _per_clock(description: Description, ebn0_db: float) -> tuple[float, float]:
    """Moves and good bits. The rare frame that takes all its effort counts, so it needs many."""
    assert description.frame
    rng = np.random.default_rng(1)
    payload = rng.integers(0, 2, (_FRAMES, description.frame))
    with RtlEngine(description) as engine:
        status = engine.decode(transmit(description, payload, ebn0_db=ebn0_db, rng=rng)).status
        assert engine.clocks
        bits = description.frame * status["good"].sum()
        return status["moves"].sum() / engine.clocks, bits / engine.clocks


def measure() -> Table:
    table = Table(
        ["Build", "Input", "Device", "LUT", "Block RAM", "MHz", "Million moves/s", "Mbit/s"]
    )
    core = make_link(code="wspr", frame=240, decoder="fano").description
    wspr = make_link("wspr").decoding
    run, bitstream = routed(Decoder(core), _DEVICE), built(wspr, _BOARD)

    moves, bits = (run.mhz * rate for rate in _per_clock(core, 3.3))
    figures = f"{run.luts:,}", run.block_rams, f"{run.mhz:.1f}", f"{moves:.1f}", f"{bits:.1f}"
    table.add("The core, K=32", "240 bits, 3.3 dB", _DEVICE, *figures)
    table.require("the core's Mbit/s", bits, least=20)
    table.require("the core's LUTs", run.luts, most=2000)

    run, mhz = bitstream.routed, bitstream.clock_mhz
    moves, bits = (mhz * rate for rate in _per_clock(wspr, 4.5))
    figures = f"{run.luts:,}", run.block_rams, f"{mhz:.1f}", f"{moves:.1f}", f"{bits:.1f}"
    table.add("`--link wspr`, whole bitstream", "50 bits, 4.5 dB", _BOARD, *figures)
    table.require("the WSPR bitstream's million moves a second", moves, least=20)
    return table
