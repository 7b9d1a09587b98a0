"""Further looks and erasures from the command line: real captures, engines, reports and chips."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests import air
from tests.marks import soak
from tests.sim_model.test_looks import receive, signal
from tests.sim_model.test_verdict import good_frames
from viterbium.boards.bitstream import build
from viterbium.boards.pins.top import PinTop
from viterbium.boards.simulation.port import CompiledPort
from viterbium.hdl import LinkCore
from viterbium.hdl.families.family import find_family
from viterbium.hdl.looks.defaults import for_family, with_limited_work
from viterbium.lab import make_link, read_symbols
from viterbium.lab.captures.pins import compare_on_pins
from viterbium.lab.sweeps.results import load_points
from viterbium.sim_model import Decoded, Piece
from viterbium.sim_model.base.seams import using
from viterbium.sim_model.stages.reed_solomon import ReedSolomon
from viterbium.toolchain.errors import FitError
from viterbium.toolchain.native.kernels import KERNELS
from viterbium.toolchain.simulation.compiler import load_simulation

#: The file, its link, and the noise at which one look loses half, for symbols of mean size 1.
CAPTURES = {
    "meteor-m2": ("meteor-m2/soft.s8", "meteor-lrpt", {}, 0.825),
    "meteor-m2-2": ("meteor-m2-2-hard/hard.packed", "meteor-lrpt", {"differential": True}, 0.812),
    "voyager-1": ("framings-and-turbo/voyager-1/soft.s8", "voyager-1", {}, 0.61),
}


@pytest.mark.parametrize("name", CAPTURES)
def test_a_capture_in_so_much_noise_that_one_look_loses_half(framings, name):
    file, link, options, sigma = CAPTURES[name]
    values, rng = read_symbols(framings.parent / file), np.random.default_rng(1)
    values = values / np.abs(values).mean()
    sent = good_frames(receive(air.samples_of(32 * values), link, **options))
    copies, lost = -(-200 // len(sent)), {}
    noisy = air.samples_of(32 * rng.normal(np.tile(values, (copies, 1)), sigma))
    for looks in (1, None):
        chain = make_link(link, looks=looks, **options)
        with using(KERNELS):
            good = good_frames(Decoded.join([air.receive(chain, each) for each in noisy]))
        assert set(good) <= set(sent)
        lost[looks] = 1 - len(good) / (copies * len(sent))
    print(f"{name}: one look loses {lost[1]:.1%}, and the default {lost[None]:.1%}")
    assert 0.5 <= lost[1] <= 0.65 and lost[None] <= lost[1] / 2


def reported(viterbium, options):
    viterbium(f"decode in.s8 {options} --report r.json -o out.hex --all-frames")
    return json.loads(Path("r.json").read_text())["frames"], Path("out.hex").read_text()


@pytest.mark.parametrize("engine", ["--engine model", soak("--engine rtl"), soak("--port sim")])
def test_a_report_has_each_frames_looks_and_erasures_on_any_engine(viterbium, engine):
    signal(8, 3, 0.87)[0].tofile("in.s8")
    link = "--link ccsds --rs-depth 3 --erasures 12"
    frames, output = reported(viterbium, link)
    assert {each["looks"] for each in frames} > {1} and any(each["erasures"] for each in frames)
    assert reported(viterbium, "--link r.json") == reported(viterbium, f"{link} {engine}")
    assert Path("out.hex").read_text() == output
    frames, _ = reported(viterbium, "--link ccsds --rs-depth 3 --looks 1")
    assert {(each["looks"], each["erasures"]) for each in frames} == {(1, 0)}


@pytest.mark.soak
def test_erasures_without_a_code_on_the_simulated_core(viterbium):
    link = "--link ccsds-rs --erasures 12"
    Path("data.packed").write_bytes(np.random.default_rng(1).bytes(40 * 223))
    assert viterbium(f"encode data.packed {link} --ebn0 5.3 -o in.s8").status == 0
    frames, output = reported(viterbium, link)
    assert any(each["erasures"] for each in frames)
    assert reported(viterbium, f"{link} --engine rtl") == (frames, output)


@pytest.mark.soak
@pytest.mark.parametrize(
    "options", ["ccsds --rs-depth 5", "goes-hrit --erasures 12 --mean-looks 1.2"]
)
def test_compare_on_a_weak_signal(viterbium, options):
    result = viterbium(f"compare --link {options} --ebn0 2 --frames 30 --report r.json")
    assert result.status == 0, result.err
    assert max(each["looks"] for each in json.loads(Path("r.json").read_text())["frames"]) > 1


def test_a_data_sheet_states_the_work_and_the_risk_and_an_ice40_gets_one_look(viterbium):
    link = "--link ccsds-rs --erasures 12 --mean-looks 1.5"
    assert viterbium(f"generate {link} -o erasing").status == 0
    sheet = Path("erasing/viterbium_link.md").read_text()
    for words in (
        "a chance of about 1e-07",
        "at most 0.5 each",
        "input queue of",
        "| `denied` | T",
    ):
        assert words in sheet
    result = viterbium("generate --link ccsds --code k3 --rs-depth 2 --family ice40 -o small")
    assert "no iCE40 has room" in result.err and "--looks 1" in result.err
    assert "| looks | `1` |" in Path("small/viterbium_link.md").read_text()


def test_an_ice40_keeps_its_looks_if_erasures_store_the_symbols_anyway():
    link = make_link("ccsds", rs_depth=2, erasures=12)
    assert for_family(link, find_family("ice40")) == link


def test_a_data_sheet_states_no_mean_above_the_most(viterbium):
    viterbium("generate --link ccsds --code k3 --rs-depth 2 --mean-looks 8 -o core")
    assert "at most 1 each on average" in Path("core/viterbium_link.md").read_text()


def test_a_sweep_loses_as_many_frames_to_the_limit_as_a_long_pass(viterbium):
    link = "--link ccsds --rs-depth 3 --mean-looks 1.1"
    Path("data.packed").write_bytes(np.random.default_rng(1).bytes(600 * 669))
    viterbium(f"encode data.packed {link} --ebn0 2.05 -o in.s8")
    told = viterbium(f"decode in.s8 {link} --report r.json -o out.hex").err
    frames = json.loads(Path("r.json").read_text())["frames"]
    denied = sum(each["denied"] for each in frames)
    viterbium(f"ber {link} --ebn0 2.05 --events 0 --max-frames 600 --workers 1 -o s.json")
    (point,) = load_points(Path("s.json"))
    swept = point.counts.work["denied"].total / point.counts.frames
    assert swept == pytest.approx(denied / 600, rel=0.3)
    assert f"{denied} of 600 frames were denied a further pass" in told and "--mean-looks" in told


def test_the_limit_lets_a_source_be_faster():
    once, limited, free = (
        LinkCore(make_link("ccsds", rs_depth=5, **options)).input_queue
        for options in ({"looks": 1}, {"mean_looks": 1.5}, {})
    )
    assert once.clocks < limited.clocks < free.clocks / 2 and once.beats < limited.beats


@pytest.mark.parametrize(
    ("board", "looks", "tried"),
    [
        ("icebreaker", None, [(1, None), (1, None)]),
        ("icebreaker", 2, [(2, 1.5), (2, 1.5)]),
        ("ulx3s-25f", None, [(4, 1.5), (1, None), (1, None)]),
    ],
)
def test_what_a_build_for_the_pins_tries(tmp_path, monkeypatch, board, looks, tried):
    """Nothing fits here, so it drops its default looks, and then folds its decoder."""
    outers = []

    def refuse(*_):
        raise FitError("it does not fit")

    monkeypatch.setattr(
        build, "pin_out", lambda _, top, *__: outers.append(top.link.find(ReedSolomon))
    )
    monkeypatch.setattr(build, "_route", refuse)
    with pytest.raises(FitError):
        build.build(make_link("ccsds", rs_depth=5, looks=looks), board, tmp_path, input="pins")
    assert [(each.looks, each.mean_looks) for each in outers] == tried


@pytest.mark.soak
def test_a_board_with_symbols_on_its_pins_looks_again():
    link = with_limited_work(make_link("ccsds", rs_depth=2))
    top = PinTop(link, pin_bits=8, clocks_per_bit=8)
    port = CompiledPort(load_simulation(top, "serial.cc"), "sim", clock_hz=8e6, baud=10**6)
    samples, _ = signal(12, 2, 0.85)
    once = PinTop(make_link("ccsds", rs_depth=2, looks=1), pin_bits=8, clocks_per_bit=8)
    assert len(top.expected(samples.view("u1"))) > len(once.expected(samples.view("u1")))
    assert not compare_on_pins(top, iter([Piece(samples.astype(np.int16) + 128)]), port).difference
