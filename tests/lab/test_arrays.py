"""Arrays in, frames out."""

import gc
import threading
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from tests import air
from viterbium.lab import LiveDecoder, decode_file, decode_symbols, make_link
from viterbium.sim_model import Decoded, InputError, ViterbiumError

CCSDS = make_link("ccsds")


def signal(count=4):
    rng = np.random.default_rng(1)
    sent = [rng.bytes(223) for _ in range(count)]
    frames = [[*air.bits_of("1ACFFC1D"), *air.ccsds_frame(each)] for each in sent]
    return sent, rng.normal(air.symbols_of(air.between_random_bits(frames, rng)), 0.4)


def payloads(decoded):
    return [np.packbits(frame).tobytes() for frame in decoded.frames]


FORMS = {
    "floats": lambda values: values,
    "tiny": lambda values: values * 1e-60,
    "large": lambda values: (values * 1e30).astype(np.float32),
    "int8": lambda values: air.samples_of(32 * values),
    "small int8": lambda values: np.rint(2 * values[400:]).astype(np.int8),
    "int16": lambda values: (values * 4000).astype(np.int16),
    "uint8": lambda values: np.rint(127.5 + 32 * values).astype(np.uint8),
    "booleans": lambda values: values > 0,
    "points": lambda values: values.view(complex),
    "list": lambda values: np.rint(3 * values).astype(int).tolist(),
    "columns": lambda values: np.asfortranarray(values.reshape(-1, 2)),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_type_and_scale_gives_the_frames_whole_or_in_pieces(form):
    sent, values = signal()
    values = form(values)
    assert payloads(decode_symbols(values, CCSDS)) == sent
    live, cuts = LiveDecoder(CCSDS), [0, 0, 1, 2, 333, 3000, 3001, len(values)]
    parts = [live.feed(values[start:stop]) for start, stop in pairwise(cuts)]
    assert payloads(Decoded.join([*parts, live.finish()])) == sent


def test_an_array_gives_what_its_file_does(tmp_path):
    values = FORMS["large"](signal()[1])
    values.tofile(path := tmp_path / "pass.f32")
    live = LiveDecoder(CCSDS)
    expected = decode_file(path, CCSDS, engine="model")
    assert decode_symbols(values, CCSDS) == expected
    assert Decoded.join([live.feed(values), live.finish()]) == expected


def test_a_frame_is_returned_soon_after_its_last_symbol():
    (sent, values), live = signal(), LiveDecoder(CCSDS)
    end = 2 * (200 + 32 + 2040)
    assert live.feed(values[:end]).status["good"].tolist() == []
    assert payloads(live.feed(values[end : end + 600])) == sent[:1]


def test_a_live_stream_gives_its_bits_as_they_are_decided():
    bits, live = np.random.default_rng(2).integers(0, 2, 3000), LiveDecoder(make_link(code="ccsds"))
    early = live.feed(air.symbols_of(bits)).bits
    assert len(early) > 2500 and [*early, *live.finish().bits] == bits.tolist()


def test_a_bad_piece_is_refused_and_nothing_is_lost(caplog):
    (sent, values), live = signal(), LiveDecoder(CCSDS)
    found = payloads(live.feed(values[:5000]))
    for bad, cause in (([1.0, np.nan], "value 1 is nan"), ("abc", "numbers"), ([1j], "began as")):
        with pytest.raises(InputError, match=cause):
            live.feed(bad)
    assert found + payloads(live.feed(values[5000:-2000])) + payloads(live.finish()) == sent[:3]
    assert "the signal ends in the middle of the frame" in caplog.text
    assert live.finish().frames == []
    with pytest.raises(InputError, match="has finished"):
        live.feed(values)


@pytest.mark.parametrize("values", [[], [0.5], np.random.default_rng(3).normal(size=9000)])
def test_with_no_frame_an_array_fails_and_a_live_signal_gives_none(values):
    with pytest.raises(ViterbiumError):
        decode_symbols(values, CCSDS)
    live = LiveDecoder(CCSDS)
    assert live.feed(values).frames == live.finish().frames == []


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [("pass.s8", {}, "decode_file"), ([[1], [1, 2]], {}, "rows"), ([1], {"format": "s8"}, "files")],
)
def test_what_is_no_array_is_refused(values, options, cause):
    with pytest.raises(InputError, match=cause):
        decode_symbols(values, CCSDS, **options)


def test_an_array_is_diagnosed_as_a_file_is(caplog):
    values = air.symbols_of(np.random.default_rng(4).integers(0, 2, 3000))
    decode_symbols(values[1:-1], make_link(code="ccsds"))
    assert "skip" in caplog.text and "try" in caplog.text


def test_numbers_that_are_bits_are_refused_live():
    with pytest.raises(InputError, match="booleans"):
        LiveDecoder(CCSDS).feed((signal()[1] > 0).astype(np.uint8))


@pytest.mark.parametrize("depth", [1, 5])
def test_an_offset_is_proved_on_frames_that_are_longer_than_a_pipes_head(depth):
    link, rng = make_link("ccsds", rs_depth=depth), np.random.default_rng(5)
    sent = link.noisy(link.random_payloads(rng, 12, 0).ravel(), 7, rng)
    values = np.concatenate([piece.values for piece in sent]) + 6
    assert len(decode_symbols(values, link).frames) == 12
    whole, cut = LiveDecoder(link), LiveDecoder(link)
    expected = Decoded.join([whole.feed(values), whole.finish()])
    assert Decoded.join([*map(cut.feed, np.array_split(values, 50)), cut.finish()]) == expected
    assert len(expected.frames) >= 6


def test_a_trial_for_an_offset_mutes_no_other_thread(monkeypatch):
    monkeypatch.setattr("logging.disable", None)
    assert LiveDecoder(CCSDS).feed(signal()[1] + 1).frames


def test_ctrl_c_in_a_feed_loses_no_frame(monkeypatch):
    def interrupted():
        raise KeyboardInterrupt

    (sent, values), live = signal(), LiveDecoder(CCSDS)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            live._worker, "answers", SimpleNamespace(get=interrupted, put=live._worker.answers.put)
        )
        live.feed(values[:9000])
    assert payloads(live.feed(values[9000:])) + payloads(live.finish()) == sent


def test_a_forgotten_decoder_leaves_no_thread():
    before = set(threading.enumerate())
    LiveDecoder(CCSDS).feed(signal()[1])
    gc.collect()
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()
