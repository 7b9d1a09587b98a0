"""Whole links in the model, on signals from transmitters that share no code with it."""

import numpy as np
import pytest

from tests.air import (
    between_random_bits,
    bits_of,
    bursts,
    ccsds_frame,
    dvb_stream,
    receive,
    samples_of,
    symbols_of,
    turned,
    with_crc24q,
)
from tests.marks import soak
from viterbium.lab import make_link
from viterbium.lab.links import named_links
from viterbium.sim_model import InputError, Link
from viterbium.sim_model.channel.awgn import noise_sigma
from viterbium.sim_model.stages.randomise import SEQUENCES
from viterbium.sim_model.streams.stage import Run

MARKER = bits_of("1ACFFC1D")
DVB_PATTERNS = {
    "1/2": "1",
    "2/3": "1101",
    "3/4": "110110",
    "5/6": "1101100110",
    "7/8": "11010101100110",
}


def same(frames, expected):
    return [list(frame) for frame in frames] == [list(frame) for frame in expected]


def marked(frames):
    return np.concatenate([part for frame in frames for part in (MARKER, frame)])


@pytest.mark.parametrize(
    ("name", "start"),
    [("ccsds", "ff480ec09a0d70bc"), ("ccsds-17", "1c71b91ba9"), ("dvb", "03f6083430b8a393")],
)
def test_sequences_start_as_their_standards_say(name, start):
    assert np.packbits(SEQUENCES[name].bits(4 * len(start))).tobytes().hex() == start


