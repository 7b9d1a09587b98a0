"""A sweep counts frames by their bits, and the verdict's two kinds of mistake apart."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from viterbium.boards.link.engine import LabBoard
from viterbium.boards.simulation.port import SimulatedPort
from viterbium.lab import load_sweep, make_link, run_sweep
from viterbium.lab.sweeps.blocks import count_blocks, count_on_chip
from viterbium.lab.sweeps.counts import Counts
from viterbium.lab.sweeps.results import load_points, save_points
from viterbium.lab.sweeps.sweep import Stop, sweep
from viterbium.lab.sweeps.trial import Trial, with_options
from viterbium.sim_model import InputError, decode

RELEASED = Path(__file__).parent.parent / "released"
#: Its frames are so short that the test of the fit rejects many right ones at a low Eb/N0.
SHORT = {"code": "k3", "frame": 16, "crc": "crc-8/smbus"}
BUDGET = {"events": 0, "max_frames": 2000}


def trial_of(ebn0_db, charge="all", **options):
    link = make_link(**options)
    return Trial(link.description, ebn0_db, stages=with_options(link), charge=charge)


def test_right_and_wrong_frames_are_counted_apart_by_their_verdicts():
    wrong = np.array([[0], [0], [0], [1], [1], [1]], bool)
    counts = Counts.of_block(wrong, {"good": np.array([1, 0, 0, 1, 0, 0])}, gap=1)
    assert (counts.frame_errors, counts.undetected, counts.rejected) == (3, 1, 2)


def test_the_table_the_csv_and_the_curve_agree_with_the_frames(viterbium, tmp_path):
    trial = trial_of(0, **SHORT)
    block = trial.block(0)
    decoded = decode(trial.description, trial.symbols(block.values))
    is_right, is_good = (decoded.frames == block.bits).all(axis=1), decoded.status["good"] == 1
    rejected, undetected = int((is_right & ~is_good).sum()), int((~is_right & is_good).sum())
    assert rejected > undetected
    options = "--code k3 --frame 16 --crc crc-8/smbus --ebn0 0 --max-frames 1 --workers 1"
    files = f"-o {tmp_path}/r.json --csv {tmp_path}/r.csv"
    _, titles, row = viterbium(f"ber {options} --engine model {files}").lines
    assert "undetected  rejected" in titles
    assert row.split(")")[-1].split()[:2] == [str(undetected), str(rejected)]
    (cells,) = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert (cells["rejected"], cells["undetected"]) == (str(rejected), str(undetected))
    assert load_sweep(tmp_path / "r.json")[0].count("rejected").tolist() == [rejected]


def test_the_chip_and_the_core_count_as_the_model_does():
    places = {"engine": "model"}, {"engine": "rtl"}, {"port": "sim"}
    curves = [run_sweep(make_link(**SHORT), 0, noise="tester", **BUDGET, **at)[0] for at in places]
    for name in ("rejected", "frame_errors"):
        assert len({int(curve.count(name)[0]) for curve in curves} - {0}) == 1
        assert all(curve.count(name)[0] for curve in curves)


def test_a_whole_link_counts_the_bits_of_frames_that_are_not_good():
    (counts,) = count_blocks(trial_of(2, **SHORT | {"frame": 96, "randomiser": "ccsds"}), range(1))
    assert counts.frames - counts.work["good"].total > counts.frames // 5
    assert counts.bit_errors < 8 * counts.frame_errors  # a dropped frame would have 44 wrong


def test_lost_frames_are_neither_rejected_nor_undetected():
    (counts,) = count_blocks(trial_of(-20, code="k3", frame=512, sync_word="1ACFFC1D"), range(1))
    assert (counts.frame_errors, counts.rejected, counts.undetected) == (counts.frames, 0, 0)


@pytest.mark.parametrize("name", ["sweep-1.json", "sweep-2.json"])
def test_a_point_stored_without_verdicts_gains_none_when_it_is_extended(name, tmp_path):
    old = next(p for p in load_points(RELEASED / name) if p.has_frames and not p.trial.stand_in)
    save_points(file := tmp_path / name, [old])
    sweep([old.trial], Stop(None, None, old.counts.frames + 1), file=file)
    (curve,) = load_sweep(file)
    assert curve.points[0].counts.blocks == old.counts.blocks + 1
    assert curve.points[0].counts.work.keys() == old.counts.work.keys()
    with pytest.raises(InputError, match="no 'rejected'"):
        curve.count("rejected")


@pytest.mark.parametrize("engine", ["model", "board"])
def test_its_undetected_frames_are_still_those_that_pass_the_crc(engine):
    description = make_link(**SHORT).decoding
    trial, old = Trial(description, -3, noise="tester", engine=engine), Counts(frames=1)
    if trial.engine == "board":
        with LabBoard(SimulatedPort(description, tester=True)) as board:
            new = count_on_chip(trial, range(1), board)
    else:
        (new,) = count_blocks(trial, range(1))
    block = trial.block(0)
    decoded = decode(description, trial.symbols(block.values))
    passed = (decoded.frames != block.bits).any(axis=1) & (decoded.status["crc_ok"] == 1)
    old.add(new)
    assert old.undetected == passed.sum() > new.undetected


@pytest.mark.parametrize(
    ("options", "blocks", "bit_errors", "frame_errors"),
    [
        ({"ebn0_db": 3, "charge": "none", "frame": 100, "crc": "crc-8/smbus"}, 3, 217, 79),
        ({"ebn0_db": 3, "frame": 96, "crc": "crc-16/xmodem", "randomiser": "ccsds"}, 3, 595, 190),
        (
            {"ebn0_db": 5, "frame": 96, "sync_word": "1ACFFC1D", "termination": "zero-tail"},
            3,
            18,
            11,
        ),
    ],
)
def test_a_seed_gives_the_errors_that_it_gave_in_the_release(
    options, blocks, bit_errors, frame_errors
):
    counts = count_blocks(trial_of(code="k3", **options), range(blocks))
    assert sum(each.bit_errors for each in counts) == bit_errors
    assert sum(each.frame_errors for each in counts) == frame_errors


@pytest.mark.parametrize(
    ("charge", "rate"),
    [("all", 80 / 236), ("crc", 80 / 224), ("tail", 96 / 236), ("none", 96 / 224)],
)
def test_what_ebn0_charges_on_a_whole_link(charge, rate):
    frames = {"frame": 96, "crc": "crc-16/xmodem", "termination": "zero-tail"}
    trial = trial_of(3, charge, randomiser="ccsds", sync_word="1ACFFC1D", **frames)
    assert trial.rate == pytest.approx(rate)


def test_a_sweep_keeps_the_bit_order_of_reed_solomon(tmp_path):
    link = make_link("ccsds", bit_order="lsb")
    run_sweep(link, 9, max_frames=1, output=(file := tmp_path / "r.json"))
    assert json.loads(file.read_text())["points"][0]["bit_order"] == "lsb"
    assert load_points(file)[0].trial.link.bit_order == "lsb"
