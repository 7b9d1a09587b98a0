"""`ber`, `plot` and `trace` as a user runs them."""

import csv
import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from viterbium.lab.pictures.curves import draw_curves
from viterbium.lab.sweeps.results import load_points
from viterbium.lab.sweeps.theory import union_bound
from viterbium.scripts.cli import run

SAMPLE = Path(__file__).parents[1] / "released" / "sweep-1.json"
BER = "ber --workers 1 --code 7,5 --frame 100 --events 0 --max-bits 3e4"
MODEL = f"{BER} --engine model"
OWN = "tests.lab.own_decoder"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def viterbium(line):
    return run(shlex.split(line))


def measure(line):
    assert viterbium(f"{line} -o points.json") == 0
    points = load_points(Path("points.json"))
    Path("points.json").unlink()
    return points


def test_every_engine_gives_the_same_counts():
    (model,), (rtl,) = measure(f"{MODEL} --ebn0 2"), measure(f"{BER} --ebn0 2 --engine rtl")
    (native,) = measure(f"{BER} --ebn0 2")
    (board,) = measure(f"{BER} --ebn0 2 --port sim --noise float")
    assert 1.02 < rtl.per_bit("clocks") < 1.2
    del rtl.counts.work["clocks"]
    assert model.counts == native.counts == rtl.counts == board.counts
    assert model.counts.events > 100
    assert [point.trial.engine for point in (model, rtl, board)] == ["model", "rtl", "board"]


def test_each_decoder_takes_the_options_that_it_can_use():
    decoders = "--decoder viterbi --decoder unquantised --decoder uncoded"
    points = measure(f"{MODEL} --ebn0 2:3:0.5 {decoders} --vary soft-bits=1,3")
    assert [point.trial.ebn0_db for point in points] == [2, 2.5, 3] * 4
    hard, soft, ideal, uncoded = points[2::3]
    assert (hard.trial.label, ideal.trial.label) == ("7,5 viterbi, soft-bits 1", "7,5 unquantised")
    assert ideal.ber.value < soft.ber.value < uncoded.ber.value < hard.ber.value


def test_varied_values_may_hold_commas():
    points = measure(f"{MODEL} --ebn0 2 --termination tail-biting --vary 'wrap=0,4 8,8 20:30:10'")
    wraps = [point.trial.description.decoder.wrap for point in points]
    assert wraps == [(0, 4), (8, 8), (20, 20), (30, 30)]


def test_a_decoder_of_one_s_own_gets_the_same_noise():
    crc = "--crc width=3,poly=0x3"
    ours, own = measure(f"{MODEL} --ebn0 2 {crc} --decoder viterbi --decoder {OWN}:viterbi")
    assert (own.ber, own.fer, own.undetected) == (ours.ber, ours.fer, ours.undetected)
    assert 0 < own.undetected < own.counts.frame_errors / 2
    assert (own.per_step("survivors"), own.per_step("extensions")) == (3, 6)
    assert ours.per_step("extensions") == 8


def test_the_table_and_the_csv(capsys, monkeypatch):
    monkeypatch.setenv("VITERBIUM_CACHE", "cache")
    assert viterbium(f"{MODEL} --ebn0 1,3,12 --target-ber 1e-2 --target-fer 1e-9 --csv a.csv") == 0
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert [row["ebn0_db"] for row in rows] == ["1.0", "3.0", "12.0"]
    assert float(rows[0]["ber"]) == int(rows[0]["bit_errors"]) / int(rows[0]["bits"])
    assert rows[2]["ber"] == "" and float(rows[2]["ber_high"]) > 0
    lines = capsys.readouterr().out.splitlines()
    assert "<" in lines[4] and " dB (" in lines[7] and "unknown" in lines[10]
    assert not list(Path("cache").glob("*/*"))


