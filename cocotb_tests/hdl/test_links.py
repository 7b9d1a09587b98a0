"""Whole receivers and transmitters against their models."""

import numpy as np
import pytest

from cocotb_tests.bench import check_core
from cocotb_tests.stages import named
from tests.marks import soak, soak_all_but
from viterbium.hdl import LinkCore, Transmitter
from viterbium.hdl.parts.payloads import byte_payloads
from viterbium.lab import make_link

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
    "stream": (None, {"code": "k3", "agc": "gain", "differential": True, "puncture": "1110"}),
}
SENT = SMALL | {
    "dvb": ("dvb-s", {"rate": "3/4", "frame": 184, "byte_interleaver": "3x8"}),
    "deep": ("ccsds", {"rs_depth": 3, "frame": 816, "crc": "CRC-16/IBM-SDLC"}),
    "hindsight": (None, {"align": "auto", "sync_word": "EB90", "frame": 29, "crc": "CRC-8/SMBUS"}),
}


@pytest.mark.parametrize("name", soak_all_but(SMALL, "acquired", "uncoded", "lsb"))
def test_a_receiver(tmp_path, name):
    core, rng = LinkCore(make_link(SMALL[name][0], **SMALL[name][1])), np.random.default_rng(1)
    frames = 3 if core.link.finds_frames else 1
    streams = [
        piece
        for db in (20, 14 if name == "acquired" else 8)
        for piece in core.traffic.noisy_input(99, db, rng, frames)
    ]
    vectors = core.traffic.vectors(streams)
    assert sum(beat["last"] for beat in vectors.expected) > frames
    check_core(tmp_path, core, vectors.sent, vectors.expected, patience=20000)


@pytest.mark.parametrize(
    "name", [*soak_all_but(SENT, "acquired", "uncoded", "dvb", "coded-sync", "lsb", "lsb-outer")]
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
