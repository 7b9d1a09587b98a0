"""A K=7 sweep on one core against the same sweep in komm, and on two workers against one."""

import time
from collections.abc import Callable
from contextlib import closing, nullcontext
from unittest import mock

import komm
import numpy as np

from benchmarks.measure import Table
from viterbium.lab.sweeps.sweep import Stop, sweep
from viterbium.lab.sweeps.trial import Trial
from viterbium.lab.sweeps.workers import LocalCores
from viterbium.sim_model import Code, Description
from viterbium.sim_model.codes.code import reverse_bits

PAGE = "error-rates.md"

_CODE, _FRAME = Code.parse("171,133"), 1000
_TRIALS = [Trial(Description(_CODE, frame=_FRAME), ebn0) for ebn0 in (2, 2.5, 3, 3.5)]
#: For each point. komm is quickest with many frames a call.
_FRAMES_WITH_KOMM, _FRAMES_ON_WORKERS = 500, 10_000
_ROUNDS = 3


def _with_komm() -> int:
    mother = komm.ConvolutionalCode([[reverse_bits(taps, 7) for taps in _CODE.taps]])
    code = komm.TerminatedConvolutionalCode(mother, _FRAME, "zero-termination")
    decoder, rng = komm.ViterbiDecoder(code, input_type="soft"), np.random.default_rng(1)
    errors = 0
    for trial in _TRIALS:
        bits = rng.integers(0, 2, (_FRAMES_WITH_KOMM, _FRAME))
        received = komm.GaussianChannel(trial.sigma**2, rng).transmit(1 - 2.0 * code.encode(bits))
        errors += np.count_nonzero(decoder.decode(received) != bits)
    return errors


def _with_viterbium(frames: int, workers: int = 1) -> int:
    points = sweep(_TRIALS, Stop(events=None, bits=None, frames=frames), workers=workers)
    return sum(point.counts.bit_errors for point in points)


def _race(ours: Callable[[], int], theirs: Callable[[], int]) -> tuple[float, int, int]:
    """How many times as fast ``ours`` is, in the median round, and the bit errors of each."""
    ratios = []
    for _ in range(_ROUNDS):
        start = time.perf_counter()
        our_errors = ours()
        middle = time.perf_counter()
        their_errors = theirs()
        ratios.append((time.perf_counter() - middle) / (middle - start))
    return float(np.median(ratios)), our_errors, their_errors


def measure() -> Table:
    table = Table(["Sweep", "Against", "Times as fast", "Target", "Bit errors of each"])
    ratio, ours, theirs = _race(lambda: _with_viterbium(_FRAMES_WITH_KOMM), _with_komm)
    table.add("One process", f"komm {komm.__version__}", f"{ratio:.1f}", 3, f"{ours:,}, {theirs:,}")
    table.require("the speed against komm", ratio, least=3)
    table.require("our bit errors over komm's", ours / theirs, least=0.8, most=1.4)

    with (
        closing(LocalCores(2)) as running,
        mock.patch("viterbium.lab.sweeps.sweep.cluster", lambda *_: nullcontext(running)),
    ):
        _with_viterbium(_FRAMES_WITH_KOMM, 2)  # the workers import the package
        ratio, two, one = _race(
            lambda: _with_viterbium(_FRAMES_ON_WORKERS, 2),
            lambda: _with_viterbium(_FRAMES_ON_WORKERS),
        )
    table.add("Two running workers", "One process", f"{ratio:.2f}", 1.7, f"{two:,}, {one:,}")
    table.require("the speed of two workers against one", ratio, least=1.7)
    table.require("the difference in bit errors", two - one, most=0)
    return table
