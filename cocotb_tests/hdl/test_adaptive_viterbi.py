"""The threshold bins and the adaptive Viterbi decoder against the golden model."""

import numpy as np
import pytest
from amaranth.hdl import Module
from amaranth.lib import wiring

from cocotb_tests.bench import check_core
from cocotb_tests.frames import awkward_frames, check_decoder, noisy_frame
from tests.marks import soak_all_but
from viterbium.hdl.decoders.search.threshold.bins import ThresholdBins
from viterbium.hdl.parts.pipeline import link
from viterbium.sim_model import AdaptiveViterbi, Code, Crc, Description
from viterbium.sim_model.decoders.search.threshold import bin_of


def describe(code, termination, soft_bits, crc=None, **parameters):
    framing = {"termination": termination, "soft_bits": soft_bits, "crc": crc}
    return Description(Code.parse(code), decoder=AdaptiveViterbi(queue=16, **parameters), **framing)


# With four states, nearly every merge is between children that arrive within two clocks.
CASES = {
    "k3-merges-at-once": (describe("7,5", "stream", 2, threshold=12, traceback=3), 40),
    "k3-hard": (describe("7,5", "zero-tail", 1, threshold=3, survivors=2), 24),
    "k3-children-tie": (describe("7,5", "stream", 1, threshold=0, traceback=3), 24),
    "k4-only-the-best": (describe("13,-15,17", "truncated", 3, threshold=0, traceback=5), 24),
    "k5-wide-open": (describe("23,35", "zero-tail", 3, Crc(3, 3), threshold=200, bins=16), 16),
    "k9-overflowing": (describe("561,753", "truncated", 4, survivors=11, traceback=12), 24),
    "k11": (describe("2335,3661", "zero-tail", 3, survivors=16, traceback=11), 8),
}


@pytest.mark.parametrize(
    "case", soak_all_but(CASES, "k3-merges-at-once", "k3-hard", "k9-overflowing")
)
def test_awkward_frames(tmp_path, case):
    description, steps = CASES[case]
    frames = awkward_frames(description, np.random.default_rng(1), steps)
    check_decoder(tmp_path, description, frames, patience=5000)


def test_a_step_takes_a_clock_for_each_survivor_and_9_more(tmp_path):
    description = describe("171,133", "stream", 3, traceback=7)
    frame = noisy_frame(description, 40, np.random.default_rng(2), ebn0_db=3.5)
    survivors = int(description.decoder.work(description, frame[None]).sum())
    start_up = description.code.states // 2 + 45
    check_decoder(tmp_path, description, [frame], clocks=survivors + 9 * 40 + start_up)


def test_lanes_made_for_frames_of_one_step(tmp_path):
    decoder = AdaptiveViterbi(threshold=4, traceback=4, queue=16, lanes=2)
    description = Description(
        Code.parse("7,5"), termination="truncated", frame=1, soft_bits=1, decoder=decoder
    )
    rng = np.random.default_rng(5)
    frames = [noisy_frame(description, 1, rng) for _ in range(9)]
    check_decoder(tmp_path, description, frames, stalls=False)


@pytest.mark.soak
def test_lanes_give_frames_of_any_length_in_order(tmp_path):
    decoder = AdaptiveViterbi(threshold=8, traceback=4, queue=16, lanes=3)
    description = Description(Code.parse("7,5"), frame=8, soft_bits=2, decoder=decoder)
    rng = np.random.default_rng(4)
    frames = [noisy_frame(description, 70, rng), *awkward_frames(description, rng, 8)]
    check_decoder(tmp_path, description, frames)


def test_two_lanes_take_little_over_half_the_clocks(tmp_path):
    decoder = AdaptiveViterbi(traceback=8, queue=16, lanes=2)
    description = Description(Code.parse("23,35"), frame=20, soft_bits=3, decoder=decoder)
    rng = np.random.default_rng(5)
    frames = np.array([noisy_frame(description, 20, rng) for _ in range(8)])
    one_lane = description.decoder.work(description, frames).sum() + 7 * 8 * 24
    check_decoder(tmp_path, description, list(frames), clocks=0.7 * one_lane, stalls=False)


class Tied(wiring.Component):
    """The bins with a fixed threshold, for the bench that knows only the two streams."""

    def __init__(self, bins, threshold):
        self._bins, self._threshold = bins, threshold
        super().__init__({name: bins.signature.members[name] for name in "io"})

    def elaborate(self, platform):
        m = Module()
        m.submodules.bins = self._bins
        m.d.comb += self._bins.threshold.eq(self._threshold)
        link(m, self.i, self._bins.i)
        link(m, self._bins.o, self.o)
        return m


@pytest.mark.parametrize(("bins", "threshold"), [(6, 24), (5, 4), (2, 31)])
def test_bins_give_the_best_bin_first_and_drop_only_what_overflows(tmp_path, bins, threshold):
    rng, capacity = np.random.default_rng(3), 12
    sent, expected = [], []
    for size in [1, 1, 12, 15, 2, *rng.integers(1, 13, 30)]:
        metrics = rng.integers(0, rng.choice([2, threshold + 1, 32]), size).tolist()
        present = (rng.random(size) < (1 if size >= capacity else 0.8)).tolist()
        entries = [{"metric": metric, "payload": place} for place, metric in enumerate(metrics)]
        sent += [entry | {"present": flag} for entry, flag in zip(entries, present, strict=True)]
        sent[-1]["last"] = 1
        kept = [entry for entry, flag in zip(entries, present, strict=True) if flag][:capacity]
        kept.sort(key=lambda e: (bin_of(e["metric"], threshold, bins), -e["payload"]))
        expected += [entry | {"last": entry is kept[-1]} for entry in kept]
    core = ThresholdBins(bins=bins, capacity=capacity, metric_bits=5, payload=4)
    check_core(tmp_path, Tied(core, threshold=threshold), sent, expected)
