"""Frames, reports, live pipes, bursts and advice."""

import io
import json
import os
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from tests.marks import soak
from viterbium.lab.formats import reading
from viterbium.lab.formats.source import Source
from viterbium.sim_model import Code, Description, encode
from viterbium.sim_model.sync.sync_words import parse_sync_word

FRAMED = "--frame 48 --crc CRC-16/XMODEM"


@pytest.fixture
def message(viterbium):
    data = np.random.default_rng(1).bytes(400)
    Path("in.packed").write_bytes(data)
    return data


@pytest.mark.parametrize(
    "framing", ["", "--sync-word 1ACFFC1D --differential", "--termination stream"]
)
def test_filters_and_the_report(viterbium, message, framing):
    viterbium(f"encode in.packed {FRAMED} {framing} -o in.s8")
    symbols = np.fromfile("in.s8", "i1").reshape(100, -1)
    symbols[7, -60:-30] *= -1
    symbols[9, -40] *= -1
    symbols.tofile("in.s8")
    options = f"{FRAMED} {framing} --engine model --report report.json -o out.hex"
    result = viterbium(f"decode in.s8 {options} --payload-only --good-only")
    assert result.status == 0 and "1 of 100 frames failed their CRC" in result.err
    assert "".join(Path("out.hex").read_text().split("\n")) == (message[:28] + message[32:]).hex()
    report = json.loads(Path("report.json").read_text())
    assert (report["format_version"], report["engine"], report["bits"]) == (1, "model", 4800)
    assert [frame["crc_ok"] for frame in report["frames"]] == [n != 7 for n in range(100)]
    assert [frame["corrected"] for frame in report["frames"][9:11]] == [1, 0]


def test_whole_frames_before_a_short_end_are_written(viterbium, message):
    viterbium(f"encode in.packed {FRAMED} -o in.f32")
    os.truncate("in.f32", 4 * 108 * 3 + 42)
    result = viterbium(f"decode in.f32 {FRAMED} --engine model")
    assert len(result.lines) == 3
    assert "after 10 of the 108 values of frame 3" in result.err and "byte 1,338" in result.err


def test_no_burst_is_lost_between_stretches_of_louder_noise(viterbium):
    rng, description = np.random.default_rng(2), Description(Code.parse("171,-133"))
    frames, parts = rng.integers(0, 2, (30, 128)), []
    for frame in frames:
        ends = rng.integers(0, 2, (2, 16))
        bits = np.concatenate([ends[0], parse_sync_word("1ACFFC1D"), frame, ends[1]])
        burst = rng.normal(2.0 * encode(description, bits) - 1, 0.5) * rng.choice([-1, 1], 2)
        parts += [rng.normal(0, 4, rng.integers(2000, 4000))]
        parts += [burst[:, :: rng.choice([-1, 1])].ravel()]
    np.concatenate([*parts, rng.normal(0, 4, 999)]).astype("<f4").tofile("in.f32")
    options = "--code ccsds --align auto --sync-word 1ACFFC1D --frame 128 --engine model"
    assert viterbium(f"decode in.f32 {options}").lines == ["".join(map(str, f)) for f in frames]


@pytest.mark.parametrize(
    ("sent", "read", "advice"),
    [
        ("", "--skip 1", "try --skip 2"),
        ("--code 133,171", "", "try --code=133,171"),
        ("--code 171,-133", "", "try --code=171,-133"),
        ("--code 117,155", "", "try --code=117,155"),
        ("", "--format s16", "try --format s8"),
        ("--output-format unpacked", "--dc-offset 0", "try --format unpacked"),
        (FRAMED, f"{FRAMED} --invert", "try it without --invert"),
        (FRAMED, "--frame 48 --crc CRC-16/ARC", "no frame passed its CRC; check --crc"),
        ("--code k9", "", "check the offset"),
    ],
)
def test_noise_is_called_noise_and_the_fix_is_named(viterbium, message, sent, read, advice):
    viterbium(f"encode in.packed {sent} --ebn0 7 -o in.s8")
    result = viterbium(f"decode in.s8 {read} --engine model")
    assert result.status == ("--crc" in read) and advice in result.err


