"""The M-algorithm, one frame at a time, against the golden model."""

import numpy as np
import pytest

from cocotb_tests.frames import awkward_frames, check_decoder, noisy_frame, random_frame
from tests.marks import soak, soak_all_but
from viterbium.hdl import Decoder
from viterbium.sim_model import Code, Crc, Description, MAlgorithm

WSPR = "21262405517,34217103047"


def describe(code, termination, soft_bits, crc=None, **parameters):
    return Description(
        Code.parse(code),
        termination=termination,
        soft_bits=soft_bits,
        crc=crc,
        decoder=MAlgorithm(**parameters),
    )


CASES = {
    "sorter-k3-m2": (describe("7,5", "zero-tail", 1, survivors=2, traceback=3), 30),
    "sorter-k5-m5": (
        describe("25,33,-37", "truncated", 3, Crc(3, 3), survivors=5, traceback=9),
        24,
    ),
    "sorter-k15-m9": (describe("63057,44735", "zero-tail", 4, survivors=9, traceback=15), 6),
    "ram-k3-every-state": (describe("7,5", "stream", 8, traceback=5, no_sorter=True), 20),
    "ram-k7-m3": (describe("171,-133", "zero-tail", 1, survivors=3, no_sorter=True), 16),
    "ram-k5-ties": (describe("23,35", "stream", 1, survivors=6, traceback=5, no_sorter=True), 40),
    "ram-k32-m20": (describe(WSPR, "truncated", 4, survivors=20, traceback=32), 18),
    "ancestor-4,1": (describe("53,75", "zero-tail", 5, survivors=6, ancestor=(4, 1)), 14),
    "ancestor-4,2": (describe("53,75", "stream", 3, survivors=5, ancestor=(4, 2), traceback=6), 24),
}


@pytest.mark.parametrize("case", soak_all_but(CASES, "sorter-k3-m2", "ram-k32-m20"))
def test_awkward_frames(tmp_path, case):
    description, steps = CASES[case]
    frames = awkward_frames(description, np.random.default_rng(1), steps)
    check_decoder(tmp_path, description, frames, patience=5000)


@pytest.mark.soak
def test_the_sorters_keys_tell_the_worst_survivors_apart(tmp_path):
    description, rng = describe("171,133", "truncated", 4, survivors=4), np.random.default_rng(4)
    # Each frame opens with three clean steps, which spread the metrics, and goes on as noise.
    frames = [random_frame(description, 8, rng, [0, 15]) for _ in range(100)]
    for frame in frames:
        frame[:3] = 15 * description.encode(rng.integers(0, 2, 3))
    check_decoder(tmp_path, description, frames, stalls=False)


def test_the_widest_spread_of_metrics(tmp_path):
    description = describe("171,133", "stream", 4, survivors=4, traceback=7, no_sorter=True)
    # Sure symbols spread the metrics, and errors among them make the worst survivors matter.
    rng = np.random.default_rng(4)
    sent = noisy_frame(description, 250, rng, ebn0_db=30) > 7
    frame = 15 * (sent ^ (rng.random(sent.shape) < 0.1)).astype(np.int16)
    check_decoder(tmp_path, description, [frame], stalls=False)


@pytest.mark.parametrize(("no_sorter", "step_clocks"), [(False, 9), soak(True, 19)])
def test_a_stream_keeps_the_stated_pace_and_latency(tmp_path, no_sorter, step_clocks):
    description = describe("171,133", "stream", 3, survivors=4, traceback=20, no_sorter=no_sorter)
    core, frames = Decoder(description), [noisy_frame(description, 80, np.random.default_rng(2))]
    limits = {"latency": core.latency, "clocks": 80 * step_clocks + 80}
    check_decoder(tmp_path, description, frames, core=core, **limits)
