"""The folded, low-latency, many-lane and family-tuned Viterbi cores against the golden model."""

from dataclasses import replace

import numpy as np
import pytest

from cocotb_tests.bench import check_core
from cocotb_tests.frames import awkward_frames, check_decoder, noisy_frame, random_frame
from cocotb_tests.hdl.test_viterbi import describe
from tests.marks import soak, soak_all_but
from viterbium.hdl import Decoder, LaneDecoder
from viterbium.hdl.families.family import FAMILIES
from viterbium.hdl.families.portable import Family
from viterbium.hdl.parts.payloads import wide_payloads
from viterbium.sim_model import Crc, decode

CASES = {
    "folded-k3": (describe("7,5", "stream", 2, acs_units=2, traceback=3), 60),
    "folded-k5-best": (
        describe("23,-35,27", "truncated", 3, Crc(3, 3), acs_units=4, best_state=True, traceback=8),
        50,
    ),
    "folded-k4-circular": (
        describe("17,13", "tail-biting", 4, None, 32, acs_units=4, wrap=(5, 7)),
        30,
    ),
    "folded-k7": (describe("171,133", "zero-tail", 3, status=False, acs_units=2, traceback=7), 40),
    "exchange-k3": (describe("7,5", "zero-tail", 1, Crc(3, 3), low_latency=True, traceback=3), 100),
    "exchange-k5": (describe("23,35", "truncated", 4, low_latency=True), 200),
    "exchange-k7": (describe("171,133", "stream", 3, status=False, low_latency=True), 100),
    "lanes-with-status": (describe("7,5", "stream", 3, Crc(3, 3), lanes=2), 500),
}


@pytest.mark.parametrize(
    "case",
    soak_all_but(CASES, "folded-k5-best", "folded-k4-circular", "exchange-k3"),
)
def test_awkward_frames(tmp_path, case):
    description, steps = CASES[case]
    frames = awkward_frames(description, np.random.default_rng(1), steps)
    check_decoder(tmp_path, description, frames, patience=4000)


@pytest.mark.parametrize("parameters", [{"acs_units": 2}, {"low_latency": True}], ids=str)
def test_frames_that_end_at_every_place_in_a_block(tmp_path, parameters):
    description, rng = (
        describe("7,5", "zero-tail", 3, traceback=4, **parameters),
        np.random.default_rng(2),
    )
    check_decoder(tmp_path, description, [random_frame(description, n, rng) for n in range(1, 26)])


@pytest.mark.parametrize("form", [{}, soak({"acs_units": 2}), soak({"low_latency": True})], ids=str)
def test_exhaustive_tail_biting(tmp_path, form):
    description = describe("7,-5", "tail-biting", 2, None, 16, wrap=(3, 2), exhaustive=True, **form)
    rng = np.random.default_rng(6)
    frames = [
        random_frame(description, steps, rng) for steps in (2, 2, 2, 3, 4, 5, 5, 16, 17, 1, 6)
    ]
    frames += [noisy_frame(description, 9, rng, 30), random_frame(description, 5, rng, [-1])]
    check_decoder(tmp_path, description, frames, patience=Decoder(description).latency)


@pytest.mark.parametrize(("ebn0_db", "clocks"), [(30, 1400), (0, 11000)], ids=["circles", "bounds"])
def test_exhaustive_circles_overlap_and_bounds_spare_tries(tmp_path, ebn0_db, clocks):
    description = describe("23,35", "tail-biting", 3, None, 32, wrap=(12, 12), exhaustive=True)
    rng = np.random.default_rng(5)
    frames = [noisy_frame(description, 32, rng, ebn0_db) for _ in range(16)]
    check_decoder(tmp_path, description, frames, clocks=clocks, patience=9999, stalls=False)


def test_a_long_frame_arrives_during_a_search(tmp_path):
    description = describe("7,5", "tail-biting", 2, None, 128, wrap=(2, 0), exhaustive=True)
    rng = np.random.default_rng(8)
    frames = [random_frame(description, steps, rng) for steps in (7, 4, 90) * 3]
    check_decoder(tmp_path, description, frames, patience=9999, stalls=False)


def test_a_reset_clears_the_metrics_in_ram(tmp_path):
    """The first stream is too short to outweigh whatever the metrics held."""
    description = describe("23,35", "stream", 3, status=False, acs_units=4, traceback=5)
    rng = np.random.default_rng(7)
    frames = [np.concatenate([random_frame(description, 1, rng), np.full((2, 2), -1)])]
    check_decoder(tmp_path, description, [*frames, random_frame(description, 60, rng)])


