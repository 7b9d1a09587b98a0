"""The deinterleaver against the golden model."""

import numpy as np
import pytest

from cocotb_tests.bench import check_core
from cocotb_tests.stages import singles, stage_of
from viterbium.hdl import LinkCore
from viterbium.lab import make_link
from viterbium.sim_model import ERASED, Piece


@pytest.mark.parametrize(("form", "length"), [("block=3x5", 15), ("block=4x4", 16), ((1, 0), 2)])
def test_the_deinterleaver_on_whole_blocks_and_on_short_ones(tmp_path, form, length):
    link, rng = make_link(interleaver=form), np.random.default_rng(1)
    (model, core), sent, expected = stage_of(link, "interleave"), [], []
    for count in (length, 1, 4 * length, length - 1, 2 * length + 1, 1, 1, 9 * length):
        levels = rng.integers(ERASED, 16, count)
        (piece,) = model(Piece.of_stream(levels, last=True))
        sent, expected = sent + singles(levels), expected + singles(piece.values)
    clocks = len(expected) // length * (length + 3) + core.latency
    check_core(tmp_path, core, sent, expected, latency=core.latency, clocks=clocks)


def test_the_wspr_link_as_one_core(tmp_path):
    core = LinkCore(make_link("wspr", effort=4))
    vectors = core.vectors(np.random.default_rng(1))
    assert [payload["gave_up"] for payload in vectors.expected if payload["last"]][::2] == [0, 1]
    check_core(tmp_path, core, vectors.sent, vectors.expected)
