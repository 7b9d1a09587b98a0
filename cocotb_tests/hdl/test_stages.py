"""The stages of whole links, each against its model."""

import numpy as np
import pytest
from amaranth.hdl import ClockDomain, Module
from amaranth.sim import Simulator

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
from tests.air import symbols_of, turned
from tests.marks import soak
from viterbium.hdl.parts.payloads import (
    byte_payloads,
    framed,
    step_payloads,
)
from viterbium.lab import make_link
from viterbium.sim_model import Piece, quantise
from viterbium.sim_model.sync.watch import Next


@pytest.mark.parametrize(
    ("agc", "soft_bits", "lanes"),
    [
        ("gain-and-offset", 4, 1),
        ("gain", 3, 1),
        ("gain-and-offset", 4, 8),
        soak("gain-and-offset", 3, 4),
        soak("gain", 8, 2),
        soak("gain", 1, 1),
        soak("gain-and-offset", 1, 1),
        soak("gain-and-offset", 8, 1),
    ],
)
def test_gain(tmp_path, agc, soft_bits, lanes):
    link = make_link("ccsds", agc=agc, soft_bits=soft_bits, lanes=lanes)
    rng = np.random.default_rng(1)
    model, core = stage_of(link, "gain")
    sizes = np.repeat([3, 200, 0, 20, 20, 20, 20, 50, 1], 130)
    first = np.rint(rng.normal(np.repeat([0, 0.9, -2], 390), 1) * sizes).clip(-128, 127)
    sent, expected = [], []
    for samples in (first.astype(int), np.array([-128]), rng.integers(-40, 90, 301)):
        sent += pairs("samples", samples.tolist(), 0, lanes)
        expected += symbol_pairs(model(Piece.of_stream(samples, True))[0].values, lanes=lanes)
    check_core(tmp_path, core, sent, expected)


@pytest.mark.parametrize(
    ("options", "patterns"),
    [
        ({"code": "171,-133"}, ["1", "1", "1"]),
        soak({"code": "7,-5,3"}, ["1", "1", "1"]),
        soak({"code": "ccsds", "rate": "2/3"}, ["1101"] * 4),
        soak(
            {"code": "dvb-s", "find_rate": "dvb-s", "sync_word": "1ACFFC1D", "frame": 400},
            ["110110", "11010101100110", "1"],
        ),
    ],
    ids=["1/2", "1/3", "2/3", "dvb"],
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
    link = make_link(reed_solomon=code, rs_depth=depth, frame=8 * depth * length, looks=1)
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


@pytest.mark.parametrize(
    ("code", "depth", "length", "errors"),
    [
        ("255,223", 2, 40, [16, 0, 17, 1, 20, 3, *range(6)]),
        soak("255,223", 1, 255, range(20)),
        soak("255,239", 5, 255, [*range(10), 8, 8, 8, 8, 8]),
        soak("12,9,field=0x12B,first=3", 1, 12, [0, 1, 2] * 7),
        soak("100,37,field=0x11D,first=0", 3, 100, [31, 0, 30, 32, 1, 2]),
    ],
)
def test_reed_solomon_at_a_byte_a_clock(tmp_path, code, depth, length, errors):
    link = make_link("ccsds", reed_solomon=code, rs_depth=depth, frame=8 * depth * length, lanes=8)
    stage, rng = named(link, "reed-solomon"), np.random.default_rng(9)
    data = rng.integers(0, 256, (len(errors), length - stage.code.parity), np.uint8)
    words = stage.code.encode(data)
    for number, (word, count) in enumerate(zip(words, errors, strict=True)):
        places = np.arange(length)[:: 1 if number // depth % 2 else -1][:count]
        word[places] ^= rng.integers(1, 256, count, np.uint8)
    rows = np.unpackbits(words.reshape(-1, depth, length).transpose(0, 2, 1))
    rows = rows.reshape(-1, 8 * depth * length)
    numbers = np.arange(len(rows))
    status = {"doubtful": numbers % 3 == 1, "next_word": numbers % 7, "inverted": 0 * numbers}
    model, core = stage_of(link, "reed-solomon", status={"doubtful": 1, "next_word": 3})
    expected = frames_of(model(Piece.of_rows(rows, status)), core, byte_payloads)
    del status["inverted"]
    clocks = (len(errors) + 2 * depth + 3) * 8 * length / core.bits_per_clock
    check_core(tmp_path, core, with_status(rows, status), expected, patience=5000, clocks=clocks)


def test_a_reset_makes_it_forget_the_corrections_of_a_frame():
    link = make_link("ccsds", reed_solomon="20,12,field=0x11D,first=1", frame=160, lanes=8)
    _, core = stage_of(link, "reed-solomon", status={"next_word": 3})
    top, verdicts = Module(), []
    top.domains.sync, top.submodules.core = (domain := ClockDomain("sync")), core

    async def bench(sim):
        for wrong, resets in ((4, False), (4, True), (0, False)):
            for place in range(20):
                beat = {"data": place < wrong, "last": place == 19, "next_word": Next.UNSEEN}
                sim.set(core.i.payload, beat)
                sim.set(core.i.valid, 1)
                await sim.tick().until(core.i.ready)
            sim.set(core.i.valid, 0)
            if resets:
                await sim.tick().until(core._corrector.gives)
                await sim.tick().repeat(10)
                sim.set(domain.rst, 1)
                await sim.tick()
                sim.set(domain.rst, 0)
                continue
            sim.set(core.o.ready, 1)
            ends = core.o.valid & core.o.payload.last
            verdicts.extend(await sim.tick().sample(core.o.payload.slipped).until(ends))

    simulator = Simulator(top)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert verdicts == [1, 0]
