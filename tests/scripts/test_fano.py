"""Long codes and the Fano decoder, from the command line and on real WSPR."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from tests.marks import soak
from viterbium.lab import make_link
from viterbium.lab.sweeps.blocks import count_blocks
from viterbium.lab.sweeps.points import Point
from viterbium.lab.sweeps.report import table
from viterbium.lab.sweeps.trial import Trial


@pytest.fixture
def wspr(captures):
    return next(iter(captures.values()))["folder"].parent / "wspr"


@pytest.mark.parametrize(
    "options",
    [
        "--engine rtl",
        "--engine rtl --decoder m --survivors 64",
        "--engine model --soft-bits 1",
        soak("--port sim"),
    ],
)
def test_real_wspr_transmissions(viterbium, wspr, options):
    result = viterbium(f"decode {wspr}/soft.f32 --link wspr --report r.json {options}")
    assert result.lines == (wspr / "expected.bits").read_text().split()
    frames = json.loads(Path("r.json").read_text())["frames"]
    assert [frame["corrected"] for frame in frames] == [0, 8, 9]


@pytest.mark.parametrize("frames", [5, soak(1000)])
def test_good_only_drops_noise_and_keeps_the_signal(viterbium, frames):
    rng = np.random.default_rng(1)
    Path("in.bits").write_text(bits := "".join(map(str, rng.integers(0, 2, 50))))
    assert viterbium("encode in.bits --link wspr --ebn0 6 -o one.f32").status == 0
    values = np.append(rng.standard_normal(162 * frames), np.fromfile("one.f32", "<f4"))
    values.astype("<f4").tofile("all.f32")
    result = viterbium("decode all.f32 --link wspr --engine rtl --good-only --report r.json")
    assert (
        result.lines == [bits]
        and f"{frames:,} of {frames + 1:,} frames were given up" in result.err
    )
    report = json.loads(Path("r.json").read_text())
    assert [frame["gave_up"] for frame in report["frames"]] == [True] * frames + [False]
    moves = [frame["moves"] for frame in report["frames"]]
    assert moves[0] == 1000 * 81 and report["mean_survivors"] == sum(moves) / (81 * len(moves))


def test_the_encoder_takes_a_long_code_with_no_decoder_named(viterbium):
    Path("in.bits").write_text("1")
    (line,) = viterbium("encode in.bits --code lsb:0xF2D05351,0xE4613C47 --frame 1").lines
    assert [int(line[j::2][::-1], 2) for j in (0, 1)] == [0xF2D05351, 0xE4613C47]
    result = viterbium("decode in.bits --code wspr --frame 1")
    assert result.status == 2 and "K up to 15" in result.err and "--decoder fano" in result.err


@pytest.mark.parametrize(("code", "are_some"), [("k3", True), ("wspr", False)])
def test_a_sweep_counts_wrong_frames_that_were_not_given_up(code, are_some):
    trial = Trial(make_link(code=code, decoder="fano", frame=40, effort=10).description, 1)
    point = Point(trial, *count_blocks(trial, range(1)))
    assert (point.undetected > 0) == are_some and point.undetected < point.counts.frame_errors
    assert re.search(r"undetected +rejected +gave up .* moves/step", table([point], {}))


def test_a_search_can_be_drawn(viterbium):
    line = "trace --code k16 --decoder fano --bits 10110100 --flip 4,5 -o search.svg"
    assert viterbium(line).status == 0 and Path("search.svg").stat().st_size > 10_000