def test_a_file_keeps_other_sweeps_and_restarts_on_request():
    for more in ("--ebn0 2 --max-bits 1e5", "--ebn0 3", "--ebn0 2"):
        assert viterbium(f"{MODEL} {more} -o a.json") == 0
    assert [point.counts.blocks for point in load_points(Path("a.json"))] == [7, 2]
    assert viterbium(f"{MODEL} --ebn0 2 --restart -o a.json") == 0
    assert [point.counts.blocks for point in load_points(Path("a.json"))] == [2, 2]


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        (f"{MODEL} --ebn0 5:2", "FIRST:LAST:STEP"),
        (f"{MODEL} --ebn0 2:5:0", "FIRST:LAST:STEP"),
        (f"{MODEL} --ebn0 3dB", "decibels"),
        (f"{MODEL} --ebn0 nan", "-100 to 200"),
        (f"{MODEL} --ebn0 3 --vary depth=3,4", "traceback"),
        (f"{MODEL} --ebn0 3 --vary traceback=9,x", "--traceback"),
        (f"{MODEL} --ebn0 3 --vary frame=8,9", "both given and varied"),
        (f"{MODEL} --ebn0 3 --doppler 0.1", "--doppler does not apply"),
        (f"{MODEL} --ebn0 3 --step 1 --step-sigmas 1", "one of them"),
        (f"{MODEL} --ebn0 3 --decoder vitrebi", "choose from"),
        (f"{MODEL} --ebn0 3 --decoder nowhere:f", "cannot import"),
        (f"{MODEL} --ebn0 3 --decoder {OWN}:too_short", "must return"),
        (f"{MODEL} --ebn0 3 --decoder {OWN}:crashing", "is called as"),
        (f"{MODEL} --ebn0 3 --max-bits 0", "from 1 up"),
        (f"{MODEL} --ebn0 3 --csv missing/a.csv", "folder that exists"),
        ("ber --ebn0 3 --engine model --scheduler foo://", "tcp://HOST:PORT"),
        ("ber --ebn0 3 --engine model --max-frame 50", "give --frame"),
        ("ber --ebn0 3 --engine model --target-fer 0.1", "give --frame"),
        (f"plot {SAMPLE} -o a.gif", ".png"),
        (f"plot {SAMPLE} --work joules", "extensions"),
        ("plot missing.json", "missing.json"),
        ("trace", "--bits"),
        ("trace --bits 102", "0s and 1s"),
        ("trace --bits 101 --code 7,5 --flip 10", "0 to 9"),
        ("trace --bits 101 --window 50:60", "FROM:TO"),
        ("trace --bits 101 --code k15", "K=9"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(line, hint, capsys):
    output = "" if " -o " in line else " -o a.json" if line.startswith("ber") else " -o a.png"
    assert viterbium(line + output) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert hint in message
    assert not list(Path().iterdir())


def test_the_first_release_s_file_opens_and_its_seed_gives_the_same_counts():
    points = load_points(SAMPLE)
    assert [(p.counts.bit_errors, p.undetected) for p in points] == [(3685, 21), (1371, 22)]
    channel = "--channel-model rayleigh --modulation 16qam --doppler 0.1 --shuffle"
    rest = "--ebn0 4,6 --crc width=3,poly=0x3 --step-sigmas 0.4 --seed 7"
    for stored, today in zip(points, measure(f"{MODEL} {channel} {rest}"), strict=True):
        assert today.undetected < stored.undetected  # the verdict rejects more than the CRC did
        del today.counts.work["good"]
        today.counts.undetected = stored.counts.undetected
        assert today == stored


@pytest.mark.parametrize(
    ("damage", "hint"),
    [
        (lambda text: text.replace('"format_version": 1', '"format_version": 3'), "upgrade"),
        (lambda text: text[:300], "damaged"),
        (lambda text: json.dumps({"format_version": 1, "frames": []}), "not a result file"),
        (lambda text: text.replace('"events":', '"events":-'), "point 1"),
        (lambda text: text.replace('"seed"', '"sown"'), "point 1"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_and_left_alone(damage, hint, capsys):
    Path("a.json").write_text(text := damage(SAMPLE.read_text()))
    for line in (f"{MODEL} --ebn0 3 --restart -o a.json", "plot a.json -o a.png"):
        assert viterbium(line) == 2
        assert hint in capsys.readouterr().err
    assert Path("a.json").read_text() == text


@pytest.mark.parametrize(
    ("name", "start"),
    [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF"), ("csv", b"curve,")],
)
def test_plot_writes_each_format(name, start):
    assert viterbium(f"plot {SAMPLE} --fer --work corrected --title '$x^$' -o a.{name}") == 0
    assert Path(f"a.{name}").read_bytes().startswith(start)


def test_plot_warns_when_ebn0_is_counted_differently(capsys):
    for name, charge in (("a", "all"), ("b", "all"), ("c", "none")):
        assert viterbium(f"{MODEL} --ebn0 2 --charge {charge} -o {name}.json") == 0
    assert viterbium("plot a.json b.json -o a.svg") == 0
    assert "warning" not in capsys.readouterr().err
    assert viterbium("plot a.json c.json -o a.svg") == 0
    assert "count Eb/N0 differently" in capsys.readouterr().err


def test_the_picture_holds_the_points_theory_bound_and_work():
    noisy, clean = points = measure(f"{MODEL} --ebn0 3,12")
    figure = draw_curves(points, work="extensions")
    rates, work = figure.axes
    drawn = [line.get_xydata().tolist() for line in rates.lines]
    assert [[3, noisy.ber.value]] in drawn and [[12, clean.ber.high]] in drawn
    ends = [line[-1] for line in drawn if line]
    assert pytest.approx([12.2, union_bound(clean.trial, 12.2)], abs=0, rel=1e-9) in ends
    assert work.lines[0].get_ydata() == pytest.approx([8.16, 8.16])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [
        "7,5 viterbi",
        "uncoded BPSK (theory)",
        "union bound",
        "no errors: upper bound",
    ]


def test_trace_of_typed_bits_and_of_a_file_agree(capsys):
    assert viterbium("trace --code 7,5 --bits 1011 --flip 3 -o a.svg") == 0
    Path("in.bits").write_text("11 11 00 01 01 11\n00 00 00 00 00 00\n")
    assert viterbium("trace in.bits --code 7,5 --frame 4 --soft-bits 1 -o b.svg") == 0
    assert capsys.readouterr().out == "1011\n1011\n"
    assert Path("a.svg").read_text() == Path("b.svg").read_text()


def test_help_loads_no_heavy_library():
    program = (
        "import sys; from viterbium.scripts.cli import run; run(['--help']); "
        "sys.exit(' '.join({'dask', 'matplotlib', 'scipy'} & set(sys.modules)) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).stderr == b""
