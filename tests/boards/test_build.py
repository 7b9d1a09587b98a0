"""Synthesis and bitstreams, from the checkout and from an installed package."""

import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from amaranth.build import Clock, Pins, Resource
from amaranth_boards.icebreaker import ICEBreakerPlatform

from viterbium.boards import BuildError, build
from viterbium.boards.catalogue import Board
from viterbium.sim_model import Code, Description

ROOT = Path(__file__).parent.parent.parent


@pytest.mark.parametrize(
    ("board", "options", "magic"),
    [
        ("icebreaker", "--code lte --frame 40 --crc CRC-16/GSM", b"\x7e\xaa\x99\x7e"),
        ("ulx3s-85f", "--code k3", b"LFE5U-85F"),
    ],
    ids=["lte-on-icebreaker", "ulx3s-85f"],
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
    assert Description.from_dict(manifest["description"]).soft_bits == 4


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


class Overclocked(ICEBreakerPlatform):
    resources = (
        Resource("clk12", 0, Pins("35", dir="i"), Clock(200e6)),
        *(resource for resource in ICEBreakerPlatform.resources if resource.name == "uart"),
    )


def test_a_design_that_misses_timing_writes_nothing(tmp_path):
    with pytest.raises(BuildError, match=r"misses timing .* lower"):
        build(Description(Code.parse("7,5")), Board("fast", f"{__name__}:Overclocked"), tmp_path)
    assert not list(tmp_path.iterdir())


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
