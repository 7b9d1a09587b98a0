"""Links that are easy to decode wrongly, through the command."""

import numpy as np
import pytest

from viterbium.sim_model import Description, encode, find_code
from viterbium.sim_model.sync.sync_words import parse_sync_word


def stream(name, rate, word, frames, rng, lead=200):
    """The values, ±1, for ``frames`` after their sync words, amid random bits."""
    code, puncture = find_code(name, rate)
    packets = np.hstack([np.tile(parse_sync_word(word), (len(frames), 1)), frames])
    bits = np.concatenate([rng.integers(0, 2, lead), packets.ravel(), rng.integers(0, 2, 200)])
    coded = puncture.remove(encode(Description(code, puncture=puncture), bits))
    return 2 * coded.astype(np.float32) - 1


def lines(frames):
    return ["".join(map(str, frame)) for frame in frames]


def test_rate_5_6_with_every_second_symbol_negated(viterbium):
    rng = np.random.default_rng(1)
    frames = rng.integers(0, 2, (4, 256))
    values = stream("ccsds", "5/6", "1ACFFC1D", frames, rng)
    values[1::2] *= -1
    values.tofile("in.f32")
    options = "--code ccsds --rate 5/6 --align auto --sync-word 1ACFFC1D --frame 256"
    assert viterbium(f"decode in.f32 {options} --engine model").lines == lines(frames)


@pytest.mark.parametrize("count", [4, 16])
def test_dvb_packets_after_random_bits(viterbium, count):
    rng = np.random.default_rng(2)
    frames = rng.integers(0, 2, (count, 1624))
    stream("dvb-s", None, "47", frames, rng, lead=700).tofile("in.f32")
    result = viterbium("decode in.f32 --code dvb-s --sync-word 47 --frame 1624 --engine model")
    assert result.lines == lines(frames) and "warning" not in result.err


@pytest.mark.parametrize(
    ("name", "axis"),
    [("qpsk", [-1, 1]), ("16qam", [-3, -1, 3, 1]), ("64qam", [-7, -5, -1, -3, 7, 5, 1, 3])],
)
def test_wifis_points_are_read_and_written_by_name(viterbium, name, axis):
    bits = np.random.default_rng(3).integers(0, 2, 138)
    coded = encode(Description(find_code("wifi")[0], frame=138), bits)
    labels = coded.reshape(-1, len(axis).bit_length() - 1)
    places = np.array(axis, np.float32)[[int("".join(map(str, label)), 2) for label in labels]]
    places.tofile("in.cf32")
    options = f"--code wifi --frame 138 --modulation wifi-{name}"
    assert viterbium(f"decode in.cf32 {options} --engine model -o out.bits").status == 0
    assert viterbium(f"decode in.cf32 {options} --engine model").lines == lines([bits])
    viterbium(f"encode out.bits {options} -o out.cf32")
    written = np.fromfile("out.cf32", np.float32)
    assert written / np.abs(written).min() == pytest.approx(places)


def test_a_dc_offset_is_removed(viterbium):
    rng = np.random.default_rng(4)
    frames = rng.integers(0, 2, (20, 1024))
    values = stream("ccsds", None, "1ACFFC1D", frames, rng)
    rng.normal(values + 0.7, 10 ** (-5 / 20)).astype(np.float32).tofile("in.f32")
    command = "decode in.f32 --code ccsds --sync-word 1ACFFC1D --frame 1024 --engine model"
    result = viterbium(command)
    assert result.lines == lines(frames) and "warning" not in result.err


def test_floats_on_one_side_of_zero_have_an_offset_and_no_other_format(viterbium):
    frames = np.random.default_rng(5).integers(0, 2, (2, 1024))
    (stream("ccsds", None, "1ACFFC1D", frames, np.random.default_rng(6)) + 1.2).tofile("in.f32")
    command = "decode in.f32 --code ccsds --sync-word 1ACFFC1D --frame 1024 --engine model"
    result = viterbium(command)
    assert "--format" not in result.err and result.lines == lines(frames)
