"""The stages of whole links, each against its model."""

import numpy as np
import pytest

from cocotb_tests.bench import check_core
from cocotb_tests.stages import (
    frames_of,
    named,
    pairs,
    singles,
    stage_of,
    symbol_pairs,
    with_status,
)
from tests.air import bits_of, symbols_of, turned
from tests.marks import soak
from viterbium.hdl.parts.frame_queue import FrameQueue
from viterbium.hdl.parts.payloads import (
    bit_payloads,
    byte_payloads,
    framed,
    step_payloads,
)
from viterbium.hdl.parts.series import Series
from viterbium.lab import make_link
from viterbium.sim_model import Piece, quantise
from viterbium.sim_model.sync.acquisition import Acquisition

MARKER = bits_of("1ACFFC1D")


def watched(plan, cut):
    return {"next_word": int(cut.next_word)} if plan.watch else {}


@pytest.mark.parametrize(
    ("agc", "soft_bits"),
    [
        ("gain-and-offset", 4),
        ("gain", 3),
        soak("gain", 1),
        soak("gain-and-offset", 1),
        soak("gain-and-offset", 8),
    ],
)
def test_gain(tmp_path, agc, soft_bits):
    link, rng = make_link(agc=agc, soft_bits=soft_bits), np.random.default_rng(1)
    model, core = stage_of(link, "gain")
    sizes = np.repeat([3, 200, 0, 20, 20, 20, 20, 50, 1], 130)
    first = np.rint(rng.normal(np.repeat([0, 0.9, -2], 390), 1) * sizes).clip(-128, 127)
    sent, expected = [], []
    for samples in (first.astype(int), np.array([-128]), rng.integers(-40, 90, 301)):
        sent += pairs("samples", samples.tolist(), 0)
        expected += symbol_pairs(model(Piece.of_stream(samples, True))[0].values)
    check_core(tmp_path, core, sent, expected)


