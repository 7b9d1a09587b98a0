"""What a link does when its options leave something unsaid: the right thing, or a refusal."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.air import between_random_bits, bits_of, ccsds_frame, receive, symbols_of
from viterbium.hdl import NodeSync
from viterbium.lab import links, make_link, run_sweep
from viterbium.lab.choices import Choices
from viterbium.lab.cores import make_core
from viterbium.sim_model import Code, Description, InputError, awgn, encode, find_code, quantise

MODEL = "--engine model"
SYNC = bits_of("1ACFFC1D")
SHORT = {"code": "802.16", "rate": "3/4", "frame": 72}


def text(bits):
    return "".join(map(str, bits))


@pytest.mark.parametrize(
    ("options", "sign"),
    [
        ("--code wifi --modulation qpsk", 1),
        ("--code 802.11 --modulation QPSK", 1),
        ("--code wifi --modulation wimax-qpsk", -1),
        ("--code 133,171 --modulation qpsk", -1),
    ],
)
def test_wifis_code_takes_wifis_map_and_a_report_keeps_its_own(viterbium, options, sign):
    bits = np.random.default_rng(1).integers(0, 2, 90)
    (sign * symbols_of([*bits, *[0] * 6], "133,171")).astype("<f4").tofile("in.cf32")
    for link in (
        f"{options} --frame 90 --report r.json",
        "--link r.json",
        "--link r.json --modulation qpsk",
    ):
        assert viterbium(f"decode in.cf32 {link} {MODEL}").lines == [text(bits)]


def test_receivers_and_sweeps_take_wifis_map():
    for options in ({"code": "wifi"}, {"mode": ("wifi", "802.11 rate=3/4")}):
        core = make_core(None, Choices(modulation=("qpsk", "wimax-16qam"), **options))
        assert core.hardware.modulations == ("wifi-qpsk", "wimax-16qam")
    with pytest.raises(InputError, match=r"wifi-qpsk.*wimax-qpsk"):
        make_core(None, Choices(mode=("wifi", "lte"), modulation=("qpsk",)))
    link = make_link(code="wifi", frame=40)
    (curve,) = run_sweep(link, [3], modulation="qpsk", max_frames=1, workers=1, engine="model")
    assert curve.points[0].trial.channel.modulation == "wifi-qpsk"


@pytest.mark.parametrize(
    ("changes", "is_exhaustive"),
    [
        ({}, True),
        ({"acs_units": 8}, True),
        ({"exhaustive": False}, False),
        ({"frame": 144}, False),
        ({"rate": "1/2"}, False),
        ({"wrap": "2,40"}, False),
        ({"termination": "zero-tail"}, False),
    ],
)
def test_short_punctured_tail_biting_frames_are_exhaustive(tmp_path, changes, is_exhaustive):
    link = make_link(**SHORT | changes)
    assert link.description.decoder.exhaustive is is_exhaustive
    stored = {"format_version": 1, "description": link.description.to_dict()}
    (tmp_path / "stored.json").write_text(json.dumps(stored))
    assert make_link(tmp_path / "stored.json") == link


@pytest.mark.parametrize(("flag", "is_exhaustive"), [("", True), ("--no-exhaustive", False)])
def test_the_command_can_turn_exhaustive_decoding_off(viterbium, flag, is_exhaustive):
    Path("in.s8").write_bytes(np.random.default_rng(2).bytes(96))
    viterbium(f"decode in.s8 --code 802.16 --rate 3/4 --frame 72 {flag} {MODEL} --report r.json")
    assert make_link("r.json").description.decoder.exhaustive is is_exhaustive


def test_what_has_no_exhaustive_form_still_takes_such_frames(viterbium):
    options, bits = "--code 802.16 --rate 3/4", "110100" * 4
    assert viterbium(f"trace {options} --bits {bits} --window 0:2 -o t.svg").lines == [bits]
    core = make_core(None, Choices(mode=("802.16 rate=3/4 frame=72", "lte")))
    assert not core.hardware.modes[0].decoder.exhaustive
    rates = Choices(code="ccsds", termination="tail-biting", frame=72, pattern=("1/2", "3/4"))
    assert not make_core(None, rates).hardware.modes[1].decoder.exhaustive
    link, rng = make_link(**SHORT), np.random.default_rng(2)
    payloads = rng.integers(0, 2, (5, 72))
    ratios = 2.0 * encode(link.description, payloads) - 1
    assert np.array_equal(link.decoding.decoder.decode_ratios(link.decoding, ratios), payloads)


def test_a_standards_tail_biting_frames_are_not_taken_for_a_stream():
    with pytest.raises(InputError, match="sends tail-biting frames"):
        make_link(code="lte")
    assert make_link(code="lte", termination="stream").description.termination == "stream"


def test_plain_data_is_not_taken_for_an_offset():
    rng = np.random.default_rng(3)
    frames = [np.concatenate([SYNC, np.zeros(8160, int)])] * 2
    values = rng.normal(symbols_of(between_random_bits(frames, rng), "171,133"), 0.4)
    decoded = receive(make_link("meteor-lrpt", randomiser="none"), values)
    assert decoded.status["rs_ok"].tolist() == [1, 1] and not decoded.bits.any()
    for changes in ({}, {"randomiser": "none", "agc": "gain-and-offset"}):
        assert make_link("meteor-lrpt", **changes).origin["agc"] == "gain-and-offset"


@pytest.mark.parametrize("align", ["auto", "live"])
def test_an_alignment_that_could_give_other_bits_needs_a_word_or_a_crc(viterbium, align):
    rng = np.random.default_rng(4)
    frames = rng.integers(0, 2, (8, 256))
    sent = between_random_bits([[*SYNC, *frame] for frame in frames], rng)
    values = symbols_of(sent, "171,133", "1101100110")
    values[1::2] *= -1
    values.astype("<f4").tofile("in.f32")
    command = f"decode in.f32 --code dvb-s --rate 5/6 --align {align} {MODEL}"
    for more in ("", "--differential"):
        result = viterbium(f"{command} {more}")
        assert (result.status, result.out) == (2, b"") and "--sync-word" in result.err
    result = viterbium(f"{command} --sync-word 1ACFFC1D --frame 256")
    assert result.lines == list(map(text, frames)) and "complement" not in result.err


def test_cores_that_cannot_choose_an_alignment_are_refused():
    code, puncture = find_code("dvb-s", "5/6")
    with pytest.raises(InputError, match="ambiguous"):
        NodeSync(Description(code, puncture=puncture))
    with pytest.raises(InputError, match="at rate 5/6"):
        make_core("link", Choices(code="dvb-s", align="live", find_rate="dvb-s"))


@pytest.mark.parametrize(
    ("command", "is_said"),
    [
        (f"decode in.f32 {MODEL} --align auto", True),
        (f"decode in.f32 {MODEL} --align live", True),
        (f"decode in.f32 {MODEL} --align auto --differential", False),
        ("generate --code k3 --core node-sync -o core", True),
    ],
)
def test_a_possible_complement_is_said(viterbium, command, is_said):
    bits = np.random.default_rng(5).integers(0, 2, 600)
    symbols_of(bits, "171,133").astype("<f4").tofile("in.f32")
    result = viterbium(command)
    assert result.status == 0 and result.err.count("complement") == is_said


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {"decoder": "m"}) for name in ("ccsds", "by70-1", "dvb-s", "gps-cnav", "sbas")),
        ("meteor-lrpt", {"decoder": "m", "survivors": 32}),
        ("ccsds", {"decoder": "ava"}),
        ("sbas", {"decoder": "ava", "survivors": 8}),
        (None, {"decoder": "m", "align": "auto"}),
        (None, {"decoder": "m", "sync_word": "1ACFFC1D", "frame": 64}),
    ],
)
def test_a_search_that_would_lose_a_streams_frames_is_refused(name, options):
    with pytest.raises(InputError, match="decoder='viterbi'"):
        make_link(name, **options)


@pytest.mark.parametrize(
    "options", [{"decoder": "m", "survivors": 64}, {"decoder": "ava", "align": "auto"}]
)
def test_the_searches_that_a_refusal_names_give_every_frame(options):
    rng = np.random.default_rng(6)
    data = rng.integers(0, 256, (20, 8), np.uint8)
    sent = between_random_bits([[*SYNC, *ccsds_frame(row)] for row in data], rng)
    values = rng.normal(symbols_of(sent)[101:], 0.4)
    decoded = receive(make_link("ccsds", frame=320, **options), values)
    assert np.packbits(decoded.bits).tobytes() == data.tobytes()


@pytest.mark.parametrize("code", ["171,133", "7,5,7,5,7,5,7"])
def test_a_frame_is_quantised_alike_in_steps_and_in_a_row(code):
    description, rng = Description(Code.parse(code), frame=200), np.random.default_rng(7)
    coded = encode(description, rng.integers(0, 2, (3, 200)))
    received = awgn(coded, ebn0_db=3, rate=0.5, rng=rng) * np.array([1, 50, 0.01])[:, None, None]
    in_rows = np.array([quantise(frame.ravel(), 4) for frame in received]).reshape(coded.shape)
    assert np.array_equal(quantise(received, 4), in_rows)
    assert np.array_equal(quantise(received[1], 4), in_rows[1])


@pytest.mark.parametrize("command", ["decode in.s8 --align auto", "generate --core node-sync -o c"])
def test_a_pattern_with_too_many_phases_is_refused(viterbium, command):
    Path("in.s8").write_bytes(np.random.default_rng(8).bytes(4096))
    result = viterbium(f"{command} --puncture 1x4095+0")
    assert result.status == 2 and "256" in result.err and "4,095" in result.err


@pytest.mark.parametrize("indent", [None, 4])
def test_a_long_report_gives_its_link_however_it_was_saved(tmp_path, monkeypatch, indent):
    link, path = make_link("ccsds", rs_depth=2), tmp_path / "report.json"
    frames = [{"corrected": 0, "crc_ok": None, "rs_ok": True}] * 30_000
    report = {"frames": frames, "format_version": 1, "description": link.decoding.to_dict()}
    path.write_text(json.dumps(report | {"link": link.to_dict()}, indent=indent))
    assert path.stat().st_size > 1 << 20 and make_link(path) == link
    monkeypatch.setattr(links, "_LARGEST_STORED", 1 << 20)
    with pytest.raises(InputError, match="too large"):
        make_link(path)
