"""Sweeps and plots from Python, as a notebook makes them."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from viterbium.lab import (
    decode_file,
    encode_file,
    load_sweep,
    make_link,
    plot_sweep,
    read_symbols,
    run_sweep,
)
from viterbium.lab.sweeps.blocks import match
from viterbium.sim_model import Code, Description, InputError

K3 = make_link(code="k3", frame=100)
BEACON = make_link(code="k3", sync_word="1ACFFC1D", frame=116, crc="CRC-16/XMODEM")
SHORT = {"events": 0, "max_bits": 3e4}


def test_a_sweep_gives_the_commands_counts_and_resumes(viterbium):
    viterbium("ber --code k3 --frame 100 --ebn0 2,3 --events 0 --max-bits 3e4 --engine model "
              "--workers 1 -o command.json")  # fmt: skip
    run_sweep(K3, [2, 3], events=0, max_bits=1, output="ours.json")
    (ours,) = run_sweep(K3, np.array([3, 2]), **SHORT, output="ours.json")
    (theirs,) = load_sweep("command.json")
    assert ours.points == theirs.points == load_sweep("ours.json", "command.json")[0].points
    assert ours.ebn0_db.tolist() == [2, 3]
    assert (ours.ber == ours.count("bit_errors") / ours.count("bits")).all()
    low, high = ours.interval("fer")
    assert (low < ours.fer).all() and (ours.fer < high).all()
    assert ours.work("extensions").tolist() == [816, 816]
    assert 2 < ours.ebn0_for(ours.ber.mean())[0] < 3


def test_any_option_can_be_varied():
    hard, soft = run_sweep(K3, 3, vary={"soft_bits": np.array([1, 3])}, seed=4, **SHORT)
    assert hard.label == "k3 viterbi, soft-bits 1" and hard.ber > 3 * soft.ber


@pytest.mark.parametrize("link", [make_link(code="k3"), Description(Code.parse("7,5"))])
def test_a_varied_code_gets_its_own_defaults(link):
    (curve,) = run_sweep(link, 3, vary={"code": ["dvb-s"]}, rate="3/4", frame=32, max_bits=1)
    assert (
        curve.points[0].trial.description == make_link(code="dvb-s", rate="3/4", frame=32).decoding
    )


def test_a_chain_is_counted_in_the_payload_that_it_delivers(tmp_path):
    (chain,) = run_sweep(BEACON, [-8, 5, 12], **SHORT, output=tmp_path / "chain.json")
    assert chain.fer[[0, 2]].tolist() == [1, 0] and 0.45 < chain.ber[0] < 0.55
    # The sync word and the CRC cost 1.7 dB of Eb/N0, and a frame is lost in little else.
    (bare,) = run_sweep(K3, 5 - 10 * np.log10(148 / 102), **SHORT)
    assert 0.6 < chain.fer[1] / bare.fer[0] < 1.7
    assert load_sweep(tmp_path / "chain.json") == [chain]


def test_differential_coding_costs_some_errors_and_no_signal():
    plain, coded = run_sweep(make_link(code="k3"), [2, 12], vary={"differential": [False, True]},
                             **SHORT)  # fmt: skip
    assert 0.7 < coded.ber[0] / plain.ber[0] < 2 and coded.ber[1] == 0


def test_lost_and_false_frames_shift_no_other():
    sent = np.random.default_rng(1).integers(0, 2, (5, 64))
    received = np.vstack([sent[0], 1 - sent[4], sent[2] ^ (np.arange(64) < 5), sent[3]])
    assert match(sent, received)[[0, 2, 3, 4]].tolist() == [0, 2, 3, -1]


def test_a_plot_goes_on_the_axes_given():
    (curve,) = run_sweep(K3, [2, 3], **SHORT, label="mine")
    left, right = (figure := Figure()).subplots(1, 2)
    assert plot_sweep(curve, right, fer=True, bound=False) is figure and not left.lines
    assert curve.fer.tolist() in [list(line.get_ydata()) for line in right.lines]
    assert [text.get_text() for text in right.get_legend().get_texts()] == ["mine"]


def test_a_label_of_any_characters_gives_a_sound_picture(viterbium):
    run_sweep(K3, 2, **SHORT, label="a\x1bb 日本", output="a.json")
    result = viterbium("plot a.json --title 'x\x01<y' -o a.svg")
    assert result.status == 0 and ElementTree.parse("a.svg").getroot().tag.endswith("svg")
    (warning,) = result.err.splitlines()
    assert warning.startswith("warning: the font cannot draw 日本")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: make_link(softbits=3), "did you mean soft_bits"),
        (lambda: make_link(sync_word="47"), "needs `frame`"),
        (lambda: read_symbols("in.dat"), "`format`"),
        (lambda: decode_file("in.s8", K3, frame=3), "make_link"),
        (lambda: decode_file("in.s8", "ccsds"), "Description"),
        (lambda: run_sweep(K3, "2:5"), "decibels"),
        (lambda: run_sweep(K3, []), "decibels"),
        (lambda: run_sweep(K3, 2, vary={"soft_bits": 3}), "a list"),
        (lambda: run_sweep(K3, 2, vary={"depth": [3]}), "no option 'depth'"),
        (lambda: run_sweep(K3, 2, doppler=0.1), "`doppler` does not apply"),
        (lambda: run_sweep(K3, 2, max_bits=0), "from 1 up"),
        (lambda: run_sweep(K3, 2, engine="board"), "'model'"),
        (lambda: run_sweep(BEACON, 2, noise="tester"), "`noise`"),
        (lambda: run_sweep(make_link(align="auto"), 2), "`sync_word`"),
        (lambda: run_sweep(make_link(code="k3"), 2, max_bits=1)[0].fer, "no frames"),
        (lambda: make_link(sync_word=0x47, frame=8), "in quotes"),
        (lambda: encode_file("in.bits", K3, "a.s8", output_format="int8"), "one of s8"),
        (lambda: encode_file("in.bits", K3, "a.s8", seed=-1), "`seed`"),
        (lambda: decode_file("in.s8", K3, output="a", output_format="u8"), "one of bits"),
        (lambda: read_symbols("in.csv", dc_offset="a"), "`dc_offset`"),
        (lambda: load_sweep("nowhere.json"), "cannot read"),
        (lambda: plot_sweep("a.json"), "load_sweep"),
    ],
)
def test_a_mistake_is_named_in_pythons_spelling(call, words):
    with pytest.raises(InputError, match=re.escape(words)) as error:
        call()
    assert "--" not in str(error.value)
