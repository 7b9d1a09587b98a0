"""`decode` writes only frames that were sent, and says what it left out."""

import binascii
import json
from pathlib import Path

import numpy as np
import pytest

from tests import air
from viterbium.sim_model.channel.awgn import noise_sigma

HEX = "--output-format hex --report r.json"
MODEL = f"--engine model {HEX}"
WORD = air.bits_of("1ACFFC1D")
CRC = "--crc CRC-16/XMODEM"


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def save(values):
    air.samples_of(32 * np.ravel(values)).tofile("in.s8")


def reported(field):
    return [frame[field] for frame in json.loads(Path("r.json").read_text())["frames"]]


def hex_of(bits):
    return np.packbits(np.array(bits, np.uint8)).tobytes().hex()


def with_crc16(payload):
    return air.bits_of(payload + binascii.crc_hqx(payload, 0).to_bytes(2))


def terminated(bits):
    return air.symbols_of([*bits, *[0] * 6])


@pytest.mark.parametrize("engine", ["model", "rtl"])
@pytest.mark.parametrize("event", ["squelch", "slip", "lost samples"])
def test_an_event_early_in_a_real_frame_gives_that_frame_or_none(
    viterbium, captures, event, engine
):
    case = captures["trisat"]
    clean = viterbium(f"decode {case['folder']}/soft.s8 --link ccsds {MODEL}").lines
    assert len(clean) == case["frames"] and clean[1].startswith("0009498c40")
    values = np.fromfile(case["folder"] / "soft.s8", np.int8).astype(float)
    start = case["sync_at_symbol"][1] + 64
    if event == "squelch":
        values[start + 100 : start + 4080] = 0
    elif event == "slip":
        values[start + 100 :] *= -1
    else:
        values = np.delete(values, slice(start + 100, start + 116))
    air.samples_of(values).tofile("in.s8")
    lines = viterbium(f"decode in.s8 --link ccsds --engine {engine} {HEX}").lines
    others = [clean[0], *clean[2:]]
    assert lines == others or (event == "slip" and lines == clean)


def galileo_parts(rng, pages):
    """The CRC covers the even part and the odd part's first 82 bits, and 8 bits follow it."""
    parts = []
    for _ in range(pages):
        even, odd = [0, 0, *rng.integers(0, 2, 112)], [1, 0, *rng.integers(0, 2, 80)]
        crc = air.with_crc24q([*even, *odd])[-24:]
        parts += [even, [*odd, *crc, *rng.integers(0, 2, 8)]]
    return np.array(parts)


def galileo_symbols(parts, rng):
    """Each part is written down 30 columns of 8, and sent along the rows after its sync word."""
    word = 2.0 * np.array([0, 1, 0, 1, 1, 0, 0, 0, 0, 0]) - 1
    sent = [[*word, *terminated(part).reshape(30, 8).T.ravel()] for part in parts]
    return rng.normal(np.ravel(sent), noise_sigma(8, 114 / 250))


@pytest.mark.parametrize("event", ["slip", "lost symbol", "fade"])
def test_damaged_galileo_parts_are_not_good(viterbium, rng, event):
    parts, at = galileo_parts(rng, 24), 20 * 250 + 120
    values = galileo_symbols(parts, rng)
    if event == "slip":
        values[at:] *= -1
    elif event == "fade":
        values[at : at + 480] = rng.normal(0, 0.5, 480)
    else:
        values = np.delete(values, at)
    save(values)
    lines, sent = (
        viterbium(f"decode in.s8 --link galileo-inav {MODEL}").lines,
        [*map(hex_of, parts)],
    )
    assert set(lines) <= set(sent) - {sent[20]}
    assert lines[:20] == sent[:20] and lines[-20:] == sent[-20:]


@pytest.mark.parametrize(
    ("part", "bit", "is_covered"), [(2, 113, 1), (3, 81, 1), (3, 105, 1), (3, 106, 0)]
)
def test_galileos_crc_spans_both_parts_of_a_page(viterbium, rng, part, bit, is_covered):
    parts = galileo_parts(rng, 4)
    parts[part, bit] ^= 1
    save(galileo_symbols(parts, rng))
    lines = viterbium(f"decode in.s8 --link galileo-inav {MODEL}").lines
    good = [not (is_covered and number in (2, 3)) for number in range(8)]
    assert reported("crc_ok") == reported("good") == good
    assert lines == [*map(hex_of, parts[good])]


def test_failed_frames_among_good_ones_are_left_out_and_counted(viterbium, rng):
    payloads = [rng.bytes(223) for _ in range(20)]
    bits = air.between_random_bits([[*WORD, *air.ccsds_frame(each)] for each in payloads], rng)
    save(rng.normal(air.symbols_of(bits), noise_sigma(2, 223 / 259 / 2)))
    result = viterbium(f"decode in.s8 --link ccsds {MODEL}")
    good, failed = reported("good"), reported("rs_ok").count(False)
    assert 0 < failed < len(good) and good == reported("rs_ok")
    assert set(result.lines) <= {each.hex() for each in payloads}
    reason = f"{failed} of {len(good)} frames had more errors than Reed-Solomon corrects, and were"
    assert f"{reason} left out" in result.err
    assert all(isinstance(each, bool) for each in [*good, *reported("doubtful")])
    every = viterbium(f"decode in.s8 --link ccsds {MODEL} --all-frames")
    assert [
        line for line, is_good in zip(every.lines, good, strict=True) if is_good
    ] == result.lines
    assert f"{reason} written all the same" in every.err


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ("--link wspr --effort 20", 5 * 162),
        ("--link sbas", 20_000),
        (f"--frame 48 {CRC} --payload-only", 20 * 108),
    ],
)
def test_noise_is_a_failure_that_spares_the_file(viterbium, rng, options, count):
    save(rng.normal(size=count))
    Path("out.hex").write_text("yesterday's pass")
    result = viterbium(f"decode in.s8 {options} --engine model -o out.hex")
    assert result.status == 1 and " frame was found" in result.err
    assert Path("out.hex").read_text() == "yesterday's pass"


