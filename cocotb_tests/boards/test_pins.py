"""The crossing from a source's clock, and the way from frames to KISS."""

import random

import cocotb
import numpy as np
from amaranth.hdl import Module
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from cocotb.triggers import ClockCycles, RisingEdge, Timer

from cocotb_tests.bench import check_core, start_clock
from cocotb_tests.simulator import simulate
from viterbium.boards.pins.crossing import PinInput
from viterbium.boards.pins.framer import BYTE, KissFramer
from viterbium.boards.pins.kiss import DATA, LOST_SYMBOLS, KissFrame
from viterbium.hdl.parts.payloads import framed
from viterbium.hdl.parts.pipeline import buffered, link
from viterbium.toolchain.flow.verilog import to_verilog

DEPTH, SYMBOLS = 16, 300


async def strobe(dut, symbols, half_ps):
    for symbol in symbols:
        dut.data.value, dut.strobe.value = symbol, 0
        await Timer(half_ps + random.randrange(half_ps // 4), "ps")
        dut.strobe.value = 1
        await Timer(half_ps, "ps")


@cocotb.test()
@cocotb.parametrize((("half_ps", "readiness"), [(5_300, 1), (17_000, 0.1), (1_300, 1)]))
async def every_symbol_arrives_in_order_or_is_counted(dut, half_ps, readiness):
    start_clock(dut.clk)
    dut.rst.value, dut.o__ready.value, dut.strobe.value = 1, 0, 0
    await ClockCycles(dut.clk, 4)
    await strobe(dut, [511] * 3 * DEPTH, half_ps)  # a source need not wait for the board
    await ClockCycles(dut.clk, DEPTH + 8)
    dut.rst.value = 0
    await ClockCycles(dut.clk, 2)

    sending, received, quiet = cocotb.start_soon(strobe(dut, range(SYMBOLS), half_ps)), [], 0
    while quiet < 2 * DEPTH:
        dut.o__ready.value = ready = sending.done() or random.random() < readiness
        await RisingEdge(dut.clk)
        quiet += sending.done()
        if ready and dut.o__valid.value:
            received.append(int(dut.o__payload.value))
    lost = int(dut.lost.value)
    assert received == sorted(set(received)) and received[-1] < SYMBOLS
    assert len(received) + lost == SYMBOLS and bool(lost) == (half_ps != 5_300)


def test_crossing(tmp_path):
    source = to_verilog(PinInput(9, DEPTH))
    simulate(tmp_path, [source], __name__, tests=3, scenario={})


class Rig(wiring.Component):
    def __init__(self, lost):
        self.lost, line = lost, stream.Signature(data.StructLayout({"byte": 8}))
        super().__init__({"i": In(stream.Signature(BYTE)), "o": Out(line)})

    def elaborate(self, platform):
        m = Module()
        m.submodules.framer = framer = KissFramer(rest_clocks=8)
        m.d.comb += framer.lost.eq(self.lost)
        link(m, buffered(m, self.i), framer.i)  # so that the count is due first
        link(m, framer.o, self.o)
        return m


def test_framing(tmp_path):
    rng, special = np.random.default_rng(1), [0xC0, 0xDB, 0xDC, 0xDD, 0, 0x5A]
    frames = [rng.choice(special, length).tolist() for length in (1, 15, 1, 1, 4, 9, 2)]
    sent = [beat for frame in frames for beat in framed([{"data": byte} for byte in frame])]
    count = KissFrame(LOST_SYMBOLS, bytes.fromhex("01c002db"))
    line = b"".join(
        frame.encode() for frame in [count, *(KissFrame(DATA, bytes(f)) for f in frames)]
    )
    check_core(tmp_path, Rig(0x01C002DB), sent, [{"byte": byte} for byte in line])