def test_a_weak_signal_is_not_called_noise(viterbium, message):
    viterbium("encode in.packed --ebn0 2 -o in.s8")
    assert "warning" not in viterbium("decode in.s8 --engine model").err


def test_a_stream_without_its_sync_word_is_nothing_found(viterbium, message):
    viterbium("encode in.packed -o in.s8")
    result = viterbium("decode in.s8 --sync-word 1ACFFC1D --frame 8 --engine model -o out.hex")
    assert result.status == 1 and "no whole frame" in result.err and not Path("out.hex").exists()


@pytest.mark.parametrize("framing", ["", "--sync-word 1ACFFC1D"])
def test_a_live_pipe_gives_frames_as_they_finish_and_ctrl_c_keeps_them(viterbium, message, framing):
    symbols = viterbium(f"encode in.packed {FRAMED} {framing} --format s8").out
    options = f"{FRAMED} {framing} --format s8 --engine model --payload-only --output-format hex"
    command = [sys.executable, "-m", "viterbium.scripts", "decode", "-", *options.split()]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, "--report", "report.json"], **pipes) as process:
        process.stdin.write(symbols)
        process.stdin.flush()
        # A stream's last few frames wait for the symbols that follow them.
        early = [process.stdout.readline() for _ in range(94 if framing else 100)]
        process.send_signal(signal.SIGINT)
        lines = early + process.stdout.readlines()
        assert process.wait() == 130 and b"Traceback" not in process.stderr.read()
    assert bytes.fromhex(b"".join(lines).decode()) == message
    assert len(json.loads(Path("report.json").read_text())["frames"]) == 100


def test_a_pipe_is_read_in_large_pieces_if_data_waits_and_else_at_once():
    class Pipe(io.BufferedReader):
        def read1(self, size):
            return super().read1(min(size, 10))

    reading, writing = os.pipe()
    with Pipe(io.FileIO(reading)) as pipe, open(writing, "wb", buffering=0) as writer:
        source = Source(pipe, "a pipe", None, can_poll=True)
        writer.write(bytes(25))
        assert len(source.read(22)) > 10 and source.read(1000) and source.position <= 25


def test_a_live_run_that_is_stopped_with_no_good_frame_leaves_an_existing_file(viterbium):
    Path("out.hex").write_text("precious")
    options = "--frame 64 --crc CRC-32/ISO-HDLC --format s8 --engine model -o out.hex"
    command = [sys.executable, "-m", "viterbium.scripts", "decode", "-", *options.split()]
    with subprocess.Popen([*command, "--report", "r.json"], stdin=subprocess.PIPE) as process:
        process.stdin.write(np.random.default_rng(1).bytes(1400 * 1200))  # more than a pipe holds
        process.stdin.flush()
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 130
    assert json.loads(Path("r.json").read_text())["frames"]
    assert Path("out.hex").read_text() == "precious" and not list(Path().glob("*.partial"))


@pytest.mark.parametrize(
    "options", ["--frame 100", soak("--align auto --sync-word 1ACFFC1D --frame 800")]
)
def test_memory_does_not_grow_with_the_file(viterbium, monkeypatch, options):
    monkeypatch.setattr(reading, "PIECE_VALUES", 1 << 14)
    peaks = []
    for size in (20_000, 80_000):
        Path("in.packed").write_bytes(np.random.default_rng(3).bytes(size))
        viterbium(f"encode in.packed --code k3 {options.replace('--align auto', '')} -o in.s8")
        tracemalloc.start()
        command = f"decode in.s8 --code k3 {options} --engine model -o out.packed --report r.json"
        assert viterbium(command).status == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert Path("out.packed").read_bytes() == Path("in.packed").read_bytes()
    assert peaks[1] < peaks[0] + 200_000
