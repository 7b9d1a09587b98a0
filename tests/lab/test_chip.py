"""`ber` on the simulated board's error-rate tester."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.papers.verdicts import agrees
from tests.marks import soak
from viterbium.boards import LinkError, SimulatedPort
from viterbium.boards.link.engine import LabBoard
from viterbium.lab.sweeps.blocks import count_on_chip
from viterbium.lab.sweeps.results import load_points
from viterbium.lab.sweeps.sweep import Stop, sweep
from viterbium.lab.sweeps.trial import Trial
from viterbium.sim_model import Code, Description, decode

K3 = Description(Code.parse("7,5"))


def totals(point):
    work = {name: each.total for name, each in point.counts.work.items() if name != "clocks"}
    return vars(point.counts) | {"work": work}


@pytest.mark.parametrize(
    "options",
    [
        soak("--ebn0 2,3.5"),
        "--code k3 --frame 24 --termination tail-biting --crc CRC-4/G-704 --puncture 1110 "
        "--channel-model bsc --ebn0 7 --events 90",
    ],
    ids=["k7", "short-punctured-frames"],
)
def test_the_chip_counts_what_the_model_does_and_resumes(viterbium, options):
    ber = f"ber --workers 1 --events 40 {options}"
    said = viterbium(f"{ber} --port sim --max-bits 5e4 -o chip.json").err
    assert "warning" not in said  # so the tester made the frames
    assert "clocks/bit" in viterbium(f"{ber} --port sim -o chip.json --csv chip.csv").lines[1]
    viterbium(f"{ber} --engine model --noise tester -o model.json")
    chip, model = load_points(Path("chip.json")), load_points(Path("model.json"))
    assert list(map(totals, chip)) == list(map(totals, model))
    assert chip[-1].counts.blocks > 8 and chip[-1].counts.events >= 40
    if chip[-1].trial.is_stream:
        assert chip[-1].per_step("clocks") < 1.02


@pytest.mark.soak
@pytest.mark.parametrize("ebn0_db", [1, 2, 3])
def test_its_curve_is_that_of_floating_point_noise(ebn0_db):
    trial = Trial(Description(Code.parse("171,133")), ebn0_db)
    real, drawn = sweep([trial, replace(trial, noise="tester")], Stop(events=500))
    assert agrees(drawn.ber.value, drawn.counts.events, real.ber.value, real.counts.events)
    assert drawn.per_step("corrected") == pytest.approx(real.per_step("corrected"), rel=0.02)


def test_a_channel_that_the_tester_lacks_goes_through_the_link(viterbium):
    result = viterbium("ber --code k3 --port sim --channel-model rayleigh --ebn0 3 --max-bits 1")
    assert result.status == 0 and "the serial link carries every symbol" in result.err


def test_a_board_turns_from_testing_to_decoding_and_back():
    trial, symbols = Trial(K3, 3, noise="tester"), np.random.default_rng(1).integers(0, 16, (90, 2))
    port = SimulatedPort(K3, tester=True)
    board = LabBoard(port)
    board.feed(symbols)
    first = count_on_chip(trial, range(2), board)
    assert board.decode(symbols) == decode(K3, symbols)
    # This run outlasts the host's patience with a silent board.
    assert count_on_chip(trial, range(60), board).bit_errors > first.bit_errors
    assert count_on_chip(trial, range(2), board) == first

    read, start = port.read, port.seconds
    port.read = lambda size: (port.seconds - start > 0.01 and port.reset_board()) or read(size)
    with pytest.raises(LinkError, match="reset in mid-run"):
        count_on_chip(trial, range(60), board)
