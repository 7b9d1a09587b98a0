"""Short sync words, which also match by chance."""

import numpy as np
import pytest

from viterbium.sim_model import Code, Crc, Decoded, Description, Piece
from viterbium.sim_model.codes.code import convolve
from viterbium.sim_model.decoders.fit import oriented
from viterbium.sim_model.sync.framing import Framer, Framing
from viterbium.sim_model.sync.sync_words import parse_sync_word

DESCRIPTION = Description(Code.parse("171,133"))
DVB = Framing(1624, parse_sync_word("47"))


def packets(framing, payloads):
    return np.hstack([np.tile(framing.sync_word, (len(payloads), 1)), payloads])


def feed(framer, bits, size=1 << 30, last=True, noisy=slice(0)):
    """Give ``framer`` what a faultless decoder would, which overruled much in ``noisy``."""
    bits = np.asarray(bits, np.uint8)
    symbols = 15 * convolve(DESCRIPTION.code, bits).astype(np.int16)
    symbols[noisy][::3, 0] ^= 15
    marks = {"position": 2 * np.arange(len(bits)), "symbols": symbols, "decoded": bits}
    marks["oriented"], found = oriented(symbols, convolve(DESCRIPTION.code, bits), 4), []
    for start in range(0, len(bits), size):
        part, is_last = slice(start, start + size), last and start + size >= len(bits)
        own = {name: values[part] for name, values in marks.items()}
        found += framer.feed(Piece.of_stream(bits[part], is_last, **own))
    return Decoded.join(list(found))


def frames_in(framing, bits, **options):
    return feed(Framer(DESCRIPTION, framing), bits, **options).frames


@pytest.mark.parametrize("size", [333, 1 << 30])
@pytest.mark.parametrize("seed", range(10))
def test_packets_after_a_short_word_are_found_by_their_spacing(seed, size):
    rng, framer = np.random.default_rng(seed), Framer(DESCRIPTION, DVB)
    payloads = rng.integers(0, 2, (16, 1624))
    bits = [*rng.integers(0, 2, 700), *packets(DVB, payloads).ravel(), *rng.integers(0, 2, 200)]
    assert np.array_equal(feed(framer, bits, size).frames, payloads)
    assert framer.unfinished is None


def test_a_packet_that_is_cut_off_is_reported():
    rng, framer = np.random.default_rng(1), Framer(DESCRIPTION, DVB)
    found = feed(framer, packets(DVB, rng.integers(0, 2, (6, 1624))).ravel()[:-500])
    assert len(found.frames) == 5 and framer.unfinished == 2 * 5 * 1632


def test_a_damaged_short_word_costs_only_its_own_packet():
    payloads = np.random.default_rng(2).integers(0, 2, (12, 1624))
    sent = packets(DVB, payloads)
    sent[6, 3] ^= 1
    assert np.array_equal(frames_in(DVB, sent.ravel()), np.delete(payloads, 6, axis=0))


def test_a_header_that_repeats_the_word_is_data():
    rng = np.random.default_rng(3)
    payloads = rng.integers(0, 2, (8, 1624))
    payloads[:, 16:24] = DVB.sync_word
    bits = [*rng.integers(0, 2, 700), *packets(DVB, payloads).ravel()]
    assert np.array_equal(frames_in(DVB, bits), payloads)


def test_a_settled_stream_is_not_held_back():
    payloads = np.random.default_rng(4).integers(0, 2, (9, 1624))
    found = frames_in(DVB, packets(DVB, payloads).ravel(), size=100, last=False)
    assert np.array_equal(found, payloads)


@pytest.mark.parametrize("word", ["47", "EB90", "FAF320"])
def test_bursts_at_any_spacing(word):
    framing, rng = Framing(256, parse_sync_word(word)), np.random.default_rng(5)
    payloads = rng.integers(0, 2, (20, 256))
    gaps = [np.zeros(length, int) for length in rng.integers(10, 900, 20)]
    bursts = zip(gaps, packets(framing, payloads), strict=True)
    bits = np.concatenate([part for burst in bursts for part in burst])
    assert np.array_equal(frames_in(framing, bits, size=200), payloads)


def test_an_exact_word_overrides_an_imperfect_one_before_it():
    framing, payload = Framing(1000, parse_sync_word("EB90")), np.zeros((1, 1000), int)
    bits = [*parse_sync_word("EB91"), *[0] * 50, *packets(framing, payload)[0]]
    assert np.array_equal(frames_in(framing, bits)[-1:], payload)


def test_a_crc_tells_a_lone_frame_from_chance():
    crc, rng = Crc(16, 0x1021), np.random.default_rng(6)
    framing, frame = Framing(1624, DVB.sync_word, crc=crc), crc.append(rng.integers(0, 2, 1608))
    bits = [*rng.integers(0, 2, 700), *DVB.sync_word, *frame]
    assert np.array_equal(frames_in(framing, bits), [frame])


def test_a_short_word_gives_no_frames_in_noise():
    noise = np.random.default_rng(7).integers(0, 2, 20_000)
    assert frames_in(DVB, noise) and not frames_in(DVB, noise, noisy=slice(None))


@pytest.mark.parametrize("word", ["47", "EB90"])
def test_how_the_bits_arrive_changes_no_frame(word):
    framing, rng = Framing(120, parse_sync_word(word)), np.random.default_rng(8)
    runs = [packets(framing, rng.integers(0, 2, (count, 120))) for count in rng.integers(1, 7, 25)]
    bits = np.concatenate([[*run.ravel(), *rng.integers(0, 2, rng.integers(300))] for run in runs])
    whole, *pieces = (feed(Framer(DESCRIPTION, framing), bits, size) for size in (1 << 30, 17, 500))
    assert len(whole.ends) > 60 and pieces == [whole, whole]
