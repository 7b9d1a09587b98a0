"""`compare` passes what is equal, and names the first difference in what is not."""

import json
from pathlib import Path

import numpy as np
import pytest

from viterbium.boards import RtlEngine
from viterbium.toolchain.native import library
from viterbium.toolchain.simulation import compiler


@pytest.fixture
def symbols(viterbium):
    Path("in.packed").write_bytes(np.random.default_rng(1).bytes(25))
    viterbium("encode in.packed --frame 20 --ebn0 2 -o in.s8")
    return "in.s8 --frame 20"


def test_random_frames(viterbium):
    result = viterbium("compare --report report.json")
    assert result.lines == ["rtl equals the model: 20,000 bits in 20 frames, status included"]
    assert json.loads(Path("report.json").read_text())["clocks"] > 20_000


def test_a_simulated_boards_clocks_include_its_link(viterbium):
    viterbium("compare --code k3 --frames 2 --port sim --report report.json")
    on_the_line = 2000 * 10 * 8  # steps of a byte each, a byte's bit times, and their clocks
    assert on_the_line < json.loads(Path("report.json").read_text())["clocks"] < 1.5 * on_the_line


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (
            lambda decoded: decoded.bits.__setitem__(47, 1 ^ decoded.bits[47]),
            "bit 47 (bit 7 of frame 2)",
        ),
        (
            lambda decoded: decoded.status["corrected"].__setitem__(3, 99),
            "frame 3) has corrected 99",
        ),
        (
            lambda decoded: decoded.ends.__setitem__(0, 19),
            "bit 18 (bit 18 of frame 0) ends a frame",
        ),
    ],
)
def test_a_faulty_engine_is_caught(viterbium, monkeypatch, symbols, damage, words):
    feed = RtlEngine.feed

    def faulty(self, *arguments):
        decoded = feed(self, *arguments)
        damage(decoded)
        return decoded

    monkeypatch.setattr(RtlEngine, "feed", faulty)
    result = viterbium(f"compare {symbols}")
    assert result.status == 1 and words in result.out.decode()


@pytest.mark.parametrize("name", ["out.bits", "out.hex", "out.packed"])
def test_against_a_users_own_output(viterbium, symbols, name):
    viterbium(f"decode {symbols} --engine model -o {name}")
    right = Path(name).read_bytes()
    assert "equals" in viterbium(f"compare {symbols} --against {name}").lines[0]
    flipped = (b"1" if right[:1] == b"0" else b"0") + right[1:]
    for wrong, words in (
        (flipped, "of frame 0) is"),
        (right[:9], "ends early"),
        (right * 2, "goes on"),
    ):
        Path(name).write_bytes(wrong)
        result = viterbium(f"compare {symbols} --against {name}")
        assert result.status == 1 and words in result.out.decode()


@pytest.mark.parametrize("frames", ["--good-only", "--all-frames"])
def test_a_users_output_may_hold_all_frames_or_the_good_ones(viterbium, frames):
    link = "--code k3 --frame 64 --crc crc-16/xmodem"
    Path("in.bits").write_text("110100" * 8 * 20)
    viterbium(f"encode in.bits {link} --ebn0 2.5 -o in.s8")
    viterbium(f"decode in.s8 {link} --engine model {frames} -o out.bits")
    lines = Path("out.bits").read_text().split()
    assert len(lines) == 20 if frames == "--all-frames" else 2 < len(lines) < 18
    compare = f"compare in.s8 {link} --against out.bits"
    assert viterbium(compare).lines[0].endswith(f"{64 * len(lines):,} bits in {len(lines)} frames")
    lines[-1] = lines[-1][:-1] + "10"[int(lines[-1][-1])]
    Path("out.bits").write_text("\n".join(lines))
    result = viterbium(compare)
    assert result.status == 1 and f"(bit 63 of frame {len(lines) - 1})" in result.out.decode()


@pytest.mark.parametrize(
    ("option", "has_demapper"), [("", True), ("--invert", False), ("--channels 2", False)]
)
def test_the_demappers_core_is_compared_too(viterbium, option, has_demapper):
    result = viterbium(f"compare --code k3 --frame 30 --modulation 16qam {option} --vcd run.vcd")
    assert "equals" in result.lines[0]
    assert ("fixed_demap" in Path("run.vcd").read_text()) == has_demapper


def test_random_frames_need_only_a_longest_length(viterbium):
    assert "1,280 bits in 20 frames" in viterbium("compare --code k3 --max-frame 64").lines[0]


def test_without_a_compiler_both_commands_fall_back_and_say_so(viterbium, monkeypatch, symbols):
    """No other test has these tracebacks, so this process has not loaded their cores."""
    monkeypatch.setenv("CXX", "no-such-compiler")
    monkeypatch.setenv("VITERBIUM_CACHE", "cache")
    monkeypatch.setattr(compiler, "find_spec", lambda name: None)
    library.common_library.cache_clear()
    for engine in ("", "--engine rtl"):
        result = viterbium(f"decode {symbols} --traceback 37 {engine}")
        assert len(result.lines) == 10 and "C++ compiler" in result.err and "on model" in result.err
    result = viterbium("ber --code k3 --traceback 39 --ebn0 2 --workers 1")
    assert result.lines and result.err.count("C++ compiler") == 1
    result = viterbium("compare --code k3 --frame 30 --frames 3 --traceback 13")
    assert "equals" in result.lines[0] and "Amaranth's slow simulator" in result.err


@pytest.mark.parametrize("command", ["decode in.s8", "compare --frames 1"])
def test_a_waveform_on_request(viterbium, symbols, command):
    assert viterbium(f"{command} --code k3 --termination zero-tail --vcd w.vcd").status == 0
    assert "$enddefinitions" in Path("w.vcd").read_text()


@pytest.mark.parametrize("hardware", ["", "--port sim"])
def test_the_verdict_claims_no_status_that_the_core_lacks(viterbium, hardware):
    (verdict,) = viterbium(f"compare --code k3 --frames 2 --no-status {hardware}").lines
    assert verdict.endswith("equals the model: 2,000 bits in 2 frames")
