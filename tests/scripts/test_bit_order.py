"""`--bit-order`: which bit of each byte is sent first."""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest

from tests import air
from tests.kiss_reader import data_frames
from viterbium.lab import make_link

CHECK = b"123456789"
CRC32 = "--code ccsds --frame 104 --crc CRC-32/ISO-HDLC"


def low_bit_first(data):
    return np.unpackbits(np.frombuffer(bytes(data), np.uint8), bitorder="little")


def check_symbols():
    frame = low_bit_first(CHECK + zlib.crc32(CHECK).to_bytes(4, "little"))
    return air.symbols_of([*frame, *[0] * 6])


def bytes_of(result, format):
    assert result.status == 0, result.err
    if format == "kiss":
        return b"".join(data_frames(result.out))
    return bytes.fromhex(result.out.decode()) if format == "hex" else result.out


def write(data, format):
    Path(f"in.{format}").write_bytes(data.hex().encode() if format == "hex" else data)


@pytest.mark.parametrize("format", ["hex", "packed", "kiss"])
def test_a_reflected_crcs_bytes_come_out_as_they_went_in(viterbium, format):
    check_symbols().astype("<f4").tofile("in.f32")
    line = f"decode in.f32 {CRC32} --payload-only --engine model --output-format {format}"
    assert bytes_of(viterbium(line), format) == CHECK
    assert bytes_of(viterbium(f"{line} --bit-order msb"), format).hex().startswith("8c4ccc")


@pytest.mark.parametrize("format", ["hex", "packed"])
def test_a_reflected_crcs_bytes_are_sent_low_bit_first(viterbium, format):
    write(CHECK, format)
    assert viterbium(f"encode in.{format} {CRC32} -o out.f32").status == 0
    assert np.array_equal(np.fromfile("out.f32", "<f4"), check_symbols())


def ccsds_low_bit_first(payloads):
    """The codeword's bytes are turned, and the sync word and the randomiser are as ever."""
    mask = air.bits_of(air.ccsds_sequence(255))
    words = (np.packbits(air.ccsds_frame(payload) ^ mask) for payload in payloads)
    return np.ravel([[*air.bits_of("1ACFFC1D"), *low_bit_first(word) ^ mask] for word in words])


@pytest.mark.parametrize("format", ["hex", "packed", "kiss"])
def test_reed_solomon_takes_bytes_that_were_sent_low_bit_first(viterbium, format):
    rng = np.random.default_rng(1)
    payloads = [rng.bytes(223) for _ in range(3)]
    values = air.symbols_of(air.between_random_bits(ccsds_low_bit_first(payloads), rng))
    air.samples_of(rng.normal(32 * values, 20)).tofile("in.s8")
    line = f"decode in.s8 --link ccsds --engine model --output-format {format}"
    assert bytes_of(viterbium(f"{line} --bit-order lsb"), format) == b"".join(payloads)
    assert viterbium(line).status == 1


@pytest.mark.parametrize("format", ["hex", "packed"])
def test_reed_solomon_sends_its_bytes_low_bit_first(viterbium, format):
    write(payload := np.random.default_rng(2).bytes(223), format)
    assert viterbium(f"encode in.{format} --link ccsds --bit-order lsb -o out.f32").status == 0
    expected = air.symbols_of(ccsds_low_bit_first([payload]))
    assert np.array_equal(np.fromfile("out.f32", "<f4")[: len(expected)], expected)


@pytest.mark.parametrize(
    ("more", "order"),
    [
        ({"word_bits": 8}, "msb"),
        ({"frames": []}, "msb"),
        ({"word_bits": 8, "bit_order": "lsb"}, "lsb"),
        ({}, "lsb"),  # a core of single bits never had an order
    ],
)
def test_stored_bytes_keep_the_order_that_they_had(tmp_path, more, order):
    description = make_link(frame=104, crc="CRC-32/ISO-HDLC").description.to_dict()
    stored = {"format_version": 1, "description": description} | more
    (path := tmp_path / "stored.json").write_text(json.dumps(stored))
    assert make_link(path).bit_order == order


@pytest.mark.parametrize(
    ("option", "order"),
    [("", "lsb"), ("--bit-order msb", "msb"), ("--randomiser ccsds --core decoder", "lsb")],
)
def test_a_cores_words_follow_the_order(viterbium, option, order):
    line = f"generate --code k3 --frame 40 --crc CRC-8/MAXIM-DOW --word-bits 8 {option} -o core"
    assert viterbium(line).status == 0
    assert json.loads(Path("core/manifest.json").read_text())["bit_order"] == order
    assert make_link("core").bit_order == order
