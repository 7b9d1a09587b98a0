"""Whole receivers and transmitters against their models."""

import numpy as np
import pytest

from cocotb_tests.bench import check_core
from cocotb_tests.stages import named
from tests.marks import soak, soak_all_but
from viterbium.hdl import LinkCore, Transmitter
from viterbium.hdl.parts.payloads import bit_payloads, byte_payloads
from viterbium.lab import make_link
from viterbium.sim_model import Piece
from viterbium.sim_model.streams.stage import Run

#: Small links that take each way through the assembly, as a named link and changes to it.
SMALL = {
    "acquired": ("by70-1", {"code": "k3", "frame": 144, "reed_solomon": "255,239", "status": True}),
    "uncoded": (
        "galileo-inav",
        {"code": "k3", "frame": 22, "interleaver": "block=6x8", "crc": "CRC-8/SMBUS"}
        | {"page_crc": "none"},
    ),
    "tracked": ("sbas", {"code": "13,15", "frame": 42}),
    "levels": (
        None,
        {"code": "k3", "align": "live", "sync_word": "1ACFFC1D", "frame": 50, "crc": "CRC-8/SMBUS"},
    ),
    "terminated": (
        None,
        {"code": "k3", "frame": 160, "reed_solomon": "204,188", "randomiser": "ccsds"},
    ),
    "coded-sync": (
        None,
        {"code": "k3", "sync_word": "1ACFFC1D", "frame": 48, "crc": "CRC-8/SMBUS"}
        | {"coded_sync": True, "randomiser": "ccsds"},
    ),
    "lsb": (None, {"code": "k3", "frame": 157, "randomiser": "ccsds", "crc": "CRC-16/IBM-SDLC"}),
    "lsb-outer": (
        None,
        {"code": "k3", "frame": 144, "reed_solomon": "255,239", "bit_order": "lsb"},
    ),
    "no-code": ("ccsds-rs", {"reed_solomon": "12,9,field=0x12B,first=3", "rs_unprotected": "2,1"}),
    "listed": (
        "aausat-4",
        {"code": "k3", "header": "59=96,A6=56,tail=8", "frame": 96}
        | {"reed_solomon": "12,10,field=0x11D,first=1"},
    ),
    "folded-header": (
        "aausat-4",
        {"code": "k5", "acs_units": 2, "header": "59=56,A6=48,tail=8", "frame": 56}
        | {"reed_solomon": "7,5,field=0x11D,first=1"},
    ),
    "golay": ("u482c", {"code": "k3", "frame": 96, "reed_solomon": "12,10,field=0x11D,first=1"}),
    "spread": (
        "ao40",
        {"code": "k3", "sync_word": "1ACFFC1D", "interleaver": "block=6x28", "frame": 64}
        | {"reed_solomon": "8,4,field=0x11D,first=0", "rs_depth": 1},
    ),
    "lanes": (
        "by70-1",
        {"code": "k3", "frame": 144, "reed_solomon": "255,239", "lanes": 4, "traceback": 12},
    ),
    "lanes-levels": (
        None,
        {"code": "k3", "align": "live", "sync_word": "1ACFFC1D", "frame": 56, "lanes": 8}
        | {"crc": "CRC-16/IBM-SDLC", "puncture": "110110"},
    ),
    "stream": (None, {"code": "k3", "agc": "gain", "differential": True, "puncture": "1110"}),
}
SENT = SMALL | {
    "dvb": ("dvb-s", {"rate": "3/4", "frame": 184, "byte_interleaver": "3x8"}),
    "dvb-lanes": ("dvb-s", {"rate": "3/4", "frame": 184, "byte_interleaver": "3x8", "lanes": 3}),
    "voyager-lanes": ("voyager-1", {"lanes": 8}),
    "deep": ("ccsds", {"rs_depth": 3, "frame": 816, "crc": "CRC-16/IBM-SDLC"}),
    "hindsight": (None, {"align": "auto", "sync_word": "EB90", "frame": 29, "crc": "CRC-8/SMBUS"}),
}


@pytest.mark.parametrize(
    "name", soak_all_but(SMALL, "acquired", "uncoded", "lsb", "no-code", "lanes", "folded-header")
)
def test_a_receiver(tmp_path, name):
    core, rng = LinkCore(make_link(SMALL[name][0], **SMALL[name][1])), np.random.default_rng(1)
    frames = 3 if core.link.finds_frames else 1
    streams = [
        piece
        for db in (20, 14 if name in ("acquired", "lanes") else 8)
        for piece in core.traffic.noisy_input(99, db, rng, frames)
    ]
    vectors = core.traffic.vectors(streams)
    assert sum(beat["last"] for beat in vectors.expected) > frames
    check_core(tmp_path, core, vectors.sent, vectors.expected, patience=20000)


@pytest.mark.parametrize(
    "name",
    [
        *soak_all_but(
            SENT,
            "acquired",
            "uncoded",
            "dvb",
            "coded-sync",
            "lsb",
            "lsb-outer",
            "spread",
            "no-code",
            "lanes",
            "lanes-levels",
        )
    ],
)
def test_a_transmitter(tmp_path, name):
    core = Transmitter(make_link(SENT[name][0], **SENT[name][1]))
    vectors = core.vectors(np.random.default_rng(2))
    check_core(tmp_path, core, vectors.sent, vectors.expected)


@pytest.mark.parametrize("length", [8, soak(40)])
def test_a_transmitter_flags_a_payload_of_the_wrong_length(tmp_path, length):
    link = make_link(code="k3", randomiser="ccsds", frame=24)
    payload = np.ones(length, np.uint8)
    mask = named(link, "randomise").masks[0]
    sent = link.description.encode(np.pad(payload, (0, 16))[:24] ^ mask)
    expected = [{"bit": int(bit)} for bit in sent.ravel()]
    expected[-1] |= {"last": 1, "bad_length": 1}
    check_core(tmp_path, Transmitter(link), byte_payloads(payload), expected)


@pytest.mark.parametrize(
    ("name", "options", "sizes"),
    [
        (*SMALL["listed"], [(10, 10), (5, 5), (2, 5), (7, 10), (12, 10)]),
        (
            "u482c",
            SMALL["golay"][1] | {"header": "golay,length=0xF,code=0x100"},
            [(4, 4), (5, 5), (2, 4), (10, 10)],
        ),
        soak("ax100", {}, [(4, 4), (223, 223), (50, 50)]),
    ],
    ids=["listed", "golay", "ax100"],
)
def test_a_transmitter_tells_each_length_in_its_header(tmp_path, name, options, sizes):
    link, rng, sent, expected = make_link(name, **options), np.random.default_rng(3), [], []
    for given, fitted in sizes:
        payload = rng.integers(0, 2, 8 * given, np.uint8)
        frames = link.sent([np.pad(payload, (0, 800))[: 8 * fitted]], Run(), are_frames=True)
        symbols = Piece.join(list(Run().transmit(link.stages[1:], frames))).values
        sent += byte_payloads(payload)
        expected += bit_payloads(symbols, bad_length=int(given != fitted))
    check_core(tmp_path, Transmitter(link), sent, expected, patience=6000)
