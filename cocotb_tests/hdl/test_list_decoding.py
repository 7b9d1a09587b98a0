"""List Viterbi against the golden model."""

import numpy as np
import pytest

from cocotb_tests.frames import check_decoder, noisy_frame, random_frame
from tests.marks import soak
from viterbium.hdl import Decoder
from viterbium.sim_model import ERASED, Code, Crc, Description, ListViterbi, decode
from viterbium.sim_model.decoders.list_decoding.time_limit import reserved_clocks, try_clocks

CRC4 = Crc(4, 0b0011, init=3, xorout=9)


def describe(code, termination, size, crc=CRC4, time_limit=None, **options):
    decoder = ListViterbi(survivors=size, time_limit=time_limit)
    return Description(
        Code.parse(code), termination=termination, crc=crc, decoder=decoder, **options
    )


def noise_with_ranks(description, bits, count, rng):
    """Frames of pure noise, and the rank at which each passes, or 0."""
    pool = np.array([random_frame(description, bits + description.tail, rng) for _ in range(count)])
    status = decode(description, pool).status
    return pool, status["rank"] * status["crc_ok"]


@pytest.mark.parametrize(
    ("code", "termination", "soft_bits", "size", "crc", "family"),
    [
        ("7,5", "zero-tail", 1, 16, CRC4, None),
        soak("23,-35", "zero-tail", 4, 3, Crc(4, 0b0011, xorout=1, refout=True), "ecp5"),
        ("13,15,17", "tail-biting", 3, 4, CRC4, None),
        soak(
            "7,-5", "tail-biting", 1, 12, Crc(4, 0b1001, xorout=1, refin=True, refout=True), "ecp5"
        ),
    ],
    ids=["ties", "tuned", "tail_biting", "tuned_tail_biting"],
)
def test_each_rank_is_delivered_and_the_rest_flagged(
    tmp_path, code, termination, soft_bits, size, crc, family
):
    """The store is a power of two, so the longest tail-biting frames need both of its banks."""
    description = describe(code, termination, size, crc, soft_bits=soft_bits, max_frame=16)
    rng = np.random.default_rng(1)
    pool, ranks = noise_with_ranks(description, 10, 500, rng)
    frames = [pool[ranks == rank][0] for rank in (size, 0, 1, 2, size - 1)]
    frames += [random_frame(description, steps, rng) for steps in (1, 30, 15, 5, 16)]
    frames += [random_frame(description, 12, rng, [ERASED]), frames[3], *pool[:3]]
    patience = Decoder(description).latency
    decoded = check_decoder(tmp_path, description, frames, patience=patience, family=family)
    assert decoded.status["crc_ok"][[0, 1, 2, 5, 6, 10]].tolist() == [1, 0, 1, 0, 0, 0]


@pytest.mark.soak
@pytest.mark.parametrize(
    ("termination", "size"),
    [("zero-tail", 200), ("zero-tail", 1024), ("tail-biting", 1024)],
)
def test_a_long_list_is_followed_to_its_end(tmp_path, termination, size):
    crc = Crc(size.bit_length(), 0b1001)
    description = describe("7,5", termination, size, crc, soft_bits=3, max_frame=16)
    pool, ranks = noise_with_ranks(description, 16, 150, np.random.default_rng(2))
    assert ranks.max() > 0.9 * size
    frames, patience = [pool[ranks.argmax()], pool[ranks == 0][0]], Decoder(description).latency
    check_decoder(tmp_path, description, frames, patience=patience, stalls=False)


@pytest.mark.parametrize(("termination", "limit"), [("zero-tail", 1000), soak("tail-biting", 1700)])
def test_a_time_limit_holds_and_flags_the_frame(tmp_path, termination, limit):
    description = describe("7,5", termination, 64, time_limit=limit, max_frame=40)
    pool, ranks = noise_with_ranks(description, 40, 300, np.random.default_rng(3))
    latency = Decoder(description).latency
    assert latency < limit + 20
    frames = [pool[ranks == 0][0], pool[ranks.argmax()], *pool[ranks == 0][1:5], pool[0][:20]]
    limits = {"latency": len(frames[0]) + latency, "clocks": len(frames) * latency}
    decoded = check_decoder(tmp_path, description, frames, patience=latency, stalls=False, **limits)
    assert decoded.status["gave_up"][:3].tolist() == [1, 0, 1]


def test_a_limit_one_clock_short_of_the_fifth_path(tmp_path):
    free = describe("7,5", "zero-tail", 8, max_frame=12)
    limit = reserved_clocks(free) + sum(try_clocks(free, 14, tried) for tried in range(1, 5)) - 1
    description = describe("7,5", "zero-tail", 8, time_limit=limit, max_frame=12)
    pool, ranks = noise_with_ranks(free, 12, 200, np.random.default_rng(4))
    frames = [pool[ranks == rank][0] for rank in (4, 5)]
    decoded = check_decoder(tmp_path, description, frames, stalls=False)
    assert decoded.status["gave_up"].tolist() == [0, 1]


@pytest.mark.soak
def test_frames_that_need_both_banks_take_turns(tmp_path):
    """The CRC is short, so that a path through overwritten margins would often pass."""
    description = describe("7,5", "tail-biting", 2, Crc(1, 1), max_frame=16)
    frames = [random_frame(description, 16, np.random.default_rng(n)) for n in range(60)]
    check_decoder(tmp_path, description, frames, stalls=False)


@pytest.mark.parametrize(("termination", "more"), [("zero-tail", 12), soak("tail-biting", 24)])
def test_frames_whose_first_path_passes_go_at_line_rate(tmp_path, termination, more):
    description = describe("7,5", termination, 1024, frame=60, max_frame=64)
    frames = [noisy_frame(description, 56, np.random.default_rng(n), 12) for n in range(20)]
    clocks = (len(frames) + 3) * (60 + more)  # three frames fill the pipeline
    check_decoder(tmp_path, description, frames, clocks=clocks)
