"""A stage that is no part of Viterbium: the points are sent a quarter of a turn ahead."""

from dataclasses import dataclass, replace

from amaranth.hdl import Module, Mux
from amaranth.lib import wiring

from viterbium.hdl import StageCore
from viterbium.sim_model import Kind, Stage, option


@dataclass(frozen=True, kw_only=True)
class Turn(Stage):
    name, order, takes, gives = "turn", 5, Kind.POINTS, Kind.POINTS

    quarter_turn: bool = option(False, "The points are a quarter of a turn ahead.")

    def receive(self, pieces, run):
        for piece in pieces:
            i, q = piece.values.imag, -piece.values.real
            if bits := self.input.bits:  # a core's whole numbers
                q = q.clip(max=(1 << bits - 1) - 1)
            yield replace(piece, values=i + 1j * q)

    def transmit(self, pieces, run):
        return (replace(piece, values=1j * piece.values) for piece in pieces)


class TurnCore(StageCore):
    model, latency = Turn, 0

    def elaborate(self, platform):
        m, point, limit = Module(), self.i.payload, 1 << self.stage.input.bits - 1
        wiring.connect(m, wiring.flipped(self.i), wiring.flipped(self.o))
        m.d.comb += self.o.payload.i.eq(point.q)
        m.d.comb += self.o.payload.q.eq(Mux(point.i == -limit, limit - 1, -point.i))
        return m
