"""`encode` pads or refuses, and never drops or overwrites payload."""

from pathlib import Path

import numpy as np
import pytest

from tests.air import bits_of

MODEL = "--engine model"


def test_a_last_ccsds_frame_is_padded(viterbium):
    data = np.random.default_rng(1).bytes(1000)
    Path("in.packed").write_bytes(data)
    assert "zeros fill the rest" in viterbium("encode in.packed --link ccsds -o sent.s8").err
    viterbium(f"decode sent.s8 --link ccsds {MODEL} -o out.packed")
    assert Path("out.packed").read_bytes() == data.ljust(5 * 223, b"\0")


@pytest.mark.parametrize(("data", "frames"), [("616263", 2), ("61", 1), ("00", 1), ("6162c000", 2)])
def test_less_than_a_frame_is_padded(viterbium, data, frames):
    Path("in.packed").write_bytes(bytes.fromhex(data))
    assert "zeros fill the rest" in viterbium("encode in.packed --frame 18 -o sent.s8").err
    sent = "".join(map(str, bits_of(data))).ljust(18 * frames, "0")
    assert "".join(viterbium(f"decode sent.s8 --frame 18 {MODEL}").lines) == sent


def test_the_zeros_that_fill_decodes_last_byte_make_no_frame(viterbium):
    Path("in.bits").write_text("101100111000111101" * 3)
    viterbium("encode in.bits --frame 18 -o sent.s8")
    viterbium(f"decode sent.s8 --frame 18 {MODEL} -o out.packed")
    assert "warning" not in viterbium("encode out.packed --frame 18 -o again.s8").err
    assert Path("again.s8").read_bytes() == Path("sent.s8").read_bytes()


def test_a_payload_without_its_sync_word_is_refused(viterbium):
    payloads = np.random.default_rng(2).integers(0, 2, (3, 226))
    payloads[:, :8] = bits_of("539AFF").reshape(3, 8)
    np.savetxt("in.bits", payloads, "%d", delimiter="")
    result = viterbium("encode in.bits --link sbas -o sent.s8")
    assert result.status == 2 and "payload 2 (from 0) starts with FF" in result.err
    assert "sync word C6" in result.err and not Path("sent.s8").exists()


def test_a_line_of_hex_loses_no_ones_as_padding(viterbium):
    Path("in.hex").write_text("616263\n")
    result = viterbium("encode in.hex --frame 18")
    assert result.status == 2 and "line 1: the bits after its frame of 18" in result.err
