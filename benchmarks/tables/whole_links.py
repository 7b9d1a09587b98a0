"""Whole receivers, from samples to corrected bytes."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from benchmarks.measure import Table, routed
from viterbium.hdl import LinkCore
from viterbium.lab import make_link
from viterbium.sim_model import Link, Piece
from viterbium.sim_model.stages.reed_solomon import ReedSolomon
from viterbium.sim_model.streams.stage import Run
from viterbium.toolchain.simulation.rtl import CompiledSimulation

PAGE = "benchmarks.md"
#: The options, the device, the least Mbit/s and the most LUTs.
_BUILDS = [
    ({"rs_depth": 5, "looks": 1}, "ecp5-25f", 118, 9000),
    ({"rs_depth": 5, "looks": 1, "acs_units": 4}, "up5k", 2, 5280),
    ({"rs_depth": 5, "looks": 1, "lanes": 8}, "ecp5-45f", 800, np.inf),
]
#: For each lane. The rate is that of the frames by which the longer stream exceeds the shorter.
_FRAMES = (4, 12)


def _damaged(link: Link, payloads: np.ndarray, rng: np.random.Generator) -> Piece:
    """A stream's samples, with as many wrong bytes in every codeword as can be corrected."""
    run, outer = Run(), link.find(ReedSolomon)
    assert outer
    (frames,) = run.transmit([outer], [Piece.of_rows(payloads)])
    words = np.packbits(frames.rows).reshape(len(payloads), -1, outer.rs_depth)
    is_wrong = rng.random(words.shape).argsort(axis=1) < outer.code.reach
    words ^= is_wrong * rng.integers(1, 256, words.shape, np.uint8)
    rows = np.unpackbits(words).reshape(frames.rows.shape)
    sent = run.transmit([s for s in link.stages if s is not outer], [Piece.of_rows(rows)])
    values = rng.normal(np.concatenate([piece.values for piece in sent]), 0.25)
    return Piece.of_stream(np.rint(32 * values).astype(int), last=True)


def _bits_per_clock(link: Link) -> float:
    core, rng, clocks = LinkCore(link), np.random.default_rng(1), [0]
    with CompiledSimulation(core) as engine:
        for frames in (counts := np.multiply(_FRAMES, link.decoder.lanes)).tolist():
            payloads = link.random_payloads(rng, frames, 0)
            output = engine.transfer(core.traffic.beats(_damaged(link, payloads, rng)), frames)
            assert np.array_equal(output.frames, payloads)
            assert (output.status["rs_corrected"] >= 16 * 5).all() and engine.clocks
            clocks.append(engine.clocks)
    return float((counts[1] - counts[0]) * payloads.shape[1] / np.diff(clocks, 2)[0])


def measure_links(
    builds: Iterable[tuple[dict[str, Any], str, float, float]],
    bits_per_clock: Callable[[Link], float],
) -> Table:
    """Route each build of the CCSDS link with seed 1, and hold it to its targets."""
    table = Table(["`--link ccsds`", "Device", "LUT", "Block RAM", "MHz", "Bits a clock", "Mbit/s"])
    for options, device, least, most in builds:
        link = make_link("ccsds", **options)
        run, rate = routed(LinkCore(link), device), bits_per_clock(link)
        name = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in options.items())
        figures = f"{run.mhz:.1f}", f"{rate:.3g}", f"{run.mhz * rate:.1f}"
        table.add(f"`{name}`", device, f"{run.luts:,}", run.block_rams, *figures)
        table.require(f"{name}: Mbit/s", run.mhz * rate, least=least)
        table.require(f"{name}: LUT", run.luts, most=most)
    return table


def measure() -> Table:
    """With one look."""
    return measure_links(_BUILDS, _bits_per_clock)
