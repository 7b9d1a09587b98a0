"""Long lists as a user meets them: `design`, the warnings, the data sheet and the plot."""

from pathlib import Path

import numpy as np

from viterbium.lab import load_sweep, plot_sweep

SHORT = "--code 13,17 --termination tail-biting --frame 30"
MODEL = "--engine model --workers 1 --events 0 --max-frames 500"


def test_a_designed_crc_is_swept_with_its_false_accepts_and_drawn_beside_the_best_code(viterbium):
    designed = viterbium(f"design {SHORT} --width 6")
    assert "Codewords of weight" in designed.err
    (crc,) = designed.lines
    listing = f"{SHORT} --crc {crc} --decoder list-viterbi --survivors 1024"
    swept = viterbium(f"ber {listing} --ebn0 1,2 {MODEL} -o list.json")
    assert swept.status == 0 and swept.err.count("--survivors 1024 is a long list") == 1
    (curve,) = load_sweep(Path("list.json"))
    # So long a list always finds a path that passes the CRC, so only the fit catches wrong ones.
    assert all(each.counts.work["crc_ok"].total == each.counts.frames for each in curve.points)
    assert 5 * curve.count("undetected").sum() < curve.count("frame_errors").sum()

    drawn = viterbium("plot list.json --normal-approximation -o list.svg")
    assert (drawn.status, drawn.err) == (0, "")
    (axes, *_) = plot_sweep(curve, normal_approximation=True).axes
    (best,) = (line for line in axes.lines if line.get_linestyle() == ":" and len(line.get_xdata()))
    assert axes.get_ylabel() == "Frame error rate" and 0.01 < best.get_ydata()[0] < 0.3


def test_the_best_code_is_refused_where_it_is_not_known(viterbium):
    viterbium(f"ber {SHORT} --channel-model rayleigh --ebn0 3 {MODEL} -o faded.json")
    result = viterbium("plot faded.json --normal-approximation -o faded.png")
    assert result.status == 2 and "--normal-approximation is for" in result.err


def test_a_table_warns_of_each_option_that_only_a_picture_has(viterbium):
    viterbium(f"ber {SHORT} --ebn0 3 {MODEL} -o a.json")
    assert viterbium("plot a.json -o a.csv").err == ""
    result = viterbium("plot a.json -o a.csv --normal-approximation --no-bound --title Mine")
    assert result.status == 0 and result.err.count("is for a picture") == 3


def test_design_takes_a_link_and_refuses_a_stream(viterbium):
    Path("link.toml").write_text(
        'code = "7,5"\nframe = 20\ncrc = "CRC-8"\ndecoder = "list-viterbi"'
    )
    own = viterbium("design --code 7,5 --frame 20 --width 4").lines
    assert viterbium("design --link link.toml --width 4").lines == own
    refused = viterbium("design --width 4")
    assert refused.status == 2 and "give --frame" in refused.err


def test_frames_that_run_out_of_time_are_reported(viterbium):
    Path("noise.s8").write_bytes(np.random.default_rng(1).bytes(3 * 84))
    options = "--code 7,5 --frame 40 --crc CRC-32 --decoder list-viterbi --survivors 99"
    result = viterbium(f"decode noise.s8 {options} --time-limit 2000 --engine model -o bits.packed")
    assert "3 of 3 frames were given up by the search" in result.err
    assert result.status == 1 and "see --time-limit" in result.err


def test_the_data_sheet_states_the_rate_of_false_accepts(viterbium):
    options = "--code 7,5 --frame 40 --crc CRC-16/XMODEM --decoder list-viterbi --survivors 1024"
    assert "warning" not in viterbium(f"generate {options} -o core").err
    (sheet,) = Path("core").glob("*.md")
    assert "1.6e-02 of frames of pure noise" in " ".join(sheet.read_text().split())
