"""The convolutional interleaver."""

import numpy as np
from amaranth.hdl import Module, Mux, Signal, Value

from viterbium.hdl.parts.linear import look_up
from viterbium.hdl.parts.pipeline import buffer_before, delayed, fires
from viterbium.hdl.parts.ring import PipelinedRam, power_of_two
from viterbium.hdl.parts.stage import StageCore
from viterbium.sim_model.stages import byte_interleave


class ByteInterleave(StageCore):
    """All branches share one circular RAM, which is read as far back as the byte's branch is long.

    Of the status, only ``turn`` passes. Throughput: 1 byte a clock. No path is combinational.
    """

    model, is_wide, bits_per_clock = byte_interleave.ByteInterleave, True, 8

    def elaborate(self, platform: object) -> Module:
        m, byte = Module(), self.i.payload
        delays = self.stage.delays if self.is_inverse else self.stage.delays[::-1]
        depth = power_of_two(int(delays.max()) + 2)
        m.submodules.ram = ram = PipelinedRam(8, depth)
        output = buffer_before(m, self.o)

        branch, address, has_wrapped = Signal(range(len(delays))), Signal(range(depth)), Signal()
        m.d.comb += [
            self.i.ready.eq(output.ready),
            ram.advance.eq(output.ready),
            ram.store(fires(self.i), address, byte.data),
        ]
        with m.If(fires(self.i)):
            m.d.sync += [
                branch.eq(Mux(byte.last | (branch == len(delays) - 1), 0, branch + 1)),
                address.eq(address + 1),
                has_wrapped.eq(has_wrapped | address.all()),
            ]
        beat = Signal(self.o.payload.shape())
        m.d.comb += [beat.keep.eq(1), beat.last.eq(byte.last)]
        if "turn" in byte.shape().members:
            turns = np.roll(range(self.stage.turns), self.stage.frames_late)
            m.d.comb += beat.turn.eq(look_up(turns, byte.turn))
        is_whole, beats = self._is_whole(m), 1 + ram.latency
        with m.If(output.ready):
            source = delayed(m, address - look_up(delays, branch), name="source")
            is_unwritten = delayed(m, (source < 0) & ~delayed(m, has_wrapped), ram.latency)
            valid = delayed(m, self.i.valid & is_whole, beats, reset=True)
            rest = delayed(m, beat, beats)
        m.d.comb += [
            ram.read_address.eq(source),
            output.valid.eq(valid),
            output.payload.eq(rest),
            output.payload.data.eq(Mux(is_unwritten, 0, ram.read_word)),
        ]
        return m

    def _is_whole(self, m: Module) -> Value:
        """Whether all the frames that carry the bytes now leaving have come in a row."""
        byte, late = self.i.payload, self.stage.frames_late
        follows = byte.follows if "follows" in byte.shape().members else Value.cast(1)
        before = Signal(range(late + 1))
        with m.If(fires(self.i) & byte.last):
            m.d.sync += before.eq(Mux(follows, before + (before != late), 1))
        return follows & (before == late)


class ByteInterleaveInverse(ByteInterleave):
    """The transmitter's branches start full of zeros. It takes further frames to empty them."""

    is_inverse = True

    def _is_whole(self, m: Module) -> Value:
        return Value.cast(1)
