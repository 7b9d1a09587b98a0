"""The core that sums repeats, against the golden model."""

import numpy as np
import pytest

from cocotb_tests.bench import check_core
from tests.marks import soak
from viterbium.hdl import LinkCore, Transmitter
from viterbium.hdl.parts.payloads import framed, symbol_payload
from viterbium.lab import make_link


def beats(levels):
    return framed([{"symbol": symbol_payload(level)} for level in levels])


@pytest.mark.parametrize(("frame", "sent", "soft_bits"), [(2, 9, 1), (5, 23, 3), (3, 50, 4)])
def test_frames_of_any_length(tmp_path, frame, sent, soft_bits):
    link = make_link(
        code="7,5", termination="truncated", frame=frame, rate_match=sent, soft_bits=soft_bits
    )
    stage, rng, top = link.stages[1], np.random.default_rng(1), (1 << soft_bits) - 1
    summing, places = stage.summing, 2 * frame
    lengths = (sent, 1, places - 1, places, places + 1, sent, 2 * places)
    frames = [rng.integers(-1, top + 1, length) for length in lengths]
    # One that is so long that its sums saturate, upwards and downwards, and then return.
    frames.append(np.concatenate([np.tile([top, 0], 2 * sent), np.tile([0, top], sent * 3 // 4)]))
    given = [beat for levels in frames for beat in beats(levels)]
    for symbol in (beat["symbol"] for beat in given if beat["symbol"]["erased"]):
        symbol["level"] = int(rng.integers(top + 1))
    expected = [beat for levels in frames for beat in beats(summing.combine(levels))]
    visits = sum((-(-len(levels) // places) + 1) * places for levels in frames)
    core = LinkCore(link).parts[stage.name]
    check_core(tmp_path, core, given, expected, clocks=visits + 5)


def test_a_whole_link(tmp_path):
    core = LinkCore(
        make_link(code="13,15", feedback="13", frame=12, puncture="1110", rate_match=60)
    )
    vectors = core.vectors(np.random.default_rng(2))
    check_core(tmp_path, core, vectors.sent, vectors.expected)


@pytest.mark.parametrize("sent", [20, soak(27), 70])
def test_the_transmitter(tmp_path, sent):
    core = Transmitter(make_link(code="lte", frame=9, interleaver="lte", rate_match=sent))
    vectors = core.vectors(np.random.default_rng(3))
    assert len(vectors.expected) == 3 * sent
    check_core(tmp_path, core, vectors.sent, vectors.expected)
