"""The packer alone. `export/test_buses.py` has it behind a decoder."""

import numpy as np
import pytest

from cocotb_tests.bench import check_core
from viterbium.hdl.parts.layouts import bit_layout
from viterbium.hdl.parts.packer import Packer
from viterbium.hdl.parts.payloads import bit_payloads, framed


def test_a_stalled_word_keeps_its_own_frames_status(tmp_path):
    rng, sent, expected = np.random.default_rng(1), [], []
    for count in range(1, 60):
        bits = rng.integers(0, 2, 1 + count % 3)
        sent += bit_payloads(bits, count=count)
        expected.append({"data": int(np.packbits(bits)[0]), "last": 1, "count": count})
    check_core(tmp_path, Packer(bit_layout({"count": 6})), sent, expected)


@pytest.mark.parametrize(("bit_order", "numpys"), [("msb", "big"), ("lsb", "little")])
def test_words_follow_the_bit_order(tmp_path, bit_order, numpys):
    rng, sent, expected = np.random.default_rng(2), [], []
    for length in (1, 8, 11, 16, 37):
        bits = rng.integers(0, 2, length)
        sent += bit_payloads(bits)
        words = np.packbits(np.pad(bits, (0, -length % 16)), bitorder=numpys).view("<u2")
        expected += framed([{"data": word} for word in words.tolist()], unused=-length % 8)
    check_core(tmp_path, Packer(bit_layout(), 16, bit_order), sent, expected)
