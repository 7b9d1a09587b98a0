"""Marking damaged transport packets."""

from amaranth.hdl import Module, Signal

from viterbium.hdl.parts.pipeline import buffer_before, fires, link
from viterbium.hdl.parts.stage import StageCore
from viterbium.sim_model.stages import packets


class Packets(StageCore):
    """Reed-Solomon's status comes with every byte, so no packet has to wait.

    Throughput: 1 byte a clock. No path is combinational.
    """

    model, is_wide, bits_per_clock = packets.Packets, True, 8

    def elaborate(self, platform: object) -> Module:
        m, byte = Module(), self.i.payload
        output = buffer_before(m, self.o)
        is_first, is_second, is_whole = Signal(init=1), Signal(), Signal()
        link(m, self.i, output)
        m.d.comb += output.payload.rs_ok.eq(is_whole)
        with m.If(is_first):
            m.d.comb += output.payload.data.eq(packets.SYNC_BYTE)
            m.d.sync += is_whole.eq(byte.rs_ok & (byte.data == packets.SYNC_BYTE))
        with m.If(is_second & ~is_whole):
            m.d.comb += output.payload.data[-1].eq(1)
        with m.If(fires(self.i)):
            m.d.sync += [is_first.eq(byte.last), is_second.eq(is_first)]
        return m