@pytest.mark.parametrize(
    ("word", "soft_bits"),
    [("1ACFFC1D", 4), soak("034776C7272895B0", 6), soak("1ACFFC1D", 1), soak("1ACFFC1D", 3)],
)
def test_acquire(tmp_path, word, soft_bits):
    options = {"code": "ccsds", "align": "live", "sync_word": word, "soft_bits": soft_bits}
    link, rng, parts = make_link(frame=40, **options), np.random.default_rng(2), []
    # Clean and weak words, in every order; some follow each other, and some cut a frame short.
    for index, sigma in enumerate([0.2, 1.0, 0.8, 1.3, 0.3, 1.1, 1.0, 0.2, 0.9, 0.4, 1.2, 0.1] * 2):
        lengths = [[40, 40], [9], [35], [2, 40], [60]][index % 5]
        bits = np.concatenate([[*bits_of(word), *rng.integers(0, 2, n)] for n in lengths])
        symbols = symbols_of(bits, ["171,133", "133,171"][index // 2 % 2])[index % 2 :]
        parts += [rng.normal(turned(symbols, *rng.integers((4, 2))), sigma), [0] * (index % 3)]
    levels, sent, expected = quantise(np.concatenate(parts), soft_bits), [], []
    plan = named(link, "acquire").plan
    odd = levels[: len(levels) // 2 * 2 - 1]
    for stream in (odd, levels[20:150], levels[:1], levels[:62], levels[:71]):
        sent += symbol_pairs(stream, filler=0)
        for cut in Acquisition(plan).feed(stream, last=True):
            *steps, last = step_payloads(cut.steps)
            expected += [*steps, last | {"doubtful": int(cut.doubtful)} | watched(plan, cut)]
    assert {beat.get("doubtful") for beat in expected} == {None, 0, 1}
    check_core(tmp_path, stage_of(link, "acquire")[1], sent, expected)


def test_acquire_faint_words(tmp_path):
    link, rng = make_link("ccsds", reed_solomon="255,239", frame=136), np.random.default_rng(2)
    parts, expected = [], []
    # Symbols erased in each word, and the bits after it. A faint word's frame yields to a weak one.
    for erased, length in [
        (0, 136),
        (36, 136),
        (40, 136),
        (38, 30),
        (22, 136),
        (46, 136),
        (0, 136),
        (32, 30),  # doubtful, but no faint word, so it does not yield
        (22, 74),
        (0, 136),
        (0, 150),
    ]:
        parts.append(symbols := symbols_of([*MARKER, *rng.integers(0, 2, length)]))
        symbols[64 - erased : 64] = 0
    parts[-1][1:64:2] = 0  # with one lane erased, two orders tie
    levels = quantise(np.concatenate(parts), 4)
    cuts = Acquisition(named(link, "acquire").plan).feed(levels, last=True)
    assert [cut.doubtful for cut in cuts] == [0, 1, 1, 1, 1, 0, 1, 0, 0]
    assert len(cuts[6].steps) == 168
    for cut in cuts:
        *steps, last = step_payloads(cut.steps)
        expected += [*steps, last | {"doubtful": int(cut.doubtful)}]
    core = stage_of(link, "acquire")[1]
    check_core(tmp_path, core, symbol_pairs(levels), expected, stalls=False)


def test_trim_and_the_frame_queue(tmp_path):
    link, rng = make_link(align="live", sync_word="1ACFFC1D", frame=21), np.random.default_rng(3)
    model, trim = stage_of(link, "trim", status={"count": 6})
    core = Series({"trim": trim, "queue": FrameQueue(trim.o.payload.shape(), "bit", 21)})
    sent, expected = [], []
    for count, length in enumerate([53, 1, 37, 36, 16, 17, 38, 53, 53, 30, 53]):
        cut = rng.integers(0, 2, length)
        sent += bit_payloads(cut, count=count)
        if length >= 37:
            expected += [
                b | {"count": count}
                for b in bit_payloads(model(Piece.of_rows(cut[None]))[0].values)
            ]
    check_core(tmp_path, core, sent, expected)


@pytest.mark.parametrize(
    ("options", "patterns"),
    [
        ({"code": "171,-133"}, ["1", "1", "1"]),
        soak({"code": "ccsds", "rate": "2/3"}, ["1101"] * 4),
        soak({"code": "dvb-s", "find_rate": "dvb-s"}, ["110110", "11010101100110", "1"]),
    ],
    ids=["1/2", "2/3", "dvb"],
)
def test_track(tmp_path, options, patterns):
    link, rng, parts = make_link(align="live", **options), np.random.default_rng(4), []
    for index, pattern in enumerate(patterns):
        bits = rng.integers(0, 2, 2500 if "find_rate" in options else 450)
        bits[100:200] = 0
        symbols = symbols_of(bits, str(link.description.code), pattern)[index % 2 :]
        parts += [[0] * (1 + index), rng.normal(turned(symbols, index + 1, index == 1), 0.5)]
    levels, sent, expected = quantise(np.concatenate(parts), 4), [], []
    model, core = stage_of(link, "track")
    for stream in (levels, levels[:101]):
        sent += singles(stream)
        expected += step_payloads(model(Piece.of_stream(stream, True))[0].values)
    check_core(tmp_path, core, sent, expected, patience=6000)


@pytest.mark.parametrize(
    "options",
    [
        {"sync_word": "53,9A,C6", "keep_sync": True, "frame": 13},
        soak({"sync_word": "1ACFFC1D", "frame": 30, "shortest_frame": 10}),
        {"sync_word": "B8,47,47", "frame": 24, "code": "dvb-s", "rate": "5/6", "align": "live"},
        soak({"sync_word": "bits=0101100000", "frame": 1, "keep_sync": True}),
    ],
    ids=["in turn", "any length", "twins", "near words"],
)
def test_lock(tmp_path, options):
    link, rng, parts = make_link(**options), np.random.default_rng(5), []
    comb = named(link, "lock").comb
    for index in range(8):
        lengths = rng.integers(comb.shortest, comb.frame + 1, 3 + index)
        words = comb.words[(index + np.arange(len(lengths))) % len(comb.words)]
        words ^= rng.random(words.shape) < 0.02 * index
        run = np.concatenate(
            [[*w, *rng.integers(0, 2, n)] for w, n in zip(words, lengths, strict=True)]
        )
        run ^= np.resize(comb.masks[index % len(comb.masks)], len(run))
        parts += [run, rng.integers(0, 2, index % 3 * 7)]
    model, lock = stage_of(link, "lock", marks=None)
    core = Series({"lock": lock, "queue": FrameQueue(lock.o.payload.shape(), "bit", comb.length)})
    bits, sent, expected = np.concatenate(parts).astype(np.uint8), [], []
    for stream in (bits, bits[:5], bits[: 4 * comb.length - 3], bits[: 3 * comb.length]):
        piece = Piece.of_stream(stream, True, position=np.arange(len(stream)))
        sent += bit_payloads(stream)
        expected += frames_of(model(piece), core, bit_payloads)
    assert {beat.get("follows") for beat in expected} == {None, 0, 1}
    check_core(tmp_path, core, sent, expected)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("randomise", {"randomiser": "ccsds", "frame": 77}),
        (
            "disperse",
            {"randomiser": "dvb", "sync_word": "B8" + ",47" * 7, "keep_sync": True, "frame": 40},
        ),
        soak(
            "randomise",
            {"randomiser": "poly=0xB,init=5", "sync_word": "EB90", "keep_sync": True, "frame": 9},
        ),
    ],
)
def test_randomisers(tmp_path, name, options):
    link, rng = make_link(**options), np.random.default_rng(6)
    rows, status = (
        rng.integers(0, 2, (10, named(link, name).input.frame), np.uint8),
        {"turn": rng.integers(0, 8, 10)},
    )
    model, core = stage_of(link, name, status={"turn": 3})
    expected = frames_of(model(Piece.of_rows(rows, status)), core, byte_payloads)
    check_core(tmp_path, core, with_status(rows, status), expected)


def test_byte_interleaver(tmp_path):
    link = make_link(byte_interleaver="3x2", sync_word="53,9A,C6", keep_sync=True, frame=40)
    rng, numbers = np.random.default_rng(7), np.arange(24)
    rows = rng.integers(0, 2, (24, 48), np.uint8)
    status = {"follows": ~np.isin(numbers, (0, 7, 9, 12, 13)), "turn": numbers % 3}
    model, core = stage_of(link, "byte-interleave", status={"follows": 1, "turn": 2})
    expected = frames_of(model(Piece.of_rows(rows, status)), core, byte_payloads)
    check_core(tmp_path, core, with_status(rows, status), expected)


def test_check(tmp_path):
    link, rng = (
        make_link(randomiser="ccsds", crc="CRC-16/IBM-SDLC", frame=45),
        np.random.default_rng(8),
    )
    rows, status = link.description.add_crc(rng.integers(0, 2, (6, 29))), {"count": np.arange(6)}
    rows[::2, 44] ^= 1
    model, core = stage_of(link, "check", status={"count": 3})
    expected = frames_of(model(Piece.of_rows(rows, status)), core, byte_payloads)
    assert [beat["crc_ok"] for beat in expected if beat["last"]] == [0, 1] * 3
    check_core(tmp_path, core, with_status(rows, status), expected)


@pytest.mark.parametrize(
    ("code", "depth", "length", "errors"),
    [
        soak("255,223", 2, 40, [16, 0, 17, 1]),
        ("204,188", 1, 204, [8, 9, 20]),
        soak("255,223", 1, 255, range(20)),
        soak("255,239", 8, 17, [*range(12), 0, 8, 8, 3]),
    ],
)
def test_reed_solomon(tmp_path, code, depth, length, errors):
    link = make_link(reed_solomon=code, rs_depth=depth, frame=8 * depth * length)
    stage, rng = named(link, "reed-solomon"), np.random.default_rng(9)
    words = stage.code.encode(
        rng.integers(0, 256, (len(errors), length - stage.code.parity), np.uint8)
    )
    for word, count in zip(words, errors, strict=True):
        places = [0, length - 1, *1 + rng.permutation(length - 2)][:count]
        word[places] ^= rng.integers(1, 256, count, np.uint8)
    rows = np.unpackbits(words.reshape(-1, depth, length).transpose(0, 2, 1)).reshape(
        -1, 8 * depth * length
    )
    status = {"doubtful": np.arange(len(rows)) % 2 == 0, "count": np.arange(len(rows))}
    model, core = stage_of(link, "reed-solomon", status={"doubtful": 1, "count": 5})
    expected = frames_of(model(Piece.of_rows(rows, status)), core, byte_payloads)
    # A frame of the wrong length comes out, flagged.
    sent = with_status(rows, status) + byte_payloads(np.zeros(8, np.uint8))
    expected += framed([{}] * (link.payload_bits // 8), rs_ok=0)
    check_core(tmp_path, core, sent, expected, patience=20000, stalls=length < 255 and depth > 1)
