"""The parallel CRC cores against the golden model."""

import numpy as np
import pytest

from cocotb_tests.bench import check_core
from tests.marks import soak
from viterbium.hdl import CrcAppender, CrcUnit, find_crc
from viterbium.hdl.parts.payloads import word_payloads, word_value
from viterbium.sim_model import Crc

CASES = pytest.mark.parametrize(
    ("name", "word_bits"),
    [
        soak("width=1,poly=1", 1),
        ("CRC-5/USB", 3),
        ("CRC-12/UMTS", 8),
        soak("CRC-16/XMODEM", 1),
        ("CRC-16/XMODEM", 16),
        soak("CRC-32", 64),
        soak("CRC-40/GSM", 13),
        soak("CRC-64/XZ", 32),
        ("width=7,poly=0x45,init=3,xorout=6,refin=true", 20),
    ],
)


def words(crc: Crc, word_bits, frame, filler=0):
    """Where a word is whole bytes, the lowest is first."""
    payloads = word_payloads(frame, word_bits, crc.refin, filler)
    for word in payloads if word_bits % 8 == 0 and not crc.refin else ():
        word["data"] = int.from_bytes(word["data"].to_bytes(word_bits // 8, "big"), "little")
    return payloads


def payloads(word_bits):
    """Frames that end at every place in a word."""
    rng = np.random.default_rng(1)
    lengths = [*range(1, word_bits + 3), *rng.integers(1, 4 * word_bits + 40, 8)]
    return [rng.integers(0, 2, length).astype(np.uint8) for length in lengths]


@CASES
def test_check(tmp_path, name, word_bits):
    crc, frames = find_crc(name), []
    for index, payload in enumerate(payloads(word_bits)):
        good = crc.append(payload)
        frames += [good, good ^ (np.arange(len(good)) == index % len(good)), payload]
    # Zeros would pass a CRC that starts from zero, if they were enough to hold one.
    frames += [np.zeros(max(1, crc.width + extra), np.uint8) for extra in (-1, 0, 1)]
    sent, expected = [], []
    for frame in frames:
        sent += words(crc, word_bits, frame, filler=1)
        expected += words(crc, word_bits, frame)
        value = word_value(crc.append(frame)[len(frame) :], crc.refin)
        expected[-1] |= {"crc": value, "ok": int(crc.check(frame))}
    core = CrcUnit(crc, word_bits=word_bits)
    limits = {"latency": core.latency, "clocks": core.latency + len(sent) - 1}
    check_core(tmp_path, core, sent, expected, **limits)


@CASES
def test_append(tmp_path, name, word_bits):
    crc, frames = find_crc(name), payloads(word_bits)
    sent = [word for frame in frames for word in words(crc, word_bits, frame, filler=1)]
    expected = [word for frame in frames for word in words(crc, word_bits, crc.append(frame))]
    core = CrcAppender(crc, word_bits=word_bits)
    limits = {"latency": core.latency, "clocks": core.latency + len(expected) - 1}
    check_core(tmp_path, core, sent, expected, **limits)


@pytest.mark.parametrize(("name", "value"), [("CRC-32", 0xCBF43926), ("CRC-32/BZIP2", 0xFC891918)])
def test_bytes_give_the_catalogues_check_value(tmp_path, name, value):
    sent = [{"data": byte, "last": int(byte == ord("9"))} for byte in b"123456789"]
    expected = [*sent[:-1], sent[-1] | {"crc": value}]
    check_core(tmp_path, CrcUnit(find_crc(name), word_bits=8), sent, expected)
