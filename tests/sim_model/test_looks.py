"""Further looks and erasures win frames back, and make no wrong frame good."""

import numpy as np
import pytest

from tests import air
from tests.marks import soak
from tests.sim_model.test_verdict import WORD, disturbed_stream, good_frames, head_places
from viterbium.lab import make_link
from viterbium.sim_model import InputError, Link
from viterbium.sim_model.base.seams import using
from viterbium.sim_model.codes.reed_solomon import OUTER_CODES, parse_reed_solomon
from viterbium.sim_model.looks.erasures import Try, tries_of
from viterbium.sim_model.stages.reed_solomon import ReedSolomon
from viterbium.toolchain.native.kernels import KERNELS


def receive(values, name="ccsds", pieces=1, **options):
    with using(KERNELS):
        return air.receive(make_link(name, **options), values, pieces)


def signal(frames, depth, sigma, changes=None, **coding):
    """From the independent transmitter: a stream's samples, and its payloads."""
    rng = np.random.default_rng(depth)
    payloads = [rng.bytes(223 * depth) for _ in range(frames)]
    bits = air.between_random_bits([[*WORD, *air.ccsds_frame(p, depth)] for p in payloads], rng)
    bits = bits if changes is None else np.bitwise_xor.accumulate(bits ^ (changes == "s"))
    return air.samples_of(-32 * rng.normal(air.symbols_of(bits, **coding), sigma)), payloads


def lost(decoded, payloads):
    good = good_frames(decoded)
    assert good == [each for each in payloads if each in good]  # so they are right, and in order
    return len(payloads) - len(good)


@pytest.mark.parametrize(
    ("options", "sigma", "sending"),
    [
        ({}, 0.85, {}),
        ({"align": "auto"}, 0.85, {}),
        ({"differential": True}, 0.845, {"changes": "m"}),
        soak({"differential": True}, 0.85, {"changes": "s"}),
        ({"rate": "3/4"}, 0.607, {"code": "171,133", "pattern": "110110"}),
        soak({"decoder": "bcjr"}, 0.855, {}),
    ],
)
def test_further_looks_win_back_most_of_the_lost_frames(options, sigma, sending):
    samples, payloads = signal(40, 5, sigma, **sending)
    once, again = (receive(samples, rs_depth=5, looks=n, **options) for n in (1, None))
    assert lost(once, payloads) >= 10 and lost(again, payloads) <= lost(once, payloads) / 2
    at_once = np.isin(
        again.status["symbol_offset"], once.only(once.status["rs_ok"] > 0).status["symbol_offset"]
    )
    assert (again.status["looks"][at_once] == 1).all()
    assert (again.status["looks"][~at_once & (again.status["rs_ok"] > 0)] > 1).all()


@pytest.mark.parametrize(
    ("name", "options", "ebn0_db"),
    [
        ("ao40", {"rs_depth": 4, "frame": 2560}, 2.9),
        ("voyager-1", {}, 1.95),
        ("ccsds", {"rs_depth": 4, "rs_unprotected": "3,2", "bit_order": "lsb"}, 2.0),
        (None, {"reed_solomon": "255,223", "rs_depth": 4, "termination": "tail-biting"}, 1.9),
    ],
)
def test_looks_reach_through_other_framings(name, options, ebn0_db):
    link, rng = make_link(name, **options), np.random.default_rng(1)
    payloads = link.random_payloads(rng, 40, 0)
    values = np.concatenate([each.values for each in link.noisy(payloads.ravel(), ebn0_db, rng)])
    payloads = [np.packbits(each).tobytes() for each in payloads]
    once, again = (lost(receive(values, name, looks=n, **options), payloads) for n in (1, None))
    assert once >= 10 and again <= 0.7 * once


def test_the_model_equals_native_however_the_input_is_cut():
    samples, _ = signal(12, 3, 0.87, changes="m")
    options = {"rs_depth": 3, "differential": True, "erasures": 12, "mean_looks": 1.5}
    model = air.receive(make_link("ccsds", **options), samples)
    assert all(model.status[name].any() for name in ("erasures", "denied"))
    assert model == receive(samples, pieces=11, **options) and model.status["looks"].max() > 1