@pytest.mark.parametrize("count", [200, soak(3000)])
@pytest.mark.parametrize("gaps", [(200, 3000), (2, 40)])
def test_bursts_keep_their_first_frame(count, gaps):
    link, rng = make_link("ccsds"), np.random.default_rng(1)
    data = rng.integers(0, 256, (8, 223), np.uint8)
    frames = [ccsds_frame(each) for each in data] * (count // 8)
    found = receive(link, bursts(frames, noise_sigma(3.5, link.rate), rng, gaps))
    sent = {each.tobytes() for each in data}
    is_sent = [np.packbits(frame).tobytes() in sent for frame in found.frames]
    good = found.status["good"] == 1
    assert np.all(is_sent, where=good)
    assert 0.99 * count <= good.sum() <= len(found.ends) <= count


@pytest.mark.parametrize("depth", [1, 5, 8])
@pytest.mark.parametrize("size", [223, 40])
def test_interleaved_and_shortened_frames(depth, size):
    rng, frame = np.random.default_rng(2), None if size == 223 else 8 * depth * (size + 32)
    data = rng.integers(0, 256, (3, size * depth), np.uint8)
    frames = np.array([ccsds_frame(each, depth) for each in data])
    frames[1, 64 : 64 + 8 * 16 * depth] ^= 1
    frames[2, 64 : 72 + 8 * 16 * depth] ^= 1
    link = make_link("ccsds", rs_depth=depth, frame=frame)
    found = receive(link, symbols_of(between_random_bits(marked(frames), rng)))
    assert same(found.frames[:2], map(bits_of, data[:2]))
    assert found.status["rs_ok"].tolist() == [1, 1, 0]
    assert found.status["rs_corrected"].tolist() == [0, 16 * depth, 16 * (depth - 1)]


@pytest.mark.parametrize("code", ["171,133", "171,-133", "-133,171", "133,171"])
@pytest.mark.parametrize("skip", [0, 1])
def test_any_order_sign_and_turn(code, skip):
    rng, link = np.random.default_rng(3), make_link("ccsds", frame=320)
    symbols = symbols_of(between_random_bits(marked([ccsds_frame(b"viterbi!")]), rng), code)
    for turns, mirrored in np.ndindex(4, 2):
        found = receive(link, turned(symbols[skip:], turns, mirrored))
        assert same(found.frames, [bits_of(b"viterbi!")])


@pytest.mark.parametrize("sigma", [0, 0.5, 4])
def test_the_quiet_after_a_burst_is_no_frame(sigma):
    link = make_link("ccsds", frame=64, reed_solomon="none", randomiser="none")
    rng, parts = np.random.default_rng(13), []
    for frame in (frames := rng.integers(0, 2, (20, 64))):
        burst = symbols_of([*rng.integers(0, 2, 64), *MARKER, *frame, *[0] * 6])
        parts += [60 * burst, rng.normal(0, sigma, 900)]
    assert same(receive(link, samples_of(np.concatenate(parts))).frames, frames)


def test_a_sync_word_inside_a_frame_is_data():
    rng = np.random.default_rng(4)
    frames = rng.integers(0, 2, (3, 256))
    frames[:, 100:132] = MARKER
    link = make_link(code="ccsds", align="live", sync_word="1ACFFC1D", frame=256)
    assert same(receive(link, symbols_of(between_random_bits(marked(frames), rng))).frames, frames)


@pytest.mark.parametrize("offset", [0.7, -1.2])
def test_an_offset_is_removed(offset):
    rng, options = np.random.default_rng(5), {"randomiser": "none", "reed_solomon": "none"}
    frames = rng.integers(0, 2, (20, 1024))
    symbols = symbols_of(between_random_bits(marked(frames), rng, 600))
    samples = samples_of(25 * rng.normal(symbols + offset, noise_sigma(5, 0.5)))
    link = make_link("ccsds", frame=1024, agc="gain-and-offset", **options)
    assert same(receive(link, samples).frames, frames)
    plain = receive(make_link("ccsds", frame=1024, agc="gain", **options), samples)
    assert not same(plain.frames, frames)


def test_a_sync_word_sent_uncoded():
    rng = np.random.default_rng(6)
    frames, parts = rng.integers(0, 2, (6, 256)), []
    for frame in frames:
        burst = np.concatenate([2.0 * bits_of("B7E151628AED") - 1, symbols_of([*frame, *[0] * 6])])
        parts += [rng.normal(0, 1, rng.integers(100, 400)), rng.normal(burst, 0.5)]
    link = make_link(code="ccsds", sync_word="B7E151628AED", termination="zero-tail", frame=256)
    for sign in (1, -1):
        assert same(receive(link, sign * np.concatenate(parts)).frames, frames)


@pytest.mark.parametrize(
    ("name", "words", "length"), [("gps-cnav", ["8B"], 300), ("sbas", ["9A", "C6", "53"], 250)]
)
@pytest.mark.parametrize("lead", [0, 200])
def test_a_crc_that_covers_short_words_in_turn(name, words, length, lead):
    rng = np.random.default_rng(7)
    messages = [
        with_crc24q([*bits_of(words[index % len(words)]), *rng.integers(0, 2, length - 32)])
        for index in range(10)
    ]
    messages[5][3] ^= 1  # in its sync word
    symbols = symbols_of(between_random_bits(messages, rng, lead), "171,133")[bool(lead) :]
    found = receive(make_link(name), rng.normal(-symbols, 0.4))
    assert same(found.frames, messages)
    assert found.status["crc_ok"].tolist() == [index != 5 for index in range(10)]


def test_galileo_page_parts():
    rng, sent = np.random.default_rng(12), []
    for part in (parts := rng.integers(0, 2, (8, 114))):
        # The standard writes the symbols into 30 columns of 8, and reads them by rows.
        matrix = symbols_of([*part, *[0] * 6]).reshape((8, 30), order="F")
        sent += [-1, 1, -1, 1, 1, -1, -1, -1, -1, -1, *matrix.ravel()]
    found = receive(make_link("galileo-inav"), rng.normal(-np.array(sent[99:]), 0.5))
    assert same(found.frames, parts[1:])


def test_frames_of_differing_length():
    rng = np.random.default_rng(8)
    frames = [rng.integers(0, 2, length) for length in (512, 128, 256, 128, 512, 256)]
    symbols = symbols_of([*rng.integers(0, 2, 200), *marked(frames)])
    for align in ("none", "live"):
        link = make_link(
            code="ccsds", align=align, sync_word="1ACFFC1D", frame=512, shortest_frame=128
        )
        assert same(receive(link, symbols).frames, frames)


@pytest.fixture(scope="module")
def transport_stream():
    rng = np.random.default_rng(9)
    packets = np.hstack([np.full((30, 1), 0x47), rng.integers(0, 256, (30, 187))]).astype(np.uint8)
    return packets, dvb_stream(packets, rng)


@pytest.mark.parametrize("rate", DVB_PATTERNS)
@pytest.mark.parametrize(
    ("turns", "mirrored"), [(0, True), (1, False), soak(2, False), soak(3, True)]
)
def test_dvb_finds_its_rate_and_complements_no_packet(transport_stream, rate, turns, mirrored):
    (packets, bits), rng = transport_stream, np.random.default_rng(10)
    symbols = symbols_of(bits[2 * 1632 + 801 :], "171,133", DVB_PATTERNS[rate])[6:]
    found = receive(make_link("dvb-s"), rng.normal(turned(symbols, turns, mirrored), 0.4))
    assert same(found.frames, map(bits_of, packets[3:-11])) and found.status["rs_ok"].all()


def test_dvb_follows_a_change_of_rate(transport_stream):
    packets, bits = transport_stream
    parts = [symbols_of(bits, "171,133", DVB_PATTERNS[rate]) for rate in ("3/4", "2/3")]
    found = receive(make_link("dvb-s"), np.concatenate([parts[0], -parts[1][1:]]))
    good = [np.packbits(f) for f, ok in zip(found.frames, found.status["rs_ok"], strict=True) if ok]
    assert same(good[:17], packets[:17]) and same(good[-12:], packets[7:19])


@pytest.mark.parametrize("name", sorted(named_links().keys() - {"wspr"}))
def test_a_named_link_receives_what_it_sends_however_that_arrives(name):
    link, rng = make_link(name), np.random.default_rng(11)
    payloads, run = link.random_payloads(rng, 4, 0), Run(link)
    sent = [piece.values for piece in run.transmit(link.stages, link.sent(payloads, run))]
    values = rng.normal(np.concatenate([np.zeros(77), *sent]), 0.45 if link.rate < 0.8 else 0.3)
    whole = receive(link, values)
    assert same([frame[: link.payload_bits] for frame in whole.frames], payloads)
    assert receive(link, values, pieces=len(values) // 97) == whole
    assert Link.from_dict(link.to_dict()) == link


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("ccsds", {"rs_depth": 9}, "`rs_depth`"),
        ("ccsds", {"rs_depth": 2, "frame": 2040}, "multiple of 16 bits from 528 to 4,080"),
        ("ccsds", {"frame": 256}, "parity included"),
        ("ccsds", {"reed_solomon": "146,114"}, "give a shorter `frame`"),
        ("ccsds", {"shortest_frame": 512}, "frames of one length"),
        ("ccsds", {"randomiser": "poly=0xA9,init=0xFF"}, "top term"),
        ("ccsds", {"randomiser": "poly=0x1A9"}, "the form poly="),
        ("ccsds", {"randomiser": "dvb"}, "8 sync words"),
        ("ccsds", {"code": "m17", "rate": "p1"}, "use `align='auto'`"),
        ("ccsds", {"find_rate": "ccsds"}, "at every rate"),
        ("dvb-s", {"rs_basis": "dual"}, "conventional"),
        ("dvb-s", {"align": "auto"}, "`find_rate` needs"),
        ("dvb-s", {"byte_interleaver": "12x16"}, "divides its delay"),
        ("dvb-s", {"byte_interleaver": "12"}, "as in 12x17"),
        ("sbas", {"sync_word": "53,9AC6"}, "of one length"),
        ("sbas", {"shortest_frame": 100}, "20 bits or more"),
        ("aausat-4", {"keep_sync": True}, "termination='stream'"),
        ("voyager-1", {"decoder": "fano"}, "or `keep_sync`; drop it"),
        ("ccsds", {"decoder": "list-viterbi", "crc": "CRC-16/GSM"}, "through no other stage"),
        ("aausat-4", {"decoder": "adaptive-t", "crc": "CRC-16/GSM"}, "through no other stage"),
        (None, {"rs_depth": 2}, "`rs_depth` needs `reed_solomon`"),
        (None, {"randomiser": "ccsds"}, "give `frame`"),
        (None, {"agc": "gain", "frame": 100}, "follows a stream"),
        (None, {"keep_sync": True, "frame": 100}, "`keep_sync` needs `sync_word`"),
    ],
)
def test_refusals(name, options, words):
    with pytest.raises(InputError, match=words):
        make_link(name, **options)


