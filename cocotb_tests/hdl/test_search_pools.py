"""The searches that work on many frames at once, against the golden model."""

import numpy as np
import pytest

from cocotb_tests.frames import awkward_frames, check_decoder, noisy_frame, random_frame
from tests.marks import soak, soak_all_but
from viterbium.hdl import Decoder, find_crc
from viterbium.sim_model import AdaptiveM, AdaptiveT, Code, Description, MAlgorithm

CRC8 = find_crc("CRC-8/ROHC")
WSPR = "21262405517,34217103047"


def describe(code, decoder, termination="zero-tail", max_frame=16, **more):
    framing = {"termination": termination, "max_frame": max_frame, **more}
    return Description(Code.parse(code), decoder=decoder, **framing)


SORTERS = {
    "k5-m5-truncated": describe("23,35", MAlgorithm(survivors=5), "truncated", soft_bits=2),
    "k32-m2-two-frames": describe(WSPR, MAlgorithm(survivors=2, in_flight=2), max_frame=10),
}


@pytest.mark.parametrize("case", soak_all_but(SORTERS, "k5-m5-truncated"))
def test_a_sorter_takes_awkward_frames_of_mixed_length(tmp_path, case):
    description = SORTERS[case]
    frames = awkward_frames(description, np.random.default_rng(1), description.max_frame)
    check_decoder(tmp_path, description, frames[:6] if "k32" in case else frames)


@pytest.mark.soak
def test_a_sorter_takes_a_step_in_nearly_every_clock(tmp_path):
    description = describe("23,35", MAlgorithm(survivors=2), max_frame=40, soft_bits=2)
    rng, count, steps = np.random.default_rng(2), 50, description.max_steps
    frames = [noisy_frame(description, 40, rng) for _ in range(count)]
    core = Decoder(description)
    clocks = count * (steps + 2) + core.latency
    check_decoder(tmp_path, description, frames, core=core, clocks=clocks, stalls=False)


ADAPTIVE = {
    "m-one-at-a-time": describe(
        "23,35", AdaptiveM(survivors=8, first_survivors=3, traceback=6), "truncated", crc=CRC8
    ),
    "m-interleaved": describe("23,35", AdaptiveM(survivors=8, traceback=12, in_flight=6), crc=CRC8),
    "m-two-tiers": describe("23,35", AdaptiveM(survivors=8, in_flight=8), crc=CRC8),
    "t-one-at-a-time": describe(
        "23,35", AdaptiveT(first_threshold=4, threshold=20, in_flight=1), "truncated", crc=CRC8
    ),
    "t-interleaved": describe(
        "53,75",
        AdaptiveT(threshold=32, first_survivors=3, survivors=9, traceback=9, in_flight=6),
        crc=CRC8,
    ),
}


def frames_by_attempts(description, rng):
    """For each number of attempts, frames that pass with the last of them."""
    pool = np.array([noisy_frame(description, 8, rng, ebn0_db=3) for _ in range(600)])
    bits, status = description.decoder.decode_frames(description, pool)
    attempts = np.where(description.crc.check(bits), status["attempts"], 0)
    return [pool[attempts == count] for count in (1, 2, 3)]


@pytest.mark.parametrize("case", soak_all_but(ADAPTIVE, "m-two-tiers"))
def test_attempts_stop_at_the_first_that_passes_and_frames_leave_in_order(tmp_path, case):
    description, rng = ADAPTIVE[case], np.random.default_rng(3)
    easy, harder, hardest = frames_by_attempts(description, rng)
    frames = [hardest[0], easy[0], harder[0], easy[1]]
    frames += [random_frame(description, steps, rng) for steps in (1, 30)]
    frames += [noisy_frame(description, 2, rng, 30), random_frame(description, 14, rng, [-1])]
    decoded = check_decoder(tmp_path, description, frames, patience=20000)
    assert decoded.status["attempts"][:6].tolist() == [3, 1, 2, 1, 3, 3]
    assert decoded.status["bad_length"][-3:].tolist() == [1, 0, 0]
    assert decoded.status["crc_ok"][-3:].tolist() == [0, 1, 0]


@pytest.mark.parametrize("case", [soak("m-two-tiers"), "t-interleaved"])
def test_one_hard_frame_among_more_easy_ones_than_the_pool_holds(tmp_path, case):
    description, rng = ADAPTIVE[case], np.random.default_rng(4)
    easy = frames_by_attempts(description, rng)[0]
    frames = [*easy[:2], random_frame(description, description.max_steps, rng), *easy[2:20]]
    check_decoder(tmp_path, description, frames, patience=20000, stalls=False)


@pytest.mark.soak
def test_frames_of_noise_take_turns_at_the_whole_engine(tmp_path):
    decoder = AdaptiveM(survivors=32, first_survivors=16, traceback=9, in_flight=8)
    description, rng = describe("171,133", decoder, crc=CRC8), np.random.default_rng(6)
    frames = [random_frame(description, description.max_steps, rng) for _ in range(6)]
    check_decoder(tmp_path, description, frames, patience=20000, stalls=False)


@pytest.mark.soak
def test_a_lone_frame_comes_out_within_the_stated_latency(tmp_path):
    description = ADAPTIVE["m-two-tiers"]
    frame = random_frame(description, description.max_steps, np.random.default_rng(5))
    core = Decoder(description)
    latency = core.latency + len(frame)
    check_decoder(tmp_path, description, [frame], core=core, latency=latency, stalls=False)