def test_erasures_win_back_frames_of_one_codeword():
    samples, payloads = signal(250, 1, 0.835)
    plain, erasing = receive(samples), receive(samples, erasures=12)
    assert lost(plain, payloads) >= 12 and lost(erasing, payloads) <= 0.7 * lost(plain, payloads)
    assert set(erasing.status["erasures"]) <= set(range(0, 13, 2))


@pytest.mark.parametrize(("silent", "erasures", "is_good"), [(17, 0, 0), (22, 12, 1), (23, 12, 0)])
def test_without_a_code_the_symbols_say_what_to_erase(silent, erasures, is_good):
    data = bytes(range(223))
    values = 32 * (2 * np.array([*WORD, *air.ccsds_frame(data), *WORD], int) - 1)
    values[832 : 832 + 8 * silent] //= -16  # a fade, in which every bit is wrong
    decoded = receive(values / 32, "ccsds-rs", erasures=erasures, agc="none", step=0.25)
    assert good_frames(decoded) == [data] * is_good
    assert not is_good or (decoded.status["erasures"], decoded.status["rs_corrected"]) == (12, 22)


def test_a_try_keeps_the_parity_that_bounds_its_risk():
    tries = tries_of(OUTER_CODES["255,223"], 255, 32)
    assert tries[:7] == tuple(Try(2 * n, 16 - n) for n in range(7)) and tries[7] == Try(14, 8)
    assert Try(12, 10).risk(32, 255) == pytest.approx(1.3e-7, rel=0.1)
    assert max(each.risk(32, 255) for each in tries) < 1e-6


def test_the_stated_risk_is_what_noise_meets():
    code, rng = parse_reed_solomon("40,34,field=0x11D,first=1"), np.random.default_rng(1)
    words = rng.integers(0, 256, (20_000, 40), np.uint8)
    with using(KERNELS):
        passes = code.decode(words, np.broadcast_to(np.arange(40) < 2, words.shape))[2]
    assert passes.mean() == pytest.approx(Try(2, 2).risk(6, 40), rel=0.25)


def test_the_limit_on_the_mean_work_denies_only_what_would_exceed_it():
    samples, payloads = signal(60, 5, 0.855)
    free, limited = (receive(samples, rs_depth=5, mean_looks=mean) for mean in (None, 1.25))
    passes, denied = limited.status["looks"] - 1, limited.status["denied"] > 0
    numbers = limited.status["symbol_offset"] // (2 * (32 + 5 * 2040))
    for first, number in enumerate(numbers):
        assert (passes[first:].cumsum() <= 4 + (numbers[first:] - number) / 4).all()
    assert passes.sum() >= 15 and denied.any() and not limited.status["good"][denied].any()
    offsets = limited.status["symbol_offset"][~denied]
    wanted = free.status["looks"][np.isin(free.status["symbol_offset"], offsets)]
    assert np.array_equal(wanted, limited.status["looks"][~denied])
    assert lost(free, payloads) < lost(limited, payloads)


@pytest.mark.parametrize(("depth", "erasures", "step"), [(2, 0, 13), (1, 24, 11), soak(5, 12, 7)])
def test_no_event_in_a_weak_signal_makes_a_wrong_frame_good(depth, erasures, step):
    places = [*head_places(depth, step), *range(320 * depth, 500 * depth, 3 * step)]
    samples, sent = disturbed_stream(depth, places, np.random.default_rng(depth), sigma=0.81)
    decoded = receive(samples, rs_depth=depth, erasures=erasures)
    assert set(good_frames(decoded)) <= set(sent) and len(good_frames(decoded)) > len(sent) / 3
    assert decoded.status["erasures" if erasures else "looks"].max() > 1


def lone_frames(count, sigma, event=lambda values, rng: values):
    rng, parts = np.random.default_rng(3), []
    payloads = [rng.bytes(446) for _ in range(count)]
    for payload in payloads:
        frame = [*rng.integers(0, 2, 64), *WORD, *air.ccsds_frame(payload, 2), *[0] * 6]
        parts += [event(rng.normal(air.symbols_of(frame), sigma), rng), rng.normal(0, 1, 600)]
    return air.samples_of(32 * np.concatenate(parts)), payloads


