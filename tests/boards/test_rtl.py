"""Compiled simulation takes the volume that cocotb cannot."""

from dataclasses import replace

import numpy as np
import pytest

from tests.marks import soak
from viterbium.boards import RtlEngine
from viterbium.hdl import LaneDecoder, find_crc
from viterbium.sim_model import (
    ERASED,
    Code,
    Crc,
    Decoded,
    Description,
    ModelEngine,
    Viterbi,
    awgn,
    encode,
    quantise,
    transmit,
)
from viterbium.sim_model.codes.code import convolve

K7 = Code.parse("171,133")
MILLION = 1_000_000
MILLIONS = pytest.mark.parametrize("millions", [1, soak(20)])


def stream_through_both(description, pieces):
    rtl, model, ours, theirs = RtlEngine(description), ModelEngine(description), [], []
    for symbols, last in pieces:
        ours.append(rtl.feed(symbols, last))
        theirs.append(model.feed(symbols, last))
    assert Decoded.join(ours) == Decoded.join(theirs)
    return Decoded.join(ours)


def coded_pieces(message):
    history = np.zeros(K7.memory, np.uint8)
    for bits in message.reshape(-1, MILLION // 2):
        yield convolve(K7, bits, history)
        history = bits[-K7.memory :]


@MILLIONS
def test_millions_of_noisy_bits(millions):
    rng = np.random.default_rng(1)
    message = rng.integers(0, 2, millions * MILLION, np.uint8)
    pieces = (
        (quantise(awgn(coded, ebn0_db=2, rate=0.5, rng=rng), 4, step=0.22), count == 2 * millions)
        for count, coded in enumerate(coded_pieces(message), start=1)
    )
    decoded = stream_through_both(Description(K7), pieces)
    assert 0.004 < np.mean(decoded.bits != message) < 0.009


@MILLIONS
def test_millions_of_bits_at_full_scale_and_then_only_ties(millions):
    message = np.random.default_rng(2).integers(0, 2, millions * MILLION, np.uint8)

    def pieces():
        yield from ((15 * coded, False) for coded in coded_pieces(message))
        yield np.full((50_000, 2), ERASED), True

    decoded = stream_through_both(Description(K7), pieces())
    assert np.array_equal(decoded.bits[: len(message)], message)
    assert decoded.status["corrected"].tolist() == [0]


@pytest.mark.parametrize(
    "description",
    [
        Description(K7, termination="zero-tail", crc=find_crc("CRC-3/GSM"), soft_bits=8),
        soak(
            Description(K7, termination="truncated", soft_bits=3, decoder=Viterbi(best_state=True))
        ),
        soak(Description(Code.parse("133,171,165"), termination="tail-biting", max_frame=128)),
        soak(Description(Code.parse("561,-753"), soft_bits=1)),
    ],
    ids=lambda description: str(description.termination),
)
def test_frames_of_any_length_under_any_stalls(description):
    """Sure symbols that fit no codeword spread the metrics as far as they go."""
    rng, top = np.random.default_rng(3), (1 << description.soft_bits) - 1
    symbols = rng.choice(
        [0, top, ERASED, top // 2], (60_000, description.code.n), p=[0.46, 0.46, 0.04, 0.04]
    )
    symbols[:9000] = top * encode(Description(description.code), rng.integers(0, 2, 9000))
    last = rng.random(60_000) < np.repeat([0.001, 0.004, 0.02, 0.4], [20_000, 25_000, 14_000, 1000])
    last[-1] = True
    expected = ModelEngine(description).feed(symbols, last)
    for stalls in ((0, 0), (0.5, 0), (0, 0.7), (0.3, 0.3)):
        assert RtlEngine(description, stalls=stalls).feed(symbols, last) == expected


@pytest.mark.parametrize(
    "options", [{}, soak({"soft_bits": 3, "status": False})], ids=["default", "benchmark"]
)
@pytest.mark.parametrize(
    ("termination", "shape", "least"),
    [
        ("stream", (100_000,), 0.995),
        ("zero-tail", (200, 500), 0.95),
        soak("truncated", (200, 500), 0.95),
    ],
)
def test_bits_a_clock(termination, shape, least, options):
    description = Description(K7, termination=termination, **options)
    rng, engine = np.random.default_rng(4), RtlEngine(description)
    decoded = engine.decode(transmit(description, rng.integers(0, 2, shape), ebn0_db=4, rng=rng))
    assert len(decoded.bits) / engine.clocks >= least


@pytest.mark.parametrize(
    ("code", "parameters", "steps"),
    [
        ("171,133", {"acs_units": 16}, 30_000),
        soak("4335,5723", {"acs_units": 8, "traceback": 12}, 1500),
    ],
    ids=["k7", "k12"],
)
def test_a_folded_core_gives_the_unfolded_ones_output(code, parameters, steps):
    description = Description(Code.parse(code), soft_bits=3, decoder=Viterbi(**parameters))
    unfolded = replace(description, decoder=replace(description.decoder, acs_units=None))
    rng = np.random.default_rng(5)
    symbols, last = rng.integers(-1, 8, (steps, 2)), np.append(rng.random(steps - 1) < 0.003, True)
    expected = ModelEngine(unfolded).feed(symbols, last)
    assert RtlEngine(description, stalls=(0.5, 0.9)).feed(symbols, last) == expected


@pytest.mark.soak
def test_the_farthest_lanes_keep_the_beats_that_follow_their_stall():
    """The streams' random lengths make the queues fill at any point of a stretch."""
    description = Description(Code.parse("7,5"), status=False, decoder=Viterbi(lanes=16))
    rng = np.random.default_rng(7)
    symbols = rng.integers(-1, 16, (600_000, 2))
    last = np.append(rng.random(len(symbols) - 1) < 0.0005, True)
    expected = ModelEngine(description).feed(symbols, last)
    assert RtlEngine(description, stalls=(0, 0.9)).feed(symbols, last) == expected


@pytest.mark.soak
@pytest.mark.parametrize("lanes", [2, 5, 32])
def test_lanes_take_several_steps_a_clock_in_any_pieces(lanes):
    description = Description(Code.parse("7,5"), crc=Crc(3, 3), decoder=Viterbi(lanes=lanes))
    rng = np.random.default_rng(6)
    symbols = rng.integers(-1, 16, (150_001 * lanes, 2))
    engine, expected = RtlEngine(description), ModelEngine(description).decode(symbols)
    assert engine.decode(symbols) == expected
    assert len(symbols) / engine.clocks == pytest.approx(
        LaneDecoder(description).bits_per_clock, rel=0.03
    )

    symbols = symbols[:200_003]
    last = np.append(rng.random(len(symbols) - 1) < 0.001, True)
    pieces = zip(np.array_split(symbols, 97), np.array_split(last, 97), strict=True)
    engine = RtlEngine(description, stalls=(0.2, 0.6))
    assert Decoded.join([engine.feed(*piece) for piece in pieces]) == ModelEngine(description).feed(
        symbols, last
    )


@pytest.mark.soak
def test_a_billion_bits_of_the_benchmark_core():
    """One stream, whose noise rises and falls between 1 and 5 dB."""
    description, rng = Description(K7, soft_bits=3, status=False), np.random.default_rng(7)
    rtl, model, history = RtlEngine(description), ModelEngine(description), np.zeros(6, np.uint8)
    ours, theirs, compared = Decoded(), Decoded(), 0
    for index in range(1000):
        bits = rng.integers(0, 2, MILLION, np.uint8)
        values = awgn(convolve(K7, bits, history), ebn0_db=1 + index % 5, rate=0.5, rng=rng)
        piece, history = (quantise(values, 3, step=0.39), index == 999), bits[-K7.memory :]
        ours = Decoded.join([ours, rtl.feed(*piece)])
        theirs = Decoded.join([theirs, model.feed(*piece)])
        count = min(len(ours.bits), len(theirs.bits))
        (given, ours), (expected, theirs) = ours.split(count), theirs.split(count)
        assert given == expected
        compared += count
    assert compared == 1000 * MILLION
