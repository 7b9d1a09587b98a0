"""The test of the fit, in each core that has it, on frames that only just pass or fail."""

from dataclasses import replace

import numpy as np
import pytest

from cocotb_tests.bench import check_core
from cocotb_tests.frames import as_stream, check_decoder
from cocotb_tests.hdl.test_channels import alone
from cocotb_tests.hdl.test_viterbi import describe
from cocotb_tests.stages import at_ends, frames_of, named, stage_of
from viterbium.hdl import ChannelDecoder, LaneDecoder
from viterbium.hdl.parts.payloads import (
    bit_payloads,
    framed,
    interleaved,
    symbol_payload,
    wide_payloads,
)
from viterbium.lab import make_link
from viterbium.sim_model import ERASED, Crc, ModelEngine, Piece, decode
from viterbium.sim_model.decoders.fit import UNITS, oriented

#: The verdicts on the frames of `at_the_edges`.
VERDICTS = [1, 0] * 3 + [0]


def random_levels(soft_bits, shape, rng):
    """Many frames of oriented levels, each with its own shares of strong, weak and erased ones."""
    top = 1 << soft_bits
    levels = np.array([ERASED, top // 2 - 1, top // 2, top * 5 // 8, top * 3 // 4, top - 1])
    bounds = rng.dirichlet([0.5, 0.3, 0.4, 0.2, 0.2, 1], 5000).cumsum(axis=1)[:, None, None, :-1]
    return levels[(rng.random((5000, *shape, 1)) > bounds).sum(axis=-1)].astype(np.int16)


def at_the_edges(fit, frames, levels):
    """For each table, the frames that it alone only just passes and fails; and then silence."""
    scores, chosen = fit.totals(levels) + fit.credit, []
    for table, own in enumerate(scores.T):
        decides = (np.delete(scores, table, axis=1) < 0).all(axis=1)
        for distance in (own, -1 - own):
            chosen.append(np.where(decides & (distance >= 0), distance, np.inf).argmin())
            assert 0 <= distance[chosen[-1]] < UNITS
    return [*frames[chosen], np.full_like(frames[0], ERASED)]


def edge_frames(description, bits, rng):
    plain, soft_bits = replace(description, crc=None), description.soft_bits
    coded = description.encode(rng.integers(0, 2, (5000, bits), np.uint8))
    frames = oriented(random_levels(soft_bits, coded.shape[1:], rng), coded, soft_bits)
    decoded = ModelEngine(description).feed(*as_stream(frames))
    levels = oriented(frames, plain.encode(np.array(decoded.frames)), soft_bits)
    is_right = decoded.status.get("crc_ok", np.ones(len(frames))) == 1
    return at_the_edges(description.fit, frames[is_right], levels[is_right])


@pytest.mark.parametrize(
    "description",
    [
        describe("7,5", "zero-tail", 4, Crc(8, 7)),
        describe("7,5,7", "tail-biting", 3, None, 24),
        describe("17,-13", "stream", 3),
    ],
    ids=["zero-tail", "tail-biting", "stream"],
)
def test_a_decoder(tmp_path, description):
    frames = edge_frames(description, 20, np.random.default_rng(1))
    assert check_decoder(tmp_path, description, frames).status["good"].tolist() == VERDICTS


def test_lanes(tmp_path):
    description, sent, expected = describe("7,5", "stream", 3, lanes=4, traceback=6), [], []
    for symbols in edge_frames(description, 21, np.random.default_rng(2)):
        decoded = decode(description, symbols)
        status = {name: int(values[0]) for name, values in decoded.status.items()}
        steps, bits = wide_payloads(symbols, decoded.bits, 4, **status)
        steps[-1]["steps"] += [[{"level": 7}, {"level": 0}]] * 3  # unused steps count for nothing
        sent, expected = sent + steps, expected + bits
    assert at_ends(expected, "good") == VERDICTS
    check_core(tmp_path, LaneDecoder(description), sent, expected, patience=9000)


def test_channels(tmp_path):
    description = describe("7,5", "zero-tail", 3, channels=2, traceback=8)
    single, rng = (
        replace(description, decoder=description.decoder.without_target()),
        np.random.default_rng(3),
    )
    frames = edge_frames(single, 20, rng)
    steps, expected = alone(description, {0: frames[:3], 1: frames[3:]})
    assert at_ends(expected, "good") == VERDICTS
    check_core(tmp_path, ChannelDecoder(description), interleaved(steps, rng), expected)


def weighed(tmp_path, link, frames):
    """Check the stage `weigh` on frames of oriented levels, and return their `fits`."""
    model, core = stage_of(link, "weigh", status={"count": 3})
    fit, sent, expected = named(link, "weigh").fit, [], []
    for count, levels in enumerate(frames):
        bits = np.arange(len(levels)) % 3 % 2
        marks = [map(symbol_payload, step) for step in levels >> fit.soft_bits - fit.level_bits]
        beats = [
            {"bit": int(bit), "mark": list(mark)} for bit, mark in zip(bits, marks, strict=True)
        ]
        sent += framed(beats, count=count)
        piece = Piece.of_frames([bits], {"count": [count]}, oriented=[levels])
        expected += frames_of(model(piece), core, bit_payloads)
    check_core(tmp_path, core, sent, expected)
    return at_ends(expected, "fits")


def test_weigh(tmp_path):
    link, rng = make_link(code="k3", sync_word="1ACFFC1D", frame=40), np.random.default_rng(4)
    levels = random_levels(4, (40, 2), rng)
    frames = at_the_edges(named(link, "weigh").fit, levels, levels)
    assert weighed(tmp_path, link, frames) == VERDICTS


def test_weigh_without_status_counts_only_erasures(tmp_path):
    link = make_link(code="k3", sync_word="1ACFFC1D", frame=40, status=False)
    frames = [np.where(np.arange(80) < n, 0, ERASED).reshape(40, 2) for n in (80, 39, 40, 0)]
    assert weighed(tmp_path, link, frames) == [1, 0, 1, 0]