def test_noise_in_a_lone_frames_first_bytes_is_no_slip():
    samples, _ = lone_frames(1200, 0.835)
    once, again = (receive(samples, rs_depth=2, looks=n).status["slipped"].sum() for n in (1, None))
    assert once >= 10 and again <= once / 2


def muted_at_first(values, rng):
    values[192 + rng.integers(16) :][:16] = 0
    return values


def test_a_dropout_in_a_lone_frames_first_bytes_is_no_slip():
    samples, payloads = lone_frames(60, 0.3, muted_at_first)
    assert lost(receive(samples, rs_depth=2), payloads) == 0


def test_a_slip_that_a_dropout_hides_stays_suspect():
    def hidden_slip(values, rng):
        values[192:320] = 0
        return np.delete(values, np.s_[256 : 256 + 32 * rng.integers(1, 3)])

    samples, payloads = lone_frames(40, 0.3, hidden_slip)
    decoded = receive(samples, rs_depth=2)
    assert decoded.status["slipped"].sum() >= 30 and set(good_frames(decoded)) <= set(payloads)


@pytest.mark.parametrize("sigma", [0.3, 0.8])
def test_a_slip_in_a_lone_frames_first_bytes_stays_suspect(sigma):
    def with_a_slip(values, rng):
        at, size = 192 + rng.integers(64, 200), 16 * rng.integers(1, 6)
        events = -values[at:], values[at + size :], values[at - size :]
        return np.r_[values[:at], events[rng.integers(3)]]

    samples, payloads = lone_frames(100, sigma, with_a_slip)
    once, again = (receive(samples, rs_depth=2, looks=n) for n in (1, None))
    assert once.status["slipped"].sum() >= 40
    assert set(good_frames(again)) <= set(payloads)


def test_the_symbols_show_most_slips_that_the_corrections_alone_do_not():
    def inverted_early(values, rng):
        values[192 + rng.integers(8, 32) :] *= -1
        return values

    samples, payloads = lone_frames(40, 0.5, inverted_early)
    once, again = (good_frames(receive(samples, rs_depth=2, looks=n)) for n in (1, None))
    assert len(set(once) - set(payloads)) >= max(20, 2 * len(set(again) - set(payloads)))


def looks_of(link):
    return link.find(ReedSolomon).looks


def test_the_default_and_what_a_stored_link_means():
    for name in ("meteor-lrpt", "goes-hrit", "voyager-1", "ao40"):
        assert looks_of(make_link(name)) == 4
    assert make_link("ccsds", looks=4) == make_link("ccsds", looks=1) == make_link("ccsds")
    assert looks_of(make_link("ccsds", rs_depth=2, feedback="171", code="171,133")) == 1
    link = make_link("ccsds", rs_depth=2)
    stored = link.to_dict()
    assert Link.from_dict(stored) == link
    for stage in stored["stages"]:
        stage.pop("looks", None)
    assert Link.from_dict(stored) == make_link("ccsds", rs_depth=2, looks=1) != link


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("ccsds", {"looks": 0}, "from 1 to 8"),
        ("ccsds", {"erasures": 33}, "from 0 to 32"),
        ("ccsds", {"erasures": 1}, "give 2 or more"),
        ("ccsds", {"erasures": 2, "mean_looks": 1}, "from 1.1 to 8"),
        ("ccsds", {"erasures": 2, "reed_solomon": "20,18,field=0x11D,first=0"}, "safely; drop"),
        ("ccsds", {"erasures": 2, "code": "2473,3217"}, "stops at K=9"),
        ("ccsds", {"looks": 2, "rs_depth": 2, "code": "13,15", "feedback": "13"}, "`feedback`"),
        ("ccsds-rs", {"looks": 2, "rs_depth": 2}, "has none"),
        ("dvb-s", {"looks": 2}, "`byte_interleaver`"),
        ("ccsds", {"erasures": 12, "rs_depth": 5, "frame": 255}, "from 1,320 to 10,200, not 255"),
        ("dvb-s", {"erasures": 8}, "`byte_interleaver`"),
        (None, {"looks": 2}, "needs `reed_solomon`"),
    ],
)
def test_refusals(name, options, words):
    with pytest.raises(InputError, match=words):
        make_link(name, **options)
