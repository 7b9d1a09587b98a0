"""Faults that users of other decoders have met, each with its right result."""

import json
from pathlib import Path

import numpy as np
import pytest

from viterbium.lab.captures import decoding
from viterbium.lab.formats import reading

ENGINES = pytest.mark.parametrize("engine", ["model", "rtl"])


@ENGINES
@pytest.mark.parametrize(
    ("options", "received", "message"),
    [
        ("--code 171,133", "1110001001011111010000011100", "10110010"),
        ("--code gnuradio:79,109", "1110001001011111010000011100", "10110010"),
        ("--code 171,133", "11011001011101110101110111", "1111101"),
        (
            "--code 133,171 --puncture 111001",
            "0000001111000000101111101001101110100000",
            "000010011010101111010000",
        ),
    ],
    ids=["generators-end", "gnu-radio", "tail-and-last-byte", "punctured-hard-input"],
)
def test_hard_frames(viterbium, engine, options, received, message):
    Path("in.bits").write_text(received)
    command = f"decode in.bits {options} --engine {engine}"
    assert viterbium(f"{command} --frame {len(message)}").lines == [message]
    assert viterbium(f"{command} --termination zero-tail").lines == [message]
    packed = np.packbits([int(bit) for bit in message]).tobytes()
    assert viterbium(f"{command} --frame {len(message)} --output-format packed").out == packed


def test_decimal_generators_are_refused_with_their_octal_spelling(viterbium):
    result = viterbium("compare --code 79,109")
    assert result.status == 2 and "use 171,133" in result.err


@pytest.mark.parametrize(
    ("code", "coded"),
    [("171,-133", "1011011100001010000101001001"), ("-133,171", "0111101100000101001010000110")],
)
def test_order_and_inversion_of_the_outputs(viterbium, code, coded):
    Path("in.bits").write_text("10110010")
    assert viterbium(f"encode in.bits --code {code} --frame 8").lines == [coded]


@ENGINES
def test_strong_input_clips(viterbium, engine):
    sent = np.array([int(bit) for bit in "11011001010000011101100101010101000110110000"])
    np.where(sent, 127, -128).astype("i1").tofile("in.s8")
    np.where(sent, 255, 0).astype("u1").tofile("in.u8")
    for index, size in enumerate((0.001, 1, 1e6)):
        np.where(sent, size, -size).astype("<f4").tofile(f"in{index}.f32")
    for path in sorted(Path().iterdir()):
        for step in ("", "--step 1e-5"):
            command = f"decode {path} --frame 16 --engine {engine} {step}"
            assert viterbium(command).lines == ["1111110100101100"]


@pytest.mark.parametrize("options", ["", "--puncture 110110", "--align auto", "--modulation 16qam"])
def test_no_seam_between_the_pieces_of_a_file(viterbium, monkeypatch, options):
    monkeypatch.setattr(decoding, "diagnose", lambda *_: None)  # it would decode each 19 times more
    Path("in.packed").write_bytes(np.random.default_rng(1).bytes(500))
    viterbium(f"encode in.packed -o noisy.f32 --ebn0 1 {options.replace('--align auto', '')}")
    whole = viterbium(f"decode noisy.f32 --engine model {options}").lines
    for size in (37, 1000):
        monkeypatch.setattr(reading, "PIECE_VALUES", size)
        assert viterbium(f"decode noisy.f32 --engine model {options}").lines == whole


@ENGINES
def test_silence_is_not_a_good_frame(viterbium, engine):
    Path("in.s8").write_bytes(bytes(120))
    options = "--code 133,171,165 --termination tail-biting --frame 40 --crc CRC-16/XMODEM"
    result = viterbium(f"decode in.s8 {options} --engine {engine} --report report.json")
    assert (result.status, result.out) == (1, b"") and "erasure" in result.err
    assert json.loads(Path("report.json").read_text())["frames"][0]["crc_ok"] is False
