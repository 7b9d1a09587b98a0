"""A decoder that is no part of Viterbium: each bit is sent n times, and comes out as a soft sum."""

from dataclasses import dataclass, replace

import numpy as np
from amaranth.hdl import Module, Mux, Signal

from viterbium.hdl import StageCore
from viterbium.sim_model import ERASED, Kind, Piece, Stage, option


@dataclass(frozen=True, kw_only=True)
class Repetition(Stage):
    name, order, takes, gives = "repetition", 50, Kind.LEVELS, Kind.SOFT_BITS

    copies: int | None = option(None, "Each bit is sent N times.")

    def frame_taken(self, given):
        return given * self.copies

    def port_given(self, port):
        return replace(port, bits=self.input.bits + self.copies.bit_length() + 1)

    @property
    def share(self):
        return 1 / self.copies

    def receive(self, pieces, run):
        top, held = (1 << self.input.bits) - 1, np.zeros(0, np.int64)
        for piece in pieces:
            values = np.where(piece.values == ERASED, 0, 2 * piece.values - top)
            values, ends = np.concatenate([held, values]), piece.ends + len(held)
            if piece.is_last:  # a stream may end among a bit's copies
                values = np.pad(values, (0, -len(values) % self.copies))
            values, held = np.split(values, [len(values) - len(values) % self.copies])
            yield Piece(values.reshape(-1, self.copies).sum(axis=1), -(-ends // self.copies))

    def transmit(self, pieces, run):
        return (Piece(np.repeat(p.values, self.copies), p.ends * self.copies) for p in pieces)


class RepetitionCore(StageCore):
    model, latency = Repetition, 0

    def elaborate(self, platform):
        m, given, copies = Module(), self.i.payload, self.stage.copies
        count, earlier = Signal(range(copies)), Signal.like(self.o.payload.soft)
        top = (1 << self.stage.input.bits) - 1
        total = earlier + Mux(given.symbol.erased, 0, 2 * given.symbol.level - top)
        is_due = (count == copies - 1) | given.last
        m.d.comb += [self.o.payload.soft.eq(total), self.o.payload.last.eq(given.last)]
        m.d.comb += [self.o.valid.eq(self.i.valid & is_due), self.i.ready.eq(self.o.ready)]
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [count.eq(Mux(is_due, 0, count + 1)), earlier.eq(Mux(is_due, 0, total))]
        return m


class RepeaterCore(StageCore):
    model, is_inverse, latency = Repetition, True, 0

    def elaborate(self, platform):
        m, copies = Module(), self.stage.copies
        count = Signal(range(copies))
        is_due = count == copies - 1
        m.d.comb += self.o.payload.bit.eq(self.i.payload.bit)
        m.d.comb += self.o.payload.last.eq(self.i.payload.last & is_due)
        m.d.comb += [self.o.valid.eq(self.i.valid), self.i.ready.eq(self.o.ready & is_due)]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += count.eq(Mux(is_due, 0, count + 1))
        return m
