"""What a data sheet says, and that its input queue is deep enough."""

import numpy as np
import pytest
from amaranth.hdl import Module, Signal
from amaranth.lib import fifo, wiring

from cocotb_tests.bench import check_core
from tests.marks import soak
from viterbium.hdl import LinkCore
from viterbium.hdl.decoding.decoder import CORES
from viterbium.hdl.system.axi import AxiStreamCore
from viterbium.lab import make_link
from viterbium.lab.choices import Choices
from viterbium.lab.cores import make_core
from viterbium.lab.links import named_links
from viterbium.toolchain.export.data_sheet import data_sheet
from viterbium.toolchain.export.meanings import MEANINGS


def sheet_of(core):
    module = {"module": "m", "viterbium": "0", "family": None, "sources": ["m.v"], "fields": []}
    return data_sheet(module | core.facts(), AxiStreamCore(core), core)


def test_the_ccsds_receivers():
    sheet = sheet_of(LinkCore(make_link("ccsds")))
    for words in (
        "A frame leaves as 223 bytes (1,784 bits).",
        "| rs_basis | `dual` |",
        "| rs_depth | `1` |",
        "| bit_order | `msb` |",
        "| `crc_ok` | Always 0 in this core. |",
        "It needs `rs_ok` = 1, `fits` = 1, `blank` = 0, `slipped` = 0. |",
        "needs an input queue of",
    ):
        assert words in sheet


def test_a_bare_decoders():
    sheet = sheet_of(make_core(None, Choices(code="k3", frame=40, crc="CRC-8/SMBUS")))
    assert "one bit for each trellis step, but for the 2 of its tail." in sheet
    assert "`crc_ok` = 1, bits that fit their symbols" in sheet


def test_every_status_field_has_a_meaning():
    links = [make_link(name) for name in named_links()]
    links += [make_link(code="k5", frame=40, crc="CRC-16/XMODEM", decoder=name) for name in CORES]
    assert {name for link in links for name in link.output.status} <= MEANINGS.keys()


class Impatient(wiring.Component):
    """`core` behind a queue, and a source that sends `beats` in `clocks` whether or not it may."""

    def __init__(self, core, beats, clocks):
        self.core, self.beats, self.clocks = core, beats, clocks
        super().__init__({name: core.signature.members[name] for name in "io"})

    def elaborate(self, platform):
        m, core, phase = Module(), self.core, Signal(range(2 * self.clocks))
        width, depth = core.i.payload.shape().size, core.input_queue.beats
        m.submodules.core, m.submodules.queue = (
            core,
            (queue := fifo.SyncFIFO(width=width, depth=depth)),
        )
        m.d.sync += phase.eq(phase + self.beats - self.clocks * self.i.ready)
        m.d.comb += [
            self.i.ready.eq(phase >= self.clocks),
            queue.w_en.eq(self.i.valid & self.i.ready),
            queue.w_data.eq(self.i.payload),
            core.i.valid.eq(queue.r_rdy),
            core.i.payload.eq(queue.r_data),
            queue.r_en.eq(core.i.ready),
        ]
        wiring.connect(m, core.o, wiring.flipped(self.o))
        return m


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ccsds", {"code": "k3"}),
        (None, {"code": "k3", "frame": 160, "reed_solomon": "204,188"}),
        soak("ccsds", {}),
        soak("ccsds", {"code": "k3", "modulation": "qpsk"}),
        soak("ccsds", {"rs_depth": 2}),
        soak("galileo-inav", {}),
        soak("sbas", {}),
        soak("ccsds", {"code": "k3", "lanes": 8}),
    ],
    ids=["ccsds-k3", "terminated", "ccsds", "points", "ccsds-deep", "galileo", "sbas", "lanes"],
)
def test_a_source_that_cannot_wait_loses_nothing(tmp_path, name, options):
    core = LinkCore(link := make_link(name, **options))
    frames, rng = max(4, 3000 // link.description.frame), np.random.default_rng(1)
    vectors = core.traffic.vectors(core.traffic.noisy_input(0, 9, rng, frames))
    assert sum(beat["last"] and beat["good"] for beat in vectors.expected) >= 2
    symbols_a_beat = link.modulation.bits if link.modulation else core.traffic.port.beat
    beats = round(link.payload_bits / link.rate / symbols_a_beat)
    rig = Impatient(core, beats, core.input_queue.clocks)
    check_core(tmp_path, rig, vectors.sent, vectors.expected, patience=20000, stalls=False)