@pytest.mark.parametrize(("erased", "count"), [(40, 3), (52, 2)])
def test_reed_solomon_judges_a_frame_whose_word_is_faint(erased, count):
    link, rng = make_link("ccsds", frame=320), np.random.default_rng(1)
    frames = [ccsds_frame(data) for data in (b"the word", b"is faint", b"but kept")]
    symbols = 40 * symbols_of(between_random_bits(marked(frames), rng))
    second_word_end = 2 * (200 + 352 + 32)
    symbols[second_word_end - erased : second_word_end] = 0
    assert receive(link, samples_of(symbols)).status["rs_ok"].tolist() == [1] * count


def test_erasures_after_a_burst_are_no_frame_though_they_would_pass_reed_solomon():
    rng, frame = np.random.default_rng(1), ccsds_frame(bytes(range(223)))
    burst = 60 * symbols_of([*rng.integers(0, 2, 64), *MARKER, *frame])
    assert len(receive(make_link("ccsds"), samples_of(np.pad(burst, (0, 9000)))).ends) == 1


@pytest.mark.parametrize("lead", [0, 1])
def test_noise_on_messages_of_zeros_does_not_move_the_alignment(lead):
    words = [bits_of(word) for word in ("53", "9A", "C6")] * 6
    messages = [with_crc24q([*word, *[1] * 6, *[0] * 212]) for word in words]
    rng = np.random.default_rng(8)
    symbols = symbols_of(between_random_bits(messages, rng, 8), "171,133")[lead:]
    found = receive(make_link("sbas"), rng.normal(symbols, noise_sigma(5, 0.5)))
    assert same(found.frames, messages)