def test_with_no_good_frame_the_report_says_why_and_all_frames_writes_them(viterbium, rng):
    save(rng.normal(size=5 * 108))
    line = f"decode in.s8 --frame 48 {CRC} {MODEL}"
    result = viterbium(line)
    assert (result.status, result.out) == (1, b"") and "--all-frames" in result.err
    assert reported("good") == reported("crc_ok") == [False] * 5
    assert len(viterbium(f"{line} --all-frames").lines) == 5
    assert viterbium(f"{line} --all-frames --good-only").status == 2


def test_payloads_are_only_of_good_frames_and_each_reason_is_counted(viterbium, rng):
    payloads = [rng.bytes(8) for _ in range(6)]
    frames = np.array([with_crc16(each) for each in payloads])
    frames[[1, 2], 7] ^= 1
    values = np.array([terminated(frame) for frame in frames])
    values[4] = terminated([0] * 80) * (np.arange(172) < 4)  # all but silent, with a good CRC
    save(values)
    result = viterbium(f"decode in.s8 --code ccsds --frame 80 {CRC} --payload-only {MODEL}")
    assert result.lines == [payloads[number].hex() for number in (0, 3, 5)]
    assert "2 of 6 frames failed their CRC, and were left out" in result.err
    assert "1 of 6 frames fit their symbols no better than noise" in result.err


def test_an_sbas_message_in_a_fade_is_left_out(viterbium, rng):
    words = [air.bits_of(word) for word in ("53", "9A", "C6")] * 4
    messages = [air.with_crc24q([*word, *rng.integers(0, 2, 218)]) for word in words]
    values = air.symbols_of(air.between_random_bits(messages, rng), "171,133")
    values[400 + 5 * 500 + 150 :][:200] = 0
    save(rng.normal(values, 0.3))
    lines = viterbium(f"decode in.s8 --link sbas {MODEL}").lines
    assert lines == [hex_of(each) for number, each in enumerate(messages) if number != 5]


def test_an_uncut_stream_of_noise_is_written_with_a_warning(viterbium, rng):
    save(rng.normal(size=4000))
    result = viterbium("decode in.s8 --engine model")
    assert list(map(len, result.lines)) == [2000]
    assert "warning: the output is not good" in result.err


@pytest.mark.parametrize("output", ["--output-format packed -o out", "-o out.ts"])
def test_damaged_transport_packets_are_kept_and_marked(viterbium, rng, output):
    packets = [b"\x47\x01\x00" + rng.bytes(185) for _ in range(64)]
    values = air.symbols_of(air.dvb_stream(packets, rng), "171,133")
    values[30 * 3264 : 33 * 3264] = 0
    save(rng.normal(values, 0.3))
    assert viterbium(f"decode in.s8 --link dvb-s --engine model {output}").status == 0
    found = np.fromfile(output.split()[-1], np.uint8).reshape(-1, 188)
    first = packets.index(found[0].tobytes())
    damaged = [row.tobytes() != sent for row, sent in zip(found, packets[first:], strict=False)]
    assert len(found) >= 44 and 3 <= sum(damaged) <= 15
    assert (found[:, 0] == 0x47).all() and (found[:, 1] >> 7).tolist() == damaged


def randomised(payload):
    return with_crc16(payload) ^ air.bits_of(air.ccsds_sequence(len(payload) + 2))


@pytest.mark.parametrize("is_coded", [False, True])
def test_a_list_gains_behind_a_randomiser_and_a_sync_word(viterbium, rng, is_coded):
    payloads = [rng.bytes(14) for _ in range(80)]
    if is_coded:
        frames = [[*WORD, *randomised(each)] for each in payloads]
        values = air.symbols_of(air.between_random_bits([*np.ravel(frames), *WORD], rng))
    else:
        values = np.ravel([[*2.0 * WORD - 1, *terminated(randomised(each))] for each in payloads])
    save(rng.normal(values, 0.84))
    link = f"--code ccsds --sync-word 1ACFFC1D --frame 128 {CRC} --randomiser ccsds"
    link += " --termination zero-tail" * (not is_coded)
    plain, listed = (
        viterbium(f"decode in.s8 {link} --decoder {decoder} --payload-only {MODEL}").lines
        for decoder in ("viterbi", "list-viterbi --survivors 16")
    )
    assert {*plain, *listed} <= {each.hex() for each in payloads}
    assert len(listed) >= len(plain) + 5 and len(plain) >= 40
