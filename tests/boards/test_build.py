"""Synthesis and bitstreams, from the checkout and from an installed package."""

import hashlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from viterbium.boards import BuildError, build
from viterbium.boards.bitstream.clocking import pll_settings
from viterbium.sim_model import Code, Description

ROOT = Path(__file__).parent.parent.parent


@pytest.mark.parametrize(
    ("board", "options", "magic"),
    [
        ("icebreaker", "--code lte --frame 40 --crc CRC-16/GSM", b"\x7e\xaa\x99\x7e"),
        ("icestick", "--acs-units 2 --soft-bits 3 --no-status", b"\x7e\xaa\x99\x7e"),
        ("ulx3s-85f", "--code k3", b"LFE5U-85F"),
    ],
    ids=["lte-on-icebreaker", "folded-k7-on-icestick", "ulx3s-85f"],
)
def test_a_bitstream_is_built_and_loaded(viterbium, monkeypatch, board, options, magic):
    for loader in ("ICEPROG", "OPENFPGALOADER"):
        monkeypatch.setenv(loader, str(Path("loader").absolute()))
    command = f"build --board {board} {options} -o out --program"
    assert "on the PATH" in viterbium(command).err and not Path("out").exists()
    Path("loader").write_text('#!/bin/sh\nfor last; do :; done; cp "$last" loaded\n')
    Path("loader").chmod(0o755)

    assert viterbium(command).status == 0
    manifest = json.loads(Path("out/manifest.json").read_text())
    bitstream = Path("out", manifest["bitstream"]).read_bytes()
    assert magic in bitstream[:100] and Path("loaded").read_bytes() == bitstream
    assert manifest["sha256"] == hashlib.sha256(bitstream).hexdigest()
    assert manifest["format_version"] == 1 and manifest["mhz"] >= manifest["clock_mhz"]
    assert Description.from_dict(manifest["description"]).soft_bits in (3, 4)


def test_synth_reports_routed_figures(viterbium):
    (line,) = viterbium("synth --code k3 --device up5k --report report.json").lines
    report = json.loads(Path("report.json").read_text())
    assert f"{report['luts']:,} LUTs" in line and 300 < report["luts"] < 1000
    assert report["mhz"] > 20 and report["block_rams"] > 0 and report["bits_per_clock"] == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--code k6 --soft-bits 8", "LUTs"),
        ("--code k3 --traceback 1000 --max-frame 20000 --termination tail-biting", "block RAMs"),
    ],
)
def test_a_design_that_does_not_fit_says_what_to_shrink(viterbium, options, words):
    result = viterbium(f"synth {options} --device hx1k --report report.json")
    assert result.status == 1 and f"{words} of" in result.err and "lower" in result.err
    assert not list(Path().iterdir())


def test_a_design_that_misses_timing_writes_nothing(tmp_path):
    with pytest.raises(BuildError, match=r"misses timing .* lower --mhz"):
        build(Description(Code.parse("7,5"), status=False), "icebreaker", tmp_path, mhz=150)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("family", "reference", "mhz"), [("ice40", 12, 36), ("ice40", 12, 96), ("ecp5", 25, 100)]
)
def test_pll_settings_equal_the_toolchains(tmp_path, family, reference, mhz):
    pll = next(pll for pll in pll_settings(family, reference) if pll.mhz == mhz)
    tool, labels, values = {
        "ice40": (
            "icepll",
            ("DIVR", "DIVF", "DIVQ"),
            (pll.divide - 1, pll.multiply - 1, pll.after.bit_length() - 1),
        ),
        "ecp5": (
            "ecppll",
            ("Refclk divisor", "Feedback divisor", "clkout0 divisor"),
            (pll.divide, pll.multiply, pll.after),
        ),
    }[family]
    program = f"import sys, yowasp_nextpnr_{family} as tool; tool.run_{tool}(sys.argv[1:])"
    command = [sys.executable, "-c", program, "-i", str(reference), "-o", str(mhz)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert tuple(int(re.search(rf"{label}: +(\d+)", output)[1]) for label in labels) == values


def test_the_wheel_works_outside_the_checkout(tmp_path):
    """The package is installed afresh; its dependencies are the ones already here."""
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", "site"]
    subprocess.run([*install, ROOT], cwd=tmp_path, check=True)
    program = (
        "import sys, viterbium; viterbium.__path__ = ['site/viterbium'];"
        "from viterbium.scripts.cli import run;"
        "sys.exit(run('compare --code k3 --frames 2 --port sim'.split()))"
    )
    environment = os.environ | {"PYTHONPATH": "site"}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
    assert not (tmp_path / "site" / "hdl").exists()
