"""Several channels through one core: each must equal the golden model on its frames alone."""

from dataclasses import replace

import numpy as np
import pytest

from cocotb_tests.bench import check_core
from cocotb_tests.frames import as_stream, awkward_frames, noisy_frame, random_frame, step_payloads
from cocotb_tests.hdl.test_viterbi import describe
from tests.marks import soak_all_but
from viterbium.hdl import ChannelDecoder
from viterbium.hdl.parts.payloads import decoded_payloads, interleaved
from viterbium.sim_model import ERASED, Crc, ModelEngine

SMALL = {"traceback": 3}
ODD_CRC = Crc(4, 3, init=5, xorout=3, refout=True)


def with_feedback(description, feedback):
    return replace(description, code=description.code.with_feedback(feedback))


def alone(description, frames):
    """Each channel's steps, and all that decoders of one stream make of them."""
    single = replace(description, decoder=description.decoder.without_target())
    rng, steps, expected = np.random.default_rng(0), {}, []
    for channel, own in frames.items():
        steps[channel] = step_payloads(description, own, rng)
        bits = decoded_payloads(ModelEngine(single).feed(*as_stream(own)))
        expected += [bit | {"channel": channel} for bit in bits]
    return steps, expected


CASES = {
    "pair": (describe("7,5", "stream", 2, status=False, channels=2, **SMALL), None),
    "pair-ecp5": (describe("17,-13", "zero-tail", 3, Crc(3, 3), channels=2, traceback=5), "ecp5"),
    "three-ecp5": (describe("17,-13", "zero-tail", 3, Crc(3, 3), channels=3, traceback=5), "ecp5"),
    "four-best-ecp5": (
        describe("7,5,7", "stream", 2, channels=4, best_state=True, **SMALL),
        "ecp5",
    ),
    "not-antipodal-ecp5": (describe("15,12", "stream", 2, channels=3, traceback=5), "ecp5"),
    "three-cut": (describe("7,5", "truncated", 2, ODD_CRC, 20, channels=3, **SMALL), None),
    "seven-best": (
        describe("7,5,7", "zero-tail", 2, None, 24, channels=7, best_state=True, **SMALL),
        None,
    ),
    "recursive": (
        with_feedback(describe("7,5", "stream", 2, status=False, channels=2, **SMALL), 7),
        None,
    ),
    "folded-recursive": (
        with_feedback(
            describe("7,5", "zero-tail", 2, Crc(3, 3), channels=5, acs_units=2, **SMALL), 7
        ),
        None,
    ),
    "folded-best": (
        describe("53,75", "stream", 2, channels=2, acs_units=8, best_state=True, traceback=6),
        None,
    ),
    "k7": (describe("171,133", "stream", 3, status=False, channels=2), None),
    "k7-ecp5": (describe("171,133", "truncated", 3, channels=2, traceback=7), "ecp5"),
    "sixty-four-ecp5": (describe("7,5", "zero-tail", 3, Crc(3, 3), channels=64), "ecp5"),
    "folded-k7": (describe("171,133", "stream", 3, channels=32, acs_units=4), "ice40"),
}


QUICK = ("pair-ecp5", "three-ecp5", "three-cut", "folded-recursive")


@pytest.mark.parametrize("case", soak_all_but(CASES, *QUICK))
def test_awkward_frames_in_any_order_of_channels(tmp_path, case):
    description, family = CASES[case]
    core, rng = ChannelDecoder(description), np.random.default_rng(1)
    schedule = description.decoder.schedule(description)
    steps = min(schedule.block + schedule.depth + 12, description.max_frame or 200)
    used = {0, core.channels - 1, core.channels // 2}
    frames = {c: [noisy_frame(description, n, rng, 7) for n in (steps - 4, 7)] for c in used}
    frames[0] = awkward_frames(description, rng, steps)
    if description.max_steps:
        frames[0] += [random_frame(description, description.max_steps + n, rng) for n in (1, 0, 9)]
    sent, expected = alone(description, frames)
    check_core(tmp_path, core, interleaved(sent, rng), expected, family=family, patience=4000)


def test_comparing_first_at_the_widest_gaps_and_with_lone_erasures(tmp_path):
    """Sure symbols of a true codeword drive two states' metrics furthest apart."""
    description = describe("23,35", "stream", 3, status=False, channels=3, traceback=5)
    rng = np.random.default_rng(3)
    sure = 7 * description.encode(rng.integers(0, 2, (1, 150)))[0].astype(np.int16)
    frames = {0: [sure], 2: [random_frame(description, 150, rng, [ERASED, 3, 4])]}
    frames[1] = [np.where(rng.random(sure.shape) < 0.1, 7 - sure, sure)]
    sent, expected = alone(description, frames)
    core = ChannelDecoder(description)
    check_core(tmp_path, core, interleaved(sent, rng), expected, family="ecp5", stalls=False)


def test_a_silent_channel_in_mid_frame_holds_up_no_other(tmp_path):
    """The busy channel overfills its queue, and the other keeps its metrics."""
    description, rng = (
        describe("17,13", "stream", 3, channels=2, traceback=4),
        np.random.default_rng(2),
    )
    frames = {0: [random_frame(description, 30, rng)], 1: [random_frame(description, 700, rng)]}
    steps, expected = alone(description, frames)
    quiet, busy = ([step | {"channel": c} for step in steps[c]] for c in (0, 1))
    check_core(tmp_path, ChannelDecoder(description), quiet[:11] + busy + quiet[11:], expected)


@pytest.mark.parametrize(
    "options",
    [
        {"channels": 2},
        pytest.param({"channels": 6}, marks=pytest.mark.soak),
        pytest.param({"channels": 3, "acs_units": 2}, marks=pytest.mark.soak),
    ],
    ids=str,
)
def test_channels_that_take_turns_keep_the_stated_latency_and_rate(tmp_path, options):
    description, rng = describe("7,5", "stream", 3, **SMALL, **options), np.random.default_rng(3)
    core = ChannelDecoder(description)
    length = (200 if "acs_units" in options else 1500) // core.channels
    frames = {channel: [noisy_frame(description, length, rng)] for channel in range(core.channels)}
    steps, expected = alone(description, frames)
    sent = [steps[c][index] | {"channel": c} for index in range(length) for c in steps]
    clocks = core.latency + len(sent) / core.bits_per_clock
    check_core(tmp_path, core, sent, expected, latency=core.latency, clocks=clocks, stalls=False)
