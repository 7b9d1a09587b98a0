"""No frame that was not sent is good, and few that were sent are not."""

import numpy as np
import pytest

from tests import air
from tests.marks import soak
from viterbium.hdl import LinkCore, find_crc
from viterbium.lab import make_link
from viterbium.sim_model import ERASED, Code, Description, Fano, Piece, decode, quantise, transmit
from viterbium.sim_model.decoding.description import ALGORITHMS
from viterbium.toolchain.simulation.rtl import CompiledSimulation, RtlEngine

WORD = air.bits_of("1ACFFC1D")
K7, CRC8 = Code.parse("171,133"), find_crc("CRC-8/SMBUS")


def inverted(values, at, rng):
    return np.concatenate([values[:at], -values[at:]])


def squelched(values, at, rng, level=0):
    """To the end of the frame."""
    length = len(values) - at
    return np.concatenate([values[:at], np.full(length, level)])


def lost(values, at, rng):
    return np.delete(values, slice(at, at + 16 * rng.choice([1, 1, 2, 3, 4, 9])))


def doubled(values, at, rng):
    return np.concatenate([values[:at], values[max(0, at - 16 * rng.choice([1, 2, 3, 4, 9])) :]])


def disturbed_stream(depth, places, rng, sigma=0.4, **coding):
    """Each event at each place, in every second frame of one stream. Also all that was sent."""
    events = [(event, at) for at in places for event in (inverted, squelched, lost, doubled)]
    payloads = rng.integers(0, 256, (2 * len(events) + 1, 223 * depth), np.uint8)
    bits = [np.concatenate([WORD, air.ccsds_frame(payload, depth)]) for payload in payloads]
    frames = np.array_split(air.symbols_of(np.ravel(bits), **coding), len(bits))
    sign, parts = 1, []
    for number, frame in enumerate(frames):
        frame = sign * rng.normal(frame, sigma)
        if number % 2 == 0 and number < 2 * len(events):  # the very first frame too
            event, at = events[number // 2]
            frame = event(frame, at, rng)
            sign *= -1 if event is inverted else 1
        parts.append(frame)
    values = np.concatenate([rng.normal(0, 1, 400), *parts, rng.normal(0, 1, 400)])
    return air.samples_of(32 * values), [payload.tobytes() for payload in payloads]


def good_frames(decoded):
    frames = zip(decoded.frames, decoded.status["good"], strict=True)
    return [np.packbits(frame).tobytes() for frame, good in frames if good]


def on_the_core(link, samples):
    core = LinkCore(link)
    with CompiledSimulation(core) as engine:
        beats = core.traffic.beats(Piece.of_stream(samples, last=True))
        return engine.transfer(beats, silence=core.longest_silence)


def check_events(depth, places, seed, sigma=0.4, has_core=True, **options):
    rng = np.random.default_rng(seed)
    link = make_link("ccsds", rs_depth=depth, **options)
    coding = {"code": "171,133", "pattern": "1101"} if "rate" in options else {}
    samples, sent = disturbed_stream(depth, places, rng, sigma, **coding)
    model = air.receive(link, samples, pieces=7)
    good = good_frames(model)
    assert set(good) <= set(sent)
    assert len(set(good) & set(sent[1::2])) >= 0.6 * len(sent[1::2])
    if has_core:
        core = on_the_core(link, samples)
        assert good_frames(core) == good
        assert all(np.array_equal(core.status[k], model.status[k]) for k in core.status)
    return model, sent


def head_places(depth, step=1):
    """Symbols from the middle of the sync word to the end of 20 bytes of each codeword."""
    return range(32, 64 + 16 * 20 * depth, step)


@pytest.mark.parametrize(("depth", "step"), [(1, 7), (4, 97)])
def test_no_event_makes_a_wrong_frame_good(depth, step):
    elsewhere = np.random.default_rng(depth).integers(0, 4080 * depth, 5)
    ends = 64 + 4080 * depth - np.array([1, 20, 70, 150])
    check_events(depth, [*head_places(depth, step), *elsewhere, *ends], seed=depth)


@pytest.mark.soak
@pytest.mark.parametrize(("depth", "part"), [(1, 0), *((4, part) for part in range(4))])
def test_no_event_at_any_place_makes_a_wrong_frame_good(depth, part):
    elsewhere = np.random.default_rng(part).integers(0, 4080 * depth, 50)
    check_events(depth, [*head_places(depth)[part::depth], *elsewhere], seed=part)


@pytest.mark.soak
def test_nor_does_any_with_lanes_and_several_codewords():
    check_events(5, [*head_places(5, 37), *(64 + 4080 * 5 - np.array([1, 70, 300]))], 5, lanes=8)


@pytest.mark.parametrize(
    "options",
    [
        {"align": "auto"},
        {"rate": "2/3"},
        {"status": True},
        {"lanes": 8},
        soak({"lanes": 2, "rate": "2/3", "status": True}),
    ],
)
def test_every_search_for_frames_sees_such_events(options):
    has_core = "align" not in options
    check_events(1, head_places(1, 29), seed=3, sigma=0.3, has_core=has_core, **options)


def test_a_frame_that_was_corrected_into_its_complement_is_turned_back():
    model, sent = check_events(1, [64 + 16 * 12], seed=4, has_core=False)
    assert good_frames(model)[0] == sent[0] and model.status["rs_corrected"][0] >= 12


@pytest.mark.parametrize("options", [{}, {"align": "auto"}, {"rate": "2/3"}, {"lanes": 8}])
@pytest.mark.parametrize(
    ("fill", "event", "at"), [(8, 1, 100), (64, 1, 180), (8, -1, 0), (16, -1, 12)]
)
def test_fill_between_frames_hides_no_slip(fill, event, at, options):
    """The event is a loss of as many bits as the fill, or else a half-cycle slip."""
    rng = np.random.default_rng(10)
    payloads = [rng.bytes(223) for _ in range(5)]
    frames = [[*WORD, *air.ccsds_frame(each), *rng.integers(0, 2, fill)] for each in payloads]
    bits, at = air.between_random_bits(frames, rng), 200 + 2 * len(frames[0]) + 32 + at // 2
    bits = np.r_[bits[:at], bits[at + fill :] if event == 1 else 1 - bits[at:]]
    coding = {"code": "171,133", "pattern": "1101"} if "rate" in options else {}
    link, samples = (
        make_link("ccsds", **options),
        air.samples_of(32 * air.symbols_of(bits, **coding)),
    )
    good = good_frames(air.receive(link, samples))
    assert good == payloads[:2] + payloads[3:]
    assert "align" in options or good_frames(on_the_core(link, samples)) == good


def test_a_shortened_codeword_that_starts_with_zeros_is_not_good_once_shifted():
    rng = np.random.default_rng(11)
    payloads = [b"\x00\x09" + rng.bytes(112) for _ in range(4)]
    plain = [air.ccsds_frame(each) ^ air.bits_of(air.ccsds_sequence(146)) for each in payloads]
    values = air.symbols_of(air.between_random_bits([[*WORD, *each] for each in plain], rng))
    at = 2 * (200 + 1200 + 32) + 100
    samples = air.samples_of(32 * np.delete(values, slice(at, at + 16)))
    link = make_link("ccsds", frame=1168, randomiser="none")
    for decoded in (air.receive(link, samples), on_the_core(link, samples)):
        assert good_frames(decoded) == [payloads[0], *payloads[2:]]


def test_a_good_start_does_not_excuse_a_long_silence():
    description, rng = Description(K7), np.random.default_rng(12)
    symbols = transmit(description, rng.integers(0, 2, 90_000), ebn0_db=8, rng=rng)
    with RtlEngine(description) as core:
        for silence, is_good in ((5000, 1), (40_000, 0)):
            faded = np.concatenate([symbols, np.full((silence, 2), ERASED)])
            for decoded in (decode(description, faded), core.decode(faded)):
                assert decoded.status["good"].tolist() == [is_good]


@pytest.mark.parametrize("level", [0, 1, -20])
@pytest.mark.parametrize("code", ["171,-133", "171,133"])
@pytest.mark.parametrize("depth", [1, 4])
def test_a_muted_receiver_gives_no_good_frame(level, code, depth):
    rng = np.random.default_rng(5)
    payloads = rng.integers(0, 256, (3, 223 * depth), np.uint8)
    bits = [np.concatenate([WORD, air.ccsds_frame(payload, depth)]) for payload in payloads]
    frames = 32 * air.symbols_of(np.ravel(bits), code).reshape(3, -1)
    frames[1, 100:] = level
    link = make_link("ccsds", code=code, rs_depth=depth)
    good = good_frames(air.receive(link, air.samples_of(frames.ravel())))
    assert good[0] == payloads[0].tobytes() and set(good) <= {p.tobytes() for p in payloads[::2]}


@pytest.mark.parametrize("lanes", [1, soak(8)])
def test_without_a_randomiser_silence_is_no_frame_of_zeros(lanes):
    link = make_link("ccsds", randomiser="none", lanes=lanes)
    frames = 32 * air.symbols_of(np.tile([*WORD, *[0] * 2040], 3)).reshape(3, -1)
    frames[1, 100:] = 0
    samples = air.samples_of(frames.ravel())
    for decoded in (air.receive(link, samples), on_the_core(link, samples)):
        assert decoded.status["rs_ok"].tolist() == [1, 1, 1]
        assert decoded.status["good"].tolist() == [1, 0, 1]


@pytest.mark.parametrize("align", ["live", "auto"])
def test_a_slip_in_a_frame_that_has_no_check_is_seen(align):
    rng = np.random.default_rng(6)
    payloads = rng.integers(0, 2, (5, 256))
    values = air.symbols_of(air.between_random_bits([[*WORD, *each] for each in payloads], rng))
    values[2 * (200 + 2 * 288 + 150) :] *= -1
    link = make_link(code="ccsds", sync_word="1ACFFC1D", frame=256, align=align)
    assert air.receive(link, values).status["good"].tolist() == [1, 1, 0, 1, 1]


@pytest.mark.parametrize("lanes", [1, soak(4)])
def test_noiseless_frames_have_nothing_corrected(lanes):
    rng = np.random.default_rng(7)
    frames = [[*WORD, *air.ccsds_frame(rng.bytes(223))] for _ in range(3)]
    samples = air.samples_of(32 * air.symbols_of(air.between_random_bits(frames, rng)))
    link = make_link("ccsds", status=True, lanes=lanes)
    for decoded in (air.receive(link, samples), on_the_core(link, samples)):
        assert decoded.status["corrected"].tolist() == [0, 0, 0]


@pytest.mark.parametrize("lanes", [1, soak(4)])
def test_half_a_word_that_matches_again_a_beat_later_is_no_slip(lanes):
    """Under this code, the word's odd symbols are much like themselves one step on."""
    rng = np.random.default_rng(7)
    payloads = [rng.bytes(223) for _ in range(12)]
    frames = [[*WORD, *air.ccsds_frame(each)] for each in payloads]
    samples = air.samples_of(32 * air.symbols_of(air.between_random_bits(frames, rng), "7,5"))
    link = make_link("ccsds", code="7,5", lanes=lanes)
    for decoded in (air.receive(link, samples), on_the_core(link, samples)):
        assert good_frames(decoded) == payloads


def test_a_nearly_silent_frame_is_not_good():
    description, rng = (
        Description(K7, frame=256, crc=find_crc("CRC-16/XMODEM")),
        np.random.default_rng(8),
    )
    values = np.zeros((100, 524))
    for frame in values:
        frame[rng.choice(524, 4, replace=False)] = rng.normal(size=4)
    status = decode(description, quantise(values.reshape(100, -1, 2), 4, step=0.2)).status
    assert status["crc_ok"].any() and not status["good"].any()


def noise_that_is_good(description, frames, seed=9):
    values = np.random.default_rng(seed).normal(
        size=(frames, description.frame + description.tail, 2)
    )
    scale = description.decoder.step_scale(description.soft_bits)
    status = decode(description, quantise(values, description.soft_bits, scale=scale)).status
    return int(status["good"].sum()), status


@pytest.mark.parametrize("frames", [1000, soak(10_000)])
@pytest.mark.parametrize("decoder", sorted(ALGORITHMS.keys() - {"fano"}))
def test_noise_that_passes_a_short_crc_is_not_good(decoder, frames):
    description = Description(K7, frame=64, crc=CRC8, decoder=ALGORITHMS[decoder]())
    good, status = noise_that_is_good(description, frames)
    assert good <= frames // 1000 < status["crc_ok"].sum()


@pytest.mark.parametrize("frames", [30, soak(1000)])
def test_noise_that_fano_searches_to_its_end_is_not_good(frames):
    good, status = noise_that_is_good(Description(K7, frame=64, decoder=Fano()), frames)
    assert good <= frames // 1000 < frames - status["gave_up"].sum()


@pytest.mark.parametrize("soft_bits", [1, 3, 8])
def test_the_bound_on_noise_holds_for_the_best_of_all_codewords(soft_bits):
    """Viterbi with no CRC gives the likeliest codeword, which is what any list could find."""
    strict = Description(K7, frame=16, soft_bits=soft_bits, decoder=Fano()).fit
    plain, rng = Description(K7, frame=16, soft_bits=soft_bits), np.random.default_rng(10)
    symbols = quantise(rng.normal(size=(20_000, 22, 2)), soft_bits)
    coded = plain.encode(decode(plain, symbols).bits.reshape(-1, 16))
    oriented = np.where(coded, symbols, (1 << soft_bits) - 1 - symbols)
    assert strict.passes(strict.totals(oriented)).mean() <= 1e-3


@pytest.mark.parametrize("gain", [0.02, 1, 50])
@pytest.mark.parametrize("options", [{}, {"rate": "7/8"}, {"crc": "CRC-8/SMBUS"}, {"code": "k3"}])
def test_a_clean_frame_is_good_at_any_gain(options, gain):
    description = make_link(**{"code": "dvb-s", "frame": 12} | options).description
    coded = description.encode(np.ones((1, 12 - description.check_bits), int))
    levels = quantise(gain * (2.0 * description.puncture.remove(coded) - 1), 4, step=0.2)
    symbols = description.puncture.restore(levels, *coded.shape[1:])
    assert decode(description, symbols).status["good"].tolist() == [1]


def test_the_fit_costs_few_right_frames():
    description, rng = Description(K7, frame=64, crc=CRC8), np.random.default_rng(11)
    payloads = rng.integers(0, 2, (5000, 56))
    decoded = decode(description, transmit(description, payloads, ebn0_db=3.5, rng=rng))
    right = (decoded.bits.reshape(-1, 64)[:, :56] == payloads).all(axis=1)
    assert (right & (decoded.status["good"] == 0)).sum() <= 0.5 * (~right).sum()