def test_the_low_latency_core_gives_a_bit_within_100_steps(tmp_path):
    description = describe("171,133", "stream", 3, low_latency=True)
    core, frames = Decoder(description), [noisy_frame(description, 200, np.random.default_rng(3))]
    assert core.latency <= 100
    limits = {"latency": core.latency, "clocks": core.latency + 200, "stalls": False}
    check_decoder(tmp_path, description, frames, core=core, **limits)


def check_lanes(folder, description, lengths, **options):
    core, rng, sent, expected = LaneDecoder(description), np.random.default_rng(4), [], []
    for length in lengths:
        symbols = random_frame(description, length, rng)
        if description.crc and length % 2:  # a stream that passes
            symbols = noisy_frame(description, length - description.crc.width, rng, 8)
        decoded = decode(description, symbols)
        status = {name: int(values[0]) for name, values in decoded.status.items()}
        steps, bits = wide_payloads(symbols, decoded.bits, core.lanes, **status)
        sent, expected = sent + steps, expected + bits
    check_core(folder, core, sent, expected, latency=core.latency, **options)


def test_lanes_with_streams_that_end_around_every_seam(tmp_path):
    description = describe("7,5", "stream", 2, status=False, lanes=3, traceback=3)
    stretches = description.decoder.stretches(description)
    length, overlap = stretches.length, stretches.overlap
    ends = (-overlap, 1 - overlap, 0, 1, overlap, overlap + 1, 3 * stretches.ring)
    check_lanes(tmp_path, description, [1, *(length + end for end in ends), 2])


@pytest.mark.parametrize(
    ("description", "family"),
    [
        pytest.param(
            describe("17,-13", "stream", 3, Crc(3, 3), lanes=2, traceback=5),
            "ecp5",
            marks=pytest.mark.soak,
        ),
        (describe("7,5,7", "stream", 2, Crc(4, 3, refin=True), lanes=3), None),
        pytest.param(describe("171,133", "stream", 3, lanes=2), None, marks=pytest.mark.soak),
    ],
    ids=["ecp5", "k3", "k7"],
)
def test_lanes_with_status(tmp_path, description, family):
    length = description.decoder.stretches(description).length
    lengths = [length + 41, 20, 33]
    check_lanes(tmp_path, description, lengths, family=family, patience=9000)


@pytest.mark.parametrize(
    ("description", "steps"),
    [
        soak(describe("171,133", "stream", 3, status=False), 160),
        (describe("23,-35", "zero-tail", 4, Crc(3, 3), best_state=True), 200),
        soak(describe("7,5,3", "tail-biting", 8, None, 2000), 60),
        soak(describe("557,663,711", "truncated", 3, status=False, traceback=9), 16),
    ],
    ids=["benchmark", "k5", "k3-deep-rams", "k9"],
)
def test_tuned_to_ecp5(tmp_path, description, steps):
    frames = awkward_frames(description, np.random.default_rng(5), steps)
    check_decoder(tmp_path, description, frames, family="ecp5", stalls=steps > 16)


@pytest.mark.soak
@pytest.mark.parametrize(("code", "lanes"), [("7,5", 8), ("171,133", 2)])
def test_lanes_tuned_to_ecp5(tmp_path, code, lanes):
    description = replace(describe(code, "stream", 3, lanes=lanes), status=False)
    check_lanes(tmp_path, description, [1100, 9], family="ecp5", patience=9000, stalls=lanes > 2)


def test_a_folded_cores_latency_covers_its_head_wrap(tmp_path):
    description = describe("7,5", "tail-biting", 2, None, 8, acs_units=2, wrap=(200, 0))
    core, frames = Decoder(description), [random_frame(description, 8, np.random.default_rng(1))]
    limits = {"latency": core.latency + 8, "patience": 5000, "stalls": False}
    check_decoder(tmp_path, description, frames, core=core, **limits)


def test_a_family_may_take_the_tuned_forms_with_portable_parts(tmp_path, monkeypatch):
    class Eager(Family):
        selects_in_adders = True

    monkeypatch.setitem(FAMILIES, "eager", Eager())
    description = describe("7,5", "stream", 3, status=False, lanes=2)
    check_lanes(tmp_path, description, [150, 9], family="eager", patience=9000)
