"""Another package's decoder, with soft output and its own code, joins every command."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

STAGE = Path(__file__).with_name("outside_decoder.py")
LINK = "--copies 3"
CHECKED = f"{LINK} --frame 48 --crc crc-16/xmodem"
SYNCED = f"{CHECKED} --sync-word 1ACFFC1D"
LINKS = pytest.mark.parametrize("link", [LINK, CHECKED, SYNCED], ids=["stream", "crc", "sync"])
PAYLOADS = [f"{number:032b}" for number in (3**20, 5**13, 7**11)]


@pytest.mark.parametrize("engine", ["model", "rtl"])
def test_decode_gives_soft_values_or_their_bits(shell, tmp_path, engine):
    np.array([7.5, 7.5, 7.5, -7.5, -0.5, 0, 2.5, -3.5, 1.5], "<f4").tofile(tmp_path / "in.f32")
    decode = f"viterbium decode in.f32 {LINK} --step 1 --engine {engine}"
    assert shell(f"{decode} --report r.json") == "101\n"
    assert f'"engine": "{engine}"' in (tmp_path / "r.json").read_text()
    for format, kind in (("s8", "i1"), ("f32", "<f4")):
        shell(f"{decode} --output-format {format} -o out.{format}")
        assert np.fromfile(tmp_path / f"out.{format}", kind).tolist() == [45, -16, 1]


def test_a_file_of_soft_values_is_compared_by_value(shell, tmp_path):
    np.array([7.5, 7.5, 7.5, -7.5, -0.5, 0], "<f4").tofile(tmp_path / "in.f32")
    compare = f"viterbium compare in.f32 {LINK} --step 1 --against out.s8"
    np.array([45, -16], "i1").tofile(tmp_path / "out.s8")
    assert "equals the model" in shell(compare)
    np.array([45, -15], "i1").tofile(tmp_path / "out.s8")
    assert "is -15, not -16" in shell(compare, status=1)


@LINKS
def test_encode_and_decode(shell, tmp_path, link):
    (tmp_path / "in.bits").write_text("\n".join(PAYLOADS))
    shell(f"viterbium encode in.bits {link} --ebn0 12 -o in.s8")
    symbols = 3 * {LINK: 32 * 3, CHECKED: 48 * 3, SYNCED: 48 * 3 + 32}[link]
    assert (tmp_path / "in.s8").stat().st_size == symbols
    for engine in ("model", "rtl"):
        only = "--payload-only" * (link != LINK)
        lines = shell(f"viterbium decode in.s8 {link} --engine {engine} {only}").split()
        assert "".join(lines) == "".join(PAYLOADS)


@LINKS
def test_compare(shell, link):
    assert "rtl equals the model" in shell(f"viterbium compare {link} --frames 4 --ebn0 8")


def test_compare_sees_a_value_that_differs_but_keeps_its_sign(shell, tmp_path):
    shell.spoil("eq(total)", "eq(total ^ 2)")
    assert "bit 0 (bit 0 of frame 0) is" in shell(f"viterbium compare {LINK} --frames 1", status=1)


@LINKS
def test_a_sweep_finds_that_repetition_gains_nothing(shell, tmp_path, link):
    rows = []
    for engine in ("model", "rtl"):
        budget = f"--events 0 --max-bits 4e4 --workers 1 --engine {engine} --csv r.csv"
        assert shell(f"viterbium ber {link} --ebn0 7 {budget}").startswith("repetition")
        rows += csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    share = {LINK: 1, CHECKED: 32 / 48, SYNCED: 32 / (48 + 32 / 3)}[link]
    uncoded = math.erfc(math.sqrt(share * 10**0.7)) / 2
    assert rows[0]["bit_errors"] == rows[1]["bit_errors"]
    assert 0.6 < float(rows[0]["ber"]) / uncoded < 1.6


@LINKS
def test_generate_gives_benches_that_pass(shell, link):
    assert shell.bench(link).startswith("PASS")
    assert shell.bench(f"{link} --core transmitter", "transmitter").startswith("PASS")


@pytest.mark.parametrize(
    "command", ["trace in.s8 -o t.png", "design --width 4", "build --board icebreaker -o b"]
)
def test_what_needs_a_convolutional_code_says_so(shell, tmp_path, command):
    (tmp_path / "in.s8").write_bytes(bytes(range(144)))
    (tmp_path / "link.toml").write_text("copies = 3\nframe = 48\n")
    assert "needs a convolutional code" in shell(f"viterbium {command} --link link.toml", status=2)


def test_a_board_needs_a_convolutional_code(shell):
    assert "needs a convolutional code" in shell(f"viterbium compare {LINK} --port sim", status=2)
